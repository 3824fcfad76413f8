"""Weighted moving-average mean reversion (Gao and Zhang, 2013)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from houp_engine.base import Floats, State, parameter
from houp_engine.solvers import dot
from houp_engine.strategies._families import Windowed, mean_of_rows, next_day, push, remember


@dataclass(frozen=True)
class WMAMR(Windowed):
    """Bet that the last few days reverse.

    It makes the move of `PAMR` on the mean of the last `window` relatives, or of those there are.
    """

    kind: ClassVar[str] = "wmamr"

    window: int = parameter(5, 1, 1000, "The number of relatives in the mean")
    epsilon: float = parameter(0.5, 0, 1e6, "The most that the new weights would have earned on the mean day")

    def start(self, n_assets: int) -> State:
        return {"recent": np.ones((self.window, n_assets)), "days": np.zeros(1)}

    @staticmethod
    def _rule(weights: Floats, relatives: Floats, recent: Floats, days: Floats, epsilon: float) -> Floats:
        remember(recent, relatives)
        mean = mean_of_rows(recent[: next_day(days)])
        return push(weights, mean, min(0.0, epsilon - dot(weights, mean)))
