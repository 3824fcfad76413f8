"""A table becomes a series of values for each asset in it."""

import csv
import io
import json
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain, pairwise
from operator import itemgetter
from typing import Self

import numpy as np
from numpy.typing import NDArray

from houp.core import DAYS, MAX_STEP, MAX_STEPS, Dates, format_stamp, listed, quoted, span_of, to_stamp
from houp.errors import AmbiguousFile, FileReading, InvalidFile, Remedy, TooLarge, force_to
from houp.frames import FRAME, Frame, frame_as_csv, place_of
from houp.prices._asset_names import Names
from houp.prices._converter import as_cell
from houp.prices._date_cells import YEARS, Style, is_date, read_days, read_parts
from houp.prices._finding import find_table, first_rows
from houp.prices._headers import VALUE_ROLES, column_remedy, points_at_values
from houp.prices._layout import DateField, Layout, Source
from houp.prices._notes import Notes
from houp.prices._numbers import UNREADABLE, Column, Mark, Survey, is_number, read_numbers
from houp.prices._sheets import Document, NoTable, Row, Sheet, count, filled, shown
from houp.prices._table_rows import Body, read_changes
from houp.prices._words import GAP_LETTERS, Role, currency_in, is_adjusted_close, is_gap, role_of, zone_in
from houp.prices._zones import Places, set_zone, settle_times
from houp.schemas import FileOptions
from houp_engine.base import Announce, Floats, Mask, to_nobody

Keys = NDArray[np.int64]

NEARLY = 0.9  # a table with more than this share of another's length counts as equally long
_MOST_TABLES = 50  # of one sheet
_MOST_COLUMNS_SHOWN = 100
_MOST_FIELDS = 50  # a table with more columns is not one asset's


@dataclass(frozen=True)
class Index:
    """The lines, dates and steps of some rows, in the file's sequence. The columns of a wide table share one."""

    file: str
    lines: NDArray[np.int32]
    dates: Dates | None  # with NaT only in an export that began undated
    steps: Keys | None
    mixed_styles: bool  # some dates are like 03/04/2024 and some are not
    first_line: int = 2  # of a frame's rows, below its labels
    for_repeats: Sequence[Remedy] = ()  # what may tell apart the rows of one date

    @property
    def is_dated(self) -> bool:
        return self.dates is not None and not np.isnat(self.dates).any()

    def take(self, rows: NDArray[np.intp] | NDArray[np.bool_]) -> "Index":
        dates = None if self.dates is None else self.dates[rows]
        steps = None if self.steps is None else self.steps[rows]
        return replace(self, lines=self.lines[rows], dates=dates, steps=steps)

    def at(self, line: int) -> str:
        return place_of(self.file, line, self.first_line)

    def place(self, row: int, column: str) -> str:
        return f"{self.at(self.lines[row])}, column {column}"

    def when(self, row: int) -> str:
        return "" if self.dates is None or np.isnat(self.dates[row]) else f" ({shown_date(self.dates[row])})"


@dataclass(frozen=True)
class Beside:
    """The M columns of a table that help to judge some closes. They are seldom needed, so they stay text until then."""

    columns: list[Column]
    lines: NDArray[np.int32]
    mark: Mark

    def at(self, index: Index) -> Floats:
        """Their values in some of the table's rows, [M, rows]."""
        return self._values[:, np.searchsorted(self.lines, index.lines)]

    @cached_property
    def _values(self) -> Floats:
        values = np.array([read_numbers(column, Survey(column.chunks()), self.mark) for column in self.columns])
        return np.where((values > 0) & (values != UNREADABLE), values, np.nan)


@dataclass(frozen=True)
class Series:
    """One asset's values from one column of one table."""

    asset: str
    column: str  # as messages give it
    index: Index
    values: Floats  # NaN in a gap
    is_close: bool  # the header says so
    is_percent: bool  # the values carry %
    is_export: bool
    changes: Mapping[int, bool] | None  # where an export lists them: by line, whether the asset joins or else leaves
    is_adjusted: bool = False  # the header says so
    currency: str = ""  # as the values or the header mark it
    is_of_cells: bool = False  # a workbook's numbers, which show neither their format nor their formula
    beside: Beside | None = None  # the raw close if it is adjusted, and else the open, high and low

    @property
    def has_values(self) -> bool:
        return not np.isnan(self.values).all()

    def cell(self, row: int) -> str:
        """Where a value is, with its date."""
        return self.index.place(row, self.column) + self.index.when(row)


