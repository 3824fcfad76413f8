"""Peak price tracking (Lai, Dai, Ren and Huang, 2018)."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from houp_engine.base import Floats, State, parameter
from houp_engine.solvers import dot, project
from houp_engine.strategies._families import TIE, Windowed, centred, next_day, recent_prices


@dataclass(frozen=True)
class PPT(Windowed):
    """Bet that prices return to their recent peak.

    x is each asset's highest of the last `window` prices over the latest, and f until that many days have passed. The
    move has the direction x − mean(x) and the length `epsilon`.
    """

    kind: ClassVar[str] = "ppt"

    window: int = parameter(5, 2, 1000, "The number of prices among which the peak is found")
    epsilon: float = parameter(100.0, 0, 1e6, "The length of each day's move")

    def start(self, n_assets: int) -> State:
        return {"prices": np.ones((self.window, n_assets)), "days": np.zeros(1)}

    @staticmethod
    def _rule(weights: Floats, relatives: Floats, prices: Floats, days: Floats, window: int, epsilon: float) -> Floats:
        day = next_day(days)
        known = recent_prices(prices, relatives, day)
        peak = known[0]
        for ago in range(1, len(known)):
            peak = np.maximum(peak, known[ago])
        spread = centred(relatives if day <= window else peak)
        squared = dot(spread, spread)
        return weights if squared <= TIE else project(weights + epsilon / math.sqrt(squared) * spread)
