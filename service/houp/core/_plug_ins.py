"""Makes a user's class into a kind to serve: it gets a name and parameters, and its faults become refusals."""

import ctypes
import dataclasses
import inspect
import logging
import math
import sys
import threading
import time
import traceback
import types
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any, Generic, TypeVar, get_args, get_type_hints

from numpy.typing import ArrayLike

from houp.errors import InvalidRequest
from houp_engine import Strategy
from houp_engine.base import (
    Advance,
    Announce,
    Context,
    Floats,
    Lineup,
    Method,
    Orders,
    Parameter,
    State,
    Value,
    announce,
    init_fields,
    parameters_of,
    to_nobody,
)

_Answer = TypeVar("_Answer")

_RESERVED = ("kind", "parts")  # the text form gives these a meaning
_GIVEN = "_houp_parameters"
_LONGEST_REASON = 400
_LOOK_SECONDS = 0.1  # between two looks at a call that has not returned
_STUCK_SECONDS = 0.5  # a step that takes longer may hang, so it moves to the slowest tier of work
_MOST_THREADS = 100  # of one plug-in; a call that waits in the system for good keeps its thread
_logger = logging.getLogger("houp")
_time_limit: float | None = None


def limit_plug_ins(seconds: float) -> None:
    """From now on, give up on a plug-in's method that has not returned after this long, as a server must."""
    global _time_limit
    _time_limit = seconds


def as_kind(name: str, strategy: Any) -> type[Method]:
    """A subclass of a user's strategy whose kind is `name`. Raises a `ValueError` if it cannot be served."""
    if not (isinstance(strategy, type) and issubclass(strategy, Strategy)) or inspect.isabstract(strategy):
        raise ValueError("it must be a subclass of `houp_engine.Strategy` that has a `step`")
    return _kind(name, strategy)


@cache
def _kind(name: str, strategy: type[Strategy]) -> type[Method]:
    parameters = _parameters(strategy)

    def from_parameters(cls: type[Method], given: Mapping[str, Value], _: object) -> Method:
        try:
            made = _Call(name, partial(cls, **given)).answer(announce)
        except _Failure as failure:
            raise ValueError(f"`{name}` does not take these parameters: {failure}") from failure.__cause__
        # The class may change its fields as it is made, and would do so again to what was stored.
        vars(made)[_GIVEN] = {field: given.get(field, each.default) for field, each in parameters.items()}
        return made

    def orders(self: Strategy, lineup: Lineup, max_order: int) -> Orders:
        return _Guarded(name, strategy._orders(self, lineup, max_order))

    def step(self: Strategy, weights: Floats, relatives: Floats, memory: State) -> ArrayLike:
        if isinstance(call := threading.current_thread(), _Call):
            call.since = time.monotonic()  # the limit is for one step, and a call may take many
        return super(kind, self).step(weights, relatives, memory)  # type: ignore[arg-type, no-any-return]

    members = {
        "step": step,
        "kind": name,
        "__module__": __name__,
        "__doc__": _summary(strategy),
        "_declared": classmethod(lambda _: parameters),
        "_from_parameters": classmethod(from_parameters),
        "_to_parameters": lambda self: dict(vars(self).get(_GIVEN) or strategy._to_parameters(self)),
        "_orders": orders,
        # No module has this class, so pickle makes it again from the user's.
        "__reduce__": lambda self: (_blank, (name, strategy), self.__getstate__()),
    }
    kind = types.new_class(strategy.__name__, (strategy,), exec_body=lambda namespace: namespace.update(members))
    return kind


def _blank(name: str, strategy: type[Strategy]) -> Method:
    return object.__new__(_kind(name, strategy))


def _summary(strategy: type) -> str:
    """A class's docstring. A dataclass that has none is given its signature, which says nothing new."""
    text = inspect.cleandoc(strategy.__doc__ or "")
    return text if text and not text.startswith(f"{strategy.__name__}(") else "A plug-in of this server."


def _parameters(strategy: type[Strategy]) -> dict[str, Parameter]:
    """One for each field of a dataclass."""
    parameters = parameters_of(strategy)
    for field in init_fields(strategy):
        if field.name not in parameters:
            parameters[field.name] = _parameter(field, get_type_hints(strategy)[field.name])
    for name, argument in inspect.signature(strategy).parameters.items():
        gathers = argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD)
        if argument.default is argument.empty and not gathers and name not in parameters:
            raise ValueError(f"its argument `{name}` needs a default, or the class must be a dataclass")
    return parameters


