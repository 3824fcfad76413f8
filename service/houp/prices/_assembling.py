"""The series of all files are lined up by date, and become one market."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from houp.core import (
    MAX_NAME_LENGTH,
    Bars,
    Market,
    NamedSplit,
    asset_key,
    counted,
    filled_forward,
    is_asset_name,
    listed,
    quoted,
)
from houp.errors import InvalidFile, Remedy, force_to
from houp.frames import ARRAY, FRAME, place_of
from houp.prices._asset_names import Names
from houp.prices._converter import UNCALCULATED
from houp.prices._gaps import Changes, Listings, Rows, changes_in, check_changes, choose_rows, has
from houp.prices._headers import column_remedy
from houp.prices._merging import Merged, Origin, Timeline, add_splits, locate, merge
from houp.prices._notes import NAMES, RECALCULATE, Notes
from houp.prices._numbers import glance
from houp.prices._series import Keys, Series, as_gap, too_many_assets
from houp.prices._sheets import is_garbled
from houp.prices._value_kinds import settle_kind
from houp.prices._words import GAP_CODES, currencies_of
from houp.schemas import FileOptions, Kind
from houp_engine.base import LEAST_RELATIVE, Floats, Mask


def assemble(series: list[Series], listings: Listings, names: Names, notes: Notes) -> Market:
    """Make one market of the series. The list is emptied, so that the memory of each is freed once it is merged."""
    options = listings.options
    listings = replace(listings, lists_changes=any(one.changes is not None for one in series))
    for one in series if options.gap_marks else ():
        one.values[np.isin(one.values, [glance([mark])[0] for mark in options.gap_marks or ()])] = np.nan
    assets = assets_in(series, listings, names, notes)
    cash = next((asset for asset in assets if asset_key(asset) == asset_key(names.cash or "")), None)
    if not options.force:
        _refuse_zeros([one for one in series if one.is_of_cells and one.asset != cash and one.has_values], options)
    kind = settle_kind([one for one in series if one.has_values], options, cash, notes)
    if kind in ("returns", "percent"):
        for one in series:
            one.values[np.isin(one.values, GAP_CODES)] = np.nan
        assets = assets_in(series, listings, names, notes)
    if kind != "prices" and series[0].index.file in (FRAME, ARRAY) and (empty := _empty_rows(series)):
        if options.missing == "refuse":
            raise InvalidFile(
                f"Each row of {kind} needs its values, or its moves are lost, but there are none in {listed(empty)}.",
                remedies=[Remedy("missing", "drop", does="leave out such rows")],
            )
        notes.add("empty_left_out", *empty)
    if not options.force:
        _refuse_mixed_currencies([one for one in series if one.currency and one.has_values])
    series[:] = [one for one in series if one.has_values or one.changes]
    timeline = Timeline([one.index for one in series])
    if options.to and all(one.index.dates is None for one in series):
        raise InvalidFile(f"`to` needs dates, but {series[0].index.file} has none. Leave it out.", parameter="to")
    changes = changes_in(series, timeline)
    by_asset: dict[str, list[Series]] = {}
    while series:
        if (one := series.pop()).has_values:
            by_asset.setdefault(one.asset, []).append(one)
    merged = {
        asset: merge(by_asset.pop(asset)[::-1], timeline, notes, options.force) for asset in assets if asset in by_asset
    }
    add_splits(merged, options, names, timeline, kind)
    return join(assets, cash, merged, changes, timeline, kind, listings, notes)


def _refuse_zeros(of_workbooks: list[Series], options: FileOptions) -> None:
    """Programs that write a formula without calculating it store 0 as its result."""
    if zeros := next((one for one in of_workbooks if not np.nan_to_num(one.values).any()), None):
        raise InvalidFile(
            f"A workbook's formulas must have been calculated, but column {zeros.column} of {zeros.index.file} has "
            f"only zeros. {RECALCULATE}",
            remedies=[as_gap("0", options), force_to("take the zeros as values")],
        )


def _refuse_mixed_currencies(marked: list[Series]) -> None:
    """An asset's move in another currency is not what its holder earns."""
    examples = {one.currency: one.asset for one in marked}
    if examples and not set.intersection(*map(currencies_of, examples)):
        raise InvalidFile(
            "All values must be in one currency, but "
            f"{listed([f'{asset} is in {currency}' for currency, asset in examples.items()])}. Download them in one.",
            remedies=[force_to("ignore the exchange rates")],
        )


