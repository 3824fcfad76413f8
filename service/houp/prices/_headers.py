"""The rows above a table say, for each column, whose values it holds and what they are."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, pairwise

import numpy as np

from houp.core import asset_key, listed, quoted
from houp.errors import InvalidFile, Remedy
from houp.prices._asset_names import LONGEST_LABEL, Names
from houp.prices._date_cells import is_date, is_written_date
from houp.prices._notes import COLUMN_OPTIONS, HEADER_ROW
from houp.prices._numbers import glance, is_number
from houp.prices._sheets import NoTable, Row, Sheet, filled, shown, shown_row
from houp.prices._words import (
    BAR_LETTERS,
    FIELD_ROLES,
    PROPERTIES,
    TIME_ROLES,
    VALUE_ROLES,
    Role,
    Word,
    could_be_ticker,
    header_word,
    is_currency,
    is_gap,
    role_of,
)
from houp.schemas import FileOptions


@dataclass(frozen=True)
class Heading:
    """One column of a table: what the header says of it, and its first cells."""

    column: int
    cells: list[str]  # those of the first few records
    owner: str = ""  # whose values it holds, such as AAA
    field: str = ""  # what they are, such as Close
    word: Word | None = None  # what `field` means; without a field, what `owner` would mean as a word
    option: str = ""  # the option that names this column, such as date_column

    @property
    def label(self) -> str:
        return f"{self.owner} {self.field}".strip() or f"number {self.column + 1}"

    @property
    def written(self) -> str:
        """The header by which an option would name it, if it has one."""
        return self.field or self.owner

    @property
    def role(self) -> Role | None:
        return self.word.role if self.word else None

    @cached_property
    def has_numbers(self) -> bool:
        return any(map(is_number, self.cells))

    @cached_property
    def values(self) -> list[str]:
        return [cell for cell in self.cells if not is_gap(cell)]


@dataclass(frozen=True)
class Header:
    """What the rows above a table say of its columns."""

    line: int  # the last line of the header
    rows: list[list[str]]  # as they are written
    headings: list[Heading]
    width: int  # in cells, with any empty ones at the end
    record_width: int  # of the longest of the first records
    of_fields: bool = False  # the columns are Open, Close and so on, rather than one for each asset
    is_export: bool = False
    is_wide_frame: bool = False  # its columns are assets, whatever their labels would mean as words
    lists: range = range(0)  # those columns of an export that list names. See `_export`

    @cached_property
    def labelled_width(self) -> int:
        """The number of columns up to the last that has a label."""
        labelled = [heading for heading in self.headings if heading.written or heading.word]
        return labelled[-1].column + 1 if labelled else 0

    @cached_property
    def numeric_width(self) -> int:
        """The number of columns up to the last that holds numbers. A record may lack the text after them."""
        headings = self.headings[: min(self.labelled_width, self.record_width)]
        numeric = [heading for heading in headings if all(map(is_number, heading.values))]
        return numeric[-1].column + 1 if numeric else 0


def columns_of(sample: list[Row], width: int) -> list[list[str]]:
    return [[cells[column].strip() if column < len(cells) else "" for _, cells in sample] for column in range(width)]


def counts_rows(cells: list[str]) -> bool:
    """Whether the cells are whole numbers that rise by one."""
    numbers = [int(cell) for cell in cells if re.fullmatch("[0-9]{1,9}", cell)]
    return len(numbers) == len(cells) and all(after == before + 1 for before, after in pairwise(numbers))


def has_labels_of_bars(labels: Iterable[str]) -> bool:
    return {"open", "high", "low"} <= {label.lower() for label in labels}


# Reading a header


def read_header(sheet: Sheet, above: list[Row], sample: list[Row], names: Names, options: FileOptions) -> Header:
    """Work out what each column holds from the rows `above` a table and a `sample` of its first records.

    At most two of those rows count: one of fields, such as Open and Close, and one of their owners, such as AAA.
    """
    if not above:
        return _implied_header(sheet, sample, options)
    record_width = max(len(cells) for _, cells in sample)
    width = max(record_width, *(len(cells) for _, cells in above))
    columns = columns_of(sample, width)
    written = {
        line: _spelt_out(_aligned(sheet, cells, sample, names), columns, names, options) for line, cells in above
    }
    rows = {line: cells + [""] * (width - len(cells)) for line, cells in written.items()}
    for number in _numbers_in(options, width) - {label for row in rows.values() for label in row}:
        rows[max(rows)][int(number) - 1] = number
    field_line = _field_line(rows, columns, names, options)
    if options.header_row and options.header_row != field_line:
        owner_line: int | None = options.header_row
    elif field_line is None:
        owner_line = _names_line(rows, columns, names)
    else:
        owner_line = _owner_line(sheet, rows, field_line, names, options)
    used = sorted(line for line in (field_line, owner_line) if line is not None)
    _refuse_values_as_labels(sheet, used[-1], rows[used[-1]], names, options)
    own_width = max(len(written[line]) for line in used)
    owners, fields = (rows[line][:] if line else [""] * width for line in (owner_line, field_line))
    if owner_line and field_line:  # the upper row may name a group of columns once
        owners = ["" if _is_key(label) else label for label in owners]
        upper = owners if owner_line < field_line else fields
        upper[:own_width] = _spread(upper[:own_width], fields)
    owners = [label if _may_be_a_name(label, names) else "" for label in owners]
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
    return Header(used[-1], own_rows, headings, own_width, record_width, field_line is not None)


def _is_a_property(label: str) -> bool:
    """Whether a label is a date or an amount, as those of a preamble are."""
    is_dated = is_written_date(label) or is_written_date(label.partition(" ")[0])
    return is_dated or (is_number(label) and not label.isdigit())


def _may_be_a_name(label: str, names: Names) -> bool:
    """Whether a label may name an asset, which a date or a gap mark does not."""
    return not (is_gap(label) or is_written_date(label)) or could_be_ticker(label) or bool(names.exact(label))


def _is_key(label: str) -> bool:
    """Whether a label says that its row has the assets' names, as Ticker does."""
    return role_of(label) is Role.SYMBOL and not could_be_ticker(label)


