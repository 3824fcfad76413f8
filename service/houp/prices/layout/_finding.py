"""Where the table starts, below any titles and notes."""

import re
from collections.abc import Iterator
from itertools import chain, islice, takewhile

from houp.prices.cells import Role, is_date, is_gap, is_number, role_of
from houp.prices.formats import LOST_LINE_BREAKS, NoTable, Row, Sheet, filled, shown_row
from houp.prices.layout._bars import implied_header
from houp.prices.layout._exports import export_header, refuse_reports
from houp.prices.layout._frames import frame_header, unmark_index
from houp.prices.layout._header import read_header
from houp.prices.layout._headings import TIME_ROLES, VALUE_ROLES
from houp.prices.layout._layout import Layout, lay_out
from houp.prices.layout._names import Names
from houp.prices.notes import Notes
from houp.schemas import FileOptions

_OPENING_ROWS = 500
_OPENING_CELLS = 2**14
_SAMPLE_ROWS = 8
_HEADER_ROWS = 12
_TABLES_TRIED = 8


def find_table(sheet: Sheet, names: Names, options: FileOptions, notes: Notes) -> tuple[Layout, Iterator[Row]]:
    """Find the first table that holds any of the assets, and return its layout and the rows below its header.

    A table with dates goes before one without.
    """
    opening = _opening(sheet.rows)
    indexed = unmark_index(opening) if sheet.is_frame else set()
    layout = _first_layout(sheet, [row for row in opening if filled(row[1])], indexed, names, options)
    layout = layout.without(indexed)
    first_line = layout.header.line - len(layout.header.rows) + 1
    if any(_is_record(cells) and len(filled(cells)) > 1 for line, cells in opening if line < first_line):
        notes.add("lines_ignored", f"the numbers above {sheet.at(first_line)}")
    return layout, chain([row for row in opening if row[0] > layout.header.line], sheet.rows)


def _opening(rows: Iterator[Row]) -> list[Row]:
    """Take the first rows, among which the table must start."""
    opening, size = [], 0
    for row in islice(rows, _OPENING_ROWS):
        opening.append(row)
        size += len(row[1])
        if size > _OPENING_CELLS and len(opening) > 2 * _HEADER_ROWS:
            break
    return opening


def _first_layout(sheet: Sheet, rows: list[Row], indexed: set[int], names: Names, options: FileOptions) -> Layout:
    """Try each run of records as the table, and return the layout of the first that will do."""
    if sheet.is_frame and len(rows) < 2:
        raise _no_values(sheet, rows)
    if not rows:
        raise NoTable(f"A file must hold a table, but {sheet.name} is empty. Download or save it again.")
    refuse_reports(sheet, rows[:_HEADER_ROWS])
    if len(rows) > 1 and (header := export_header(rows, names, options)):
        return lay_out(sheet, header, names, options)
    if sheet.is_frame and (header := frame_header(rows[0], rows[1:][:_SAMPLE_ROWS], indexed, names, options)):
        return lay_out(sheet, header, names, options)
    starts = list(islice(_starts(rows, names, options), _TABLES_TRIED))
    headed = [(above, sample) for above, sample in starts if any(_could_be_header(row, sample) for row in above)]
    layouts, refusals = [], []
    for above, sample in headed or [start for start in starts if any(map(is_number, start[1][0][1]))][:1]:
        try:
            header = read_header(sheet, above, sample, names, options) if headed else implied_header(sheet, sample)
            layouts.append(lay_out(sheet, header, names, options))
        except NoTable as refusal:
            refusals.append(refusal)
        if layouts and layouts[-1].date_fields:
            return layouts[-1]
    if undated := next((layout for layout in layouts if layout.sources), None):
        return undated
    if refusals or not layouts:
        raise refusals[0] if refusals else _no_values(sheet, rows)
    return layouts[0]  # of other assets


def _starts(rows: list[Row], names: Names, options: FileOptions) -> Iterator[tuple[list[Row], list[Row]]]:
    """Yield, for each run of records, the rows above it and its own first rows."""
    above: list[Row] = []
    in_run = False
    for index, row in enumerate(rows):
        if not _is_record(row[1]) or (
            not (in_run or options.asset_column) and _is_header_of_codes(row[1], above, names)
        ):
            above.append(row)
            in_run = False
        elif not in_run:
            yield above[-_HEADER_ROWS:], list(takewhile(lambda row: _is_record(row[1]), rows[index:][:_SAMPLE_ROWS]))
            above, in_run = [], True
    if not in_run and len(above) == len(rows):
        # Perhaps the dates are unreadable, which the refusal should say.
        first = next((index for index, row in enumerate(rows) if index and any(map(is_number, row[1]))), None)
        if first:
            yield rows[:first][-_HEADER_ROWS:], rows[first:][:_SAMPLE_ROWS]


def _is_record(cells: list[str]) -> bool:
    """Whether a row starts with a number, or has a date with a number or only gaps beside it."""
    values = (cell for cell in cells if not is_gap(cell))
    first = next(values, "")
    if is_number(first):
        return True
    if is_date(first):
        second = next(values, None)
        return second is None or any(map(is_number, chain([second], values)))
    others = list(values)
    dates = [cell for cell in others if is_date(cell) and (cell.strip().isdigit() or not is_number(cell))]
    return bool(dates) and sum(map(is_number, others)) > is_number(dates[0])


def _is_header_of_codes(cells: list[str], above: list[Row], names: Names) -> bool:
    """Whether a row of numbers is a header, as it is where tickers are numbers such as 7203."""
    labels = filled(cells)
    if any(names.exact(label) for label in labels if label.isdigit()):
        if any(len(list(filter(names.exact, row))) > 1 or _heads_long_table(row) for _, row in above):
            return False
        return all(label.isdigit() or not (is_number(label) or is_date(label)) for label in labels)
    if is_date(cells[0]) or any(len(filled(row)) >= len(labels) for _, row in above):
        return False
    return all(re.fullmatch(r"\d{4,6}", label) for label in labels if is_number(label) or is_date(label))


def _heads_long_table(cells: list[str]) -> bool:
    roles = set(map(role_of, cells))
    return bool(roles & {Role.SYMBOL, Role.NAME} and roles & set(TIME_ROLES) and roles & set(VALUE_ROLES))


def _could_be_header(row: Row, sample: list[Row]) -> bool:
    """Whether a row is more than a title, which has only one cell, on the left."""
    return bool(filled(row[1][1:])) or len(sample[0][1]) == 1


def _no_values(sheet: Sheet, rows: list[Row]) -> NoTable:
    if sheet.is_frame:
        return NoTable(f"A market needs rows of numbers, but {sheet.name} has none. Check how it was selected.")
    line, cells = rows[0]
    remedy = "Send a header, then a row of numbers for each date."
    if len(rows) == 1 and any(map(is_number, cells)):
        remedy = LOST_LINE_BREAKS
    elif found := next((row for row in rows[1:] if any(map(str.isdigit, "".join(row[1])))), None):
        (line, cells), remedy = found, "Write dates like 2024-03-13, and numbers without words."
    return NoTable(
        f"A table needs rows of values, but {sheet.name} has none. Line {line} is {shown_row(cells)}. {remedy}"
    )
