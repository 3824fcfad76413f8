"""Exponentiated gradient (Helmbold, Schapire, Singer and Warmuth, 1998)."""

from dataclasses import dataclass
from typing import ClassVar

from houp_engine.base import Floats, parameter
from houp_engine.solvers import dot
from houp_engine.strategies._families import Multiplicative, multiply


@dataclass(frozen=True)
class ExponentiatedGradient(Multiplicative):
    """Lean a little towards the day's winners: u ∝ u·exp(η·f / ⟨u, f⟩).

    Every order is the same. While order 2 holds the real assets in order 1's proportions the two earn alike, so they
    scale those assets alike, and the proportions agree again.
    """

    kind: ClassVar[str] = "eg"
    _is_fixed_point: ClassVar[bool] = True

    eta: float = parameter(0.05, 0, 1e6, "The learning rate")

    @staticmethod
    def _rule(weights: Floats, relatives: Floats, log_weights: Floats, eta: float) -> Floats:
        return multiply(log_weights, eta * relatives / dot(weights, relatives))
