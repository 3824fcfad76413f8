"""`Rule`: a built-in strategy whose day is one plain function, which runs compiled."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from houp_engine.base import (
    WORK_A_MICROSECOND,
    Floats,
    Lineup,
    Orders,
    State,
    announce,
    compiled_with_callees,
    is_built_in,
)
from houp_engine.solvers import dot, sum_of
from houp_engine.strategies._lifting import Lifted, carried_over
from houp_engine.strategies._strategy import Strategy

_Day = Callable[..., Floats]


class Rule(Strategy):
    """Its static `_rule` takes the weights, the day's relatives, and then by name arrays of the memory and parameters.

    It changes those arrays in place, and returns the next weights. If it looks back, it gets all days so far [T, N] in
    the place of the day's. A user's subclass may change anything, so that runs the same function as plain Python.
    """

    _rule: ClassVar[_Day]
    _seconds_to_compile: ClassVar[float] = 3
    # The versions that ran as plain Python, and go on doing so. Compiled code rounds otherwise, and a tie or an extreme
    # move can make much of a last digit.
    _plain_versions: ClassVar[tuple[int, ...]] = ()
    _plain_microseconds: ClassVar[float] = 60  # about what the interpreter adds to a day

    # Parameters that were added after a release. A user's subclass may have such a name for a purpose of its own, and
    # the rule then gets the default that is given here.
    _added_parameters: ClassVar[Mapping[str, float]] = {}

    def __post_init__(self) -> None:
        super().__post_init__()
        # An inherited field must not hide a plain attribute of the subclass.
        for name in _taken_names(type(self)).keys() & self._declared().keys():
            if not any(name in inspect.get_annotations(each) for each in _own_classes(type(self))):
                del vars(self)[name]

    def step(self, weights: Floats, relatives: Floats, memory: State) -> Floats:
        seen = memory["history"] if self._looks_back else relatives
        return type(self)._rule(weights, seen, *self._arguments(memory))

    def resize(self, memory: State, kept: NDArray[np.intp], n_assets: int) -> State:
        # A joiner gets the mean of each array's assets, so it has not stood out.
        resized = self.start(n_assets)
        for name in (name for name, of in _signature(type(self)._rule).items() if of is Floats and name in resized):
            old = memory[name]
            is_count = name in ("count", "days")
            resized[name] = old if is_count else carried_over(old, kept, n_assets, old.mean(axis=-1, keepdims=True))
        return resized

    def _orders(self, lineup: Lineup, max_order: int, method_version: int) -> Orders:
        return (Lifted if method_version in self._plain_versions else _CompiledLifted)(self, lineup, max_order)

    def _work_at(self, method_version: int, n_assets: int, max_order: int, steps: int, age: int) -> float:
        work = self._work(n_assets, max_order, steps, age)
        if method_version in self._plain_versions:
            return work + steps * self._distinct(max_order) * self._plain_microseconds * WORK_A_MICROSECOND
        return work

    def _is_compiled(self, n_assets: int) -> bool:
        return is_built_in(type(self))

    def _python_microseconds(self, n_assets: int) -> float:
        return 0 if self._is_compiled(n_assets) else self._plain_microseconds

    def _arguments(self, memory: State) -> list[object]:
        named, taken = _signature(type(self)._rule).items(), _taken_names(type(self))
        return [memory[name] if of is Floats else taken.get(name, getattr(self, name)) for name, of in named]


def _own_classes(strategy: type[Rule]) -> list[type]:
    return [each for each in strategy.__mro__ if not is_built_in(each)]


@cache
def _taken_names(strategy: type[Rule]) -> dict[str, float]:
    """Those of the added parameters whose names a user's subclass has for itself, with their defaults."""
    own = {name for each in _own_classes(strategy) for name in (*vars(each), *inspect.get_annotations(each))}
    return {name: default for name, default in strategy._added_parameters.items() if name in own}


@dataclass(frozen=True)
class _CompiledLifted(Lifted):
    strategy: Rule

    def _run(self, order: int, weights: Floats, memory: State, history: Floats, n_days: int) -> tuple[Floats, Floats]:
        strategy = self.strategy
        if not strategy._is_compiled(len(weights)):
            return super()._run(order, weights, memory, history, n_days)
        # Another type of number, or another layout of an array, would be compiled anew.
        types = _signature(type(strategy)._rule).values()
        arguments = [
            each if of is Floats else of(each) for of, each in zip(types, strategy._arguments(memory), strict=True)
        ]
        own, growth = np.empty((n_days, len(weights))), np.empty(n_days)
        _ready(type(strategy))(weights, np.array(history, order="C"), own, growth, tuple(arguments))
        if not own.min() >= 0:
            raise ArithmeticError(f"`{strategy.kind}` lost its way at order {order}. This is a fault in houp.")
        return own, growth


@cache
def _signature(rule: _Day) -> dict[str, Any]:
    """The type of each argument after the first two."""
    return {name: each.annotation for name, each in list(inspect.signature(rule).parameters.items())[2:]}


_loops: dict[type[Rule], Any] = {}


def _ready(strategy: type[Rule]) -> Any:
    """A kind's loop, which is compiled or loaded at its first call."""
    if not getattr(_loops.get(strategy), "signatures", None):
        announce(strategy._seconds_to_compile)
    if strategy not in _loops:
        loop = _loop_over(strategy._rule, _all_so_far if strategy._looks_back else _only_today)
        _loops.setdefault(strategy, compiled_with_callees(loop, strategy.kind))
    return _loops[strategy]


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

    return loop


def _only_today(history: Floats, day: int) -> Floats:
    return history[day]  # type: ignore[no-any-return]


def _all_so_far(history: Floats, day: int) -> Floats:
    return history[: day + 1]