def _parameter(field: dataclasses.Field[Any], annotation: Any) -> Parameter:
    if field.name in _RESERVED or field.name.startswith("_"):
        raise ValueError(f"a field may not be named `{field.name}`")
    choices = get_args(annotation) if all(isinstance(each, str) for each in get_args(annotation)) else ()
    if not choices and annotation not in (str, int, float):
        raise ValueError(f"its fields must be of type str, int or float, but `{field.name}` is {annotation}")
    parameter = Parameter(str if choices else annotation, None, choices=choices, is_required=True)
    if field.default is dataclasses.MISSING:
        return parameter
    parameter.check(field.name, field.default)
    return parameter._replace(default=parameter.type(field.default), is_required=False)


@dataclasses.dataclass(frozen=True)
class _Guarded:
    """A plug-in's orders. Whatever goes wrong in them refuses the request, and goes to the log in full."""

    name: str
    orders: Orders

    def start(self, announce: Announce) -> State:
        return self._run(partial(self.orders.start, to_nobody), announce)

    def advance(self, state: State, relatives: Floats, context: Context) -> Advance:
        return self._run(partial(self.orders.advance, state, relatives, _unheard(context)), context.announce)

    def change(self, state: State, following: Lineup, context: Context) -> "_Guarded":
        changed = self._run(partial(self.orders.change, state, following, _unheard(context)), context.announce)
        return _Guarded(self.name, changed)

    def now(self, state: State) -> Advance:
        return self.orders.now(state)

    def _run(self, work: Callable[[], _Answer], announce: Announce) -> _Answer:
        try:
            return _Call(self.name, work).answer(announce)
        except _Failure as failure:
            _logger.warning("the plug-in %s failed", self.name, exc_info=failure.__cause__)
            raise InvalidRequest(
                f"The plug-in `{self.name}` failed, so nothing was stored. Check the data, or mend the plug-in. "
                f"{failure}",
                "strategy",
            ) from failure.__cause__


def _unheard(context: Context) -> Context:
    """For the plug-in's own thread. The thread that waits for it does the announcing."""
    return context._replace(announce=to_nobody)


class _Failure(Exception):
    """A plug-in has raised, or has taken too long."""

    def __str__(self) -> str:
        reason = f"{type(self.__cause__).__name__}: {self.__cause__}"[:_LONGEST_REASON]
        return "".join(letter if letter.isprintable() else " " for letter in reason)


class _Call(threading.Thread, Generic[_Answer]):
    """A call of a plug-in. Under a time limit it has a thread of its own, for which no request or exit has to wait."""

    def __init__(self, name: str, work: Callable[[], _Answer]) -> None:
        super().__init__(name=f"plug-in {name}", daemon=True)
        self.since = time.monotonic()
        self._work = work
        self._error: BaseException | None = None

    def run(self) -> None:
        try:
            self._answer = self._work()
        except (Exception, SystemExit) as error:
            self._error = error

    def answer(self, announce: Announce) -> _Answer:
        if _time_limit is None:
            self.run()
        else:
            self._run_within(_time_limit, announce)
        if self._error:
            raise _Failure from self._error
        return self._answer

    def _run_within(self, seconds: float, announce: Announce) -> None:
        if sum(thread.name == self.name for thread in threading.enumerate()) >= _MOST_THREADS:
            raise _Failure from TimeoutError(f"{_MOST_THREADS} of its calls have not returned. Restart the server.")
        self.start()
        try:
            while not self._ends_within(_LOOK_SECONDS):
                if (waited := time.monotonic() - self.since) > seconds:
                    late = TimeoutError(f"a call took over {seconds:g} s, which is the server's --plug-in-timeout.")
                    if frame := sys._current_frames().get(self.ident or 0):  # so that the log shows where it is
                        late.add_note("".join(traceback.format_stack(frame)))
                    raise _Failure from late
                announce(math.inf if waited > _STUCK_SECONDS else 0)
        finally:
            if self.is_alive():  # this ends it as soon as it runs any Python
                ctypes.pythonapi.PyThreadState_SetAsyncExc(
                    ctypes.c_ulong(self.ident or 0), ctypes.py_object(SystemExit)
                )

    def _ends_within(self, seconds: float) -> bool:
        self.join(seconds)
        return not self.is_alive()
