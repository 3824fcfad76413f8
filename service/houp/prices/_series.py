"""A table becomes a series of values for each asset in it."""

import csv
import dataclasses
import io
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain, pairwise
from operator import attrgetter, itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from houp.core import DAYS, MAX_STEP, MAX_STEPS, Dates, format_stamp, listed, quoted, span_of, to_stamp
from houp.errors import AmbiguousFile, FileReading, InvalidFile, Remedy, TooLarge, force_to
from houp.frames import FRAME, Frame, frame_as_csv, place_of
from houp.prices._asset_names import Names
from houp.prices._converter import as_cell
from houp.prices._date_cells import YEARS, Style, is_date, read_days, read_parts
from houp.prices._export import Lists, read_lists
from houp.prices._finding import find_table, first_rows
from houp.prices._headers import Heading
from houp.prices._layout import DateField, Layout, Source
from houp.prices._notes import Notes, as_gap, column_remedy
from houp.prices._numbers import UNREADABLE, Column, Mark, Survey, is_number
from houp.prices._sheets import Document, Row, Sheet, shown
from houp.prices._table_rows import Body
from houp.prices._words import FIELD_ROLES, GAP_LETTERS, Role, currency_in, is_adjusted_close, is_gap, role_of, zone_in
from houp.prices._zones import Places, set_zone, settle_times
from houp.schemas import FileOptions
from houp_engine.base import Announce, Floats, Mask, to_nobody

Keys = NDArray[np.int64]

_FLAGS = {"false": 0.0, "true": 1.0}  # a signal may be written so
_MOST_COLUMNS_SHOWN = 100
_MOST_FIELDS = 50  # a table with more columns is not one asset's


@dataclass(frozen=True)
class Index:
    """The lines, dates and steps of some rows, in the file's sequence. The columns of a wide table share one."""

    file: str
    lines: NDArray[np.int32]
    dates: Dates | None = None  # with NaT only in an export that began undated
    steps: Keys | None = None
    first_line: int = 2  # of a frame's rows, below its labels
    for_repeats: Sequence[Remedy] = ()  # what may tell apart the rows of one date

    @property
    def is_dated(self) -> bool:
        return self.dates is not None and not np.isnat(self.dates).any()

    def take(self, rows: Places | Mask) -> "Index":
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
        values = np.array([Survey(column).read(self.mark) for column in self.columns])
        return np.where((values > 0) & (values != UNREADABLE), values, np.nan)


@dataclass(frozen=True)
class Series:
    """One asset's values from one column of one table."""

    asset: str
    column: str  # as messages give it
    index: Index
    values: Floats  # NaN in a gap
    is_close: bool = False  # the header says so
    is_percent: bool = False  # the values carry %
    is_export: bool = False
    lists: Lists = dataclasses.field(default_factory=dict)  # an export's
    is_beside_relatives: bool = False  # they are an export's closes
    is_adjusted: bool = False  # the header says so
    currency: str = ""  # as the values or the header mark it
    is_of_cells: bool = False  # a workbook's numbers, which show neither their format nor their formula
    beside: Beside | None = None  # the raw close if it is adjusted, and else the open, high and low

    @property
    def has_values(self) -> bool:
        return not np.isnan(self.values).all()

    @property
    def is_used(self) -> bool:
        """Whether it has values, or its asset joins or leaves."""
        return self.has_values or bool(self.lists.get("add") or self.lists.get("remove"))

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


class ReadingTask(NamedTuple):
    """What the files of one upload share while they are read."""

    options: FileOptions
    names: Names
    notes: Notes
    keep_times: bool = False
    announce: Announce = to_nobody


class _Read(NamedTuple):
    """A column of values, in all rows of its table."""

    source: Source
    values: Floats
    unit: str | None  # a currency, % or nothing; None if the column has no number
    beside: Beside | None = None


