"""A portfolio's `Setup`: its settings, and which assets it holds at each step under which limits."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from houp.core._inputs import MAX_ASSETS_EVER, Universe
from houp.core._log import Log, NamedLimits, PackedLog, range_of
from houp.core._messages import Notice, counted, listed, notice, printable
from houp.core._time import When, format_when, when_as_json
from houp.errors import InvalidRequest
from houp_engine.base import MAX_ASSETS, METHOD_VERSION, Floats, Mask, Method, check_size, signals_of
from houp_engine.trading import Bounds, Group, Limits, bounds_of, starting_weights

Columns = NDArray[np.int16]

_STEP = attrgetter("step")
_ROUNDING = 1e-9


class Term(NamedTuple):
    """The assets and limits that hold from the close of one step until they next change."""

    step: int
    held: Columns  # rising
    limits: NamedLimits | None

    @classmethod
    def of(cls, step: int, held: Mask, limits: NamedLimits | None) -> "Term":
        return cls(step, np.flatnonzero(held).astype(np.int16), limits)

    @property
    def group_names(self) -> list[str]:
        return list(self.limits.get("groups", ())) if self.limits else []


class HoldingPeriod(NamedTuple):
    """An asset is held from the close of one step to that of another, which is None while it is still held."""

    column: int
    joined: int
    left: int | None


@dataclass(frozen=True, eq=False)
class Membership:
    """Which assets a portfolio holds at each step, and under which limits.

    Every asset that was ever named has a column, and keeps it. A new one gets the next.
    """

    assets: tuple[str, ...]
    terms: tuple[Term, ...]  # the first is of step 0, and each differs from the one before
    edition: int = 0  # counts the writes that changed the assets or limits of the latest step after it was stored

    @classmethod
    def of(cls, assets: Sequence[str], limits: NamedLimits | None = None) -> "Membership":
        """That of a new portfolio, which holds all its assets."""
        return cls(tuple(assets), (Term(0, np.arange(len(assets), dtype=np.int16), limits),))

    def at(self, step: int) -> Term:
        """The term that holds from the close of this step."""
        return self.terms[max(bisect_right(self.terms, step, key=_STEP) - 1, 0)]

    def between(self, first_step: int, last_step: int) -> tuple[Term, ...]:
        """The terms that begin at one of these steps, or between them."""
        return self.terms[
            bisect_left(self.terms, first_step, key=_STEP) : bisect_right(self.terms, last_step, key=_STEP)
        ]

    def until(self, step: int) -> tuple[Term, ...]:
        """The terms that begin at this step or earlier."""
        return self.between(0, step)

    def most_held(self, last_step: int) -> int:
        """The most assets that are held at once, up to the close of a step."""
        return max(len(term.held) for term in self.until(last_step))

    def names(self, columns: Columns | NDArray[np.intp]) -> list[str]:
        return [self.assets[column] for column in columns.tolist()]

    def by_name(self, step: int, values: Sequence[float]) -> dict[str, float]:
        """Name a value for each asset that is held from the close of a step. Any padding after them is dropped."""
        return dict(zip(self.names(self.at(step).held), values, strict=False))

    def held(self, steps: Sequence[int] | NDArray[np.int64]) -> Mask:
        """Which assets are held from the close of each of some rising steps: [N, columns]."""
        held = np.zeros((len(steps), len(self.assets)), bool)
        for rows, term in self._rows_by_term(steps):
            held[rows, term.held] = True
        return held

    def widths(self, steps: Sequence[int]) -> list[int]:
        """How many assets are held from the close of each of some rising steps."""
        return [
            width for rows, term in self._rows_by_term(steps) for width in [len(term.held)] * (rows.stop - rows.start)
        ]

    def limits(self, steps: Sequence[int] | NDArray[np.int64]) -> NDArray[np.object_]:
        """The limits from the close of each of some rising steps, [N]."""
        limits = np.empty(len(steps), object)
        for rows, term in self._rows_by_term(steps):
            limits[rows].fill(term.limits)
        return limits

    def changes_at(self, step: int) -> tuple[list[str], list[str]]:
        """The assets that join at the close of a step after step 0, and those that leave."""
        if step == 0 or (after := self.at(step)).step != step:
            return [], []
        before = self.at(step - 1)
        return self.names(np.setdiff1d(after.held, before.held)), self.names(np.setdiff1d(before.held, after.held))

    @cached_property
    def holding_periods(self) -> list[HoldingPeriod]:
        """In the sequence of joining."""
        periods: list[HoldingPeriod] = []
        running: dict[int, int] = {}  # the place in `periods` of each asset that is held
        for term in self.terms:
            held = set(term.held.tolist())
            for column in running.keys() - held:
                place = running.pop(column)
                periods[place] = periods[place]._replace(left=term.step)
            for column in sorted(held - running.keys()):
                running[column] = len(periods)
                periods.append(HoldingPeriod(column, term.step, None))
        return periods

    @cached_property
    def ever_held(self) -> NDArray[np.intp]:
        return np.unique(np.concatenate([term.held for term in self.terms])).astype(np.intp)

    @cached_property
    def nbytes(self) -> int:
        """About how much memory its terms take."""
        return 300 * len(self.terms) + 2 * sum(map(len, map(attrgetter("held"), self.terms)))

    @cached_property
    def has_changed(self) -> bool:
        """Whether any asset that was named is not held throughout."""
        return any(len(term.held) < len(self.assets) for term in self.terms)

    def with_terms_of(self, log: PackedLog, latest_stored: int) -> "Membership":
        """A membership with the terms of `log` in the place of all from its first step on."""
        kept, new = self.until(log.first_step - 1), list[Term]()
        for piece in log:
            for row in np.flatnonzero(piece.begins_term).tolist():
                term = Term.of(piece.first_step + row, piece.held[row], piece.limits[row])
                if row or not ((earlier := new or kept) and _are_alike(earlier[-1], term)):
                    new.append(term)
        old = self.terms[len(kept) :]
        if len(old) == len(new) and all(a.step == b.step and _are_alike(a, b) for a, b in zip(old, new, strict=True)):
            return self
        membership = replace(self, terms=(*kept, *new))
        is_restated = not _are_alike(self.terms[-1], membership.at(latest_stored)) and log.first_step <= latest_stored
        return replace(membership, edition=self.edition + is_restated)

    def _rows_by_term(self, steps: Sequence[int] | NDArray[np.int64]) -> Iterator[tuple[slice, Term]]:
        """The rows of some rising steps that each term covers."""
        start = 0
        while start < len(steps):
            place = bisect_right(self.terms, max(steps[start], 0), key=_STEP)
            end = len(steps) if place == len(self.terms) else bisect_left(steps, self.terms[place].step, start)
            yield slice(start, end), self.terms[place - 1]
            start = end


def _are_alike(first: Term, second: Term) -> bool:
    return np.array_equal(first.held, second.held) and first.limits == second.limits


@dataclass(frozen=True)
class Setup:
    """A portfolio's settings as plain values.

    `houp.schemas.Settings` is validated input. A setup is stored, and is loaded without validation, so that it can
    always be read, whichever server wrote it.
    """

    membership: Membership
    max_order: int
    fee: float
    max_move: float
    cash_asset: str | None  # spelt as in `assets`, like every asset below
    aliases: Mapping[str, str]
    strategy: Mapping[str, str | int | float]  # its `kind` and its parameters
    method_version: int = METHOD_VERSION  # what computed its stored results
    prior: Mapping[str, float] | None = None  # sums to 1
    signals: Mapping[str, float | None] = field(default_factory=dict)  # each with its value at step 0
    live_from: When | None = None
    stale_after: float | None = None
    created: Mapping[str, Any] | None = None  # the `settings` at creation, with any `copy_from`
    unknown: tuple[str, ...] = ()  # the names of stored settings that this release does not know

    @property
    def assets(self) -> tuple[str, ...]:
        """Every asset that it has ever named, by column."""
        return self.membership.assets

    @property
    def limits(self) -> NamedLimits | None:
        return self.membership.terms[-1].limits

    @cached_property
    def universe(self) -> Universe:
        return Universe(self.assets, self.aliases, self.cash_asset)

    @property
    def settings(self) -> dict[str, Any]:
        """The settings now, as JSON that a user could send."""
        return {
            "assets": self.membership.names(self.membership.terms[-1].held),
            "max_order": self.max_order,
            "fee": self.fee,
            "max_move": self.max_move,
            "cash_asset": self.cash_asset,
            "aliases": dict(self.aliases),
            "strategy": dict(self.strategy),
            "method_version": self.method_version,
            "prior": self.prior and dict(self.prior),
            "limits": self.limits,
            "signals": list(self.signals),
            "live_from": None if self.live_from is None else when_as_json(self.live_from),
            "stale_after": self.stale_after,
        }

    def blank_log(self) -> Log:
        """The log of a portfolio that has had no observation."""
        return Log.blank(0, None, self.membership.held([0])[0], self.membership.terms[0].limits, len(self.signals))

    def with_log(self, log: PackedLog, latest_stored: int) -> "Setup":
        """This setup, with the terms and any first signals of a log that replaces all from its first step on."""
        membership = self.membership.with_terms_of(log, latest_stored)
        signals = self.signals if log.first_step else dict.fromkeys(self.signals) | self.signals_on(next(iter(log)), 0)
        is_same = membership is self.membership and signals == self.signals
        return self if is_same else replace(self, membership=membership, signals=signals)

    def signals_on(self, log: Log, row: int) -> dict[str, float]:
        """The signals that one day of a log gave, by name."""
        values = zip(self.signals, log.signals[row].tolist(), strict=True)
        return {name: value for name, value in values if not math.isnan(value)}

    def with_columns_for(self, names: Iterable[str]) -> "Setup":
        """This setup, with a column for each of the names that it does not know. They are not held yet."""
        if (assets := self.universe.extended(names).assets) == self.assets:
            return self
        return replace(self, membership=replace(self.membership, assets=assets))

    @cached_property
    def shares(self) -> Floats:
        """Each column's weight in the prior, times the number of assets in it. An asset that is not in it has 1."""
        prior = self.prior or {}
        total = math.fsum(prior.values())
        return np.array([prior[asset] * len(prior) / total if asset in prior else 1.0 for asset in self.assets])

    @property
    def is_cash(self) -> Mask:
        """Which column is that of the cash asset, [K]."""
        return np.asarray(np.arange(len(self.assets)) == self.universe.cash)

    def traded(self, log: Log) -> Mask:
        """Which assets could be traded at each close of a log, [N, K]. The cash asset needs no close for that."""
        return np.asarray(~log.untraded | self.is_cash)

    def asked_bounds(self, term: Term) -> Bounds:
        """What a term's limits ask of the weights of its assets, whether or not that can be met."""
        return bounds_of(self._asked_limits(term), term.held.tolist(), self.universe.cash)

    def bounds(self, term: Term) -> Bounds:
        """What the weights of a term's assets keep to. See `limits_in_force`."""
        return bounds_of(self.limits_in_force(term), term.held.tolist(), self.universe.cash)

    def limits_in_force(self, term: Term, number_of: Callable[[int], int] = int) -> Limits:
        """A term's limits as far as they can be met. They name each asset by its column, or by the `number_of` that.

        A file can leave too few assets for the limits. A group that cannot reach its `min` then gets all that it may,
        and if the weights cannot sum to 1, they are equal.
        """
        if term.limits is None:
            return Limits()
        bounds, limits, cash = self.asked_bounds(term), self._asked_limits(term, number_of), self.universe.cash
        if bounds.allow_too_little:
            equal = 1 / len(term.held)
            return Limits(equal, equal, {} if cash is None else {number_of(cash): (equal, equal)})
        reach = zip(limits.groups, bounds.by_group(bounds.highest).tolist(), strict=True)
        return replace(limits, groups=[group._replace(min=min(group.min, most)) for group, most in reach])

    def shortfall(self, term: Term) -> str | None:
        """Say how the `limits_in_force` fall short of a term's limits, if they do."""
        if term.limits is None:
            return None
        if (bounds := self.asked_bounds(term)).allow_too_little:
            return f"the {len(term.held)} assets are too few for the limits' `max`, so they are held equally"
        short = list(compress(term.group_names, bounds.short_groups))
        return f"too few assets of {listed(short)} are held to reach the group's `min`" if short else None

    def beyond_limits(self, term: Term, weights: Floats) -> list[str]:
        """Each asset and group that these weights of a term's assets take past its bounds, with its weight."""
        bounds = self.bounds(term)
        names = [*self.membership.names(term.held), *(f"the group {name}" for name in term.group_names)]
        weights = np.append(weights, bounds.by_group(weights))
        allowed = weights.clip([*bounds.lowest, *bounds.group_lowest], [*bounds.highest, *bounds.group_highest])
        return [f"{names[one]} at {weights[one]:.2%}" for one in np.flatnonzero(abs(weights - allowed) > _ROUNDING)]

    def first_weights(self) -> Floats:
        """What every order holds at step 0, for the assets held then."""
        term = self.membership.terms[0]
        return starting_weights(self.shares[term.held], self.bounds(term))

    def _asked_limits(self, term: Term, number_of: Callable[[int], int] = int) -> Limits:
        if (limits := term.limits) is None:
            return Limits()

        def numbers(names: Iterable[str]) -> list[int]:
            return [number_of(column) for column in map(self._without_aliases.column, names) if column is not None]

        ranges = [range_of(limits, asset, self.cash_asset) for asset in limits["assets"]]
        groups = [Group(numbers(one["assets"]), one["min"], one["max"]) for one in limits.get("groups", {}).values()]
        return Limits(limits["min"], limits["max"], dict(zip(numbers(limits["assets"]), ranges, strict=True)), groups)

    @cached_property
    def _without_aliases(self) -> Universe:
        """Aliases can change, and must not change what the limits of past steps meant."""
        return Universe(self.assets)


