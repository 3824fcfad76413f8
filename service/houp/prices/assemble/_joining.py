"""The assets are lined up by date, and their values become relatives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from houp.core import Market, counted
from houp.errors import InvalidFile
from houp.prices.assemble._changes import Changes, check_changes
from houp.prices.assemble._merging import Merged, locate
from houp.prices.assemble._rounding import Precision
from houp.prices.assemble._spans import Spans, choose_rows
from houp.prices.assemble._timeline import Timeline
from houp.prices.notes import Notes
from houp.prices.records import Keys
from houp.schemas import Kind
from houp_engine.base import MAX_RELATIVE, Floats

_UNIT: dict[Kind, int] = {"prices": 1, "relatives": 1, "returns": 1, "percent": 100}
_FLOOR: dict[Kind, int] = {"prices": 0, "relatives": 0, "returns": -1, "percent": -100}


def join(
    assets: Sequence[str],
    cash: str | None,
    merged: dict[str, Merged],
    changes: Changes,
    timeline: Timeline,
    kind: Kind,
    spans: Spans,
    notes: Notes,
) -> Market:
    """Make one market of the assets' values. `merged` is emptied, so that its memory serves for the market."""
    for asset in [asset for asset in merged if spans.is_ignored(asset)]:
        if (one := _without_impossible(merged.pop(asset), kind)).keys.size:
            merged[asset] = one
    has_cash = cash is not None and cash not in merged and not spans.lists_changes
    skipped, every_key, keys = choose_rows(list(merged.values()), spans, timeline, kind, has_cash, notes)
    origins = {asset: one.origins for asset, one in merged.items()}
    # A column at a time is filled and freed, and pages of memory are only taken up once they are written.
    shape = (len(keys), len(assets))
    relatives, rounding, prices = (np.zeros(shape, order="F") for _ in range(3))
    untraded = np.zeros(shape, bool, order="F")
    held_at_end = np.zeros(len(assets), bool)
    for column, asset in enumerate(assets):
        if asset not in merged:
            relatives[:, column], held_at_end[column] = (1, True) if asset == cash else (np.nan, False)
            if kind == "prices":
                prices[:, column] = np.nan
            continue
        one = merged.pop(asset)
        due = spans.due(one, keys)
        # An asset that leaves may end at nothing, which becomes the least relative that there is.
        is_total_loss = due.any() and not due[-1] and one.values[-1] == _FLOOR[kind]
        _refuse_impossible(one, every_key[0], one.keys[-1] - 1 if is_total_loss else keys[-1], timeline, kind)
        rows = np.searchsorted(one.keys, keys, side="right") - 1  # of the latest value on or before each key
        if spans.options.missing == "carry" and (gaps := due & (one.keys[rows] != keys)).any():
            untraded[:, column] = gaps
            notes.add("gaps_carried", f"{counted(int(gaps.sum()), 'row')} of {asset}")
        if spans.options.missing == "leave" and not due.all():
            notes.add("gaps_left", f"{counted(int((~due).sum()), 'row')} of {asset}")
        with np.errstate(all="ignore"):
            if kind == "prices":
                prices[:, column] = np.where(due, one.values[rows], np.nan)
                moves = _from_prices(prices[:, column], Precision.of(one.values, kind))
            else:
                moves = _from_changes(one, rows, every_key[0], kind)
        if is_total_loss:
            last = np.flatnonzero(due)[-1]
            moves.relatives[last], moves.rounding[last] = 1 / MAX_RELATIVE, 0
            prices[last, column] = prices[last - 1, column] / MAX_RELATIVE
        has_move = due & np.append(True, due[:-1]) if kind == "prices" else due
        relatives[:, column] = np.where(has_move, moves.relatives, np.nan)
        rounding[:, column] = np.where(has_move, moves.rounding, 0)
        held_at_end[column] = due[-1]
        if (beyond := has_move & ~(np.isfinite(moves.relatives) & (moves.relatives > 0))).any():
            key = keys[beyond.argmax()]
            raise InvalidFile(
                f"A relative must fit in a float, but {asset}'s for {timeline.name(key)} does not "
                f"({locate(one.origins, key, timeline)}). Correct the value."
            )

    if spans.lists_changes:
        held_at_end = check_changes(assets, changes, keys, ~np.isnan(relatives), timeline)
    if spans.options.missing == "leave" and not notes.subjects("gaps_left"):
        notes.add("gaps_left", "none in this file")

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
        held_at_end=held_at_end,
        lists_changes=spans.lists_changes,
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
    ends = (rows + 1 - first).clip(min=0)
    starts = np.concatenate([[0], ends[:-1]])
    traded = ends > starts
    relatives, rounding = np.ones(len(rows)), np.zeros(len(rows))
    if len(values):
        each = values if kind == "relatives" else 1 + values / _UNIT[kind]
        error = Precision.of(values, kind).error(values) / _UNIT[kind] / each
        relatives[traded] = np.multiply.reduceat(each, starts[traded])
        rounding[traded] = relatives[traded] * np.add.reduceat(error, starts[traded])
    return _Moves(relatives, rounding)


def _without_impossible(one: Merged, kind: Kind) -> Merged:
    """Drop values such as a price of 0, which vendors give for an asset that no longer trades."""
    possible = one.values > _FLOOR[kind]
    return one._replace(keys=one.keys[possible], values=one.values[possible])


def _refuse_impossible(one: Merged, start: np.int64, end: np.int64, timeline: Timeline, kind: Kind) -> None:
    first = max(
        int(np.searchsorted(one.keys, start, side="right")) - 1, 0
    )  # a price from before the start may be carried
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
