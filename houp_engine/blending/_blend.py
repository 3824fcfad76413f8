"""`Blend`, which moves its money towards those of several strategies that have earned most."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from houp_engine.base import (
    FEE_BOUND,
    Advance,
    Announce,
    Assets,
    Context,
    Floats,
    Method,
    Orders,
    Parameter,
    State,
    checked_fee,
    declare,
    footprint_of,
    orders_of,
    parameter,
    split_list,
    strategy_from,
    with_fee,
    work_of,
)
from houp_engine.blending._parts import STRATEGIES, Composite, state_under
from houp_engine.trading import Bounds, log_fee_factor, publish, publish_again, turnover_from


@dataclass(frozen=True)
class Blend(Composite):
    """Hold several strategies at once, each in proportion to what it has earned after costs.

    `parts` is their text, or a list of strategies and texts. Each runs alone, at every order. An `Engine` takes a
    `cost` of None as 0, since its own fee never moves its weights.

    >>> from houp_engine import PAMR
    >>> Blend(["up", PAMR(epsilon=1)], cost=0.001)
    Blend(parts='up, pamr(epsilon=1)', cost=0.001, share=0.0)
    """

    kind: ClassVar[str] = "blend"
    _field = "parts"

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
        super().__post_init__()
        checked_fee(self.cost or 0, "cost")

    @staticmethod
    def _made(named: object, kinds: Mapping[str, type[Method]] = STRATEGIES) -> tuple[Method, ...]:
        listed = split_list(named) if isinstance(named, str) else named
        if not (isinstance(listed, Sequence) and listed and all(isinstance(part, Method | str) for part in listed)):
            raise ValueError(f"`parts` must name one strategy or more, but it is {named!r:.70}. Try 'up, ons'.")
        return tuple(strategy_from(part, kinds) if isinstance(part, str) else part for part in listed)

    def _with_fee(self, fee: float) -> Self:
        parts = [with_fee(part, fee) for part in self._inner_strategies]
        return replace(self, parts=parts, cost=fee if self.cost is None else self.cost)

    def _orders(self, assets: Assets, max_order: int) -> Orders:
        parts = tuple(orders_of(part, assets, max_order) for part in self._inner_strategies)
        return BlendedOrders(parts, assets, max_order, self.cost or 0.0, self.share)

    def _work(self, n_assets: int, max_order: int, steps: int, age: int) -> float:
        mixing = steps * (3e5 + 200 * len(self._inner_strategies) * max_order * n_assets)
        return mixing + sum(work_of(part, n_assets, max_order, steps, age) for part in self._inner_strategies)

    def _footprint(self, n_assets: int, max_order: int) -> int:
        return sum(footprint_of(part, n_assets, max_order) for part in self._inner_strategies)


_WEIGHTS_AT_ONCE = 2**22


@dataclass(frozen=True)
class BlendedOrders:
    """Orders 1 to L of a blend: it runs n parts side by side, and weighs them by trust.

    Part j's own state is under "part.j.", beside:

    - "weights" [n, L, K]: what each part holds, which leaves alone any asset that did not trade;
    - "holdings" [n, L, K]: what it had before its latest trade, which a change of assets makes again;
    - "earned" [n, L]: the log of its trust before it paid for that trade;
    - "days": how many have passed.
    """

    parts: tuple[Orders, ...]
    assets: Assets
    max_order: int
    cost: float
    share: float

    def start(self, announce: Announce) -> State:
        shares = self.assets.held_shares
        weights = np.tile(shares / shares.sum(), (len(self.parts), self.max_order, 1))
        state = {"weights": weights, "holdings": weights.copy(), "earned": np.zeros(weights.shape[:2])}
        for number, part in enumerate(self.parts):
            with state_under(f"part.{number}.", state) as own:
                own |= part.start(announce)
        return state | {"days": np.zeros(1)}

    def advance(self, state: State, relatives: Floats, context: Context) -> Advance:
        blended = np.empty((len(relatives), self.max_order, len(self.assets)))
        stride = max(1, _WEIGHTS_AT_ONCE // state["weights"].size)
        for start in range(0, len(relatives), stride):
            days = np.arange(start, min(start + stride, len(relatives)))
            blended[days] = self._advance(state, relatives[days], context.of_days(days))
        return Advance(blended)

    def change(self, state: State, after: Assets, context: Context) -> "BlendedOrders":
        parts, weights = [], []
        for number, part in enumerate(self.parts):
            with state_under(f"part.{number}.", state) as own:
                parts.append(part.change(own, after, context))
                weights.append(parts[-1].now(own).weights[0])
        kept = self.assets.kept_in(after)
        holdings = np.pad(state["holdings"][..., kept], [(0, 0), (0, 0), (0, len(after) - len(kept))])
        state["weights"] = np.array(weights)
        rows, no_bounds = (-1, len(after)), Bounds.none(len(after))
        publish_again(holdings.reshape(rows), context.traded[0], state["weights"].reshape(rows), no_bounds)
        state["holdings"] = holdings if state["days"][0] else np.array(weights)  # the first purchase is free
        return replace(self, parts=tuple(parts), assets=after)

    def now(self, state: State) -> Advance:
        trust = np.exp(self._log_trust(state["earned"], self._latest_log_cost(state)))
        return Advance((trust[..., None] * state["weights"]).sum(axis=0)[None])

    def _advance(self, state: State, relatives: Floats, context: Context) -> Floats:
        n_days, n_assets = relatives.shape
        weights = np.empty((n_days, *state["weights"].shape))  # [T, n, L, K]
        for number, part in enumerate(self.parts):
            with state_under(f"part.{number}.", state) as own:
                weights[:, number] = part.advance(own, relatives, context).weights
        held, targets = state["weights"].reshape(-1, n_assets), weights.reshape(n_days, -1, n_assets)
        growth, turnover, holdings = publish(
            held, relatives, context.traded, targets, Bounds.none(n_assets), self.assets.cash_column
        )
        log_growth = np.log(growth).reshape(weights.shape[:3])
        log_costs = log_fee_factor(self.cost, turnover).reshape(weights.shape[:3])

        log_trust = self._log_trust(state["earned"], self._latest_log_cost(state))
        trust = np.empty(weights.shape[:3])
        for day in range(n_days):
            state["earned"] = log_trust + log_growth[day]
            trust[day] = log_trust = self._log_trust(state["earned"], log_costs[day])
        state.update(weights=weights[-1].copy(), holdings=holdings.reshape(weights.shape[1:]))
        state["days"] = state["days"] + n_days
        return np.asarray((np.exp(trust)[..., None] * weights).sum(axis=1))

    def _latest_log_cost(self, state: State) -> Floats:
        """The log of what each part's latest trade leaves of its wealth, [n, L]."""
        holdings, weights = (state[name].reshape(-1, len(self.assets)) for name in ("holdings", "weights"))
        turnover = turnover_from(holdings, weights, self.assets.cash_column)
        return log_fee_factor(self.cost, turnover).reshape(state["earned"].shape)

    def _log_trust(self, earned: Floats, log_cost: Floats) -> Floats:
        """The log of q [n, L]: net wealth scaled to sum to 1, and then (1 − share)·q + share/n.

        It stays a log, since a trust that underflowed to zero could never recover.
        """
        logs = earned + log_cost
        logs -= logs.max(axis=0)
        logs -= np.log(np.exp(logs).sum(axis=0))
        spread = self.share / len(self.parts)
        return np.log((1 - self.share) * np.exp(logs) + spread) if spread else logs