# What a portfolio cannot hold, for the service and for backtests alike

MAX_TERMS = 50_000  # they are all loaded with the portfolio

_SETTINGS_ARE_KEPT = " A stored portfolio keeps its settings: hold fewer, or change them in a copy (`copy_from`)."


def check_signals(setup: Setup, strategy: Method) -> None:
    """Refuse a strategy that needs a signal which the portfolio lacks, and a signal that has an asset's name."""
    if lacking := [name for name in signals_of(strategy) if name not in setup.signals]:
        raise InvalidRequest(
            f"A strategy's `signal` must be among the `signals` ({listed(list(setup.signals)) or 'none'}), but "
            f"it is {printable(lacking[0])}. Check the spelling, or name it in `signals` at creation.",
            "signals",
        )
    if both := [name for name in setup.signals if setup.universe.column(name) is not None]:
        raise InvalidRequest(
            f"A signal is never held, so no asset or alias may have its name, but {listed(both)} is both. Rename one.",
            "signals",
        )


def check_terms(
    setup: Setup, strategy: Method, log: Log | PackedLog, parameter: str | None = None, *, is_new: bool = False
) -> list[Notice]:
    """Refuse the terms that begin within `log` if they cannot be held. Warn of too few assets for the limits."""
    check_signals(setup, strategy)
    membership = setup.membership
    n_assets, n_terms = len(membership.assets), len(membership.terms)
    if n_assets > MAX_ASSETS_EVER or n_terms > MAX_TERMS:
        raise InvalidRequest(
            f"A portfolio may name {MAX_ASSETS_EVER:,} assets in its life, and change them or its limits at "
            f"{MAX_TERMS:,} steps, but this makes {n_assets:,} and {n_terms - 1:,}. Start a new "
            "one with `copy_from` and fewer `assets`.",
            parameter,
        )
    shortfalls = []
    for term in membership.between(log.first_step, log.last_step):
        when = format_when(log.when(term.step - log.first_step))
        _check_assets(setup, term, when, parameter)
        try:
            check_size(strategy, len(term.held), setup.max_order)
        except ValueError as error:
            remedy = "" if is_new else _SETTINGS_ARE_KEPT
            raise InvalidRequest(f"With {len(term.held):,} assets from {when} on: {error}{remedy}", parameter) from None
        if term.limits is not None and setup.asked_bounds(term).ask_too_much:
            raise unmeetable_limits(setup, term, when, parameter)
        if shortfall := setup.shortfall(term):
            shortfalls.append(f"from {when} {shortfall}")
    return [notice("limits_not_met", f"The limits cannot always be met: {listed(shortfalls)}.")] if shortfalls else []


