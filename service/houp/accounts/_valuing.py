"""`Ledger`: an account beside its portfolio, and what its holdings are worth at any bar.

Closes that were backfilled after a split are adjusted for it, while the ledger has the shares as they were. After a
split of 2 on Wednesday:

    stored closes, Monday to Wednesday    what they show           prices used
    100, 102, 50                          they jump with it        100, 102, 50
    50, 51, 50                            they were adjusted       100, 102, 50
    100, 51, 50                           adjusted from Tuesday    100, 102, 50
"""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from houp.accounts._book import Book, Quote, end_of, entry_of, name_in, start_of
from houp.core import Log, Stamp, Steps, Universe, When, chunks, to_datetime64
from houp.portfolios import View
from houp.schemas import AccountSettings, StoredEntry
from houp.store import AccountHead, Ledgers, Reads
from houp_engine.base import Floats

_BARS_AT_ONCE = 250
_BARS_BEFORE_A_SPLIT = 250  # in which the closes may jump for it
_LARGE_SPLIT = math.log(1.2)


class Bar(NamedTuple):
    step: int
    date: Stamp
    closes: Floats  # by column, for a share as it was that day. NaN where there is none


@dataclass(frozen=True)
class Ledger:
    """One account at one revision, and its portfolio at one. Both are read in `Accounts.read`."""

    store: Ledgers
    reads: Reads
    head: AccountHead
    view: View
    settings: AccountSettings

    @property
    def universe(self) -> Universe:
        return self.view.head.universe

    @property
    def steps(self) -> Steps:
        return self.reads.steps(self.view.head)

    @cached_property
    def book(self) -> Book:
        """What all entries come to."""
        return Book.load(self.head.book, self.universe)

    @cached_property
    def _ignored(self) -> set[int | str]:
        held = self.view.head.setup.membership.terms[-1].held.tolist()
        return set(map(self.universe.key, self.settings.ignore)).difference(held)

    def is_ignored(self, asset: str) -> bool:
        return bool(self._ignored) and self.universe.key(asset) in self._ignored

    def book_at(self, position: int, until: int | None = None) -> tuple[Book, list[StoredEntry]]:
        """What the entries up to a position come to, and the entries after it `until` another."""
        _, text, rows = self.store.since_checkpoint(self.head, (position + 1, 0), position if until is None else until)
        book = Book.load(text, self.universe)
        for row in rows:
            if row.position <= position:
                book.add(entry_of(row), self.universe)
        return book, [entry_of(row) for row in rows if row.position > position]

    def step_of(self, when: When) -> int:
        """The step at whose close an entry of this date counts. It may be yet to come."""
        return self.steps.first_from(when, "date")

    def bars(self, steps: Sequence[int]) -> Iterator[Bar]:
        """Those of some rising steps that have a date."""
        for some in chunks(steps, _BARS_AT_ONCE):
            self.reads.job.announce()
            log, numbers = self.reads.log(self.view.head, some), np.array(some)
            closes = log.prices.copy()
            for asset, date, ratio in self.book.splits:
                column = self.universe.column(asset)
                if column is not None and not log.dates[0] >= to_datetime64(date):
                    adjusted = self._adjusted_steps(column, date, ratio)
                    closes[(numbers >= adjusted.start) & (numbers < adjusted.stop), column] *= ratio
            yield from (Bar(step, day, closes[row]) for row, step in enumerate(some) if (day := log.stamp(row)))

    def close(self, bar: Bar, asset: str) -> float | None:
        column = self.universe.column(asset)
        return None if column is None or math.isnan(close := bar.closes[column]) else float(close)

    def mark(self, book: Book, bar: Bar, assets: Collection[str]) -> None:
        """Have a book's quotes of some assets be a bar's closes, but for those of a statement that is no older."""
        start, end = start_of(bar.date), end_of(bar.date)
        for asset in assets:
            known, close = book.quotes.get(asset), self.close(bar, asset)
            if close is not None and not (known and known.is_stated and known.position >= start):
                book.quotes[asset] = Quote(close / book.ratio_between(asset, end), end)

    def mark_leavers(self, book: Book, step: int) -> None:
        """Give each holding that has left the portfolio by a step its last close, unless the book has a later price."""
        membership = self.view.head.setup.membership
        left = {
            membership.assets[column]: until
            for column, _, until in membership.holding_periods
            if until is not None and until <= step and membership.assets[column] in book.holdings
        }
        for bar in self.bars(sorted(set(left.values()))):
            older = [one for one in left if one not in book.quotes or book.quotes[one].position <= end_of(bar.date)]
            self.mark(book, bar, older)

    def unrecorded_splits(self, book: Book, step: int) -> list[tuple[str, Stamp, float]]:
        """The asset, date and ratio of each split that the closes show up to a step, and that a holding has missed."""
        dates = {asset: book.counted[asset] for asset in book.holdings if not self.is_ignored(asset)}
        steps, found = {date: self.step_of(date) for date in set(dates.values())}, []
        for start in range(min(steps.values(), default=step), step, _BARS_AT_ONCE):
            self.reads.job.announce()
            log = self.reads.log(self.view.head, range(start, min(start + _BARS_AT_ONCE, step) + 1))
            scales = _changes_of_scale(log)
            for row, column in np.argwhere(abs(scales) > _LARGE_SPLIT).tolist():
                asset, day = self.universe.assets[column], log.stamp(row + 1)
                if asset in dates and day and start + row >= steps[dates[asset]]:
                    found.append((asset, day, math.exp(scales[row, column])))

        def is_recorded(asset: str) -> bool:
            shown = math.prod(ratio for name, _, ratio in found if name == asset)
            return abs(math.log(shown / self.book.ratio_between(asset, start_of(dates[asset])))) < _LARGE_SPLIT

        return [split for split in found if not is_recorded(split[0])]

    def worth(self, book: Book, asset: str, quantity: Decimal | float) -> float:
        """The value of a quantity at a book's quote."""
        quote = book.quotes.get(name_in(self.universe, asset))
        return float(quantity) * quote.price if quote and not self.is_ignored(asset) else 0.0

    def value(self, book: Book) -> float:
        return math.fsum([float(book.cash), *(self.worth(book, *holding) for holding in book.holdings.items())])

    @cached_property
    def _adjusted_steps(self) -> Callable[[int, Stamp, float], range]:
        return cache(partial(_adjusted_steps, self))


def _changes_of_scale(log: Log) -> Floats:
    """The log of each fall of a close that its relative lacks, as after a split: [N − 1, K]."""
    return np.asarray(np.log(log.relatives[1:]) - np.diff(np.log(log.prices), axis=0))


def _adjusted_steps(ledger: Ledger, column: int, date: Stamp, ratio: float) -> range:
    """The steps before a split whose stored closes allow for it already: all since the closes jumped by its ratio."""
    head, step, size = ledger.view.head, ledger.step_of(date), math.log(ratio)
    if not 0 < step <= head.step:
        return range(0)
    log = ledger.reads.log(head, range(max(step - _BARS_BEFORE_A_SPLIT, 0), step + 1))
    falls = -np.diff(np.log(log.prices[:, column]))
    # A large split also shows if the portfolio took it for a loss.
    has_jumped = np.abs(_changes_of_scale(log)[:, column] - size) < abs(size) / 2
    has_jumped[-1] |= abs(size) > _LARGE_SPLIT and abs(falls[-1] - size) < abs(size) / 2
    return range(log.first_step + 1 + int(np.flatnonzero(has_jumped)[-1]) if has_jumped.any() else 0, step)