def _empty_rows(series: list[Series]) -> list[str]:
    """Name the empty rows after the first move. Each loses a move, which an empty row of prices does not."""
    index = series[0].index
    if index.dates is not None:
        dated = [(one.index.dates, one.values) for one in series if one.index.dates is not None]
        valued = np.unique(np.concatenate([dates[~np.isnan(values)] for dates, values in dated]))
        empty = np.setdiff1d(np.concatenate([dates for dates, _ in dated]), valued)
        return [f"the row of {date}" for date in empty[empty > valued[0]]]
    if any(one.index is not index for one in series):  # each asset has rows of its own, so a line is not a step
        return []
    lines = index.lines[np.logical_or.reduce([~np.isnan(one.values) for one in series])]
    return [
        place_of(index.file, line, index.first_line) for line in np.setdiff1d(np.arange(lines[0], lines[-1]), lines)
    ]


# Which assets the market has


def assets_in(series: list[Series], listings: Listings, names: Names, notes: Notes) -> Sequence[str]:
    """List the market's assets, and refuse the upload if one that the portfolio needs is not in it."""
    found = dict.fromkeys(one.asset for one in series if one.has_values or one.changes)
    if not found and listings.options.to and series:
        raise InvalidFile(
            f"`to` must leave some rows, but {series[0].index.file} has none by then. Set it later.", "to"
        )
    files = listed(list(dict.fromkeys(one.index.file for one in series)) + notes.subjects("files_ignored"))
    if names.universe:
        excused = {names.cash, *listings.exempt.former, *(one.asset for one in series if listings.follows)}
        excused |= set(names.universe.assets if listings.lists_changes else ())
        absent = [asset for asset in names.universe.assets if asset not in found and asset not in excused]
        if not found.keys() - listings.exempt.former:
            absent = absent or [asset for asset in names.universe.assets if asset not in listings.exempt.former]
        if absent:
            raise _no_values_for(absent, series, files, notes)
        return names.universe.assets
    if len(found) > names.most_assets:
        raise too_many_assets(len(found), names.most_assets)
    if invalid := [asset for asset in found if not is_asset_name(asset) or asset == UNCALCULATED]:
        raise InvalidFile(
            f"An asset's name is 1 to {MAX_NAME_LENGTH} printable characters, but {files} names {quoted(invalid[0])}.",
            remedies=[NAMES],
        )
    if notes.guessed_file and (garbled := list(filter(is_garbled, found))):
        raise InvalidFile(f"An asset's name must be legible, but one is {quoted(garbled[0])}.", remedies=[NAMES])
    if len(found) == 1 and names.cash and asset_key(names.cash) != asset_key(min(found)):
        return [*found, names.cash]
    if len(found) < 2:
        remedies = [NAMES] if len({one.index.file for one in series}) > 1 else []
        if series and (dates := series[0].index.dates) is not None and 2 * len(np.unique(dates)) <= len(dates):
            remedies += series[0].index.for_repeats or [column_remedy("asset_column")]
        remedies += [Remedy("cash_asset", "CASH", does="hold it beside cash")] if found and not names.cash else []
        raise InvalidFile(
            f"A market needs at least 2 assets, but {files or 'the upload'} has values for "
            f"{'only ' + listed(list(found)) if found else 'none'}. Give a column or a file for each asset.",
            remedies=remedies,
        )
    return list(found)


def _no_values_for(absent: list[str], series: list[Series], files: str, notes: Notes) -> InvalidFile:
    """Make the refusal for assets that no file has, with what was found in their place."""
    empty = [f"column {one.column} of {one.index.file}" for one in series if one.asset in absent]
    others = notes.subjects("columns_ignored")
    remedies = notes.remedies[:1] if len(set(notes.remedies)) == 1 else []  # an option holds for all files
    remedies += [NAMES] if len(notes.subjects("files_ignored")) >= len(absent) else []
    return InvalidFile(
        f"Every asset needs values, but there are none for {listed(absent)} in {files or 'the upload'}. "
        + (f"Empty: {listed(empty)}. " if empty else "")
        + (f"Found instead: {listed(others)}. " if others else "")
        + "If an asset has another name there, give the portfolio that alias.",
        remedies=remedies,
    )


# The market's arrays


class _AssetColumn(NamedTuple):
    """One asset's column of each of a market's arrays, [N]."""

    relatives: Floats
    rounding: Floats
    prices: Floats | None = None


