"""What is known of a table's columns before its rows are read: their labels, and their first cells."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from houp.prices.cells import Role, Word, is_gap, is_number
from houp.prices.formats import Row

VALUE_ROLES = (Role.CLOSE, Role.RETURN, Role.VALUE)
FIELD_ROLES = (*VALUE_ROLES, Role.RANGE, Role.OTHER)
TIME_ROLES = (Role.DATE, Role.CLOCK, Role.YEAR, Role.MONTH, Role.DAY)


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
    def role(self) -> Role | None:
        return self.word.role if self.word else None

    @cached_property
    def values(self) -> list[str]:
        return [cell for cell in self.cells if not is_gap(cell)]


@dataclass(frozen=True)
class Header:
    """What the rows above a table say of its columns."""

    line: int  # the last line of the header
    rows: list[list[str]]  # as they are written
    width: int  # in cells, with any empty ones at the end
    record_width: int  # of the longest of the first records
    headings: list[Heading]
    of_fields: bool  # the columns are Open, Close and so on, rather than one for each asset
    is_export: bool = False
    is_wide_frame: bool = False  # its columns are assets, whatever their labels would mean as words
    lists_changes: bool = False  # it is an export that ends in the columns `add` and `remove`

    @cached_property
    def labelled_width(self) -> int:
        """The number of columns up to the last that has a label."""
        labelled = [heading for heading in self.headings if heading.owner or heading.field or heading.word]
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


def could_be_ticker(label: str) -> bool:
    """Whether a label may be a ticker even if it is also a word, as LOW, OPEN and NAV are."""
    return label.isupper() and label.isalpha() and len(label) <= 4
