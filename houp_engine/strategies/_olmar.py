"""Online moving-average reversion (Li and Hoi, 2012)."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from houp_engine._arrays import Floats, State
from houp_engine._checks import require_between
from houp_engine._lifting import Strategy
from houp_engine.strategies._push import push

_LARGEST_LOG = 300  # the square of e³⁰⁰ is still a float


@dataclass(frozen=True)
class OLMAR(Strategy):
    """Bet that prices return to their mean: move just far enough that ⟨u, x⟩ is at least `epsilon`.

    x is the mean of the last `window` prices over the latest. At first there are fewer, the base among them.
    """

    kind: ClassVar[str] = "olmar"

    epsilon: float = 10.0
    window: int = 5

    def __post_init__(self) -> None:
        require_between("epsilon", self.epsilon, 0, 1e6)
        require_between("window", self.window, 2, 1000, whole=True)

    def start(self, n_assets: int) -> State:
        # Row i is the log of the price i days ago over the latest.
        return {"log_prices": np.zeros((self.window, n_assets)), "count": np.ones(1)}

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
