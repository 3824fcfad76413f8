"""The compiled loop of `TradingRule`."""

import numpy as np
from numpy.typing import NDArray

from houp_engine.base import Floats, Mask, compiled


@compiled
def follow(
    targets: Floats,
    in_targets: Mask,
    rows: NDArray[np.int64],
    relatives: Floats,
    held: Mask,
    bands: Floats,
    counted: Floats,
    record: Floats,
) -> tuple[Floats, Floats]:
    """Start at targets[rows[0]]. After step t, trade to targets[rows[t + 1]] if the turnover exceeds bands[t].

    targets [·, N, ·] has weights for the assets of `in_targets` [·, K] only. rows [T + 1], relatives [T, K],
    held [T + 1, K], bands [T], counted [K] -> growth [T, N], turnover [T, N]. Unless `record` is empty, it gets the
    holdings after each step, [T + 1, N, ·], for the assets of `held` only.
    """
    n_portfolios, n_assets = targets.shape[1], relatives.shape[1]
    growth, turnover = np.empty((len(relatives), n_portfolios)), np.zeros((len(relatives), n_portfolios))
    holdings, target = np.empty(n_assets), np.empty(n_assets)
    for portfolio in range(n_portfolios):
        _spread(targets[rows[0], portfolio], in_targets[rows[0]], held[0], holdings)
        if len(record):
            _pack(holdings, held[0], record[0, portfolio])
        for step, today in enumerate(relatives):
            _spread(targets[rows[step + 1], portfolio], in_targets[rows[step + 1]], held[step + 1], target)
            earned = distance = 0.0
            for asset in range(n_assets):
                earned += holdings[asset] * today[asset]
            for asset in range(n_assets):
                holdings[asset] *= today[asset] / earned
                distance += counted[asset] * abs(target[asset] - holdings[asset])
            growth[step, portfolio] = earned
            # With no band it always trades: a distance that rounds to zero may hide a weight that matters tomorrow.
            if not (distance > bands[step] or bands[step] == 0):
                target[:] = holdings  # only what has left is sold, and the other holdings share what it fetches
                distance = 0.0
                if _confine(target, held[step + 1]):
                    distance = (counted * np.abs(target - holdings)).sum()
            turnover[step, portfolio] = min(distance, 2.0)
            holdings, target = target, holdings
            if len(record):
                _pack(holdings, held[step + 1], record[step + 1, portfolio])
    return growth, turnover


@compiled
def _spread(packed: Floats, in_packed: Mask, held: Mask, weights: Floats) -> None:
    """Put weights into their assets' columns, and confine them to the assets that are held."""
    place = 0
    for asset in range(len(weights)):
        weights[asset] = packed[place] if in_packed[asset] else 0.0
        place += in_packed[asset]
    _confine(weights, held)


@compiled
def _pack(weights: Floats, held: Mask, packed: Floats) -> None:
    """Put the weights of the assets that are held side by side."""
    place = 0
    for asset in range(len(weights)):
        if held[asset]:
            packed[place] = weights[asset]
            place += 1


@compiled
def _confine(weights: Floats, held: Mask) -> bool:
    """Give any weight of assets that are not held to the others, in proportion or else equally. Says if it did."""
    inside = outside = 0.0
    for asset in range(len(weights)):
        inside += weights[asset] * held[asset]
        outside += weights[asset] * (not held[asset])
    if outside > 0:
        weights[:] = weights * held / inside if inside > 0 else held / held.sum()
    return outside > 0