def join(
    assets: Sequence[str],
    cash: str | None,
    merged: dict[str, Merged],
    changes: Changes,
    timeline: Timeline,
    kind: Kind,
    listings: Listings,
    notes: Notes,
) -> Market:
    """Make one market of the assets' values. `merged` is emptied, so that its memory serves for the market."""
    _clean_former_assets(merged, listings, kind)
    has_cash = cash is not None and cash not in merged and not listings.lists_changes
    rows = choose_rows(list(merged.values()), listings, timeline, kind, has_cash, notes)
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
            due = listings.due(one, keys)
            grid.fill(
                column,
                moves_of(one, due, rows, timeline, kind, listings.options),
                due,
                _note_gaps(one, due, keys, listings, notes),
            )
    filled = filled_forward(dates, grid.relatives, assets.index(cash) if cash in assets else None) & ~grid.untraded
    filled[0] &= kind != "prices"
    grid.untraded |= filled
    notes.add(
        "gaps_carried", *(f"the weekends of {asset}" for asset in compress(assets, np.any(filled, axis=0).tolist()))
    )
    if listings.lists_changes:
        grid.held_at_end = check_changes(assets, changes, keys, ~np.isnan(grid.relatives), timeline)
    if listings.options.missing == "leave" and not notes.subjects("gaps_left"):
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
        lists_changes=listings.lists_changes,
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

    def fill(self, column: int, moves: _AssetColumn, due: Mask, untraded: Mask) -> None:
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


def _clean_former_assets(merged: dict[str, Merged], listings: Listings, kind: Kind) -> None:
    """Drop the impossible values of assets that are no longer held, and any such asset that has no others."""
    for asset in list(filter(listings.is_ignored, merged)):
        if (one := without_impossible(merged.pop(asset), kind)).keys.size:
            merged[asset] = one


def _note_gaps(one: Merged, due: Mask, keys: Keys, listings: Listings, notes: Notes) -> Mask:
    """Warn of what `missing` did about an asset's gaps, and return the rows in which it did not trade."""
    if (carried := due & ~has(one, keys) & (listings.options.missing == "carry")).any():
        notes.add("gaps_carried", f"{counted(int(carried.sum()), 'row')} of {one.asset}")
    if listings.options.missing == "leave" and not due.all():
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


# One asset's relatives

_UNIT: dict[Kind, int] = {"prices": 1, "relatives": 1, "returns": 1, "percent": 100}
_FLOOR: dict[Kind, int] = {"prices": 0, "relatives": 0, "returns": -1, "percent": -100}  # the value of a total loss


def moves_of(one: Merged, due: Mask, rows: Rows, timeline: Timeline, kind: Kind, options: FileOptions) -> _AssetColumn:
    """Work out an asset's relatives in the rows where it is `due`, and refuse values that cannot give one."""
    # An asset that leaves may end at nothing, which becomes the least relative that there is.
    is_total_loss = due.any() and not due[-1] and one.values[-1] == _FLOOR[kind]
    _refuse_impossible(
        one, rows.every[0], one.keys[-1] - 1 if is_total_loss else rows.kept[-1], timeline, kind, options
    )
    latest = np.searchsorted(one.keys, rows.kept, side="right") - 1  # the place of each row's value, or the one before
    with np.errstate(all="ignore"):
        if kind == "prices":
            relatives, rounding, prices = _from_prices(one, latest, due)
        else:
            relatives, rounding, prices = _compounded(one, latest, rows.every[0], kind)
    if is_total_loss:
        last = np.flatnonzero(due)[-1]
        relatives[last], rounding[last] = LEAST_RELATIVE, 0
        if prices is not None:
            prices[last] = prices[last - 1] * LEAST_RELATIVE
    has_move = due & np.append(True, due[:-1]) if kind == "prices" else due
    if (beyond := has_move & ~(np.isfinite(relatives) & (relatives > 0))).any():
        key = rows.kept[beyond.argmax()]
        raise InvalidFile(
            f"A relative must fit in a float, but {one.asset}'s for {timeline.name(key)} does not "
            f"({locate(one.origins, key, timeline)}). Correct the value."
        )
    relatives[~has_move], rounding[~has_move] = np.nan, 0
    return _AssetColumn(relatives, rounding, prices)


def without_impossible(one: Merged, kind: Kind) -> Merged:
    """Drop values such as a price of 0, which vendors give for an asset that no longer trades."""
    possible = one.values > _FLOOR[kind]
    return one._replace(keys=one.keys[possible], values=one.values[possible])


