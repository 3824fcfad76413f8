"""Buy and hold."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from houp_engine.base import Floats, State
from houp_engine.strategies._lifting import Strategy
from houp_engine.strategies._multiplicative import equal_log_weights, multiply


@dataclass(frozen=True)
class BuyAndHold(Strategy):
    """Buy equal amounts and let them drift: u ∝ u·f. Every order is the same."""

    kind: ClassVar[str] = "bah"
    _is_fixed_point: ClassVar[bool] = True

    def start(self, n_assets: int) -> State:
        return equal_log_weights(n_assets)

    def step(self, weights: Floats, relatives: Floats, memory: State) -> Floats:
        return multiply(memory, np.log(relatives))
