"""Uploads in, a market out.

The stages, in sequence:

    formats     unpack the uploads, and split each file or sheet into rows of cells
    layout      find the table, and give each column its role
    records     gather the rows, and read their dates and numbers
    assemble    settle the kind of values, line the assets up by date, and make relatives

All of them ask `cells` what a cell means.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from houp.core import (
    ARRAY,
    FRAME,
    MAX_ASSETS_EVER,
    MAX_NAME_LENGTH,
    MAX_STEPS,
    Exemptions,
    Frame,
    Market,
    Universe,
    Upload,
    frame_as_csv,
    is_asset_name,
    listed,
    quoted,
)
from houp.errors import InvalidFile
from houp.prices.assemble import Spans, Timeline, add_splits, changes_in, join, merge, settle_kind
from houp.prices.cells import CLOSE_RANK, GAP_CODES, Role, header_word
from houp.prices.formats import (
    Document,
    NoTable,
    Sheet,
    count_lines,
    is_garbled,
    is_json,
    split_json,
    split_text,
    split_workbook,
    unpack,
)
from houp.prices.layout import Names, could_be_ticker
from houp.prices.notes import Notes
from houp.prices.records import FrameTable, Index, Series, Table, too_many_assets, too_many_steps
from houp.schemas import FileOptions
from houp_engine.base import MAX_ASSETS, Floats

_LONG_FILE = 20_000  # lines; in a shorter one, finding the table is much of the work of reading it


def read_market(
    uploads: Sequence[Upload],
    options: FileOptions,
    universe: Universe | None,
    *,
    keep_times: bool = False,
    exempt: Exemptions | None = None,
) -> Market:
    """Read some files as one market: of the universe's assets, or without a universe, of all that they hold.

    With `keep_times`, bars that have times keep them however far apart they are.
    `exempt` names the assets that the portfolio has not held throughout.
    Raises `InvalidFile`, `AmbiguousFile` or `TooLarge`.

    >>> upload = Upload("prices.csv", b"Datum;AAA;BBB\\n13.03.2024;50,00;20,00\\n14.03.2024;51,00;19,00\\n")
    >>> market = read_market([upload], FileOptions(), None)
    >>> market.assets, market.kind, market.relatives[1].tolist()
    (('AAA', 'BBB'), 'prices', [1.02, 0.95])
    """
    spans, names, notes = _start(options, universe, exempt)
    table_in = partial(Table, options=options, names=names, notes=notes, keep_times=keep_times)
    try:
        return _assemble(_read_series(uploads, options.encoding, table_in, notes), spans, names, notes)
    except InvalidFile as refusal:
        shows_garbled_text = any(map(is_garbled, re.split(r"[\s',.]", refusal.detail)))
        if shows_garbled_text and (file := notes.options_to_try.get("encoding")):
            remedy = f"But first, {file} seems to be in another code page: send `encoding`, such as gbk or cp1251."
            raise InvalidFile(f"{refusal.detail} {remedy}", parameter="encoding") from None
        raise


def read_frame(frame: Frame, options: FileOptions, universe: Universe | None) -> Market:
    """Make a market of a DataFrame. A wide one gives its numbers directly; bars and long tables are read as text."""
    options = options.model_copy(update={"decimal": options.decimal or "point"})
    spans, names, notes = _start(options, universe)
    if table := FrameTable.of(frame, options, names, notes):
        return _assemble(list(table.series()), spans, names, notes)
    return read_market([Upload(FRAME, frame_as_csv(frame))], options, universe)


def read_array(values: Floats, assets: Sequence[str], options: FileOptions, universe: Universe | None) -> Market:
    """Make an undated market of values [N, K], whose columns are the `assets`."""
    index = Index(ARRAY, np.arange(2, 2 + len(values), dtype=np.int32), None, None, mixed_styles=False)
    kept = np.flatnonzero(~np.isnan(values).all(axis=1))
    index = index.take(kept)
    series = [
        Series(asset, asset, index, column[kept], is_close=False, is_percent=False, is_export=False, changes=None)
        for asset, column in zip(assets, values.T, strict=True)
    ]
    return _assemble(series, *_start(options, universe))


def _start(
    options: FileOptions, universe: Universe | None, exempt: Exemptions | None = None
) -> tuple[Spans, Names, Notes]:
    spans = Spans(options, exempt or Exemptions(), lists_changes=False)
    return spans, Names(universe, MAX_ASSETS_EVER if spans.follows else MAX_ASSETS), Notes()


def _assemble(series: list[Series], spans: Spans, names: Names, notes: Notes) -> Market:
    """Make one market of the series. The list is emptied, so that the memory of each is freed once it is merged."""
    options = spans.options
    spans = replace(spans, lists_changes=any(one.changes is not None for one in series))
    assets = _assets(series, spans, names, notes)
    kind = settle_kind([one for one in series if _has_values(one)], options.kind, names.cash, notes)
    if kind in ("returns", "percent"):
        for one in series:
            one.values[np.isin(one.values, GAP_CODES)] = np.nan
        assets = _assets(series, spans, names, notes)
    if kind != "prices" and series[0].index.file in (FRAME, ARRAY):
        notes.add("empty_left_out", *_empty_rows(series))
    series[:] = [one for one in series if _has_values(one) or one.changes]
    timeline = Timeline([one.index for one in series])
    if options.to and all(one.index.dates is None for one in series):
        raise InvalidFile(f"`to` needs dates, but {series[0].index.file} has none. Leave it out.", parameter="to")
    changes = changes_in(series, timeline)
    by_asset: dict[str, list[Series]] = {}
    while series:
        if _has_values(one := series.pop()):
            by_asset.setdefault(one.asset, []).append(one)
    merged = {asset: merge(by_asset.pop(asset)[::-1], timeline, notes) for asset in assets if asset in by_asset}
    add_splits(merged, options, names, timeline, kind)
    return join(assets, names.cash, merged, changes, timeline, kind, spans, notes)


def _read_series(
    uploads: Sequence[Upload], encoding: str | None, table_in: Callable[[Sheet], Table], notes: Notes
) -> list[Series]:
    """Unpack the uploads, and read every series of every file."""
    documents = unpack(uploads, encoding)
    _refuse_too_many_rows(documents, table_in)
    documents.reverse()
    series: list[Series] = []
    while documents:  # each is freed once it is read
        document = documents.pop()
        if document.is_workbook:
            series += _read_workbook(document, table_in, notes)
        elif is_json(document):
            series += table_in(split_json(document)).series()
        else:
            series += table_in(split_text(document)).series()
    return series


def _refuse_too_many_rows(documents: list[Document], table_in: Callable[[Sheet], Table]) -> None:
    """Refuse an asset with too many rows over several long files, before any of them is read."""
    counts = [(one, count_lines(one.content)) for one in documents if not (one.is_workbook or is_json(one))]
    long_files = [(document, lines) for document, lines in counts if lines > _LONG_FILE]
    if len(long_files) > 1 and sum(lines for _, lines in long_files) > MAX_STEPS:
        rows: Counter[str] = Counter()
        for document, _ in long_files:
            table = table_in(split_text(document))
            rows.update(table.row_counts())
            if max(rows.values(), default=0) > table.most_rows:
                raise too_many_steps("this one")


def _read_workbook(document: Document, table_in: Callable[[Sheet], Table], notes: Notes) -> list[Series]:
    """Read each sheet that adds assets. One that repeats them, with their volumes say, is left out."""
    tables, refusals = [], []
    for sheet in sorted(split_workbook(document), key=_precedence):
        try:
            tables.append(table_in(sheet))
        except NoTable as refusal:
            refusals.append(refusal)
            notes.add("files_ignored", sheet.name)
    series: list[Series] = []
    assets: set[str | None] = set()
    any_dated = any(table.is_dated for table in tables)
    for table in tables:
        if table.assets & assets or (table.assets and any_dated and not table.is_dated):
            notes.add("second_table", table.name)
        else:
            series += table.series()
            assets |= table.assets
    if refusals and not series:
        raise refusals[0]
    return series


def _precedence(sheet: Sheet) -> int:
    """Rank a sheet by its name, for workbooks with a sheet for each field: Adj Close first, Open or Volume last."""
    word = header_word(sheet.titles[0])
    if not word or could_be_ticker(sheet.titles[0]):
        return 0
    return -(word.role is Role.CLOSE and word.rank < CLOSE_RANK) or int(word.role in (Role.RANGE, Role.OTHER))


def _empty_rows(series: list[Series]) -> list[str]:
    """Name the rows after the first move in which no asset has one. Unlike a row of prices, each is a lost move."""
    index = series[0].index
    if index.dates is not None:
        dated = [(one.index.dates, one.values) for one in series if one.index.dates is not None]
        valued = np.unique(np.concatenate([dates[~np.isnan(values)] for dates, values in dated]))
        empty = np.setdiff1d(np.concatenate([dates for dates, _ in dated]), valued)
        return [f"the row of {date}" for date in empty[empty > valued[0]]]
    if any(one.index is not index for one in series):  # it is stacked, so a line is not a step
        return []
    lines = index.lines[np.logical_or.reduce([~np.isnan(one.values) for one in series])]
    return [f"{index.file}, line {line}" for line in np.setdiff1d(np.arange(lines[0], lines[-1]), lines)]


def _has_values(series: Series) -> bool:
    return not np.isnan(series.values).all()


def _assets(series: list[Series], spans: Spans, names: Names, notes: Notes) -> Sequence[str]:
    """List the market's assets, and refuse the upload if one that the portfolio needs is not in it."""
    found = dict.fromkeys(one.asset for one in series if _has_values(one) or one.changes)
    if not found and spans.options.to and series:
        raise InvalidFile(
            f"`to` must leave some rows, but {series[0].index.file} has none by then. Set it later.", "to"
        )
    files = listed(list(dict.fromkeys(one.index.file for one in series)) + notes.subjects("files_ignored"))
    if names.universe:
        excused = {names.cash, *spans.exempt.former, *(one.asset for one in series if spans.follows)}
        excused |= set(names.universe.assets if spans.lists_changes else ())
        absent = [asset for asset in names.universe.assets if asset not in found and asset not in excused]
        if not found.keys() - spans.exempt.former:
            absent = absent or [asset for asset in names.universe.assets if asset not in spans.exempt.former]
        if absent:
            raise _no_values_for(absent, series, files, notes)
        return names.universe.assets
    if len(found) > names.most_assets:
        raise too_many_assets(len(found), names.most_assets)
    if invalid := [asset for asset in found if not is_asset_name(asset)]:
        raise InvalidFile(
            f"An asset's name is 1 to {MAX_NAME_LENGTH} printable characters, but {files} names {quoted(invalid[0])}. "
            "Rename it."
        )
    if "encoding" in notes.options_to_try and (garbled := list(filter(is_garbled, found))):
        raise InvalidFile(f"An asset's name must be legible, but one is {quoted(garbled[0])}. Rename it.")
    if len(found) < 2:
        raise InvalidFile(
            f"A market needs at least 2 assets, but {files or 'the upload'} has values for "
            f"{'only ' + listed(list(found)) if found else 'none'}. Send a column or a file for each asset."
        )
    return list(found)


def _no_values_for(absent: list[str], series: list[Series], files: str, notes: Notes) -> InvalidFile:
    """Make the refusal for assets that no file has, with what was found in their place."""
    empty = [f"column {one.column} of {one.index.file}" for one in series if one.asset in absent]
    others = notes.subjects("columns_ignored")
    option = next((option for option in notes.options_to_try if option != "encoding"), None)
    return InvalidFile(
        f"Every asset needs values, but there are none for {listed(absent)} in {files or 'the upload'}. "
        + (f"Empty: {listed(empty)}. " if empty else "")
        + (f"Found instead: {listed(others)}. " if others else "")
        + (f"Send a header of {notes.options_to_try[option]} as `{option}`. Or name" if option else "Name")
        + " a column or a file after each asset, or give the portfolio an alias.",
        parameter=option,
    )
