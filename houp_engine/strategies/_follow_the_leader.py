"""Follow the leader: successive constant rebalanced portfolios (Gaivoronski and Stella, 2000)."""

from dataclasses import dataclass
from typing import ClassVar

from houp_engine.base import Floats, State
from houp_engine.solvers import best_crp
from houp_engine.strategies._strategy import Strategy


@dataclass(frozen=True)
class FollowTheLeader(Strategy):
    """Hold the best constant rebalanced portfolio of all days so far. Its state and its day's cost grow with age."""

    kind: ClassVar[str] = "ftl"
    _looks_back: ClassVar[bool] = True

    def step(self, weights: Floats, relatives: Floats, memory: State) -> Floats:
        return best_crp(memory["history"], guess=weights)

    def _microseconds(self, n_assets: int, age: float) -> float:
        return 400 + age * (0.06 + 0.002 * n_assets)
