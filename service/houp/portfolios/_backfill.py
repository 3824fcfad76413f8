"""The rules for joining a file or a batch to the log, so that no move is lost or counted twice.

`plan_backfill` takes three steps: `_aligning.py` finds where the rows belong, `_listings.py` which assets are held on
each, and this file what becomes of the days that are stored already.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from houp.core import CARRY, DOUBTFUL_MOVE, Log, Market, When, counted, format_when, notice, to_stamp
from houp.errors import Busy, Conflict, FileReading, InvalidFile, InvalidRequest, OutOfSequence, Remedy
from houp.portfolios._aligning import KEEP_OR_REPLACE, REPLACE, Alignment, align, as_new
from houp.portfolios._change import (
    AGREEMENT,
    Change,
    check_cost,
    confirmed,
    day_values,
    differing_signals,
    held_before,
    last_moves_dropped,
    same_days,
    signal_conflict,
)
from houp.portfolios._creating import check_same_settings
from houp.portfolios._days import days_before, is_provisional, same_closes, stored_rounding
from houp.portfolios._listings import settle_assets, what_changed
from houp.prices import check_not_future, is_beyond, judge_rows, largest_moves, split_day, unfinished_bar
from houp.schemas import BackfillOptions, Kind, Notice
from houp.schemas.setups import check_limits_can_be_met
from houp.schemas.strategies import strategy_named
from houp.store import Amendment, Head, Reads
from houp_engine.base import LEAST_RELATIVE, Mask, settings_of

CREATE = Remedy("create", True, does="create the portfolio if it is missing")


@dataclass(frozen=True)
class _Tally:
    """What a backfill does with the file's days."""

    kind: Kind
    added: int
    skipped: int
    replaced: int
    first: When | None
    last: When | None
    differing: int
    differences: list[dict[str, object]]
    assets: Sequence[str]
    large_moves: list[dict[str, object]]
    files: Sequence[FileReading]


@dataclass(frozen=True, kw_only=True)
class BackfillChange(Change):
    tally: _Tally


@dataclass(frozen=True)
class _Merged:
    """The log that a file and the stored days make together."""

    wanted: Log
    taken: Mask  # which of the file's days change the log
    amendments: list[Amendment]
    warnings: list[Notice]


def plan_backfill(reads: Reads, head: Head, market: Market, options: BackfillOptions) -> BackfillChange:
    """Plan to add a market's new days, and to check, keep or replace the stored ones as `overlap` says."""
    check_name_is_free(head, options)
    head = head.with_columns_for(market.assets)
    if market.assets != head.setup.assets:
        raise Busy(f"The assets of {head.name} changed while the files were read. Nothing was stored. Try again.")
    if head.is_stored:
        check_same_settings(head, settings_in(options))
    alignment = settle_assets(head, align(reads, head, market, options), market, options)
    days, differs = alignment.days, _differing_moves(alignment, market)
    merge = _merge(reads, head, alignment, market, differs, options)
    merge.amendments[:0] = _amendment_of_base(head, alignment)
    if market.prices is None:
        _check_rows_left_out(head, market, merge, options)

    taken = np.flatnonzero(merge.taken)
    if not options.force:
        check_not_future(alignment.base.dates)
        check_not_future(days.dates[taken])
    # A stored move that only has its closes restated was judged when it came.
    is_new = merge.taken[:, None] & ~np.isnan(days.relatives)
    is_new[alignment.is_stored] &= differs[:, : len(market.assets)]
    if market.lists_changes:  # an exported log's total losses were confirmed when they came
        is_new &= days.relatives != LEAST_RELATIVE
    is_recent = alignment.is_stored | (alignment.is_new & (head.step > 0))
    before = alignment.base if alignment.base.first_step == 0 else days_before(reads, head, days.first_step)
    forced, large = judge_rows(market, days, before, is_new, is_recent, head.setup.max_move, options)
    warnings = [*market.warnings, *alignment.warnings, *merge.warnings, *large]
    if merge.taken[-1:].any() or head.is_empty:
        warnings += unfinished_bar(market.dates)
    added = np.flatnonzero(~alignment.is_stored & merge.taken)
    removed = [each.step - alignment.stored.first_step for each in merge.amendments if each.action == "remove"]
    differing, described = _differences(head, alignment, differs, removed)
    tally = _Tally(
        kind=market.kind,
        added=len(added),
        skipped=len(days) - len(taken),
        replaced=sum(amendment.action != "insert" for amendment in merge.amendments),
        first=days.when(added[0]) if len(added) else None,
        last=days.when(added[-1]) if len(added) else None,
        differing=differing,
        differences=described,
        assets=market.assets,
        large_moves=_large_moves(market, days, is_new, forced, options),
        files=market.files,
    )
    change = Change.between(head, alignment.stored, merge.wanted, merge.amendments, warnings, alignment.rest)
    if not head.is_stored:
        doubts = check_limits_can_be_met(change.setup or head.setup, "the latest step")
        change = replace(change, warnings=[*change.warnings, *doubts])
    elif not head.setup.shortfall(head.setup.membership.terms[-1]):  # limits that are met now must still be met
        check_limits_can_be_met(change.setup or head.setup, "the latest step")
    if market.prices is not None and not np.isnan(raw := market.bars.raw_closes[-1]).all():
        change = replace(change, raw_closes=raw if market.dates[-1] == merge.wanted.dates[-1] else None)
    check_cost(change)
    change = replace(change, warnings=[*change.warnings, *what_changed(head, change, market, options)])
    return BackfillChange(**vars(change), tally=tally)


