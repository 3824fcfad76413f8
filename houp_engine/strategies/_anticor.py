"""Anticor (Borodin, El-Yaniv and Gogan, 2004)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from houp_engine.base import Floats, State, parameter
from houp_engine.solvers import sum_of, weighted_rows
from houp_engine.strategies._families import TIE, Windowed, mean_of_rows, next_day, remember

_NOISE = 1e-13  # a correlation, or a difference between mean log-relatives, that may be rounding alone


@dataclass(frozen=True)
class Anticor(Windowed):
    """Move weight from recent winners to the laggards that tend to follow them.

    R_ij is the correlation of asset i's log-relatives over the earlier half of the last 2·`window` days with asset j's
    over the later half. If R_ij > 0 and i did at least as well in the later half, j has a claim on i of
    R_ij + a_i + a_j, where a_i = max(0, −R_ii). An asset hands out all its weight in proportion to any claims on it.
    """

    kind: ClassVar[str] = "anticor"
    _seconds_to_compile: ClassVar[float] = 4

    window: int = parameter(30, 2, 1000, "The number of days in each of the two spans that are compared")

    def start(self, n_assets: int) -> State:
        return {"recent": np.zeros((2 * self.window, n_assets)), "days": np.zeros(1)}

    @staticmethod
    def _rule(weights: Floats, relatives: Floats, recent: Floats, days: Floats, window: int) -> Floats:
        remember(recent, np.log(relatives))
        if next_day(days) < 2 * window:
            return weights
        gains, later, earlier = (
            mean_of_rows(recent[:window]),
            _standardised(recent[:window]),
            _standardised(recent[window:]),
        )
        reversal = np.maximum(-window * mean_of_rows(earlier * later), 0.0)
        moved = np.zeros(len(weights))
        for giver in range(len(weights)):
            following = weighted_rows(earlier[:, giver], later)
            claims = (following + reversal[giver] + reversal) * (
                (following > _NOISE) & (gains <= gains[giver] + _NOISE)
            )
            total = sum_of(claims)
            if total > 0:
                moved += weights[giver] / total * claims
            else:
                moved[giver] += weights[giver]
        return moved

    def _microseconds(self, n_assets: int, age: float) -> float:
        return 2 + n_assets * (0.2 + self.window * (0.015 + 0.00015 * n_assets) + 0.003 * n_assets)


def _standardised(rows: Floats) -> Floats:
    """Each column less its mean, and scaled to length 1; or 0 if it is constant."""
    spread = rows - mean_of_rows(rows)
    squared = len(rows) * mean_of_rows(spread * spread)
    return spread * ((squared > TIE) / np.sqrt(np.maximum(squared, TIE)))
