"""Following target weights lazily: late, seldom, or only when they are far enough away."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from houp_engine.base import Floats, Mask, compiled_on_first_call
from houp_engine.trading._accounting import log_fee_factor
from houp_engine.trading._limits import keep_shut, scale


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
    An asset that did not trade at that close stays as it is, and the others share the rest as the target has them.
    """

    band: float = 0.0
    every: int = 1
    lag: int = 0
    cash_asset: int | None = None
    first_step: int = 0  # where the arrays begin later than step 0, all steps below count from this one

    def follow(self, targets: Floats, relatives: Floats, traded: Mask, held: Mask, start: int, end: int) -> Trading:
        """Hold the target of step `start`, and go on to step `end`.

        relatives [T, K] and traded [T, K] from step 1. `held` [T + 1, K] has the assets held from each close.
        targets [T + 1, N, ·] from step 0 has a weight for each of those, and is padded on the right. Weights that never
        change are [1, N, K]. What is no longer held is sold whatever the rule, and has no part in a target.

        >>> even, relatives = np.array([[[0.5, 0.5]]]), np.array([[1.0, 1.5], [1.0, 2.0]])
        >>> trading = TradingRule(band=0.3).follow(even, relatives, np.ones((2, 2), bool), np.ones((3, 2), bool), 0, 2)
        >>> trading.turnover.tolist()  # lets 0.2 pass, but not 0.5
        [[0.0], [0.5]]
        """
        return self._follow(targets, relatives, traded, held, start, end, record=np.empty((0, 0, 0)))

    def holdings(
        self, targets: Floats, relatives: Floats, traded: Mask, held: Mask, start: int, end: int
    ) -> tuple[Trading, Floats]:
        """As `follow`, and also what is held after each step from `start`, in the form of `targets`."""
        record = np.zeros((end - start + 1, *targets.shape[1:]))
        return self._follow(targets, relatives, traded, held, start, end, record), record

    def _follow(
        self, targets: Floats, relatives: Floats, traded: Mask, held: Mask, start: int, end: int, record: Floats
    ) -> Trading:
        steps, n_assets, held = np.arange(start, end + 1), relatives.shape[1], np.require(held, bool, ["C", "W"])
        growth, turnover = _follow(
            np.require(targets, np.float64, ["C", "W"]),
            np.ones((1, n_assets), bool) if targets.shape[::2] == (1, n_assets) else held,
            np.clip(steps - self.lag, 0, len(targets) - 1),
            np.require(relatives[start:end], np.float64, ["C", "W"]),
            held[start : end + 1],
            np.ascontiguousarray(held[start + 1 : end + 1] & ~traded[start:end]),
            np.where((self.first_step + steps[1:]) % self.every == 0, float(self.band), np.inf),
            (np.arange(n_assets) != self.cash_asset).astype(np.float64),
            record,
        )
        return Trading(np.log(growth), turnover)


def bought_and_held(relatives: Floats, held: Mask, log_values: Floats) -> Floats:
    """The weights [T + 1, K] of amounts that are traded only as the strategy `bah` does, when assets join or leave.

    It works in logs, so no asset is lost to underflow. relatives [T, K], held [T + 1, K]. `log_values` [K] has the logs
    of the amounts at the start, and is left with those at the end.

    >>> bought_and_held(np.array([[1.0, 3.0]]), np.ones((2, 2), bool), np.zeros(2)).round(9).tolist()
    [[0.5, 0.5], [0.25, 0.75]]
    """
    logs = np.vstack([log_values, np.log(relatives)])
    changes = 1 + np.flatnonzero((held[1:] != held[:-1]).any(axis=1))
    for start, end in pairwise(sorted({0, *changes.tolist(), len(relatives)})):
        logs[start : end + 1] = logs[start : end + 1].cumsum(axis=0)
        stayers = logs[end, held[end - 1] & held[end]]
        mean = np.logaddexp.reduce(stayers) - np.log(len(stayers)) if len(stayers) else 0.0
        logs[end] = np.where(held[end], np.where(held[end - 1], logs[end], mean), -np.inf)
    log_values[:] = logs[-1]
    values = np.exp(logs - logs.max(axis=1, keepdims=True))
    return np.asarray(values / values.sum(axis=1, keepdims=True))


