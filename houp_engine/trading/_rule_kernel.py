"""The compiled loop of `TradingRule`."""

import numpy as np
from numpy.typing import NDArray

from houp_engine.base import Floats, compiled


@compiled
def follow(
    targets: Floats, relatives: Floats, rows: NDArray[np.int64], bands: Floats, counted: Floats
) -> tuple[Floats, Floats]:
    """Start at targets[rows[0]]. After step t, trade to targets[rows[t + 1]] if the turnover exceeds bands[t].

    targets [·, N, K], relatives [T, K], rows [T + 1], bands [T], counted [K] -> growth [T, N], turnover [T, N].
    """
    held = targets[rows[0]].copy()
    n_portfolios, n_assets = held.shape
    growth, turnover = np.empty((len(relatives), n_portfolios)), np.zeros((len(relatives), n_portfolios))
    for step, today in enumerate(relatives):
        for portfolio in range(n_portfolios):
            holdings, target = held[portfolio], targets[rows[step + 1], portfolio]
            earned = distance = 0.0
            for asset in range(n_assets):
                earned += holdings[asset] * today[asset]
            for asset in range(n_assets):
                holdings[asset] *= today[asset] / earned
                distance += counted[asset] * abs(target[asset] - holdings[asset])
            growth[step, portfolio] = earned
            # With no band it always trades: a distance that rounds to zero may hide a weight that matters tomorrow.
            if distance > bands[step] or bands[step] == 0:
                turnover[step, portfolio] = min(distance, 2.0)
                for asset in range(n_assets):
                    holdings[asset] = target[asset]
    return growth, turnover
