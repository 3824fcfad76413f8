"""The passive-aggressive update that the mean-reversion strategies make."""

from houp_engine.base import Floats
from houp_engine.solvers import dot, largest, project, sum_of

TIE = 1e-20  # a squared spread this small is rounding, and dividing by it would send the weights anywhere


def push(weights: Floats, signal: Floats, gap: float) -> Floats:
    """The shortest move that changes ⟨u, x⟩ by `gap`, back on the simplex: u + gap·s/‖s‖², with s = x − mean(x).

    >>> import numpy as np
    >>> push(np.array([0.5, 0.5]), np.array([1.0, 2.0]), gap=0.25).tolist()
    [0.25, 0.75]
    """
    # A shift changes neither s nor the projection. This one makes the move exactly 0 for the assets that gain most.
    shifted = signal - (largest(signal) if gap > 0 else -largest(-signal))
    spread = shifted - sum_of(shifted) / len(shifted)
    squared = dot(spread, spread)
    return weights if gap == 0 or squared <= TIE else project(weights + gap / squared * shifted)


def lift(weights: Floats, forecast: Floats, epsilon: float) -> Floats:
    """Move just far enough that the weights earn at least `epsilon` if the forecast comes true."""
    return push(weights, forecast, max(0.0, epsilon - dot(weights, forecast)))


def centred(signal: Floats) -> Floats:
    """x − mean(x), which is exactly 0 where all assets tie, however large they are."""
    shifted = signal - largest(signal)
    return shifted - sum_of(shifted) / len(shifted)
