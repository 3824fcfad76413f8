"""The constant rebalanced portfolio of the prior."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from houp_engine.base import Assets, Floats, State
from houp_engine.strategies._strategy import Strategy


@dataclass(frozen=True)
class CRP(Strategy):
    """Trade back to the weights of the prior every day. Every order is the same."""

    kind: ClassVar[str] = "crp"
    _is_fixed_point: ClassVar[bool] = True

    def step(self, weights: Floats, relatives: Floats, memory: State) -> Floats:
        return weights

    def _after_change(self, weights: Floats, kept: NDArray[np.intp], after: Assets) -> Floats:
        return after.held_shares / float(after.held_shares.sum())
