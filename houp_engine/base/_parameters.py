"""How a strategy declares its parameters, from which their checks, schemas and flags follow."""

import math
import sys
from dataclasses import Field, field, fields, is_dataclass
from typing import Any, NamedTuple, TypeVar

from houp_engine.base._bounds import require_between
from houp_engine.base._text import Value

_Number = TypeVar("_Number", int, float)

_LONGEST_TEXT = 10_000


class Parameter(NamedTuple):
    """One number or text that a strategy takes."""

    type: type[Value]
    default: Value | None  # None if it has no value until one is given
    lowest: float = -math.inf
    highest: float = math.inf
    meaning: str = ""
    choices: tuple[str, ...] = ()
    is_required: bool = False
    is_fee: bool = False  # it must stay below `highest`

    def check(self, name: str, value: Any) -> None:
        if value is None and self.default is None and not self.is_required:
            return
        if self.is_fee and isinstance(value, int | float) and not 0 <= value < self.highest:
            raise ValueError(f"`{name}` must be at least 0 and below {self.highest}, but it is {value!r:.70}.")
        if self.type is not str:
            require_between(name, value, self.lowest, self.highest, whole=self.type is int)
            if self.type is float and abs(value) > sys.float_info.max:
                raise ValueError(f"`{name}` must be a finite number, but it is {value!r}.")
        elif self.choices and value not in self.choices:
            raise ValueError(f"`{name}` must be {' or '.join(self.choices)}, but it is {value!r}.")
        elif not (isinstance(value, str) and value.isprintable() and len(value) <= _LONGEST_TEXT):
            raise ValueError(
                f"`{name}` must be printable text of at most {_LONGEST_TEXT:,} characters, but it is {value!r:.70}."
            )


def declare(declared: Parameter) -> Any:
    """Make a field of a strategy's dataclass."""
    return field(default=declared.default, metadata={"parameter": declared})


def parameter(default: _Number, lowest: float, highest: float, meaning: str) -> _Number:
    """Declare a number, with its bounds and a sentence for the help texts. It is whole if its default is."""
    number: _Number = declare(Parameter(type(default), default, lowest, highest, meaning))
    return number


def choice(*choices: str, meaning: str) -> str:
    """Declare a word that is one of these, by default the first."""
    word: str = declare(Parameter(str, choices[0], meaning=meaning, choices=choices))
    return word


def init_fields(strategy: Any) -> list[Field[Any]]:
    """The fields that a dataclass is made with, declared or not. Any other class has none."""
    return [each for each in fields(strategy) if each.init] if is_dataclass(strategy) else []
