"""Which rows below a header are records, which are notes, and where the table ends."""

import re
from array import array
from collections.abc import Iterator
from itertools import chain, islice, pairwise, repeat, zip_longest

from houp.core import asset_key, counted, listed, quoted
from houp.errors import InvalidFile, TooLarge
from houp.prices._asset_names import Names
from houp.prices._converter import UNCALCULATED
from houp.prices._date_cells import all_dates, bad_date, by_pattern, is_date
from houp.prices._layout import Layout
from houp.prices._notes import DATE_PATTERN, HEADER_ROW, NAMES, column_remedy
from houp.prices._numbers import Column, all_numbers, is_number
from houp.prices._sheets import MAX_COLUMNS, Row, Sheet, filled, shown, shown_row
from houp.prices._words import TIME_ROLES, Role, is_event, is_gap, role_of
from houp.schemas import FileOptions
from houp_engine.base import MAX_ASSETS, Announce

FIRST_ROWS = 16  # this many are checked one by one, and their dates remembered
_MAX_EMPTY_ROWS = 2**20
_MAX_TEXT_ROWS = 5000
_START_OF_DATE = re.compile(r"\d+[-/.]\d")
_COMMENT = re.compile(r"#(\s|$)|//")


class Sieve:
    """Sorts the rows below a header into records and notes, and finds where the table ends.

    A row that may be a damaged record is refused, never dropped. That waits in `damage` until the table has ended,
    since a longer table may follow and take its place.
    """

    def __init__(self, sheet: Sheet, layout: Layout, date_pattern: str | None) -> None:
        self.damage: InvalidFile | None = None
        self.ignored: list[str] = []  # the notes and totals
        self.rest: list[Row] = []  # if another table has begun: the rows since the last record of this one
        self._sheet, self._layout, self._pattern = sheet, layout, date_pattern
        self._dates = layout.date_fields if layout.step is None else []
        self._values = [source.heading.column for source in layout.sources]
        self._reach = layout.reach
        self._headers = set(map(_labels, layout.header.rows))
        self._room = 8 * (len(sheet.document.content) + MAX_COLUMNS)  # for the empty cells that pad short rows
        self._first_keys: set[tuple[str, ...]] = set()  # if one comes again after a header, a new table has begun
        self._texts: list[Row] = []  # the notes and headers since the last record
        self._gap = 0  # the first empty line since then
        self._empty_rows = self._text_rows = 0

    def records(self, block: list[Row]) -> list[Row]:
        """Return the records among the next rows, each padded to reach every column that is read."""
        if self._are_plain_records([cells for _, cells in block]):
            self._gap = 0
            return block
        records = []
        for number, (line, cells) in enumerate(block):
            if not (is_record := self._is_record(cells)):
                self._set_aside(line, cells)
            elif self.settle_texts(next_record=cells) and self._is_whole(line, cells):
                records.append((line, self._padded(cells)))
            if self.rest:
                self.rest += block[number + (not is_record) :]
                break
        return records

    def _are_plain_records(self, rows: list[list[str]]) -> bool:
        """Whether all rows are plainly records. Nearly every block after the first passes this quick test."""
        header = self._layout.header
        if self._texts or not self._first_keys or set(map(len, rows)) != {max(header.record_width, self._reach)}:
            return False
        if len(rows[0]) > header.width and any(any(cells[header.labelled_width :]) for cells in rows):
            return False
        if self._dates:
            return any(all_dates(field.cells(rows)) for field in self._dates)
        return all_numbers([cells[self._layout.step or 0] for cells in rows])

    def _is_record(self, cells: list[str]) -> bool:
        if not cells:
            return False
        cells = self._padded(cells)
        if self._dates:
            dates = (field.cells([cells])[0] for field in self._dates)
            return any(is_date(date) or (self._pattern and by_pattern(date, self._pattern)) for date in dates)
        if role_of(cells[0]) is Role.SUMMARY:
            return False
        return self._has_values(cells) or (self._layout.step is not None and is_number(cells[self._layout.step]))

    def _has_values(self, cells: list[str]) -> bool:
        return any(is_number(cells[column]) for column in self._values if column < len(cells))

    def _padded(self, cells: list[str]) -> list[str]:
        if len(cells) >= self._reach:
            return cells
        self._room -= self._reach - len(cells)
        if self._room < 0:
            raise TooLarge(f"Rows must be mostly filled, but {self._sheet.name} is nearly all gaps. Send it in parts.")
        return cells + [""] * (self._reach - len(cells))

    def _is_whole(self, line: int, cells: list[str]) -> bool:
        """Whether a record has values, and is not just a date or a dividend.

        A line of text with a cell too few or too many is refused, since its values may be in the wrong columns.
        """
        if self._dates and len(cells) < self._reach and len(filled(cells)) == 1 + is_event(cells[-1]):
            return False
        header = self._layout.header
        short = len(cells) < max(self._reach, header.numeric_width)
        if short and any(field.columns[0] == len(cells) for field in self._dates):
            return True  # the assets on the right have their own dates, and fewer
        long = len(cells) > header.width and filled(cells[header.labelled_width :])
        if self._sheet.delimiter and (short or long) and not self.damage:
            remedy = "It may be cut short" if short else "A number may have an unquoted comma"
            self.damage = InvalidFile(
                f"Each row needs a cell for each column, but {self._sheet.at(line)} ({shown_row(cells)}) has "
                f"{counted(len(cells), 'cell')}, not {header.width}. {remedy}: download it again.",
                remedies=[] if line > header.line + 1 else [HEADER_ROW],
            )
        return True

    def _set_aside(self, line: int, cells: list[str]) -> None:
        """Keep a row that is no record until the next record shows what it is."""
        if all(map(is_gap, cells)):
            self._empty_rows += 1
            self._gap = self._gap or line
        else:
            self._text_rows += 1
            self._texts.append((line, cells))
        too_many = self._empty_rows > _MAX_EMPTY_ROWS or self._text_rows > _MAX_TEXT_ROWS
        if too_many and self.settle_texts(next_record=None):
            raise self.damage or TooLarge(
                f"Most rows must be records, but by {self._sheet.at(line)} too many are empty or text.",
                remedies=[HEADER_ROW, DATE_PATTERN],
            )

    def settle_texts(self, next_record: list[str] | None) -> bool:
        """Judge the rows of text since the last record, and return whether the table goes on after them."""
        texts, self._texts = self._texts, []
        if not self._first_keys:  # they are the rest of the header, such as units
            labels = [_labels(cells) for _, cells in texts if not self._has_values(cells)]
            self._headers |= {row for row in labels if not _START_OF_DATE.match(row[0])}
            if next_record and labels:  # or properties, among which some are numbers, as in "Decimals, 2"
                texts = [(line, cells) for line, cells in texts if not self._is_property(cells)]
        elif (start := self._start_of_another_table(texts, next_record)) is not None:
            self.rest, texts, next_record = texts, texts[:start], None
        for line, cells in texts:
            if _labels(cells) not in self._headers:
                self.damage = self.damage or self._damage_in(line, cells, is_footer=next_record is None)
                self.ignored.append(f"{self._sheet.at(line)} ({shown_row(cells)})")
        if next_record and len(self._first_keys) < FIRST_ROWS:
            self._first_keys.add(self._key(next_record))
        self._gap = 0
        return not self.rest

    def _start_of_another_table(self, texts: list[Row], next_record: list[str] | None) -> int | None:
        """Find the header of another table among `texts`.

        This table's own header does not start one where it is only repeated, as when two downloads were joined.
        """
        pairs = pairwise([*(cells for _, cells in texts), next_record or []])
        start = next((index for index, pair in enumerate(pairs) if self._is_header(*pair)), None)
        if start is None or (next_record is None and start == len(texts) - 1):
            return None
        is_own = _labels(texts[start][1]) in self._headers and (start == 0 or self._layout.symbol is not None)
        starts_again = next_record is None or not self._dates or self._key(next_record) in self._first_keys
        return None if is_own and not ((self._gap or start) and starts_again) else start

    def _is_property(self, cells: list[str]) -> bool:
        label = self._dates[0].cells([self._padded(cells)])[0] if self._dates else ""
        return label[:1].isalpha() and not (is_gap(label) or any(map(str.isdigit, label)))

    def _is_header(self, cells: list[str], below: list[str]) -> bool:
        """Whether a row is a header: this table's own, one with a word for dates, or other labels after a gap."""
        if _labels(cells) in self._headers:
            return True
        if self._has_values(cells):
            return False
        labels, has_numbers = filled(cells), any(map(is_number, cells))
        over_dates = [self._padded(cells)[field.columns[0]] for field in self._dates] if has_numbers else labels
        if any(role_of(label) in TIME_ROLES for label in over_dates):
            return len(labels) > 1
        if not self._gap or any(map(str.isdigit, cells[0])):
            return False
        over_values = {label.strip() for column in self._values if not is_gap(label := self._padded(cells)[column])}
        heads_row_below = len(set(labels)) == len(filled(below)) > 1 and not has_numbers and any(map(is_date, below))
        return len(over_values) == len(self._values) or heads_row_below

    def _key(self, cells: list[str]) -> tuple[str, ...]:
        """The date and symbol of a record."""
        columns = [*(self._dates[0].columns if self._dates else ()), self._layout.symbol]
        return tuple(self._padded(cells)[column].strip() for column in columns if column is not None)

    def _damage_in(self, line: int, cells: list[str], is_footer: bool) -> InvalidFile | None:
        date = self._dates[0].cells([self._padded(cells)])[0].strip() if self._dates else filled(cells)[0]
        if self._is_note(line, cells, date, is_footer):
            return None
        if self._dates:
            cell = f"{self._sheet.at(line)}, column {shown(self._dates[0].label)} is {quoted(date)}"
            return bad_date(cell, self._pattern)
        return InvalidFile(
            f"Each row of a table must hold numbers, but {self._sheet.at(line)} is {shown_row(cells)}.",
            remedies=[HEADER_ROW],
        )

    def _is_note(self, line: int, cells: list[str], date: str, is_footer: bool) -> bool:
        """Whether a row without a date is plainly no record. `date` is what stands where one should."""
        first, *others = filled(cells)
        has_digits = any(map(str.isdigit, date))
        is_summary = Role.SUMMARY in map(role_of, re.split(r"[\s:]", first[:80]))
        is_heading = not self._first_keys and role_of(date) is Role.OTHER  # such as weights, above the first record
        if _COMMENT.match(first) or is_heading or (is_summary and (first == date or not has_digits)):
            return True
        if not self._has_values(cells):
            return not _START_OF_DATE.match(date) if is_footer else first[0] == "#" or not (has_digits or others)
        is_label = date[:1].isalpha() and not (has_digits or is_gap(date))
        return is_footer and is_label and (0 < self._gap < line or len(cells) < self._reach or ":" in date)


