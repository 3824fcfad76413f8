"""Where the table starts, below any titles and notes."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, groupby, islice, starmap, takewhile
from operator import itemgetter

from houp.errors import InvalidFile
from houp.frames import INDEX_MARK
from houp.prices._asset_names import Names
from houp.prices._converter import as_cell
from houp.prices._date_cells import by_pattern, is_date, is_written_date
from houp.prices._export import export_header
from houp.prices._headers import (
    Header,
    Heading,
    as_named,
    columns_of,
    has_labels_of_bars,
    option_for,
    points_at_values,
    read_header,
    refuse_reports,
    split_labels,
)
from houp.prices._layout import Layout, holds_dates, lay_out
from houp.prices._notes import DATE_PATTERN, HEADER_ROW, Notes
from houp.prices._numbers import is_number
from houp.prices._sheets import LOST_LINE_BREAKS, NoTable, Row, Sheet, filled, shown_row, take_opening
from houp.prices._words import NAME_ROLES, TIME_ROLES, VALUE_ROLES, Role, could_be_ticker, header_word, is_gap, role_of
from houp.schemas import FileOptions

_OPENING_ROWS = 500
_OPENING_CELLS = 2**14
_SAMPLE_ROWS = 8
_HEADER_ROWS = 12
_PREAMBLE_ROWS = 50
_TABLES_TRIED = 16

_Start = tuple[list[Row], list[Row]]  # the rows that may be a table's header, and its first records


def find_table(sheet: Sheet, names: Names, options: FileOptions, notes: Notes) -> tuple[Layout, list[Row]]:
    """Find the first table that holds any of the assets. One with dates goes before one without.

    Returns its layout, and those rows below its header that were taken from the sheet to find it.
    """
    opening = take_opening(sheet.rows, lambda row: len(row[1]), _OPENING_ROWS, _OPENING_CELLS, 2 * _HEADER_ROWS + 1)
    indexed = unmark_index(opening) if sheet.is_frame else set()
    rows = [row for row in opening if filled(row[1])]
    sheet.reading.first_rows = sheet.reading.first_rows or first_rows(rows)
    if options.date_pattern:
        rows = _with_plain_dates(rows, options.date_pattern, options)
    layout = _first_layout(sheet, rows, indexed, names, options).without(indexed)
    first_line = layout.header.line - len(layout.header.rows) + 1
    if any(_is_record(cells) and len(filled(cells)) > 1 for line, cells in opening if line < first_line):
        notes.add("lines_ignored", f"the numbers above {sheet.at(first_line)}")
    return layout, [row for row in opening if row[0] > layout.header.line]


def first_rows(rows: list[Row]) -> list[list[str]]:
    """The start of the first rows that are not empty, for a user to look at."""
    shown = islice((cells for _, cells in rows if filled(cells)), 3)
    return [[as_cell(cell.strip()[:40]) for cell in cells[:12]] for cells in shown]


def _with_plain_dates(rows: list[Row], pattern: str, options: FileOptions) -> list[Row]:
    """Copy the rows with the cells that fit the pattern in ISO form, so that they are recognised as dates.

    A price may fit a pattern such as %Y.%m. So a number counts only below a header for dates, or else in column one.
    """
    headed = {
        column
        for _, cells in rows
        for column, cell in enumerate(cells)
        if option_for(cell, options) == "date_column" or (not is_number(cell) and role_of(cell) in TIME_ROLES)
    } or {0}

    def plain(column: int, cell: str) -> str:
        return ((column in headed or not is_number(cell)) and by_pattern(cell, pattern)) or cell

    return [(line, list(starmap(plain, enumerate(cells)))) for line, cells in rows]


def _first_layout(sheet: Sheet, rows: list[Row], indexed: set[int], names: Names, options: FileOptions) -> Layout:
    """Try each run of records as the table, and return the layout of the first that will do."""
    if sheet.is_frame and len(rows) < 2:
        raise NoTable(f"A market needs rows of numbers, but {sheet.name} has none. Check how it was selected.")
    if options.header_row:
        _check_header_row(sheet, rows, options.header_row)
    if not rows:
        raise NoTable(f"A file must hold a table, but {sheet.name} is empty. Download or save it again.")
    refuse_reports(sheet, rows[:_HEADER_ROWS])
    header = export_header(rows[:_HEADER_ROWS], names, options)
    if sheet.is_frame and not header:
        header = frame_header(rows[0], rows[1:][:_SAMPLE_ROWS], indexed, names, options)
    if header:
        return lay_out(sheet, header, names, options)
    layouts: list[Layout] = []
    refusals: list[tuple[int, NoTable]] = []
    starts = islice(_starts(rows, names, options), 1 if options.header_row else _TABLES_TRIED)
    for above, sample in _with_headers(starts):
        try:
            header = read_header(sheet, above, sample, names, options)
            layouts.append(layout := lay_out(sheet, header, names, options))
        except NoTable as refusal:
            refusals.append((len(sample), refusal))
        else:
            if layout.date_fields:
                return layout
    if undated := next((layout for layout in layouts if layout.sources), None):
        return undated
    if refusals or not layouts:
        raise max(refusals, key=itemgetter(0))[1] if refusals else _no_values(sheet, rows)
    return layouts[0]  # of other assets


def _check_header_row(sheet: Sheet, rows: list[Row], number: int) -> None:
    cells = rows[0][1] if rows and rows[0][0] == number else []
    is_title = len(filled(cells)) == 1 and not filled(cells[1:]) and any(len(filled(row)) > 1 for _, row in rows)
    if not cells or is_title or (_is_record(cells) and not all(map(str.isdigit, filter(is_number, cells)))):
        raise NoTable(
            f"`header_row` must be the line with the headers, but {sheet.at(number)} is "
            f"{shown_row(cells) if cells else 'empty'}. Count the empty lines too.",
            parameter="header_row",
        )


def _starts(rows: list[Row], names: Names, options: FileOptions) -> Iterator[_Start]:
    """Yield the start of each run of records."""

    def may_be_header(above: list[Row]) -> list[Row]:
        if options.header_row:
            return above[:_HEADER_ROWS]
        return [row for row in above if not is_written_date(row[1][0])][-_HEADER_ROWS:]

    # Where the dates are in the last column, so are the keys of a preamble, as in "2, Decimals".
    keys_are_last = any(is_written_date(cells[-1]) and _is_record(cells) for _, cells in rows[:_PREAMBLE_ROWS])
    above: list[Row] = []
    in_run = False
    for index, (line, cells) in enumerate(rows):
        if (
            line == options.header_row
            or not _is_record(cells)
            or (keys_are_last and cells[-1][:1].isalpha() and not any(map(is_date, cells)))
            or (not (in_run or options.asset_column) and _is_header_of_codes(cells, above, names))
        ):
            above.append((line, cells))
            in_run = False
        elif not in_run:
            yield may_be_header(above), list(takewhile(lambda row: _is_record(row[1]), rows[index:][:_SAMPLE_ROWS]))
            above, in_run = [], True
    if not in_run and len(above) == len(rows):
        # Perhaps the dates are unreadable, which the refusal should say. A preamble's numbers are fewer in a row.
        runs = groupby(range(1, len(rows)), key=lambda index: any(map(is_number, rows[index][1])))
        if longest := max((list(run) for has_numbers, run in runs if has_numbers), key=len, default=None):
            yield may_be_header(rows[: longest[0]]), rows[longest[0] :][:_SAMPLE_ROWS]


def _is_record(cells: list[str]) -> bool:
    """Whether a row starts with a number, or has a date with a number, a gap mark or nothing beside it."""
    values = (cell for cell in cells if not is_gap(cell))
    first = next(values, "")
    if is_number(first):
        return True
    if is_date(first):
        second = next(values, None)
        is_closed_day = first is cells[0] and len(cells) > 1 and is_gap(cells[1]) and bool(cells[1].strip())
        return second is None or is_closed_day or any(map(is_number, chain([second], values)))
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
    return all(set(map(role_of, cells)) & set(roles) for roles in (NAME_ROLES, TIME_ROLES, VALUE_ROLES))


def _with_headers(starts: Iterator[_Start]) -> Iterator[_Start]:
    """Keep the runs below more than a title, which has one cell on the left. If there is none, take the first bare."""
    bare, has_header = [], False
    for above, sample in starts:
        if any(filled(cells[1:]) or len(sample[0][1]) == 1 for _, cells in above):
            has_header = True
            yield above, sample
        elif any(map(is_number, sample[0][1])):
            bare.append(sample)
    if bare and not has_header:
        yield [], bare[0]


def _no_values(sheet: Sheet, rows: list[Row]) -> NoTable:
    line, cells = rows[0]
    advice, remedies = " Check that the download worked.", []
    if len(rows) == 1 and any(map(is_number, cells)):
        advice = f" {LOST_LINE_BREAKS}"
    elif found := next((row for row in rows[1:] if any(map(str.isdigit, "".join(row[1])))), None):
        (line, cells), advice, remedies = found, " A value is a number without words.", [HEADER_ROW, DATE_PATTERN]
    return NoTable(
        f"A table needs rows of values, but {sheet.name} has none. Line {line} is {shown_row(cells)}.{advice}",
        remedies=remedies,
    )


# A DataFrame's header needs no finding, and its labels are not words to be guessed at

_KEY_ROLES = (*TIME_ROLES, Role.STEP, Role.COUNTER)


def unmark_index(opening: list[Row]) -> set[int]:
    """Take the marks off the labels of a frame's index, and return their columns. An index is never an asset."""
    indexed = set()
    for _, cells in opening:
        for column, cell in enumerate(cells):
            if cell.endswith(INDEX_MARK.strip()):
                cells[column] = cell.removesuffix(INDEX_MARK.strip()).strip()
                indexed.add(column)
    return indexed


