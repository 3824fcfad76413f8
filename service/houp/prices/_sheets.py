"""Text becomes rows of cells. Workbooks and all other formats have been turned into CSV by then."""

import csv
import heapq
import io
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple, TypeVar

import chardet

from houp.core import quoted
from houp.errors import FileReading, InvalidFile, Remedy, TooLarge
from houp.frames import FRAME, place_of
from houp.prices._date_cells import is_date
from houp.prices._numbers import is_number

MAX_COLUMNS = 16_384  # as in a spreadsheet
PIECE = 2**18  # bytes for one call into C, so that other threads soon get their turn
LOST_LINE_BREAKS = "If it was sent with `curl -d`, which strips line breaks, use `--data-binary`."

T = TypeVar("T")
Row = tuple[int, list[str]]  # a line number, and cells that hold no line break


class NoTable(InvalidFile):
    """These rows are not a table of a market. Other rows or sheets of the same file may still be one."""


class Document(NamedTuple):
    """One file, taken out of any archives that held it."""

    name: str  # as messages give it
    titles: tuple[str, ...]  # its own name and those of the archives around it, any of which may name its asset
    content: bytes
    encoding: str | None = None  # as the user states it
    asset: str | None = None  # as the option `names` gives it
    sheets: tuple["Document", ...] = ()  # a workbook has these, as CSV, in place of its content
    title: str | None = None  # of such a sheet
    is_only_sheet: bool = False

    @property
    def full_name(self) -> str:
        return self.name if self.title is None else f"{self.name}, sheet {shown(self.title)}"


@dataclass(frozen=True)
class Sheet:
    """The rows of a text file, or of one sheet of a workbook. They can be read only once."""

    document: Document
    reading: FileReading  # filled in once its table is found
    rows: Iterator[Row]
    delimiter: str | None  # None in a workbook, whose cells cannot slip into the next column
    line_count: int
    is_guessed_code_page: bool = False  # it is no Unicode, so it was taken to be Windows-1252
    first_line: int = 2  # of a frame's rows, below its labels

    @property
    def name(self) -> str:
        return self.document.full_name

    @property
    def is_frame(self) -> bool:
        """Whether houp wrote it from a DataFrame, so that its first row is known to be the labels."""
        return self.name == FRAME

    @property
    def ends_in_a_number(self) -> bool:
        return bool(re.search(rb"\d\0*[.,]?\0*\Z", self.document.content[-8:]))

    def at(self, line: int) -> str:
        return place_of(self.name, line, self.first_line)


def split(document: Document, header_row: int | None) -> Sheet:
    """Split a text file or a workbook's sheet into rows of cells, from the line `header_row` on."""
    reading, skipped = FileReading(document.name, document.title), (header_row or 1) - 1
    encoding = document.encoding or _encoding_of(document)
    lines: Iterator[str] = islice(_lines(document, encoding), skipped, None)
    line_count = count_lines(document.content)
    if document.title is not None:
        return Sheet(document, reading, _rows(document.full_name, lines, ",", skipped), None, line_count)
    opening = take_opening(lines, len, _OPENING_LINES, MAX_LINE_LENGTH)  # these show the delimiter
    if len(opening) > 1 and all(_QUOTED_LINE.fullmatch(line) for line in opening if line.strip()):
        opening, lines = list(map(_unquoted, opening)), map(_unquoted, lines)
    if _CUT_IN_QUOTES.search(document.content[-_TRIED_LENGTH:]):
        raise InvalidFile(f"A quote must be closed, but {document.name} is cut short inside one. Download it again.")
    delimiter = _delimiter(opening)
    rows = _rows(document.name, chain(opening, lines), delimiter, skipped)
    return Sheet(document, reading, rows, delimiter, line_count, encoding == "cp1252" and not document.encoding)


def take_opening(items: Iterator[T], size: Callable[[T], int], most: int, most_size: int, fewest: int = 1) -> list[T]:
    """Take the first lines or rows: as many as `most`, but no more than needed to exceed `most_size`."""
    opening, total = [], 0
    for item in islice(items, most):
        opening.append(item)
        total += size(item)
        if total > most_size and len(opening) >= fewest:
            break
    return opening


def count(content: bytes, pattern: bytes) -> int:
    """Count as `bytes.count` does, but a piece at a time, so that other threads can run in between."""
    starts = range(0, len(content), PIECE)
    return sum(content.count(pattern, start, start + PIECE + len(pattern) - 1) for start in starts)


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


# Bytes become lines

MAX_LINE_LENGTH = 2**20
_BATCH = 2**16
# With more code pages to choose from, chardet garbles Western headers. So the others need the option `encoding`.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")
_NOT_TABLES = {
    r"(?i)\s*<(!doctype|!--|\?xml|(html|head|body|table|div|meta|h1|script|title)[\s>])": "an HTML or XML page",
    r"""\s*(\{\s*["'}]|\[\s*[\[{"\]])""": "JSON other than a list of rows in UTF-8",
}
NAME_ENCODING = Remedy("encoding", does="name the file's code page, such as gbk or cp1251")


def _encoding_of(document: Document) -> str:
    content = document.content
    # The first accent may come anywhere, but chardet copies all that it looks at.
    looked_at = _BATCH if content.isascii() else len(content)
    found = chardet.detect(content, max_bytes=looked_at, include_encodings=_ENCODINGS, compat_names=False)
    if not found["encoding"]:
        raise _not_a_table(document, f"binary data ({found['mime_type']})", NAME_ENCODING)
    return found["encoding"]