def shown_date(date: np.datetime64) -> str:
    stamp = to_stamp(date)
    return format_stamp(stamp) if stamp else ""


def too_many_assets(count: int, limit: int) -> TooLarge:
    return TooLarge(
        f"A market may have {limit:,} assets, but the upload has {count:,}. "
        "Create the portfolio first, with the ones that you want."
    )


def too_many_steps(subject: str) -> TooLarge:
    return TooLarge(f"One backfill may have {MAX_STEPS:,} steps, but {subject} has more. Send the history in parts.")


def longest_table(sheet: Sheet, table_in: Callable[[Sheet], "Table"], notes: Notes) -> "Table":
    """Go through a sheet's tables, and take the longest that has dates. Of equally long ones, take the first."""
    best = latest = table_in(sheet)
    left_out = []
    for _ in range(_MOST_TABLES):
        if not (rest := latest.rest):
            break
        left_out.append(f"what follows {sheet.at(rest[0][0])}")
        is_of_no_prices = len(title := filled(rest[0][1])) == 1 and role_of(title[0]) in (Role.RANGE, Role.OTHER)
        if best.is_chosen or is_of_no_prices or NEARLY * (sheet.line_count - rest[0][0]) < best.length:
            break
        try:
            latest = table_in(replace(sheet, rows=chain(rest, sheet.rows)))
        except NoTable as refusal:
            if refusal.parameter == "value_column":  # it is a table, and may be the longest
                raise
            break
        if latest.needs_an_option or (latest.is_dated and NEARLY * latest.length >= best.length):
            best, left_out = latest, [f"what is above {sheet.at(latest.start)}"]
    notes.add("second_table", *left_out)
    best.describe()
    return best


