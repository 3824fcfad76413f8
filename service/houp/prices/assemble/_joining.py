"""The assets are lined up by date, and become one market."""

from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from houp.core import Bars, Market, NamedSplit, counted, filled_forward
from houp.prices.assemble._changes import Changes, check_changes
from houp.prices.assemble._merging import Merged, Origin, locate
from houp.prices.assemble._moves import Moves, moves_of, without_impossible
from houp.prices.assemble._spans import Spans, choose_rows, has
from houp.prices.assemble._timeline import Timeline
from houp.prices.notes import Notes
from houp.prices.records import Keys
from houp.schemas import Kind
from houp_engine.base import Floats, Mask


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
    _clean_former_assets(merged, spans, kind)
    has_cash = cash is not None and cash not in merged and not spans.lists_changes
    rows = choose_rows(list(merged.values()), spans, timeline, kind, has_cash, notes)
    keys = rows.kept
    dates, origins = timeline.dates(keys), [merged[asset].origins if asset in merged else [] for asset in assets]
    splits = tuple(
        NamedSplit(assets.index(asset), day, timeline.own_dates(np.array([key]))[0], ratio)
        for asset, one in merged.items()
        for key, ratio, day in one.splits
    )

    grid = _Grid(len(keys), len(assets), kind)
    for column, asset in enumerate(assets):
        if (one := merged.pop(asset, None)) is None:
            grid.fill_absent(column, is_cash=asset == cash)
        else:
            due = spans.due(one, keys)
            grid.fill(column, moves_of(one, due, rows, timeline, kind), due, _note_gaps(one, due, keys, spans, notes))
    filled = filled_forward(dates, grid.relatives, assets.index(cash) if cash in assets else None) & ~grid.untraded
    filled[0] &= kind != "prices"
    grid.untraded |= filled
    notes.add(
        "gaps_carried", *(f"the weekends of {asset}" for asset in compress(assets, np.any(filled, axis=0).tolist()))
    )
    if spans.lists_changes:
        grid.held_at_end = check_changes(assets, changes, keys, ~np.isnan(grid.relatives), timeline)
    if spans.options.missing == "leave" and not notes.subjects("gaps_left"):
        notes.add("gaps_left", "none in this file")

    return Market(
        assets=tuple(assets),
        kind=kind,
        dates=dates,
        relatives=grid.relatives,
        rounding=grid.rounding,
        untraded=grid.untraded,
        prices=grid.prices,
        held_at_end=grid.held_at_end,
        lists_changes=spans.lists_changes,
        first_step=_first_step(keys, timeline, kind),
        skipped=timeline.own_dates(rows.skipped),
        dropped=timeline.own_dates(np.delete(rows.every, np.searchsorted(rows.every, keys))),
        warnings=notes.warnings(),
        locate=_locator(assets, origins, keys, timeline),
        has_base=kind == "prices",
        bars=_bars(origins, keys, timeline, grid.prices, splits),
        splits=splits,
    )


class _Grid:
    """A market's arrays, filled one asset at a time. They lie by column, so each takes up memory only once filled."""

    def __init__(self, n_rows: int, n_assets: int, kind: Kind) -> None:
        shape = (n_rows, n_assets)
        self.relatives, self.rounding = np.zeros(shape, order="F"), np.zeros(shape, order="F")
        self.prices = np.zeros(shape, order="F") if kind == "prices" else None
        self.untraded = np.zeros(shape, bool, order="F")
        self.held_at_end: Mask = np.zeros(n_assets, bool)

    def fill(self, column: int, moves: Moves, due: Mask, untraded: Mask) -> None:
        self.relatives[:, column], self.rounding[:, column] = moves.relatives, moves.rounding
        self.untraded[untraded, column] = True
        self.held_at_end[column] = due[-1]
        if self.prices is not None:
            self.prices[:, column] = moves.prices

    def fill_absent(self, column: int, is_cash: bool) -> None:
        """Fill in an asset that is in no file. Cash stands still, and any other is not held."""
        self.relatives[:, column] = 1 if is_cash else np.nan
        self.held_at_end[column] = is_cash
        if self.prices is not None:
            self.prices[:, column] = np.nan


def _clean_former_assets(merged: dict[str, Merged], spans: Spans, kind: Kind) -> None:
    """Drop the impossible values of assets that are no longer held, and any such asset that has no others."""
    for asset in list(filter(spans.is_ignored, merged)):
        if (one := without_impossible(merged.pop(asset), kind)).keys.size:
            merged[asset] = one


def _note_gaps(one: Merged, due: Mask, keys: Keys, spans: Spans, notes: Notes) -> Mask:
    """Warn of what `missing` did about an asset's gaps, and return the rows in which it did not trade."""
    if (carried := due & ~has(one, keys) & (spans.options.missing == "carry")).any():
        notes.add("gaps_carried", f"{counted(int(carried.sum()), 'row')} of {one.asset}")
    if spans.options.missing == "leave" and not due.all():
        notes.add("gaps_left", f"{counted(int((~due).sum()), 'row')} of {one.asset}")
    return carried


def _locator(
    assets: Sequence[str], origins: Sequence[list[Origin]], keys: Keys, timeline: Timeline
) -> Callable[[int, int], str]:
    """Make `Market.locate`, which keeps where the values came from, but not the values."""

    def place(row: int, column: int) -> str:
        own = origins[column]
        return locate(own, keys[row], timeline) if own else f"{assets[column]}, which is in no file"

    return place


def _bars(
    origins: Sequence[list[Origin]], keys: Keys, timeline: Timeline, prices: Floats | None, splits: Sequence[NamedSplit]
) -> Bars:
    """Gather what the files have beside the closes."""

    def beside(column: int, wanted: Keys, *, of_adjusted: bool) -> Floats:
        """An asset's other fields in some rows, [3, rows]."""
        found = np.full((3, len(wanted)), np.nan)
        for origin in origins[column]:
            if origin.beside and origin.is_adjusted == of_adjusted:
                _, rows, places = np.intersect1d(timeline.keys(origin.rows), wanted, return_indices=True)
                found[: len(origin.beside.columns), places] = origin.beside.at(origin.rows)[:, rows]
        return found

    def ranges(column: int) -> Floats:
        fields = beside(column, keys, of_adjusted=False) / (1 if prices is None else prices[:, column])
        for *_, moment, ratio in (split for split in splits if split.column == column):
            fields[:, timeline.own_dates(keys) < moment] /= ratio
        fields[2, np.isnan(fields[2])] = 1  # without all of the open, high and low, the close is within the range
        return np.array([np.fmin.reduce(fields), np.fmax.reduce(fields)])

    raw = [beside(column, np.unique(keys[[0, -1]]), of_adjusted=True)[0, [0, -1]] for column in range(len(origins))]
    is_adjusted = [bool(own) and all(origin.is_adjusted for origin in own) for own in origins]
    return Bars(np.array(is_adjusted), np.array(raw).T, ranges)


def _first_step(keys: Keys, timeline: Timeline, kind: Kind) -> int | None:
    """The step of the first observation, if the file has a column of steps."""
    step = timeline.step(keys[0])
    if step is None:
        return None
    return step + 1 if kind == "prices" else step or None  # relatives that count from 0 are only numbered
