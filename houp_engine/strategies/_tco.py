"""Transaction cost optimisation (Li, Wang, Huang and Hoi, 2018)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from houp_engine.base import Floats, State, parameter
from houp_engine.solvers import dot, project
from houp_engine.strategies._families import Windowed, centred, mean_of_rows, next_day, recent_prices


@dataclass(frozen=True)
class TCO(Windowed):
    """Bet on reversion, but leave out each trade that is too small to be worth its cost.

    With h the drifted weights and x the forecast, d = η·(x − mean(x)) / ⟨h, x⟩. Each entry of d is moved `threshold`
    nearer to 0, and the result is added to h.
    """

    kind: ClassVar[str] = "tco"

    variant: int = parameter(2, 1, 2, "1 bets that the day reverses, and 2 that prices return to their mean")
    eta: float = parameter(10.0, 0, 1e6, "The step size")
    threshold: float = parameter(0.1, 0, 1e6, "How much each asset's move is cut by: larger trades less")
    window: int = parameter(5, 2, 1000, "The number of prices in the mean of variant 2")

    def start(self, n_assets: int) -> State:
        return {"prices": np.ones((self.window, n_assets)), "days": np.zeros(1)}

    @staticmethod
    def _rule(
        weights: Floats, relatives: Floats, prices: Floats, days: Floats, variant: int, eta: float, threshold: float
    ) -> Floats:
        known = recent_prices(prices, relatives, next_day(days))
        forecast = known[1] if variant == 1 else mean_of_rows(known)
        drifted = weights * relatives / dot(weights, relatives)
        move = eta / dot(drifted, forecast) * centred(forecast)
        return project(drifted + np.sign(move) * np.maximum(np.abs(move) - threshold, 0.0))
