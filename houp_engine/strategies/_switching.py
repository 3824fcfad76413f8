"""Switching portfolios (Singer, 1997)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from houp_engine.base import Floats, parameter
from houp_engine.solvers import dot
from houp_engine.strategies._rule import Rule


@dataclass(frozen=True)
class Switching(Rule):
    """Let the weights drift, and have each asset pass a share of its own to the others.

    With h the drifted weights, it holds (1 − γ)·h + γ·(1 − h)/(N − 1).
    """

    kind: ClassVar[str] = "switching"

    gamma: float = parameter(0.25, 0, 1, "The share that each asset passes on each day")

    @staticmethod
    def _rule(weights: Floats, relatives: Floats, gamma: float) -> Floats:
        drifted = weights * relatives / dot(weights, relatives)
        return (1 - gamma) * drifted + gamma * np.maximum(1 - drifted, 0.0) / (len(weights) - 1)
