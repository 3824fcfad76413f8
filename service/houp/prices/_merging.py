"""An asset's series, from any number of columns and files, become one: in sequence, and with each date once."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, date, datetime, time
from typing import NamedTuple

import numpy as np

from houp.core import DAYS, FORCE_DATES, Dates, Kind, NamedSplit, asset_key, listed, quoted, to_microseconds
from houp.errors import AmbiguousFile, InvalidFile, Remedy
from houp.prices._asset_names import Names
from houp.prices._notes import NAMES, Notes, column_remedy
from houp.prices._series import Beside, Index, Keys, Series, shown_date
from houp.schemas import FileOptions
from houp_engine.base import Floats

_WHERE = Remedy("where", does="keep only the rows with one value in a column")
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
                    f"rows and {index.file} has {len(index.lines):,}.",
                    remedies=[column_remedy("date_column")],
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
                f"{self.name(keys[wrong.argmax() + 1])} has none or an earlier one. Export it again."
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
                f"{self.name(keys[skips.argmax()] + 1)}. Export it again."
            )


def _labelling(index: Index) -> str:
    if index.is_dated and index.dates is not None:
        return "daily bars" if index.dates.dtype == DAYS else "intraday bars"
    return "no dates" if index.steps is None else "steps"


class Origin(NamedTuple):
    """Where some of an asset's values came from."""

    rows: Index
    column: str
    span: tuple[int, int]  # the first and last key with a value
    is_adjusted: bool
    beside: Beside | None


class Merged(NamedTuple):
    """All the values of one asset."""

    asset: str
    keys: Keys  # rising
    values: Floats  # with no gaps
    origins: list[Origin]


def merge(
    series: list[Series], assets: Sequence[str], timeline: Timeline, notes: Notes, force: bool
) -> dict[str, Merged]:
    """Join the series of each asset that has values. `series` is emptied."""
    parts = defaultdict(list)
    for one in series:
        if one.has_values:
            parts[one.asset].append(one)
    series.clear()
    return {asset: _merged(parts.pop(asset), timeline, notes, force) for asset in assets if asset in parts}


def _merged(parts: Sequence[Series], timeline: Timeline, notes: Notes, force: bool) -> Merged:
    pieces = [_without_gaps(part, timeline, notes, force) for part in parts]
    origins = [
        Origin(part.index, part.column, (int(keys.min()), int(keys.max())), part.is_adjusted, part.beside)
        for part, (keys, _) in zip(parts, pieces, strict=True)
    ]
    keys, values = pieces[0] if len(pieces) == 1 else map(np.concatenate, zip(*pieces, strict=True))
    if not (keys[1:] > keys[:-1]).all():
        sequence = np.argsort(keys, kind="stable")
        keys, values = keys[sequence], values[sequence]
        repeats = np.flatnonzero(keys[1:] == keys[:-1])
        if len(conflicts := repeats[values[repeats] != values[repeats + 1]]):
            raise _conflict(parts, keys[conflicts], keys, timeline)
        if len(repeats):
            notes.add("rows_repeated", timeline.name(keys[repeats[0]]) + (" and others" if len(repeats) > 1 else ""))
            keys, values = np.delete(keys, repeats), np.delete(values, repeats)
    return Merged(parts[0].asset, keys, values, origins)


def locate(origins: Sequence[Origin], key: np.int64, timeline: Timeline) -> str:
    """Name the cell that holds an asset's value for a row, or that should."""
    by_nearness = sorted(origins, key=lambda origin: max(origin.span[0] - key, key - origin.span[1], 0))
    for index, column, *_ in by_nearness:
        if len(rows := np.flatnonzero(timeline.keys(index) == key)):
            return index.place(int(rows[0]), column)
    return f"{by_nearness[0].rows.file}, which has no such row"


def _without_gaps(part: Series, timeline: Timeline, notes: Notes, force: bool) -> tuple[Keys, Floats]:
    """Return a series' keys and values without its gaps, and turned round if it runs newest first."""
    keys, values = timeline.keys(part.index), part.values
    if (gaps := np.isnan(values)).any():
        keys, values = keys[~gaps], values[~gaps]
    if np.sign(np.diff(keys)).sum() < 0:
        keys, values = keys[::-1], values[::-1]
    if (keys[1:] < keys[:-1]).any():
        if timeline.is_dated and not force and (stray := _stray(keys)) is not None:
            row = int((timeline.keys(part.index) == stray).argmax())
            raise AmbiguousFile(
                f"Dates must run in sequence, but that of {part.cell(row)} lies far from those beside it. Check it.",
                remedies=[FORCE_DATES],
            )
        notes.add("rows_sorted", part.index.file)
    return keys, values


