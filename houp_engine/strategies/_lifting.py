"""`Strategy`: a rule for one order, and the construction that lifts it to all orders."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from houp_engine.base import Advance, Floats, Method, Orders, State

_WORK_A_MICROSECOND = 1e4
_SUM_TOLERANCE = 1e-6


class Strategy(Method):
    """An online strategy. Write `step`, and `start` if it has a memory; `Engine` runs it at every order.

    Order ℓ runs it from equal weights on N = K + ℓ − 1 assets: the real ones, then orders 1 to ℓ − 1.

    >>> from houp_engine import Engine
    >>> class Contrarian(Strategy):
    ...     def step(self, weights, relatives, memory):
    ...         return (1 / relatives) / (1 / relatives).sum()
    >>> Engine(n_assets=2, max_order=2, strategy=Contrarian()).update([1.0, 3.0]).weights.round(4).tolist()
    [[[0.75, 0.25], [0.75, 0.25]]]
    """

    _is_fixed_point: ClassVar[bool] = False  # every order equals the first, so only that is computed
    _looks_back: ClassVar[bool] = False  # `memory["history"]` [T, N] is lent to `step`, from one copy for all orders

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        # A subclass may change the rule, so it does not inherit this flag.
        cls._is_fixed_point = vars(cls).get("_is_fixed_point", False)

    def start(self, n_assets: int) -> State:
        """The memory of one order before the first day, as named arrays of floats."""
        return {}

    @abstractmethod
    def step(self, weights: Floats, relatives: Floats, memory: State) -> ArrayLike:
        """The weights [N] to hold next, after holding `weights` [N] through a day with `relatives` [N].

        Keep all that must be remembered in `memory`, never on `self`, which all orders share.
        """

    def _orders(self, n_assets: int, max_order: int, method_version: int) -> Orders:
        return _Lifted(self, n_assets, max_order)

    def _work(self, n_assets: int, max_order: int, steps: int, age: int) -> float:
        stepping = sum(
            10 + self._microseconds(n_assets + lower, age + steps / 2) for lower in range(self._distinct(max_order))
        )
        accounting = max_order * n_assets * (0.02 + 0.0005 * max_order)
        return steps * (stepping + accounting) * _WORK_A_MICROSECOND

    def _microseconds(self, n_assets: int, age: float) -> float:
        """About how long one `step` takes."""
        return 10 + 0.02 * n_assets

    def _distinct(self, max_order: int) -> int:
        """How many orders have to be computed."""
        return 1 if self._is_fixed_point else max_order


@dataclass(frozen=True)
class _Lifted:
    """Its state has, for each order ℓ, "weights.ℓ" over that order's own N assets and "memory.ℓ.NAME"."""

    strategy: Strategy
    n_assets: int
    max_order: int

    @property
    def _orders(self) -> range:
        return range(1, self.strategy._distinct(self.max_order) + 1)

    def start(self) -> State:
        state = {"history": np.empty((0, self.n_assets + len(self._orders)))} if self.strategy._looks_back else {}
        for order in self._orders:
            width = self.n_assets + order - 1
            state |= _named(order, np.full(width, 1 / width), self.strategy.start(width))
        return state

    def advance(self, state: State, relatives: Floats) -> Advance:
        n_days, n_assets = relatives.shape
        past = state.get("history", np.empty((0, n_assets + len(self._orders))))
        # A column for each real asset and then each order. Columns are contiguous, since a look back reads by asset.
        history = np.empty((len(past) + n_days, past.shape[1]), order="F")
        history[: len(past)] = past
        history[len(past) :, :n_assets] = relatives
        lowest, highest = relatives.min(axis=1), relatives.max(axis=1)

        flat = np.empty((n_days, len(self._orders), n_assets))
        changed = {"history": history} if self.strategy._looks_back else {}
        for lower, order in enumerate(self._orders):
            own, growth, named = self._run(order, state, history[:, : n_assets + lower], n_days)
            # When all assets move alike, so must this order: the next one would react to a rounding difference.
            history[len(past) :, n_assets + lower] = growth.clip(lowest, highest)
            flat[:, lower] = own[:, :n_assets] + np.einsum("tl,tlk->tk", own[:, n_assets:], flat[:, :lower])
            changed |= named
        state.clear()  # only now, so that a strategy that raises leaves it as it was
        state.update(changed)
        return Advance(flat.repeat(self.max_order, axis=1) if self.strategy._is_fixed_point else flat)

    def _run(self, order: int, state: State, history: Floats, n_days: int) -> tuple[Floats, Floats, State]:
        """One order over the last T days of `history`: its own weights [T, N], its growth [T], and its new state."""
        prefix = f"memory.{order}."
        memory = {name.removeprefix(prefix): array.copy() for name, array in state.items() if name.startswith(prefix)}
        weights = state[f"weights.{order}"].copy()
        own, growth = np.empty((n_days, len(weights))), np.empty(n_days)
        age = len(history) - n_days
        for day, today in enumerate(history[age:].copy(order="C")):
            growth[day] = weights @ today
            if self.strategy._looks_back:
                memory["history"] = history[: age + day + 1]
            own[day] = weights = self._checked(self.strategy.step(weights, today, memory), len(weights), order)
        if self.strategy._looks_back:
            memory.pop("history", None)
        return own, growth, _named(order, weights, memory)

    def _checked(self, answer: ArrayLike, width: int, order: int) -> Floats:
        weights = np.asarray(answer)
        if weights.shape == (width,) and weights.dtype.kind in "biuf" and weights.min() >= 0:
            total = float(weights.sum(dtype=np.float64))
            if abs(total - 1) <= _SUM_TOLERANCE:
                return weights.astype(np.float64) / total
        shown = np.array2string(weights, threshold=8, separator=", ")
        raise ValueError(
            f"{type(self.strategy).__name__}.step must return {width} weights at order {order}, none negative and "
            f"summing to 1, but it returned {shown}. Give one for each of its `relatives`, and divide by their sum."
        )


def _named(order: int, weights: Floats, memory: State) -> State:
    arrays = {f"memory.{order}.{name}": np.array(array, dtype=np.float64) for name, array in memory.items()}
    return {f"weights.{order}": weights, **arrays}
