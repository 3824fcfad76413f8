"""Passive-aggressive mean reversion (Li, Zhao, Hoi and Gopalkrishnan, 2012)."""

from dataclasses import dataclass
from typing import ClassVar

from houp_engine.base import Floats, State, parameter
from houp_engine.strategies._push import push
from houp_engine.strategies._strategy import Strategy


@dataclass(frozen=True)
class PAMR(Strategy):
    """Bet that the day reverses: move just far enough that it would have earned at most `epsilon`."""

    kind: ClassVar[str] = "pamr"

    epsilon: float = parameter(0.5, 0, 1e6, "The most that the new weights would have earned on the last day")

    def step(self, weights: Floats, relatives: Floats, memory: State) -> Floats:
        return push(weights, relatives, gap=min(0, self.epsilon - float(weights @ relatives)))

    def _microseconds(self, n_assets: int, age: float) -> float:
        return 25 + 0.03 * n_assets
