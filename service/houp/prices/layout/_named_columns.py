"""The columns that the options `date_column`, `asset_column` and `value_column` name."""

from dataclasses import replace

from houp.core import asset_key, listed, quoted
from houp.errors import Remedy
from houp.prices.cells import Role, Word
from houp.prices.formats import NoTable, Sheet, filled, shown
from houp.prices.layout._headings import VALUE_ROLES, Header, Heading
from houp.schemas import FileOptions

# What a column is read as when `value_column` names it. An open, high or low is a price, as a close is.
_AS_VALUES: dict[Role | None, Role] = {Role.CLOSE: Role.CLOSE, Role.RANGE: Role.CLOSE, Role.RETURN: Role.RETURN}
_OPTIONS = {"date_column": "dates", "asset_column": "assets' names", "value_column": "values"}


def column_remedy(option: str, header: str | None = None) -> Remedy:
    return Remedy(option, header, does=f"say which column has the {_OPTIONS[option]}")


def option_for(label: str, options: FileOptions) -> str:
    """The option that names a label, in any case, or nothing."""
    stated = ((option, getattr(options, option)) for option in _OPTIONS)
    return next((option for option, name in stated if name and asset_key(name) == asset_key(label)), "")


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


def refuse_absent_columns(sheet: Sheet, header: Header, options: FileOptions) -> None:
    """Refuse a table that lacks a column which an option names."""
    for option in _OPTIONS:
        if (name := getattr(options, option)) and not any(heading.option == option for heading in header.headings):
            labels = dict.fromkeys(shown(label) for row in header.rows for label in filled(row))
            raise NoTable(
                f"`{option}` must be the header of a column of its own, but it is {quoted(name)}, and {sheet.name} has "
                f"{listed(list(labels)) or 'no header'}. Correct it, or leave it out.",
                parameter=option,
            )
