"""Whether one portfolio's lead over another is more than noise."""

from typing import NamedTuple

import numpy as np

from houp_engine.base import Floats

# The 97.5% quantile of mean ÷ Newey–West error, as a polynomial in (lags + 1) / T (Kiefer and Vogelsang, 2005). In a
# long window it is the usual 1.96. In a short one the error is itself unsure, and 1.96 would cover too seldom.
_QUANTILE = np.polynomial.Polynomial([1.96, 2.9694, 0.416, -0.5324])


class Edges(NamedTuple):
    """Yearly leads in log-return, and the ends of their 95% intervals, [N] each."""

    annual: Floats
    low: Floats
    high: Floats


def edge(log_returns: Floats, others: Floats, periods_per_year: float) -> Edges:
    """n·mean(d), where d is `log_returns` [T, N] less `others` [T, N or 1]. One step gives no interval, so NaN.

    >>> lead = 0.001 + 0.002 * np.random.default_rng(0).standard_normal((1000, 1))
    >>> np.ravel(edge(lead, np.zeros((1000, 1)), periods_per_year=250)).round(2).tolist()
    [0.23, 0.2, 0.26]
    """
    leads, n_steps = log_returns - others, len(log_returns)
    lags = min(int(4 * (n_steps / 100) ** (2 / 9)), n_steps - 1)
    annual = periods_per_year * leads.mean(axis=0)
    reach = periods_per_year * _QUANTILE((lags + 1) / n_steps) * newey_west_error(leads, lags) if lags else np.nan
    return Edges(annual, annual - reach, annual + reach)


def newey_west_error(values: Floats, lags: int) -> Floats:
    """The standard error [N] of the means of values [T, N], allowing for correlation over `lags` steps.

    Its square is Σ_j (1 − |j| / (lags + 1))·γ_j / T, over the autocovariances γ. That is also the sum of the squared
    sums of every run of lags + 1 steps, over (lags + 1)·T², which takes one pass however many lags there are.
    """
    run = lags + 1
    totals = np.pad(values - values.mean(axis=0), [(run, lags), (0, 0)]).cumsum(axis=0)
    return np.asarray(np.linalg.norm(totals[run:] - totals[:-run], axis=0) / run**0.5 / len(values))
