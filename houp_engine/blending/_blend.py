"""`Blend`: a strategy whose parts are other strategies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

from houp_engine.base import (
    FEE_BOUND,
    Lineup,
    Method,
    Orders,
    Parameter,
    Value,
    check_shares,
    check_size,
    checked_fee,
    declare,
    footprint_of,
    is_plain,
    method_versions_of,
    needs_past,
    orders_of,
    parameter,
    require_at_most,
    split_list,
    strategy_from,
    text_of,
    with_fee,
    work_of,
)
from houp_engine.blending._orders import BlendedOrders
from houp_engine.strategies import RULES
from houp_engine.universal import Universal

_MOST_NUMBERS = 5 * 2**23  # 320 MB, which is a little more than the largest `up` keeps


@dataclass(frozen=True)
class Blend(Method):
    """Hold several strategies at once, each in proportion to what it has earned after costs.

    `parts` is their text, or a list of strategies and texts. Each runs alone, at every order. An `Engine` takes a
    `cost` of None as 0, since its own fee never moves its weights.

    >>> from houp_engine import PAMR
    >>> Blend(["up", PAMR(epsilon=1)], cost=0.001)
    Blend(parts='up, pamr(epsilon=1)', cost=0.001, share=0.0)
    """

    kind: ClassVar[str] = "blend"
    _method_versions: ClassVar[tuple[int, ...]] = (1, 2)

    parts: str | Sequence[Method | str] = declare(
        Parameter(str, "up, ons, olmar", meaning="The strategies to choose among, with commas between them")
    )
    cost: float | None = declare(
        Parameter(
            float, None, 0, FEE_BOUND, "The fee at which the parts are judged. By default the portfolio's", is_fee=True
        )
    )
    share: float = parameter(0.0, 0, 1, "The share of trust that is spread evenly each day, so that a loser can return")

    def __post_init__(self) -> None:
        parts = _made(self.parts, built_in_kinds())
        # Text is what a server stores, but it cannot stand for a user's own strategy.
        object.__setattr__(self, "parts", _text(parts) if all(map(is_plain, parts)) else parts)
        for name in ("cost", "share"):
            self._declared()[name].check(name, getattr(self, name))
        checked_fee(self.cost or 0, "cost")

    @cached_property
    def _strategies(self) -> tuple[Method, ...]:
        return _made(self.parts, built_in_kinds())

    @classmethod
    def _from_parameters(cls, parameters: Mapping[str, Value], kinds: Mapping[str, type[Method]]) -> Self:
        given: dict[str, Any] = dict(parameters)
        return cls(_made(given.pop("parts", cls.parts), kinds), **given)

    def _to_parameters(self) -> dict[str, Value]:
        return {"parts": _text(self._strategies), **super()._to_parameters()}

    def _with_fee(self, fee: float) -> Self:
        parts = [with_fee(part, fee) for part in self._strategies]
        return replace(self, parts=parts, cost=fee if self.cost is None else self.cost)

    def _orders(self, lineup: Lineup, max_order: int, method_version: int) -> Orders:
        parts = tuple(
            orders_of(part, lineup, max_order, version_as_part(part, method_version)) for part in self._strategies
        )
        return BlendedOrders(parts, lineup, max_order, self.cost or 0.0, self.share)

    def _work(self, n_assets: int, max_order: int, steps: int, age: int) -> float:
        mixing = steps * (3e5 + 200 * len(self._strategies) * max_order * n_assets)
        return mixing + sum(work_of(part, n_assets, max_order, steps, age) for part in self._strategies)

    def _needs_past(self, method_version: int) -> bool:
        return any(needs_past(part, version_as_part(part, method_version)) for part in self._strategies)

    def _footprint(self, n_assets: int, max_order: int) -> int:
        return sum(footprint_of(part, n_assets, max_order) for part in self._strategies)

    def _check_size(self, n_assets: int, max_order: int) -> None:
        for part in self._strategies:
            check_size(part, n_assets, max_order)
        formula = "The numbers that a blend keeps, which grow with its parts, the assets and max_order,"
        require_at_most(_MOST_NUMBERS, self._footprint(n_assets, max_order), formula)

    def _check_shares(self, shares: Sequence[float]) -> None:
        for part in self._strategies:
            check_shares(part, shares)


def parts_of(strategy: Method) -> tuple[Method, ...]:
    """The parts of a blend. Any other strategy has none."""
    return strategy._strategies if isinstance(strategy, Blend) else ()


def version_as_part(part: Method, of_blend: int = Blend._method_versions[-1]) -> int:
    """A stored blend must keep its numbers, so a later version of a part needs a later version of the blend."""
    return of_blend if isinstance(part, Universal | Blend) else min(method_versions_of(part)[-1], 2)


def built_in_kinds() -> dict[str, type[Method]]:
    """They are listed here, since a blend both is one of them and may name any."""
    kinds: tuple[type[Method], ...] = (Universal, *RULES, Blend)
    return {each.kind: each for each in kinds}


def _made(parts: object, kinds: Mapping[str, type[Method]]) -> tuple[Method, ...]:
    listed = split_list(parts) if isinstance(parts, str) else parts
    if not (isinstance(listed, Sequence) and listed and all(isinstance(part, Method | str) for part in listed)):
        raise ValueError(f"`parts` must name one strategy or more, but it is {parts!r:.70}. Try 'up, ons'.")
    return tuple(strategy_from(part, kinds) if isinstance(part, str) else part for part in listed)


def _text(parts: Sequence[Method]) -> str:
    return ", ".join(map(text_of, parts))