def _spread(labels: list[str], fields: list[str]) -> list[str]:
    """Repeat each label over its group: to the right, or to the left if a column of values comes before the first."""
    first = next((column for column, label in enumerate(labels) if label), 0)
    step = -1 if any(role_of(field) in VALUE_ROLES for field in fields[:first]) else 1
    latest = ""
    return [latest := label or latest for label in labels[::step]][::step]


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
    if where := asset_key(options.where_column or ""):
        undated = [column for column in undated if all(asset_key(row[column]) != where for row in rows.values())]
    lines = [line for line, row in rows.items() if any(option_for(label, options) in named for label in row)]
    lines = lines or [line for line, row in rows.items() if _names_fields([row[column] for column in undated], names)]
    return max(lines, key=lambda line: (len(set(filled(rows[line]))), line), default=None)


def _names_fields(row: list[str], names: Names) -> bool:
    """Whether a row's labels are fields, such as Open and Close, rather than assets."""
    labels = [label for label in filled(row) if not names.signal(label)]
    if has_labels_of_bars(labels):
        return True
    words = [label for label in labels if role_of(label) and not names.exact(label)]
    roles = list(map(role_of, words))
    if not set(roles) & set(VALUE_ROLES):  # then it is one of fields only if it repeats one, such as Volume
        return (
            len(words) > 1 and len(set(labels)) == 1 and roles[0] in FIELD_ROLES and words[0].lower() not in PROPERTIES
        )
    if names.universe:
        assets = [label for label in labels if names.exact(label)]
    else:
        closes = any(role_of(label) is Role.CLOSE and not could_be_ticker(label) for label in words)
        assets = [] if closes else [label for label in labels if role_of(label) in (None, Role.NAME)]
    return Role.SYMBOL in roles or sum(role in FIELD_ROLES for role in roles) > len(assets)