class Table:
    """Reads the table of one sheet. Making it only finds the header; `series` reads the rows."""

    def __init__(
        self,
        sheet: Sheet,
        options: FileOptions,
        names: Names,
        notes: Notes,
        keep_times: bool,
        announce: Announce = to_nobody,
    ) -> None:
        self._announce, self._keep_times = announce, keep_times
        self._options, self._names, self._notes = options, names, notes
        self._layout, self._opening = find_table(sheet, names, options, notes)
        header = self._layout.header  # below several levels of a frame's labels, the name of its index has a line
        self._sheet = replace(sheet, first_line=header.line + 1 + (len(header.rows) > 1))
        self.start, self.is_chosen = max(header.line - len(header.rows), 0) + 1, bool(options.header_row)
        self.reading = sheet.reading
        if not sheet.reading.value_columns:  # a refusal of the first table's rows must show it
            self.describe()
        self.name, self.is_dated = sheet.name, bool(self._layout.date_fields)
        self.most_rows = MAX_STEPS + (options.kind in (None, "prices") and not self._layout.header.is_export)
        if sheet.line_count > MAX_STEPS and max(self.row_counts().values(), default=0) > self.most_rows:
            raise too_many_steps(sheet.name)
        numeric = [source for source in self._layout.sources if any(map(is_number, source.heading.cells))]
        if len(assets := {names.asset(source.owner) for source in numeric}) > names.most_assets:
            raise too_many_assets(len(assets), names.most_assets)

    def describe(self) -> None:
        """Record that the sheet is read by this table."""
        layout, reading = self._layout, self.reading
        reading.header_row = self.start if layout.header.line else None
        reading.date_column = listed(list(dict.fromkeys(field.label for field in layout.date_fields))) or None
        reading.asset_column = None if layout.symbol is None else layout.header.headings[layout.symbol].label
        headings = [source.heading for source in layout.sources[:_MOST_COLUMNS_SHOWN]]
        reading.value_columns = [one.label for one in headings if not one.values or any(map(is_number, one.values))]
        reading.first_rows = first_rows(self._opening)

    @property
    def rest(self) -> list[Row]:
        """If another table follows: those rows after this one that have been taken from the sheet."""
        return self._body.sieve.rest if self._layout.sources else []

    @property
    def length(self) -> int:
        """The most rows that an asset has."""
        return max(map(len, self._rows_by_asset), default=0) if self._layout.sources else 0

    @property
    def needs_an_option(self) -> bool:
        """Whether it gives no values, but has dates and seems to hold an asset."""
        return bool(self._layout.remedies) and any(is_date(one.cells[0]) for one in self._layout.header.headings)

    @property
    def keys(self) -> object:
        """Where its dates and symbols are. The tables of one download agree in this."""
        return self._layout.date_fields[:1], self._layout.symbol

    def row_counts(self) -> dict[str, int]:
        """Count each asset's rows where that needs no reading, so that too many are refused at once."""
        sheet, header, column = self._sheet, self._layout.header, self._layout.symbol
        if self._options.where:
            return {}
        if column is None:
            assets = (self._names.asset(source.owner) for source in self._layout.sources)
            return dict.fromkeys(filter(None, assets), sheet.line_count - header.line)
        elsewhere = {cell for heading in header.headings if heading.column != column for cell in heading.cells}
        for symbol in header.headings[column].cells:
            if (asset := self._names.asset(symbol)) and symbol not in elsewhere and not is_number(symbol):
                before = sheet.delimiter if column else "\n"
                afters = [sheet.delimiter] if column + 1 < header.record_width else ["\n", "\r"]
                cells = [f'"{symbol}"', *(f"{before}{symbol}{after}" for after in afters)]
                return {asset: sum(count(sheet.document.content, cell.encode()) for cell in cells)}
        return {}

    @property
    def assets(self) -> set[str | None]:
        is_long = self._layout.symbol is not None
        owners = self._body.symbols if is_long else [source.owner for source in self._layout.sources]
        return set(map(self._names.asset, owners))

    def series(self) -> Iterator[Series]:
        """Yield a series for each asset and each column of its values."""
        self._notes.add("columns_ignored", *map(shown, self._layout.foreign))
        if self._layout.sources:
            if self._body.sieve.damage:
                raise self._body.sieve.damage
            self._notes.add("columns_ignored", *map(shown, self._body.foreign))
            self._notes.add("lines_ignored", *self._body.sieve.ignored)
        if not self._layout.sources or not len(self._lines):
            self._notes.add("files_ignored", self.name)
            self._notes.remedies += self._layout.remedies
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
            self._refuse_bars(columns)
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

    def _refuse_bars(self, columns: dict[int, Floats]) -> None:
        """Refuse to take the four prices of a bar for four assets, as would happen under headers that are not known."""
        are_assets = self._names.universe or self._options.force or self._options.kind not in (None, "prices")
        if are_assets or self._layout.header.of_fields or len(columns) > _MOST_FIELDS:
            return
        rows = np.array([values[:1000] for values in columns.values()])
        labels = [self._layout.sources[number].heading.label for number in columns]
        levels = np.median(np.nan_to_num(rows, posinf=0), axis=1)
        for start, level in enumerate(levels):  # a volume or a change may stand between the four
            places = [place for place in range(start, len(levels)) if level / 1.5 < levels[place] < level * 1.5][:4]
            four = [labels[place] for place in places]
            is_legible = all(label.isascii() and "?" not in label for label in four)
            are_tickers = is_legible and all(label == label.upper() for label in four)
            if len(four) == 4 and not are_tickers and _form_bars(rows[places], is_legible):
                raise InvalidFile(
                    f"Each column must be an asset, but {listed(list(map(shown, four)))} of {self.name} move as the "
                    "open, high, low and close of one.",
                    remedies=[column_remedy("value_column"), force_to("take them as four assets")],
                )

    def _note_empty(self, source: Source) -> None:
        """An empty column is common in a file. In a frame it is an asset whose values went missing."""
        if self._sheet.is_frame and not source.heading.values:
            self._notes.add("empty_left_out", f"column {shown(source.heading.label)}")
        else:
            self._notes.add("columns_ignored", shown(source.heading.label))

    @cached_property
    def _body(self) -> Body:
        body, opening = Body(self._sheet, self._layout, self._names, self._options), iter(self._opening)
        body.read(chain(opening, self._sheet.rows), self._announce)
        body.sieve.rest += opening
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
            is_of_cells=self._sheet.document.title is not None and unit != "%",
            beside=beside,
        )

    @cached_property
    def _is_of_adjusted_closes(self) -> bool:
        """Whether the sheet or the file is named as such a column is headed."""
        return any(
            role_of(title) is Role.CLOSE and is_adjusted_close(title) for title in self._sheet.document.titles[:1]
        )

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
                if len(longer) == len(decimals) > 2 and (are_padded or last.endswith(".")) and not self._options.force:
                    raise InvalidFile(
                        f"A file must be whole, but {cell}, with fewer decimals than the rest and no line break. "
                        "It may be cut short: download it again.",
                        remedies=[force_to("take the value as it is")],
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
        values = read_numbers(column, survey, mark, {*more_gaps, *(self._options.gap_marks or ())})
        if UNREADABLE not in values:
            self._body.values[number] = Column()  # only a refusal needs the text
        return values

    def _mark(self, number: int, survey: Survey, usual_mark: Mark | None) -> Mark:
        """Choose a column's decimal mark: the one that it shows, else the stated one, else the table's usual one."""
        column, label = self._body.values[number], self._layout.sources[number].heading.label
        stated = self._options.decimal
        if len(survey.proof) == 2:
            first, second = (self._cell(column, label, row) for row in sorted(survey.proof.values()))
            raise InvalidFile(f"A column has one decimal mark, but {first} and {second}. Download it again.")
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
            column = self._body.values[number]
            raise InvalidFile(
                f"A value{owner} must be a number, written like the others in its column, but "
                f"{self._cell(column, label, row)}{index.when(row)}.",
                remedies=[as_gap(column[row], self._options)],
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
        index = Index(self._sheet.name, self._lines, dates, steps, mixed_styles, self._sheet.first_line)
        return replace(index, for_repeats=_for_repeats(self._layout, field, self._opening, self._names)), kept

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
        options, header, describe = self._options, self._layout.header, partial(self._cell, column, field.label)
        parts = read_parts(column, options.date_pattern, is_of_cells=self._sheet.delimiter is None)
        if not header.is_export:
            parts["style"][(parts["year"] < YEARS.start) | (parts["year"] >= YEARS.stop)] = Style.UNREADABLE
        dates = read_days(parts, needed, options.date_format, describe)
        either = np.isin(parts["style"][needed], (Style.EITHER_WAY, Style.SHORT_YEAR))
        if parts["timed"].any():
            if stated := zone_in(" ".join(header.headings[place].label for place in field.columns)):
                set_zone(parts, dates, stated, describe)
            keeps = self._keep_times or header.is_export
            dates = settle_times(
                parts, dates, by_symbol, columns, options.zone, keeps, describe, self._notes, self.name
            )
        return dates, bool(either.any() and not either.all())


def _form_bars(values: Floats, is_legible: bool) -> bool:
    """Whether of four columns [4, N], one is always the highest and one the lowest, and only a few moves apart.

    Four funds may be so for a while. So under legible headers the other two must often change places too, as opens and
    closes do.
    """
    values = values[:, (np.isfinite(values) & (values > 0)).all(axis=0)]
    if values.shape[1] < (5 if is_legible else 2):
        return False
    lowest, first, second, highest = values[np.argsort(values.mean(axis=1))]
    enclosed = (lowest <= np.minimum(first, second)) & (np.maximum(first, second) <= highest)
    are_close = 0 < np.median(highest - lowest) < (6 if is_legible else 20) * np.abs(np.diff(first)).mean()
    change_places = (np.diff(first > second)).mean() > 0.2
    return bool(enclosed.mean() > 0.95 and are_close and (change_places or not is_legible))


def _for_repeats(layout: Layout, dates: DateField, opening: list[Row], names: Names) -> list[Remedy]:
    """If the first rows repeat a date, find the column that tells them apart, and offer its commonest values."""
    key_of = itemgetter(*dates.columns, *([] if layout.symbol is None else [layout.symbol]))
    width = max(layout.reach, layout.header.numeric_width)
    rows = [cells for _, cells in opening if len(cells) >= width]
    if len(set(map(key_of, rows))) == len(rows):
        return []
    n_different = len(set(map(tuple, rows)))
    for heading in layout.header.headings:
        label, cells = heading.field or heading.owner, ["".join(row[heading.column :][:1]).strip() for row in rows]
        counts = Counter(cells)
        is_amount = heading.role in (*VALUE_ROLES, Role.RANGE, Role.OTHER) and any(map(is_number, counts))
        tells_apart = len(set(zip(map(key_of, rows), cells, strict=True))) == n_different
        if label and tells_apart and 1 < len(counts) <= len(rows) // 2 + 1 and not is_amount:
            where = [
                Remedy("where", f"{label}={cell}", does="keep only those rows") for cell, _ in counts.most_common(3)
            ]
            if layout.symbol is not None:
                return where
            may_be_symbols = not layout.header.of_fields or not (names.universe or any(map(is_number, counts)))
            symbols = column_remedy("asset_column", label)
            return [symbols, *where] if may_be_symbols else [*where, symbols]
    return []


def as_gap(cell: str, options: FileOptions) -> Remedy:
    """The value of `gap_marks` with one more mark."""
    marks = [*(options.gap_marks or ()), as_cell(cell[:64])]
    value = json.dumps(marks) if any("," in mark for mark in marks) else ",".join(marks)
    return Remedy("gap_marks", value, does="take it as a gap")


def _decimal(mark: str) -> Remedy:
    return Remedy("decimal", mark, does=f"read the {mark} as the decimal mark")


def _decimals(number: str) -> str:
    """The digits after a number's last mark.

    >>> _decimals("1,204.50"), _decimals("3,5 €"), _decimals("12")
    ('50', '5', '')
    """
    return "".join(re.findall(r"[.,](\d*)", number)[-1:])


_HEAD_ROWS = 8


class FrameTable(Table):
    """Its layout and its dates are read as they are when a client uploads the frame, so both give one market."""

    def __init__(self, frame: Frame, options: FileOptions, names: Names, notes: Notes) -> None:
        self._frame = frame
        head = _rows(frame_as_csv(frame, _HEAD_ROWS))
        super().__init__(
            Sheet(Document(FRAME, (), b""), FileReading(FRAME), iter(head), None, len(frame.index) + 1),
            options,
            names,
            notes,
            False,
        )
        self._index_width = len(head[0][1]) - frame.shape[1]

    @classmethod
    def of(cls, frame: Frame, options: FileOptions, names: Names, notes: Notes) -> Self | None:
        """The table of a wide frame of plain, finite numbers. Any other frame has none."""
        if len(frame.shape) == 1 or points_at_values(options) or options.header_row or options.sheet:
            return None
        try:
            table = cls(frame, options, names, notes)
        except InvalidFile:
            return None
        return table if table._layout.header.is_wide_frame and table._values else None

    def series(self) -> Iterator[Series]:
        self._notes.add("columns_ignored", *map(shown, self._layout.foreign))
        index, kept = self._index(self._layout.sources[0].dates, self._values)
        index = index.take(kept)
        for source, values in zip(self._layout.sources, self._values, strict=True):
            if self._names.universe or not np.isnan(values).all():
                yield self._series(source, source.owner, index, values[kept], unit="")
            else:
                self._note_empty(source)

    @cached_property
    def _values(self) -> list[Floats]:
        """The numbers of each source, or none if any of them has to be judged as text."""
        places = [source.heading.column - self._index_width for source in self._layout.sources]
        if min(places, default=-1) < 0 or len(self._layout.date_fields) > 1:
            return []
        columns = [self._frame.iloc[:, place] for place in places]
        if not all(column.dtype.kind in "iu" or column.dtype.name.lower() == "float64" for column in columns):
            return []
        values = [column.to_numpy(np.float64, na_value=np.nan) for column in columns]
        return [] if any(np.isinf(one).any() for one in values) else values

    @cached_property
    def _body(self) -> Body:
        """Only the dates and the steps."""
        layout, width = self._layout, self._index_width
        body = Body(self._sheet, layout, self._names, self._options)
        body.lines.extend(range(2, 2 + len(self._frame.index)))
        keys = {layout.step, *(column for field in layout.date_fields for column in field.columns)}
        own = [column for column in range(width, len(layout.header.headings)) if column in keys]
        rows = [cells for _, cells in _rows(frame_as_csv(self._frame.iloc[:, [one - width for one in own]]))[1:]]
        places = {column: place for place, column in enumerate([*range(width), *own])}
        for field, column in body.dates.items():
            column.extend(field._replace(columns=tuple(places[one] for one in field.columns)).cells(rows))
        if layout.step is not None:
            body.steps.extend([cells[places[layout.step]] for cells in rows])
        return body


def _rows(text: bytes) -> list[Row]:
    lines = csv.reader(io.StringIO(text.decode(), newline=""))
    return [(line, list(map(as_cell, cells))) for line, cells in enumerate(lines, start=1)]
