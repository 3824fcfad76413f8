"""Lines a file's rows up with the stored steps, and joins its first closes to the stored ones.

A vendor restates all earlier closes after a split or a dividend. Say that AAA closed January at 100, and paid 2 in
mid-February. February's download starts at 98, and against the remembered 100 the dividend would count as a loss. So
the two must share a day, unless something shows that they are on one scale.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from houp.core import DAYS, Log, Market, Stamp, counted, format_when, notice, rows_of, skips_a_bar, weekdays
from houp.errors import Conflict, InvalidFile, OutOfSequence, Remedy, force_to
from houp.portfolios._change import signal_conflict
from houp.portfolios._days import (
    Mismatch,
    check_day_or_time,
    days_before,
    first_step_from,
    is_provisional,
    price_relatives,
    same_closes,
)
from houp.prices import is_needless, needless_splits, splits_without
from houp.schemas import BackfillOptions, Notice
from houp.store import Head, Reads
from houp_engine.base import Floats, Mask

REPLACE = Remedy("overlap", "replace", does="take the new values")
KEEP_OR_REPLACE = [Remedy("overlap", "keep", does="keep what is stored"), REPLACE]

_BEFORE_THE_BASE = -1


class _FirstRow(Enum):
    """What the first row of a file is to the log."""

    OBSERVATION = auto()  # relatives, which stand on their own
    BASE = auto()  # prices that become step 0
    ANCHOR = auto()  # the closes of a stored step, which the next row is taken against
    UNUSED = auto()  # closes from among the stored days, of no day that is stored
    FINAL = auto()  # the final closes of the latest step, which was stored unfinished
    FOLLOWS_ON = auto()  # closes that are taken against the stored ones before them


@dataclass(frozen=True)
class Alignment:
    """A file's N observations beside the stored steps that they may touch."""

    stored: Log  # from the step before the file's first observation to the latest, or to at least two after its last
    rest: Iterator[Log]  # the stored steps after those, which the file leaves as they are
    base: Log  # the first of those steps as it is to be: the file may replace step 0
    days: Log  # the file's observations, numbered on from `base`; NaN where it has no relative
    first_row: int  # the row of the market that is the first of `days`
    places: NDArray[np.intp]  # [N]: the row of `stored` that each day is, or else would come before
    is_stored: Mask  # [N]
    replaces: bool  # whether the days take the place of what is stored in their span
    starts_from_base: bool  # whether the first day's move is taken from the close of `base`
    warnings: list[Notice]

    @property
    def is_new(self) -> Mask:
        """Which days come after the latest stored one, [N]."""
        return self.places >= len(self.stored)

    def is_stored_close(self, row: int) -> bool:
        """Whether this day's close is a stored one. Unlike `is_stored`, this counts the first prices too."""
        return bool(self.is_stored[row] or self.days.dates[row] == self.stored.dates[0])

    def follows_latest(self, row: int) -> bool:
        """Whether the file's close before this row is that of the latest stored step."""
        if row == 0:
            return self.starts_from_base and len(self.stored) == 1
        return self.is_stored_close(row - 1) and bool(self.places[row - 1] == len(self.stored) - 1)

    def without_latest(self) -> "Alignment":
        """The same, had the latest step not been stored."""
        count = len(self.stored) - 1
        places, is_stored = self.places.clip(max=count), self.is_stored & (self.places < count)
        return replace(self, stored=self.stored[:-1], places=places, is_stored=is_stored)