@compiled_on_first_call
def _follow(
    targets: Floats,
    in_targets: Mask,
    rows: NDArray[np.int64],
    relatives: Floats,
    held: Mask,
    is_shut: Mask,
    bands: Floats,
    counted: Floats,
    record: Floats,
) -> tuple[Floats, Floats]:
    """Start at targets[rows[0]]. After step t, trade to targets[rows[t + 1]] if the turnover exceeds bands[t].

    targets [·, N, ·] has weights for the assets of `in_targets` [·, K] only. rows [T + 1], relatives [T, K],
    held [T + 1, K], is_shut [T, K], bands [T], counted [K] -> growth [T, N], turnover [T, N]. Unless `record` is empty,
    it gets the holdings after each step, [T + 1, N, ·], for the assets of `held` only.
    """
    n_portfolios, n_assets = targets.shape[1], relatives.shape[1]
    growth, turnover = np.empty((len(relatives), n_portfolios)), np.zeros((len(relatives), n_portfolios))
    holdings, target = np.empty(n_assets), np.empty(n_assets)
    for portfolio in range(n_portfolios):
        _spread(targets[rows[0], portfolio], in_targets[rows[0]], held[0], holdings)
        if len(record):
            _pack(holdings, held[0], record[0, portfolio])
        for step, today in enumerate(relatives):
            earned = 0.0
            for asset in range(n_assets):
                earned += holdings[asset] * today[asset]
            for asset in range(n_assets):
                holdings[asset] *= today[asset] / earned
            _spread(targets[rows[step + 1], portfolio], in_targets[rows[step + 1]], held[step + 1], target)
            distance = _way_to(target, holdings, held[step + 1], is_shut[step], counted)
            # With no band it always trades: a distance that rounds to zero may hide a weight that matters tomorrow.
            if not (distance > bands[step] or bands[step] == 0):
                for asset in range(n_assets):
                    target[asset] = holdings[asset]
                distance = 0.0
                if _confine(target, held[step + 1]):  # what has left is sold, and the others share what it fetches
                    distance = _way_to(target, holdings, held[step + 1], is_shut[step], counted)
            growth[step, portfolio], turnover[step, portfolio] = earned, min(distance, 2.0)
            holdings, target = target, holdings
            if len(record):
                _pack(holdings, held[step + 1], record[step + 1, portfolio])
    return growth, turnover


def _way_to(target: Floats, holdings: Floats, held: Mask, is_shut: Mask, counted: Floats) -> float:
    """Make the target one that leaves the shut assets alone, and return the turnover that would reach it."""
    n_shut, distance = 0, 0.0
    for asset in range(len(target)):
        n_shut += is_shut[asset]
    if n_shut:
        is_free = held != is_shut
        scale(target, is_free, keep_shut(target, holdings, is_shut, is_free, 0.0))
    for asset in range(len(target)):
        distance += counted[asset] * abs(target[asset] - holdings[asset])
    return distance


def _spread(packed: Floats, in_packed: Mask, held: Mask, weights: Floats) -> None:
    """Put weights into their assets' columns, and confine them to the assets that are held."""
    place = 0
    for asset in range(len(weights)):
        weights[asset] = packed[place] if in_packed[asset] else 0.0
        place += in_packed[asset]
    _confine(weights, held)


def _pack(weights: Floats, held: Mask, packed: Floats) -> None:
    """Put the weights of the assets that are held side by side."""
    place = 0
    for asset in range(len(weights)):
        if held[asset]:
            packed[place] = weights[asset]
            place += 1


def _confine(weights: Floats, held: Mask) -> bool:
    """Give any weight of assets that are not held to the others, in proportion or else equally. Says if it did."""
    outside = 0.0
    for asset in range(len(weights)):
        if not held[asset]:
            outside, weights[asset] = outside + weights[asset], 0.0
    if outside > 0:
        scale(weights, held, 1.0)
    return outside > 0
