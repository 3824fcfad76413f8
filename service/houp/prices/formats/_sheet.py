"""Rows of text cells: what a text file and a workbook's sheet both become."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from houp.core import FRAME, MAX_UNPACKED_BYTES, place_of, quoted
from houp.errors import InvalidFile, TooLarge

MAX_COLUMNS = 16_384  # as in a spreadsheet
ZIP = (b"PK\x03\x04", b"PK\x05\x06")
LOST_LINE_BREAKS = "If it was sent with `curl -d`, which strips line breaks, use `--data-binary`."
_UNFIT = re.compile("[\x00-\x1f\ud800-\udfff]")

Row = tuple[int, list[str]]  # a line number, and cells that hold no line break


class NoTable(InvalidFile):
    """These rows are not a table of a market. Other rows or sheets of the same file may still be one."""


class Document(NamedTuple):
    """One file, taken out of any archives that held it."""

    name: str  # as messages give it
    titles: tuple[str, ...]  # its own name and those of the archives around it, any of which may name its asset
    content: bytes
    encoding: str | None = None  # as the user states it
    sheets: tuple["Document", ...] = ()  # an xls workbook has these, as CSV, in place of its content

    @property
    def is_workbook(self) -> bool:
        return bool(self.sheets) or self.content.startswith(ZIP)

    def sheet(self, title: str) -> "Document":
        """Name one of a workbook's sheets."""
        return Document(f"{self.name}, sheet {shown(title)}", (title[:255], *self.titles), b"")


@dataclass(frozen=True)
class Sheet:
    """The rows of a text file, or of one sheet of a workbook. They can be read only once."""

    name: str
    titles: tuple[str, ...]
    rows: Iterator[Row]
    delimiter: str | None  # None in a workbook, whose cells cannot slip into the next column
    line_count: int
    size: int  # in bytes
    text: bytes = b""  # a text file as it came
    seems_garbled: bool = False  # it was taken to be Windows-1252, and some cells read like another code page
    first_line: int = 2  # of a frame's rows, below its labels

    @property
    def is_frame(self) -> bool:
        """Whether houp wrote it from a DataFrame, so that its first row is known to be the labels."""
        return self.name == FRAME

    @property
    def ends_in_a_number(self) -> bool:
        return bool(re.search(rb"\d\0*[.,]?\0*\Z", self.text[-8:]))

    def at(self, line: int) -> str:
        return place_of(self.name, line, self.first_line)


def too_many_bytes(subject: str) -> TooLarge:
    return TooLarge(
        f"One upload may hold {MAX_UNPACKED_BYTES >> 20} MB unpacked, but {subject} holds more. "
        "Send the history in parts, or only the columns that are needed."
    )


def shown(name: str) -> str:
    """Write a user's name for a file or column for a message: bare where that is safe, else quoted.

    >>> print(shown("Adj Close"), shown("a\\nb"))
    Adj Close 'a\\nb'
    """
    return name if quoted(name)[1:-1] == name and name else quoted(name)


def shown_row(cells: list[str]) -> str:
    return quoted(", ".join(filled(cells)))


def filled(cells: list[str]) -> list[str]:
    """The cells that are not blank, without the spaces around them."""
    return list(filter(None, map(str.strip, cells)))


def as_cell(text: str) -> str:
    """Put spaces in place of line breaks, other control characters, and the halves of characters."""
    return _UNFIT.sub(" ", text)