def check_name_is_free(head: Head | None, options: BackfillOptions) -> None:
    if options.create_only and head is not None and head.is_stored:
        raise Conflict(f"A new portfolio needs a name of its own, but {head.name} exists. Choose another.", "name")


def settings_in(options: BackfillOptions) -> dict[str, Any]:
    """The settings that a backfill names for the portfolio that it may create."""
    settings = {"assets", "fee", "cash_asset", "max_order", "strategy", "limits", "signals"}
    given = options.model_dump(include=settings, exclude_none=True)
    if given and not options.may_create:
        field = next(iter(given))
        raise InvalidRequest(
            f"`{field}` is for a portfolio that a backfill creates. For one that exists, leave it out.",
            remedies=[CREATE],
        )
    if options.strategy is not None:
        given["strategy"] = settings_of(strategy_named(options.strategy))
    return given


def _check_rows_left_out(head: Head, market: Market, merge: _Merged, options: BackfillOptions) -> None:
    """Refuse a file of relatives if the rows that the reader left out would lose a move, or count it twice.

    A file of prices is safe, since the move from one close to the next spans any row between them.
    """
    after_latest = market.skipped > head.latest.dates[0]
    if after_latest.any() or (np.isnat(market.skipped).any() and (options.first_step or 1) > 1):
        raise InvalidFile(
            f"Rows before every asset has a value are skipped, but these follow stored days: {head.position}. "
            "Their moves would be lost. Fill the gaps, or start the data at a day that is complete."
        )
    still_stored = market.dropped[np.isin(market.dropped, merge.wanted.dates)]
    absorbing = np.searchsorted(market.dates, still_stored)
    twice = still_stored[np.isin(absorbing, np.flatnonzero(merge.taken))]
    if len(twice) and (stamp := to_stamp(twice[0])):
        raise OutOfSequence(
            f"Dropping {format_when(stamp)} adds its moves to the next row, but that day is stored, so they would "
            "count twice.",
            remedies=[CARRY],
        )


# What `overlap` makes of a file's days that are stored already: they are checked, kept or replaced


def _merge(
    reads: Reads, head: Head, alignment: Alignment, market: Market, differs: Mask, options: BackfillOptions
) -> _Merged:
    """Join a file's days to the stored ones. `differs` is what `_differing_moves` found."""
    if alignment.replaces:
        merge = _replace(head, alignment)
        confirmed(merge.warnings, options.force)
        return merge
    check, row = options.overlap == "check", int((~alignment.is_new).sum()) - 1
    stored, earlier = alignment.stored, alignment.without_latest()
    changes_latest = differs[-1:].any() and alignment.is_stored[row] and earlier.is_new[row]
    if changes_latest and (market.prices is None or earlier.follows_latest(row)) and is_provisional(reads, head):
        merge = _extend(head, earlier, market, differs[:-1], check=check)
        before, after = (day_values(head, log, len(stored) - 1, stored.held[-2]) for log in (stored, merge.wanted))
        return replace(merge, amendments=[Amendment("correct", head.step, head.as_of, before, after)])
    return _extend(head, alignment, market, differs, check=check)


def _extend(head: Head, alignment: Alignment, market: Market, differs: Mask, *, check: bool) -> _Merged:
    """Keep what is stored, and add the days after it."""
    stored, days = alignment.stored, alignment.days
    warnings = _compare(head, alignment, market, differs, check=check)
    n_old = int((~alignment.is_new).sum())
    # A new portfolio's base may be the file's first row. The latest day's assets may change for the new days.
    base = alignment.base if head.is_empty else replace(stored[:1], signals=alignment.base.signals)
    wanted = base.then(stored[1:], days[n_old:])
    if n_old < len(days):
        wanted.held[len(stored) - 1] = days.held[n_old - 1] if n_old else alignment.base.held[0]
    if market.prices is not None and n_old < len(days) and not alignment.follows_latest(n_old):
        raise OutOfSequence(
            f"Prices must include the latest stored date, {format_when(head.latest.when(0))}, or a move would be "
            f"counted twice, but these go past it to {format_when(days.when(n_old))}. Include that date.",
            remedies=[REPLACE],
        )
    if market.prices is not None and n_old == len(days) and alignment.follows_latest(n_old):
        # The file ends on the latest day, so its closes are the ones that the next prices will be taken against.
        np.copyto(wanted.prices[-1], market.prices[-1], where=~np.isnan(market.prices[-1]))
    return _Merged(wanted, alignment.is_new, [], warnings)


