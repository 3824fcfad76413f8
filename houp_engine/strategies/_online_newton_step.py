"""Online Newton step (Agarwal, Hazan, Kale and Schapire, 2006)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from houp_engine.base import Floats, State, parameter, require_at_most
from houp_engine.solvers import better_guess, minimise_quadratic
from houp_engine.strategies._lifting import carried_over
from houp_engine.strategies._strategy import Strategy

_FEW_ASSETS = 64  # up to this many, few weights reach or leave zero in a day, so yesterday's are a good guess


@dataclass(frozen=True)
class OnlineNewtonStep(Strategy):
    """Hold the point of the simplex nearest δ·A⁻¹b in the norm of A.

    With g = f / ⟨u, f⟩ for each day so far, A = I + Σ g·gᵀ and b = (1 + 1/β)·Σ g.
    """

    kind: ClassVar[str] = "ons"

    beta: float = parameter(1.0, 1e-6, 1e6, "The trade-off: smaller gives the past gains more pull")
    delta: float = parameter(0.125, 0, 1e6, "The step size")

    def start(self, n_assets: int) -> State:
        return {"curvature": np.eye(n_assets), "excess": np.zeros(n_assets)}

    def resize(self, memory: State, kept: NDArray[np.intp], n_assets: int) -> State:
        # A joiner has earned just what the portfolio did, so all its sums are as at the start.
        resized = self.start(n_assets)
        resized["curvature"][: len(kept), : len(kept)] = memory["curvature"][np.ix_(kept, kept)]
        return resized | {"excess": carried_over(memory["excess"], kept, n_assets, 0.0)}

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

    def _check_size(self, n_assets: int, max_order: int) -> None:
        require_at_most(2**24, max_order * (n_assets + max_order) ** 2, "For `ons`, max_order × (assets + max_order)²")
