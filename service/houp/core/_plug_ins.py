"""Makes a user's class into a kind to serve: it gets a name and parameters, and its faults become refusals."""

import dataclasses
import inspect
import logging
import types
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Any, get_args, get_type_hints

from houp.errors import InvalidRequest
from houp_engine import Strategy
from houp_engine.base import (
    Advance,
    Floats,
    Lineup,
    Method,
    Orders,
    Parameter,
    Past,
    State,
    Value,
    init_fields,
    parameters_of,
)

_RESERVED = ("kind", "parts")  # the text form gives these a meaning
_GIVEN = "_houp_parameters"
_LONGEST_REASON = 400
_logger = logging.getLogger("houp")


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
            made = cls(**given)
        except (Exception, SystemExit) as error:
            raise ValueError(f"`{name}` does not take these parameters: {_reason(error)}") from error
        # The class may change its fields as it is made, and would do so again to what was stored.
        vars(made)[_GIVEN] = {field: given.get(field, each.default) for field, each in parameters.items()}
        return made

    def orders(self: Strategy, lineup: Lineup, max_order: int, method_version: int) -> Orders:
        return _Guarded(name, strategy._orders(self, lineup, max_order, method_version))

    members = {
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
    return types.new_class(strategy.__name__, (strategy,), exec_body=lambda namespace: namespace.update(members))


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

    def start(self) -> State:
        with self._guard():
            return self.orders.start()

    def advance(self, state: State, relatives: Floats, past: Past) -> Advance:
        with self._guard():
            return self.orders.advance(state, relatives, past)

    def change(self, state: State, following: Lineup) -> "_Guarded":
        with self._guard():
            return _Guarded(self.name, self.orders.change(state, following))

    def now(self, state: State) -> Advance:
        return self.orders.now(state)

    @contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            _logger.warning("the plug-in %s failed", self.name, exc_info=True)
            raise InvalidRequest(
                f"The plug-in `{self.name}` failed, so nothing was stored. Check the data, or mend the plug-in. "
                f"{_reason(error)}",
                "strategy",
            ) from error


def _reason(error: BaseException) -> str:
    reason = f"{type(error).__name__}: {error}"[:_LONGEST_REASON]
    return "".join(letter if letter.isprintable() else " " for letter in reason)
