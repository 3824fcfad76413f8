"""Soft-Bayes (Orseau, Lattimore and Legg, 2017)."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from houp_engine.base import Floats, State
from houp_engine.solvers import dot
from houp_engine.strategies._families import next_day
from houp_engine.strategies._rule import Rule


@dataclass(frozen=True)
class SoftBayes(Rule):
    """Let the weights drift by a little, and by less as the days go on.

    On day t, with h the drifted weights, η = √(ln N / 2Nt) and r = √(t / (t + 1)), it holds
    r·((1 − η)·u + η·h) + (1 − r)/N.
    """

    kind: ClassVar[str] = "soft_bayes"

    def start(self, n_assets: int) -> State:
        return {"days": np.zeros(1)}

    @staticmethod
    def _rule(weights: Floats, relatives: Floats, days: Floats) -> Floats:
        day, n_assets = next_day(days), len(weights)
        rate, kept = math.sqrt(math.log(n_assets) / (2 * n_assets * day)), math.sqrt(day / (day + 1))
        drifted = weights * relatives / dot(weights, relatives)
        return kept * ((1 - rate) * weights + rate * drifted) + (1 - kept) / n_assets
