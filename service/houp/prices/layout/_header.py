"""The rows above a table say, for each column, whose values it holds and what they are."""

from collections import Counter

from houp.prices.cells import Role, header_word, is_date, is_number, role_of
from houp.prices.formats import NoTable, Row, Sheet, filled
from houp.prices.layout._bars import spelt_out
from houp.prices.layout._headings import (
    FIELD_ROLES,
    TIME_ROLES,
    VALUE_ROLES,
    Header,
    Heading,
    columns_of,
    could_be_ticker,
    counts_rows,
    has_labels_of_bars,
)
from houp.prices.layout._joined_labels import split_label, split_labels
from houp.prices.layout._named_columns import as_named, option_for
from houp.prices.layout._names import LONGEST_LABEL, Names
from houp.schemas import FileOptions


def read_header(sheet: Sheet, above: list[Row], sample: list[Row], names: Names, options: FileOptions) -> Header:
    """Work out what each column holds from the rows `above` a table and a `sample` of its first records.

    At most two of those rows count: one of fields, such as Open and Close, and one of their owners, such as AAA.
    """
    record_width = max(len(cells) for _, cells in sample)
    width = max(record_width, *(len(cells) for _, cells in above))
    columns = columns_of(sample, width)
    written = {line: spelt_out(_aligned(sheet, cells, sample, names), columns, names, options) for line, cells in above}
    rows = {line: cells + [""] * (width - len(cells)) for line, cells in written.items()}
    numeric = [column for column, cells in enumerate(columns) if any(map(is_number, cells))]
    field_line = _field_line(rows, columns, names, options)
    if field_line is None:
        owner_line: int | None = max(rows, key=lambda line: (*_merit(rows[line], numeric, names), line))
    else:
        owner_line = _owner_line(sheet, rows, field_line, names, options)
    used = sorted(line for line in (field_line, owner_line) if line is not None)
    _refuse_other_orientation(sheet, used[-1], rows[used[-1]])
    own_width = max(len(written[line]) for line in used)
    if len(used) == 2:  # the upper row may name a group of columns once
        rows[used[0]][:own_width] = _filled_rightwards(rows[used[0]][:own_width])
    owners, fields = (rows[line] if line else [""] * width for line in (owner_line, field_line))
    below = [row for line, row in rows.items() if line >= used[-1] or line in used]
    headings = [
        _key_heading(column, cells, [row[column] for row in below], names)
        or Heading(column, cells, owners[column], fields[column], header_word(fields[column] or owners[column]))
        for column, cells in enumerate(columns)
    ]
    if field_line is None:
        headings = split_labels(headings, names)
    headings = [as_named(heading, [row[heading.column] for row in below], options) for heading in headings]
    own_rows = [cells for line, cells in above if line in used]
    return Header(used[-1], own_rows, own_width, record_width, headings, field_line is not None)


def is_written_date(cell: str) -> bool:
    return is_date(cell) and not is_number(cell)


def _filled_rightwards(labels: list[str]) -> list[str]:
    latest = ""
    return [latest := label or latest for label in labels]


def _aligned(sheet: Sheet, cells: list[str], sample: list[Row], names: Names) -> list[str]:
    """Put each label of a row above its column. R writes none above its row names, which shifts the rest."""
    labels = [cell.strip()[:LONGEST_LABEL] for cell in cells]
    labels[0] = labels[0].removeprefix("#").strip() if not names.exact(labels[0]) else labels[0]
    first = [row[0].strip() for _, row in sample]
    if not (sheet.delimiter and labels[0] and all(len(row) == len(labels) + 1 and row[-1] for _, row in sample)):
        return labels
    if is_date(first[0]):
        is_label_of_first = role_of(labels[0]) in (*TIME_ROLES, Role.COUNTER)
        is_label_of_first |= not (role_of(labels[0]) or names.asset(labels[0]))
    else:
        is_label_of_first = not counts_rows(first) or role_of(labels[0]) in (Role.STEP, Role.COUNTER)
    return labels if is_label_of_first else ["", *labels]


def _field_line(rows: dict[int, list[str]], columns: list[list[str]], names: Names, options: FileOptions) -> int | None:
    """Find the row of fields, if there is one: by a label that an option names, else by its words."""
    named = ("asset_column", "value_column")
    undated = [column for column, cells in enumerate(columns) if not is_written_date(cells[0])]
    lines = [line for line, row in rows.items() if any(option_for(label, options) in named for label in row)]
    lines = lines or [line for line, row in rows.items() if _names_fields([row[column] for column in undated], names)]
    return max(lines, key=lambda line: (len(set(filled(rows[line]))), line), default=None)


