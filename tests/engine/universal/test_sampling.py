import hashlib

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import betainc

from houp_engine import Engine, Universal
from houp_engine.base import MAX_ASSETS, MAX_ORDER
from houp_engine.universal._lattice import FIRST_OF_JOINERS, GENERATOR, beta_quantiles, ranks, uniforms
from houp_engine.universal._points import POINTS_CACHE, size_of
from tests.engine.slow import dirichlet_prior, points_of_each_order
from tests.engine.universal.lattice_search import search_first, search_for_joiners


@pytest.mark.slow
def test_the_generator_is_what_the_search_finds():
    assert list(search_first(4)) == list(GENERATOR[:4])
    assert list(search_for_joiners(1)) == [GENERATOR[FIRST_OF_JOINERS]]
    assert FIRST_OF_JOINERS == MAX_ASSETS + MAX_ORDER - 2


def test_the_lattice_never_changes():
    integers = (np.array([uniforms(256, 0, dimension) for dimension in range(FIRST_OF_JOINERS)]) * 512).astype("<u2")
    assert hashlib.sha256(integers.tobytes()).hexdigest()[:16] == "e9ec1c47a2102cf7"
    assert ranks(256, 0, 5000)[:6].tolist() == [150, 72, 26, 51, 193, 112]


def test_each_coordinate_takes_each_level_once():
    for levels in (uniforms(256, 10**40, dimension) for dimension in range(len(GENERATOR) + 10)):
        assert_array_equal(np.sort(levels), (np.arange(256) + 0.5) / 256)


def test_the_seed_moves_the_points():
    first, second = (np.array([uniforms(256, seed, dimension) for dimension in range(3)]).T for seed in (0, 1))
    assert not set(map(tuple, first)) & set(map(tuple, second))


def test_a_quantile_near_1_keeps_its_distance_from_1():
    levels = np.array([0.1, 0.4, 0.6, 0.9])
    share, keep = beta_quantiles(0.01, 0.01, levels)
    assert share[-1] == 1
    assert_allclose(keep, share[::-1], rtol=1e-10)


@pytest.mark.parametrize("alpha", [0.3, 0.5, 1, 1.01, 30, 1000])
def test_quantiles_have_their_levels_out_to_the_farthest(alpha):
    tails = np.geomspace(2.0**-22, 0.5, 400)
    for others in (1, 2, 40, 274, 1048):  # SciPy's inverse is far off at 1,000 and 274,000
        share, _ = beta_quantiles(alpha, others * alpha, tails)
        _, keep = beta_quantiles(alpha, others * alpha, 1 - tails)
        assert_allclose(betainc(alpha, others * alpha, share), tails, rtol=1e-9)
        assert_allclose(betainc(others * alpha, alpha, keep), 1 - (1 - tails), rtol=1e-9)


@pytest.mark.parametrize("alpha", [0.01, 0.3, 1, 12, 1000])
def test_every_order_has_the_dirichlets_mean_and_covariance(alpha):
    prior = dirichlet_prior(3, 4, alpha, 4096, 0)
    for points, mass in zip(points_of_each_order(prior), prior.mass, strict=True):
        width = points.shape[1]
        assert_allclose(points.sum(axis=1), 1, rtol=1e-14)
        assert_allclose(mass @ points, 1 / width, rtol=1e-12)
        covariance = np.cov(points.T, aweights=mass, ddof=0) * width * (width * alpha + 1)
        assert_allclose(covariance, np.eye(width) - 1 / width, atol=0.01)


@pytest.mark.parametrize("alpha", [0.01, 1, 1000])
@pytest.mark.parametrize(("n_assets", "max_order"), [(63, 1), (14, 50)])
def test_the_fewest_points_allowed_still_have_positive_masses(n_assets, max_order, alpha):
    for seed in range(2):
        mass = dirichlet_prior(n_assets, max_order, alpha, 256, seed).mass
        assert mass.min() > 0
        assert_allclose(mass.sum(axis=1), 1)


def test_engines_share_one_prior_and_hold_little_of_their_own():
    first, second = Engine(7), Engine(7, strategy=Universal(alpha=1))
    assert first._orders._prior(first._memory) is second._orders._prior(second._memory)
    assert 1000 * first.nbytes < 0.1e9


def test_the_cache_counts_bytes_and_has_room_for_the_largest_prior():
    POINTS_CACHE.clear()
    prior = dirichlet_prior(2, 1, 1.0, 256, 0)
    assert POINTS_CACHE.used_bytes == size_of(prior) > 256 * 5 * 8
    assert POINTS_CACHE.max_bytes > 8 * (2**25 + 2 * 2**21)
