"""Online moving-average reversion with an exponential average (Li, Hoi, Sahoo and Liu, 2015)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from houp_engine.base import Floats, State, parameter
from houp_engine.solvers import assign
from houp_engine.strategies._families import bounded, lift
from houp_engine.strategies._rule import Rule


@dataclass(frozen=True)
class OLMAR2(Rule):
    """Bet that prices return to their exponential mean.

    The forecast x starts at 1, and becomes α + (1 − α)·x/f each day. The move is that of `OLMAR`.
    """

    kind: ClassVar[str] = "olmar2"

    epsilon: float = parameter(10.0, 0, 1e6, "The least that the new weights earn if the forecast comes true")
    alpha: float = parameter(0.5, 0, 1, "The latest price's share of the mean")

    def start(self, n_assets: int) -> State:
        return {"forecast": np.ones(n_assets)}

    @staticmethod
    def _rule(weights: Floats, relatives: Floats, forecast: Floats, epsilon: float, alpha: float) -> Floats:
        assign(forecast, bounded(alpha + (1 - alpha) * forecast / relatives))
        return lift(weights, forecast, epsilon)
