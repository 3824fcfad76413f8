"""`Market`: the form in which bulk data enters, and the uploads that it is read from."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from houp.core._dates import Dates
from houp.core._inputs import Kind
from houp.core._messages import Notice
from houp.errors import FileReading, Remedy, force_to
from houp_engine.base import Floats, Mask

MAX_UNPACKED_BYTES = 256 * 2**20
MAX_STEPS = 1_000_000
HALT_ROWS = 5  # an asset whose last value is in this many last rows may only be halted, so it does not leave

CARRY = Remedy("missing", "carry", does="take it that the asset did not trade")
FORCE_DATES = force_to("take the dates as they are")
FOLLOW = Remedy("listings", "follow", does="let a delisted asset leave at its last close")


@dataclass(frozen=True)
class Upload:
    """One file as the user sent it. A raw request body has no name."""

    name: str | None
    content: bytes


@dataclass(frozen=True)
class Exemptions:
    """The assets of a portfolio that need not have a value in every row of a file."""

    joiners: frozenset[str] = frozenset()  # may begin late, since they were not held from the start
    former: frozenset[str] = frozenset()  # may lack any value, since they are not held now
    waiting: frozenset[str] = frozenset()  # those of `former` that this file may let join, whose values then count
    since: np.datetime64 | None = None  # the first stored date, or NaT if the steps have none; None if there is no step


class NamedSplit(NamedTuple):
    """A split that the user named."""

    column: int
    day: date
    moment: np.datetime64  # at which that day begins, among the market's dates
    ratio: float


class Bars(NamedTuple):
    """What a market's source shows beside the closes, by which a split can be told from a move."""

    is_adjusted: Mask  # [K]: the closes are headed so
    raw_closes: Floats  # [2, K]: in the first row and the last, where they stand beside adjusted ones; else NaN
    ranges: Callable[[int], Floats]  # asset -> [2, N]: each bar's lowest and highest price over its close, or NaN


@dataclass(frozen=True)
class Market:
    """N rows of K assets, oldest first.

    If it `has_base`, as a file of prices does, row 0 has a date and prices, and its relatives are 1 and stand for no
    move. Every other row is an observation.
    """

    assets: tuple[str, ...]
    kind: Kind
    dates: Dates  # [N], rising; all NaT in an undated file, and NaT at first in an export that began undated
    relatives: Floats  # [N, K], finite and above zero; NaN where the asset has no move, as before its listing
    rounding: Floats  # [N, K]: how far the file's rounding may have moved each relative
    untraded: Mask  # [N, K]: where the asset did not trade
    prices: Floats | None  # [N, K], for `prices` only; NaN where there is no close, as for cash that is in no file
    signals: Floats  # [N, S]; NaN where a row has none
    held_at_end: Mask  # [K]: whether the file has each asset held from the close of its last row
    lists_changes: bool  # it is an exported log with `add` and `remove` columns
    first_step: int | None  # of the first observation, where the file has a `step` column
    skipped: Dates  # rows left out at the start, before every asset had a value
    dropped: Dates  # rows that `missing=drop` left out, each of whose moves went into the next row
    warnings: tuple[Notice, ...]
    locate: Callable[[int, int], str]  # (row, asset) -> "history.csv, line 5, column BBB"
    has_base: bool
    bars: Bars
    splits: tuple[NamedSplit, ...] = ()  # by which the earlier `prices` were divided
    forced_rows: tuple[int, ...] = ()  # the items of a batch that have their own `force`
    files: tuple[FileReading, ...] = ()  # how each file was read

    def split_ratios(self, after: np.datetime64, until: np.datetime64) -> Floats:
        """Each asset's new shares for one old one, by the splits between two dates, [K]."""
        ratios = np.ones(len(self.assets))
        for column, _, moment, ratio in self.splits:
            ratios[column] *= ratio if after < moment <= until else 1
        return ratios