def frame_header(first: Row, sample: list[Row], indexed: set[int], names: Names, options: FileOptions) -> Header | None:
    """The header of a wide frame or of a stacked one. Any other, such as one of bars, is read as a file would be.

    A wide frame has a column of numbers for each asset, beside any dates, steps and volumes. A stacked one has dates,
    a column that names the assets, and one of numbers.
    """
    labels = [label.strip() for label in first[1]]
    is_on_its_side = sum(map(is_written_date, labels)) > 1  # which the refusal of a file says
    if points_at_values(options) or is_on_its_side or len(set(filled(labels))) < len(filled(labels)):
        return None
    columns = columns_of(sample, len(labels))
    is_dated = any(all(map(is_written_date, cells)) and len(set(cells)) == len(cells) for cells in columns)
    headings = [
        as_named(_heading(column, label, columns[column], is_dated and column not in indexed, names), [label], options)
        for column, label in enumerate(labels)
    ]
    keys = [one for one in headings if one.role in _KEY_ROLES or any(map(is_written_date, one.values))]
    keys = keys or [one for one in headings[:1] if one.column in indexed and holds_dates(one, names)]
    others = [one for one in headings if one not in keys]
    texts = [one for one in others if not all(map(is_number, one.values))]
    numbers = [one for one in others if one not in texts and one.column not in indexed]
    codes = [one for one in others if one.column in indexed and all(map(str.isdigit, one.values))]  # such as 7203
    are_fields = not texts and _are_fields(numbers, headings, names)
    if keys and not texts and (len(numbers) == 1 or are_fields):
        texts = codes
    if are_fields and not texts:
        return None
    blank = [one.values[0] for one in numbers if one.values and not one.written]
    if blank and len(numbers) > 1 and not names.universe:
        raise InvalidFile(f"An asset needs a name, but the column that starts with {blank[0]} has no label. Name it.")
    header = Header(first[0], [labels], headings, len(labels), len(labels), is_wide_frame=not texts)
    if not texts:
        return header
    # One column of text may name each row's asset, or stand beside the assets as a note.
    names_assets = texts[0] in codes or not texts[0].owner or (len(numbers) == 1 and not texts[0].has_numbers)
    if keys and len(texts) == 1 and names_assets:
        return replace(header, headings=[_as_field(one, one is texts[0]) for one in headings], of_fields=True)
    return None