def _names_fields(row: list[str], names: Names) -> bool:
    """Whether a row's labels are fields, such as Open and Close, rather than assets."""
    labels = filled(row)
    if has_labels_of_bars(labels):
        return True
    words = [label for label in labels if role_of(label) and not names.exact(label)]
    roles = list(map(role_of, words))
    if not set(roles) & set(VALUE_ROLES):  # then it is one of fields only if it repeats one, such as Volume
        return len(words) > 1 and len(set(labels)) == 1 and roles[0] in FIELD_ROLES
    if names.universe:
        assets = [label for label in labels if names.exact(label)]
    else:
        closes = any(role_of(label) is Role.CLOSE and not could_be_ticker(label) for label in words)
        assets = [] if closes else [label for label in labels if role_of(label) in (None, Role.NAME)]
    return Role.SYMBOL in roles or sum(role in FIELD_ROLES for role in roles) > len(assets)


def _merit(row: list[str], numeric: list[int], names: Names) -> tuple[int, ...]:
    """Score how well a row would do as the names of the assets. Higher is better."""
    labels = [row[column] for column in numeric]
    return (
        len({names.known(label) or names.known(split_label(label)[0]) for label in row} - {None}),
        not any(is_number(label) and not label.isdigit() for label in labels),
        len(set(filter(None, labels))),
        Role.SYMBOL in map(role_of, row),
        _has_time_word(row),
    )


def _has_time_word(row: list[str]) -> bool:
    return any(role_of(label) in TIME_ROLES for label in row)


def _owner_line(
    sheet: Sheet, rows: dict[int, list[str]], field_line: int, names: Names, options: FileOptions
) -> int | None:
    """Find the row that says which asset each field belongs to, if there is one."""
    fields = Counter(
        label
        for label in rows[field_line]
        if role_of(label) in VALUE_ROLES or option_for(label, options) == "value_column"
    )
    owner_count = max(fields.values(), default=1)

    def merit(line: int) -> tuple[int, ...]:
        labelled = role_of(rows[line][0]) is Role.SYMBOL
        owners = {label for label in filled(rows[line][labelled:]) if not role_of(label) or could_be_ticker(label)}
        known = set(map(names.known, filled(rows[line]))) - {None, names.cash}
        is_main = line > field_line and not _has_time_word(rows[field_line]) and len(owners) > 1
        if owner_count == 1 and len(known) < 2 and not is_main:  # a title is weaker evidence than the file's name
            if len(owners) > 1 or not (labelled or known):
                return ()
            if not labelled and any(names.known(names.in_title(title) or "") for title in sheet.titles):
                return ()
        enough = known or len(owners) >= owner_count
        return (len(known), labelled, -abs(line - field_line), line) if enough else ()

    merits = {line: merit(line) for line in rows if line != field_line}
    return max(filter(merits.get, merits), key=merits.__getitem__, default=None)


def _key_heading(column: int, cells: list[str], labels: list[str], names: Names) -> Heading | None:
    """Recognise a column of dates, steps or symbols, whose label may be in any row of the header."""
    for label in reversed(labels):
        role = role_of(label)
        may_be_dates = is_date(cells[0]) or (role is Role.DATE and not any(cells))
        if role in TIME_ROLES and (is_written_date(cells[0]) or (may_be_dates and not names.exact(label))):
            return Heading(column, cells, field=label, word=header_word(label))
        if role is Role.STEP and counts_rows(cells) and not names.exact(label):
            return Heading(column, cells, field=label, word=header_word(label))
        if role is Role.SYMBOL and cells[0] and not (is_number(cells[0]) or is_date(cells[0])):
            return Heading(column, cells, field=label, word=header_word(label))
        if role is Role.SYMBOL and not column and len(labels) > 1 and counts_rows(cells):  # it labels the header's row
            return Heading(column, cells, word=header_word("row"))
    return None


def _refuse_other_orientation(sheet: Sheet, line: int, labels: list[str]) -> None:
    if sum(map(is_written_date, labels)) > 1:
        raise NoTable(f"Dates must run down a column, but in {sheet.at(line)} they run across. Transpose the table.")
