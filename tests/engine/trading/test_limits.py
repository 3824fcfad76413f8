"""Limits on the weights, against a search for their scale by bisection."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from houp_engine.trading import Bounds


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
        bounds.apply(weights)
        assert_allclose(weights, expected, rtol=0, atol=1e-11)


def test_limits_that_leave_one_choice_give_it():
    for bounds in (Bounds(np.zeros(10), np.full(10, 0.1)), Bounds(np.full(10, 0.1), np.ones(10))):
        assert not bounds.allow_too_little
        assert not bounds.ask_too_much
        weights = np.eye(10)
        bounds.apply(weights)
        assert_allclose(weights, 0.1, rtol=1e-12)
