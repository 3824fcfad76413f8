"""Projections and the best CRP, against slow versions and answers computed elsewhere."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from houp_engine import Engine, FollowTheLeader
from houp_engine.base import compiled_with_callees
from houp_engine.solvers import best_crp, project, ranked
from tests.engine.optima import market, nearest, real_market, real_markets, shortfall


@real_markets
def test_the_best_crp_matches_the_reference(name):
    case, relatives = real_market(name)
    assert (relatives @ best_crp(relatives)).prod() == pytest.approx(case["best_crp"], rel=1e-5)


@pytest.mark.parametrize("shape", [(1, 5), (3, 200), (400, 60), (5000, 2)])
@pytest.mark.parametrize("sigma", [1e-6, 0.02, 1, 30])
def test_no_portfolio_beats_the_best_crp(shape, sigma):
    relatives = market(*shape, sigma).clip(1e-30, 1e30)
    assert shortfall(best_crp(relatives), relatives) < 1e-12


@pytest.mark.parametrize("scale", [0.1, 1, 100])
def test_projection_finds_the_nearest_point(scale):
    for point in np.random.default_rng(4).normal(scale=scale, size=(10, 4)):
        assert_allclose(project(point), nearest(point, np.eye(4)), rtol=0, atol=1e-12)


@pytest.mark.parametrize("shape", [(1, 5), (3, 200), (100, 60), (500, 2)])
@pytest.mark.parametrize("sigma", [1e-6, 0.02, 1, 30])
def test_no_portfolio_beats_the_compiled_best_crp(shape, sigma):
    relatives = market(*shape, sigma).clip(1e-30, 1e30)
    assert shortfall(Engine(shape[1], 1, FollowTheLeader()).update(relatives).weights[-1, 0], relatives) < 1e-12


def test_the_compiled_projection_and_selection_agree_with_numpy():
    def both(values, rank):
        return project(values), ranked(values, rank)

    random, fast = np.random.default_rng(5), compiled_with_callees(both, "test")
    for size in random.integers(1, 40, size=300):
        values, rank = (
            random.choice(random.normal(size=size) * 10.0 ** random.integers(-3, 4), size),
            random.integers(size),
        )
        assert_allclose(fast(values, rank)[0], project(values), rtol=0, atol=1e-14)
        assert fast(values, rank)[1] == np.sort(values)[rank]
