"""Uploads in, a market out.

The stages, in sequence:

    _unpacking     opens archives, and has `_converter` turn workbooks, Parquet and Feather into CSV
    _sheets        decodes each file or sheet, and splits it into rows of cells
    _finding       finds where a table starts. `_headers` reads its labels, and `_layout` chooses its columns
    _table_rows    tells its records from notes, and finds where it ends
    _series        takes the longest table, and reads its numbers and dates
    _assembling    makes one market: `_value_kinds` settles what the values are, `_merging` lines them up by date,
                   and `_gaps` says where each asset needs one

What a cell means is in `_words`, `_numbers`, `_date_cells` and `_zones`, and what a name means in `_asset_names`.
"""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from operator import itemgetter

import numpy as np

from houp.core import MAX_ASSETS_EVER, MAX_STEPS, Exemptions, Market, Universe, Upload
from houp.errors import InvalidFile, Remedy, showing_files
from houp.frames import ARRAY, FRAME, Frame, frame_as_csv
from houp.prices._assembling import assemble
from houp.prices._asset_names import Names
from houp.prices._converter import UNCALCULATED
from houp.prices._gaps import Listings
from houp.prices._headers import could_be_ticker
from houp.prices._notes import RECALCULATE, Notes
from houp.prices._plausibility import check_splits
from houp.prices._series import NEARLY, FrameTable, Index, Series, Table, longest_table, too_many_steps
from houp.prices._sheets import NAME_ENCODING, Document, NoTable, count_lines, is_garbled, is_json, split
from houp.prices._unpacking import unpack
from houp.prices._words import CLOSE_RANK, Role, header_word
from houp.schemas import FileOptions
from houp_engine.base import MAX_ASSETS, Announce, Floats, to_nobody

_LONG_FILE = 20_000  # lines; in a shorter one, finding the table is much of the work of reading it


def read_market(
    uploads: Sequence[Upload],
    options: FileOptions,
    universe: Universe | None,
    *,
    cash_asset: str | None = None,
    keep_times: bool = False,
    exempt: Exemptions | None = None,
    announce: Announce = to_nobody,
) -> Market:
    """Read some files as one market: of the universe's assets, or without a universe, of all that they hold.

    Without a universe, a single series gets the `cash_asset` as its second asset.
    With `keep_times`, bars that have times keep them however far apart they are.
    `exempt` names the assets that the portfolio has not held throughout.
    `announce` is called before each block of rows, so that a server can pause or stop the reading.
    Raises `InvalidFile`, `AmbiguousFile`, `ImplausibleMove` or `TooLarge`.

    >>> upload = Upload("prices.csv", b"Datum;AAA;BBB\\n13.03.2024;50,00;20,00\\n14.03.2024;51,00;19,00\\n")
    >>> market = read_market([upload], FileOptions(), None)
    >>> market.assets, market.kind, market.relatives[1].tolist()
    (('AAA', 'BBB'), 'prices', [1.02, 0.95])
    """
    reader = _Reader(options, universe, cash_asset, keep_times, exempt, announce)
    with showing_files(reader.notes.readings):
        try:
            return reader.market_of(reader.series_in(uploads))
        except InvalidFile as refusal:
            if UNCALCULATED in refusal.detail:
                detail = re.sub(f"'?{UNCALCULATED}'?", "a formula that was never calculated", refusal.detail)
                raise InvalidFile(f"{detail} {RECALCULATE}") from None
            shows_garbled_text = any(map(is_garbled, re.split(r"[\s',.]", refusal.detail)))
            if shows_garbled_text and (file := reader.notes.guessed_file):
                detail = f"{refusal.detail} But first, {file} seems to be in another code page."
                raise InvalidFile(detail, remedies=[NAME_ENCODING, *refusal.remedies]) from None
            raise


def read_frame(frame: Frame, options: FileOptions, universe: Universe | None, cash_asset: str | None = None) -> Market:
    """Make a market of a DataFrame. A wide one gives its numbers directly; bars and long tables are read as text."""
    options = options.model_copy(update={"decimal": options.decimal or "point"})
    reader = _Reader(options, universe, cash_asset)
    if table := FrameTable.of(frame, options, reader.names, reader.notes):
        return reader.market_of(list(table.series()))
    return read_market([Upload(FRAME, frame_as_csv(frame))], options, universe, cash_asset=cash_asset)


def read_array(
    values: Floats,
    assets: Sequence[str],
    options: FileOptions,
    universe: Universe | None,
    cash_asset: str | None = None,
) -> Market:
    """Make an undated market of values [N, K], whose columns are the `assets`."""
    index = Index(ARRAY, np.arange(2, 2 + len(values), dtype=np.int32), None, None, mixed_styles=False)
    kept = np.flatnonzero(~np.isnan(values).all(axis=1))
    index = index.take(kept)
    series = [
        Series(asset, asset, index, column[kept], is_close=False, is_percent=False, is_export=False, changes=None)
        for asset, column in zip(assets, values.T, strict=True)
    ]
    return _Reader(options, universe, cash_asset).market_of(series)


