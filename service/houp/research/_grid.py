"""Spreads strategies over a grid: a run of the engine for each set of parameters, and its rows for each rule."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

from houp.core import as_percent, as_python, listed, printable, quoted
from houp.errors import InvalidRequest, TooLarge
from houp.performance import Following
from houp.research._strategies import strategy_for
from houp.schemas import CompareOptions
from houp.schemas.base import validated
from houp_engine.base import Method, Value, init_fields, is_plain, settings_of, text_of

_MOST_ROWS = 100_000


class Variant(NamedTuple):
    """A strategy, and the parameters that the grid gave it."""

    strategy: Method
    parameters: dict[str, Any]


@dataclass(frozen=True)
class Grid:
    """The values to try for each name. A name is a field of `Following`, or else a parameter of some strategy."""

    values: Mapping[str, Sequence[Any]]

    @classmethod
    def of(cls, given: object) -> "Grid":
        if not isinstance(given, Mapping):
            raise InvalidRequest(
                f'`grid` is like {{"band": [0, 0.05]}}, but it is {quoted(given)}. Correct it.', "grid"
            )
        return cls({str(name): _values_of(name, values) for name, values in given.items()})

    def followings(self, common: Following) -> list[Following]:
        """Each way to follow a strategy. What the grid leaves out is as in `common`."""
        judged = common._asdict() | {"band": as_percent(common.band), "fee": as_percent(common.fee)}
        return [_judged(judged | point) for point in self._points(Following._fields)]

    def variants(self, strategies: Sequence[Method]) -> list[Variant]:
        """Each strategy under each set of the parameters that it has."""
        taken = [[each.name for each in init_fields(one) if each.name not in Following._fields] for one in strategies]
        known = list(dict.fromkeys([*Following._fields, *(name for names in taken for name in names)]))
        if unknown := [f"`{printable(name)}`" for name in self.values if name not in known]:
            raise InvalidRequest(
                f"No strategy here takes {listed(unknown)}. Those that can vary are: {', '.join(known)}.", "grid"
            )
        if (rows := sum(map(self._count, taken)) * self._count(Following._fields)) > _MOST_ROWS:
            raise TooLarge(f"A comparison may have {_MOST_ROWS:,} rows, but this has {rows:,}. Thin the grid.", "grid")
        self._refuse_twins(strategies, taken)
        return [
            Variant(_with_parameters(strategy, point), point)
            for strategy, names in zip(strategies, taken, strict=True)
            for point in self._points(names)
        ]

    def labels(self, variants: Sequence[Variant], followings: Sequence[Following]) -> dict[str, dict[str, Value]]:
        """A different label for each row, with the numbers and texts among its parameters."""
        seen: Counter[str] = Counter()
        labels = {}
        for (strategy, parameters), following in product(variants, followings):
            shown = settings_of(strategy)
            more = {name: value for name, value in parameters.items() if name not in shown}
            more |= {name: getattr(following, name) for name in self.values if name in Following._fields}
            text = ", ".join(
                [text_of(strategy), *(f"{name}={value!r}".removesuffix(".0") for name, value in more.items())]
            )
            seen[text] += 1
            plain = {name: value for name, value in parameters.items() if isinstance(value, Value)}
            labels[text if seen[text] == 1 else f"{text} #{seen[text]}"] = plain
        return labels

    def _refuse_twins(self, strategies: Sequence[Method], taken: Sequence[Sequence[str]]) -> None:
        """Refuse to override the only parameters in which two strategies differ."""
        origins: dict[str, Method] = {}
        for strategy, names in zip(strategies, taken, strict=True):
            if point := next(self._points(names)):
                other = origins.setdefault(repr(_with_parameters(strategy, point)), strategy)
                if repr(other) != repr(strategy):
                    raise InvalidRequest(
                        f"Rows must differ, but {text_of(other)} and {text_of(strategy)} are the same once they are "
                        f"given {listed([f'`{name}`' for name in point])}. Set each parameter in one place.",
                        "strategies",
                    )

    def _count(self, names: Sequence[str]) -> int:
        return math.prod(len(values) for name, values in self.values.items() if name in names)

    def _points(self, names: Sequence[str]) -> Iterator[dict[str, Any]]:
        ranges = {name: values for name, values in self.values.items() if name in names}
        return (dict(zip(ranges, point, strict=True)) for point in product(*ranges.values()))


def _values_of(name: object, given: object) -> list[Any]:
    plain = as_python(given)
    values = [] if isinstance(plain, str | Mapping) or not isinstance(plain, Iterable) else list(map(as_python, plain))
    if not values or None in values or _repeats(values):
        raise InvalidRequest(
            f"Each name of `grid` has a list of different values, but `{printable(name)}` has {quoted(given)}. "
            "Correct it.",
            "grid",
        )
    return values


def _repeats(values: list[Any]) -> bool:
    """Whether any value is there twice. A field of a user's strategy may take values that cannot be hashed."""
    return len({one if isinstance(one, int | float | str) else repr(one) for one in values}) < len(values)


def _judged(fields: Mapping[str, Any]) -> Following:
    judged = validated(CompareOptions, fields)
    return Following(*(getattr(judged, name) for name in Following._fields))


def _with_parameters(strategy: Any, parameters: Mapping[str, Any]) -> Any:
    if not parameters:
        return strategy
    try:
        return strategy_for(strategy, parameters) if is_plain(strategy) else replace(strategy, **parameters)
    except (InvalidRequest, ValueError) as error:
        raise InvalidRequest(f"{text_of(strategy)}: {error}", "grid") from error
