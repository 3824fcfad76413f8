"""One asset's values from one column of one table."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from houp.core import MAX_STEPS, Dates, format_stamp, place_of, to_stamp
from houp.errors import TooLarge
from houp.prices.cells import UNREADABLE, Column, Mark, Survey, read_numbers
from houp_engine.base import Floats

Keys = NDArray[np.int64]


@dataclass(frozen=True)
class Index:
    """The lines, dates and steps of some rows, in the file's sequence. The columns of a wide table share one."""

    file: str
    lines: NDArray[np.int32]
    dates: Dates | None  # with NaT only in an export that began undated
    steps: Keys | None
    mixed_styles: bool  # some dates are like 03/04/2024 and some are not
    first_line: int = 2  # of a frame's rows, below its labels

    @property
    def is_dated(self) -> bool:
        return self.dates is not None and not np.isnat(self.dates).any()

    def take(self, rows: NDArray[np.intp] | NDArray[np.bool_]) -> "Index":
        dates = None if self.dates is None else self.dates[rows]
        steps = None if self.steps is None else self.steps[rows]
        return replace(self, lines=self.lines[rows], dates=dates, steps=steps)

    def place(self, row: int, column: str) -> str:
        return f"{place_of(self.file, self.lines[row], self.first_line)}, column {column}"

    def when(self, row: int) -> str:
        return "" if self.dates is None or np.isnat(self.dates[row]) else f" ({shown_date(self.dates[row])})"


@dataclass(frozen=True)
class Beside:
    """The M columns of a table that help to judge some closes. They are seldom needed, so they stay text until then."""

    columns: list[Column]
    lines: NDArray[np.int32]
    mark: Mark

    def at(self, index: Index) -> Floats:
        """Their values in some of the table's rows, [M, rows]."""
        return self._values[:, np.searchsorted(self.lines, index.lines)]

    @cached_property
    def _values(self) -> Floats:
        values = np.array([read_numbers(column, Survey(column.chunks()), self.mark) for column in self.columns])
        return np.where((values > 0) & (values != UNREADABLE), values, np.nan)


@dataclass(frozen=True)
class Series:
    """One asset's values from one column of one table."""

    asset: str
    column: str  # as messages give it
    index: Index
    values: Floats  # NaN in a gap
    is_close: bool  # the header says so
    is_percent: bool  # the values carry %
    is_export: bool
    changes: Mapping[int, bool] | None  # where an export lists them: by line, whether the asset joins or else leaves
    is_adjusted: bool = False  # the header says so
    currency: str = ""  # as the values or the header mark it
    beside: Beside | None = None  # the raw close if it is adjusted, and else the open, high and low

    @property
    def has_values(self) -> bool:
        return not np.isnan(self.values).all()

    def cell(self, row: int) -> str:
        """Where a value is, with its date."""
        return self.index.place(row, self.column) + self.index.when(row)


def shown_date(date: np.datetime64) -> str:
    stamp = to_stamp(date)
    return format_stamp(stamp) if stamp else ""


def too_many_assets(count: int, limit: int) -> TooLarge:
    return TooLarge(
        f"A market may have {limit:,} assets, but the upload has {count:,}. "
        "Create the portfolio first, with the ones that you want."
    )


def too_many_steps(subject: str) -> TooLarge:
    return TooLarge(f"One backfill may have {MAX_STEPS:,} steps, but {subject} has more. Send the history in parts.")
