"""`Ledger`: an account beside its portfolio, and what its holdings are worth at any bar.

Closes that were backfilled after a split are adjusted for it, while the ledger has the shares as they were. After a
split of 2 on Wednesday:

    stored closes, Monday to Wednesday    what they show           prices used
    100, 102, 50                          they jump with it        100, 102, 50
    50, 51, 50                            they were adjusted       100, 102, 50
    100, 51, 50                           adjusted from Tuesday    100, 102, 50
    100, 102, 100                         they jump later          100, 102, 50
"""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from houp.accounts._book import Book, Quote, end_of, entry_of, name_in, start_of
from houp.core import Log, Stamp, Steps, Universe, When, chunks, first_moment
from houp.portfolios import View
from houp.schemas import AccountSettings, StoredEntry
from houp.store import AccountHead, Ledgers, Reads
from houp_engine.base import Floats

SMALLEST_SPLIT, LARGE_SPLIT = math.log(1.08), math.log(1.2)  # the first is beyond dividends, the second beyond moves
NEAR_A_SPLIT = timedelta(days=30)  # how much too early it may be dated

_BARS_AT_ONCE = 250
_BARS_BEFORE_A_SPLIT = 250  # in which the closes may jump for it
_BARS_OF_A_FALL = 5  # in which the portfolio may have taken it for a loss


class Split(NamedTuple):
    """A split of the ledger, as the closes have it."""

    asset: str
    date: Stamp
    ratio: float
    step: int  # that of its date, which may be yet to come
    jump: int | None  # the step at which the closes jump by its ratio. No other split has that one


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
            first = first_moment(log.stamp(0) or date.min)
            for asset in {asset for asset, day, _ in self.book.splits if first - first_moment(day) < NEAR_A_SPLIT}:
                for _, _, ratio, step, jump in self.splits(asset):
                    # Closes that have passed a split with no jump were all adjusted for it.
                    adjusted = numbers >= (step * (step > self.view.head.step) if jump is None else jump)
                    closes[:, self.universe.column(asset)] *= ratio ** (adjusted.astype(int) - (numbers >= step))
            yield from (Bar(step, day, closes[row]) for row, step in enumerate(some) if (day := log.stamp(row)))

    def close(self, book: Book, bar: Bar, asset: str) -> float | None:
        """A close for a share as a book has it, so after any later split."""
        if (column := self.universe.column(asset)) is None or math.isnan(close := bar.closes[column]):
            return None
        return float(close) / book.ratio_between(asset, end_of(bar.date))

    def mark(self, book: Book, bar: Bar, assets: Collection[str]) -> None:
        """Have a book's quotes of some assets be a bar's closes, but for those of a statement that is no older."""
        start, end = start_of(bar.date), end_of(bar.date)
        for asset in assets:
            known, close = book.quotes.get(asset), self.close(book, bar, asset)
            if close is not None and not (known and known.is_stated and known.position >= start):
                book.quotes[asset] = Quote(close, end)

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

    def worth(self, book: Book, asset: str, quantity: Decimal | float) -> float:
        """The value of a quantity at a book's quote."""
        quote = book.quotes.get(name_in(self.universe, asset))
        return float(quantity) * quote.price if quote and not self.is_ignored(asset) else 0.0

    def value(self, book: Book) -> float:
        return math.fsum([float(book.cash), *(self.worth(book, *holding) for holding in book.holdings.items())])

    @cached_property
    def splits(self) -> Callable[[str], list[Split]]:
        """Those of an asset that the portfolio knows."""
        return cache(partial(_splits, self))


def changes_of_scale(log: Log) -> Floats:
    """The log of each fall of a close that its relative lacks, as after a split: [N, K]."""
    return np.asarray(np.log(log.relatives) - np.diff(np.log(log.prices), axis=0, prepend=np.nan))


def _splits(ledger: Ledger, asset: str) -> list[Split]:
    """Give each split the nearest jump that is of its size, and that no earlier split has."""
    head, column, found = ledger.view.head, ledger.universe.column(asset), list[Split]()
    for _, day, ratio in (one for one in ledger.book.splits if one[0] == asset and column is not None):
        step, size = ledger.step_of(day), math.log(ratio)
        steps = np.arange(max(step - _BARS_BEFORE_A_SPLIT, 0), min(ledger.step_of(day + NEAR_A_SPLIT), head.step) + 1)
        log = ledger.reads.log(head, steps.tolist())
        has_jumped = abs(changes_of_scale(log)[:, column] - size) < min(abs(size) / 2, SMALLEST_SPLIT)
        if abs(size) > LARGE_SPLIT:
            falls = -np.diff(np.log(log.prices[:, column]), prepend=np.nan)
            has_jumped |= (abs(falls - size) < abs(size) / 3) & (abs(steps - step) <= _BARS_OF_A_FALL)
        free = np.setdiff1d(steps[has_jumped], [split.jump or 0 for split in found])
        found.append(Split(asset, day, ratio, step, int(free[abs(free - step).argmin()]) if len(free) else None))
    return found
