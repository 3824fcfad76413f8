"""Following target weights lazily: late, seldom, or only when they are far enough away."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from houp_engine.base import Floats, Mask
from houp_engine.trading._accounting import log_fee_factor, turnover_from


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
    first_step: int = 0  # where the arrays begin later than step 0, all steps below count from this one

    def follow(self, targets: Floats, relatives: Floats, start: int, end: int, held: Mask | None = None) -> Trading:
        """Hold the target of step `start`, and go on to step `end`.

        relatives [T, K] from step 1. `held` [T + 1, K] has the assets held from each close, by default all.
        targets [T + 1, N, ·] from step 0 has a weight for each of those, and is padded on the right. Weights that never
        change are [1, N, K]. What is no longer held is sold whatever the rule, and has no part in a target.

        >>> even, relatives = np.array([[[0.5, 0.5]]]), np.array([[1.0, 1.5], [1.0, 2.0]])
        >>> TradingRule(band=0.3).follow(even, relatives, 0, 2).turnover.tolist()  # lets 0.2 pass, but not 0.5
        [[0.0], [0.5]]
        """
        return self._follow(targets, relatives, start, end, held, record=np.empty((0, 0, 0)))

    def holdings(self, targets: Floats, relatives: Floats, start: int, end: int, held: Mask) -> tuple[Trading, Floats]:
        """As `follow`, and also what is held after each step from `start`, in the form of `targets`."""
        record = np.zeros((end - start + 1, *targets.shape[1:]))
        return self._follow(targets, relatives, start, end, held, record), record

    def _follow(
        self, targets: Floats, relatives: Floats, start: int, end: int, held: Mask | None, record: Floats
    ) -> Trading:
        from houp_engine.trading._rule_kernel import follow  # numba takes seconds to load

        steps, n_assets = np.arange(start, end + 1), relatives.shape[1]
        held = np.ones((len(relatives) + 1, n_assets), bool) if held is None else np.require(held, bool, ["C", "W"])
        growth, turnover = follow(
            np.require(targets, np.float64, ["C", "W"]),
            np.ones((1, n_assets), bool) if targets.shape[::2] == (1, n_assets) else held,
            np.clip(steps - self.lag, 0, len(targets) - 1),
            np.require(relatives[start:end], np.float64, ["C", "W"]),
            held[start : end + 1],
            np.where((self.first_step + steps[1:]) % self.every == 0, float(self.band), np.inf),
            (np.arange(n_assets) != self.cash_asset).astype(np.float64),
            record,
        )
        return Trading(np.log(growth), turnover)


def buy_and_hold(
    relatives: Floats, held: Mask, cash_asset: int | None = None, log_values: Floats | None = None
) -> Trading:
    """Buy equal amounts, and trade only as the strategy `bah` does when assets join or leave.

    It works in logs, so no asset underflows. relatives [T, K], held [T + 1, K] -> [T, 1] each. To go on from an earlier
    call, pass `log_values` [K], the logs of the amounts held, which are updated in place.

    >>> trading = buy_and_hold(np.array([[1.0, 3.0], [1.0, 0.5]]), np.ones((3, 2), bool))
    >>> np.exp(trading.log_returns).round(9).tolist()
    [[2.0], [0.625]]
    """
    trading = Trading(np.empty((len(relatives), 1)), np.zeros((len(relatives), 1)))
    changes = 1 + np.flatnonzero((held[1:] != held[:-1]).any(axis=1))
    log_values = np.where(held[0], 0, -np.inf) if log_values is None else log_values
    for start, end in pairwise(sorted({0, *changes.tolist(), len(relatives)})):
        paths = np.vstack([log_values, np.log(relatives[start:end])]).cumsum(axis=0)  # at each close
        values, log_values[:] = np.exp(paths - paths.max(axis=1, keepdims=True)), paths[-1]
        trading.log_returns[start:end, 0] = np.log(
            np.einsum("tk,tk->t", values[:-1], relatives[start:end]) / values[:-1].sum(axis=1)
        )
        if end in changes:
            stayers = paths[-1, held[end - 1] & held[end]]
            mean = np.logaddexp.reduce(stayers) - np.log(len(stayers)) if len(stayers) else 0.0
            log_values[:] = np.where(held[end], np.where(held[end - 1], paths[-1], mean), -np.inf)
            target = np.exp(log_values - np.logaddexp.reduce(log_values))
            trading.turnover[end - 1] = turnover_from(values[-1:] / values[-1].sum(), target[None], cash_asset)
    return trading
