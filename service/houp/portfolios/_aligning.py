"""Lines a file's rows up with the stored steps."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from houp._stamps import first_moment, format_point
from houp._wording import counted
from houp.errors import InvalidFile, OutOfSequence
from houp.portfolios._appending import is_empty
from houp.portfolios._change import AGREEMENT
from houp.portfolios._days import price_relatives
from houp.portfolios._points import check_clock, position
from houp.prices._market import Market
from houp.schemas import BackfillOptions, Notice
from houp.store._log import Log
from houp.store._reads import Reads
from houp.store._records import Head
from houp_engine._arrays import Floats


@dataclass(frozen=True)
class Alignment:
    """A file's N observations beside the stored steps that they may touch."""

    stored: Log  # from the step before the file's first observation to the latest
    base: Log  # the first of those steps as it is to be: the file may give step 0 its prices
    days: Log  # the file's observations, numbered on from `base`
    first_row: int  # the row of the market that is the first of `days`
    places: NDArray[np.intp]  # [N]: the row of `stored` that each day is, or else would come before
    is_stored: NDArray[np.bool_]  # [N]
    starts_from_base: bool  # whether the file's first relative is taken against the close of `base`
    warnings: list[Notice]

    @property
    def is_new(self) -> NDArray[np.bool_]:
        """Which days come after the latest stored one, [N]."""
        return self.places >= len(self.stored)

    def is_anchored(self, row: int) -> bool:
        """Whether the file's close before this row is that of the latest stored step."""
        if row == 0:
            return self.starts_from_base and len(self.stored) == 1
        if np.isnat(self.days.dates[row - 1]):
            return bool(self.places[row - 1] == len(self.stored) - 1)
        return bool(self.days.dates[row - 1] == self.stored.dates[-1])


def align(reads: Reads, head: Head, market: Market, options: BackfillOptions) -> Alignment:
    prices = np.broadcast_to(np.nan, market.relatives.shape) if market.prices is None else market.prices
    rows = Log(0, market.dates, market.relatives, prices, market.untraded)
    check_clock(head, rows.stamp(-1), "file")
    start = _dated_start if rows.stamp(0) else _undated_start
    base_step, starts_with_base = start(reads, head, rows, market, options)
    stored = reads.log(head, range(max(base_step, 0), head.step + 1))
    replacing = options.overlap == "replace" and len(rows) > (market.prices is not None)

    base, days, starts_from_base = stored[:1], rows, True
    warnings: list[Notice] = []
    nothing_before = base_step < 0 or (base_step == 0 and not base.priced[0])
    if market.prices is None:
        if base_step < 0 and replacing:
            base = Log.blank(len(market.assets))
    elif nothing_before and (replacing or is_empty(head)):
        base, days = rows[:1], rows[1:]
    elif starts_with_base or (rows.stamp(0) and base_step < head.step and not replacing):
        days, starts_from_base = rows[1:], starts_with_base
    else:
        days, warnings = _following_on(head, base, rows)

    days = replace(days, first_step=base.first_step + 1)
    places, is_stored = _places(head, stored, days)
    if head.step and head.as_of is None and rows.stamp(0) and market.first_step is None:
        detail = (
            f"The file's dated days come after {counted(head.step, 'undated step')}, and cannot be compared with them."
        )
        warnings.append(Notice(code="after_undated", detail=detail))
    return Alignment(stored, base, days, len(rows) - len(days), places, is_stored, starts_from_base, warnings)


def _dated_start(reads: Reads, head: Head, rows: Log, market: Market, _: BackfillOptions) -> tuple[int, bool]:
    """The stored step before the file's first observation, or -1; and whether the file's first row is that step."""
    first = rows.stamp(0)
    assert first is not None
    step = reads.first_step_from(head, first_moment(first))
    if market.prices is not None and step <= head.step and reads.log(head, [step]).stamp(0) == first:
        return step, True
    return step - 1, False


def _undated_start(reads: Reads, head: Head, rows: Log, market: Market, options: BackfillOptions) -> tuple[int, bool]:
    """As `_dated_start`, for a file that is placed by `first_step`."""
    first_step = options.first_step or market.first_step or 1
    if first_step > head.step + 1:
        raise OutOfSequence(
            f"No step may be skipped, but the file starts at step {first_step} and {position(head)}. "
            f"Send the steps in between, or use first_step={head.step + 1}.",
            "first_step",
        )
    if market.prices is None:
        return first_step - 1, False
    # With no dates, only the closes show whether the first row is the stored one before `first_step`, or the next.
    before, *at = reads.log(head, range(first_step - 1, min(first_step, head.step) + 1)).prices
    follows_on = not _same_closes(rows.prices[0], before) and all(_same_closes(rows.prices[0], day) for day in at)
    return first_step - 1, not follows_on


def _same_closes(first: Floats, second: Floats) -> bool:
    return bool(np.abs(price_relatives(first, second) - 1).max() <= AGREEMENT)


def _following_on(head: Head, base: Log, rows: Log) -> tuple[Log, list[Notice]]:
    """A file of prices whose first row is an observation too, taken against the stored closes before it."""
    label = format_point(base.point(0))
    unknown = np.isnan(base.prices[0]) & (np.arange(base.prices.shape[1]) != head.universe.cash)
    if unknown.any():
        raise OutOfSequence(
            f"A file of prices must contain the stored day before its new ones, or follow on from remembered prices, "
            f"but it starts after {label}, whose prices {head.name} does not have. Send a file that includes that "
            "day, or a file of relatives."
        )
    days = rows.then()
    days.relatives[0] = price_relatives(rows.prices[0], base.prices[0])
    detail = f"The file does not contain {label}, so its first row is taken against the prices remembered from then."
    return days, [Notice(code="follows_on", detail=detail)]


def _places(head: Head, stored: Log, days: Log) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """Undated days are placed by their step, and dated ones by their date."""
    undated = np.isnat(days.dates)
    places = np.minimum(np.arange(1, len(days) + 1), len(stored))
    if head.as_of is not None and (places[undated] == len(stored)).any():
        raise InvalidFile(
            f"Dates are required once an observation has had one, and {position(head)}, but the file has none "
            f"for step {head.step + 1}. Add a date column."
        )
    n_undated = int(np.isnat(stored.dates).sum())
    places[~undated] = n_undated + np.searchsorted(stored.dates[n_undated:], days.dates[~undated])
    nearest = np.minimum(places, len(stored) - 1)
    # Row 0 is a base, and no observation, even where it has the same date.
    return places, (places > 0) & (places < len(stored)) & (undated | (stored.dates[nearest] == days.dates))
