"""Limits on the weights, against a search by bisection, and groups against a general solver."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, linprog, minimize

from houp_engine import OLMAR, Engine, Group, Limits
from houp_engine.trading import Bounds, bounds_of, publish, publish_again


def slowly(weights, lowest, highest):
    low, high = -40.0, 40.0
    for _ in range(200):
        published = np.clip(np.exp(middle := (low + high) / 2) * (weights + 1e-12), lowest, highest)
        low, high = (middle, high) if published.sum() < 1 else (low, middle)
    return published


@pytest.mark.parametrize("concentration", [0.01, 1, 50])
@pytest.mark.parametrize("n_assets", [2, 5, 60])
def test_weights_are_scaled_and_clipped(n_assets, concentration):
    random = np.random.default_rng(n_assets)
    for _ in range(10):
        inside = random.dirichlet(np.ones(n_assets))
        bounds = Bounds(
            inside * random.choice([0, 0.5, 1], n_assets), (inside * random.choice([1, 2, 99], n_assets)).clip(max=1)
        )
        weights = random.dirichlet(np.full(n_assets, concentration), 4)
        expected = [slowly(row, bounds.lowest, bounds.highest) for row in weights]
        for row in weights:
            bounds.apply(row)
        assert_allclose(weights, expected, rtol=0, atol=1e-11)


def test_limits_that_leave_one_choice_give_it():
    for bounds in (Bounds(np.zeros(10), np.full(10, 0.1)), Bounds(np.full(10, 0.1), np.ones(10))):
        assert not bounds.allow_too_little
        assert not bounds.ask_too_much
        for weights in np.eye(10):
            bounds.apply(weights)
            assert_allclose(weights, 0.1, rtol=1e-12)


@pytest.mark.parametrize(
    ("target", "lowest", "highest", "expected"),
    [
        ([0.9, 0.075, 0.025], 0, 1, [0.4, 0.45, 0.15]),
        ([1, 0, 0], 0, 1, [0.4, 0.3, 0.3]),
        ([0.9, 0.075, 0.025], 0, 0.35, [0.4, 0.35, 0.25]),
        ([0.9, 0.075, 0.025], 0.2, 1, [0.4, 0.4, 0.2]),
        ([0, 0, 1], 0, [0.7, 0.2, 0.1], [0.4, 0.4, 0.2]),
        ([0, 0, 1], [0, 0.6, 0.3], 1, [0.4, 0.4, 0.2]),
    ],
)
def test_a_shut_asset_keeps_its_weight_and_the_others_keep_their_limits_if_they_can(target, lowest, highest, expected):
    targets, bounds = np.array([[target]], float), Bounds(np.zeros(3) + lowest, np.zeros(3) + highest)
    held, day = np.array([[0.5, 0.25, 0.25]]), np.array([[1, 1, 2.0]])
    publish(held, day, np.array([[False, True, True]]), targets, bounds, None)
    assert_allclose(targets[0, 0], expected, atol=1e-10)


@pytest.mark.parametrize(("holdings", "expected"), [([0.1, 0.3], [0.25, 0.75]), ([0, 0], [0.9, 0.1])])
def test_if_all_that_stay_are_shut_they_must_take_what_a_leaver_fetches(holdings, expected):
    targets = np.array([[0.9, 0.1]])
    publish_again(np.array([holdings], float), np.zeros(2, bool), targets, Bounds.none(2))
    assert_allclose(targets[0], expected)


def random_limits(random, n_assets):
    """About half of them can be met."""
    own = {asset: (random.choice([0.01, 0.01, 0.1]), random.choice([0.15, 0.4, 1])) for asset in range(n_assets)}
    belongs = random.integers(-1, 3, n_assets)
    ends = [(random.choice([0, 0, 0.1, 0.3]), random.choice([0.31, 0.45, 1])) for _ in range(3)]
    groups = [Group(np.flatnonzero(belongs == group).tolist(), *ends[group]) for group in range(3)]
    sums = np.vstack([np.ones(n_assets), belongs == np.arange(3)[:, None]])
    return Limits(assets=own, groups=groups), LinearConstraint(sums, *np.array([(1, 1), *ends]).T)


def can_be_met(ranges, sums):
    rows, ends = np.vstack([sums.A, -sums.A]), np.append(sums.ub, -sums.lb)
    return linprog(np.zeros(len(ranges)), rows, ends, bounds=ranges).status == 0


def nearest(wanted, ranges, sums):
    return minimize(
        lambda w: (w * np.log(w / wanted)).sum(),
        wanted,
        jac=lambda w: np.log(w / wanted) + 1,
        bounds=ranges,
        constraints=[LinearConstraint(sums.A[rows], sums.lb[rows], sums.ub[rows]) for rows in ([0], slice(1, None))],
        method="SLSQP",
        options={"ftol": 1e-15, "maxiter": 500},
    ).x


@pytest.mark.parametrize("n_shut", [0, 2])
def test_groups_give_the_nearest_weights_in_relative_entropy_if_there_are_any(n_shut):
    random, n_met, n_bound = np.random.default_rng(n_shut), 0, 0
    for _ in range(120):
        n_assets = random.integers(4, 12)
        (limits, sums), (wanted, held) = random_limits(random, n_assets), random.dirichlet(np.ones(n_assets) * 2, 2)
        bounds, ranges = bounds_of(limits, range(n_assets), None), list(limits.assets.values())
        assert bounds.can_be_met == can_be_met(ranges, sums)
        ranges[:n_shut] = zip(held[:n_shut], held[:n_shut], strict=True)
        targets = wanted[None, None].copy()
        publish(held[None], np.ones((1, n_assets)), np.arange(n_assets)[None] >= n_shut, targets, bounds, None)
        assert targets.sum() == pytest.approx(1, abs=1e-11)
        if can_be_met(ranges, sums):
            assert_allclose(targets[0, 0], nearest(wanted, ranges, sums), atol=2e-6)
            totals = sums.A[1:] @ targets[0, 0]
            n_met, n_bound = n_met + 1, n_bound + bool(np.isclose(totals, [[0.3], [0.31], [0.45]]).any())
    assert n_met >= n_bound > 20


def test_groups_hold_through_a_change_and_a_restore():
    limits = Limits(max=0.6, groups=[Group([0, 1, 9], max=0.3), Group([2], min=0.2)])
    days, engine = np.random.default_rng(0).lognormal(sigma=0.05, size=(60, 5)), Engine(5, 3, OLMAR(), limits=limits)
    assert engine.update(days[:30]).weights[..., :2].sum(axis=2).max() == pytest.approx(0.3, abs=1e-12)
    engine.change(add=[9], remove=[0])
    (restored := Engine(5, 3, OLMAR())).restore(engine.state())
    assert restored.limits == limits
    weights = restored.update(days[30:]).weights
    assert weights[..., [0, 4]].sum(axis=2).max() == pytest.approx(0.3, abs=1e-12)
    assert weights[..., 1].min() == pytest.approx(0.2, abs=1e-12)
    with pytest.raises(ValueError, match="no weights of 4 assets"):
        engine.change(remove=[2])


@pytest.mark.parametrize(
    ("groups", "words"),
    [([Group([0]), Group([0, 1])], "at most one group"), ([Group([0], 0.5, 0.4)], "max"), ({"tech": [0]}, "is a list")],
)
def test_groups_that_make_no_sense_are_refused(groups, words):
    with pytest.raises(ValueError, match=words):
        Limits(groups=groups)
