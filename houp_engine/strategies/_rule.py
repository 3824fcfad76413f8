"""`Rule`: a built-in strategy whose day is one plain function, which runs compiled."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from houp_engine.base import (
    Advance,
    Assets,
    Context,
    Floats,
    Orders,
    State,
    compiled_with_callees,
    is_built_in,
)
from houp_engine.solvers import dot, sum_of
from houp_engine.strategies._strategy import Lifted, Strategy, carried_over

_Day = Callable[..., Floats]

_COUNTERS = ("count", "days")  # every other array of a memory has a column for each asset


class Rule(Strategy):
    """Its static `_rule` takes the weights, the day's relatives, and then by name arrays of the memory and parameters.

    It changes those arrays in place, and returns the next weights. If it looks back, it gets all days so far [T, N] in
    the place of the day's. A user's subclass may change anything, so that is run a `step` at a time.
    """

    _rule: ClassVar[_Day]
    _seconds_to_compile: ClassVar[float] = 3

    def step(self, weights: Floats, relatives: Floats, memory: State) -> Floats:
        history = memory["history"] if self._looks_back else np.atleast_2d(relatives)
        # Compiled code checks no index, and a subclass may pass anything.
        by_asset = [memory[name] for name in _arrays_of(type(self)._rule) if name not in _COUNTERS]
        if {np.shape(array)[-1:] for array in (history, *by_asset)} != {np.shape(weights)}:
            raise ValueError(
                f"{type(self).__name__}.step takes weights, relatives and a memory of the same assets, but the weights "
                f"have the shape {list(np.shape(weights))}, and another of them does not."
            )
        return np.asarray(self._run(weights, memory, history, n_days=1)[0][0])

    def resize(self, memory: State, kept: NDArray[np.intp], n_assets: int) -> State:
        # A joiner gets the mean of each array's assets, so it has not stood out.
        resized = self.start(n_assets)
        for name in resized.keys() & _arrays_of(type(self)._rule):
            old = memory[name]
            mean = old.mean(axis=-1, keepdims=True)
            resized[name] = old if name in _COUNTERS else carried_over(old, kept, n_assets, mean)
        return resized

    def _orders(self, assets: Assets, max_order: int) -> Orders:
        return _LiftedRule(self, assets, max_order)

    def _runs_whole_blocks(self, n_assets: int) -> bool:
        return is_built_in(type(self))

    def _python_microseconds(self, n_assets: int) -> float:
        return 0 if self._runs_whole_blocks(n_assets) else 60

    def _run(self, weights: Floats, memory: State, history: Floats, n_days: int) -> tuple[Floats, Floats]:
        """As `Lifted._run`, in one compiled loop."""
        # Another type of number, or another layout of an array, would be compiled anew.
        named = _signature(type(self)._rule).items()
        arguments = tuple(memory[name] if of is Floats else of(getattr(self, name)) for name, of in named)
        own, growth = np.empty((n_days, len(weights))), np.empty(n_days)
        self._loop(np.array(weights, np.float64), np.array(history, np.float64, order="C"), own, growth, arguments)
        if not own.min() >= 0:
            raise ArithmeticError(f"`{self.kind}` gave a weight of {own.min()}. This is a fault in houp.")
        return own, growth

    @property
    def _loop(self) -> Any:
        return _loop_over(type(self)._rule, _all_so_far if self._looks_back else _only_today)


@dataclass(frozen=True)
class _LiftedRule(Lifted):
    strategy: Rule

    def advance(self, state: State, relatives: Floats, context: Context) -> Advance:
        if not self.strategy._loop.signatures:  # it is compiled, or loaded, at its first call
            context.announce(self.strategy._seconds_to_compile)
        return super().advance(state, relatives, context)

    def _run(
        self, order: int, weights: Floats, memory: State, history: Floats, context: Context
    ) -> tuple[Floats, Floats]:
        if self.strategy._runs_whole_blocks(len(weights)):
            return self.strategy._run(weights, memory, history, len(context.traded))
        return super()._run(order, weights, memory, history, context)


@cache
def _signature(rule: _Day) -> dict[str, Any]:
    """The type of each argument after the first two."""
    return {name: each.annotation for name, each in list(inspect.signature(rule).parameters.items())[2:]}


def _arrays_of(rule: _Day) -> list[str]:
    """The names of the arrays that it takes from the memory."""
    return [name for name, of in _signature(rule).items() if of is Floats]


@cache
def _loop_over(rule: _Day, seen_on: Callable[[Floats, int], Floats]) -> Callable[..., None]:
    def loop(weights: Floats, history: Floats, own: Floats, growth: Floats, arguments: tuple[object, ...]) -> None:
        """Run the last T days of `history`, and fill in each day's `own` weights [T, N] and `growth` [T]."""
        age = len(history) - len(own)
        for day in range(len(own)):
            growth[day] = dot(weights, history[age + day])
            answer = rule(weights, seen_on(history, age + day), *arguments)
            total = sum_of(answer)
            for asset in range(len(weights)):
                own[day, asset] = weights[asset] = answer[asset] / total

    return compiled_with_callees(loop, rule.__qualname__)


def _only_today(history: Floats, day: int) -> Floats:
    return history[day]  # type: ignore[no-any-return]


def _all_so_far(history: Floats, day: int) -> Floats:
    return history[: day + 1]
