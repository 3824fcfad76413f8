"""Follow the leader: successive constant rebalanced portfolios (Gaivoronski and Stella, 2000)."""

from dataclasses import dataclass
from typing import ClassVar

from houp_engine.base import Floats
from houp_engine.solvers import best_crp
from houp_engine.strategies._rule import Rule


@dataclass(frozen=True)
class FollowTheLeader(Rule):
    """Hold the best constant rebalanced portfolio of all days so far. Its state and its day's cost grow with age."""

    kind: ClassVar[str] = "ftl"
    _looks_back: ClassVar[bool] = True
    _seconds_to_compile: ClassVar[float] = 8

    @staticmethod
    def _rule(weights: Floats, history: Floats) -> Floats:
        return best_crp(history, weights)

    def _microseconds(self, n_assets: int, age: float) -> float:
        return 10 + 0.5 * n_assets + age * (0.04 + 0.002 * n_assets)