def align(reads: Reads, head: Head, market: Market, options: BackfillOptions) -> Alignment:
    """Find where each row of a market belongs among the stored steps, and what its first row is to them."""
    rows = rows_of(market, head.setup.limits)
    check_day_or_time(head, rows.stamp(-1), "file")
    only_a_base = market.has_base and len(rows) == 1
    replaces = options.overlap == "replace" and not head.is_empty and not only_a_base
    first_step = options.first_step or market.first_step
    if first_date := rows.stamp(0):
        base_step, is_anchor = _dated_start(reads, head, market, first_date)
    else:
        base_step, is_anchor = _undated_start(reads, head, market, first_step or 1, replaces)
    role = _first_row(head, market, reads.log(head, [max(base_step, 0)]), base_step, is_anchor, replaces)
    moves = _final_moves(reads, head, market, options) if role is _FirstRow.ANCHOR and base_step == head.step else None
    if moves is not None:
        role, base_step = _FirstRow.FINAL, base_step - 1
    last_date = rows.stamp(-1)
    end = max(base_step + len(rows), first_step_from(reads, head, last_date) if last_date else 0) + 2
    stored = reads.log(head, range(max(base_step, 0), min(end, head.step) + 1))
    rest = reads.pieces(head, range(stored.last_step + 1, head.step + 1))

    base, days = stored[:1], rows[1:]
    warnings: list[Notice] = []
    match role:
        case _FirstRow.OBSERVATION:
            days = rows
            if replaces and base_step == _BEFORE_THE_BASE:
                base = head.setup.blank_log()
        case _FirstRow.BASE:
            base = replace(rows[:1], relatives=base.relatives, held=base.held, limits=base.limits)
        case _FirstRow.ANCHOR:
            warnings += _restated(base, rows)
            if conflict := signal_conflict(head, base, rows.signals[0]):
                if options.overlap == "replace" or (base.first_step == head.step and is_provisional(reads, head)):
                    base = replace(base, signals=np.where(np.isnan(rows.signals[:1]), base.signals, rows.signals[:1]))
                elif options.overlap == "check":
                    raise Conflict(conflict, remedies=KEEP_OR_REPLACE)
                else:
                    warnings.append(notice("stored_days_kept", f"{conflict} The stored day stays."))
        case _FirstRow.FINAL:
            days = rows.copy()
            days.relatives[0] = moves
        case _FirstRow.FOLLOWS_ON:
            days = rows.copy()
            days.relatives[0] = _first_moves(reads, head, base, market, options)
            detail = f"The first row was taken against the remembered closes of {format_when(base.when(0))}."
            warnings.append(notice("follows_on", detail))
        case _FirstRow.UNUSED if only_a_base:
            raise OutOfSequence(
                f"A file of one row of prices must be of the latest day or a later one, but it is of "
                f"{format_when(rows.when(0))} and {head.position}. To insert a day, correct that date."
            )

    days = replace(days, first_step=base.first_step + 1)
    places, is_stored = _places(head, stored, days)
    _check_dates_begin_alike(head, stored, days, first_step)
    lacking = np.isnan(days.signals) & is_stored[:, None]  # what a file does not say stays
    days = replace(days, signals=np.where(lacking, stored.signals[places.clip(max=len(stored) - 1)], days.signals))
    starts_from_base = role is not _FirstRow.UNUSED
    return Alignment(
        stored, rest, base, days, len(rows) - len(days), places, is_stored, replaces, starts_from_base, warnings
    )


def _dated_start(reads: Reads, head: Head, market: Market, first_date: Stamp) -> tuple[int, bool]:
    """The stored step before the file's first observation, and whether the file's first row is that step's closes."""
    step = first_step_from(reads, head, first_date)
    if market.has_base and step <= head.step and reads.log(head, [step]).stamp(0) == first_date:
        return step, True
    return step - 1, False


def _undated_start(reads: Reads, head: Head, market: Market, first_step: int, replaces: bool) -> tuple[int, bool]:
    """As `_dated_start`, for a file that is placed by `first_step`."""
    if first_step > head.step + 1:
        raise OutOfSequence(
            f"No step may be skipped, but the data starts at step {first_step} and {head.position}.",
            remedies=[as_new(head.step)],
        )
    if market.prices is None or not market.has_base or (replaces and first_step == 1):
        return first_step - 1, True
    # With no dates, only the closes show whether the first row is the stored one before `first_step`, or the next.
    nearby = reads.log(head, range(first_step - 1, min(first_step, head.step) + 1))
    before, *at = (same_closes(market.prices[0], closes).all() for closes in nearby.prices)
    return first_step - 1, bool(before or not all(at))


