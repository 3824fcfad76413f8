"""Refuses to plan trades while the ledger and the closes disagree about a split.

A holding is in doubt only since it was last counted: by a statement, or when it was zero.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from houp.accounts._book import Book, moment_at, start_of
from houp.accounts._valuing import LARGE_SPLIT, NEAR_A_SPLIT, SMALLEST_SPLIT, Ledger, Split, changes_of_scale
from houp.core import Stamp, first_moment, format_stamp, listed
from houp.errors import ImplausibleMove, Remedy
from houp.prices import likely_split

_BARS_AT_ONCE = 1000
_USUAL_DIVIDEND = 0.02  # which a jump may hold beside a split


def check_splits(ledger: Ledger, book: Book, step: int) -> None:
    counted = {asset: book.counted[asset] for asset in book.holdings if not ledger.is_ignored(asset)}
    doubts = [
        f"{doubt} Void it, or correct its date or ratio."
        for asset in sorted({asset for asset, _, _ in book.splits} & counted.keys())
        for split in ledger.splits(asset)
        if start_of(counted[asset]) < start_of(split.date) and (asset, split.date, split.ratio) in book.splits
        if (doubt := _doubt(ledger, split, counted[asset]))
    ]
    remedies = []
    if not doubts and (missed := list(_missed(ledger, counted, step))):
        words = listed([_in_words(*one) for one in missed])
        doubts = [f"The closes show a {words} that the ledger lacks. If that was a dividend, it needs no split."]
        entries = [
            {"id": f"split-{number}-{day}", "date": day, "kind": "split", "asset": asset, "ratio": ratio}
            for number, (asset, date, ratio) in enumerate(missed, ledger.head.entries + 1)
            for day in [format_stamp(date)]
        ]
        remedies = [Remedy("items", entries, does=f"record the {words}")]
    if doubts:
        raise ImplausibleMove(
            f"Trades need the quantities of today. {doubts[0]} A statement of today settles it too.",
            remedies=[*remedies, Remedy("force", True, does="trade on the quantities as they are")],
        )


def _doubt(ledger: Ledger, split: Split, counted: Stamp) -> str | None:
    """What speaks against a recorded split."""
    words = f"the {_in_words(split.asset, split.date, split.ratio)}"
    if split.jump is not None:
        is_counted = split.jump <= ledger.step_of(counted)
        return f"The holding may have had {words} by {format_stamp(counted)}, so it would count twice." * is_counted
    for other in ledger.splits(split.asset):
        if other is not split and abs(first_moment(other.date) - first_moment(split.date)) < NEAR_A_SPLIT:
            return f"It seems that {words} is recorded twice: the ledger also has one on {format_stamp(other.date)}."
    if split.step <= ledger.view.head.step and _were_not_adjusted(ledger, split):
        return f"The closes do not show {words}, and the ledger's price before it says that they were not adjusted."
    return None


def _were_not_adjusted(ledger: Ledger, split: Split) -> bool:
    """Whether the ledger's last price before a split is off by its ratio, once the closes are taken as adjusted."""
    book, size = ledger.book_at(start_of(split.date) - 1)[0], math.log(split.ratio)
    if abs(size) < LARGE_SPLIT or not (quote := book.quotes.get(split.asset)) or not quote.price:
        return False
    step = ledger.steps.last_until(moment_at(quote.position), "date")
    closes = [ledger.close(book, bar, split.asset) for bar in ledger.bars([max(step, 0)])]
    return any(close and abs(math.log(close / quote.price) - size) < abs(size) / 3 for close in closes)


def _missed(ledger: Ledger, counted: Mapping[str, Stamp], step: int) -> Iterator[tuple[str, Stamp, float]]:
    """The asset, date and ratio of each jump of the closes, up to a step, that no entry stands for."""
    steps = {date: ledger.step_of(date) for date in set(counted.values())}
    for start in range(min(steps.values(), default=step), step, _BARS_AT_ONCE):
        ledger.reads.job.announce()
        log = ledger.reads.log(ledger.view.head, range(start, min(start + _BARS_AT_ONCE, step) + 1))
        scales = changes_of_scale(log)
        for row, column in np.argwhere(abs(scales) > SMALLEST_SPLIT).tolist():
            asset, day, ratio = ledger.universe.assets[column], log.stamp(row), math.exp(scales[row, column])
            is_since = asset in counted and start + row > steps[counted[asset]]
            if day and is_since and all(split.jump != start + row for split in ledger.splits(asset)):
                usual = likely_split(1 / ratio) or 0
                yield (
                    asset,
                    day,
                    usual if math.isclose(usual, ratio, rel_tol=_USUAL_DIVIDEND) else float(f"{ratio:.12g}"),
                )


def _in_words(asset: str, date: Stamp, ratio: float) -> str:
    return f"split of {asset} by {ratio:.4g} on {format_stamp(date)}"
