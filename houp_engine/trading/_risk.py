"""Return and risk. Each function takes log-returns r [T, N], for T ≥ 1 steps of N portfolios, and gives [N]."""

import numpy as np

from houp_engine.base import Floats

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


def sharpe(log_returns: Floats, periods_per_year: float) -> Floats:
    """√n·mean(r)/std(r), with no risk-free rate; NaN where there is no volatility.

    >>> sharpe(np.array([[0.75, 0.1], [0.25, 0.1]]), periods_per_year=4).tolist()
    [4.0, nan]
    """
    risk = volatility(log_returns, periods_per_year)
    return np.asarray(periods_per_year * log_returns.mean(axis=0) / np.where(risk > 0, risk, np.nan))


def drawdown(log_returns: Floats) -> Floats:
    """After each step, 1 − wealth / its peak so far, the start included: [T, N].

    >>> drawdown(np.log([[0.5], [4.0], [0.75]])).round(9).ravel().tolist()
    [0.5, 0.0, 0.25]
    """
    log_wealth = log_returns.cumsum(axis=0)
    peak = np.maximum.accumulate(np.maximum(log_wealth, 0), axis=0)
    return np.asarray(np.abs(np.expm1(log_wealth - peak)))
