"""`Method`: how a strategy is declared, and how `Engine` runs its orders.

A strategy's class is its one declaration. The API's schema, the command's flags and the law tests are made from it.
What it declares has an underscore, which keeps it from becoming a promise to users; the functions here read it.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import ClassVar, NamedTuple, Protocol, Self

from houp_engine.base._arrays import Floats, State
from houp_engine.base._lineup import Lineup
from houp_engine.base._parameters import Parameter, init_fields
from houp_engine.base._past import Past
from houp_engine.base._text import Value

WORK_A_MICROSECOND = 1e4  # about, on the scale of `Method._work`


class Advance(NamedTuple):
    """Where each day of a block left each order. The last two are None for a strategy that does not sample."""

    weights: Floats  # [T, L, K], flattened
    sampling_error: Floats | None = None  # [T, L]
    effective_samples: Floats | None = None  # [T, L]


class Orders(Protocol):
    """Orders 1 to L of one strategy. All that changes is in the state, so one instance serves many engines."""

    def start(self) -> State:
        """The state before the first day. Its arrays keep their names and shapes, but an empty axis may grow."""

    def advance(self, state: State, relatives: Floats, past: Past) -> Advance:
        """Run the days of relatives [T, K], changing `state` in place.

        For a strategy that `needs_past`, `past` has every day from the first to the last of these, and perhaps more.
        """

    def change(self, state: State, following: Lineup) -> "Orders":
        """Carry `state` over to other assets, in place, and return the orders that run on those."""

    def now(self, state: State) -> Advance:
        """Where `state` leaves each order, as a block of one day."""


class Method(ABC):
    """A strategy's parameters, and the way to run its orders."""

    kind: ClassVar[str]

    # Any change that moves a result by more than rounding adds a version here, and `_orders` keeps the old ones
    # running. New engines get the last.
    _method_versions: ClassVar[tuple[int, ...]] = (1,)

    def __post_init__(self) -> None:
        for name, declared in parameters_of(type(self)).items():
            declared.check(name, getattr(self, name))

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
    def _orders(self, lineup: Lineup, max_order: int, method_version: int) -> Orders: ...

    @abstractmethod
    def _work(self, n_assets: int, max_order: int, steps: int, age: int) -> float:
        """The cost of `steps` more days after `age`, on a scale where UP's day is samples × L × (K + L)."""

    def _work_at(self, method_version: int, n_assets: int, max_order: int, steps: int, age: int) -> float:
        """As `_work`, which is that of the newest version."""
        return self._work(n_assets, max_order, steps, age)

    def _needs_past(self, method_version: int) -> bool:
        """Whether its orders may go through the past days again, so that an engine must keep them."""
        return False

    def _footprint(self, n_assets: int, max_order: int) -> int:
        """About how many numbers its orders keep in memory, any history aside."""
        return max_order * (n_assets + max_order)

    def _check_size(self, n_assets: int, max_order: int) -> None:  # noqa: B027 (most strategies have no limit)
        """Raise a `ValueError` if this many assets and orders would take more memory than a server should give."""

    def _check_shares(self, shares: Sequence[float]) -> None:  # noqa: B027 (most strategies take any prior)
        """Raise a `ValueError` if the strategy cannot start from a prior with these shares. See `Lineup`."""


def parameters_of(strategy: type[Method]) -> dict[str, Parameter]:
    """The fields that were declared with `parameter`, by name."""
    return strategy._declared()


def with_fee(strategy: Method, fee: float) -> Method:
    return strategy._with_fee(fee)


def method_versions_of(strategy: Method | type[Method]) -> tuple[int, ...]:
    """The versions that a strategy can run, oldest first."""
    return strategy._method_versions


def orders_of(strategy: Method, lineup: Lineup, max_order: int, method_version: int) -> Orders:
    if isinstance(method_version, bool) or method_version not in strategy._method_versions:
        raise ValueError(
            f"The method version of {type(strategy).__name__} must be one of {list(strategy._method_versions)}, but it "
            f"is {method_version!r}. A later one needs a newer houp."
        )
    return strategy._orders(lineup, max_order, method_version)


def needs_past(strategy: Method, method_version: int) -> bool:
    return strategy._needs_past(method_version)


def work_of(
    strategy: Method, n_assets: int, max_order: int, steps: int, age: int, method_version: int | None = None
) -> float:
    return strategy._work_at(method_version or strategy._method_versions[-1], n_assets, max_order, steps, age)


def seconds_of(
    strategy: Method, n_assets: int, max_order: int, steps: int, age: int, method_version: int | None = None
) -> float:
    """About how long that work takes."""
    return work_of(strategy, n_assets, max_order, steps, age, method_version) / (1e6 * WORK_A_MICROSECOND)


def footprint_of(strategy: Method, n_assets: int, max_order: int) -> int:
    return strategy._footprint(n_assets, max_order)


def check_size(strategy: Method, n_assets: int, max_order: int) -> None:
    strategy._check_size(n_assets, max_order)


def check_shares(strategy: Method, shares: Sequence[float]) -> None:
    strategy._check_shares(shares)
