"""The assets are lined up by date, and their values become relatives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from houp.core import MAX_STEPS, Market, counted
from houp.errors import InvalidFile, TooLarge
from houp.prices.assemble._merging import Merged, locate
from houp.prices.assemble._rounding import Precision
from houp.prices.assemble._timeline import Timeline
from houp.prices.notes import Notes
from houp.prices.records import Keys, too_many_steps
from houp.schemas import FileOptions, Kind
from houp_engine.base import Floats

_SPARE_CELLS = 2**22
_CELLS_PER_VALUE = 4
_UNIT: dict[Kind, int] = {"prices": 1, "relatives": 1, "returns": 1, "percent": 100}
_FLOOR: dict[Kind, int] = {"prices": 0, "relatives": 0, "returns": -1, "percent": -100}


def join(
    assets: Sequence[str], merged: dict[str, Merged], timeline: Timeline, kind: Kind, options: FileOptions, notes: Notes
) -> Market:
    """An asset that is not in `merged` is cash. `merged` is emptied, so that its memory serves for the market."""
    skipped, every_key, keys = _rows(list(merged.values()), timeline, kind, options, notes)
    origins = {asset: one.origins for asset, one in merged.items()}
    # A column at a time is filled and freed, and pages of memory are only taken up once they are written.
    shape = (len(keys), len(assets))
    relatives, rounding, prices = (np.zeros(shape, order="F") for _ in range(3))
    untraded = np.zeros(shape, bool, order="F")
    for column, asset in enumerate(assets):
        if asset not in merged:
            relatives[:, column] = 1
            if kind == "prices":
                prices[:, column] = np.nan
            continue
        one = merged.pop(asset)
        _refuse_impossible(one, every_key[0], keys[-1], timeline, kind)
        rows = np.searchsorted(one.keys, keys, side="right") - 1  # of the latest value on or before each key
        if (gaps := one.keys[rows] != keys).any():
            untraded[:, column] = gaps
            notes.add("gaps_carried", f"{counted(int(gaps.sum()), 'row')} of {asset}")
        with np.errstate(all="ignore"):
            if kind == "prices":
                prices[:, column] = one.values[rows]
                moves = _from_prices(prices[:, column], Precision.of(one.values, kind))
            else:
                moves = _from_changes(one, rows, every_key[0], kind)
        relatives[:, column], rounding[:, column] = moves
        if (beyond := ~(np.isfinite(moves.relatives) & (moves.relatives > 0))).any():
            key = keys[beyond.argmax()]
            raise InvalidFile(
                f"A relative must fit in a float, but {asset}'s for {timeline.name(key)} does not "
                f"({locate(one.origins, key, timeline)}). Correct the value."
            )

    def place(row: int, column: int) -> str:
        asset = assets[column]
        return locate(origins[asset], keys[row], timeline) if asset in origins else f"{asset}, which is in no file"

    return Market(
        assets=tuple(assets),
        kind=kind,
        dates=timeline.dates(keys),
        relatives=relatives,
        rounding=rounding,
        untraded=untraded,
        prices=prices if kind == "prices" else None,
        first_step=_first_step(keys, timeline, kind),
        skipped=timeline.own_dates(skipped),
        dropped=timeline.own_dates(np.delete(every_key, np.searchsorted(every_key, keys))),
        warnings=notes.warnings(),
        locate=place,
    )


class _Moves(NamedTuple):
    relatives: Floats
    rounding: Floats


def _from_prices(prices: Floats, precision: Precision) -> _Moves:
    relatives, rounding = np.ones(len(prices)), np.zeros(len(prices))
    relatives[1:] = prices[1:] / prices[:-1]
    error = precision.error(prices) / prices
    rounding[1:] = relatives[1:] * (error[1:] + error[:-1])
    return _Moves(relatives, rounding)


def _from_changes(one: Merged, rows: NDArray[np.intp], start: np.int64, kind: Kind) -> _Moves:
    """Each row gets the product of the asset's moves since the row before: usually one, but none in a gap."""
    first = int(np.searchsorted(one.keys, start))
    values = one.values[first : rows[-1] + 1]
    ends = rows + 1 - first
    starts = np.concatenate([[0], ends[:-1]])
    traded = ends > starts
    relatives, rounding = np.ones(len(rows)), np.zeros(len(rows))
    if len(values):
        each = values if kind == "relatives" else 1 + values / _UNIT[kind]
        error = Precision.of(values, kind).error(values) / _UNIT[kind] / each
        relatives[traded] = np.multiply.reduceat(each, starts[traded])
        rounding[traded] = relatives[traded] * np.add.reduceat(error, starts[traded])
    return _Moves(relatives, rounding)