def _stray(keys: Keys) -> np.int64 | None:
    """Find a key that is far out of sequence among others that rise, as a mistyped date is.

    A mistyped date leaves room for its row between its neighbours. A row that was only moved leaves none, and must lie
    further from them to be doubted. A key that is there twice is left to the rule for those.

    >>> int(_stray(np.array([1, 2, 3, 9, 5, 6, 7]))), _stray(np.array([1, 2, 3, 7, 4, 5, 6]))
    (9, None)
    """
    steps = np.diff(keys)
    if len(keys) < 4 or np.count_nonzero(steps < 0) > max(len(keys) // 20, 1):
        return None
    usual = np.quantile(np.abs(steps), 0.5, method="lower")
    padded = np.concatenate([keys[1:2] - 2 * usual, keys, keys[-2:-1] + 2 * usual])
    before, after = padded[:-2], padded[2:]
    distance = np.maximum(before - keys, keys - after)
    has_room = after - before > 1.5 * usual
    has_room[[0, -1]] = False
    is_stray = (before < after) & (distance > np.where(has_room, 2, 10) * usual)
    is_stray[0] &= steps[0] < 0
    is_stray[-1] &= steps[-1] < 0
    once, counts = np.unique(keys, return_counts=True)
    return next(iter(keys[is_stray & np.isin(keys, once[counts == 1])]), None)


def _conflict(parts: Sequence[Series], conflicts: Keys, keys: Keys, timeline: Timeline) -> InvalidFile:
    """Make the refusal that shows the first of the keys with two values, and the options that may settle it."""
    key = conflicts[0]
    cells: dict[float, tuple[Series, int]] = {}
    for part in parts:
        for row in np.flatnonzero((timeline.keys(part.index) == key) & ~np.isnan(part.values)):
            cells.setdefault(float(part.values[row]), (part, int(row)))
    places = (f"{value!r} in {part.index.place(row, part.column)}" for value, (part, row) in cells.items())
    columns, remedies = {part.column for part in parts}, list(parts[0].index.for_repeats)
    advice = "Check which is right"
    if len(set(map(str.casefold, columns))) < len(columns):
        advice = "Names that differ only in case are one asset"
    elif not remedies and 2 * len(np.unique(conflicts)) > len(np.unique(keys)):
        remedies += [column_remedy("asset_column"), _WHERE] if len(parts) == 1 else []
        remedies += [column_remedy("value_column")] if columns == {parts[0].asset} else []  # it may mean "close"
        remedies += [NAMES] if len({part.index.file for part in parts}) > 1 else []
    elif not remedies and len(parts) == 1 and key == keys[-1] > keys[0] and timeline.is_dated:
        remedies = [Remedy("to", timeline.name(keys[keys < key][-1]), does="leave out an unfinished last bar")]
    return InvalidFile(
        f"An asset has one value for each date, but {parts[0].asset} has two for {timeline.name(key)}: "
        f"{next(places)}, and {next(places)}. {advice}.",
        remedies=remedies,
    )


def named_splits(
    assets: Sequence[str], merged: dict[str, Merged], options: FileOptions, names: Names, timeline: Timeline, kind: Kind
) -> tuple[NamedSplit, ...]:
    """Read the option `splits`. Among intraday bars, a day starts at midnight in `timezone`, or else in UTC."""
    by_key = {asset_key(asset): asset for asset in merged}
    splits: dict[tuple[str, date], NamedSplit] = {}
    for name, day, ratio in options.each_split:
        if kind != "prices" or not timeline.is_dated:
            found = "no dates" if kind == "prices" else kind
            raise InvalidFile(f"`splits` divides dated prices, but the data has {found}. Leave it out.", "splits")
        if (asset := by_key.get(asset_key(names.known(name) or name))) is None:
            raise InvalidFile(f"`splits` must name some of {listed(list(merged))}, but has {quoted(name)}.", "splits")
        if (asset, day) in splits:
            raise InvalidFile(f"`splits` must list each once, but it has {asset} twice on {day}. Remove one.", "splits")
        midnight = np.datetime64(to_microseconds(datetime.combine(day, time.min, options.zone or UTC)), "us")
        moment = np.datetime64(day) if timeline.dtype == DAYS else midnight
        if moment.astype(np.int64) <= merged[asset].keys[-1]:  # or the last close, which is remembered, would change
            splits[asset, day] = NamedSplit(assets.index(asset), day, moment, ratio)
    return tuple(splits.values())