def _heading(column: int, label: str, cells: list[str], is_beside_dates: bool, names: Names) -> Heading:
    """Give a column its label's meaning only if it is a date, a step or a volume.

    Where each row has its date, numbers under a word for time are an asset such as TIME, or else are left out.
    """
    heading = Heading(column, cells, label, word=header_word(label))
    are_decimals = any(cells) and all(is_number(one) and not (one.isdigit() or is_date(one)) for one in filled(cells))
    is_key = heading.role is Role.COUNTER or (heading.role in _KEY_ROLES and not are_decimals)
    if is_key and is_beside_dates and heading.role in TIME_ROLES and all(map(is_number, heading.values)):
        is_asset = (could_be_ticker(label) and label not in ("DATE", "YEAR")) or names.exact(label)
        return replace(heading, word=None if is_asset else header_word("volume"))
    is_volume = heading.role is Role.OTHER and "volume" in label.lower()
    return heading if is_key or is_volume else replace(heading, word=None)


def _are_fields(numbers: list[Heading], headings: list[Heading], names: Names) -> bool:
    """Whether columns of numbers are the fields of bars or of a long table, rather than assets."""
    labels = [heading.owner for heading in numbers if not names.exact(heading.owner)]
    if has_labels_of_bars(heading.owner for heading in numbers):
        return True
    codes = [one for one in numbers if one.owner in labels and role_of(one.owner) in NAME_ROLES]
    has_codes = any(all(cell.removesuffix(".0").isdigit() for cell in one.values) for one in codes)
    if has_codes and any(role_of(label) in VALUE_ROLES for label in labels):
        return True
    roles = {role_of(label) for label in labels if not could_be_ticker(label)}
    if Role.CLOSE in roles and all(role_of(heading.owner) for heading in numbers):
        return True
    # AAA Close is a field of AAA, but World Value and Bond Total Return may be assets.
    split = [one for one in split_labels(headings, names) if one.field and not one.option]
    is_field = (one.role is not Role.VALUE and "return" not in one.field.lower() for one in split)
    return any(is_field) or any(names.known(one.owner) for one in split)


def _as_field(heading: Heading, names_assets: bool) -> Heading:
    label = heading.written
    if names_assets:
        return Heading(heading.column, heading.cells, field=label, word=header_word("symbol"), option="asset_column")
    word = heading.word or header_word(label)
    return replace(heading, owner="", field=label or f"number {heading.column + 1}", word=word)