class _Reader:
    """What the files of one upload share while they are read."""

    def __init__(
        self,
        options: FileOptions,
        universe: Universe | None,
        cash_asset: str | None,
        keep_times: bool = False,
        exempt: Exemptions | None = None,
        announce: Announce = to_nobody,
    ) -> None:
        self._options, self._listings = options, Listings(options, exempt=exempt or Exemptions())
        self.names = Names(universe, MAX_ASSETS_EVER if self._listings.follows else MAX_ASSETS, cash_asset)
        self.notes = Notes()
        self._table_in = partial(
            Table, options=options, names=self.names, notes=self.notes, keep_times=keep_times, announce=announce
        )

    def market_of(self, series: list[Series]) -> Market:
        market = assemble(series, self._listings, self.names, self.notes)
        check_splits(market, self._options)
        return market

    def series_in(self, uploads: Sequence[Upload]) -> list[Series]:
        """Unpack the uploads, and read every series of every file."""
        documents = unpack(uploads, self._options)
        self.names.match_titles(one.titles for document in documents for one in document.sheets or [document])
        self._refuse_too_many_rows(documents)
        documents.reverse()
        series: list[Series] = []
        while documents:  # each is freed once it is read
            document = documents.pop()
            series += self._read_workbook(document) if document.sheets else self._table_of(document).series()
        return series

    def _table_of(self, document: Document) -> Table:
        sheet = split(document, self._options.header_row)
        self.notes.readings.append(sheet.reading)
        if sheet.is_guessed_code_page:
            self.notes.guessed_file = self.notes.guessed_file or sheet.name
        return longest_table(sheet, self._table_in, self.notes)

    def _refuse_too_many_rows(self, documents: list[Document]) -> None:
        """Refuse an asset with too many rows over several long files, before any of them is read."""
        counts = [(one, count_lines(one.content)) for one in documents if not is_json(one)]
        long_files = [(document, lines) for document, lines in counts if lines > _LONG_FILE]
        if len(long_files) > 1 and sum(lines for _, lines in long_files) > MAX_STEPS:
            rows: Counter[str] = Counter()
            for document, _ in long_files:
                with suppress(NoTable):  # it is refused in its turn
                    table = self._table_in(split(document, self._options.header_row))
                    rows.update(table.row_counts())
                    if max(rows.values(), default=0) > table.most_rows:
                        raise too_many_steps("this one")

    def _read_workbook(self, document: Document) -> list[Series]:
        """Read each sheet that adds assets, the longest first. One that repeats them, as volumes do, is left out."""
        tables: list[tuple[int, Table]] = []
        refusals: list[tuple[int, NoTable]] = []
        for sheet in document.sheets:
            try:
                tables.append((_precedence(sheet), self._table_of(sheet)))
            except NoTable as refusal:
                refusals.append((count_lines(sheet.content), refusal))
                self.notes.add("files_ignored", sheet.full_name)
        dated = [table for _, table in tables if table.is_dated and table.assets]
        longest = max(dated, key=lambda table: table.length, default=None)
        length = longest.length if longest else 0
        lines, refusal_of_longest = max(refusals, key=itemgetter(0), default=(0, None))

        def is_side_table(table: Table) -> bool:
            """Whether a table is one of contents or of latest prices, say, whose names must not become assets."""
            if not (longest and table.is_dated):
                return bool(longest)
            is_unlike = table.keys != longest.keys or table.length == 1
            return is_unlike and 2 * table.length < length and not self.names.universe

        series: list[Series] = []
        assets: set[str | None] = set()
        for _, table in sorted(tables, key=lambda pair: (pair[0], -min(pair[1].length, NEARLY * length))):
            if table.assets & assets or (table.assets and is_side_table(table)):
                self.notes.add("second_table", table.name)
                self.notes.readings.remove(table.reading)
            else:
                series += table.series()
                assets |= table.assets
        # A small table must not stand in for a long one that only lacks an option.
        if refusal_of_longest and (
            not series or (refusal_of_longest.parameter == "value_column" and lines > 2 * length)
        ):
            if len(document.sheets) > 1:
                refusal_of_longest.remedies.append(Remedy("sheet", does="read another sheet"))
            raise refusal_of_longest
        return series


def _precedence(sheet: Document) -> int:
    """Rank a sheet by its name, for workbooks with a sheet for each field: Adj Close first, Open or Volume last."""
    word = header_word(sheet.titles[0])
    if not word or could_be_ticker(sheet.titles[0]):
        return 0
    return -(word.role is Role.CLOSE and word.rank < CLOSE_RANK) or int(word.role in (Role.RANGE, Role.OTHER))
