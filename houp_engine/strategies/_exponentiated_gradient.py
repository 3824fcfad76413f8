"""Exponentiated gradient (Helmbold, Schapire, Singer and Warmuth, 1998)."""

from dataclasses import dataclass
from typing import ClassVar

from houp_engine.base import Floats, State, parameter
from houp_engine.strategies._multiplicative import Multiplicative, multiply


@dataclass(frozen=True)
class ExponentiatedGradient(Multiplicative):
    """Lean a little towards the day's winners: u ∝ u·exp(η·f / ⟨u, f⟩).

    Every order is the same. While order 2 holds the real assets in order 1's proportions the two earn alike, so they
    scale those assets alike, and the proportions agree again.
    """

    kind: ClassVar[str] = "eg"
    _is_fixed_point: ClassVar[bool] = True

    eta: float = parameter(0.05, 0, 1e6, "The learning rate")

    def step(self, weights: Floats, relatives: Floats, memory: State) -> Floats:
        return multiply(memory, self.eta * relatives / (weights @ relatives))
