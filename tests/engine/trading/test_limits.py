"""Limits on the weights, against a search for their scale by bisection."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from houp_engine.trading import Bounds, publish, publish_again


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
        expected = [slowly(row, *bounds) for row in weights]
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
