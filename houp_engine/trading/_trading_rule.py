"""Following target weights lazily: late, seldom, or only when they are far enough away."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from houp_engine.base import Floats, Mask, compiled_on_first_call
from houp_engine.trading._accounting import log_fee_factor
from houp_engine.trading._limits import Bounds, fit, keep_shut, scale

_ROUNDING = 1e-13


class Trading(NamedTuple):
    """What each of N portfolios earned and traded at each of T steps."""

    log_returns: Floats  # [T, N], before fees
    turnover: Floats  # [T, N]

    def net_log_returns(self, fee: float) -> Floats:
        """The log-returns after paying fee·turnover at each step."""
        return self.log_returns + log_fee_factor(fee, self.turnover)


class Leg(NamedTuple):
    """One close and the T steps after it, for K assets, with what N portfolios are to trade to at each close."""

    relatives: Floats  # [T, K]
    traded: Mask  # [T, K]
    held: Mask  # [T + 1, K]: the assets that may be held from each close
    targets: Floats  # [T + 1, N, ·]: a weight for each asset of `in_targets`, padded on the right
    in_targets: Mask  # [T + 1, K]. It differs from `held` where a target is from before a change of assets

    def part(self, first: int, last: int) -> "Leg":
        """From one of its closes to a later one, counted from 0."""
        steps, closes = slice(first, last), slice(first, last + 1)
        return Leg(
            self.relatives[steps], self.traded[steps], self.held[closes], self.targets[closes], self.in_targets[closes]
        )

    def follow(
        self,
        first: Floats | None = None,
        is_due: Mask | bool = True,
        band: float = 0,
        cash_asset: int | None = None,
        bounds: Bounds | None = None,
    ) -> tuple[Trading, Floats]:
        """Hold `first`, or else buy the first target, and trade on. Also gives each close's holdings, [T + 1, N, ·].

        Each step the holdings h earn and drift, and τ = Σ_k |target_k − h_k|, leaving out the cash asset. If a trade
        `is_due` [T] and τ > `band`, h is traded to the target. What is no longer held is sold, due or not. A trade
        leaves an asset that did not trade at that close as it is, and takes the others within the `bounds`.

        >>> relatives, even, all_ = np.array([[1.0, 1.5], [1.0, 2.0]]), np.full((3, 1, 2), 0.5), np.ones((3, 2), bool)
        >>> Leg(relatives, all_[1:], all_, even, all_).follow(band=0.3)[0].turnover.tolist()  # lets 0.2 pass, not 0.5
        [[0.0], [0.5]]
        """
        n_assets = self.held.shape[1]
        bounds = bounds or Bounds.none(n_assets)
        record = np.zeros((len(self.held), self.targets.shape[1], self.held.sum(axis=1).max()))
        if first is not None:
            record[0, :, : first.shape[1]] = first
        growth, turnover = _follow(
            np.require(self.relatives, np.float64, ["C", "W"]),
            np.require(self.targets, np.float64, ["C", "W"]),
            np.require(self.in_targets, bool, ["C", "W"]),
            np.require(self.held, bool, ["C", "W"]),
            np.ascontiguousarray(self.held[1:] & ~self.traded),
            np.where(is_due, np.full(len(self.relatives), float(band)), np.inf),
            (np.arange(n_assets) != cash_asset).astype(np.float64),
            bounds,
            bounds.bind,
            first is None,
            record,
        )
        return Trading(np.log(growth), turnover), record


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
    relatives: Floats,
    targets: Floats,
    in_targets: Mask,
    held: Mask,
    is_shut: Mask,
    bands: Floats,
    counted: Floats,
    bounds: Bounds,
    has_limits: bool,
    buys_first: bool,
    record: Floats,
) -> tuple[Floats, Floats]:
    """Fill in the `record`, whose first row is given unless it `buys_first`. Trade after step t beyond bands[t].

    is_shut [T, K], bands [T], counted [K] -> growth [T, N], turnover [T, N].
    """
    n_portfolios, n_assets = targets.shape[1], relatives.shape[1]
    growth, turnover = np.empty((len(relatives), n_portfolios)), np.zeros((len(relatives), n_portfolios))
    holdings, target = np.empty(n_assets), np.empty(n_assets)
    for portfolio in range(n_portfolios):
        if buys_first:
            _spread(targets[0, portfolio], in_targets[0], held[0], holdings)
            if has_limits and not _is_within(holdings, held[0], bounds):
                fit(holdings, held[0], 1.0, bounds)
            _pack(holdings, held[0], record[0, portfolio])
        _spread(record[0, portfolio], held[0], held[0], holdings)
        for step, today in enumerate(relatives):
            earned = 0.0
            for asset in range(n_assets):
                earned += holdings[asset] * today[asset]
            for asset in range(n_assets):
                holdings[asset] *= today[asset] / earned
            distance = 0.0
            if bands[step] < np.inf:
                _spread(targets[step + 1, portfolio], in_targets[step + 1], held[step + 1], target)
                distance = _way_to(target, holdings, held[step + 1], is_shut[step], counted, bounds, has_limits)
            # With no band it always trades: a distance that rounds to zero may hide a weight that matters tomorrow.
            if not (distance > bands[step] or bands[step] == 0):
                for asset in range(n_assets):
                    target[asset] = holdings[asset]
                distance = 0.0
                if _confine(target, held[step + 1]):  # what has left is sold, and the others share what it fetches
                    distance = _way_to(target, holdings, held[step + 1], is_shut[step], counted, bounds, has_limits)
            growth[step, portfolio], turnover[step, portfolio] = earned, min(distance, 2.0)
            holdings, target = target, holdings
            _pack(holdings, held[step + 1], record[step + 1, portfolio])
    return growth, turnover


def _way_to(
    target: Floats, holdings: Floats, held: Mask, is_shut: Mask, counted: Floats, bounds: Bounds, has_limits: bool
) -> float:
    """Make the target one that can be traded to, and return the turnover that would reach it."""
    n_shut, distance = 0, 0.0
    for asset in range(len(target)):
        n_shut += is_shut[asset]
    if n_shut:
        is_free = held != is_shut
        scale(target, is_free, keep_shut(target, holdings, is_shut, is_free, 0.0))
    if has_limits and not _is_within(target, held, bounds):  # a second fit would move weights in their last digits
        is_free = held != is_shut
        fit(target, is_free, keep_shut(target, holdings, is_shut, is_free, 0.0), bounds)
    for asset in range(len(target)):
        distance += counted[asset] * abs(target[asset] - holdings[asset])
    return distance


def _is_within(weights: Floats, held: Mask, bounds: Bounds) -> bool:
    excess = 0.0
    for asset in range(len(weights)):
        if held[asset]:
            excess = max(excess, weights[asset] - bounds.highest[asset], bounds.lowest[asset] - weights[asset])
    for group in range(len(bounds.group_lowest)):
        total = 0.0
        for asset in bounds.members[bounds.starts[group] : bounds.starts[group + 1]]:
            total += weights[asset]
        excess = max(excess, total - bounds.group_highest[group], bounds.group_lowest[group] - total)
    return excess <= _ROUNDING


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