def _compare(head: Head, alignment: Alignment, market: Market, differs: Mask, *, check: bool) -> list[Notice]:
    """Refuse, or else report, the file's old days that are not stored as the file has them."""
    stored, days = alignment.stored, alignment.days
    rows = np.flatnonzero(alignment.is_stored)
    places = alignment.places[rows]
    unknown = np.flatnonzero(~alignment.is_stored & ~alignment.is_new)
    if check and len(unknown):
        raise OutOfSequence(
            f"A day before the latest must be stored already, but the data has {counted(len(unknown), 'day')} "
            f"that {head.name} lacks, the first {format_when(days.when(unknown[0]))}.",
            remedies=KEEP_OR_REPLACE,
        )
    if check and differs.any():
        match, column = np.argwhere(differs)[0]
        row = int(rows[match])
        if column >= len(market.assets):
            conflict = signal_conflict(head, stored[places[match] :], days.signals[row])
            raise Conflict(str(conflict), remedies=KEEP_OR_REPLACE)
        raise Conflict(
            f"Stored days must agree within {AGREEMENT:g} plus rounding, but "
            f"{head.setup.assets[column]}'s relative for {format_when(days.when(row))} is stored as "
            f"{stored.relatives[places[match], column]:.8g} and the data gives {days.relatives[row, column]:.8g} "
            f"({market.locate(row + alignment.first_row, int(column))}).",
            remedies=[*KEEP_OR_REPLACE, *([] if days.stamp(row) else [as_new(head.step)])],
        )
    ignored = np.union1d(unknown, rows[differs.any(axis=1)])
    if not len(ignored):
        return []
    detail = (
        f"Left out {counted(len(ignored), 'day')} on which the data differs from what is stored, "
        f"the first {format_when(days.when(ignored[0]))}."
    )
    return [notice("stored_days_kept", detail)]


def _replace(head: Head, alignment: Alignment) -> _Merged:
    """Put the file's days in the place of all that is stored in its span."""
    stored, days = alignment.stored, alignment.days.copy()
    rows = np.flatnonzero(alignment.is_stored)
    places = alignment.places[rows]
    # What the file does not say stays: the date of an undated row, and the closes of a day whose move is the same.
    if np.isnat(days.dates).all():
        days = replace(days, dates=days.dates.astype(stored.dates.dtype))
    days.dates[rows] = stored.dates[places]
    agrees = np.abs(days.relatives[rows] - stored.relatives[places]).max(axis=1) <= AGREEMENT
    kept_closes = np.isnan(days.prices[rows]) & agrees[:, None]
    days.prices[rows] = np.where(kept_closes, stored.prices[places], days.prices[rows])
    taken = np.ones(len(days), bool)
    taken[rows] = ~same_days(stored.take(places), days.take(rows))

    ends_on_a_stored_close = alignment.is_stored_close(-1)
    end = int(alignment.places[-1]) + ends_on_a_stored_close
    later = stored[end:]
    if len(later) and later.priced[0] and not ends_on_a_stored_close:
        next_day = format_when(later.when(0))
        raise OutOfSequence(
            f"The data ends on {format_when(days.when(-1))}, which is not stored, so part of the move to {next_day} "
            f"would be lost or counted twice. Give it up to {next_day}."
        )
    wanted = alignment.base.then(days, later)
    warnings = []
    if alignment.is_stored[-1]:
        joiners = days.held[-1] & ~wanted.held[len(days) - 1]  # they have a close, but no move that would show a change
        if not (agrees[-1] and same_closes(days.prices[-1], stored.prices[places[-1]])[joiners].all()):
            warnings += _next_day_unchanged(days, later)
    removed = np.setdiff1d(np.arange(1, end), places).tolist()
    for place, row_before in zip(removed, np.searchsorted(alignment.places, removed, side="right"), strict=True):
        warnings += last_moves_dropped(
            head, stored[place : place + 1], stored.held[place - 1] & ~wanted.held[row_before]
        )
    return _Merged(wanted, taken, _amendments(head, replace(alignment, days=days), wanted, taken, removed), warnings)


