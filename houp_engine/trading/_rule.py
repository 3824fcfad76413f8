"""Following target weights lazily: late, seldom, or only when they are far enough away."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from houp_engine.base import Floats
from houp_engine.trading._accounting import log_fee_factor


class Trading(NamedTuple):
    """What each of N portfolios earned and traded at each of T steps."""

    log_returns: Floats  # [T, N], before fees
    turnover: Floats  # [T, N]

    def net_log_returns(self, fee: float) -> Floats:
        """The log-returns after paying fee·turnover at each step."""
        return self.log_returns + log_fee_factor(fee, self.turnover)


@dataclass(frozen=True)
class TradingRule:
    """Each step t the holdings h earn and drift, and τ = Σ_k |target_k − h_k|, leaving out the cash asset.

    If t is a multiple of `every` and τ > `band`, h is traded to the target, which is the weights after step t − `lag`.
    """

    band: float = 0.0
    every: int = 1
    lag: int = 0
    cash_asset: int | None = None

    def follow(self, targets: Floats, relatives: Floats, start: int, end: int) -> Trading:
        """Hold the target of step `start`, and go on to step `end`.

        targets [T + 1, N, K] from step 0, or [1, N, K] if they never change; relatives [T, K] from step 1.

        >>> even, relatives = np.array([[[0.5, 0.5]]]), np.array([[1.0, 1.5], [1.0, 2.0]])
        >>> TradingRule(band=0.3).follow(even, relatives, 0, 2).turnover.tolist()  # lets 0.2 pass, but not 0.5
        [[0.0], [0.5]]
        """
        from houp_engine.trading._rule_kernel import follow  # numba takes seconds to load

        steps = np.arange(start, end + 1)
        counted = np.ones(relatives.shape[1])
        if self.cash_asset is not None:
            counted[self.cash_asset] = 0
        growth, turnover = follow(
            np.require(targets, np.float64, ["C", "W"]),
            np.require(relatives[start:end], np.float64, ["C", "W"]),
            np.clip(steps - self.lag, 0, len(targets) - 1),
            np.where(steps[1:] % self.every == 0, float(self.band), np.inf),
            counted,
        )
        return Trading(np.log(growth), turnover)


def buy_and_hold(relatives: Floats) -> Floats:
    """The log-returns [T] of buying equal amounts and never trading. It works in logs, so no asset underflows.

    >>> np.exp(buy_and_hold(np.array([[1.0, 3.0], [1.0, 0.5]]))).round(9).tolist()
    [2.0, 0.625]
    """
    log_values = np.zeros_like(relatives)  # before each day
    np.log(relatives[:-1]).cumsum(axis=0, out=log_values[1:])
    values = np.exp(log_values - log_values.max(axis=1, keepdims=True))
    return np.asarray(np.log(np.einsum("tk,tk->t", values, relatives) / values.sum(axis=1)))
