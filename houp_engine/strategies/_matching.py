"""The base of strategies that look for days like today's in the past."""

from typing import ClassVar

import numpy as np

from houp_engine.base import Floats, Mask
from houp_engine.solvers import assign, best_crp
from houp_engine.strategies._rule import Rule


class Matching(Rule):
    """Chooses the days that followed a span like the last `window` days, and holds what was best on those."""

    _looks_back: ClassVar[bool] = True
    _seconds_to_compile: ClassVar[float] = 8

    window: int

    def _microseconds(self, n_assets: int, age: float) -> float:
        return 20 + 0.5 * n_assets + age * (0.03 + n_assets * (0.001 + 0.0003 * self.window))


def span_before(history: Floats, day: int, window: int) -> Floats:
    """The `window` days before a row of `history` [T, N], as one vector."""
    return history[day - window : day].ravel()


def best_on(history: Floats, is_chosen: Mask) -> Floats:
    """The best constant weights on the chosen ones of the last days, or equal weights if there are none."""
    n_assets, first = history.shape[1], len(history) - len(is_chosen)
    chosen, count = np.empty((len(is_chosen), n_assets)), 0
    for day in range(len(is_chosen)):
        if is_chosen[day]:
            assign(chosen[count], history[first + day])
            count += 1
    return best_crp(chosen[:count], np.zeros(n_assets)) if count else np.ones(n_assets) / n_assets
