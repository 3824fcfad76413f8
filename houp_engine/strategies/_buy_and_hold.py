"""Buy and hold."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from houp_engine._arrays import Floats, State
from houp_engine._lifting import Strategy


@dataclass(frozen=True)
class BuyAndHold(Strategy):
    """Buy equal amounts and let them drift: u ∝ u·f. Every order is the same."""

    kind: ClassVar[str] = "bah"
    _is_fixed_point: ClassVar[bool] = True

    def start(self, n_assets: int) -> State:
        return {"log_weights": np.zeros(n_assets)}  # a weight that underflowed to zero could never recover

    def step(self, weights: Floats, relatives: Floats, memory: State) -> Floats:
        log_weights = memory["log_weights"] + np.log(relatives)
        memory["log_weights"] = log_weights - log_weights.max()
        values = np.exp(memory["log_weights"])
        return values / float(values.sum())
