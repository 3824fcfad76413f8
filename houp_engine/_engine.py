"""`Engine`: steps a strategy at orders 1 to L and keeps its accounts."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from houp_engine._selection import Selection
from houp_engine.base import (
    Floats,
    Method,
    Past,
    State,
    as_floats,
    check_shares,
    checked_fee,
    checked_relatives,
    checked_state,
    default_order,
    method_versions_of,
    needs_past,
    one_blas_thread,
    orders_of,
    require_between,
    require_size,
)
from houp_engine.trading import Limits, growth_and_turnover, log_fee_factor, turnover_from
from houp_engine.universal import Universal


@dataclass(frozen=True)
class Days:
    """Each order after each of T days. The last two are None for a strategy that does not sample."""

    weights: Floats  # [T, L, K]: what to hold until the next day
    log_wealth: Floats  # [T, L], like all below
    net_log_wealth: Floats  # after fees
    turnover: Floats  # bought plus sold, as a fraction of wealth
    mean_turnover: Floats  # over all days so far
    sampling_error: Floats | None  # the estimated standard error of `log_wealth`
    effective_samples: Floats | None  # (Σ wealth)² / Σ wealth², over the points


class Engine:
    """Orders 1 to `max_order` of a strategy on `n_assets` assets, fed a day or a block of days at a time.

    Assets have numbers, which at the start are their columns. `change` lets them join and leave, and sets new `limits`.
    `fee` is the cost of trading, as a fraction of turnover, and `cash_asset` the number of an asset that trades free.
    `prior` has the weights to start from, by number, and may go on to assets that join later. `method_version` is one
    of the strategy's, by default its newest. Engines may run side by side on threads, one call each at a time.

    >>> engine = Engine(n_assets=2, max_order=2)
    >>> days = engine.update([[1, 2], [2, 1], [2, 1]])
    >>> days.weights.shape, engine.step
    ((3, 2, 2), 3)
    >>> engine.weights.round(4).tolist()
    [[0.5538, 0.4462], [0.5454, 0.4546]]
    """

    def __init__(
        self,
        n_assets: int = 2,
        max_order: int | None = None,
        strategy: Method | None = None,
        *,
        cash_asset: int | None = None,
        fee: float = 0.0,
        method_version: int | None = None,
        prior: ArrayLike | None = None,
        limits: Limits | None = None,
    ) -> None:
        max_order = default_order(strategy or Universal()) if max_order is None else max_order
        require_size(n_assets, max_order)
        if not isinstance(strategy, Method | None):
            raise ValueError(
                f"`strategy` must be an instance of a strategy, but it is {strategy!r}. Try `Universal()`."
            )
        if cash_asset is not None:
            require_between("cash_asset", cash_asset, 0, n_assets - 1, whole=True)
        self._strategy = Universal() if strategy is None else strategy
        self._fee = checked_fee(fee)
        self._method_version = method_versions_of(self._strategy)[-1] if method_version is None else method_version
        self._first = self._selection = Selection.first(n_assets, cash_asset, prior, limits)
        check_shares(self._strategy, self._first.prior_shares)
        self._orders = orders_of(self._strategy, self._first.lineup, max_order, self._method_version)
        self._memory = self._orders.start()
        self._step = 0
        self._past = Past()  # it stays empty unless the strategy needs it
        self._weights = np.tile(self._first.starting_weights(), (max_order, 1))
        self._holdings = self._weights  # what each order had before its latest trade, which `change` makes again
        self._totals = np.zeros((3, max_order))  # log-wealth, net log-wealth, turnover

    @property
    def n_assets(self) -> int:
        """The number of assets held now."""
        return len(self.assets)

    @property
    def assets(self) -> tuple[int, ...]:
        """The number of the asset in each column."""
        return self._selection.assets

    @property
    def limits(self) -> Limits:
        return self._selection.limits

    @property
    def max_order(self) -> int:
        return len(self._weights)

    @property
    def strategy(self) -> Method:
        return self._strategy

    @property
    def cash_asset(self) -> int | None:
        return self._selection.cash_asset

    @property
    def fee(self) -> float:
        return self._fee

    @property
    def method_version(self) -> int:
        return self._method_version

    @property
    def step(self) -> int:
        """The number of days seen."""
        return self._step

    @property
    def weights(self) -> Floats:
        """What each order holds now, [L, K]."""
        return self._weights.copy()

    @property
    def log_wealth(self) -> Floats:
        """Each order's log-wealth before fees, [L]."""
        return np.array(self._totals[0])

    @property
    def nbytes(self) -> int:
        """The size of this engine's own state. What it shares with other engines is not counted."""
        arrays = (self._weights, self._holdings, self._totals, *self._memory.values())
        return sum(array.nbytes for array in arrays) + self._past.nbytes

    def update(self, relatives: ArrayLike) -> Days:
        """Take one day's price relatives [K], or many [T, K]. If this raises, the engine stays as it was."""
        days = checked_relatives(relatives, self.n_assets)
        memory = {name: array.copy() for name, array in self._memory.items()}
        past = self._past.then(self._selection.lineup.held, days) if self._needs_past else self._past
        with one_blas_thread():
            advance = self._orders.advance(memory, days, past)
        self._selection.bounds.apply(advance.weights.reshape(-1, self.n_assets))
        growth, turnover = growth_and_turnover(self._weights, days, advance.weights, self._selection.cash_column)

        # Summing on from the totals, day by day, gives the same bits however the days are split into blocks.
        totals = np.empty((3, 1 + len(days), self.max_order))
        totals[:, 0] = self._totals
        gain = np.log(growth, out=growth)
        totals[0, 1:] = gain
        totals[1, 1:] = gain + log_fee_factor(self.fee, turnover)
        totals[2, 1:] = turnover
        log_wealth, net_log_wealth, mean_turnover = totals.cumsum(axis=1, out=totals)[:, 1:]
        latest = totals[:, -1].copy()
        mean_turnover /= self._step + np.arange(1, len(days) + 1)[:, None]

        if len(days):
            grown = (advance.weights[-2] if len(days) > 1 else self._weights) * days[-1]
            self._holdings = grown / grown.sum(axis=1, keepdims=True)
            self._memory, self._weights, self._totals = memory, advance.weights[-1].copy(), latest
            self._step, self._past = self._step + len(days), past
        return Days(
            weights=advance.weights,
            log_wealth=log_wealth,
            net_log_wealth=net_log_wealth,
            turnover=turnover,
            mean_turnover=mean_turnover,
            sampling_error=advance.sampling_error,
            effective_samples=advance.effective_samples,
        )

    def change(self, *, add: Iterable[int] = (), remove: Iterable[int] = (), limits: Limits | None = None) -> Days:
        """Let assets join and leave at the latest close, or set new limits. If this raises, the engine stays as it was.

        An asset is any number that you choose, and may come back under it. The assets that stay keep their sequence,
        and those of `add` follow them. Returns the latest day again, with its trade made to the new weights.

        >>> engine = Engine(n_assets=2, max_order=1)
        >>> _ = engine.update([1.0, 1.0])
        >>> day = engine.change(add=[7, 8], remove=[0])
        >>> engine.assets, day.weights.round(4).tolist(), day.turnover.round(4).tolist()
        ((1, 7, 8), [[[0.3333, 0.3333, 0.3333]]], [[1.3333]])
        """
        before, after = self._selection, self._selection.changed(add, remove, limits)
        memory, orders = {name: array.copy() for name, array in self._memory.items()}, self._orders
        with one_blas_thread():
            if after.assets != before.assets:
                orders = orders.change(memory, after.lineup)
            now = orders.now(memory)
        after.bounds.apply(now.weights[0])

        weights, kept = now.weights[0].copy(), before.lineup.kept_in(after.lineup)
        holdings = np.pad(self._holdings[:, kept], [(0, 0), (0, len(after.assets) - len(kept))])
        if self._step == 0:  # the first purchase is free
            holdings = weights
        old_turnover = turnover_from(self._holdings, self._weights, before.cash_column)
        turnover = turnover_from(holdings, weights, after.cash_column)
        totals = self._totals.copy()
        totals[1] += log_fee_factor(self.fee, turnover) - log_fee_factor(self.fee, old_turnover)
        totals[2] += turnover - old_turnover

        self._selection, self._orders, self._memory = after, orders, memory
        self._weights, self._holdings, self._totals = weights, holdings, totals
        log_wealth, net_log_wealth, total_turnover = totals[:, None].copy()
        return Days(
            weights=now.weights,
            log_wealth=log_wealth,
            net_log_wealth=net_log_wealth,
            turnover=turnover[None],
            mean_turnover=total_turnover / max(self._step, 1),
            sampling_error=now.sampling_error,
            effective_samples=now.effective_samples,
        )

    def state(self) -> State:
        """A copy of all that the days and changes so far have made, as plain float64 arrays."""
        past = {"past": self._past.table(len(self._selection.ever))} if self._needs_past else {}
        return self._state_without_past() | past

    def restore(self, state: Mapping[str, Floats]) -> None:
        """Continue from the `state()` of an engine that was made with the same arguments.

        This takes on that engine's method version, and the assets and limits that it had come to.
        """
        self._restore(state, with_past=True)

    def copy(self) -> "Engine":
        """An engine at the same step that goes its own way."""
        return copy.copy(self)  # sharing arrays is safe, since every method replaces them and none writes to them

    def _state_without_past(self) -> State:
        named = self._named(self._weights, self._holdings, self._memory) | self._selection.state()
        return {name: array.copy() for name, array in named.items()} | {
            "method_version": np.array([float(self._method_version)])
        }

    def _restore(self, state: Mapping[str, Floats], *, with_past: bool) -> None:
        given = dict(state)
        method_version = _method_version_in(given.pop("method_version", [1]))
        selection = self._first.restored(given)
        orders = orders_of(self._strategy, selection.lineup, self.max_order, method_version)
        if "weights" in given:  # the first release kept no holdings, so its latest trade counts as made
            given.setdefault("holdings", given["weights"])
        blank = np.zeros((self.max_order, len(selection.assets)))
        model = self._named(blank, blank, orders.start())
        if with_past and needs_past(self._strategy, method_version):
            model["past"] = np.empty((0, len(selection.ever)))
        arrays = checked_state(given, model)
        step, weights, holdings, totals = (arrays.pop(name) for name in ("step", "weights", "holdings", "totals"))
        if not (
            step >= 0
            and step.item().is_integer()
            and all(np.isfinite(one).all() for one in (weights, holdings, totals))
        ):
            raise ValueError(
                "A state has a whole `step` and finite `weights` and `totals`, but this one is damaged. "
                "Run its days again on a new engine."
            )
        self._past = Past.of_table(arrays.pop("past"), int(step.item())) if "past" in arrays else Past()
        self._method_version, self._selection, self._orders = method_version, selection, orders
        self._step, self._weights, self._holdings, self._totals = int(step.item()), weights, holdings, totals
        self._memory = {name.removeprefix("strategy."): array for name, array in arrays.items()}

    @property
    def _needs_past(self) -> bool:
        return needs_past(self._strategy, self._method_version)

    def _named(self, weights: Floats, holdings: Floats, memory: State) -> State:
        own = {"step": np.array([float(self._step)]), "weights": weights, "holdings": holdings, "totals": self._totals}
        return own | {f"strategy.{name}": array for name, array in memory.items()}


def _method_version_in(array: ArrayLike) -> int:
    """The version that made a state. The first release of houp had only version 1, and did not write it down."""
    found = as_floats("The state's `method_version`", array)
    if found.shape != (1,) or not float(found[0]).is_integer():
        raise ValueError("A state has one whole `method_version`, but this one is damaged. Run its days again.")
    return int(found[0])