def _first_row(head: Head, market: Market, base: Log, base_step: int, is_anchor: bool, replaces: bool) -> _FirstRow:
    if not market.has_base:
        return _FirstRow.OBSERVATION
    nothing_before = base_step == _BEFORE_THE_BASE or (base_step == 0 and not base.priced[0])
    if nothing_before and (replaces or head.is_empty):
        return _FirstRow.BASE
    if is_anchor:
        return _FirstRow.ANCHOR
    if not np.isnat(market.dates[0]) and base_step < head.step and not replaces:
        return _FirstRow.UNUSED
    return _FirstRow.FOLLOWS_ON


def _restated(base: Log, rows: Log) -> list[Notice]:
    """Warn if the file's first closes are not those that are stored for that day."""
    if base.first_step == 0 or same_closes(rows.prices[0], base.prices[0]).all():
        return []
    detail = (
        f"The closes for {format_when(base.when(0))} differ from the stored ones. They count as restated, "
        "so that day's move stays. If a stored close was wrong, correct that day first."
    )
    return [notice("closes_restated", detail)]


def as_new(last_step: int) -> Remedy:
    return Remedy("first_step", last_step + 1, does=f"add it as new data, after step {last_step}")


def _places(head: Head, stored: Log, days: Log) -> tuple[NDArray[np.intp], Mask]:
    """Find each day's row of `stored`, and whether it is there. An undated day goes by its step."""
    undated = np.isnat(days.dates)
    places = np.minimum(np.arange(1, len(days) + 1), len(stored))
    if head.as_of is not None and (places[undated] == len(stored)).any():
        raise InvalidFile(
            f"Dates are required once an observation has had one, and {head.position}, but the data has none "
            f"for step {head.step + 1}. Add a date column."
        )
    n_undated = int(np.isnat(stored.dates).sum())
    places[~undated] = n_undated + np.searchsorted(stored.dates[n_undated:], days.dates[~undated])
    nearest = np.minimum(places, len(stored) - 1)
    # Row 0 is a base, and no observation, even where it has the same date.
    return places, (places > 0) & (places < len(stored)) & (undated | (stored.dates[nearest] == days.dates))


def _check_dates_begin_alike(head: Head, stored: Log, days: Log, first_step: int | None) -> None:
    """Refuse dated days where undated steps are stored: they cannot be matched, so a day could be stored twice."""
    n_undated = int(np.isnat(days.dates).sum())
    if n_undated == len(days):
        return
    last_undated = stored.first_step + int(np.isnat(stored.dates).sum()) - 1
    if n_undated and not np.isnat(stored.dates[: n_undated + 1]).all():
        raise OutOfSequence(
            f"The data's dates begin at step {days.first_step + n_undated}, but those of {head.name} begin at step "
            f"{last_undated + 1}, so the two cannot be matched. Backfill a new portfolio."
        )
    if last_undated < 1 or not np.isnat(stored.dates[0]):
        return
    if (head.as_of is None) if first_step is None else first_step + n_undated <= last_undated:
        raise OutOfSequence(
            f"Dated days cannot be compared with the {counted(last_undated, 'step')} that {head.name} has without "
            "dates, so a day could be stored twice. If these are the same days, backfill a new portfolio.",
            remedies=[as_new(last_undated)],
        )


# How a file's first closes join the stored ones, which come from another download

_NIGHT = np.timedelta64(6, "h")
_FOLLOWS_ON = Remedy("follows_on", True, does="say that no split or dividend has restated them")


