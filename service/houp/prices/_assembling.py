"""The series of all files are lined up by date, and become one market."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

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
from houp.errors import MOST_FILES_SHOWN, InvalidFile, Remedy, force_to
from houp.frames import ARRAY, FRAME
from houp.prices._asset_names import Names
from houp.prices._converter import UNCALCULATED
from houp.prices._extras import Extras
from houp.prices._gaps import DROP, Listings, Rows, choose_rows, has
from houp.prices._merging import Merged, Origin, Timeline, locate, merge, named_splits
from houp.prices._notes import NAMES, RECALCULATE, Notes, as_gap, column_remedy
from houp.prices._numbers import glance
from houp.prices._series import Keys, Series, too_many_assets
from houp.prices._sheets import is_garbled
from houp.prices._value_kinds import settle_kind
from houp.prices._words import GAP_CODES, currencies_of
from houp.schemas import FileOptions, Kind
from houp_engine.base import LEAST_RELATIVE, Floats, Mask


def assemble(series: list[Series], listings: Listings, names: Names, notes: Notes) -> Market:
    """Make one market of the series. The list is emptied, so that the memory of each is freed once it is merged."""
    options = listings.options
    listings = replace(listings, lists_changes=any("add" in one.lists for one in series))
    _make_gaps(series, [glance([mark])[0] for mark in options.gap_marks or ()])
    extras = Extras(series, names)
    assets = assets_in(series, listings, names, notes)
    cash = next((asset for asset in assets if asset_key(asset) == asset_key(names.cash or "")), None)
    if not options.force:
        _refuse_zeros([one for one in series if one.is_of_cells and one.asset != cash and one.has_values], options)
        _refuse_mixed_currencies({one.currency: one.asset for one in series if one.currency and one.has_values})
    kind = settle_kind([one for one in series if one.has_values], options, cash, notes)
    if kind in ("returns", "percent"):
        _make_gaps(series, GAP_CODES)
        assets = assets_in(series, listings, names, notes)
    if kind != "prices" and series[0].index.file in (FRAME, ARRAY):
        _check_empty_rows(series, kind, options, notes)
    series[:] = [one for one in series if one.is_used]
    timeline = Timeline([one.index for one in [*series, *extras.series] if one.is_used])
    merged = merge(series, assets, timeline, notes, options.force)
    splits = named_splits(assets, merged, options, names, timeline, kind)
    merged = {asset: one for asset in list(merged) if (one := _cleaned(merged.pop(asset), listings, kind)).keys.size}
    has_cash = cash is not None and cash not in merged and not listings.lists_changes
    rows = choose_rows(list(merged.values()), listings, timeline, kind, has_cash, notes)
    market = _market(assets, cash, merged, splits, rows, timeline, kind, listings, notes)
    return extras.added_to(market, rows.kept, timeline, listings, notes)


def _make_gaps(series: list[Series], codes: Sequence[float]) -> None:
    for one in series if codes else ():
        one.values[np.isin(one.values, codes)] = np.nan


def _refuse_zeros(of_workbooks: list[Series], options: FileOptions) -> None:
    """Programs that write a formula without calculating it store 0 as its result."""
    if zeros := next((one for one in of_workbooks if not np.nan_to_num(one.values).any()), None):
        raise InvalidFile(
            f"A workbook's formulas must have been calculated, but column {zeros.column} of {zeros.index.file} has "
            f"only zeros. {RECALCULATE}",
            remedies=[as_gap("0", options), force_to("take the zeros as values")],
        )


def _refuse_mixed_currencies(examples: dict[str, str]) -> None:
    """An asset's move in another currency is not what its holder earns. `examples` has an asset for each sign."""
    if examples and not set.intersection(*map(currencies_of, examples)):
        raise InvalidFile(
            "All values must be in one currency, but "
            f"{listed([f'{asset} is in {currency}' for currency, asset in examples.items()])}. Download them in one.",
            remedies=[force_to("ignore the exchange rates")],
        )


def _check_empty_rows(series: list[Series], kind: Kind, options: FileOptions, notes: Notes) -> None:
    """Refuse a frame's empty rows after its first move. Each loses a move, which an empty row of prices does not."""
    index, empty = series[0].index, []
    if dated := [(one.index.dates, one.values) for one in series if one.index.dates is not None]:
        valued = np.unique(np.concatenate([dates[~np.isnan(values)] for dates, values in dated]))
        days = np.setdiff1d(np.concatenate([dates for dates, _ in dated]), valued)
        empty = [f"the row of {day}" for day in days[days > valued[0]]]
    elif all(one.index is index for one in series):  # where each asset has rows of its own, a line is not a step
        lines = index.lines[np.logical_or.reduce([~np.isnan(one.values) for one in series])]
        empty = list(map(index.at, np.setdiff1d(np.arange(lines[0], lines[-1]), lines)))
    if empty and options.missing == "refuse":
        raise InvalidFile(
            f"Each row of {kind} needs its values, or its moves are lost, but there are none in {listed(empty)}.",
            remedies=[DROP],
        )
    notes.add("empty_left_out", *empty)


