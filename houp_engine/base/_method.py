"""`Method`: how a strategy is declared, and how `Engine` runs its orders.

A strategy's class is its one declaration. The API's schema, the command's flags and the law tests are made from it.
What it declares has an underscore, which keeps it from becoming a promise to users; the functions here read it.
"""

import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import Field, field, fields, is_dataclass
from numbers import Integral, Real
from typing import Any, ClassVar, NamedTuple, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from houp_engine.base._arrays import Assets, Floats, Mask, Past, State
from houp_engine.base._bounds import DEFAULT_ORDER, require_at_most, require_between
from houp_engine.base._signals import Signals
from houp_engine.base._text import Value, parts_field, read_text, write_text

_Number = TypeVar("_Number", int, float)

_LONGEST_TEXT = 10_000
_MOST_NUMBERS = 5 * 2**23  # 320 MB, which is a little more than the largest `up` keeps


class Parameter(NamedTuple):
    """One number or text that a strategy takes."""

    type: type[Value]
    default: Value | None  # None if it has no value until one is given
    lowest: float = -math.inf
    highest: float = math.inf
    meaning: str = ""
    choices: tuple[str, ...] = ()  # the words that a text may be, or that may stand in the place of a number
    is_required: bool = False
    is_fee: bool = False  # it must stay below `highest`
    tidy: Callable[[Any], Any] = lambda value: value  # gives the one form of a value that can be written in several

    def check(self, name: str, value: Any) -> None:
        if (value is None and self.default is None and not self.is_required) or self._is_choice(value):
            return
        if self.is_fee and isinstance(value, int | float) and not 0 <= value < self.highest:
            raise ValueError(f"`{name}` must be at least 0 and below {self.highest}, but it is {value!r:.70}.")
        if self.type is not str and self.choices and not isinstance(value, Real):
            raise ValueError(f"`{name}` must be {' or '.join(self.choices)} or a number, but it is {value!r:.70}.")
        if self.type is not str:
            require_between(name, value, self.lowest, self.highest, whole=self.type is int)
            if self.type is float and abs(value) > sys.float_info.max:
                raise ValueError(f"`{name}` must be a finite number, but it is {value!r}.")
        elif self.choices:
            raise ValueError(f"`{name}` must be {' or '.join(self.choices)}, but it is {value!r}.")
        elif not (isinstance(value, str) and value.isprintable() and len(value) <= _LONGEST_TEXT):
            raise ValueError(
                f"`{name}` must be printable text of at most {_LONGEST_TEXT:,} characters, but it is {value!r:.70}."
            )

    def plain(self, value: Value) -> Value:
        """A checked value in the declared type, such as 2.0 for 2."""
        return value if self._is_choice(value) else self.type(value)

    def _is_choice(self, value: object) -> bool:
        return isinstance(value, str) and value in self.choices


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


# Raise this with any change that moves a result by more than rounding. A server then replays the older portfolios.
METHOD_VERSION = 3

WORK_A_MICROSECOND = 1e4  # about, on the scale of `Method._work`

# Is told that work of about so many seconds lies ahead. It may block, or raise to stop the work, so hold no lock.
Announce = Callable[[float], None]


def to_nobody(seconds: float) -> None:
    """The `Announce` of work that nobody watches."""


class Context(NamedTuple):
    """What orders may need beside the relatives of the T days that they run. For a change, that is the latest day."""

    traded: Mask  # [T, K]: false where an asset had no close, so that its holding had to stay as it was
    past: Past  # for a strategy that `needs_past`: every day from the first to the last of these, and perhaps more
    announce: Announce = to_nobody
    signals: Signals = Signals()
    names: Sequence[str] = ()  # of the K assets

    def of_days(self, days: NDArray[np.intp]) -> "Context":
        return self._replace(traded=self.traded[days], signals=self.signals.of_days(days))


class Advance(NamedTuple):
    """Where each day of a block left each order. The last two are None for a strategy that does not sample."""

    weights: Floats  # [T, L, K], flattened
    sampling_error: Floats | None = None  # [T, L]
    effective_samples: Floats | None = None  # [T, L]


