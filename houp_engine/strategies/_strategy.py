"""`Strategy`, a rule for one order, and its lifting to every order."""

import inspect
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from houp_engine.base import WORK_A_MICROSECOND, Advance, Announce, Assets, Context, Floats, Method, Orders, State

_MICROSECONDS_A_CALL = 50  # for each order, however many days it is given


class Today(NamedTuple):
    """What a `step` knows at a close, beside the relatives."""

    signals: Mapping[str, float]  # each one's latest value, which is NaN until it has had one
    assets: tuple[str, ...]  # the names of the real assets, which come first among the weights
    order: int


class Strategy(Method):
    """An online strategy. Write `step`, and for a memory `start` and `resize`; `Engine` runs it at every order.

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

        Keep all that must be remembered in `memory`, never on `self`, which all orders share. A `step` that has a
        fourth argument, `today`, gets a `Today` there.
        """

    def resize(self, memory: State, kept: NDArray[np.intp], n_assets: int) -> State:
        """The memory of one order once its assets have changed. By default it starts again.

        There are now `n_assets`. The first are the old ones with the indices `kept`, in that sequence, and the rest
        have just joined. One change may take two calls, the second of which only puts the assets in another sequence.
        """
        return self.start(n_assets)

    def _start_from(self, weights: Floats) -> State:
        """The memory of an order that starts with these weights, which are equal unless there is a prior."""
        return self.start(len(weights))

    def _after_change(self, weights: Floats, kept: NDArray[np.intp], changed: Assets) -> Floats:
        """Each joiner gets an equal share. Those that stay share the rest as before, or equally if they had nothing."""
        n_assets = len(changed)
        if not (total := float(weights[kept].sum())):
            return np.full(n_assets, 1 / n_assets)
        return np.append(weights[kept] / total * len(kept), np.ones(n_assets - len(kept))) / n_assets

    def _orders(self, assets: Assets, max_order: int) -> Orders:
        return Lifted(self, assets, max_order)

    def _work(self, n_assets: int, max_order: int, steps: int, age: int) -> float:
        widths = range(n_assets, n_assets + self._distinct(max_order))
        stepping = sum(
            self._python_microseconds(width) + self._microseconds(width, age + steps / 2) for width in widths
        )
        accounting = max_order * n_assets * (0.02 + 0.0005 * max_order)
        return (steps * (stepping + accounting) + _MICROSECONDS_A_CALL * len(widths)) * WORK_A_MICROSECOND

    def _microseconds(self, n_assets: int, age: float) -> float:
        """About how long the arithmetic of one `step` takes."""
        return 0.5 + 0.02 * n_assets

    def _python_microseconds(self, n_assets: int) -> float:
        """About how much the interpreter adds to that."""
        return 20

    def _distinct(self, max_order: int) -> int:
        """How many orders have to be computed."""
        return 1 if self._is_fixed_point else max_order