# Which assets the market has


def assets_in(series: list[Series], listings: Listings, names: Names, notes: Notes) -> Sequence[str]:
    """List the market's assets, and refuse the upload if one that the portfolio needs is not in it."""
    found = dict.fromkeys(one.asset for one in series if one.is_used)
    if listings.options.to and series and not (found and any(one.index.dates is not None for one in series)):
        raise InvalidFile(f"`to` needs dates up to it, but {series[0].index.file} has none. Leave it out.", "to")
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
    for asset in found:
        if not is_asset_name(asset) or asset == UNCALCULATED or (notes.guessed_file and is_garbled(asset)):
            raise InvalidFile(
                f"An asset's name is 1 to {MAX_NAME_LENGTH} legible characters, but {files} names {quoted(asset)}.",
                remedies=[NAMES],
            )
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


def _market(
    assets: Sequence[str],
    cash: str | None,
    merged: dict[str, Merged],
    splits: tuple[NamedSplit, ...],
    rows: Rows,
    timeline: Timeline,
    kind: Kind,
    listings: Listings,
    notes: Notes,
) -> Market:
    """Fill a market's arrays. They lie by column and `merged` is emptied, so that its memory serves for them."""
    keys, options, shape = rows.kept, listings.options, (len(rows.kept), len(assets))
    dates, origins = timeline.dates(keys), [merged[asset].origins if asset in merged else [] for asset in assets]
    relatives, rounding, untraded = (np.zeros(shape, dtype, order="F") for dtype in (float, float, bool))
    prices = np.zeros(shape, order="F") if kind == "prices" else None
    held_at_end = np.array([asset == cash for asset in assets])
    for column, asset in enumerate(assets):
        if (one := merged.pop(asset, None)) is None:  # cash stands still, and any other asset is not held
            relatives[:, column], closes = 1 if asset == cash else np.nan, np.full(len(keys), np.nan)
        else:
            due, own = listings.due(one, keys), [split for split in splits if split.column == column]
            relatives[:, column], rounding[:, column], closes = _moves(one, own, due, rows, timeline, kind, options)
            held_at_end[column] = due[-1]
            if options.missing == "carry" and (carried := due & ~has(one, keys)).any():
                untraded[:, column] = carried
                notes.add("gaps_carried", f"{counted(int(carried.sum()), 'row')} of {asset}")
            if options.missing == "leave" and not due.all():
                notes.add("gaps_left", f"{counted(int((~due).sum()), 'row')} of {asset}")
        if prices is not None:
            prices[:, column] = closes
    if options.missing == "leave" and not notes.subjects("gaps_left"):
        notes.add("gaps_left", "none in this file")
    filled = filled_forward(dates, relatives, assets.index(cash) if cash in assets else None) & ~untraded
    filled[0] &= kind != "prices"
    notes.add(
        "gaps_carried", *(f"the weekends of {asset}" for asset in compress(assets, np.any(filled, axis=0).tolist()))
    )
    untraded |= filled
    step = timeline.step(keys[0])

    def place(row: int, column: int) -> str:
        own = origins[column]
        return locate(own, keys[row], timeline) if own else f"{assets[column]}, which is in no file"

    return Market(
        assets=tuple(assets),
        kind=kind,
        dates=dates,
        relatives=relatives,
        rounding=rounding,
        untraded=untraded,
        prices=prices,
        signals=np.empty((len(keys), 0)),
        held_at_end=held_at_end,
        lists_changes=listings.lists_changes,
        first_step=None if step is None else step + (kind == "prices") or None,  # moves from 0 on are only numbered
        skipped=timeline.own_dates(rows.skipped),
        dropped=timeline.own_dates(np.delete(rows.every, np.searchsorted(rows.every, keys))),
        warnings=notes.warnings(),
        locate=place,
        has_base=kind == "prices",
        bars=_bars(origins, keys, timeline, prices, splits),
        splits=splits,
        files=tuple(notes.readings[:MOST_FILES_SHOWN]),
    )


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


# One asset's relatives

_UNIT: dict[Kind, int] = {"prices": 1, "relatives": 1, "returns": 1, "percent": 100}
_FLOOR: dict[Kind, int] = {"prices": 0, "relatives": 0, "returns": -1, "percent": -100}  # the value of a total loss


def _cleaned(one: Merged, listings: Listings, kind: Kind) -> Merged:
    """Drop a former asset's values such as a price of 0, which vendors give once it no longer trades."""
    possible = one.values > _FLOOR[kind] if listings.is_ignored(one.asset) else slice(None)
    return one._replace(keys=one.keys[possible], values=one.values[possible])


