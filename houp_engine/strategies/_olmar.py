"""Online moving-average reversion (Li and Hoi, 2012)."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from houp_engine.base import Floats, State, parameter
from houp_engine.solvers import dot, largest
from houp_engine.strategies._families import Windowed, mean_of_rows, push, remember

_LARGEST_LOG = 300  # the square of e³⁰⁰ is still a float


@dataclass(frozen=True)
class OLMAR(Windowed):
    """Bet that prices return to their mean: move just far enough that ⟨u, x⟩ is at least `epsilon`.

    x is the mean of the last `window` prices over the latest. In the first days it is the mean of those there are.
    """

    kind: ClassVar[str] = "olmar"

    epsilon: float = parameter(10.0, 0, 1e6, "The least that the new weights earn if prices return to their mean")
    window: int = parameter(5, 2, 1000, "The number of prices in the mean")

    def start(self, n_assets: int) -> State:
        # Row i is the log of the price i days ago over the latest.
        return {"log_prices": np.zeros((self.window, n_assets)), "count": np.ones(1)}

    @staticmethod
    def _rule(weights: Floats, relatives: Floats, log_prices: Floats, count: Floats, epsilon: float) -> Floats:
        count[0] = min(max(count[0], 1) + 1, len(log_prices))
        known = log_prices[: int(count[0])]
        known -= np.log(relatives)
        remember(known, np.zeros(len(weights)))
        # Scaling x and epsilon alike leaves the move as it is, and keeps a collapse from overflowing.
        log_scale = max(0.0, largest(known.ravel()) - _LARGEST_LOG)
        forecast = mean_of_rows(np.exp(known - log_scale))
        return push(weights, forecast, max(0.0, epsilon * math.exp(-log_scale) - dot(weights, forecast)))
