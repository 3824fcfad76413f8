"""Confidence-weighted mean reversion (Li, Hoi, Zhao and Gopalkrishnan, 2013)."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from houp_engine.base import Floats, State, choice, parameter
from houp_engine.solvers import assign, dot, project, sum_of
from houp_engine.strategies._families import TIE, bounded, centred
from houp_engine.strategies._rule import Rule

_ULP = 2.0**-52


@dataclass(frozen=True)
class CWMR(Rule):
    """Bet that the day reverses, and move most in the assets of whose weights it is least sure.

    It keeps a variance s for each weight. The move is −λ·s·d, with d = f − ⟨s, f⟩/Σs, and λ the least at which the day
    would have earned at most `epsilon` with the confidence `phi`. Then the variances shrink.
    """

    kind: ClassVar[str] = "cwmr"

    phi: float = parameter(2.0, 0, 1000, "The confidence, as a normal quantile")
    epsilon: float = parameter(0.5, 0, 1e6, "The most that the new weights would have earned on the last day")
    variant: str = choice("var", "stdev", meaning="Whether `phi` counts variances (`var`) or deviations (`stdev`)")

    @property
    def _by_stdev(self) -> bool:
        return self.variant == "stdev"

    def start(self, n_assets: int) -> State:
        return {"variances": np.full(n_assets, 1 / n_assets**2)}

    @staticmethod
    def _rule(
        weights: Floats, relatives: Floats, variances: Floats, phi: float, epsilon: float, _by_stdev: bool
    ) -> Floats:
        squares, spread = relatives * relatives, centred(relatives)
        spread = spread - dot(variances, spread) / sum_of(variances)
        risk, reach, gap = dot(variances, squares), dot(variances, spread * spread), epsilon - dot(weights, relatives)
        if dot(spread, spread) <= TIE:
            length = certainty = 0.0
        elif _by_stdev:
            margin = phi * phi * risk
            length = _larger_root(reach * (reach + margin), gap * (2 * reach + margin), gap * gap - margin)
            certainty = length * phi * (length * phi + math.sqrt(length * phi * length * phi + 4 / risk)) / 2
        else:
            length = _larger_root(2 * phi * risk * reach, reach + 2 * phi * risk * gap, gap - phi * risk)
            certainty = 2 * length * phi
        moved = project(weights - length * variances * spread)
        shrunk = bounded(1 / (1 / variances + certainty * squares)) + (_ULP if _by_stdev else 0.0)
        assign(variances, shrunk / (len(weights) * sum_of(shrunk)))
        return moved


def _larger_root(a: float, b: float, c: float) -> float:
    """The larger root of aλ² + bλ + c, for a ≥ 0, by the formula that keeps its digits. 0 if none is positive."""
    discriminant = b * b - 4 * a * c
    if not discriminant > 0:
        return 0.0
    root = math.sqrt(discriminant)
    above, below = (-2 * c, b + root) if b >= 0 else (root - b, 2 * a)
    return max(0.0, min(above / below, 1e100)) if below > 0 else 0.0