def _first_moves(reads: Reads, head: Head, base: Log, market: Market, options: BackfillOptions) -> Floats:
    """The moves [K] from the remembered closes of `base` to a market's first row, which is of a later day."""
    label, priced = format_when(base.when(0)), base.held[0] & ~head.setup.is_cash
    if (np.isnan(base.prices[0]) & priced).any():
        raise OutOfSequence(
            f"Prices must include the stored day before their new ones, or follow on from remembered closes, but these "
            f"start after {label}, whose closes {head.name} does not have. Include that day, or give relatives."
        )
    has_move, raw = ~np.isnan(market.relatives[0]) & base.held[0], market.bars.raw_closes[0]
    has_raw = ~np.isnan(raw) & (base.first_step == head.step)
    if not options.follows_on:
        recent = days_before(reads, head, base.first_step + 1)
        is_on_one_scale = (has_raw | ~(priced & has_move)).all() or _never_closes(recent, market, priced)
        if np.isnat(base.dates[0]) or not is_on_one_scale or skips_a_bar(recent.dates, market.dates[0]):
            raise OutOfSequence(
                f"Prices must overlap the stored days, since a day may be missing or their closes restated, but these "
                f"start after {label}. Give them from {label} on.",
                remedies=[_FOLLOWS_ON],
            )
    until_first = market.split_ratios(base.dates[0], market.dates[0])
    closes = np.where(has_raw, raw, _as_written(market))
    moves = price_relatives(closes * until_first, np.where(has_raw, _raw_closes(head), base.prices[0]))
    needless = [
        split
        for split in market.splits
        if base.dates[0] < split.moment <= market.dates[0] and is_needless(moves[split.column], split.ratio)
    ]
    if needless and not options.force:
        findings = [f"{market.assets[column]}'s makes its first move {moves[column]:.6g}" for column, *_ in needless]
        raise needless_splits(findings, splits_without(market, needless))
    return np.where(has_move, moves, np.nan)


def _final_moves(reads: Reads, head: Head, market: Market, options: BackfillOptions) -> Floats | None:
    """The latest day's moves [K], if a market's first row has its final closes. None if they are only restated."""
    raw, latest = market.bars.raw_closes[0], head.latest
    # The file's closes, on the scale of the stored ones as far as its raw closes show that.
    closes = _as_written(market)
    mismatch = Mismatch(head, latest, np.where(np.isnan(raw), closes, raw * latest.prices[0] / _raw_closes(head)))
    if head.step == 0 or not mismatch.differs.any() or not is_provisional(reads, head):
        return None
    # With no later row, nothing can have been restated yet.
    if len(market.dates) == 1 or options.follows_on or mismatch.has_risen or not np.isnan(raw[mismatch.differs]).any():
        return np.where(np.isnan(market.relatives[0]), np.nan, latest.relatives[0] * mismatch.unexplained)
    if mismatch.is_widespread and not options.force:
        raise OutOfSequence(
            f"The bar of {format_when(latest.when(0))} was stored before it had ended, and these closes may be its "
            f"final ones or restated: {mismatch}. Give the prices from the day before it on.",
            remedies=[_FOLLOWS_ON, force_to("keep the stored bar")],
        )
    return None


def _as_written(market: Market) -> Floats:
    """The first row's closes [K], before they were divided by the splits that came later."""
    assert market.prices is not None
    return np.asarray(market.prices[0] * market.split_ratios(market.dates[0], market.dates[-1]))


def _raw_closes(head: Head) -> Floats:
    """The latest closes as they were traded, [K]. A download that ends on that day has not yet restated them."""
    closes: Floats = head.latest.prices[0].copy()
    if (raw := head.arrival.raw_closes) is not None:
        np.copyto(closes[: len(raw)], raw, where=~np.isnan(raw))
    return closes


def _never_closes(recent: Log, market: Market, priced: Mask) -> bool:
    """Whether all the assets trade around the clock or through weekends, as coins do. Those have no dividends."""
    dates = np.append(recent.dates, market.dates)
    moves = np.nan_to_num(np.vstack([recent.relatives, market.relatives])[:, priced], nan=1) != 1
    gaps = np.diff(dates[~np.isnat(dates)])
    if not len(gaps) or np.median(gaps) > np.timedelta64(1, "D"):
        return False
    if dates.dtype != DAYS and gaps.max() < _NIGHT:
        return True
    return all(moves[weekdays(dates) == day].any(axis=0).all() for day in (5, 6))
