"""A sheet becomes a series for each asset in it."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from houp.core import DAYS, MAX_STEP, MAX_STEPS, Dates, quoted, span_of
from houp.errors import AmbiguousFile, InvalidFile, Remedy
from houp.prices.cells import (
    GAP_LETTERS,
    UNCALCULATED,
    UNREADABLE,
    Column,
    Mark,
    Places,
    Role,
    Survey,
    currency_in,
    is_adjusted_close,
    is_gap,
    is_number,
    read_numbers,
    role_of,
)
from houp.prices.formats import Sheet, count, shown
from houp.prices.layout import DateField, Names, Source, find_table
from houp.prices.notes import Notes
from houp.prices.records._body import Body
from houp.prices.records._changes import read_changes
from houp.prices.records._dates import DateReader
from houp.prices.records._series import Beside, Index, Keys, Series, too_many_assets, too_many_steps
from houp.schemas import FileOptions
from houp_engine.base import Floats, Mask


class Table:
    """Reads the table of one sheet. Making it only finds the header; `series` reads the rows."""

    def __init__(self, sheet: Sheet, options: FileOptions, names: Names, notes: Notes, keep_times: bool) -> None:
        self._options, self._names, self._notes = options, names, notes
        if sheet.seems_garbled:
            notes.options_to_try.setdefault("encoding", sheet.name)
        self._layout, self._rows = find_table(sheet, names, options, notes)
        header = self._layout.header  # below several levels of a frame's labels, the name of its index has a line
        self._sheet = replace(sheet, first_line=header.line + 1 + (len(header.rows) > 1))
        self._date_reader = DateReader(sheet.name, options, notes, self._layout.header.is_export, keep_times)
        self.name, self.is_dated = sheet.name, bool(self._layout.date_fields)
        self.most_rows = MAX_STEPS + (options.kind in (None, "prices") and not self._layout.header.is_export)
        if sheet.line_count > MAX_STEPS and max(self.row_counts().values(), default=0) > self.most_rows:
            raise too_many_steps(sheet.name)
        numeric = [source for source in self._layout.sources if any(map(is_number, source.heading.cells))]
        if len(assets := {names.asset(source.owner) for source in numeric}) > names.most_assets:
            raise too_many_assets(len(assets), names.most_assets)

    def row_counts(self) -> dict[str, int]:
        """Count each asset's rows where that needs no reading, so that too many are refused at once."""
        sheet, header, column = self._sheet, self._layout.header, self._layout.symbol
        if column is None:
            assets = (self._names.asset(source.owner) for source in self._layout.sources)
            return dict.fromkeys(filter(None, assets), sheet.line_count - header.line)
        elsewhere = {cell for heading in header.headings if heading.column != column for cell in heading.cells}
        for symbol in header.headings[column].cells:
            if (asset := self._names.asset(symbol)) and symbol not in elsewhere and not is_number(symbol):
                before = sheet.delimiter if column else "\n"
                afters = [sheet.delimiter] if column + 1 < header.record_width else ["\n", "\r"]
                cells = [f'"{symbol}"', *(f"{before}{symbol}{after}" for after in afters)]
                return {asset: sum(count(sheet.text, cell.encode()) for cell in cells)}
        return {}

    @property
    def assets(self) -> set[str | None]:
        is_long = self._layout.symbol is not None
        owners = self._body.symbols if is_long else [source.owner for source in self._layout.sources]
        return set(map(self._names.asset, owners))

    def series(self) -> Iterator[Series]:
        """Yield a series for each asset and each column of its values."""
        self._notes.add("columns_ignored", *map(shown, self._layout.foreign))
        if not self._layout.sources or not len(self._lines):
            self._notes.add("files_ignored", self.name)
            if self._layout.option_to_try:
                self._notes.options_to_try.setdefault(self._layout.option_to_try, self.name)
            return
        self._check_last_value()
        surveys = [Survey(column.chunks()) for column in self._body.values]
        usual_mark = self._usual_mark(surveys)
        by_dates: dict[DateField | None, dict[int, Floats]] = defaultdict(dict)
        besides: dict[int, Beside | None] = {}
        for number, (source, survey) in enumerate(zip(self._layout.sources, surveys, strict=True)):
            if survey.units or self._names.universe or self._layout.symbol is not None or self._changes is not None:
                mark = self._mark(number, survey, usual_mark)
                by_dates[source.dates][number] = self._numbers(number, survey, mark)
                others = [self._body.beside[column] for column in self._layout.beside(source)]
                besides[number] = Beside(others, self._lines, mark) if others else None
            else:
                self._note_empty(source)
        for field, columns in by_dates.items():
            index, kept = self._index(field, columns.values())
            shared = index if kept.all() else index.take(kept)
            for number in list(columns):
                values, source, unit = columns.pop(number), self._layout.sources[number], surveys[number].unit
                self._refuse_unreadable(number, index, (values == UNREADABLE) & kept)
                if self._layout.symbol is None:
                    values = values if shared is index else values[kept]
                    yield self._series(source, source.owner, shared, values, unit, besides[number])
                    continue
                for symbol, rows in zip(self._body.symbols, self._rows_by_asset, strict=True):
                    rows = rows[kept[rows]]
                    yield self._series(source, symbol, index.take(rows), values[rows], unit, besides[number])

    def _note_empty(self, source: Source) -> None:
        """An empty column is common in a file. In a frame it is an asset whose values went missing."""
        if self._sheet.is_frame and not source.heading.values:
            self._notes.add("empty_left_out", f"column {shown(source.heading.label)}")
        else:
            self._notes.add("columns_ignored", shown(source.heading.label))

    @cached_property
    def _body(self) -> Body:
        body = Body(self._sheet, self._layout, self._names, self._notes)
        body.read(self._rows)
        return body

    @cached_property
    def _lines(self) -> NDArray[np.int32]:
        return np.frombuffer(self._body.lines, np.int32)

    @cached_property
    def _changes(self) -> dict[str, dict[int, bool]] | None:
        return (
            read_changes(self._sheet, self._body.changes, self._layout, self._names)
            if self._layout.header.lists_changes
            else None
        )

    def _series(
        self, source: Source, owner: str, index: Index, values: Floats, unit: str, beside: Beside | None = None
    ) -> Series:
        heading, header = source.heading, self._layout.header
        asset = self._names.asset(owner) or owner
        if self._names.universe and not self._names.exact(owner):
            self._notes.add("asset_matched", f"{shown(owner)} as {asset}")
        is_field = header.of_fields or bool(heading.field) or self._layout.symbol is not None
        if is_field:
            self._notes.add("column_used", f"column {shown(heading.field or heading.label)}")
        is_close = is_field and heading.role is Role.CLOSE
        is_labelled_percent = heading.label.endswith(("(%)", "[%]", " %")) and not header.is_export
        is_percent = unit == "%" or (is_labelled_percent and not self._names.exact(heading.label))
        changes = None if self._changes is None else self._changes.get(asset, {})
        return Series(
            *(asset, shown(heading.label), index, values, is_close, is_percent, header.is_export, changes),
            is_adjusted=is_adjusted_close(heading.field) or (not heading.field and self._is_of_adjusted_closes),
            currency="" if is_percent else unit or currency_in(heading.label),
            beside=beside,
        )

    @cached_property
    def _is_of_adjusted_closes(self) -> bool:
        """Whether the sheet or the file is named as such a column is headed."""
        return any(role_of(title) is Role.CLOSE and is_adjusted_close(title) for title in self._sheet.titles[:1])

    @cached_property
    def _rows_by_asset(self) -> list[Places]:
        if self._layout.symbol is None:
            return [np.arange(len(self._lines))]
        places = np.frombuffer(self._body.symbol_of_row, np.int32)
        sequence = np.argsort(places, kind="stable")
        return [sequence[start:end] for start, end in pairwise([0, *np.bincount(places).cumsum()])]

    def _cell(self, column: Column, label: str, row: int) -> str:
        return f"{self._sheet.at(self._lines[row])}, column {shown(label)} is {quoted(column[row])}"

    def _check_last_value(self) -> None:
        """Catch a download that stopped in mid-number, by the last value having fewer decimals.

        That is sure only where the other values are padded with zeros. Otherwise it gives a warning.
        """
        if not self._sheet.ends_in_a_number or self._lines[-1] != self._sheet.line_count:
            return
        for source, column in zip(self._layout.sources, self._body.values, strict=True):
            *others, last = column.last()
            if source.heading.column + 1 == self._layout.header.record_width and is_number(last):
                decimals = [_decimals(cell) for cell in others if is_number(cell)]
                longer = [digits for digits in decimals if len(digits) > len(_decimals(last))]
                cell = self._cell(column, source.heading.label, len(column) - 1)
                are_padded = any(len(digits) > 1 and digits.endswith("0") for digits in longer)
                if len(longer) == len(decimals) > 2 and (are_padded or last.endswith(".")):
                    raise InvalidFile(
                        f"A file must be whole, but {cell}, with fewer decimals than the rest and no line break. "
                        "It may be cut short: download it again. If the value is right, end its line."
                    )
                if 2 * len(longer) > len(decimals):
                    self._notes.add("last_value_short", cell)

    def _usual_mark(self, surveys: list[Survey]) -> Mark | None:
        """Find the decimal mark of the table's other numbers, for a column that does not show its own."""
        marks = {mark for survey in surveys for mark in survey.proof}
        if not marks:
            marks = set(Survey([(0, "\n".join(heading.cells)) for heading in self._layout.header.headings]).proof)
        return marks.pop() if len(marks) == 1 else None

    def _numbers(self, number: int, survey: Survey, mark: Mark) -> Floats:
        column = self._body.values[number]
        more_gaps = GAP_LETTERS if self._layout.sources[number].heading.role is Role.RETURN else ()
        values = read_numbers(column, survey, mark, more_gaps)
        if UNREADABLE not in values:
            self._body.values[number] = Column()  # only a refusal needs the text
        return values

    def _mark(self, number: int, survey: Survey, usual_mark: Mark | None) -> Mark:
        """Choose a column's decimal mark: the one that it shows, else the stated one, else the table's usual one."""
        column, label = self._body.values[number], self._layout.sources[number].heading.label
        stated = self._options.decimal
        if len(survey.proof) == 2:
            first, second = (self._cell(column, label, row) for row in sorted(survey.proof.values()))
            raise InvalidFile(f"A column must keep to one decimal mark, but {first} and {second}. Write them alike.")
        for mark, row in survey.proof.items():
            if stated not in (None, mark):
                raise InvalidFile(
                    f"`decimal` says that the mark is a {stated}, but {self._cell(column, label, row)}.",
                    remedies=[_decimal(mark)],
                )
            return mark
        if chosen := stated or usual_mark:
            return chosen
        # Between commas, nobody writes thousands with points.
        if not survey.doubts or (self._sheet.delimiter == "," and "comma" not in survey.doubts):
            return "point"
        example = self._cell(column, label, min(survey.doubts.values()))
        raise AmbiguousFile(
            f"The mark may stand for decimals or thousands: {example}.", remedies=map(_decimal, ("point", "comma"))
        )

    def _refuse_unreadable(self, number: int, index: Index, unreadable: Mask) -> None:
        if unreadable.any():
            row, label = int(unreadable.argmax()), self._layout.sources[number].heading.label
            owner = f" of {shown(self._body.symbols[self._body.symbol_of_row[row]])}" if self._body.symbols else ""
            column, remedy = self._body.values[number], "Correct it, or empty the cell and set `missing`."
            if column[row] == UNCALCULATED:
                remedy = "It is a formula with no result: open the workbook in a spreadsheet, recalculate and save it."
            raise InvalidFile(
                f"A value{owner} must be a number, written like the others in its column, but "
                f"{self._cell(column, label, row)}{index.when(row)}. {remedy}"
            )

    def _index(self, field: DateField | None, columns: Collection[Floats]) -> tuple[Index, Mask]:
        """Read the dates and steps of all rows, and say which rows are kept."""
        valued = np.zeros(len(self._lines), bool)
        for values in columns:
            valued |= ~np.isnan(values)
        steps = None if self._layout.step is None else self._steps(valued)
        if field is None:
            if steps is None and self._layout.foreign:  # one of them may hold dates that were not recognised
                self._notes.add("no_dates", self.name)
            return Index(self._sheet.name, self._lines, None, steps, False, self._sheet.first_line), valued
        dates, mixed_styles = self._dates(field, valued, columns)
        kept = valued | ~np.isnat(dates)
        if self._options.to:
            kept &= ~(dates > span_of(self._options.to, intraday=dates.dtype != DAYS)[1])
        return Index(self._sheet.name, self._lines, dates, steps, mixed_styles, self._sheet.first_line), kept

    def _steps(self, valued: Mask) -> Keys:
        column = self._body.steps
        steps = read_numbers(column, Survey(column.chunks()), "point")
        whole = (steps >= 0) & (steps <= MAX_STEP) & (steps == np.floor(steps))
        if (bad := valued & ~whole).any():
            cell = self._cell(column, "step", int(bad.argmax()))
            raise InvalidFile(f"A step is a whole number up to {MAX_STEP:,}, but {cell}. Correct it.")
        return np.where(whole, steps, 0).astype(np.int64)

    def _dates(self, field: DateField, valued: Mask, columns: Collection[Floats]) -> tuple[Dates, bool]:
        column = self._body.dates.pop(field)
        needed = valued.copy()
        if self._layout.step is not None:  # such a history may have begun without dates
            needed &= np.fromiter((not is_gap(cell) for _, text in column.chunks() for cell in text.split("\n")), bool)
        by_symbol = self._rows_by_asset if needed.all() else [rows[needed[rows]] for rows in self._rows_by_asset]

        def by_column() -> Iterator[Places]:
            return (rows[~np.isnan(values[rows])] for rows in by_symbol for values in columns)

        return self._date_reader.read(column, needed, by_symbol, by_column, partial(self._cell, column, field.label))


def _decimal(mark: str) -> Remedy:
    return Remedy("decimal", mark, does=f"read the {mark} as the decimal mark")


def _decimals(number: str) -> str:
    """The digits after a number's last mark.

    >>> _decimals("1,204.50"), _decimals("3,5 €"), _decimals("12")
    ('50', '5', '')
    """
    return "".join(re.findall(r"[.,](\d*)", number)[-1:])