def _moves(
    one: Merged, splits: list[NamedSplit], due: Mask, rows: Rows, timeline: Timeline, kind: Kind, options: FileOptions
) -> tuple[Floats, Floats, Floats]:
    """An asset's relatives, their rounding and its closes in the rows where it is `due`. Each is [N]."""
    # An asset that leaves may end at nothing, which becomes the least relative that there is.
    is_total_loss = due.any() and not due[-1] and one.values[-1] == _FLOOR[kind]
    latest = np.searchsorted(one.keys, rows.kept, side="right") - 1  # the place of each row's value, or the one before
    first = int(np.searchsorted(one.keys, rows.every[0]))
    if kind == "prices":  # the last price before the start may be carried into it
        first = max(int(np.searchsorted(one.keys, rows.every[0], side="right")) - 1, 0)
    read = one.values[first : -1 if is_total_loss else latest[-1] + 1]
    if len(impossible := np.flatnonzero(read <= _FLOOR[kind])):
        key, value = one.keys[first + impossible[0]], read[impossible[0]]
        raise InvalidFile(
            f"Among {kind} a value must be above {_FLOOR[kind]}, but {one.asset}'s for {timeline.name(key)} is "
            f"{value:.10g} ({locate(one.origins, key, timeline)}).",
            remedies=[as_gap(f"{value:.15g}", options)],
        )
    closes = np.where(due, one.values[latest], np.nan)
    with np.errstate(all="ignore"):
        if kind == "prices":
            error = _rounding(one.values, kind)[latest] / closes  # of the closes as written, so before any split
            for split in splits:
                closes[one.keys[latest] < split.moment.astype(np.int64)] /= split.ratio
            relatives = np.append(1, closes[1:] / closes[:-1])
            rounding = relatives * np.append(0, error[1:] + error[:-1])
        else:
            relatives, rounding = _compounded(one.values[first : latest[-1] + 1], (latest + 1 - first).clip(0), kind)
    if is_total_loss:
        last = np.flatnonzero(due)[-1]
        relatives[last], rounding[last], closes[last] = LEAST_RELATIVE, 0, closes[last - 1] * LEAST_RELATIVE
    has_move = due & np.append(True, due[:-1]) if kind == "prices" else due
    if (beyond := has_move & ~(np.isfinite(relatives) & (relatives > 0))).any():
        key = rows.kept[beyond.argmax()]
        raise InvalidFile(
            f"A relative must fit in a float, but {one.asset}'s for {timeline.name(key)} does not "
            f"({locate(one.origins, key, timeline)}). Check the value."
        )
    relatives[~has_move], rounding[~has_move] = np.nan, 0
    return relatives, rounding, closes


def _compounded(values: Floats, ends: NDArray[np.intp], kind: Kind) -> tuple[Floats, Floats]:
    """Give each row the product of the moves up to its end in `values`: usually one move, but none in a gap."""
    starts = np.append(0, ends[:-1])
    traded = ends > starts
    relatives, rounding = np.ones(len(ends)), np.zeros(len(ends))
    if len(values):
        each = values if kind == "relatives" else 1 + values / _UNIT[kind]
        error = _rounding(values, kind) / _UNIT[kind] / each
        relatives[traded] = np.multiply.reduceat(each, starts[traded])
        rounding[traded] = relatives[traded] * np.add.reduceat(error, starts[traded])
    return relatives, rounding


_SAMPLE = 200
_MOST_PLACES = 21
# Values with fewer places than this are more likely exact than rounded.
_FEWEST_PLACES: dict[Kind, int] = {"prices": 1, "percent": 1, "relatives": 3, "returns": 3}
_FEWEST_FIGURES = 4


def _rounding(values: Floats, kind: Kind) -> Floats:
    """The most that a file's rounding may have moved each value: half of its last digit.

    Files round to decimal places or to significant figures. Both are measured in a sample, and the coarser counts.

    >>> _rounding(np.array([50.25, 51.1, 1204.5]), "prices").round(9).tolist()
    [0.005, 0.005, 0.05]
    """
    digits = np.floor(np.log10(np.abs(values).clip(min=1e-300))) + 1  # before the decimal mark
    sample = slice(None, None, len(values) // _SAMPLE + 1)
    scaled = np.abs(values[sample, None]).clip(max=1e15) * 10.0 ** np.arange(_MOST_PLACES)
    whole = np.abs(scaled - np.rint(scaled)) <= 1e-15 * scaled
    places = np.where(whole.any(axis=1), whole.argmax(axis=1), _MOST_PLACES)
    figures = max((places + digits[sample]).max(), _FEWEST_FIGURES)
    last_digit: Floats = np.maximum(-max(places.max(), _FEWEST_PLACES[kind]), digits - figures)
    return 0.5 * np.exp(math.log(10) * last_digit)