def _lines(document: Document, encoding: str) -> Iterator[str]:
    """Decode a text file into lines, whichever way they end."""
    text = io.TextIOWrapper(io.BytesIO(document.content), encoding, "strict" if document.encoding else "replace")
    try:
        opening = _INVISIBLE.sub("", text.read(1024)) if document.title is None else ""
        if found := next((name for start, name in _NOT_TABLES.items() if re.match(start, opening)), None):
            raise _not_a_table(document, found)
        text.seek(0)
        while batch := text.read(_BATCH):
            rest = text.readline(MAX_LINE_LENGTH)
            if len(rest) == MAX_LINE_LENGTH:
                raise TooLarge(
                    f"A line may have {MAX_LINE_LENGTH:,} characters, but {document.full_name} has a longer one. "
                    f"{LOST_LINE_BREAKS}"
                )
            batch += rest
            yield from io.StringIO(batch if batch.isascii() and "\x1a" not in batch else _INVISIBLE.sub("", batch))
    except UnicodeError:
        raise InvalidFile(
            f"With `encoding` a text must be in that encoding, but {document.name} is not in {quoted(encoding)}. "
            "Name another, or leave it out.",
            parameter="encoding",
        ) from None


def _not_a_table(document: Document, found: str, *remedies: Remedy) -> InvalidFile:
    return InvalidFile(
        f"A file must hold a table, but {document.name} is {found}. Check that the download worked, and that it is "
        "CSV or a workbook.",
        remedies=remedies,
    )


def count_lines(content: bytes) -> int:
    """Count the lines, but not the empty ones at the end."""
    tail = content[-1024:]
    ending = tail[len(tail.rstrip()) :]
    end = b"\n" if b"\n" in content[:MAX_LINE_LENGTH] else b"\r"
    return count(content, end) - ending.count(end) + 1


def is_garbled(text: str) -> bool:
    """Whether text that was read as Windows-1252 is mostly signs and accents, as that of other code pages becomes.

    >>> is_garbled("Цена".encode("cp1251").decode("cp1252")), is_garbled("Société Générale"), is_garbled("été")
    (True, False, False)
    """
    odd = [character for character in text if not (character.isascii() or character.isspace())]
    return 2 * len(odd) >= len(text) and len(odd) >= (3 if all(map(str.isalpha, odd)) else 2)


# Lines become rows

_DELIMITERS = ",;\t| "
# A spreadsheet that expected another delimiter saves each line as one cell.
_QUOTED_LINE = re.compile(r'"(?=.*[,;])((?:[^"]++|"")*+)"\n?')
_CUT_IN_QUOTES = re.compile(rb'[,;\t|]"[^"\r\n]*\d[.,]?\Z')
_OPENING_LINES = 200
_TRIED_LINES = 8
_TRIED_LENGTH = 200


def _unquoted(line: str) -> str:
    quoted = _QUOTED_LINE.fullmatch(line)
    return quoted[1].replace('""', '"') + "\n" if quoted else line


def _delimiter(lines: list[str]) -> str:
    """Choose the delimiter that yields the most numbers and dates, tried on the lines with the most digits.

    >>> _delimiter(["a;b", "1,5;2,5"]), _delimiter(["a  b", "1.5  2.5"])
    (';', ' ')
    """
    if lines and lines[0].startswith("step,date,"):
        return ","
    starts = [line[:_TRIED_LENGTH].rstrip() for line in lines]
    tried = heapq.nlargest(_TRIED_LINES, starts, key=lambda line: sum(map(line.count, "0123456789")))

    def readable(delimiter: str) -> int:
        rows = [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in tried]
        cells = [cell for row in rows if len(row) > 1 for cell in row]
        return sum(len(cell.strip()) for cell in cells if is_number(cell) or is_date(cell))

    return max(_DELIMITERS, key=readable)


def _rows(name: str, lines: Iterable[str], delimiter: str, skipped: int) -> Iterator[Row]:
    """Split the lines after the `skipped` ones into rows, and refuse a row or cell that is too long."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    line, row_length = skipped + 1, 0

    def bounded() -> Iterator[str]:
        """Pass the lines on until a row is too long, since quotes can join any number of lines into one row."""
        nonlocal row_length
        for text in lines:
            row_length += len(text)
            if row_length > 2 * MAX_LINE_LENGTH:
                raise TooLarge(f"A row must be short, but quotes make {name}, line {line} run on. Download it again.")
            yield text

    reader = csv.reader(bounded(), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if len(cells) > MAX_COLUMNS:
                raise TooLarge(
                    f"A row may have {MAX_COLUMNS:,} cells, but {name}, line {line} has {len(cells):,}. "
                    f"{LOST_LINE_BREAKS}"
                )
            last_line = skipped + reader.line_num
            if last_line > line or (cells and "\n" in cells[-1]):  # a quoted cell spans several lines
                if any(re.search(rf'\n.*\d"? ?{re.escape(delimiter)} ?"?\W?\d', cell) for cell in cells):
                    raise InvalidFile(f"A quote in {name}, line {line} runs on over rows of data. Download it again.")
                cells = [cell.replace("\n", " ") for cell in cells]
            yield line, cells
            line, row_length = last_line + 1, 0
    except csv.Error:
        raise InvalidFile(
            f"A cell may have {csv.field_size_limit():,} characters, but one in {name}, line {line} has more. "
            "Look for a quote that is never closed."
        ) from None
