"""The kinds of strategy that this process runs: the built-in ones, those that packages install, and those it is given.

Only whoever starts the process can add one. A name in a request is looked up here, and never imported.
"""

import ctypes
import dataclasses
import inspect
import logging
import math
import re
import sys
import threading
import time
import traceback
import types
from collections.abc import Callable, Mapping
from functools import cache, partial, wraps
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Generic, TypeVar, get_args, get_type_hints

from numpy.typing import ArrayLike

from houp.core import Setup, listed, printable, quoted
from houp.errors import InvalidRequest, Unavailable
from houp_engine import STRATEGIES, Strategy
from houp_engine.base import (
    KIND_PATTERN,
    METHOD_VERSION,
    Advance,
    Announce,
    Assets,
    Context,
    Floats,
    Method,
    Orders,
    Parameter,
    State,
    Value,
    init_fields,
    parameters_of,
    strategy_from,
    to_nobody,
)

_GROUP = "houp.strategies"
_LONGEST_NAME = 40
_logger = logging.getLogger("houp")


def served_kinds() -> Mapping[str, type[Method]]:
    """The first call imports the installed plug-ins, so a server makes it as it starts."""
    return _kinds()


def add_plug_in(name: str, location: str) -> None:
    """Serve the class at `location`, which is like package.module:Class. It may take an installed plug-in's name."""
    _kinds()[name] = _loaded(EntryPoint(name, location, _GROUP))


@cache
def _kinds() -> dict[str, type[Method]]:
    kinds = dict(STRATEGIES)
    for point in sorted(entry_points(group=_GROUP), key=lambda point: point.name):
        try:
            kinds[point.name] = _loaded(point)
        except InvalidRequest as error:  # one broken package must not keep all other portfolios from being served
            _logger.warning("%s", error)
    return kinds


def _loaded(point: EntryPoint) -> type[Method]:
    name = point.name
    if name in STRATEGIES or len(name) > _LONGEST_NAME or not re.fullmatch(KIND_PATTERN, name, re.ASCII):
        raise InvalidRequest(
            f"A plug-in's name is a letter and then up to {_LONGEST_NAME - 1} letters, digits, - or _, and no built-in "
            f"kind, but one is {quoted(name)}. Choose another."
        )
    try:
        return as_kind(name, point.load())
    except (Exception, SystemExit) as error:
        reason = str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"
        raise InvalidRequest(f"The plug-in `{name}` cannot be served from {point.value}: {reason}.") from error


def strategy_of(setup: Setup, announce: Announce = to_nobody) -> Method:
    """Make the strategy. This refuses a setup that needs what this release lacks, such as a plug-in's kind."""
    kinds, kind = served_kinds(), str(setup.strategy.get("kind"))
    if setup.unknown:
        raise _cannot_run(f"the setting {listed([f'`{printable(name)}`' for name in setup.unknown])}")
    if kind not in kinds:
        raise _cannot_run(f"the strategy `{printable(kind)}`")
    if setup.method_version > METHOD_VERSION:
        raise _cannot_run(f"method version {setup.method_version}")
    if setup.method_version < METHOD_VERSION:
        raise Unavailable(
            f"This portfolio's results are of method version {setup.method_version}, and have not been replayed with "
            f"version {METHOD_VERSION}, so it cannot be changed. A server does that at its start, and logs any failure."
        )
    try:
        return strategy_from(setup.strategy, _AnnouncingKinds(kinds, announce))
    except ValueError:
        parameters = {name: value for name, value in setup.strategy.items() if name != "kind"}
        raise _cannot_run(f"`{kind}` with {printable(parameters)}") from None


class _AnnouncingKinds(dict[str, type[Method]]):
    """The served kinds, with whom to tell if a plug-in is slow to be made. A blend hands them on to its parts."""

    def __init__(self, kinds: Mapping[str, type[Method]], announce: Announce) -> None:
        super().__init__(kinds)
        self.announce = announce


def _cannot_run(need: str) -> Unavailable:
    return Unavailable(
        f"This portfolio uses {need}, which this server does not have. It can be read and deleted, but not changed. "
        "Upgrade this server, or start it with the plug-in (`--strategy`)."
    )


# A user's class becomes a kind to serve: it gets a name and parameters, and its faults become refusals

_Answer = TypeVar("_Answer")

_RESERVED = ("kind", "parts")  # the text form gives these a meaning
_GIVEN = "_houp_parameters"
_LONGEST_REASON = 400
_LOOK_SECONDS = 0.1  # between two looks at a call that has not returned
_STUCK_SECONDS = 0.5  # a step that takes longer may hang, so it moves to the slowest tier of work
_MOST_THREADS = 100  # of one plug-in; a call that waits in the system for good keeps its thread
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

    def from_parameters(cls: type[Method], given: Mapping[str, Value], kinds: object) -> Method:
        announce = kinds.announce if isinstance(kinds, _AnnouncingKinds) else to_nobody
        try:
            made = _Call(name, partial(cls, **given)).answer(announce)
        except _Failure as failure:
            raise ValueError(f"`{name}` does not take these parameters: {failure}") from failure.__cause__
        # The class may change its fields as it is made, and would do so again to what was stored.
        vars(made)[_GIVEN] = {field: given.get(field, each.default) for field, each in parameters.items()}
        return made

    def orders(self: Strategy, assets: Assets, max_order: int) -> Orders:
        return _Guarded(name, strategy._orders(self, assets, max_order))

    @wraps(strategy.step)  # whose signature says whether it takes `today`
    def step(self: Strategy, *arguments: object) -> ArrayLike:
        if isinstance(call := threading.current_thread(), _Call):
            call.since = time.monotonic()  # the limit is for one step, and a call may take many
        return super(kind, self).step(*arguments)  # type: ignore[arg-type, no-any-return]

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

    def change(self, state: State, after: Assets, context: Context) -> "_Guarded":
        changed = self._run(partial(self.orders.change, state, after, _unheard(context)), context.announce)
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
