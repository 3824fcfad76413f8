"""Exponentiated gradient (Helmbold, Schapire, Singer and Warmuth, 1998)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from houp_engine._arrays import Floats, State
from houp_engine._lifting import Strategy
from houp_engine.strategies._parameters import require_between


@dataclass(frozen=True)
class ExponentiatedGradient(Strategy):
    """Lean a little towards the day's winners: u ∝ u·exp(η·f / ⟨u, f⟩).

    Every order is the same. While order 2 holds the real assets in order 1's proportions the two earn alike, so they
    scale those assets alike, and the proportions agree again.
    """

    kind: ClassVar[str] = "eg"
    _is_fixed_point: ClassVar[bool] = True

    eta: float = 0.05

    def __post_init__(self) -> None:
        require_between("eta", self.eta, 0, 1e6)

    def start(self, n_assets: int) -> State:
        return {"log_weights": np.zeros(n_assets)}  # a weight that underflowed to zero could never recover

    def step(self, weights: Floats, relatives: Floats, memory: State) -> Floats:
        log_weights = memory["log_weights"] + self.eta * relatives / (weights @ relatives)
        memory["log_weights"] = log_weights - log_weights.max()
        values = np.exp(memory["log_weights"])
        return values / float(values.sum())
