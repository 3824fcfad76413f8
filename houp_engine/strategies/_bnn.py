"""Nearest neighbours (Györfi, Udina and Walk, 2008)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from houp_engine.base import Floats, Mask, parameter, twin_of
from houp_engine.solvers import dot, ranked
from houp_engine.strategies._families import TIE, Matching, best_on, span_before

_NOISE = 1e-10  # a relative difference between squared distances that may be rounding alone


@dataclass(frozen=True)
class BNN(Matching):
    """Hold what was best after the spans of days that are nearest to the latest. Its day's cost grows with age."""

    kind: ClassVar[str] = "bnn"

    window: int = parameter(5, 1, 1000, "The number of days in a span")
    share: float = parameter(0.1, 0, 1, "The share of all days so far that count as near")

    @staticmethod
    def _rule(weights: Floats, history: Floats, window: int, share: float) -> Floats:
        count = min(int(share * len(history) + 1e-9), len(history) - window)  # 0.29 × 100 is 28.999…
        if len(history) <= window + 1 or count == 0:
            return np.ones(len(weights)) / len(weights)
        latest, distances = span_before(history, len(history), window), np.zeros(len(history) - window)
        for day in range(window, len(history)):
            distances[day - window] = _squared_distance(span_before(history, day, window), latest)
        return best_on(history, _nearest(distances, count))


def _nearest(distances: Floats, count: int) -> Mask:
    """Mark the `count` least, and on a tie the earlier."""
    farthest = ranked(distances, count - 1)
    doubt = _NOISE * farthest + TIE
    is_chosen = distances < farthest - doubt
    for is_sure in is_chosen:
        count -= 1 if is_sure else 0
    for day in range(len(distances)):
        if count > 0 and not is_chosen[day] and distances[day] <= farthest + doubt:
            is_chosen[day], count = True, count - 1
    return is_chosen


def _squared_distance(first: Floats, second: Floats) -> float:
    return dot(first - second, first - second)


@twin_of(_squared_distance, may_reorder_sums=True)
def _squared_distance_in_one_pass(first: Floats, second: Floats) -> float:
    total = 0.0
    for index in range(len(first)):
        total += (first[index] - second[index]) * (first[index] - second[index])
    return total