class Table:
    """Reads a sheet's next table. Making it only finds the header; `series` reads the rows."""

    def __init__(self, sheet: Sheet, context: ReadingTask) -> None:
        self._options, self._names, self._notes, self._keep_times, self._announce = context
        self._layout, self._opening = find_table(sheet, self._names, self._options, self._notes)
        header, sources = self._layout.header, self._layout.sources
        # Below several levels of a frame's labels, the name of its index has a line.
        self._sheet = replace(sheet, first_line=header.line + 1 + (len(header.rows) > 1))
        self.name, self.reading, self.is_dated = sheet.name, sheet.reading, bool(self._layout.date_fields)
        self.start = max(header.line - len(header.rows), 0) + 1
        if not sheet.reading.value_columns:  # a refusal of the first table's rows must show it
            self.describe()
        # Where each line is a step, too many are refused before they are read.
        most_rows = MAX_STEPS + (self._options.kind in (None, "prices") and not header.is_export)
        if sheet.line_count - header.line > most_rows and any(one.owner for one in sources) and not self._options.where:
            raise too_many_steps(sheet.name)
        assets = {self._names.asset(source.owner) for source in sources if source.heading.has_numbers}
        assets -= set(self._names.signals.values())
        if len(assets) > self._names.most_assets:
            raise too_many_assets(len(assets), self._names.most_assets)

    def describe(self) -> None:
        """Record that the sheet is read by this table."""
        layout, reading = self._layout, self.reading
        reading.header_row = self.start if layout.header.line else None
        reading.date_column = listed(list(dict.fromkeys(field.label for field in layout.date_fields))) or None
        reading.asset_column = None if layout.symbol is None else layout.header.headings[layout.symbol].label
        headings = [source.heading for source in layout.sources[:_MOST_COLUMNS_SHOWN]]
        reading.value_columns = [one.label for one in headings if not one.values or one.has_numbers]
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
        by_dates: dict[DateField | None, list[_Read]] = defaultdict(list)
        for one in self._read_columns():
            may_be_empty = self._names.universe or self._layout.symbol is not None or len(self._layout.header.lists) > 1
            if one.unit is not None or may_be_empty or self._is_extra(one.source):
                by_dates[one.source.dates].append(one)
            elif self._sheet.is_frame and not one.source.heading.values:  # an asset whose values went missing
                self._notes.add("empty_left_out", f"column {shown(one.source.heading.label)}")
            else:
                self._notes.add("columns_ignored", shown(one.source.heading.label))
        for field, columns in by_dates.items():
            self._refuse_bars(columns)
            index, kept = self._index(field, [one.values for one in columns])
            shared = index if kept.all() else index.take(kept)
            while columns:  # each is freed once its series are made
                one = columns.pop(0)
                self._refuse_unreadable(one.source.heading, index, (one.values == UNREADABLE) & kept)
                if self._layout.symbol is None or one.source.owner:
                    yield self._series(one, one.source.owner, shared, slice(None) if shared is index else kept)
                    continue
                for symbol, rows in zip(self._body.symbols, self._rows_by_asset, strict=True):
                    yield self._series(one, symbol, index.take(rows[kept[rows]]), rows[kept[rows]])

    def _read_columns(self) -> Iterator[_Read]:
        """Read each column of values. One that does not show its decimal mark has that of the table's other numbers."""
        self._check_last_value()
        columns = self._body.columns
        surveys = [Survey(columns[source.heading.column]) for source in self._layout.sources]
        marks = {mark for survey in surveys for mark in survey.proof}
        marks = marks or set(Survey(Column([cell for one in self._layout.header.headings for cell in one.cells])).proof)
        for source in self._layout.sources:
            survey, heading = surveys.pop(0), source.heading
            mark = self._mark(survey, heading.label, usual=min(marks) if len(marks) == 1 else None)
            gaps = {*(GAP_LETTERS if heading.role is Role.RETURN else ()), *(self._options.gap_marks or ())}
            values, others = survey.read(mark, gaps), [columns[column] for column in self._layout.beside(source)]
            if UNREADABLE in values and self._names.signal(source.owner):
                cells = (cell.strip().lower() for _, text in survey.column.chunks() for cell in text.split("\n"))
                values = np.array(list(map(_FLAGS.get, cells, values)))
            if UNREADABLE not in values:
                del columns[heading.column]  # only a refusal needs the text
            beside = Beside(others, self._lines, mark) if others else None
            yield _Read(source, values, survey.unit if survey.units else None, beside)

    def _refuse_bars(self, columns: list[_Read]) -> None:
        """Refuse to take the four prices of a bar for four assets, as would happen under headers that are not known."""
        are_assets = self._names.universe or self._options.force or self._options.kind not in (None, "prices")
        if are_assets or self._layout.header.of_fields or self._layout.header.is_export or len(columns) > _MOST_FIELDS:
            return
        rows = np.array([one.values[:1000] for one in columns])
        labels = [one.source.heading.label for one in columns]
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
    def _lists(self) -> dict[str | None, Lists]:
        return read_lists(self._sheet, self._body.lists, self._layout.header, self._names)

    def _is_extra(self, source: Source) -> bool:
        """Whether a column has closes of an export, or a signal. See `_extras`."""
        return source.is_beside_relatives or bool(self._names.signal(source.owner))

    def _series(self, read: _Read, owner: str, index: Index, rows: Places | Mask | slice) -> Series:
        heading, header, document = read.source.heading, self._layout.header, self._sheet.document
        asset = self._names.asset(owner) or owner
        series = Series(asset, shown(heading.label), index, read.values[rows], is_export=header.is_export)
        if self._is_extra(read.source):
            return replace(series, is_beside_relatives=read.source.is_beside_relatives)
        if self._names.universe and not self._names.exact(owner):
            self._notes.add("asset_matched", f"{shown(owner)} as {asset}")
        is_field = header.of_fields or bool(heading.field) or self._layout.symbol is not None
        if is_field:
            self._notes.add("column_used", f"column {shown(heading.field or heading.label)}")
        is_labelled_percent = heading.label.endswith(("(%)", "[%]", " %")) and not header.is_export
        is_percent = read.unit == "%" or (is_labelled_percent and not self._names.exact(heading.label))
        # Without a field of its own, a column has that of its sheet or file, such as Adj Close.
        field = heading.field or next((title for title in document.titles[:1] if role_of(title) is Role.CLOSE), "")
        return replace(
            series,
            is_close=is_field and heading.role is Role.CLOSE,
            is_percent=is_percent,
            lists=self._lists.get(asset, {}),
            is_adjusted=is_adjusted_close(field),
            currency="" if is_percent else read.unit or currency_in(heading.label),
            is_of_cells=document.title is not None and read.unit != "%",
            beside=read.beside,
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
        heading = max((source.heading for source in self._layout.sources), key=attrgetter("column"))
        column = self._body.columns[heading.column]
        *others, last = column.last()
        if heading.column + 1 == self._layout.header.record_width and is_number(last):
            decimals = [_decimals(cell) for cell in others if is_number(cell)]
            longer = [digits for digits in decimals if len(digits) > len(_decimals(last))]
            cell = self._cell(column, heading.label, len(column) - 1)
            are_padded = any(len(digits) > 1 and digits.endswith("0") for digits in longer)
            if len(longer) == len(decimals) > 2 and (are_padded or last.endswith(".")) and not self._options.force:
                raise InvalidFile(
                    f"A file must be whole, but {cell}, with fewer decimals than the rest and no line break. "
                    "It may be cut short: download it again.",
                    remedies=[force_to("take the value as it is")],
                )
            if 2 * len(longer) > len(decimals):
                self._notes.add("last_value_short", cell)

    def _mark(self, survey: Survey, label: str, usual: Mark | None) -> Mark:
        """Choose a column's decimal mark: the one that it shows, else the stated one, else the table's usual one."""
        column, stated = survey.column, self._options.decimal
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
        if chosen := stated or usual:
            return chosen
        # Between commas, nobody writes thousands with points.
        if not survey.doubts or (self._sheet.delimiter == "," and "comma" not in survey.doubts):
            return "point"
        example = self._cell(column, label, min(survey.doubts.values()))
        raise AmbiguousFile(
            f"The mark may stand for decimals or thousands: {example}.", remedies=map(_decimal, ("point", "comma"))
        )

    def _refuse_unreadable(self, heading: Heading, index: Index, unreadable: Mask) -> None:
        if unreadable.any():
            row, column = int(unreadable.argmax()), self._body.columns[heading.column]
            owner = f" of {shown(self._body.symbols[self._body.symbol_of_row[row]])}" if self._body.symbols else ""
            raise InvalidFile(
                f"A value{owner} must be a number, written like the others in its column, but "
                f"{self._cell(column, heading.label, row)}{index.when(row)}.",
                remedies=[as_gap(as_cell(column[row]), self._options)],
            )

    def _index(self, field: DateField | None, columns: Collection[Floats]) -> tuple[Index, Mask]:
        """Read the dates and steps of all rows, and say which rows are kept."""
        valued = np.zeros(len(self._lines), bool)
        for values in columns:
            valued |= ~np.isnan(values)
        steps = None if self._layout.step is None else self._steps(self._body.columns[self._layout.step], valued)
        index = Index(self.name, self._lines, steps=steps, first_line=self._sheet.first_line)
        if field is None:
            if steps is None and self._layout.foreign:  # one of them may hold dates that were not recognised
                self._notes.add("no_dates", self.name)
            return index, valued
        dates = self._dates(field, valued, columns)
        kept = valued | ~np.isnat(dates)
        if self._options.to:
            kept &= ~(dates > span_of(self._options.to, intraday=dates.dtype != DAYS)[1])
        for_repeats = _for_repeats(self._layout, field, self._opening, self._names)
        return replace(index, dates=dates, for_repeats=for_repeats), kept

    def _steps(self, column: Column, valued: Mask) -> Keys:
        steps = Survey(column).read("point")
        whole = (steps >= 0) & (steps <= MAX_STEP) & (steps == np.floor(steps))
        if (bad := valued & ~whole).any():
            cell = self._cell(column, "step", int(bad.argmax()))
            raise InvalidFile(f"A step is a whole number up to {MAX_STEP:,}, but {cell}. Correct it.")
        return np.where(whole, steps, 0).astype(np.int64)

    def _dates(self, field: DateField, valued: Mask, columns: Collection[Floats]) -> Dates:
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
        steps = (np.diff(dates[rows].view(np.int64)) for rows in by_symbol)
        if either.any() and not either.all() and any(days.min(initial=0) < 0 < days.max(initial=0) for days in steps):
            raise InvalidFile(
                f"Dates must be written alike, but column {shown(field.label)} of {self.name} has two styles and is "
                "out of order, as when a spreadsheet has swapped some days and months. Download it again."
            )
        if parts["timed"].any():
            if stated := zone_in(" ".join(header.headings[place].label for place in field.columns)):
                set_zone(parts, dates, stated, describe)
            keeps = self._keep_times or header.is_export
            dates = settle_times(
                parts, dates, by_symbol, columns, options.zone, keeps, describe, self._notes, self.name
            )
        return dates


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
        label, cells = heading.written, ["".join(row[heading.column :][:1]).strip() for row in rows]
        counts = Counter(cells)
        is_amount = heading.role in FIELD_ROLES and any(map(is_number, counts))
        tells_apart = len(set(zip(map(key_of, rows), cells, strict=True))) == n_different
        if label and tells_apart and 1 < len(counts) <= len(rows) // 2 + 1 and not is_amount:
            where = [Remedy("where", f"{label}={one}", does="keep only those rows") for one, _ in counts.most_common(3)]
            if layout.symbol is not None:
                return where
            may_be_symbols = not layout.header.of_fields or not (names.universe or any(map(is_number, counts)))
            symbols = column_remedy("asset_column", label)
            return [symbols, *where] if may_be_symbols else [*where, symbols]
    return []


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
    """A wide frame, whose numbers never become text. Its labels and dates do, so it reads as it does when uploaded."""

    def __init__(self, frame: Frame, context: ReadingTask) -> None:
        head = _rows(frame_as_csv(frame, _HEAD_ROWS))
        super().__init__(
            Sheet(Document(FRAME, (), b""), FileReading(FRAME), iter(head), None, len(frame.index) + 1), context
        )
        self._frame, self._index_width = frame, len(head[0][1]) - frame.shape[1]
        places = [source.heading.column - self._index_width for source in self._layout.sources]
        is_wide = self._layout.header.is_wide_frame and min(places, default=-1) >= 0
        columns = [frame.iloc[:, place] for place in places] if is_wide and len(self._layout.date_fields) < 2 else []
        are_numbers = all(column.dtype.kind in "iu" or column.dtype.name.lower() == "float64" for column in columns)
        self._values = [column.to_numpy(np.float64, copy=True, na_value=np.nan) for column in columns if are_numbers]
        self.is_plain = bool(self._values) and not any(np.isinf(values).any() for values in self._values)

    def _read_columns(self) -> Iterator[_Read]:
        for source, values in zip(self._layout.sources, self._values, strict=True):
            yield _Read(source, values, None if np.isnan(values).all() else "")

    @cached_property
    def _body(self) -> Body:
        """Only the dates and the steps."""
        layout, width = self._layout, self._index_width
        body = Body(self._sheet, layout, self._names, self._options)
        body.lines.extend(range(2, 2 + len(self._frame.index)))
        keys = {layout.step, *(column for field in layout.date_fields for column in field.columns)}
        own = [column for column in range(width, len(layout.header.headings)) if column in keys]
        rows = [cells for _, cells in _rows(frame_as_csv(self._frame.iloc[:, [one - width for one in own]]))[1:]]
        place = [*range(width), *own].index
        for field, column in body.dates.items():
            column.extend(field._replace(columns=tuple(map(place, field.columns))).cells(rows))
        if layout.step is not None:
            body.columns[layout.step].extend([cells[place(layout.step)] for cells in rows])
        return body


def _rows(text: bytes) -> list[Row]:
    lines = csv.reader(io.StringIO(text.decode(), newline=""))
    return [(line, list(map(as_cell, cells))) for line, cells in enumerate(lines, start=1)]
