"""Weights that are multiplied day by day, kept as logs: one that underflowed to zero could never recover."""

import numpy as np

from houp_engine.base import Floats, State


def equal_log_weights(n_assets: int) -> State:
    return {"log_weights": np.zeros(n_assets)}


def multiply(memory: State, log_factors: Floats) -> Floats:
    """The weights in `memory`, each times its factor, and scaled to sum to 1.

    >>> multiply(equal_log_weights(2), np.log([1, 3])).round(9).tolist()
    [0.25, 0.75]
    """
    log_weights = memory["log_weights"] + log_factors
    memory["log_weights"] = log_weights - log_weights.max()
    values = np.exp(memory["log_weights"])
    return values / float(values.sum())