def unmeetable_limits(setup: Setup, term: Term, when: str, parameter: str | None) -> InvalidRequest:
    """The refusal of a term's limits. It names the first group that cannot be met, if there is one."""
    bounds = setup.asked_bounds(term)
    if (unmet := bounds.overfull_groups | bounds.short_groups).any():
        group = int(unmet.argmax())
        lowest, highest = bounds.group_lowest[group], bounds.group_highest[group]
        rule = f"The group {term.group_names[group]} has {lowest:g} to {highest:g}"
        whose = f"its {counted(int(np.diff(bounds.starts)[group]), 'asset')}"
        least, most = bounds.by_group(bounds.lowest)[group], bounds.by_group(bounds.highest)[group]
        is_too_much = bounds.overfull_groups[group]
        remedy = "Change the group's limits, or which of its assets are held"
    else:
        rule, whose = "Weights sum to 1", f"the {len(term.held):,} assets"
        least, most, is_too_much = bounds.least, bounds.most, bounds.ask_too_much
        remedy = "Lower `min`, or hold fewer assets" if is_too_much else "Raise `max`, or hold more assets"
    found = f"must have {least:.6g}" if is_too_much else f"may have only {most:.6g}"
    return InvalidRequest(f"{rule}, but under the limits {whose} held from {when} on {found}. {remedy}.", parameter)


def _check_assets(setup: Setup, term: Term, when: str, parameter: str | None) -> None:
    if not 2 <= len(term.held) <= MAX_ASSETS:
        names = f" ({listed(setup.membership.names(term.held))})" if len(term.held) else ""
        remedy = "Keep or add another" if len(term.held) < 2 else "Hold fewer"
        raise InvalidRequest(
            f"A portfolio holds 2 to {MAX_ASSETS:,} assets at a time, but from {when} on this would hold "
            f"{counted(len(term.held), 'asset')}{names}. {remedy}.",
            parameter,
        )
    if setup.universe.cash is not None and setup.universe.cash not in term.held:
        raise InvalidRequest(
            f"The cash asset is always held, but {setup.cash_asset} would not be from {when} on. Keep it. To hold no "
            "cash, give it a `max` of 0 in `limits`.",
            parameter,
        )
