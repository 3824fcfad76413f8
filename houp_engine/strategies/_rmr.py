"""Robust median reversion (Huang, Zhou, Li, Hoi and Zhou, 2013)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from houp_engine.base import Floats, State, parameter
from houp_engine.solvers import assign, geometric_median, largest
from houp_engine.strategies._families import Windowed, lift, next_day, remember

_HIGHEST, _LOWEST = 1e30, 1e-120  # prices are held between these, so that a forecast's square is still a float


@dataclass(frozen=True)
class RMR(Windowed):
    """Bet that prices return to their median, which an outlier moves less than it does the mean.

    Prices are 1 at the first close. x is the geometric median of the last `window` of them over the latest, and f until
    that many days have passed. The move is that of `OLMAR`.
    """

    kind: ClassVar[str] = "rmr"
    _seconds_to_compile: ClassVar[float] = 4

    window: int = parameter(5, 2, 1000, "The number of prices in the median")
    epsilon: float = parameter(5.0, 0, 1e6, "The least that the new weights earn if the forecast comes true")

    def start(self, n_assets: int) -> State:
        return {"prices": np.ones((self.window, n_assets)), "days": np.zeros(1)}

    @staticmethod
    def _rule(weights: Floats, relatives: Floats, prices: Floats, days: Floats, epsilon: float) -> Floats:
        day = next_day(days)
        if day > 1:
            remember(prices, np.maximum(prices[0] * relatives, _LOWEST))
            _keep_in_range(prices)
        return lift(weights, relatives if day <= len(prices) else geometric_median(prices) / prices[0], epsilon)

    def _microseconds(self, n_assets: int, age: float) -> float:
        return 5 + self.window * (2 + 0.07 * n_assets)


def _keep_in_range(prices: Floats) -> None:
    """Scale all prices alike if the highest is absurd. That leaves their median where it is among them."""
    top = 0.0
    for ago in range(len(prices)):
        top = max(top, largest(prices[ago]))
    if not 1 / _HIGHEST <= top <= _HIGHEST:
        for ago in range(len(prices)):
            assign(prices[ago], np.maximum(prices[ago] / top, _LOWEST))