def _names_line(rows: dict[int, list[str]], columns: list[list[str]], names: Names) -> int:
    """Find the row that names the assets, in a header that has no row of fields."""
    of_values = [any(map(is_number, cells)) or (any(cells) and all(map(is_gap, cells))) for cells in columns]
    dates = next((column for column, cells in enumerate(columns) if is_date(cells[0])), 0)
    of_values[dates] &= bool(rows[min(rows)][dates]) or not is_date(columns[dates][0])  # dates may be numbers too
    last_block = max(line for line in rows if line - 1 not in rows)  # a preamble often ends in an empty line

    def merit(line: int) -> tuple[int, ...]:
        row, labels = rows[line], list(compress(rows[line], of_values))
        # Above a list of properties, such as "Unit, EUR", the row of names has nothing over the dates.
        heads_properties = not row[dates] and sum(other > line for other in rows) > 1
        return (
            len({names.known(label) or names.known(split_label(label)[0]) for label in row} - {None, names.cash}),
            not any(map(_is_a_property, labels)),
            len({label for label in labels if _may_be_a_name(label, names)}),
            Role.SYMBOL in map(role_of, row),
            line >= last_block and _has_time_word(row),
            not any(map(is_currency, labels)),
            heads_properties,
            line >= last_block,
            _has_time_word(row),
            -line if heads_properties else line,
        )

    return max(rows, key=merit)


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
        labels = filled(rows[line][role_of(rows[line][0]) is Role.SYMBOL :])
        labelled = role_of(rows[line][0]) is Role.SYMBOL or any(map(_is_key, labels[-1:]))
        owners = {label for label in labels if not role_of(label) or could_be_ticker(label)}
        known = set(map(names.known, filled(rows[line]))) - {None, names.cash}
        owners = {label for label in owners if _may_be_a_name(label, names)}
        heads_dates = _has_time_word(rows[line]) and not any(map(is_currency, owners))
        is_main = line > field_line and not _has_time_word(rows[field_line]) and (len(owners) > 1 or heads_dates)
        if owner_count == 1 and len(known) < 2 and not is_main:  # a title is weaker evidence than the file's name
            if len(owners) > 1 or not (labelled or known):
                return ()
            if not labelled and any(names.known(names.in_title(title) or "") for title in sheet.document.titles):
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
        is_key = (role in TIME_ROLES and may_be_dates) or (role is Role.STEP and counts_rows(cells))
        has_symbols = role is Role.SYMBOL and cells[0] and not (is_number(cells[0]) or is_date(cells[0]))
        if has_symbols or (is_key and (is_written_date(cells[0]) or not names.exact(label))):
            return Heading(column, cells, field=label, word=header_word(label))
        if role is Role.SYMBOL and len(labels) > 1 and counts_rows(cells):  # it labels the header's row
            return Heading(column, cells, word=header_word("row"))
    return None


def _refuse_values_as_labels(sheet: Sheet, line: int, labels: list[str], names: Names, options: FileOptions) -> None:
    amounts = [label for label in labels if is_number(label) and not (label.isdigit() or names.exact(label))]
    if sum(map(is_written_date, labels)) > 1:
        detail = f"Dates must run down a column, but in {sheet.at(line)} they run across. Download a row for each date."
    elif len(amounts) > 1 and not (options.header_row or _has_time_word(labels)):
        detail = f"A header needs names, but {sheet.at(line)} is {shown_row(labels)}, like a row without its date."
    else:
        return
    raise NoTable(detail, remedies=[HEADER_ROW])


# Labels that name both an owner and a field, such as AAA.Close


