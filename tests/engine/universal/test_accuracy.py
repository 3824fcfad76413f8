"""The sampled universal portfolio against the true one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from houp_engine import Engine, Universal, exact_universal
from tests.engine.reference import market_of, reference_cases
from tests.engine.slow import on_fixed_points

REAL_MARKETS = [
    "iroquois+kin_ark",
    "commercial_metals+kin_ark",
    "commercial_metals+meicco",
    "ibm+coke",
    "iroquois+kin_ark-half",
    "nyse-o-five",
    "nyse-o",
    "djia",
    "msci",
]


@pytest.mark.parametrize("name", REAL_MARKETS)
def test_real_markets(name):
    case = reference_cases("real")[name]
    n_assets = len(case["assets"])
    days = Engine(n_assets, strategy=Universal(alpha=case["alpha"]), fee=0.001).update(market_of(case))
    tolerance = 2e-4 if n_assets <= 5 and case["alpha"] == 1 else 5e-4
    assert_allclose(days.log_wealth[-1], np.log(case["wealth"]), rtol=0, atol=tolerance)
    for order, weights in case["weights"].items():
        assert_allclose(days.weights[-1, int(order) - 1], weights, rtol=0, atol=1e-3)
    assert_allclose(days.mean_turnover[-1], case["mean_turnover"], rtol=0.01)
    assert_allclose(np.exp(days.net_log_wealth - days.log_wealth)[-1], case["cost_factor_at_fee_0.001"], rtol=0.002)


@pytest.mark.slow
def test_the_error_on_real_markets_and_how_near_its_estimate_comes():
    ratios = []
    for name in REAL_MARKETS:
        case, errors = reference_cases("real")[name], []
        for seed in range(6):
            auto, few = (
                Engine(len(case["assets"]), 10, Universal(case["alpha"], samples, seed)).update(market_of(case))
                for samples in ("auto", 1024)
            )
            errors.append(auto.log_wealth[-1] - np.log(case["wealth"]))
            ratios.append(np.abs(few.log_wealth[-1] - np.log(case["wealth"])) / few.sampling_error[-1])
        assert np.sqrt(np.mean(np.square(errors))) <= 1e-4, name
    assert np.median(ratios) >= 0.135
    assert np.mean(np.less(ratios, 3)) >= 0.95


@pytest.mark.parametrize(("alpha", "tolerance"), [(0.01, 1e-3), (0.5, 2e-5), (1, 2e-5), (7.5, 2e-5), (1000, 1e-7)])
@pytest.mark.parametrize("market", [[[1, 2], [2, 1], [2, 1]], [[1, 2, 0.5], [1.5, 0.5, 1], [1, 2, 2], [2, 1, 0.5]]])
def test_tiny_markets(market, alpha, tolerance):
    exact = exact_universal(market, 3, alpha)
    engine = Engine(len(market[0]), 3, Universal(alpha))
    engine.update(market)
    assert_allclose(np.exp(engine.log_wealth), np.array(exact.wealth, dtype=float), rtol=tolerance)
    assert_allclose(engine.weights, np.array(exact.weights, dtype=float), rtol=0, atol=tolerance)


@pytest.mark.parametrize(("n_assets", "max_order", "samples"), [(1000, 2, 4096), (2, 50, 8192), (100, 50, 1024)])
def test_the_first_day_at_the_limits_of_size(n_assets, max_order, samples):
    day = np.random.default_rng(0).lognormal(sigma=0.1, size=n_assets)
    weights = Engine(n_assets, max_order, Universal(samples=samples)).update(day).weights[0]
    # Order ℓ tilts each of its N assets by a part 1/(N + 1) of its lead; a lower order is flattened in turn.
    lead, tilts = day / day.mean() - 1, []
    for width in range(n_assets, n_assets + max_order):
        tilts.append((n_assets / (width + 1) + sum(tilts)) / width)
    expected = (1 + np.outer(tilts, lead)) / n_assets
    assert np.linalg.norm(weights - expected) < 0.5 * np.linalg.norm(expected - 1 / n_assets)


def test_a_market_that_reverses_after_wealth_has_left_a_floats_range():
    engine = Engine(2, max_order=1)
    engine.update([[2, 0.5]] * 3000 + [[0.5, 2]] * 6000)
    share = np.linspace(0, 1, 100_001)
    logs = 3000 * np.log(0.5 + 1.5 * share) + 6000 * np.log(2 - 1.5 * share)
    assert engine.log_wealth[0] == pytest.approx(np.logaddexp.reduce(logs) + np.log(share[1]), abs=1e-5)


@pytest.mark.parametrize(("n_assets", "alpha"), [(2, 1), (5, 1), (20, 1), (4, 0.2)])
def test_sampling_error_covers_the_true_error(n_assets, alpha):
    rng = np.random.default_rng(n_assets)
    errors, estimates = [], []
    for _ in range(3):
        market = rng.lognormal(sigma=0.08, size=(90, n_assets))
        truth = Universal(alpha, samples=2**16, seed=1000).log_wealth(market, 8)[-1]
        for seed in range(8):
            days = Engine(n_assets, 8, Universal(alpha, samples=1024, seed=seed)).update(market)
            errors.append(np.abs(days.log_wealth[-1] - truth))
            estimates.append(days.sampling_error[-1])
    assert np.mean(np.divide(errors, estimates) < 3) >= 0.95


def test_effective_samples_fall_as_wealth_gathers_on_few_points():
    effective = (
        on_fixed_points(5, 2, Universal(samples=8192)).update([[1] * 5] + [[2, 1, 1, 1, 1]] * 100).effective_samples
    )
    assert_allclose(effective[0], 8192, rtol=1e-3)
    assert (effective[-1] < 10).all()
