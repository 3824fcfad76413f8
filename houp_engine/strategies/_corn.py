"""Correlation-driven nonparametric learning (Li, Hoi and Gopalkrishnan, 2011)."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from houp_engine.base import Floats, parameter, twin_of
from houp_engine.solvers import dot
from houp_engine.strategies._families import TIE, Matching, best_on, centred, span_before

_NOISE = 1e-12  # a difference between correlations that may be rounding alone


@dataclass(frozen=True)
class CORN(Matching):
    """Hold what was best after the spans of days that correlate with the latest. Its day's cost grows with age."""

    kind: ClassVar[str] = "corn"

    window: int = parameter(5, 1, 1000, "The number of days in a span")
    rho: float = parameter(0.1, -1, 1, "The least correlation that counts")

    @staticmethod
    def _rule(weights: Floats, history: Floats, window: int, rho: float) -> Floats:
        if len(history) <= window + 1:
            return np.ones(len(weights)) / len(weights)
        latest, correlations = centred(span_before(history, len(history), window)), np.zeros(len(history) - window)
        squared = dot(latest, latest)
        if squared > TIE:
            for day in range(window, len(history)):
                product, own_squared = _moments(span_before(history, day, window), latest)
                correlations[day - window] = product / math.sqrt(squared * own_squared) if own_squared > TIE else 0.0
        return best_on(history, correlations >= rho - _NOISE)


def _moments(span: Floats, other: Floats) -> tuple[float, float]:
    """⟨s, other⟩ and ‖s‖², with s = span − mean(span). `other` has the mean 0."""
    spread = centred(span)
    return dot(spread, other), dot(spread, spread)


@twin_of(_moments, may_reorder_sums=True)
def _moments_in_one_pass(span: Floats, other: Floats) -> tuple[float, float]:
    total = product = squared = 0.0
    for index in range(len(span)):
        shifted = span[index] - span[0]
        total, product, squared = total + shifted, product + shifted * other[index], squared + shifted * shifted
    return product, squared - total * total / len(span)
