"""Return, risk, and whether a lead is more than noise.

Each function takes log-returns r [T, N], for T ≥ 1 steps of N portfolios, and gives [N].
"""

import math
from typing import NamedTuple

import numpy as np

from houp_engine.base import MAX_RELATIVE, Floats

_NOISE = 1e-14  # a spread of log-returns this small is rounding


def annual_return(log_returns: Floats, periods_per_year: float) -> Floats:
    """exp(n·mean(r)) − 1, for n periods a year; infinite beyond a float's range.

    >>> annual_return(np.log([[1.1], [1.1]]), periods_per_year=2).round(9).tolist()
    [0.21]
    """
    with np.errstate(over="ignore"):
        return np.asarray(np.expm1(periods_per_year * log_returns.mean(axis=0)))


def volatility(log_returns: Floats, periods_per_year: float) -> Floats:
    """√n·std(r), dividing by T; exactly 0 where the returns differ by rounding alone.

    >>> volatility(np.array([[0.1], [-0.1]]), periods_per_year=4).tolist()
    [0.2]
    """
    spread = log_returns.std(axis=0)
    noise = _NOISE * (1 + np.abs(log_returns[0]))
    return np.where(spread > noise, periods_per_year**0.5 * spread, 0.0)


def sharpe(log_returns: Floats, periods_per_year: float, risk_free: float = 0) -> Floats:
    """(n·mean(r) − log(1 + risk_free)) / (√n·std(r)), for a yearly risk-free rate; NaN where there is no volatility.

    >>> sharpe(np.array([[0.75, 0.1], [0.25, 0.1]]), periods_per_year=4).tolist()
    [4.0, nan]
    """
    risk = volatility(log_returns, periods_per_year)
    return _ratio(periods_per_year * log_returns.mean(axis=0) - np.log1p(risk_free), risk)


def sharpe_simple(log_returns: Floats, periods_per_year: float, risk_free: float = 0) -> Floats:
    """The usual Sharpe ratio: √n·mean(R)/std(R) of the excess returns R, dividing by T − 1; NaN where `sharpe` is.

    >>> sharpe_simple(np.log([[1.1], [1.2], [1.3]]), periods_per_year=4).round(9).tolist()
    [4.0]
    """
    returns = _excess_returns(log_returns, periods_per_year, risk_free)
    risk = np.where(volatility(log_returns, 1) > 0, returns.std(axis=0, ddof=1), 0)
    return _ratio(periods_per_year**0.5 * returns.mean(axis=0), risk)


def sortino(log_returns: Floats, periods_per_year: float, risk_free: float = 0) -> Floats:
    """√n·mean(R) / √mean(min(R, 0)²) of the excess returns R; NaN where none is below 0.

    >>> sortino(np.log([[0.8, 1], [1.2, 1], [1.2, 1], [1.2, 1]]), periods_per_year=4).round(9).tolist()
    [2.0, nan]
    """
    returns = _excess_returns(log_returns, periods_per_year, risk_free)
    downside = np.sqrt((returns.clip(max=0) ** 2).mean(axis=0))
    return _ratio(periods_per_year**0.5 * returns.mean(axis=0), downside, least=_NOISE)


def calmar(log_returns: Floats, periods_per_year: float) -> Floats:
    """The annual return over the deepest drawdown; NaN where wealth never fell.

    >>> calmar(np.log([[0.5], [4.0]]), periods_per_year=2).round(9).tolist()
    [2.0]
    """
    return _ratio(annual_return(log_returns, periods_per_year), drawdown(log_returns).max(axis=0), least=_NOISE)


def drawdown(log_returns: Floats) -> Floats:
    """After each step, 1 − wealth / its peak so far, the start included: [T, N].

    >>> drawdown(np.log([[0.5], [4.0], [0.75]])).round(9).ravel().tolist()
    [0.5, 0.0, 0.25]
    """
    log_wealth = log_returns.cumsum(axis=0)
    peak = np.maximum.accumulate(np.maximum(log_wealth, 0), axis=0)
    return np.asarray(np.abs(np.expm1(log_wealth - peak)))


def _excess_returns(log_returns: Floats, periods_per_year: float, risk_free: float) -> Floats:
    """exp(r) − 1, less what a yearly risk-free rate earns in one step."""
    in_a_step = min(math.log1p(risk_free) / periods_per_year, math.log(MAX_RELATIVE))
    return np.asarray(np.expm1(log_returns) - math.expm1(in_a_step))


def _ratio(reward: Floats, risk: Floats, least: float = 0) -> Floats:
    """reward / risk, or NaN where the risk is not above `least`."""
    with np.errstate(over="ignore"):
        return np.asarray(reward / np.where(risk > least, risk, np.nan))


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
