"""The seam between `Engine` and a strategy: something that runs orders 1 to L over a block of days."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, Protocol

from houp_engine._arrays import Floats, State


class Advance(NamedTuple):
    """Where each day of a block left each order. The last two are None for a strategy that does not sample."""

    weights: Floats  # [T, L, K], flattened
    sampling_error: Floats | None = None  # [T, L]
    effective_samples: Floats | None = None  # [T, L]


class Orders(Protocol):
    """Orders 1 to L of one strategy. All that changes is in the state, so one instance serves many engines."""

    def start(self) -> State:
        """The state before the first day. Its arrays keep their names and shapes, but an empty axis may grow."""

    def advance(self, state: State, relatives: Floats) -> Advance:
        """Run the days of relatives [T, K], changing `state` in place."""


class Method(ABC):
    """A strategy's parameters, and the way to run its orders."""

    kind: ClassVar[str]

    @abstractmethod
    def _orders(self, n_assets: int, max_order: int) -> Orders: ...

    @abstractmethod
    def _work(self, n_assets: int, max_order: int, steps: int, age: int) -> float:
        """The cost of `steps` more days after `age`, on a scale where UP's day is samples × L × (K + L)."""
