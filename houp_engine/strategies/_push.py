"""The passive-aggressive update that both mean-reversion strategies make."""

from houp_engine.base import Floats
from houp_engine.solvers import project

_TIE = 1e-20  # a squared spread this small is rounding, and dividing by it would send the weights anywhere


def push(weights: Floats, signal: Floats, gap: float) -> Floats:
    """The shortest move that changes ⟨u, x⟩ by `gap`, back on the simplex: u + gap·s/‖s‖², with s = x − mean(x).

    >>> import numpy as np
    >>> push(np.array([0.5, 0.5]), np.array([1.0, 2.0]), gap=0.25).tolist()
    [0.25, 0.75]
    """
    # A shift changes neither s nor the projection. This one makes the move exactly 0 for the assets that gain most.
    shifted = signal - (signal.max() if gap > 0 else signal.min())
    spread = shifted - shifted.sum() / len(shifted)
    squared = spread @ spread
    return weights if gap == 0 or squared <= _TIE else project(weights + gap / squared * shifted)