_SUM_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Lifted:
    """Lifts a `Strategy` to higher orders: order ℓ runs it on the real assets, followed by orders 1 to ℓ − 1.

    Its state has, for each order ℓ, "weights.ℓ" over that order's own N assets and "memory.ℓ.NAME".
    """

    strategy: Strategy
    assets: Assets
    max_order: int

    @property
    def _orders(self) -> range:
        return range(1, self.strategy._distinct(self.max_order) + 1)

    def start(self, announce: Announce) -> State:
        shares = self.assets.held_shares
        state = {"history": np.empty((0, len(shares) + len(self._orders)))} if self.strategy._looks_back else {}
        for order in self._orders:
            weights = np.append(shares / shares.mean(), np.ones(order - 1)) / (len(shares) + order - 1)
            state |= _named(order, weights, self.strategy._start_from(weights))
        return state

    def advance(self, state: State, relatives: Floats, context: Context) -> Advance:
        n_days, n_assets = relatives.shape
        if not n_days:
            return Advance(np.empty((0, self.max_order, n_assets)))
        earlier = state.get("history", np.empty((0, n_assets + len(self._orders))))
        # A column for each real asset and then each order. Columns are contiguous, since a look back reads by asset.
        history = np.empty((len(earlier) + n_days, earlier.shape[1]), order="F")
        history[: len(earlier)] = earlier
        history[len(earlier) :, :n_assets] = relatives
        lowest, highest = relatives.min(axis=1), relatives.max(axis=1)

        flat = np.empty((n_days, len(self._orders), n_assets))
        changed = {"history": history} if self.strategy._looks_back else {}
        for lower, order in enumerate(self._orders):
            weights, memory = state[f"weights.{order}"].copy(), _memory_of(order, state)
            own, growth = self._run(order, weights, memory, history[:, : n_assets + lower], context)
            # When all assets move alike, so must this order: the next one would react to a rounding difference.
            history[len(earlier) :, n_assets + lower] = growth.clip(lowest, highest)
            flat[:, lower] = own[:, :n_assets] + np.einsum("tl,tlk->tk", own[:, n_assets:], flat[:, :lower])
            changed |= _named(order, own[-1].copy(), memory)
        state.clear()  # only now, so that a strategy that raises leaves it as it was
        state.update(changed)
        return self._of_every_order(flat)

    def change(self, state: State, new: Assets, context: Context) -> "Lifted":
        before, after, kept = len(self.assets), len(new), self.assets.kept_in(new)
        changed = {}
        if self.strategy._looks_back:
            real, orders = np.hsplit(state["history"], [before])
            changed["history"] = np.hstack([history_after_change(real, kept, after), orders])
        for order in self._orders:
            real, orders = np.split(state[f"weights.{order}"], [before])
            weights = np.append(real.sum() * self.strategy._after_change(real, kept, new), orders)
            changed |= _named(order, weights, self._resized(_memory_of(order, state), kept, before, after, order - 1))
        state.clear()
        state.update(changed)
        return replace(self, assets=new)

    def now(self, state: State) -> Advance:
        flat = np.empty((len(self._orders), len(self.assets)))
        for lower, order in enumerate(self._orders):
            real, orders = np.split(state[f"weights.{order}"], [len(self.assets)])
            flat[lower] = real + orders @ flat[:lower]
        return self._of_every_order(flat[None])

    def _of_every_order(self, flat: Floats) -> Advance:
        return Advance(flat.repeat(self.max_order, axis=1) if self.strategy._is_fixed_point else flat)

    def _resized(self, memory: State, kept: NDArray[np.intp], before: int, after: int, n_lower: int) -> State:
        """`resize` puts the joiners last. The lower orders belong there, so a second call swaps the two groups."""
        width, n_stayers = after + n_lower, len(kept) + n_lower
        memory = self._checked_memory(self.strategy.resize(memory, np.append(kept, before + np.arange(n_lower)), width))
        if n_lower and n_stayers < width:
            swapped = np.r_[: len(kept), n_stayers:width, len(kept) : n_stayers]
            memory = self._checked_memory(self.strategy.resize(memory, swapped, width))
        return memory

    def _checked_memory(self, memory: object) -> State:
        if not isinstance(memory, dict):
            raise ValueError(
                f"{type(self.strategy).__name__}.resize must return the new memory, a dict of arrays, but it returned "
                f"{memory!r}."
            )
        return memory

    def _run(
        self, order: int, weights: Floats, memory: State, history: Floats, context: Context
    ) -> tuple[Floats, Floats]:
        """Take one order and its `memory` through the last T days of `history`: its weights [T, N] and growth [T]."""
        n_days, takes_today, names = len(context.traded), _takes_today(type(self.strategy).step), tuple(context.names)
        own, growth = np.empty((n_days, len(weights))), np.empty(n_days)
        age = len(history) - n_days
        for day, relatives in enumerate(history[age:].copy(order="C")):
            growth[day] = weights @ relatives
            if self.strategy._looks_back:
                memory["history"] = history[: age + day + 1]
            today = [Today(context.signals.at(day + 1), names, order)] if takes_today else []
            wanted = self.strategy.step(weights, relatives, memory, *today)
            own[day] = weights = self._checked(wanted, len(weights), order)
        if self.strategy._looks_back:
            memory.pop("history", None)
        return own, growth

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


@cache
def _takes_today(step: Callable[..., object]) -> bool:
    """Whether a `step` has a fourth argument for a `Today`. One with a default counts only if it is named `today`."""
    further = list(inspect.signature(step).parameters.values())[4:5]
    return any(
        each.name == "today" or (each.default is each.empty and each.kind < each.VAR_POSITIONAL) for each in further
    )


def carried_over(values: Floats, kept: NDArray[np.intp], n_assets: int, for_joiners: Floats | float) -> Floats:
    """Values [·, N] for each asset, after a change: those `kept`, and then `for_joiners` for each of the others.

    >>> carried_over(np.array([5.0, 6.0, 7.0]), np.array([0, 2]), 4, 0.0).tolist()
    [5.0, 7.0, 0.0, 0.0]
    """
    carried = np.empty((*values.shape[:-1], n_assets))
    carried[..., : len(kept)], carried[..., len(kept) :] = values[..., kept], for_joiners
    return carried


def history_after_change(relatives: Floats, kept: NDArray[np.intp], n_assets: int) -> Floats:
    """Past relatives [T, K] after a change. A joiner has earned the mean of those held, so it has not stood out."""
    return carried_over(relatives, kept, n_assets, np.ascontiguousarray(relatives).mean(axis=1, keepdims=True))


def _memory_of(order: int, state: State) -> State:
    prefix = f"memory.{order}."
    return {name.removeprefix(prefix): array.copy() for name, array in state.items() if name.startswith(prefix)}


def _named(order: int, weights: Floats, memory: State) -> State:
    arrays = {f"memory.{order}.{name}": np.array(array, dtype=np.float64) for name, array in memory.items()}
    return {f"weights.{order}": weights, **arrays}
