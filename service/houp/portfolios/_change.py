"""What a write would do. Each kind of write plans a `Change`, and `Writer` carries it out.

The rules that all kinds share are here too: what names mean, which assets may join and leave, and what a request may
cost.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from houp.core import Log, Notice, PackedLog, Setup, Term, check_terms, format_when, listed, notice, unmeetable_limits
from houp.errors import Conflict, InvalidRequest, Remedy, TooLarge, force_to
from houp.plug_ins import strategy_of
from houp.schemas import DayValues
from houp.store import Amendment, Arrival, Head, result_dtype
from houp_engine import Regimes, Universal
from houp_engine.base import WORK_A_MICROSECOND, Floats, Mask, Method, parts_of, work_of
from houp_engine.universal import most_samples

# Two sources agree on a day when its relatives differ by no more than this.
AGREEMENT = 1e-4
_SIGNAL_AGREEMENT = 1e-6  # relative; a float32 is within it


@dataclass(frozen=True)
class Change:
    """A planned write. `log` replaces all that is stored from its first step on, and `setup` the settings."""

    log: PackedLog | None = None
    amendments: Sequence[Amendment] = ()
    warnings: Sequence[Notice] = ()
    setup: Setup | None = None
    is_for_one_revision: bool = False  # the request named a `revision`, and holds for no later one
    raw_closes: Floats | None = None  # [K], of the latest day, where a file has them beside adjusted ones

    @property
    def is_empty(self) -> bool:
        return self.log is None and self.setup is None

    def allows_concurrent_appends(self, head: Head) -> bool:
        """Whether days that were posted while this change was worked out can simply be added after it.

        They can if it keeps the latest day's date, closes, assets and limits. Those days do not depend on its moves.
        """
        if self.log is None or self.log.first_step > head.step or head.is_empty:
            return False
        # An undated day is known by its step. If that changed, the day would be stored twice when it is sent again.
        if self.is_for_one_revision or (head.as_of is None and self.log.last_step != head.step):
            return False
        last = self.log.latest
        latest = replace(head.latest.widened(last.held.shape[1]), relatives=last.relatives, signals=last.signals)
        return latest.stamp(0) == last.stamp(0) and bool(same_days(latest, last).all())

    def arrival(self, head: Head) -> Arrival:
        """How the latest bar will have come. That stays as it is unless the bar gets another date or other values."""
        old, new = head.latest, self.log.latest if self.log else head.latest
        before, after = (day.prices if old.priced[0] else day.relatives for day in (old, new))
        is_same = np.isnan(before) | (before == after[:, : before.shape[1]])
        is_kept = is_same.all() and new.when(0) == old.when(0) and self.raw_closes is None
        return head.arrival if is_kept else Arrival(datetime.now(UTC), self.raw_closes)

    @classmethod
    def of(
        cls,
        head: Head,
        log: PackedLog,
        amendments: Sequence[Amendment] = (),
        warnings: Sequence[Notice] = (),
    ) -> "Change":
        """The change that writes a log. This refuses the assets and limits in it, if they cannot be held."""
        setup = head.setup.with_log(log, head.step)
        if setup is not head.setup or not head.is_stored:
            warnings = [*warnings, *check_terms(setup, strategy_of(setup), log, is_new=not head.is_stored)]
        return cls(log, amendments, warnings, setup)

    @classmethod
    def between(
        cls,
        head: Head,
        stored: Log,
        wanted: Log,
        amendments: Sequence[Amendment] = (),
        warnings: Sequence[Notice] = (),
        rest: Iterable[Log] = (),
    ) -> "Change":
        """The least change from one log to another. Both start at the same step.

        `rest` has the stored steps after both, if there are any. The values of assets that are not held are first
        cleared from `wanted`.
        """
        wanted.clear_unheld(held_before(head, stored.first_step))
        shared = min(len(stored), len(wanted))
        old, new = stored[:shared], wanted[:shared]
        first_change = _first(~same_days(old, new), shared)
        if first_change == len(stored) == len(wanted):
            return cls(warnings=warnings)
        # Where days are only removed, the last one kept is written again, so that there is a latest day.
        log = wanted[min(first_change, len(wanted) - 1) :]
        return cls.of(
            head, PackedLog(log, _later_pieces_after(head, stored[-1:], wanted[-1:], rest)), amendments, warnings
        )


def confirmed(doubts: list[Notice], force: bool) -> list[Notice]:
    """Refuse a write that may lose a move or count it twice. With `force`, its doubts become its warnings."""
    if doubts and not force:
        raise Conflict(doubts[0].detail, remedies=[force_to("go ahead")])
    return doubts


def held_before(head: Head, step: int) -> Mask:
    """Which assets are held through a step, [K]. For step 0, those that the portfolio starts with."""
    return np.asarray(head.setup.membership.held([step - 1])[0])


def same_days(old: Log, new: Log) -> Mask:
    """Which rows of two equally long logs are the same in every way."""
    dates, prices, signals = (
        (was == now) | (np.isnan(was) & np.isnan(now))  # `isnan` is true of a missing date too
        for was, now in [(old.dates, new.dates), (old.prices, new.prices), (old.signals, new.signals)]
    )
    values = prices & (old.untraded == new.untraded) & (old.relatives == new.relatives) & (old.held == new.held)
    return np.asarray(dates & values.all(axis=1) & signals.all(axis=1) & (old.limits == new.limits))


def differing_signals(stored: Floats, given: Floats) -> Mask:
    """Which signals are given, and not stored so."""
    return np.asarray(~np.isnan(given) & ~np.isclose(stored, given, rtol=_SIGNAL_AGREEMENT, atol=0))


def signal_conflict(head: Head, stored: Log, given: Floats) -> str | None:
    """Say how the signals [S] that are given for a stored day differ from its own, if they do."""
    if not len(columns := np.flatnonzero(differing_signals(stored.signals[0], given))):
        return None
    name, old, new = list(head.setup.signals)[columns[0]], stored.signals[0, columns[0]], given[columns[0]]
    return (
        f"A day that is sent again must have the same signals, but {name} for {format_when(stored.when(0))} is "
        f"{'not stored' if np.isnan(old) else f'stored as {old:.8g}'} and this gives {new:.8g}."
    )


def day_values(head: Head, log: Log, row: int, through: Mask) -> dict[str, object]:
    """One day of a log, as `/corrections` shows it. `through` [K] are the assets that were held through it."""
    names, held = head.setup.membership.names, log.held[row]
    priced = np.flatnonzero(through | held)
    prices = [None if np.isnan(price) else price for price in log.prices[row, priced].tolist()]
    return DayValues(
        relatives=dict(zip(names(np.flatnonzero(through)), log.relatives[row, through].tolist(), strict=True)),
        prices=dict(zip(names(priced), prices, strict=True)) if any(prices) else None,
        add=names(np.flatnonzero(held & ~through)),
        remove=names(np.flatnonzero(through & ~held)),
        signals=head.setup.signals_on(log, row),
    ).model_dump(exclude_defaults=True)


def _first(flags: Mask, otherwise: int) -> int:
    return int(flags.argmax()) if flags.any() else otherwise


# From the names in a request to the columns of a portfolio's assets, and back


def columns_by_name(head: Head, names: Sequence[str], field: str, *remedies: Remedy) -> dict[int, str]:
    """Map each asset's column to the name that means it. Every name must mean an asset, and no two the same one.

    The `remedies` are for a name that is not known.
    """
    found: dict[int, str] = {}
    for name in names:
        column = head.universe.column(name)
        if column is None:
            raise InvalidRequest(
                f"`{field}` may name only the assets of {head.name} ({listed(names_of(head, head.latest.held[0]))}), "
                f"but it names {name}. Check the spelling, or make it an alias.",
                field,
                remedies,
            )
        if column in found:
            raise InvalidRequest(
                f"`{field}` may name an asset once, but {found[column]} and {name} both mean "
                f"{head.setup.assets[column]}. Remove one.",
                field,
            )
        found[column] = name
    return found


def names_of(head: Head, chosen: Mask) -> list[str]:
    return [head.setup.assets[column] for column in np.flatnonzero(chosen)]


# What `add` and `remove` make of the assets that are held


def held_after(head: Head, before: Mask, usual: Mask, add: Sequence[str] | None, remove: Sequence[str] | None) -> Mask:
    """The assets held after a close [K], given those `before` it. A list that is None leaves that part as in `usual`.

    To add an asset that is held already changes nothing, and neither does removing one that is not.
    """
    if add is None and remove is None:
        return usual
    joiners = usual & ~before if add is None else named(head, add, "add")
    leavers = before & ~usual if remove is None else named(head, remove, "remove")
    if add and remove and (both := names_of(head, joiners & leavers)):
        raise InvalidRequest(
            f"An asset either joins or leaves, but `add` and `remove` both name {listed(both)}. Choose one.", "remove"
        )
    return (before | joiners) & ~leavers if remove is not None else (before & ~leavers) | joiners


def named(head: Head, names: Sequence[str], field: str) -> Mask:
    chosen = np.zeros(len(head.setup.assets), bool)
    chosen[list(columns_by_name(head, names, field))] = True
    return chosen


def later_days_after(head: Head, was: Mask, day: Log, later: Log) -> Log:
    """The later days, once a day's assets are those of `day` and no longer `was` [K].

    An asset that now leaves stays out until it next joined. One cannot join, since the later days lack its values.
    """
    if (day.held[0] == was).all():
        return later
    if len(later) and (joiners := names_of(head, day.held[0] & ~was)):
        raise InvalidRequest(
            f"An asset can join only at the latest day, but {format_when(day.when(0))} has later ones, which lack the "
            f"values of {listed(joiners)}. Add it now, or backfill a new portfolio with its history.",
            "add",
        )
    dropped = was & ~day.held[0] & np.logical_and.accumulate(later.held, axis=0)
    changed = replace(later, held=later.held & ~dropped)
    _check_limits_still_hold(head, np.vstack([was, later.held]), day.then(changed))
    return changed


def _later_pieces_after(head: Head, old: Log, new: Log, rest: Iterable[Log]) -> Iterator[Log]:
    """The pieces of the stored log after the day `old`, once they follow on from `new`, which may have another step."""
    for stored in rest:
        piece = later_days_after(head, old.held[0], new, replace(stored.copy(), first_step=new.first_step + 1))
        piece.clear_unheld(new.held[0])
        old, new = stored[-1:], piece[-1:]
        yield piece


def last_moves_dropped(head: Head, removed_day: Log, leavers: Mask) -> list[Notice]:
    """Say that the `leavers` [K] now leave before a removed day, so that no later close takes over its move."""
    columns = np.flatnonzero(leavers & (removed_day.relatives[0] != 1)).tolist()
    moves = [f"{head.setup.assets[column]}'s {removed_day.relatives[0, column]:.6g}" for column in columns]
    detail = (
        f"The last move of an asset that left goes with the removed day, {format_when(removed_day.when(0))}: "
        f"{listed(moves)}. If it was real, it belongs in the asset's value on the day before."
    )
    return [notice("last_move_dropped", detail)] if moves else []


def _check_limits_still_hold(head: Head, was: Mask, log: Log) -> None:
    """Refuse to leave too few assets for the limits. If a file has done so already, a change may ease that."""
    for row in np.flatnonzero(log.begins_term & (log.held != was).any(axis=1)).tolist():
        old, new = (Term.of(0, held, log.limits[row]) for held in (was[row], log.held[row]))
        if len(new.held) >= 2 and new.limits:
            now, before = (head.setup.asked_bounds(term) for term in (new, old))
            is_shorter = now.by_group(now.highest) < before.by_group(before.highest)
            if (now.allow_too_little and now.most < before.most) or (now.short_groups & is_shorter).any():
                raise unmeetable_limits(head.setup, new, format_when(log.when(row)), "remove")


# How much computing one request may ask for

MAX_RESULT_BYTES = 2 * 10**9
MAX_WORK = 10**12
MAX_WHOLE_WORK = 2 * 10**12  # with that of changes of assets, and of moving the universal portfolio's points
MAX_COMPARED_CELLS = 8 * 10**6  # each takes about 120 bytes

_WORK_A_CHANGE = 1000 * WORK_A_MICROSECOND  # of assets or limits, for any strategy
_PASSES = 2  # over the days, by the replays of points that move: a calm market has none, and a wild one up to five
_WORK_A_COORDINATE = 10**4  # to make one coordinate of the universal portfolio's points
_FIGURES_A_STEP = 10  # what is worked out for each step takes as much memory as this many assets


def check_cost(change: Change) -> None:
    """Refuse a backfill or a copy that would compute too much. It makes no engine, whose points can take seconds."""
    if change.log is None or change.setup is None:
        return
    setup, steps = change.setup, range(max(change.log.first_step, 1), change.log.last_step + 1)
    n_assets = max(setup.membership.widths(steps), default=0)
    remedy = "Send the file in parts, using `to`, or use a portfolio with a lower `max_order` or fewer `samples`."
    if (size := len(steps) * setup.max_order * result_dtype(n_assets).itemsize) > MAX_RESULT_BYTES:
        raise TooLarge(
            f"A backfill may make 2 GB of results, but these {len(steps):,} steps make {size / 1e9:.1f} GB. {remedy}"
        )
    strategy, changes = strategy_of(setup), setup.membership.between(steps.start, steps.stop - 1)
    work = work_of(strategy, n_assets, setup.max_order, len(steps), steps.start - 1)
    if work > MAX_WORK:
        raise TooLarge(
            f"A backfill's work, steps × samples × max_order × (assets + max_order) or its like, may be "
            f"{MAX_WORK:.0e}, but these {len(steps):,} steps take {work:.1e}. {remedy}"
        )
    work += _further_work(strategy, n_assets, setup.max_order, len(steps), changes)
    if work > MAX_WHOLE_WORK:
        raise TooLarge(
            f"With its changes of assets and moves of points, a backfill's work may be {MAX_WHOLE_WORK:.0e}, but these "
            f"{len(steps):,} steps with {len(changes):,} changes take {work:.1e}. {remedy}"
        )


def check_comparison_cost(setup: Setup, strategies: Sequence[Method], order: int, steps: int) -> None:
    """Refuse to run strategies over a portfolio's first steps if that takes too much memory or work."""
    offline = "or export /observations and use `houp compare`, which has no limit."
    if (cells := steps * (len(setup.assets) + _FIGURES_A_STEP)) > MAX_COMPARED_CELLS:
        raise TooLarge(
            f"In a comparison, steps × (assets + {_FIGURES_A_STEP}) may be {MAX_COMPARED_CELLS:,}, but these "
            f"{steps:,} steps make {cells:,}. Set an earlier `to`, {offline}",
            "to",
        )
    n_assets = setup.membership.most_held(steps)
    work = sum(work_of(strategy, n_assets, order, steps, 0) for strategy in strategies)
    work += sum(map(_samples_of, strategies)) * (n_assets + order) * _WORK_A_COORDINATE
    changes = setup.membership.between(1, steps)
    whole = work + sum(_further_work(strategy, n_assets, order, steps, changes) for strategy in strategies)
    if work > MAX_WORK or whole > MAX_WHOLE_WORK:
        raise TooLarge(
            f"A comparison's work, steps × samples × order × (assets + order) or its like for each strategy, may be "
            f"{MAX_WORK:.0e} in all, and {MAX_WHOLE_WORK:.0e} with its changes of assets and moves of points, but this "
            f"takes {work:.1e} and {whole:.1e}. Send fewer `strategies` or a lower `order`, {offline}",
            "strategies",
        )


def _further_work(strategy: Method, n_assets: int, order: int, steps: int, changes: Sequence[Term]) -> float:
    """What changes and moves add to the work of the steps. `benchmarks.index` sets this beside the time that they take.

    A change makes each point anew, and then centres it. A replay compounds it through each day, and makes it anew at
    each change.
    """
    coordinates = sum(len(term.held) + order for term in changes)
    changing = coordinates * (100 + 20 * order) + len(changes) * 1000 * order
    replaying = steps * (n_assets + 8 * order) / 4 + coordinates * 200
    return len(changes) * _WORK_A_CHANGE + _samples_of(strategy) * (changing + _PASSES * replaying)


def _samples_of(strategy: Method) -> int:
    if isinstance(strategy, Universal):
        return most_samples(strategy)
    copies = len(str(strategy.cuts).split()) + 1 if isinstance(strategy, Regimes) else 1
    return copies * sum(map(_samples_of, parts_of(strategy)))
