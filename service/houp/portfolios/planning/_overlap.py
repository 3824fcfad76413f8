"""What `overlap` makes of a file's days that are stored already: they are checked, kept or replaced."""

from dataclasses import dataclass, replace

import numpy as np

from houp.core import Log, Market, counted, format_when, notice
from houp.errors import Conflict, OutOfSequence, Remedy
from houp.portfolios.planning._aligning import Alignment, as_new
from houp.portfolios.planning._change import AGREEMENT, confirmed, day_values, same_days
from houp.portfolios.planning._closes import same_closes
from houp.portfolios.planning._labels import is_provisional
from houp.portfolios.planning._membership import last_moves_dropped
from houp.schemas import BackfillOptions, Notice
from houp.store import Amendment, Head, Reads
from houp_engine.base import Mask

REPLACE = Remedy("overlap", "replace", does="take the new values")
KEEP_OR_REPLACE = [Remedy("overlap", "keep", does="keep what is stored"), REPLACE]


@dataclass(frozen=True)
class Merge:
    """The log that a file and the stored days make together."""

    wanted: Log
    taken: Mask  # which of the file's days change the log
    amendments: list[Amendment]
    warnings: list[Notice]


def merged(
    reads: Reads, head: Head, alignment: Alignment, market: Market, differs: Mask, options: BackfillOptions
) -> Merge:
    """Join a file's days to the stored ones. `differs` is what `differing_moves` found."""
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


def _extend(head: Head, alignment: Alignment, market: Market, differs: Mask, *, check: bool) -> Merge:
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
            f"Prices must include the latest stored date, {format_when(head.latest.when(0))}, or a move would be "
            f"counted twice, but these go past it to {format_when(days.when(n_old))}. Include that date.",
            remedies=[REPLACE],
        )
    if market.prices is not None and n_old == len(days) and alignment.follows_latest(n_old):
        # The file ends on the latest day, so its closes are the ones that the next prices will be taken against.
        np.copyto(wanted.prices[-1], market.prices[-1], where=~np.isnan(market.prices[-1]))
    return Merge(wanted, alignment.is_new, [], warnings)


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


def _replace(head: Head, alignment: Alignment) -> Merge:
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
            f"The data ends on {format_when(days.when(-1))}, which is not stored, so part of the move to {following} "
            f"would be lost or counted twice. Give it up to {following}."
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
    return Merge(wanted, taken, _amendments(head, replace(alignment, days=days), wanted, taken, removed), warnings)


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
        amendments.append(
            Amendment(
                "correct" if before else "insert",
                days.first_step + row,
                days.stamp(row),
                before,
                day_values(head, days, row, wanted.held[row]),
            )
        )
    return amendments


def _next_day_unchanged(changed: Log, later: Log) -> list[Notice]:
    """Say so if the day after the replaced ones came as prices, since it was taken against the old close."""
    if not len(later) or not later.priced[0]:
        return []
    day, following = format_when(changed.when(-1)), format_when(later.when(0))
    detail = f"{day} changes, but {following} stays as it was taken against the old closes, unless the data has it too."
    return [notice("next_day_unchanged", detail)]
