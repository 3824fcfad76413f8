"""The base of strategies that multiply their weights day by day."""

import numpy as np
from numpy.typing import NDArray

from houp_engine.base import Floats, State
from houp_engine.solvers import assign, largest, sum_of
from houp_engine.strategies._lifting import carried_over
from houp_engine.strategies._strategy import Strategy


class Multiplicative(Strategy):
    """Keeps the weights as logs, since one that underflowed to zero could never recover."""

    def start(self, n_assets: int) -> State:
        return {"log_weights": np.zeros(n_assets)}

    def resize(self, memory: State, kept: NDArray[np.intp], n_assets: int) -> State:
        logs = memory["log_weights"]
        mean = np.logaddexp.reduce(logs[kept]) - np.log(len(kept)) if len(kept) else 0.0
        return self.start(n_assets) | {"log_weights": carried_over(logs, kept, n_assets, mean)}

    def _start_from(self, weights: Floats) -> State:
        memory = self.start(len(weights))
        memory["log_weights"] = memory["log_weights"] + np.log(weights / weights.max())
        return memory


def multiply(log_weights: Floats, log_factors: Floats) -> Floats:
    """Multiply each weight by its factor, in place, and return them scaled to sum to 1.

    >>> multiply(np.zeros(2), np.log([1, 3])).round(9).tolist()
    [0.25, 0.75]
    """
    grown = log_weights + log_factors
    assign(log_weights, grown - largest(grown))
    values = np.exp(log_weights)
    return values / sum_of(values)
