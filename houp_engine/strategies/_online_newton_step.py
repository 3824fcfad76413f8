"""Online Newton step (Agarwal, Hazan, Kale and Schapire, 2006)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from houp_engine.base import Floats, State, parameter, require_at_most
from houp_engine.solvers import better_guess, dot, minimise_quadratic
from houp_engine.strategies._rule import Rule
from houp_engine.strategies._strategy import carried_over

_FEW_ASSETS = 64  # up to this many, few weights reach or leave zero in a day, so yesterday's are a good guess


@dataclass(frozen=True)
class OnlineNewtonStep(Rule):
    """Hold the point of the simplex nearest δ·A⁻¹b in the norm of A.

    With g = f / ⟨u, f⟩ for each day so far, A = I + Σ g·gᵀ and b = (1 + 1/β)·Σ g.
    """

    kind: ClassVar[str] = "ons"
    _seconds_to_compile: ClassVar[float] = 4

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
        # In Python, since with many assets the time goes into linear solves, at which LAPACK is faster.
        return self._rule(weights, relatives, memory["curvature"], memory["excess"], self.beta, self.delta)

    @staticmethod
    def _rule(
        weights: Floats, relatives: Floats, curvature: Floats, excess: Floats, beta: float, delta: float
    ) -> Floats:
        # On the simplex ⟨g, w⟩ = 1 + ⟨g − 1, w⟩. Sums of g − 1 give the same point, and keep the digits that matter.
        today = relatives / dot(weights, relatives) - 1
        curvature += today[:, None] * today
        excess += today
        pull = (delta * (1 + 1 / beta) - 1) * excess
        guess = better_guess(curvature, pull, weights) if len(weights) > _FEW_ASSETS else weights
        return minimise_quadratic(curvature, pull, guess)

    def _runs_whole_blocks(self, n_assets: int) -> bool:
        return n_assets <= _FEW_ASSETS and super()._runs_whole_blocks(n_assets)

    def _microseconds(self, n_assets: int, age: float) -> float:
        return 2 + 0.008 * n_assets**2 if self._runs_whole_blocks(n_assets) else n_assets + 8e-5 * n_assets**3

    def _footprint(self, n_assets: int, max_order: int) -> int:
        return max_order * (n_assets + max_order) ** 2

    def _check_size(self, n_assets: int, max_order: int) -> None:
        require_at_most(2**24, self._footprint(n_assets, max_order), "For `ons`, max_order × (assets + max_order)²")
