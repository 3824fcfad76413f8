"""Buy and hold."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from houp_engine.base import Floats, State
from houp_engine.strategies._multiplicative import Multiplicative, multiply


@dataclass(frozen=True)
class BuyAndHold(Multiplicative):
    """Buy equal amounts and let them drift: u ∝ u·f. Every order is the same."""

    kind: ClassVar[str] = "bah"
    _is_fixed_point: ClassVar[bool] = True

    def step(self, weights: Floats, relatives: Floats, memory: State) -> Floats:
        return multiply(memory["log_weights"], np.log(relatives))
