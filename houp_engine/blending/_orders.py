"""Runs the parts of a blend side by side, and weighs them by trust."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from houp_engine.base import Advance, Floats, Lineup, Orders, Past, State
from houp_engine.trading import log_fee_factor, turnover_from

_WEIGHTS_AT_ONCE = 2**22


@dataclass(frozen=True)
class BlendedOrders:
    """Orders 1 to L of a blend of n parts. Part j's own state is under "part.j.", beside:

    - "weights" [n, L, K]: what each part holds;
    - "holdings" [n, L, K]: what it had before its latest trade, which a change of assets makes again;
    - "earned" [n, L]: the log of its trust before it paid for that trade;
    - "days": how many have passed.
    """

    parts: tuple[Orders, ...]
    lineup: Lineup
    max_order: int
    cost: float
    share: float

    def start(self) -> State:
        shares = self.lineup.held_shares
        weights = np.tile(shares / shares.sum(), (len(self.parts), self.max_order, 1))
        state = {"weights": weights, "holdings": weights.copy(), "earned": np.zeros(weights.shape[:2])}
        for number, part in enumerate(self.parts):
            with _state_of(number, state) as own:
                own |= part.start()
        return state | {"days": np.zeros(1)}

    def advance(self, state: State, relatives: Floats, past: Past) -> Advance:
        blended = np.empty((len(relatives), self.max_order, len(self.lineup)))
        stride = max(1, _WEIGHTS_AT_ONCE // state["weights"].size)
        for start in range(0, len(relatives), stride):
            blended[start : start + stride] = self._advance(state, relatives[start : start + stride], past)
        return Advance(blended)

    def change(self, state: State, following: Lineup) -> "BlendedOrders":
        parts, weights = [], []
        for number, part in enumerate(self.parts):
            with _state_of(number, state) as own:
                parts.append(part.change(own, following))
                weights.append(parts[-1].now(own).weights[0])
        kept = self.lineup.kept_in(following)
        holdings = np.pad(state["holdings"][..., kept], [(0, 0), (0, 0), (0, len(following) - len(kept))])
        state["weights"] = np.array(weights)
        state["holdings"] = holdings if state["days"][0] else np.array(weights)  # the first purchase is free
        return replace(self, parts=tuple(parts), lineup=following)

    def now(self, state: State) -> Advance:
        trust = np.exp(self._log_trust(state["earned"], self._log_cost(state["holdings"], state["weights"])))
        return Advance((trust[..., None] * state["weights"]).sum(axis=0)[None])

    def _advance(self, state: State, relatives: Floats, past: Past) -> Floats:
        weights = np.empty((len(relatives), *state["weights"].shape))  # [T, n, L, K]
        for number, part in enumerate(self.parts):
            with _state_of(number, state) as own:
                weights[:, number] = part.advance(own, relatives, past).weights
        holdings = np.concatenate([state["weights"][None], weights[:-1]]) * relatives[:, None, None]
        growth = holdings.sum(axis=3)
        holdings /= growth[..., None]
        log_growth, log_costs = np.log(growth), self._log_cost(holdings, weights)

        log_trust = self._log_trust(state["earned"], self._log_cost(state["holdings"], state["weights"]))
        trust = np.empty(growth.shape)
        for day in range(len(relatives)):
            state["earned"] = log_trust + log_growth[day]
            trust[day] = log_trust = self._log_trust(state["earned"], log_costs[day])
        state.update(weights=weights[-1].copy(), holdings=holdings[-1].copy(), days=state["days"] + len(relatives))
        return np.asarray((np.exp(trust)[..., None] * weights).sum(axis=1))

    def _log_cost(self, holdings: Floats, weights: Floats) -> Floats:
        """The log of what each trade from holdings [·, K] to weights [·, K] leaves of a part's wealth."""
        if not self.cost:
            return np.zeros(weights.shape[:-1])
        rows = (-1, len(self.lineup))
        turnover = turnover_from(holdings.reshape(rows), weights.reshape(rows), self.lineup.cash_column)
        return log_fee_factor(self.cost, turnover).reshape(weights.shape[:-1])

    def _log_trust(self, earned: Floats, log_cost: Floats) -> Floats:
        """The log of q [n, L]: net wealth scaled to sum to 1, and then (1 − share)·q + share/n.

        It stays a log, since a trust that underflowed to zero could never recover.
        """
        logs = earned + log_cost
        logs -= logs.max(axis=0)
        logs -= np.log(np.exp(logs).sum(axis=0))
        spread = self.share / len(self.parts)
        return np.log((1 - self.share) * np.exp(logs) + spread) if spread else logs


@contextmanager
def _state_of(number: int, state: State) -> Iterator[State]:
    """Take a part's state out of the blend's, and put back what becomes of it."""
    prefix = f"part.{number}."
    own = {name.removeprefix(prefix): state.pop(name) for name in list(state) if name.startswith(prefix)}
    yield own
    state |= {prefix + name: array for name, array in own.items()}
