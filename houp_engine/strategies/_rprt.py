"""Reweighted price relative tracking (Lai, Yang, Fang and Wu, 2018)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from houp_engine.base import Floats, State, parameter
from houp_engine.solvers import assign, dot, project
from houp_engine.strategies._families import TIE, Windowed, bounded, centred, mean_of_rows, next_day, recent_prices


@dataclass(frozen=True)
class RPRT(Windowed):
    """Bet on reversion, with a forecast that adapts to each asset at its own pace.

    The forecast x starts at 1. With k = θf / (θf + x), it becomes k + (1 − k)·x/f each day. The move is that of
    `OLMAR`, with each asset's scaled by its mean price over the latest, or by f until `window` days have passed.
    """

    kind: ClassVar[str] = "rprt"

    window: int = parameter(5, 2, 1000, "The number of prices in the mean")
    epsilon: float = parameter(50.0, 0, 1e6, "The least that the new weights earn if the forecast comes true")
    theta: float = parameter(0.8, 0, 1e6, "How much the latest price counts in the forecast")

    def start(self, n_assets: int) -> State:
        return {"forecast": np.ones(n_assets), "prices": np.ones((self.window, n_assets)), "days": np.zeros(1)}

    @staticmethod
    def _rule(
        weights: Floats, relatives: Floats, forecast: Floats, prices: Floats, days: Floats, epsilon: float, theta: float
    ) -> Floats:
        pace = theta * relatives / (theta * relatives + forecast)
        assign(forecast, bounded(pace + (1 - pace) * forecast / relatives))
        day = next_day(days)
        known = recent_prices(prices, relatives, day)
        scale = relatives if day <= len(prices) else mean_of_rows(known)
        spread, gap = centred(forecast), epsilon - dot(weights, forecast)
        squared = dot(spread, spread)
        return weights if gap <= 0 or squared <= TIE else project(weights + gap / squared * scale * spread)
