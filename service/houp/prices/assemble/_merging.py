"""An asset's series, from any number of columns and files, become one: in sequence, and with each date once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from houp.errors import InvalidFile
from houp.prices.assemble._timeline import Timeline
from houp.prices.notes import Notes
from houp.prices.records import Index, Keys, Series
from houp_engine.base import Floats


class Origin(NamedTuple):
    """Where some of an asset's values came from."""

    rows: Index
    column: str
    span: tuple[int, int]  # the first and last key with a value


class Merged(NamedTuple):
    """All the values of one asset."""

    asset: str
    keys: Keys  # rising
    values: Floats  # with no gaps
    origins: list[Origin]
    # Each is a key, and the number by which the values before it are divided.
    splits: tuple[tuple[int, float], ...] = ()


def merge(parts: Sequence[Series], timeline: Timeline, notes: Notes) -> Merged:
    """Join the series of one asset into one, sorted and with each date once. Each of `parts` must have a value."""
    pieces = [_without_gaps(part, timeline, notes) for part in parts]
    origins = [
        Origin(part.index, part.column, (int(keys.min()), int(keys.max())))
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
    for index, column, _ in by_nearness:
        if len(rows := np.flatnonzero(timeline.keys(index) == key)):
            return index.place(int(rows[0]), column)
    return f"{by_nearness[0].rows.file}, which has no such row"


def _without_gaps(part: Series, timeline: Timeline, notes: Notes) -> tuple[Keys, Floats]:
    """Return a series' keys and values without its gaps, and turned round if it runs newest first."""
    keys, values = timeline.keys(part.index), part.values
    if (gaps := np.isnan(values)).any():
        keys, values = keys[~gaps], values[~gaps]
    if keys[0] > keys[-1]:
        keys, values = keys[::-1], values[::-1]
    if (keys[1:] < keys[:-1]).any():
        if part.index.mixed_styles:
            raise InvalidFile(
                f"Dates must be written alike, but column {part.column} of {part.index.file} has dates in two styles "
                "and out of order, as when a spreadsheet has swapped some days and months. Download it again."
            )
        notes.add("rows_sorted", part.index.file)
    return keys, values


def _conflict(parts: Sequence[Series], conflicts: Keys, keys: Keys, timeline: Timeline) -> InvalidFile:
    """Make the refusal that shows the first of the keys with two values."""
    key = conflicts[0]
    cells: dict[float, str] = {}
    for part in parts:
        for row in np.flatnonzero((timeline.keys(part.index) == key) & ~np.isnan(part.values)):
            if len(cells) < 2:
                cells.setdefault(float(part.values[row]), part.index.place(int(row), part.column))
    first, second = (f"{value!r} in {place}" for value, place in cells.items())
    remedy, parameter = _likeliest_remedy(parts, conflicts, keys, timeline)
    return InvalidFile(
        f"An asset has one value for each date, but {parts[0].asset} has two for {timeline.name(key)}: {first}, and "
        f"{second}. {remedy}.",
        parameter,
    )


def _likeliest_remedy(
    parts: Sequence[Series], conflicts: Keys, keys: Keys, timeline: Timeline
) -> tuple[str, str | None]:
    """Say what to do about keys that have two values, and name the option that would do it."""
    columns = {part.column for part in parts}
    if len(set(map(str.casefold, columns))) < len(columns):
        return "Names that differ only in case are one asset: rename one", None
    remove = "Remove the wrong one"
    are_most = 2 * len(np.unique(conflicts)) > len(np.unique(keys))
    if are_most and len(parts) == 1:
        return f"{remove}, or if a column names each row's asset, send it as `asset_column`", "asset_column"
    if are_most and columns == {parts[0].asset}:
        return f"{remove}, or if each file has one asset, send its column as `value_column`", "value_column"
    if len(parts) == 1 and conflicts[0] == keys[-1] and timeline.is_dated:
        return f"{remove}, or if that bar is unfinished, set `to` to the one before", "to"
    return remove, None