def _rows(
    merged: list[Merged], timeline: Timeline, kind: Kind, options: FileOptions, notes: Notes
) -> tuple[Keys, Keys, Keys]:
    """The keys that any asset has, before and from the first on which all have begun; and those that become rows."""
    keys = _union([one.keys for one in merged])
    latest = max(merged, key=lambda one: int(one.keys[0]))
    if skipped := int(np.searchsorted(keys, latest.keys[0])):
        notes.add(
            "rows_skipped", f"{counted(skipped, 'row')}, as {latest.asset} starts at {timeline.name(keys[skipped])}"
        )
    early, every_key = keys[:skipped], keys[skipped:]
    keys = every_key
    incomplete = [one for one in merged if len(one.keys) - np.searchsorted(one.keys, keys[0]) < len(keys)]
    if incomplete and options.missing == "refuse":
        raise _gap(incomplete[0], keys, timeline)
    if incomplete and options.missing == "drop":
        for one in incomplete:
            keys = keys[_has(one, keys)]
        if not len(keys):
            raise InvalidFile(
                "With `missing=drop` some date must have a value for every asset, but none has. Check the files."
            )
        first_dropped = timeline.name(np.setdiff1d(every_key, keys, assume_unique=True)[0])
        notes.add("dates_dropped", f"{counted(len(every_key) - len(keys), 'row')}, the first {first_dropped}")
    if len(keys) > MAX_STEPS + (kind == "prices"):
        raise too_many_steps("this one")
    if len(keys) * len(merged) > _SPARE_CELLS + _CELLS_PER_VALUE * sum(len(one.keys) for one in merged):
        raise TooLarge(
            "With `missing=carry` the assets must share most of their dates, but these share few. Use bars of one size."
        )
    timeline.refuse_skipped_steps(every_key)
    return early, every_key, keys


def _union(key_sets: list[Keys]) -> Keys:
    """By halves, which stays quick for many sets, whether they are alike or not."""
    if len(key_sets) == 1:
        return key_sets[0]
    half = len(key_sets) // 2
    left, right = _union(key_sets[:half]), _union(key_sets[half:])
    if np.array_equal(left, right):
        return left
    both = np.sort(np.concatenate([left, right]), kind="stable")
    return np.delete(both, np.flatnonzero(both[1:] == both[:-1]))


def _has(one: Merged, keys: Keys) -> NDArray[np.bool_]:
    found: NDArray[np.bool_] = one.keys[np.searchsorted(one.keys, keys, side="right") - 1] == keys
    return found


def _gap(one: Merged, keys: Keys, timeline: Timeline) -> InvalidFile:
    key = keys[_has(one, keys).argmin()]
    ended = f", or `to={timeline.name(one.keys[-1])}` to stop at its last value" if key > one.keys[-1] else ""
    return InvalidFile(
        f"Every asset needs a value in every row, but {one.asset} has none for {timeline.name(key)} "
        f"({locate(one.origins, key, timeline)}). Send `missing=carry` if it did not trade, or `missing=drop` to "
        f"leave out such rows{ended if timeline.is_dated else ''}.",
        parameter="missing",
    )


def _refuse_impossible(one: Merged, start: np.int64, end: np.int64, timeline: Timeline, kind: Kind) -> None:
    first = np.searchsorted(one.keys, start, side="right") - 1  # a price from before the start may be carried
    impossible = (one.values <= _FLOOR[kind]) & (one.keys >= (one.keys[first] if kind == "prices" else start))
    if (impossible := impossible & (one.keys <= end)).any():
        key, value = one.keys[impossible.argmax()], one.values[impossible.argmax()]
        raise InvalidFile(
            f"With `kind={kind}` a value must be above {_FLOOR[kind]}, but {one.asset}'s for {timeline.name(key)} is "
            f"{value:.10g} ({locate(one.origins, key, timeline)}). Correct it, or empty the cell and set `missing`."
        )


def _first_step(keys: Keys, timeline: Timeline, kind: Kind) -> int | None:
    step = timeline.step(keys[0])
    if step is None:
        return None
    return step + 1 if kind == "prices" else step or None  # relatives that count from 0 are only numbered
