"""`Engine`: steps a strategy at orders 1 to L and keeps its accounts, through changes of assets and limits."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from houp_engine._saved import model_for, upgraded
from houp_engine.base import (
    METHOD_VERSION,
    Announce,
    Assets,
    Context,
    Floats,
    Method,
    Past,
    Signals,
    State,
    as_floats,
    check_shares,
    checked_fee,
    checked_relatives,
    checked_state,
    checked_traded,
    default_order,
    needs_past,
    one_blas_thread,
    orders_of,
    require_between,
    require_size,
    signals_of,
    to_nobody,
)
from houp_engine.trading import (
    Bounds,
    Group,
    Limits,
    bounds_of,
    log_fee_factor,
    publish,
    publish_again,
    starting_weights,
    turnover_from,
)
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
    `prior` has the weights to start from, by number, and may go on to assets that join later. `signals` has those
    of the close before the first day. `announce` is told the seconds of any long work that lies ahead. Engines may run
    side by side on threads, one call each at a time.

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
        prior: ArrayLike | None = None,
        limits: Limits | None = None,
        signals: Mapping[str, float | None] | None = None,
        announce: Announce = to_nobody,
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
        self._announce = announce
        self._first = self._selection = Selection.first(n_assets, cash_asset, prior, limits)
        check_shares(self._strategy, self._first.prior_shares)
        self._orders = orders_of(self._strategy, self._first.by_place, max_order)
        self._memory = self._orders.start(announce)
        self._step = 0
        self._past = Past()  # it stays empty unless the strategy needs it
        self._signals = Signals.first(
            signals, replayed=signals_of(self._strategy) if needs_past(self._strategy) else ()
        )
        self._weights = np.tile(self._first.starting_weights(), (max_order, 1))
        self._holdings = self._weights  # what each order had before its latest trade, which `change` makes again
        self._traded = np.ones(n_assets, bool)  # at the latest close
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
        return METHOD_VERSION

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
        arrays = (self._weights, self._holdings, self._traded, self._totals, *self._memory.values())
        return sum(array.nbytes for array in arrays) + self._past.nbytes

    def update(
        self,
        relatives: ArrayLike,
        traded: ArrayLike | None = None,
        signals: Mapping[str, ArrayLike | None] | None = None,
        names: Sequence[str] | None = None,
    ) -> Days:
        """Take one day's price relatives [K], or many [T, K]. If this raises, the engine stays as it was.

        `traded` has the same shape, and is false where an asset had no close. Nobody can trade it then, so it keeps the
        weight that it drifted to, and the other assets share the rest. The cash asset can always be traded.

        `signals` has a number for each day by name, or NaN to keep the last. `names` are those of the columns, for a
        strategy's `today`.

        >>> Engine(n_assets=2, max_order=1).update([1.0, 3.0], traded=[False, True]).weights.tolist()
        [[[0.25, 0.75]]]
        """
        days = checked_relatives(relatives, self.n_assets)
        mask, selection = checked_traded(traded, days), self._selection
        if selection.cash_column is not None:
            mask[:, selection.cash_column] = True
        memory, known = dict(self._memory), self._signals.then(signals, len(days))
        if known.names and (lacking := [name for name in signals_of(self._strategy) if name not in known.names]):
            raise ValueError(
                f"The strategy needs the signal `{lacking[0]}`, but there are {list(known.names)}. Add it."
            )
        if len(names := selection.names if names is None else names) != self.n_assets:
            raise ValueError(f"`names` has one for each of the {self.n_assets} columns, but it is {names!r:.70}.")
        past = self._past.then(selection.by_place.held, days) if needs_past(self._strategy) else self._past
        with one_blas_thread():
            advance = self._orders.advance(memory, days, Context(mask, past, self._announce, known, names))
        growth, turnover, holdings = publish(
            self._weights, days, mask, advance.weights, selection.bounds, selection.cash_column
        )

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
            self._holdings, self._traded = holdings, mask[-1].copy()
            self._memory, self._weights, self._totals = memory, advance.weights[-1].copy(), latest
            self._step, self._past, self._signals = self._step + len(days), past, known.latest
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
        memory, orders = dict(self._memory), self._orders
        kept = before.by_place.kept_in(after.by_place)
        joiners = (0, len(after.assets) - len(kept))
        holdings = np.pad(self._holdings[:, kept], [(0, 0), joiners])
        traded = np.pad(self._traded[kept], joiners, constant_values=True)
        with one_blas_thread():
            if after.assets != before.assets:
                context = Context(traded[None], self._past, self._announce, self._signals)
                orders = orders.change(memory, after.by_place, context)
            now = orders.now(memory)
        publish_again(holdings, traded, now.weights[0], after.bounds)

        weights = now.weights[0].copy()
        if self._step == 0:  # the first purchase is free
            holdings = weights
        old_turnover = turnover_from(self._holdings, self._weights, before.cash_column)
        turnover = turnover_from(holdings, weights, after.cash_column)
        totals = self._totals.copy()
        totals[1] += log_fee_factor(self.fee, turnover) - log_fee_factor(self.fee, old_turnover)
        totals[2] += turnover - old_turnover

        self._selection, self._orders, self._memory = after, orders, memory
        self._weights, self._holdings, self._traded, self._totals = weights, holdings, traded, totals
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
        past = {"past": self._past.table(len(self._selection.ever))} if needs_past(self._strategy) else {}
        return self._state_without_past() | past | self._signals.state_of_past()

    def restore(self, state: Mapping[str, Floats]) -> None:
        """Continue from the `state()` of an engine that was made with the same arguments.

        This takes on the assets, the limits and the samples that it had come to. It may be of any earlier release.
        """
        self._restore(upgraded(state), with_past=True)

    def copy(self, announce: Announce | None = None) -> "Engine":
        """An engine at the same step that goes its own way, and perhaps announces its work to another."""
        twin = copy.copy(self)  # sharing arrays is safe, since every method replaces them and none writes to them
        twin._announce = announce or self._announce
        return twin

    def _state_without_past(self) -> State:
        named = self._named(self._weights, self._holdings, self._traded, self._memory) | self._selection.state()
        return {name: array.copy() for name, array in named.items()} | self._signals.state()

    def _restore(self, state: Mapping[str, Floats], *, with_past: bool) -> None:
        given = dict(state)
        selection = self._first.restored(given)
        signals = self._signals.restored(given, len(np.atleast_1d(given.get("past", ()))) if with_past else None)
        orders = orders_of(self._strategy, selection.by_place, self.max_order)
        blank = np.zeros((self.max_order, len(selection.assets)))
        model = self._named(blank, blank, blank[0], orders.start(self._announce))
        if with_past and needs_past(self._strategy):
            model["past"] = np.empty((0, len(selection.ever)))
        arrays = checked_state(given, model_for(given, model))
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
        self._selection, self._orders, self._signals, self._traded = selection, orders, signals, arrays["traded"] != 0
        self._step, self._weights, self._holdings, self._totals = int(step.item()), weights, holdings, totals
        self._memory = {name.removeprefix("strategy."): arrays[name] for name in arrays if name.startswith("strategy.")}

    def _named(self, weights: Floats, holdings: Floats, traded: ArrayLike, memory: State) -> State:
        own: dict[str, ArrayLike] = {"step": [self._step], "method_version": [METHOD_VERSION], "totals": self._totals}
        own |= {"weights": weights, "holdings": holdings, "traded": traded}
        own |= {f"strategy.{name}": array for name, array in memory.items()}
        return {name: np.asarray(array, np.float64) for name, array in own.items()}


_LARGEST_NUMBER = 2**53  # a state keeps the numbers as floats


@dataclass(frozen=True)
class Selection:
    """The assets that an engine holds, by the numbers that its user gives them, and their limits.

    Making one checks it: there are enough assets, the cash asset is among them, and the limits can be met.
    """

    n_first: int
    ever: tuple[int, ...]  # every asset held so far, in the sequence in which they were first held
    assets: tuple[int, ...]  # those held now, by column
    cash_asset: int | None
    prior_shares: tuple[float, ...]  # by number, as far as the prior goes. See `Assets`
    limits: Limits

    def __post_init__(self) -> None:
        require_size(len(self.assets), max_order=1)
        if self.cash_asset not in (None, *self.assets):
            raise ValueError(f"The cash asset cannot leave, but `remove` has {self.cash_asset}. Leave it out.")
        if not isinstance(self.limits, Limits):
            raise ValueError(f"`limits` must be `Limits`, but it is {self.limits!r}. Try `Limits(max=0.2)`.")
        if not self.bounds.can_be_met:
            raise ValueError(
                f"Weights must sum to 1, and each group's to within its bounds, but under these limits no weights of "
                f"{len(self.assets)} assets can. They sum to {self.bounds.least:.6g} at least and "
                f"{self.bounds.most:.6g} at most. Widen the limits."
            )

    @classmethod
    def first(
        cls, n_assets: int, cash_asset: int | None, prior: ArrayLike | None, limits: Limits | None
    ) -> "Selection":
        assets = tuple(range(n_assets))
        shares = () if prior is None else _shares(prior, n_assets)
        return cls(n_assets, assets, assets, cash_asset, shares, Limits() if limits is None else limits)

    @cached_property
    def by_place(self) -> Assets:
        shares = tuple(self.prior_shares[asset] if asset < len(self.prior_shares) else 1.0 for asset in self.ever)
        places = {asset: place for place, asset in enumerate(self.ever)}
        return Assets(shares, self.n_first, tuple(places[asset] for asset in self.assets), self.cash_column)

    @cached_property
    def bounds(self) -> Bounds:
        return bounds_of(self.limits, self.assets, self.cash_asset)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names that a strategy sees if the user gives none: the assets' numbers."""
        return tuple(map(str, self.assets))

    @property
    def cash_column(self) -> int | None:
        return None if self.cash_asset is None else self.assets.index(self.cash_asset)

    def starting_weights(self) -> Floats:
        return starting_weights(self.by_place.held_shares, self.bounds)

    def changed(self, add: Iterable[int], remove: Iterable[int], limits: Limits | None) -> "Selection":
        joiners, leavers, held = tuple(add), set(remove), set(self.assets)
        for asset in joiners:
            require_between("add", asset, 0, _LARGEST_NUMBER, whole=True)
        if len(set(joiners) - held) < len(joiners):
            raise ValueError(f"`add` names assets that are not held, each once, but it is {list(joiners)}. Correct it.")
        if not leavers <= held:
            raise ValueError(f"`remove` names assets that are held, but it has {[*leavers - held]}. Correct it.")
        return replace(
            self,
            ever=tuple(dict.fromkeys([*self.ever, *map(int, joiners)])),
            assets=(*(asset for asset in self.assets if asset not in leavers), *map(int, joiners)),
            limits=self.limits if limits is None else limits,
        )

    def state(self) -> State:
        """The limits as rows of (asset, min, max), with asset −1 for all others; and the assets, once they change.

        Any groups are rows of (group, min, max, asset).
        """
        rows = [(-1, self.limits.min, self.limits.max), *((asset, *pair) for asset, pair in self.limits.assets.items())]
        state = {"limits": np.array(rows, np.float64)}
        if members := [(n, *group[1:], asset) for n, group in enumerate(self.limits.groups) for asset in group.assets]:
            state["groups"] = np.array(members, np.float64)
        if len(self.ever) > self.n_first or not self.by_place.is_first:
            state["ever"] = np.array([self.n_first, *self.ever], np.float64)
            state["assets"] = np.array(self.assets, np.float64)
        return state

    def restored(self, state: dict[str, Floats]) -> "Selection":
        """Take the arrays of `state()` out of an engine's state, and make their selection. This one is the first."""
        limits = self.limits
        try:
            if "limits" in state:
                (_, lowest, highest), *rows = as_floats("Limits", state.pop("limits")).tolist()
                members = groupby(state.pop("groups", np.empty(0)).tolist(), lambda row: row[:3])
                groups = [Group([int(row[3]) for row in own], low, high) for (_, low, high), own in members]
                limits = Limits(lowest, highest, {int(asset): (low, high) for asset, low, high in rows}, groups)
            n_first, *ever = map(int, state.pop("ever", [self.n_first, *self.ever]))
            assets = tuple(map(int, state.pop("assets", self.assets)))
            if n_first == self.n_first and set(assets) <= set(ever):
                return replace(self, ever=tuple(ever), assets=assets, limits=limits)
        except (TypeError, ValueError, LookupError, OverflowError):
            pass
        raise ValueError(
            f"The state's assets or limits are damaged, or did not start from {self.n_first} assets. Restore it into "
            "an engine with the settings of the one that it came from."
        )


def _shares(prior: ArrayLike, n_assets: int) -> tuple[float, ...]:
    weights = as_floats("`prior`", prior)
    if weights.ndim != 1 or len(weights) < n_assets or not ((weights > 0) & np.isfinite(weights)).all():
        raise ValueError(f"`prior` must have a number above 0 for each of the {n_assets} assets, but it is {prior!r}.")
    weights = weights / weights.max()
    return tuple((weights * (len(weights) / math.fsum(weights))).tolist())