def _labels(cells: list[str]) -> tuple[str, ...]:
    return tuple(filled(cells))


# The records' cells

_BLOCK_CELLS = 2**15
_BLOCK_ROWS = 256  # larger blocks bring on full garbage collections, which stall other threads
_MAX_SYMBOLS = 100 * MAX_ASSETS
_SPELLINGS_AN_ASSET = 4  # how many ways a table may write one asset, counting its aliases
_FOREIGN = -1
_SMALL_TABLE = 1000  # lines; damage further down is refused at once, without looking for a longer table


class Body:
    """Gathers the cells that a layout asks for, from every record of its table."""

    def __init__(self, sheet: Sheet, layout: Layout, names: Names, options: FileOptions) -> None:
        self.sieve = Sieve(sheet, layout, options.date_pattern)
        self.lines = array("i")
        self.dates = {field: Column() for field in layout.date_fields}
        beside = (column for source in layout.sources for column in layout.beside(source))
        self._wanted = [source.heading.column for source in layout.sources]
        self.columns = {column: Column() for column in (*self._wanted, *beside, layout.step) if column is not None}
        self.lists: list[Row] = []  # an export's cells of `add`, `remove` and `untraded`, where any is filled
        self.symbols: list[str] = []  # those of the assets
        self.symbol_of_row = array("i")  # places in `symbols`
        self.foreign: list[str] = []  # the other symbols
        self._sheet, self._layout, self._names = sheet, layout, names
        self._where = (options.where or "").partition("=")[2]
        self._passed_over: dict[str, None] = {}  # some of the values that `where` did not choose
        self._places: dict[str, int] = {}
        self._width = len(layout.header.headings)

    def read(self, rows: Iterator[Row], announce: Announce) -> None:
        sieve, is_chosen = self.sieve, False
        sizes = chain([FIRST_ROWS], repeat(max(8, min(_BLOCK_ROWS, _BLOCK_CELLS // self._width))))
        while not sieve.rest and (block := list(islice(rows, next(sizes)))):
            announce(0)
            records = sieve.records(block)
            if self._layout.where is not None:
                records = self._chosen(records, self._layout.where)
                is_chosen |= bool(records)
            if self._layout.symbol is not None:
                records = self._of_assets(records, self._layout.symbol)
            if records:
                self._keep(records)
            if sieve.damage and block[-1][0] > self._layout.header.line + _SMALL_TABLE:
                raise sieve.damage
        sieve.settle_texts(next_record=None)
        if self._passed_over and not is_chosen:
            sieve.damage = sieve.damage or InvalidFile(
                f"`where` must keep some rows, but none of {self._sheet.name} has {quoted(self._where)} in that "
                f"column. It has {listed(list(map(quoted, self._passed_over)))}.",
                "where",
            )

    def _chosen(self, records: list[Row], column: int) -> list[Row]:
        """Keep the records that have the value of `where`."""
        values = dict.fromkeys(cells[column] for _, cells in records)
        self._passed_over = self._passed_over or values
        wanted = {value for value in values if asset_key(value) == asset_key(self._where)}
        return [record for record in records if record[1][column] in wanted]

    def _keep(self, records: list[Row]) -> None:
        lines, rows = zip(*records, strict=True)
        self.lines.extend(lines)
        for field, column in self.dates.items():
            column.extend(field.cells(rows))
        cells = list(islice(zip_longest(*rows, fillvalue=""), self._width))
        for index, column in self.columns.items():  # the rows may stop before one that is only beside the values
            column.extend(cells[index] if index < len(cells) else [""] * len(rows))
        if lists := self._layout.header.lists:
            self.lists += [(line, own) for line, cells in records if any(own := cells[lists.start : lists.stop])]

    def _of_assets(self, records: list[Row], column: int) -> list[Row]:
        """Keep the records whose symbol is one of the assets, and remember which it is."""
        symbols = [cells[column] for _, cells in records]
        for symbol in dict.fromkeys(symbols):
            if symbol not in self._places:
                self._places[symbol] = self._place(symbol.strip())
            if symbol.strip() in ("", UNCALCULATED):
                self._refuse_unnamed([row for row in records if row[1][column] == symbol])
        places = list(map(self._places.__getitem__, symbols))
        self.symbol_of_row.extend([place for place in places if place != _FOREIGN])
        return [record for record, place in zip(records, places, strict=True) if place != _FOREIGN]

    def _place(self, symbol: str) -> int:
        """Give a new symbol its place in `symbols`, or `_FOREIGN` if it is none of the assets."""
        if len(self._places) == _MAX_SYMBOLS or len(self.symbols) == _SPELLINGS_AN_ASSET * self._names.most_assets:
            raise TooLarge(
                f"A market may have {self._names.most_assets:,} assets, and a table {_MAX_SYMBOLS:,} symbols, but "
                f"{self._sheet.name} has more. Send only the rows that are needed."
            )
        if not self._names.asset(symbol):
            if symbol:
                self.foreign.append(symbol)
            return _FOREIGN
        self.symbols.append(symbol)
        return len(self.symbols) - 1

    def _refuse_unnamed(self, records: list[Row]) -> None:
        for line, cells in records:
            if not all(is_gap(cells[column]) for column in self._wanted):
                self.sieve.damage = self.sieve.damage or InvalidFile(
                    f"Each row must name its asset, but {self._sheet.at(line)} ({shown_row(cells)}) has no symbol.",
                    remedies=[column_remedy("asset_column"), NAMES],
                )