class Orders(Protocol):
    """Orders 1 to L of one strategy. All that changes is in the state, so one instance serves many engines.

    Engines share the arrays of their states, so a method puts new ones in a state, and never writes to the old.
    """

    def start(self, announce: Announce) -> State:
        """The state before the first day. Its arrays keep their names and shapes, but an empty axis may grow."""

    def advance(self, state: State, relatives: Floats, context: Context) -> Advance:
        """Run the days of relatives [T, K], and update `state`."""

    def change(self, state: State, after: Assets, context: Context) -> "Orders":
        """Carry `state` over to other assets, and return the orders that run on those."""

    def now(self, state: State) -> Advance:
        """Where `state` leaves each order, as a block of one day."""


class Method(ABC):
    """A strategy's parameters, and the way to run its orders."""

    kind: ClassVar[str]

    def __post_init__(self) -> None:
        for name, declared in parameters_of(type(self)).items():
            declared.check(name, getattr(self, name))

    @property
    def _inner_strategies(self) -> tuple["Method", ...]:
        """The strategies that it runs inside itself."""
        return ()

    @classmethod
    def _declared(cls) -> dict[str, Parameter]:
        fields = getattr(cls, "__dataclass_fields__", {})
        return {name: each.metadata["parameter"] for name, each in fields.items() if "parameter" in each.metadata}

    @classmethod
    def _from_parameters(cls, parameters: Mapping[str, Value], kinds: Mapping[str, type["Method"]]) -> Self:
        """Make one from checked parameters. `kinds` has the strategies that those may name."""
        return cls(**parameters)

    def _to_parameters(self) -> dict[str, Value]:
        """Those of its fields that are numbers or text, as plain Python values."""
        plain: dict[str, Value] = {}
        for name in (each.name for each in init_fields(self)):
            match getattr(self, name):
                case str(text):
                    plain[name] = text
                case Integral() as whole:
                    plain[name] = int(whole)
                case Real() as number:
                    plain[name] = float(number)
        return plain

    def _with_fee(self, fee: float) -> Self:
        """The strategy as a portfolio with this fee stores it."""
        return self

    @abstractmethod
    def _orders(self, assets: Assets, max_order: int) -> Orders: ...

    @abstractmethod
    def _work(self, n_assets: int, max_order: int, steps: int, age: int) -> float:
        """The cost of `steps` more days after `age`, on a scale where UP's day is samples × L × (K + L)."""

    def _needs_past(self) -> bool:
        """Whether its orders may go through the past days again, so that an engine must keep them."""
        return any(map(needs_past, self._inner_strategies))

    def _signal_names(self) -> tuple[str, ...]:
        """The signals that its parameters name."""
        return tuple(dict.fromkeys(name for part in self._inner_strategies for name in part._signal_names()))

    def _footprint(self, n_assets: int, max_order: int) -> int:
        """About how many numbers its orders keep in memory, any history aside."""
        return max_order * (n_assets + max_order)

    def _check_size(self, n_assets: int, max_order: int) -> None:
        """Raise a `ValueError` if this many assets and orders would take more memory than a server should give."""
        for part in self._inner_strategies:
            part._check_size(n_assets, max_order)
        if self._inner_strategies:
            formula = f"The numbers that `{self.kind}` keeps, which grow with its parts, the assets and max_order,"
            require_at_most(_MOST_NUMBERS, self._footprint(n_assets, max_order), formula)

    def _check_shares(self, shares: Sequence[float]) -> None:
        """Raise a `ValueError` if the strategy cannot start from a prior with these shares. See `Assets`."""
        for part in self._inner_strategies:
            part._check_shares(shares)


def parameters_of(strategy: type[Method]) -> dict[str, Parameter]:
    """The fields that were declared with `parameter`, by name."""
    return strategy._declared()


def parts_of(strategy: Method) -> tuple[Method, ...]:
    return strategy._inner_strategies


