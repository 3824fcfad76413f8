"""An asset's series, from any number of columns and files, become one: in sequence, and with each date once."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from houp.core import FORCE_DATES
from houp.errors import AmbiguousFile, InvalidFile, Remedy
from houp.prices.assemble._timeline import Timeline
from houp.prices.layout import column_remedy
from houp.prices.notes import Notes
from houp.prices.records import Beside, Index, Keys, Series
from houp_engine.base import Floats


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
    # Each is a key, the number by which the values before it are divided, and the day that the user named.
    splits: tuple[tuple[int, float, date], ...] = ()


def merge(parts: Sequence[Series], timeline: Timeline, notes: Notes, force: bool) -> Merged:
    """Join the series of one asset into one, sorted and with each date once. Each of `parts` must have a value."""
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
        if part.index.mixed_styles:
            raise InvalidFile(
                f"Dates must be written alike, but column {part.column} of {part.index.file} has dates in two styles "
                "and out of order, as when a spreadsheet has swapped some days and months. Download it again."
            )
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
    """Make the refusal that shows the first of the keys with two values."""
    key = conflicts[0]
    cells: dict[float, str] = {}
    for part in parts:
        for row in np.flatnonzero((timeline.keys(part.index) == key) & ~np.isnan(part.values)):
            if len(cells) < 2:
                cells.setdefault(float(part.values[row]), part.index.place(int(row), part.column))
    first, second = (f"{value!r} in {place}" for value, place in cells.items())
    columns = {part.column for part in parts}
    differ_in_case = len(set(map(str.casefold, columns))) < len(columns)
    advice = "Names that differ only in case are one asset: rename one" if differ_in_case else "Remove the wrong one"
    return InvalidFile(
        f"An asset has one value for each date, but {parts[0].asset} has two for {timeline.name(key)}: {first}, and "
        f"{second}. {advice}.",
        remedies=[] if differ_in_case else _likely_remedies(parts, conflicts, keys, timeline),
    )


def _likely_remedies(parts: Sequence[Series], conflicts: Keys, keys: Keys, timeline: Timeline) -> list[Remedy]:
    """The option that would settle keys which have two values, if there is one."""
    are_most = 2 * len(np.unique(conflicts)) > len(np.unique(keys))
    if are_most and len(parts) == 1:
        return [column_remedy("asset_column")]
    if are_most and {part.column for part in parts} == {parts[0].asset}:
        return [column_remedy("value_column")]
    if len(parts) == 1 and conflicts[0] == keys[-1] > keys[0] and timeline.is_dated:
        return [Remedy("to", timeline.name(keys[keys < keys[-1]][-1]), does="leave out an unfinished last bar")]
    return []