def _amendments(head: Head, alignment: Alignment, wanted: Log, taken: Mask, removed: list[int]) -> list[Amendment]:
    """The record of each day that is removed, corrected or inserted. `removed` are places in the stored log."""
    stored, days = alignment.stored, alignment.days

    def values_stored(place: int) -> dict[str, object]:
        return day_values(head, stored, place, stored.held[place - 1])

    amendments = [
        Amendment("remove", stored.first_step + place, stored.stamp(place), values_stored(place), None)
        for place in removed
    ]
    for row in np.flatnonzero(taken & ~alignment.is_new).tolist():
        before = values_stored(int(alignment.places[row])) if alignment.is_stored[row] else None
        step, after = days.first_step + row, day_values(head, days, row, wanted.held[row])
        amendments.append(Amendment("correct" if before else "insert", step, days.stamp(row), before, after))
    return amendments


def _amendment_of_base(head: Head, alignment: Alignment) -> list[Amendment]:
    """A file's first closes are no day of their own, but their signals can replace stored ones."""
    old, new = alignment.stored[:1], alignment.base
    if head.is_empty or np.array_equal(old.signals, new.signals, equal_nan=True):
        return []
    before, after = (day_values(head, day, 0, held_before(head, old.first_step)) for day in (old, new))
    return [Amendment("correct", old.first_step, new.stamp(0), before, after)]


def _next_day_unchanged(changed: Log, later: Log) -> list[Notice]:
    """Say so if the day after the replaced ones came as prices, since it was taken against the old close."""
    if not len(later) or not later.priced[0]:
        return []
    day, next_day = format_when(changed.when(-1)), format_when(later.when(0))
    detail = f"{day} changes, but {next_day} stays as it was taken against the old closes, unless the data has it too."
    return [notice("next_day_unchanged", detail)]


# Where a file's moves really differ from the stored ones. Restated closes and rounding do not count.

_MOST_DIFFERENCES = 100


def _differing_moves(alignment: Alignment, market: Market) -> Mask:
    """Which moves and which signals differ, [N, K + S] for the N days of the file that are stored."""
    stored, rows = alignment.stored, np.flatnonzero(alignment.is_stored)
    places = alignment.places[rows]
    # A stored day that came as prices was rounded too, and a restated download rounds differently.
    rounding = market.rounding[rows + alignment.first_row] * (1 + stored.priced[places, None])
    excess = np.abs(alignment.days.relatives[rows] - stored.relatives[places]) - AGREEMENT - rounding
    moves = excess > (stored_rounding(stored)[places] if (excess > 0).any() else 0)
    return np.hstack([moves, differing_signals(stored.signals[places], alignment.days.signals[rows])])


def _differences(
    head: Head, alignment: Alignment, differs: Mask, removed: Sequence[int]
) -> tuple[int, list[dict[str, object]]]:
    """Count the days that differ or are `removed`, which are places in the stored log, and describe the first ones."""
    stored, days, rows = alignment.stored, alignment.days, np.flatnonzero(alignment.is_stored)
    names = [*head.setup.assets, *head.setup.signals]
    matches = {int(alignment.places[rows[match]]): match for match in np.flatnonzero(differs.any(axis=1))}

    def describe(place: int) -> dict[str, object]:
        day: dict[str, object] = {"step": stored.first_step + place, "date": stored.stamp(place)}
        if (match := matches.get(place)) is None:
            return day | {"asset": None, "stored": None, "given": None}
        old = np.append(stored.relatives[place], stored.signals[place])
        new = np.append(days.relatives[rows[match]], days.signals[rows[match]])
        column = int(np.where(differs[match], np.abs(new - old), 0).argmax())
        was = None if np.isnan(old[column]) else float(old[column])
        return day | {"asset": names[column], "stored": was, "given": float(new[column])}

    places = sorted([*matches, *removed])
    return len(places), [describe(place) for place in places[:_MOST_DIFFERENCES]]


# A file's largest moves, each with the day that `splits` would need to undo it

_MOST_LARGE_MOVES = 10


def _large_moves(
    market: Market, days: Log, is_new: Mask, forced: Mask, options: BackfillOptions
) -> list[dict[str, object]]:
    """Describe the moves [N, K] of a market's last N rows that were `forced`, and then the largest other new ones."""
    places = largest_moves(days.relatives, forced, _MOST_LARGE_MOVES)
    others = is_new & ~forced & is_beyond(days.relatives, DOUBTFUL_MOVE)
    places += largest_moves(days.relatives, others, _MOST_LARGE_MOVES - len(places))
    return [
        {
            "step": days.first_step + row,
            "date": days.stamp(row),
            "asset": market.assets[column],
            "relative": float(days.relatives[row, column]),
            "needs_force": bool(forced[row, column]),
            "split_day": split_day(market, row + len(market.dates) - len(days), column, options),
        }
        for row, column in sorted(places)
    ]