def split_labels(headings: list[Heading], names: Names) -> list[Heading]:
    """Split labels such as AAA.Close and Volume_AAA into an owner and a field."""
    splits = [split_label(heading.owner) for heading in headings]
    owners = {heading.owner for heading in headings if not heading.word}
    owners |= {owner for owner, field in splits if role_of(field) is Role.CLOSE}
    return [
        replace(heading, owner=owner, field=field, word=header_word(field))
        if field and not (heading.word or names.exact(heading.owner)) and (owner in owners or names.known(owner))
        else heading
        for heading, (owner, field) in zip(headings, splits, strict=True)
    ]


def split_label(label: str) -> tuple[str, str]:
    """Split a label into an owner and a field. The field is empty if the label names none.

    >>> split_label("BRK.B Adj Close"), split_label("('Close', 'LOW')"), split_label("BRK.B")
    (('BRK.B', 'Adj Close'), ('LOW', 'Close'), ('BRK.B', ''))
    """
    cuts = [(label[: gap.start()], label[gap.end() :]) for gap in re.finditer(r"[-\s_.,:|/(]+", label[:80])]
    pairs = [(_unbracketed(left), _unbracketed(right)) for cut in cuts for left, right in (cut, cut[::-1])]
    splits = [(owner, field) for owner, field in pairs if owner and role_of(field) in (*FIELD_ROLES, Role.DATE)]
    return max(splits, key=lambda split: (not could_be_ticker(split[1]), len(split[1])), default=(label, ""))


def _unbracketed(text: str) -> str:
    """Strip what is left of a Python tuple's brackets and quotes.

    >>> _unbracketed(" 'AAA')"), _unbracketed("Acme (AAA)")
    ('AAA', 'Acme (AAA)')
    """
    bare = text.strip("()' ")
    return bare + ")" * ("(" in bare and ")" not in bare)


# Columns that the options name

# What a column is read as when `value_column` names it. An open, high or low is a price, as a close is.
_AS_VALUES: dict[Role | None, Role] = {Role.CLOSE: Role.CLOSE, Role.RANGE: Role.CLOSE, Role.RETURN: Role.RETURN}


def points_at_values(options: FileOptions) -> bool:
    """Whether the options say where the values are, so that a table is not simply one column for each asset."""
    return any([options.asset_column, options.value_column, options.names, options.where])


def option_for(label: str, options: FileOptions) -> str:
    """The option that names a label, in any case, or nothing."""
    stated = ((option, getattr(options, option)) for option in COLUMN_OPTIONS)
    return next((option for option, name in stated if name and asset_key(name) == asset_key(label)), "")


def _numbers_in(options: FileOptions, width: int) -> set[str]:
    """The numbers, counted from 1, by which the options may name columns."""
    named = [*(getattr(options, option) or "" for option in COLUMN_OPTIONS), options.where_column or ""]
    return {name for name in named if re.fullmatch("[1-9][0-9]{0,4}", name) and int(name) <= width}


def as_named(heading: Heading, labels: list[str], options: FileOptions) -> Heading:
    """Give a column the role that an option names it for. With `value_column`, no other field holds values."""
    for label in filled([heading.field, *labels]):
        match option := option_for(label, options):
            case "date_column" | "asset_column":
                role = Role.DATE if option == "date_column" else Role.SYMBOL
                return Heading(heading.column, heading.cells, field=label, word=Word(role, 0), option=option)
            case "value_column" if label == heading.field:
                return replace(heading, word=Word(_AS_VALUES.get(heading.role, Role.VALUE), 0), option=option)
    is_passed_over = options.value_column and heading.field and heading.role in VALUE_ROLES
    return replace(heading, word=Word(Role.OTHER, 0)) if is_passed_over else heading


