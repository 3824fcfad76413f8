"""The rules for joining a file to the log, so that no move is lost or counted twice."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from houp.core import Log, Market, When, counted, format_when, listed, notice, to_stamp
from houp.errors import Busy, Conflict, InvalidFile, InvalidRequest, OutOfSequence
from houp.portfolios.changes._creating import check_same_settings
from houp.portfolios.planning import (
    AGREEMENT,
    Alignment,
    Change,
    align,
    check_cost,
    day_values,
    differences,
    differing_moves,
    large_moves,
    last_moves_dropped,
    names_of,
    same_closes,
    same_days,
    settle_assets,
    what_changed,
)
from houp.prices import check_days, check_not_future, unfinished_bar, without_total_losses
from houp.schemas import BackfillOptions, Kind, Notice
from houp.schemas.setups import check_limits_can_be_met
from houp.schemas.strategies import strategy_named
from houp.store import Amendment, Head, Reads
from houp_engine.base import Mask, settings_of


@dataclass(frozen=True)
class Tally:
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


@dataclass(frozen=True, kw_only=True)
class BackfillChange(Change):
    tally: Tally


@dataclass(frozen=True)
class _Merge:
    """The log that a file and the stored days make together."""

    wanted: Log
    taken: Mask  # which of the file's days change the log
    amendments: list[Amendment]
    warnings: list[Notice]


def plan_backfill(reads: Reads, head: Head, market: Market, options: BackfillOptions) -> BackfillChange:
    """Plan to add a market's new days, and to check, keep or replace the stored ones as `overlap` says."""
    check_name_is_free(head, options)
    head = head.naming(market.assets)
    if market.assets != head.setup.assets:
        raise Busy(f"The assets of {head.name} changed while the files were read. Nothing was stored. Try again.")
    if head.is_stored:
        check_same_settings(head, settings_in(options))
    alignment = settle_assets(head, align(reads, head, market, options), market, options)
    days, differs = alignment.days, differing_moves(alignment, market)
    if alignment.replaces:
        merge = _replace(head, alignment)
    else:
        merge = _extend(head, alignment, market, differs, check=options.overlap == "check")

    if market.prices is None:
        _check_rows_left_out(head, market, merge, options)

    taken = np.flatnonzero(merge.taken)
    if not options.force:
        check_not_future(alignment.base.dates)
        check_not_future(days.dates[taken])
    relatives = without_total_losses(days.relatives) if market.lists_changes else days.relatives
    doubts = check_days(
        head.setup.assets,
        days.dates[taken],
        relatives[taken],
        head.setup.max_move,
        options.force or options.force_moves,
        lambda row, column: market.locate(int(taken[row]) + alignment.first_row, column),
    )
    warnings = [*market.warnings, *alignment.warnings, *merge.warnings, *doubts]
    if merge.taken[-1:].any() or head.is_empty:
        warnings += unfinished_bar(market.dates)
    added = np.flatnonzero(~alignment.is_stored & merge.taken)
    removed = [each.step - alignment.stored.first_step for each in merge.amendments if each.action == "remove"]
    differing, described = differences(head, alignment, differs, removed)
    tally = Tally(
        kind=market.kind,
        added=len(added),
        skipped=len(days) - len(taken),
        replaced=sum(amendment.action != "insert" for amendment in merge.amendments),
        first=days.when(added[0]) if len(added) else None,
        last=days.when(added[-1]) if len(added) else None,
        differing=differing,
        differences=described,
        assets=market.assets,
        large_moves=large_moves(head, alignment, np.where(merge.taken[:, None], relatives, 1.0), market, options),
    )
    change = Change.between(head, alignment.stored, merge.wanted, merge.amendments, warnings)
    if not head.is_stored:
        check_limits_can_be_met(change.setup or head.setup, "the latest step")
    check_cost(change)
    change = replace(change, warnings=[*change.warnings, *what_changed(head, change, market, options)])
    return BackfillChange(**vars(change), tally=tally)


def check_name_is_free(head: Head | None, options: BackfillOptions) -> None:
    if options.create_only and head is not None and head.is_stored:
        raise Conflict(f"A new portfolio needs a name of its own, but {head.name} exists. Choose another.", "name")


def settings_in(options: BackfillOptions) -> dict[str, Any]:
    """The settings that a backfill names for the portfolio that it may create."""
    settings = {"assets", "fee", "cash_asset", "max_order", "strategy", "limits"}
    given = options.model_dump(include=settings, exclude_none=True)
    if given and not options.may_create:
        field = next(iter(given))
        raise InvalidRequest(
            f"`{field}` is for a portfolio that a backfill creates. Add `create=true`, or leave it out.", field
        )
    if options.strategy is not None:
        given["strategy"] = settings_of(strategy_named(options.strategy))
    return given


def _check_rows_left_out(head: Head, market: Market, merge: _Merge, options: BackfillOptions) -> None:
    """Refuse a file of relatives if the rows that the reader left out would lose a move, or count it twice.

    A file of prices is safe, since the move from one close to the next spans any row between them.
    """
    after_latest = market.skipped > head.latest.dates[0]
    if after_latest.any() or (np.isnat(market.skipped).any() and (options.first_step or 1) > 1):
        raise InvalidFile(
            f"Rows before every asset has a value are skipped, but these follow stored days: {head.position}. "
            "Their moves would be lost. Fill the gaps, or start the file at a day that is complete."
        )
    still_stored = market.dropped[np.isin(market.dropped, merge.wanted.dates)]
    absorbing = np.searchsorted(market.dates, still_stored)
    twice = still_stored[np.isin(absorbing, np.flatnonzero(merge.taken))]
    if len(twice) and (stamp := to_stamp(twice[0])):
        raise OutOfSequence(
            f"`missing=drop` adds the moves of {format_when(stamp)} to the next row, but that day is stored, so they "
            "would count twice. Use missing=carry.",
            "missing",
        )


