"""A batch of observations becomes a market, so that it is judged and joined to the log as a file is."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from houp.core import MAX_STEPS, Bars, Log, Market, filled_forward, first_moment, format_when, to_datetime64
from houp.errors import HoupError, InvalidRequest, OutOfSequence, TooLarge
from houp.portfolios._backfill import BackfillChange, plan_backfill
from houp.portfolios._change import columns_by_name
from houp.portfolios._days import (
    Mismatch,
    base_day,
    blank_day,
    check_bases,
    check_day_or_time,
    days_before,
    first_step_from,
    has_value,
    observed_day,
    previous_prices,
    stored_rounding,
)
from houp.schemas import BackfillOptions, Batch, Observation
from houp.store import Head, Reads
from houp_engine.base import Mask

_MOST_CELLS = 2**26
_RHYTHM_DAYS = 20


def plan_batch(reads: Reads, head: Head, batch: Batch) -> BackfillChange:
    """Plan to add a batch's new days, and to check, keep or replace the stored ones."""
    head = head.with_columns_for(name for item in batch.items for name in item.add or ())
    if (count := len(batch.items)) > (most := min(MAX_STEPS + 1, _MOST_CELLS // len(head.setup.assets))):
        raise TooLarge(f"A batch for {head.name} may have {most:,} items, but this has {count:,}. Send it in parts.")
    options = BackfillOptions(missing="carry", **batch.model_dump(exclude={"items", "adjusted"}))
    return plan_backfill(reads, head, _market_of(reads, head, batch), options)


def _market_of(reads: Reads, head: Head, batch: Batch) -> Market:
    batch = batch.model_copy(update={"items": _with_splits(head, batch)})
    first, count, width = batch.items[0], len(batch.items), len(head.setup.assets)
    check_day_or_time(head, first.date, "items")
    step = first_step_from(reads, head, first.date) if first.date else first.step or batch.first_step or 1
    recent = days_before(reads, head, min(max(step, 1), head.step + 1))
    # As in a file, the first closes are only a base, unless their item says what they follow.
    says_more = first.after is not None or first.splits or first.dividends or first.step
    has_base = first.prices is not None and not (first.previous_prices or (says_more and step and recent.priced[-1]))
    lists_changes = any(item.add or item.remove for item in batch.items)

    dates = np.empty(count, to_datetime64(first.date).dtype)
    relatives, prices, untraded = np.empty((count, width)), np.empty((count, width)), np.empty((count, width), bool)
    signals = np.empty((count, len(head.setup.signals)))
    for row, (through, day) in enumerate(_days(head, batch, recent, has_base, lists_changes)):
        reads.job.announce()
        dates[row], relatives[row] = day.dates[0], np.where(through, day.relatives[0], np.nan)
        prices[row], untraded[row], signals[row] = day.prices[0], day.untraded[0] & ~head.setup.is_cash, day.signals[0]
    untraded[has_base:] |= filled_forward(dates, relatives, head.universe.cash)[has_base:]
    return Market(
        assets=head.setup.assets,
        kind="relatives" if first.prices is None else "prices",
        dates=dates,
        relatives=relatives,
        rounding=stored_rounding(replace(day, relatives=relatives, prices=prices)),
        untraded=untraded,
        prices=None if first.prices is None else prices,
        signals=signals,
        held_at_end=day.held[0],
        lists_changes=lists_changes,
        first_step=None if first.step is None else first.step + has_base,
        skipped=dates[:0],
        dropped=dates[:0],
        warnings=(),
        locate=lambda row, _: f"item {row + 1}",
        has_base=has_base,
        bars=Bars(np.full(width, batch.adjusted), np.full((2, width), np.nan), lambda _: np.ones((2, count))),
        forced_rows=tuple(row for row, item in enumerate(batch.items) if item.force),
    )


def _days(head: Head, batch: Batch, recent: Log, has_base: bool, lists_changes: bool) -> Iterator[tuple[Mask, Log]]:
    """Yield each item as the day that a post would make of it, after the assets that have a move on it [K].

    `recent` ends on the stored day before the first. Unless the batch lists changes, each asset begins with its values.
    """
    before, dates, first = recent[-1:], recent.dates, batch.items[0]
    if has_base and not lists_changes:
        before = replace(before, held=head.setup.is_cash[None])
    for number, item in enumerate(batch.items, start=1):
        try:
            _check_follows(item, first, before, is_first=number == 1)
            day = blank_day(before.first_step + 1, item.date, before)
            if not lists_changes:
                day = replace(day, held=before.held | has_value(head, item))
                before = before if item.prices else replace(before, held=day.held)
            if has_base and number == 1:
                day = base_day(head, item, day)
                day = before = replace(day, first_step=item.step or 0)
            else:
                day = observed_day(head, item, day, before)
            if item.previous_prices is not None:
                mismatch = Mismatch(head, before, previous_prices(head, item, before.held[0]))
                if mismatch.differs.any():
                    check_bases(mismatch, item, dates, may_be_unfinished=False)
        except HoupError as error:
            raise type(error)(f"Item {number}: {error.detail}", error.parameter, error.remedies) from None
        yield before.held[0], day
        before, dates = day, np.append(dates[dates < day.dates[0]][-_RHYTHM_DAYS:], day.dates)


def _check_follows(item: Observation, first: Observation, before: Log, *, is_first: bool) -> None:
    if (item.prices is None, type(item.date)) != (first.prices is None, type(first.date)):
        raise InvalidRequest(
            "The items of a batch all have `prices` or all `relatives`, and all a day, a time or no date, but this one "
            "is unlike the first. Write them alike.",
            "items",
        )
    label, stamp = format_when(before.when(0)), before.stamp(0)
    is_next = not (item.date and stamp and first_moment(item.date) <= first_moment(stamp))
    is_next &= bool(item.date) or item.step in (None, before.first_step + 1)
    if item.after not in (None, before.first_step, stamp) or not (is_next or is_first):
        raise OutOfSequence(
            f"Each item must follow the day before it, {label}, but the `date`, `step` or `after` of this one does "
            "not. Give every day once, oldest first.",
            "items",
        )


def _with_splits(head: Head, batch: Batch) -> list[Observation]:
    """The items, with each split of the option `splits` at its asset's first close from then on."""
    items = list(batch.items)
    for asset, day, ratio in batch.each_split:
        [column] = columns_by_name(head, [asset], "splits")
        for place, item in enumerate(items):
            if (
                item.prices
                and item.date
                and first_moment(item.date) >= first_moment(day)
                and has_value(head, item)[column]
            ):
                own = {name: each for name, each in (item.splits or {}).items() if head.universe.column(name) != column}
                if place or (head.as_of and first_moment(day) > first_moment(head.as_of)):
                    items[place] = item.model_copy(update={"splits": own | {asset: ratio}})
                break
    return items
