"""Online moving-average reversion (Li and Hoi, 2012)."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from houp_engine.base import Floats, State, parameter, require_at_most
from houp_engine.strategies._lifting import carried_over
from houp_engine.strategies._push import push
from houp_engine.strategies._strategy import Strategy

_LARGEST_LOG = 300  # the square of e³⁰⁰ is still a float


@dataclass(frozen=True)
class OLMAR(Strategy):
    """Bet that prices return to their mean: move just far enough that ⟨u, x⟩ is at least `epsilon`.

    x is the mean of the last `window` prices over the latest. In the first days it is the mean of those there are.
    """

    kind: ClassVar[str] = "olmar"

    epsilon: float = parameter(10.0, 0, 1e6, "The least that the new weights earn if prices return to their mean")
    window: int = parameter(5, 2, 1000, "The number of prices in the mean")

    def start(self, n_assets: int) -> State:
        # Row i is the log of the price i days ago over the latest.
        return {"log_prices": np.zeros((self.window, n_assets)), "count": np.ones(1)}

    def resize(self, memory: State, kept: NDArray[np.intp], n_assets: int) -> State:
        log_prices = memory["log_prices"]
        usual = log_prices.mean(axis=1, keepdims=True)
        return self.start(n_assets) | {
            "log_prices": carried_over(log_prices, kept, n_assets, usual),
            "count": memory["count"],
        }

    def step(self, weights: Floats, relatives: Floats, memory: State) -> Floats:
        memory["count"][0] = count = min(int(memory["count"][0]) + 1, self.window)
        log_prices = memory["log_prices"][:count]
        log_prices[1:] = log_prices[:-1] - np.log(relatives)
        # Scaling x and epsilon alike leaves the move as it is, and keeps a collapse from overflowing.
        log_scale = max(0, log_prices.max() - _LARGEST_LOG)
        forecast = np.exp(log_prices - log_scale).sum(axis=0) / count
        return push(weights, forecast, gap=max(0, self.epsilon * math.exp(-log_scale) - float(weights @ forecast)))

    def _microseconds(self, n_assets: int, age: float) -> float:
        return 35 + n_assets * (0.03 + 0.008 * self.window)

    def _check_size(self, n_assets: int, max_order: int) -> None:
        size = self.window * max_order * (n_assets + max_order)
        require_at_most(2**21, size, "window × max_order × (assets + max_order)")
