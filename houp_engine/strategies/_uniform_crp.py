"""The uniform constant rebalanced portfolio."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from houp_engine.base import Floats, State
from houp_engine.strategies._strategy import Strategy


@dataclass(frozen=True)
class UniformCRP(Strategy):
    """Trade back to equal weights every day. Every order is the same."""

    kind: ClassVar[str] = "ucrp"
    _is_fixed_point: ClassVar[bool] = True

    def step(self, weights: Floats, relatives: Floats, memory: State) -> Floats:
        return np.full(len(weights), 1 / len(weights))