def named_column(sheet: Sheet, header: Header, option: str, name: str) -> int:
    """Find the column that an option names, and refuse a table that lacks it."""
    for one in header.headings:
        if one.option == option or (option == "where" and asset_key(name) == asset_key(one.written)):
            return one.column
    labels = dict.fromkeys(shown(label) for row in header.rows for label in filled(row))
    raise NoTable(
        f"`{option}` must name a column of its own, but it names {quoted(name)}, and {sheet.name} has "
        f"{listed(list(labels)) or 'no header, so its columns go by their numbers'}. Correct it, or leave it out.",
        parameter=option,
    )


# Headers that are missing or only letters. The numbers show which columns are open, high, low and close


def _implied_header(sheet: Sheet, sample: list[Row], options: FileOptions) -> Header:
    """Make up the header of a table that has none: a date, then one value or an open, high, low and close."""
    columns = columns_of(sample, max(len(cells) for _, cells in sample))
    date = next((column for column, cells in enumerate(columns) if is_date(cells[0])), len(columns))
    fields = {date: "date"}
    numeric = [column for column in range(date + 1, len(columns)) if is_number(columns[column][0])]
    if len(numeric) == 1:
        fields[numeric[0]] = "value"
    elif len(numeric) >= 4 and _are_bars([columns[column] for column in numeric[:4]]):
        fields |= zip(numeric, ("open", "high", "low", "close"), strict=False)
    elif not options.value_column:
        raise NoTable(
            f"A table needs a header that names its assets, such as date,AAA,BBB, but {sheet.at(sample[0][0])} starts "
            f"one with {shown_row(sample[0][1])}.",
            remedies=[Remedy("value_column", does="give the number of the column of values, counted from 1")],
        )
    before = range(numeric[0] if numeric else 0)
    texts = [column for column in before if column not in fields and re.search("[A-Za-z]", columns[column][0])]
    fields |= dict.fromkeys(texts[:1], "name")
    headings = [
        Heading(column, cells, word=header_word(fields.get(column, "note"))) for column, cells in enumerate(columns)
    ]
    for number in _numbers_in(options, len(columns)):
        headings[int(number) - 1] = as_named(replace(headings[int(number) - 1], field=number), [], options)
    return Header(0, [], headings, len(columns), len(columns), of_fields=True)


def _spelt_out(labels: list[str], columns: list[list[str]], names: Names, options: FileOptions) -> list[str]:
    """Replace o, h, l and c with their words, if no label could be an asset and the numbers are those of bars."""
    letters = [label.lower() for label in labels]
    if not set("ohlc") <= set(letters) or len(list(filter(names.exact, labels))) > 1:
        return labels
    words = [BAR_LETTERS.get(letter, label) for letter, label in zip(letters, labels, strict=True)]
    is_bar = all(map(role_of, filled(words))) and _are_bars([columns[letters.index(letter)] for letter in "ohlc"])
    return [old if option_for(old, options) or not is_bar else new for old, new in zip(labels, words, strict=True)]


def _are_bars(columns: list[list[str]]) -> bool:
    """Whether four columns are an open, high, low and close: the high and low must enclose the other two.

    A row with a cell that is no number is passed over here. If that cell matters, it is refused later.
    """
    bars = np.array([glance(cells) for cells in columns])
    first, high, low, close = bars[:, np.isfinite(bars).all(axis=0)]
    return len(close) > 0 and bool(((low <= np.minimum(first, close)) & (np.maximum(first, close) <= high)).all())


# The files that houp itself writes. Its log is read back, and its reports are refused

_OF_A_REPORT = {"turnover", "wealth", "log_wealth", "net_wealth"}


def refuse_reports(sheet: Sheet, rows: list[Row]) -> None:
    """Refuse what /history or /allocations gave. Each asset has a column there, but it holds weights."""
    if any(set(filled(cells)) >= _OF_A_REPORT for _, cells in rows):
        raise InvalidFile(
            f"A file must hold prices or moves, but {sheet.name} holds a portfolio's weights and wealth, as /history "
            "and /allocations give them. To copy a portfolio, export /observations."
        )