def _extend(head: Head, alignment: Alignment, market: Market, differs: Mask, *, check: bool) -> _Merge:
    """Keep what is stored, and add the days after it."""
    stored, days = alignment.stored, alignment.days
    warnings = _compare(head, alignment, market, differs, check=check)
    n_old = int((~alignment.is_new).sum())
    # A new portfolio's base may be the file's first row. The latest day's assets may change for the new days.
    wanted = (alignment.base if head.is_empty else stored[:1]).then(stored[1:], days[n_old:])
    if n_old < len(days):
        wanted.held[len(stored) - 1] = days.held[n_old - 1] if n_old else alignment.base.held[0]
    if market.prices is not None and n_old < len(days) and not alignment.follows_latest(n_old):
        raise OutOfSequence(
            f"A file of prices must contain the latest stored date, {format_when(head.latest.when(0))}, "
            f"or a move would be counted twice, but this one goes past it to {format_when(days.when(n_old))}. "
            "Send a file that has that date, or use overlap=replace.",
            "overlap",
        )
    if market.prices is not None and n_old == len(days) and alignment.follows_latest(n_old):
        # The file ends on the latest day, so its closes are the ones that the next prices will be taken against.
        np.copyto(wanted.prices[-1], market.prices[-1], where=~np.isnan(market.prices[-1]))
    return _Merge(wanted, alignment.is_new, [], warnings)


def _compare(head: Head, alignment: Alignment, market: Market, differs: Mask, *, check: bool) -> list[Notice]:
    """Refuse, or else report, the file's old days that are not stored as the file has them."""
    stored, days = alignment.stored, alignment.days
    rows = np.flatnonzero(alignment.is_stored)
    places = alignment.places[rows]
    unknown = np.flatnonzero(~alignment.is_stored & ~alignment.is_new)
    remedy = "Use overlap=keep to keep what is stored, or overlap=replace to take the file's days."
    if check and len(unknown):
        raise OutOfSequence(
            f"A day before the latest must be stored already, but the file has {counted(len(unknown), 'day')} "
            f"that {head.name} lacks, the first {format_when(days.when(unknown[0]))}. {remedy}",
            "overlap",
        )
    if check and differs.any():
        match, column = np.argwhere(differs)[0]
        row = int(rows[match])
        raise Conflict(
            f"Stored days must agree within {AGREEMENT:g} plus rounding, but "
            f"{head.setup.assets[column]}'s relative for {format_when(days.when(row))} is stored as "
            f"{stored.relatives[places[match], column]:.8g} and the file gives {days.relatives[row, column]:.8g} "
            f"({market.locate(row + alignment.first_row, int(column))}). {remedy}"
            + (f" If the file is new data, add first_step={head.step + 1}." if days.stamp(row) is None else ""),
            "overlap",
        )
    ignored = np.union1d(unknown, rows[differs.any(axis=1)])
    if not len(ignored):
        return []
    detail = (
        f"Left out {counted(len(ignored), 'day')} on which the file differs from what is stored, "
        f"the first {format_when(days.when(ignored[0]))}."
    )
    warnings = [notice("stored_days_kept", detail)]
    if market.prices is not None and (names := names_of(head, differs[places == len(stored) - 1].any(axis=0))):
        label = format_when(stored.when(-1))
        detail = (
            f"The file's move of {listed(names)} differs on the latest stored day, {label}, and later days go on from "
            "the file's closes. If that day was stored unfinished or wrong, the difference is lost: send the file "
            "again with `overlap=replace`."
        )
        warnings.append(notice("previous_close_differs", detail))
    return warnings


def _replace(head: Head, alignment: Alignment) -> _Merge:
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
        following = format_when(later.when(0))
        raise OutOfSequence(
            f"The file ends on {format_when(days.when(-1))}, which is not stored, so part of the move to {following} "
            f"would be lost or counted twice. Send a file that reaches {following}."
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

    def values_stored(place: int) -> dict[str, object]:
        return day_values(head, stored, place, stored.held[place - 1])

    amendments = [
        Amendment("remove", stored.first_step + place, stored.stamp(place), values_stored(place), None)
        for place in removed
    ]
    for row in np.flatnonzero(taken & ~alignment.is_new).tolist():
        before = values_stored(int(alignment.places[row])) if alignment.is_stored[row] else None
        amendments.append(
            Amendment(
                "correct" if before else "insert",
                days.first_step + row,
                days.stamp(row),
                before,
                day_values(head, days, row, wanted.held[row]),
            )
        )
    return _Merge(wanted, taken, amendments, warnings)


def _next_day_unchanged(changed: Log, later: Log) -> list[Notice]:
    """Warn if the day after the replaced ones came as prices, since it was taken against the old close."""
    if not len(later) or not later.priced[0]:
        return []
    day, following = format_when(changed.when(-1)), format_when(later.when(0))
    detail = f"{day} changed, and {following} stays as stored. If a close of {day} was wrong, correct {following} too."
    return [notice("next_day_unchanged", detail)]
