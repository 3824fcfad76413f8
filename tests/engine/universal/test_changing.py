"""The universal portfolio as assets join and leave, and with a prior."""

import json
from collections import defaultdict

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from houp_engine import Engine, Universal
from houp_engine.base import Assets
from houp_engine.universal._points import POINTS_CACHE, Sampler
from houp_engine.universal._tastes import changed_prior
from tests.engine.changing import run_through
from tests.engine.slow import on_fixed_points, points_of_each_order
from tests.needs import reference_data

CASES = ["six-stocks", "msci-thirds", "prior", "prior-and-a-swap"]


def run_case(name, seed=0):
    case = json.loads((reference_data() / "changing.json").read_text())[name]
    market = np.genfromtxt(reference_data() / case["file"], delimiter=",", names=True)
    spells = {asset: case["spells"].get(asset, [[0, None]]) for asset in case["assets"]}
    assets = sorted(spells, key=lambda asset: (spells[asset][0][0], asset))
    changes = defaultdict(lambda: {"add": [], "remove": []})
    for number, asset in enumerate(assets):
        for joined, left in spells[asset]:
            changes[joined]["add"].append(number)
            changes[left]["remove"].append(number)
    n_first = len(changes.pop(0)["add"])
    changes.pop(None)
    prior = case["prior"] and [case["prior"][asset] for asset in assets if asset in case["prior"]]
    engine = Engine(n_first, 4, Universal(alpha=case["alpha"], seed=seed), prior=prior)
    return case, assets, run_through(engine, np.column_stack([market[asset] for asset in assets]), changes)


@pytest.mark.parametrize("name", CASES)
def test_it_agrees_with_the_reference(name):
    case, assets, days = run_case(name)
    assert_allclose(days.log_wealth[-1], np.log(case["wealth"]), rtol=0, atol=1e-3)
    assert_allclose(days.mean_turnover[-1], case["mean_turnover"], rtol=0.01)
    for order, weights in case["weights"].items():
        expected = [weights.get(asset, 0) for asset in assets]
        assert_allclose(days.weights[-1, int(order) - 1], expected, rtol=0, atol=1e-3)


@pytest.mark.slow
def test_the_sampling_error_covers_the_true_error():
    ratios = []
    for name in CASES:
        for seed in range(5):
            case, _, days = run_case(name, seed)
            error = np.abs(days.log_wealth[-1] - np.log(case["wealth"]))
            ratios += list(error / np.hypot(days.sampling_error[-1], case["standard_error"]))
    assert np.mean(np.array(ratios) < 3) >= 0.95
    assert np.median(ratios) > 0.05  # nor is it so wide as to say nothing


@pytest.mark.parametrize("alpha", [0.05, 1, 12, 1000])
@pytest.mark.parametrize("shares", [(1.0,) * 6, (2.0, 0.3, 0.7, 1.0, 1.5, 0.5)])
def test_after_a_change_every_order_is_dirichlet_on_the_assets_held(alpha, shares):
    assets = Assets(shares, n_first=3, held=(0, 2, 5, 3))
    prior = changed_prior(Sampler(alpha, 8192, 0), assets, 3)
    for order, (points, mass) in enumerate(zip(points_of_each_order(prior), prior.mass, strict=True)):
        alphas = alpha * np.append(assets.held_shares, np.ones(order))
        mean = alphas / alphas.sum()
        assert_allclose(points.sum(axis=1), 1, rtol=1e-14)
        assert_allclose(mass @ points, mean, rtol=1e-10)
        covariance = np.cov(points.T, aweights=mass, ddof=0) * (alphas.sum() + 1)
        assert_allclose(covariance, np.diag(mean) - np.outer(mean, mean), atol=0.005)


@pytest.mark.parametrize(("make", "tolerance"), [(on_fixed_points, 1e-9), (Engine, 2e-5)])
def test_an_asset_that_comes_back_is_remembered(make, tolerance):
    """Nothing moves while it is away, so the portfolio ends as if it had stayed."""
    relatives = np.random.default_rng(0).lognormal(sigma=0.2, size=(60, 3))
    relatives[30:40] = 1
    engine = make(3, 3, Universal(samples=8192))
    away = run_through(engine.copy(), relatives, {30: {"remove": [0]}, 40: {"add": [0]}})
    assert_allclose(away.weights[-1], engine.update(relatives).weights[-1], atol=tolerance)


def test_hundreds_of_assets_are_centred_nearly_and_joiners_beyond_the_lattice_are_sound():
    engine = Engine(300, 2)
    for first in range(0, 1500, 300):
        engine.change(add=range(first + 300, first + 600), remove=range(first, first + 300))
    assert_allclose(engine.weights, 1 / 300, rtol=5e-3)
    relatives = np.random.default_rng(0).lognormal(sigma=0.05, size=(200, 300))
    days, fresh = engine.update(relatives), Engine(300, 2).update(relatives)
    assert (
        np.abs(days.log_wealth - fresh.log_wealth)[-1] < 3 * np.hypot(days.sampling_error, fresh.sampling_error)[-1]
    ).all()


def test_a_history_of_changes_does_not_fill_the_cache():
    engine = Engine(5, 2, Universal(samples=256, seed=77))
    for asset in range(20):
        engine.change(add=[asset + 5], remove=[asset])
    assert sum(key[:2] == ("changed_prior", Sampler(1.0, 256, 77, True)) for key in list(POINTS_CACHE._values)) == 1


def test_an_equal_prior_is_no_prior():
    relatives = np.random.default_rng(0).lognormal(sigma=0.2, size=(20, 3))
    assert_array_equal(Engine(3, 3, prior=[2, 2, 2]).update(relatives).weights, Engine(3, 3).update(relatives).weights)


def test_a_prior_may_not_take_an_alpha_below_its_bound():
    with pytest.raises(ValueError, match=r"at least 0\.01, but one is 0\.002"):
        Engine(2, prior=[0.999, 0.001])
