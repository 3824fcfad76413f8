"""The steps from series to a market, in their sequence."""

from dataclasses import replace

import numpy as np

from houp.core import ARRAY, FRAME, Market, listed, place_of
from houp.errors import InvalidFile, Remedy, force_to
from houp.prices.assemble._assets import assets_in
from houp.prices.assemble._changes import changes_in
from houp.prices.assemble._joining import join
from houp.prices.assemble._kinds import settle_kind
from houp.prices.assemble._merging import merge
from houp.prices.assemble._spans import Spans
from houp.prices.assemble._splits import add_splits
from houp.prices.assemble._timeline import Timeline
from houp.prices.cells import GAP_CODES, currencies_of
from houp.prices.layout import Names
from houp.prices.notes import Notes
from houp.prices.records import Series


def assemble(series: list[Series], spans: Spans, names: Names, notes: Notes) -> Market:
    """Make one market of the series. The list is emptied, so that the memory of each is freed once it is merged."""
    options = spans.options
    spans = replace(spans, lists_changes=any(one.changes is not None for one in series))
    assets = assets_in(series, spans, names, notes)
    kind = settle_kind([one for one in series if one.has_values], options, names.cash, notes)
    if kind in ("returns", "percent"):
        for one in series:
            one.values[np.isin(one.values, GAP_CODES)] = np.nan
        assets = assets_in(series, spans, names, notes)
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
    return join(assets, names.cash, merged, changes, timeline, kind, spans, notes)


def _refuse_mixed_currencies(marked: list[Series]) -> None:
    """An asset's move in another currency is not what its holder earns."""
    examples = {one.currency: one.asset for one in marked}
    if examples and not set.intersection(*map(currencies_of, examples)):
        raise InvalidFile(
            "All values must be in one currency, but "
            f"{listed([f'{asset} is in {currency}' for currency, asset in examples.items()])}. Convert them.",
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