def signals_of(strategy: Method) -> tuple[str, ...]:
    return strategy._signal_names()


def with_fee(strategy: Method, fee: float) -> Method:
    return strategy._with_fee(fee)


def orders_of(strategy: Method, assets: Assets, max_order: int) -> Orders:
    return strategy._orders(assets, max_order)


def needs_past(strategy: Method) -> bool:
    return strategy._needs_past()


def work_of(strategy: Method, n_assets: int, max_order: int, steps: int, age: int) -> float:
    return strategy._work(n_assets, max_order, steps, age)


def seconds_of(strategy: Method, n_assets: int, max_order: int, steps: int, age: int) -> float:
    """About how long that work takes."""
    return strategy._work(n_assets, max_order, steps, age) / (1e6 * WORK_A_MICROSECOND)


def footprint_of(strategy: Method, n_assets: int, max_order: int) -> int:
    return strategy._footprint(n_assets, max_order)


def check_size(strategy: Method, n_assets: int, max_order: int) -> None:
    strategy._check_size(n_assets, max_order)


def check_shares(strategy: Method, shares: Sequence[float]) -> None:
    strategy._check_shares(shares)


def strategy_from(named: str | Mapping[str, Value], kinds: Mapping[str, type[Method]]) -> Method:
    """Make the strategy of one of these `kinds` that a text, or a map of `kind` and parameters, names.

    >>> from houp_engine import STRATEGIES
    >>> strategy_from("olmar(window=10)", STRATEGIES)
    OLMAR(epsilon=10.0, window=10)
    """
    given = dict(read_text(named) if isinstance(named, str) else named)
    if (kind := given.pop("kind", None)) not in kinds:
        raise ValueError(f"A strategy's kind is one of {', '.join(kinds)}, but this is {kind!r:.70}.")
    strategy = kinds[str(kind)]
    declared = parameters_of(strategy)
    for name, value in given.items():
        if name not in declared:
            takes = ", ".join(f"`{each}`" for each in declared) or "no parameters"
            wrong = value if name == "parts" else name
            raise ValueError(f"`{kind}` takes {takes}, but was given `{wrong!s:.70}`. Write each as NAME=VALUE.")
        given[name] = declared[name].tidy(value)
        declared[name].check(name, given[name])
    if missing := [name for name, each in declared.items() if each.is_required and name not in given]:
        raise ValueError(f"`{kind}` needs `{missing[0]}`, which has no default. Add it.")
    return strategy._from_parameters({name: declared[name].plain(value) for name, value in given.items()}, kinds)


def settings_of(strategy: Method) -> dict[str, Value]:
    """The `kind` and every parameter that has a value. A class that has no kind of its own goes by its name."""
    return {"kind": vars(type(strategy)).get("kind", type(strategy).__name__), **strategy._to_parameters()}


def text_of(strategy: Method) -> str:
    """The one text of a strategy. It leaves out the defaults of a built-in kind.

    >>> from houp_engine import OLMAR
    >>> text_of(OLMAR(window=10, epsilon=10))
    'olmar(window=10)'
    """
    declared = parameters_of(type(strategy)) if is_built_in(type(strategy)) else {}
    usual = {name: each.default for name, each in declared.items() if name != parts_field(strategy.kind)}
    return write_text({name: value for name, value in settings_of(strategy).items() if value != usual.get(name)})


def is_built_in(strategy: type) -> bool:
    """Whether a class is one of houp's own. A user's subclass is not, though it inherits a `kind`."""
    return strategy.__module__.startswith("houp_engine.")


def default_order(strategy: Method) -> int:
    """The highest order to run, unless the user names one. A user's own strategy runs as it was written."""
    return DEFAULT_ORDER if is_built_in(type(strategy)) else 1


def is_plain(strategy: Method) -> bool:
    """Whether a strategy is built in through and through, so that its settings stand for it anywhere."""
    return is_built_in(type(strategy)) and all(map(is_plain, strategy._inner_strategies))
