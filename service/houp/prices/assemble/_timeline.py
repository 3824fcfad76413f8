"""What puts rows in sequence and lines them up across files: their dates, else their steps, else their places."""

from collections.abc import Sequence

import numpy as np

from houp.core import DAYS, FORCE_DATES, Dates
from houp.errors import AmbiguousFile, InvalidFile
from houp.prices.records import Index, Keys, shown_date

_NEARLY_A_YEAR = np.timedelta64(300, "D")


class Timeline:
    """Gives each row a key, a whole number by which the rows of all files are sorted and lined up."""

    def __init__(self, indexes: Sequence[Index]) -> None:
        self._indexes = list({id(index): index for index in indexes}.values())
        self._first = self._indexes[0]
        self.is_dated = self._first.is_dated
        self.dtype = np.result_type(DAYS, *{index.dates.dtype for index in indexes if index.dates is not None})
        for index in self._indexes:
            if _labelling(index) != _labelling(self._first):
                raise InvalidFile(
                    f"All rows must be labelled alike, but {self._first.file} has {_labelling(self._first)} and "
                    f"{index.file} has {_labelling(index)}. Send files of one kind."
                )
            if not self.is_dated and index.steps is None and len(index.lines) != len(self._first.lines):
                raise InvalidFile(
                    f"Tables without dates must be equally long, but {self._first.file} has {len(self._first.lines):,} "
                    f"rows and {index.file} has {len(index.lines):,}. Add a column of dates."
                )

    def keys(self, index: Index) -> Keys:
        if self.is_dated and index.dates is not None:
            return index.dates.view(np.int64)
        return np.arange(len(index.lines)) if index.steps is None else index.steps

    def name(self, key: np.int64) -> str:
        """Write a key for a message: as a date, a step or a row."""
        if self.is_dated:
            return shown_date(self.dates(np.array([key]))[0])
        return f"row {key + 1:,}" if self._first.steps is None else f"step {key}"

    def own_dates(self, keys: Keys) -> Dates:
        """The keys as dates, or NaT if rows go by their steps or places."""
        return keys.view(self.dtype) if self.is_dated else np.full(len(keys), np.datetime64("NaT"), self.dtype)

    def dates(self, keys: Keys) -> Dates:
        """The dates of the market's rows, also where only the later ones have any."""
        dates = self.own_dates(keys)
        if self.is_dated:
            return dates
        for index in self._indexes:
            if index.dates is not None:
                rows = np.searchsorted(keys, self.keys(index)).clip(max=len(keys) - 1)
                found = keys[rows] == self.keys(index)
                dates[rows[found]] = index.dates[found]
        if (wrong := ~np.isnat(dates[:-1]) & ~(dates[1:] > dates[:-1])).any():
            raise InvalidFile(
                f"Once a step has a date, each later one needs a later date, but in {self._first.file} "
                f"{self.name(keys[wrong.argmax() + 1])} has none or an earlier one. Correct it."
            )
        return dates

    def step(self, key: np.int64) -> int | None:
        """The step that the file gives to a row."""
        for index in self._indexes:
            if index.steps is not None and len(steps := index.steps[self.keys(index) == key]):
                return int(steps[0])
        return None

    def refuse_mistyped_year(self, keys: Keys, *, were_sorted: bool) -> None:
        """Refuse a year with no rows after the first date or before the last, or anywhere if rows were out of order."""
        if self.is_dated and len(keys) >= 4:
            gaps = np.diff(self.own_dates(keys))
            is_hole = (gaps > _NEARLY_A_YEAR) & (gaps > 10 * np.quantile(gaps, 0.5, method="lower"))
            is_hole[1:-1] &= were_sorted
            if is_hole.any():
                before, after = map(self.name, keys[is_hole.argmax() :][:2])
                raise AmbiguousFile(
                    f"Dates must follow one another, but they leap from {before} to {after}. Check their years.",
                    remedies=[FORCE_DATES],
                )

    def refuse_skipped_steps(self, keys: Keys) -> None:
        """Refuse a gap in undated steps, since a lost row would move every later one to the wrong step."""
        if not self.is_dated and self._first.steps is not None and (skips := np.diff(keys) != 1).any():
            raise InvalidFile(
                f"Steps without dates must follow one another, but {self._first.file} has no values for "
                f"{self.name(keys[skips.argmax()] + 1)}. Add the row, or remove the step column."
            )


def _labelling(index: Index) -> str:
    if index.is_dated and index.dates is not None:
        return "daily bars" if index.dates.dtype == DAYS else "intraday bars"
    return "no dates" if index.steps is None else "steps"
