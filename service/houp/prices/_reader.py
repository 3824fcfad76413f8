"""Uploads in, a market out.

The stages, in sequence:

    _unpacking     opens archives, and has `_converter` turn workbooks, Parquet, Feather and JSON into CSV
    _sheets        decodes each file or sheet, and splits it into rows of cells
    _finding       finds where a table starts. `_headers` reads its labels, and `_layout` chooses its columns.
                   `_export` knows the header of an exported log
    _table_rows    tells its records from notes, and finds where it ends
    _series        reads a table's numbers and dates. This file chooses among the tables
    _assembling    makes one market: `_value_kinds` settles what the values are, `_merging` lines them up by date,
                   and `_gaps` says where each asset needs one. `_extras` adds signals, and what only an export has

What a cell means is in `_words`, `_numbers`, `_date_cells` and `_zones`, and what a name means in `_asset_names`.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from operator import itemgetter

import numpy as np

from houp.core import MAX_ASSETS_EVER, Exemptions, Market, Universe, Upload
from houp.errors import InvalidFile, Remedy, showing_files
from houp.frames import ARRAY, FRAME, Frame, frame_as_csv
from houp.prices._assembling import assemble
from houp.prices._asset_names import Names
from houp.prices._converter import UNCALCULATED
from houp.prices._gaps import Listings
from houp.prices._notes import RECALCULATE, Notes
from houp.prices._plausibility import check_splits
from houp.prices._series import FrameTable, Index, ReadingTask, Series, Table
from houp.prices._sheets import NAME_ENCODING, Document, NoTable, count_lines, filled, is_garbled, split
from houp.prices._unpacking import unpack
from houp.prices._words import CLOSE_RANK, Role, could_be_ticker, header_word, role_of
from houp.schemas import FileOptions
from houp_engine.base import MAX_ASSETS, Announce, Floats, to_nobody

_NEARLY = 0.9  # a table with more than this share of another's length counts as equally long
_MOST_TABLES = 50  # of one sheet


@dataclass(frozen=True)
class Array:
    """Undated values [N, K], with the asset or signal of each column."""

    values: Floats
    names: Sequence[str]

    def series(self) -> list[Series]:
        kept = np.flatnonzero(~np.isnan(self.values).all(axis=1))
        index = Index(ARRAY, (2 + kept).astype(np.int32))
        return [Series(name, name, index, column[kept]) for name, column in zip(self.names, self.values.T, strict=True)]


def read_market(
    data: Sequence[Upload] | Frame | Array,
    options: FileOptions,
    universe: Universe | None,
    *,
    cash_asset: str | None = None,
    signals: Sequence[str] = (),
    keep_times: bool = False,
    exempt: Exemptions | None = None,
    announce: Announce = to_nobody,
) -> Market:
    """Read files or a table as one market: of the universe's assets, or without a universe, of all that they hold.

    Without a universe, a single series gets the `cash_asset` as its second asset.
    The series that are named in `signals` are no assets.
    With `keep_times`, bars that have times keep them however far apart they are.
    `exempt` names the assets that the portfolio has not held throughout.
    `announce` is called before each block of rows, so that a server can pause or stop the reading.
    Raises `InvalidFile`, `AmbiguousFile`, `ImplausibleMove` or `TooLarge`.

    >>> upload = Upload("prices.csv", b"Datum;AAA;BBB\\n13.03.2024;50,00;20,00\\n14.03.2024;51,00;19,00\\n")
    >>> market = read_market([upload], FileOptions(), None)
    >>> market.assets, market.kind, market.relatives[1].tolist()
    (('AAA', 'BBB'), 'prices', [1.02, 0.95])
    """

    def new_context() -> ReadingTask:
        most_assets = MAX_ASSETS_EVER if Listings(options).follows else MAX_ASSETS
        return ReadingTask(options, Names(universe, most_assets, cash_asset, signals), Notes(), keep_times, announce)

    if isinstance(data, Array):
        return _market_of(data.series(), new_context(), exempt)
    if isinstance(data, Frame):
        options = options.model_copy(update={"decimal": options.decimal or "point"})
        if table := _plain_table(data, context := new_context()):
            return _market_of(list(table.series()), context, exempt)
        data = [Upload(FRAME, frame_as_csv(data))]
    context = new_context()
    with showing_files(context.notes.readings):
        try:
            return _market_of(_series_in(data, context), context, exempt)
        except InvalidFile as refusal:
            if UNCALCULATED in refusal.detail:
                detail = re.sub(f"'?{UNCALCULATED}'?", "a formula that was never calculated", refusal.detail)
                raise InvalidFile(f"{detail} {RECALCULATE}") from None
            shows_garbled_text = any(map(is_garbled, re.split(r"[\s',.]", refusal.detail)))
            if shows_garbled_text and (file := context.notes.guessed_file):
                detail = f"{refusal.detail} But first, {file} seems to be in another code page."
                raise InvalidFile(detail, remedies=[NAME_ENCODING, *refusal.remedies]) from None
            raise


def _plain_table(frame: Frame, context: ReadingTask) -> FrameTable | None:
    """A wide DataFrame gives its numbers directly. Bars and long tables must be read as text."""
    if len(frame.shape) > 1 and not (context.options.header_row or context.options.sheet):
        with suppress(InvalidFile):  # its first rows may not show all that the text does
            return table if (table := FrameTable(frame, context)).is_plain else None
    return None


def _market_of(series: list[Series], context: ReadingTask, exempt: Exemptions | None) -> Market:
    market = assemble(series, Listings(context.options, exempt=exempt or Exemptions()), context.names, context.notes)
    check_splits(market, context.options)
    return market


def _series_in(uploads: Sequence[Upload], context: ReadingTask) -> list[Series]:
    """Unpack the uploads, and read every series of every file."""
    documents = unpack(uploads, context.options)[::-1]
    context.names.match_titles(one.titles for document in documents[::-1] for one in document.sheets or [document])
    series: list[Series] = []
    while documents:  # each is freed once it is read
        document = documents.pop()
        series += _read_workbook(document, context) if document.sheets else _longest_table(document, context).series()
    return series


def _longest_table(document: Document, context: ReadingTask) -> Table:
    """Go through a sheet's tables, and take the longest that has dates. Of equally long ones, take the first."""
    sheet, notes, is_chosen = split(document, context.options.header_row), context.notes, context.options.header_row
    notes.readings.append(sheet.reading)
    if sheet.is_guessed_code_page:
        notes.guessed_file = notes.guessed_file or sheet.name
    best = latest = Table(sheet, context)
    left_out = []
    for _ in range(_MOST_TABLES):
        if not (rest := latest.rest):
            break
        left_out.append(f"what follows {sheet.at(rest[0][0])}")
        is_of_no_prices = len(title := filled(rest[0][1])) == 1 and role_of(title[0]) in (Role.RANGE, Role.OTHER)
        if is_chosen or is_of_no_prices or _NEARLY * (sheet.line_count - rest[0][0]) < best.length:
            break
        try:
            latest = Table(replace(sheet, rows=chain(rest, sheet.rows)), context)
        except NoTable as refusal:
            if refusal.parameter == "value_column":  # it is a table, and may be the longest
                raise
            break
        if latest.needs_an_option or (latest.is_dated and _NEARLY * latest.length >= best.length):
            best, left_out = latest, [f"what is above {sheet.at(latest.start)}"]
    notes.add("second_table", *left_out)
    best.describe()
    return best


