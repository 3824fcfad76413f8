import numpy as np
import pytest
from numpy.testing import assert_allclose

from houp_engine.trading import edge
from houp_engine.trading._risk import newey_west_error


@pytest.mark.parametrize(("n_steps", "lags"), [(2, 1), (50, 0), (50, 3), (400, 9)])
def test_the_error_is_the_weighted_sum_of_autocovariances(n_steps, lags):
    values = np.random.default_rng(0).normal(size=(n_steps, 2)).cumsum(axis=0)
    centred = values - values.mean(axis=0)
    variance = sum(
        (1 - abs(lag) / (lags + 1)) * (centred[abs(lag) :] * centred[: n_steps - abs(lag)]).sum(axis=0) / n_steps
        for lag in range(-lags, lags + 1)
    )
    assert_allclose(newey_west_error(values, lags), np.sqrt(variance / n_steps), rtol=1e-10)


@pytest.mark.parametrize("n_steps", [20, 250, 1000])
@pytest.mark.parametrize("echo", [0, 0.2])
def test_the_interval_covers_the_truth_about_95_times_in_100(n_steps, echo):
    """Each column is a market, whose lead has heavy tails, and repeats part of the step before."""
    noise = 0.01 * np.random.default_rng(1).standard_t(4, size=(n_steps + 1, 2000))
    _, low, high = edge(0.001 + noise[1:] + echo * noise[:-1], np.zeros((n_steps, 1)), periods_per_year=100)
    assert 0.925 < ((low < 0.1) & (high > 0.1)).mean() < 0.965
