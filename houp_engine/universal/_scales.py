"""Finds where the wealth is: the tastes g that maximise Σ (α·log g − g) + log V(g).

That is the peak of the prior times wealth, over the logs of the tastes. The prior alone peaks at g = α, so g / α are
the scales that move its points there. They follow from the past days alone, with none of the points' noise.
"""

from collections.abc import Sequence

import numpy as np

from houp_engine.base import Floats, Run, announce

_MOST_ROUNDS = 100
_MOST_HALVINGS = 20
_SETTLED = 1e-6  # a gain of the objective that no longer matters
_ENOUGH = 0.25  # the part of its promise that a step must keep
_GRID = 1024  # log-scales are rounded, so that the last digits of a machine's arithmetic do not reach the points


def best_log_scales(alphas: Floats, past: Sequence[Run]) -> Floats:
    """[n], for the assets held so far.

    >>> rising = Run(held=(0, 1), relatives=np.tile([1.1, 1.0], (100, 1)))
    >>> np.exp(best_log_scales(np.ones(2), [rising])).round(2).tolist()
    [1.81, 0.19]
    """
    runs = [(np.array(held), relatives) for held, relatives in past]

    def objective(tastes: Floats) -> float:
        returns = (relatives @ (tastes[held] / tastes[held].sum()) for held, relatives in runs)
        return float(alphas @ np.log(tastes) + sum(np.log(daily).sum() for daily in returns))

    tastes, height = alphas, objective(alphas)
    for _ in range(_MOST_ROUNDS):
        announce()
        step, promise = _newton_step(tastes, alphas, runs)
        if promise < _SETTLED:
            break
        for length in 0.5 ** np.arange(_MOST_HALVINGS):
            tried = tastes * (1 + length * np.abs(step)) ** np.sign(step)
            tried *= alphas.sum() / tried.sum()
            if (gain := objective(tried) - height) > _ENOUGH * length * promise:
                tastes, height = tried, height + gain
                break
        else:
            break
    return np.asarray(np.round(np.log(tastes / alphas) * _GRID) / _GRID)


def _newton_step(tastes: Floats, alphas: Floats, runs: Sequence[tuple[np.ndarray, Floats]]) -> tuple[Floats, float]:
    """The relative change of each taste, by its own slope and curvature, that keeps their sum.

    And what it promises: the gain of the objective, were that to keep its slope.
    """
    slope, curvature = alphas - tastes, alphas.copy()
    for held, relatives in runs:
        weights = tastes[held] / tastes[held].sum()
        drift = weights * (relatives / (relatives @ weights)[:, None] - 1)
        slope[held] += drift.sum(axis=0)
        curvature[held] += np.einsum("tk,tk->k", drift, drift)
    excess = (tastes * slope / curvature).sum() / (tastes**2 / curvature).sum()
    step = (slope - excess * tastes) / curvature
    return step, float(slope @ step)
