"""A table's records, gathered into the columns that are read."""

from array import array
from collections.abc import Iterator
from itertools import chain, islice, repeat

from houp.errors import InvalidFile, TooLarge
from houp.prices.cells import Column, is_gap
from houp.prices.formats import Row, Sheet, shown, shown_row
from houp.prices.layout import Layout, Names
from houp.prices.notes import Notes
from houp.prices.records._sieve import FIRST_ROWS, Sieve
from houp_engine.base import MAX_ASSETS, announce

_BLOCK_CELLS = 2**15
_BLOCK_ROWS = 256  # larger blocks bring on full garbage collections, which stall other threads
_MAX_SYMBOLS = 100 * MAX_ASSETS
_SPELLINGS_AN_ASSET = 4  # how many ways a table may write one asset, counting its aliases
_FOREIGN = -1


class Body:
    """Gathers the cells that a layout asks for, from every record of its table."""

    def __init__(self, sheet: Sheet, layout: Layout, names: Names, notes: Notes) -> None:
        self.lines = array("i")
        self.dates = {field: Column() for field in layout.date_fields}
        self.values = [Column() for _ in layout.sources]
        self.beside = {column: Column() for source in layout.sources for column in layout.beside(source)}
        self.steps = Column()
        self.changes: list[Row] = []  # an export's cells of `add` and `remove`, where either is filled
        self.symbols: list[str] = []  # those of the assets
        self.symbol_of_row = array("i")  # places in `symbols`
        self._sheet, self._layout, self._names, self._notes = sheet, layout, names, notes
        self._places: dict[str, int] = {}
        self._wanted = [source.heading.column for source in layout.sources]
        self._width = len(layout.header.headings)

    def read(self, rows: Iterator[Row]) -> None:
        sieve = Sieve(self._sheet, self._layout, self._notes)
        sizes = chain([FIRST_ROWS], repeat(max(8, min(_BLOCK_ROWS, _BLOCK_CELLS // self._width))))
        while not sieve.ended and (block := list(islice(rows, next(sizes)))):
            announce()
            records = sieve.records(block)
            if self._layout.symbol is not None:
                records = self._of_assets(records, self._layout.symbol)
            if records:
                self._keep(records)
        sieve.close()

    def _keep(self, records: list[Row]) -> None:
        lines, rows = zip(*records, strict=True)
        self.lines.extend(lines)
        for field, column in self.dates.items():
            column.extend(field.cells(rows))
        columns = list(zip(*rows, strict=False))
        for index, column in zip(self._wanted, self.values, strict=True):
            column.extend(columns[index])
        for index, column in self.beside.items():  # a row may stop before these
            column.extend(columns[index] if index < len(columns) else ["".join(row[index : index + 1]) for row in rows])
        if self._layout.step is not None:
            self.steps.extend(columns[self._layout.step])
        if self._layout.header.lists_changes:
            self.changes += [
                (line, ends) for line, cells in records if any(ends := cells[self._width - 2 : self._width])
            ]

    def _of_assets(self, records: list[Row], column: int) -> list[Row]:
        """Keep the records whose symbol is one of the assets, and remember which it is."""
        symbols = [cells[column] for _, cells in records]
        for symbol in dict.fromkeys(symbols):
            if symbol not in self._places:
                self._places[symbol] = self._place(symbol.strip())
            if not symbol.strip():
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
                self._notes.add("columns_ignored", shown(symbol))
            return _FOREIGN
        self.symbols.append(symbol)
        return len(self.symbols) - 1

    def _refuse_unnamed(self, records: list[Row]) -> None:
        for line, cells in records:
            if not all(is_gap(cells[column]) for column in self._wanted):
                raise InvalidFile(
                    f"Each row must name its asset, but {self._sheet.at(line)} ({shown_row(cells)}) has no symbol. "
                    "Fill it in."
                )