def _from_prices(one: Merged, latest: NDArray[np.intp], due: Mask) -> _AssetColumn:
    """Divide each row's price by that of the row before."""
    prices = np.where(due, one.values[latest], np.nan)
    error = Precision.of(one.values, "prices").error(prices) / prices  # of the prices as written, so before any split
    for key, ratio, _ in one.splits:
        prices[: np.searchsorted(latest, np.searchsorted(one.keys, key))] /= ratio
    relatives, rounding = np.ones(len(prices)), np.zeros(len(prices))
    relatives[1:] = prices[1:] / prices[:-1]
    rounding[1:] = relatives[1:] * (error[1:] + error[:-1])
    return _AssetColumn(relatives, rounding, prices)


def _compounded(one: Merged, latest: NDArray[np.intp], start: np.int64, kind: Kind) -> _AssetColumn:
    """Give each row the product of the asset's moves since the row before: usually one move, but none in a gap."""
    first = int(np.searchsorted(one.keys, start))
    values = one.values[first : latest[-1] + 1]
    ends = (latest + 1 - first).clip(min=0)
    starts = np.concatenate([[0], ends[:-1]])
    traded = ends > starts
    relatives, rounding = np.ones(len(latest)), np.zeros(len(latest))
    if len(values):
        each = values if kind == "relatives" else 1 + values / _UNIT[kind]
        error = Precision.of(values, kind).error(values) / _UNIT[kind] / each
        relatives[traded] = np.multiply.reduceat(each, starts[traded])
        rounding[traded] = relatives[traded] * np.add.reduceat(error, starts[traded])
    return _AssetColumn(relatives, rounding)


def _refuse_impossible(
    one: Merged, start: np.int64, end: np.int64, timeline: Timeline, kind: Kind, options: FileOptions
) -> None:
    """Refuse a total loss, or worse, between the keys `start` and `end`."""
    if kind == "prices":  # the last price before the start may be carried into it
        start = one.keys[max(int(np.searchsorted(one.keys, start, side="right")) - 1, 0)]
    if (impossible := (one.values <= _FLOOR[kind]) & (one.keys >= start) & (one.keys <= end)).any():
        key, value = one.keys[impossible.argmax()], one.values[impossible.argmax()]
        raise InvalidFile(
            f"Among {kind} a value must be above {_FLOOR[kind]}, but {one.asset}'s for {timeline.name(key)} is "
            f"{value:.10g} ({locate(one.origins, key, timeline)}).",
            remedies=[as_gap(f"{value:.15g}", options)],
        )


# How far a file's rounding may have moved its values

_SAMPLE = 200
_MOST_PLACES = 21
# Values with fewer places than this are more likely exact than rounded.
_FEWEST_PLACES: dict[Kind, int] = {"prices": 1, "percent": 1, "relatives": 3, "returns": 3}
_FEWEST_FIGURES = 4


class Precision(NamedTuple):
    """How finely a column is written. Files round to decimal places or to significant figures, so both are kept."""

    places: int
    figures: int

    @classmethod
    def of(cls, values: Floats, kind: Kind) -> "Precision":
        """Measure the precision from a sample of the values.

        >>> Precision.of(np.array([50.25, 51.1, 1204.5]), "prices")
        Precision(places=2, figures=5)
        """
        sample = np.abs(values[:: len(values) // _SAMPLE + 1]).clip(max=1e15)
        scaled = sample[:, None] * 10.0 ** np.arange(_MOST_PLACES)
        whole = np.abs(scaled - np.rint(scaled)) <= 1e-15 * scaled
        places = np.where(whole.any(axis=1), whole.argmax(axis=1), _MOST_PLACES)
        figures = places + _magnitude(sample) + 1
        return cls(max(int(places.max()), _FEWEST_PLACES[kind]), max(int(figures.max()), _FEWEST_FIGURES))

    def error(self, values: Floats) -> Floats:
        """The most that rounding may have moved each value: half of its last digit, by the coarser measure."""
        last_digit = np.maximum(-self.places, _magnitude(np.abs(values)) + 1 - self.figures)
        return 0.5 * np.exp(math.log(10) * last_digit)


def _magnitude(sizes: Floats) -> Floats:
    magnitudes: Floats = np.floor(np.log10(sizes.clip(min=1e-300)))
    return magnitudes