def _read_workbook(document: Document, context: ReadingTask) -> list[Series]:
    """Read each sheet that adds assets, the longest first. One that repeats them, as volumes do, is left out."""
    tables: dict[Table, int] = {}
    refusals: list[tuple[int, NoTable]] = []
    for sheet in document.sheets:
        try:
            tables[_longest_table(sheet, context)] = _precedence(sheet)
        except NoTable as refusal:
            refusals.append((count_lines(sheet.content), refusal))
            context.notes.add("files_ignored", sheet.full_name)
    longest = max(
        (table for table in tables if table.is_dated and table.assets), key=lambda one: one.length, default=None
    )
    length = longest.length if longest else 0

    def is_side_table(table: Table) -> bool:
        """Whether a table is one of contents or of latest prices, say, whose names must not become assets."""
        if not (longest and table.is_dated):
            return bool(longest)
        is_unlike = table.keys != longest.keys or table.length == 1
        return is_unlike and 2 * table.length < length and not context.names.universe

    series: list[Series] = []
    assets: set[str | None] = set()
    for table in sorted(tables, key=lambda one: (tables[one], -min(one.length, _NEARLY * length))):
        if table.assets & assets or (table.assets and is_side_table(table)):
            context.notes.add("second_table", table.name)
            context.notes.readings.remove(table.reading)
        else:
            series += table.series()
            assets |= table.assets
    # A small table must not stand in for a long one that only lacks an option.
    lines, error = max(refusals, key=itemgetter(0), default=(0, None))
    if error and (not series or (error.parameter == "value_column" and lines > 2 * length)):
        error.remedies += [Remedy("sheet", does="read another sheet")] if len(document.sheets) > 1 else []
        raise error
    return series


def _precedence(sheet: Document) -> int:
    """Rank a sheet by its name, for workbooks with a sheet for each field: Adj Close first, Open or Volume last."""
    word = header_word(sheet.titles[0])
    if not word or could_be_ticker(sheet.titles[0]):
        return 0
    return -(word.role is Role.CLOSE and word.rank < CLOSE_RANK) or int(word.role in (Role.RANGE, Role.OTHER))
