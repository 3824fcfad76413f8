"""The header of an exported log, and its lists of names. Its columns are, with those in brackets only at need:

step, date, each asset's relatives, [add, remove], [untraded, [each asset's closes], [the signals]]
"""

from itertools import dropwhile

from pydantic import TypeAdapter, ValidationError

from houp.core import escape_name, quoted
from houp.errors import InvalidFile
from houp.prices._asset_names import Names
from houp.prices._headers import Header, Heading, columns_of, has_labels_of_bars, points_at_values
from houp.prices._sheets import Row, Sheet
from houp.prices._words import NAME_ROLES, role_of
from houp.schemas import FileOptions

Lists = dict[str, list[int]]  # for each of `add`, `remove` and `untraded` that it has, the lines that name one asset

_NAMES = TypeAdapter(list[str])


def export_header(rows: list[Row], names: Names, options: FileOptions) -> Header | None:
    """Recognise the header of an export, in which any word may be an asset."""
    # Below a title it is known by its `untraded`. Read as any other table, it would give closes for relatives.
    rows = list(dropwhile(lambda row: "untraded" not in (cell.strip().lower() for cell in row[1]), rows)) or rows
    labels = [cell.strip() for cell in rows[0][1]]
    if len(rows) < 2 or [label.lower() for label in labels[:2]] != ["step", "date"]:
        return None
    if points_at_values(options) or (options.date_column or "date").lower() != "date":
        return None
    columns = columns_of(rows[1:3], width := len(labels))
    headings = [Heading(column, cells, labels[column]) for column, cells in enumerate(columns)]
    has_symbols = any(role_of(one.owner) in NAME_ROLES and one.values and not one.has_numbers for one in headings)
    if not any(map(names.known, labels[2:])) and (names.universe or has_symbols or has_labels_of_bars(labels)):
        return None
    # Assets could have these names, but their cells would hold numbers.
    texts = [one.owner.lower() if not one.has_numbers else "" for one in headings]
    start = untraded = texts.index("untraded") if "untraded" in texts and not names.exact("untraded") else width
    if texts[untraded - 2 : untraded] == ["add", "remove"]:
        start -= 2
        names.admit(labels[2:start])
    lists = range(start, min(untraded + 1, width))
    return Header(rows[0][0], [labels], headings, width, width, is_export=True, lists=lists)


def read_lists(sheet: Sheet, rows: list[Row], header: Header, names: Names) -> dict[str | None, Lists]:
    """Read the cells of the header's `lists`, which are JSON lists of names, and sort them by asset."""
    columns = [header.headings[column].owner.lower() for column in header.lists]
    found: dict[str | None, Lists] = {
        names.asset(one.owner): {column: [] for column in columns} for one in header.headings[2 : header.lists.start]
    }
    for line, cells in rows:
        for column, cell in zip(columns, cells, strict=False):
            try:
                for name in _NAMES.validate_json(cell.strip() or "[]"):
                    found[names.asset(escape_name(name))][column].append(line)
            except (ValidationError, KeyError):
                raise InvalidFile(
                    f'`{column}` lists assets that have a column, as in ["AAA"], but in {sheet.at(line)} it is '
                    f"{quoted(cell)}. Correct it, or export the log again."
                ) from None
    return found
