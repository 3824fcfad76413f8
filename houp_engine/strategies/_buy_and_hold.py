"""Buy and hold."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from houp_engine.base import Floats
from houp_engine.strategies._families import Multiplicative, multiply


@dataclass(frozen=True)
class BuyAndHold(Multiplicative):
    """Buy equal amounts and let them drift: u ∝ u·f. Every order is the same."""

    kind: ClassVar[str] = "bah"
    _is_fixed_point: ClassVar[bool] = True

    @staticmethod
    def _rule(weights: Floats, relatives: Floats, log_weights: Floats) -> Floats:
        return multiply(log_weights, np.log(relatives))
