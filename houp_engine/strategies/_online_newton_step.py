"""Online Newton step (Agarwal, Hazan, Kale and Schapire, 2006)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from houp_engine._arrays import Floats, State
from houp_engine._checks import require_between
from houp_engine._lifting import Strategy
from houp_engine._simplex import better_guess, minimise_quadratic

_FEW_ASSETS = 64  # with no more, they seldom come and go in numbers


@dataclass(frozen=True)
class OnlineNewtonStep(Strategy):
    """Hold the point of the simplex nearest δ·A⁻¹b in the norm of A.

    With g = f / ⟨u, f⟩ for each day so far, A = I + Σ g·gᵀ and b = (1 + 1/β)·Σ g.
    """

    kind: ClassVar[str] = "ons"

    beta: float = 1.0
    delta: float = 0.125

    def __post_init__(self) -> None:
        require_between("beta", self.beta, 1e-6, 1e6)
        require_between("delta", self.delta, 0, 1e6)

    def start(self, n_assets: int) -> State:
        return {"curvature": np.eye(n_assets), "excess": np.zeros(n_assets)}

    def step(self, weights: Floats, relatives: Floats, memory: State) -> Floats:
        # On the simplex ⟨g, w⟩ = 1 + ⟨g − 1, w⟩. Sums of g − 1 give the same point, and keep the digits that matter.
        excess = relatives / (weights @ relatives) - 1
        memory["curvature"] += excess[:, None] * excess
        memory["excess"] += excess
        pull = (self.delta * (1 + 1 / self.beta) - 1) * memory["excess"]
        guess = better_guess(memory["curvature"], pull, weights) if len(weights) > _FEW_ASSETS else weights
        return minimise_quadratic(memory["curvature"], pull, guess)

    def _microseconds(self, n_assets: int, age: float) -> float:
        return 80 + n_assets + 8e-5 * n_assets**3
