"""Text becomes rows of cells. Workbooks and other binary formats have been turned into CSV by then."""

import csv
import heapq
import io
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, NamedTuple

import chardet

from houp.core import quoted
from houp.errors import FileReading, InvalidFile, Remedy, TooLarge
from houp.frames import FRAME, place_of
from houp.prices._converter import as_cell
from houp.prices._date_cells import is_date
from houp.prices._numbers import is_number

MAX_COLUMNS = 16_384  # as in a spreadsheet
PIECE = 2**18  # bytes for one call into C, so that other threads soon get their turn
LOST_LINE_BREAKS = "If it was sent with `curl -d`, which strips line breaks, use `--data-binary`."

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
    """Split a text file, JSON or a workbook's sheet into rows of cells, from the line `header_row` on."""
    reading, skipped = FileReading(document.name, document.title), (header_row or 1) - 1
    if is_json(document):
        return Sheet(document, reading, islice(_json_rows(document), skipped, None), ",", _count_json_rows(document))
    encoding = document.encoding or _encoding_of(document)
    lines: Iterator[str] = islice(_lines(document, encoding), skipped, None)
    line_count = count_lines(document.content)
    if document.title is not None:
        return Sheet(document, reading, _rows(document.full_name, lines, ",", skipped), None, line_count)
    opening = _opening(lines)
    if len(opening) > 1 and all(_QUOTED_LINE.fullmatch(line) for line in opening if line.strip()):
        opening, lines = list(map(_unquoted, opening)), map(_unquoted, lines)
    if _CUT_IN_QUOTES.search(document.content[-_TRIED_LENGTH:]):
        raise InvalidFile(f"A quote must be closed, but {document.name} is cut short inside one. Download it again.")
    delimiter = _delimiter(opening)
    rows = _rows(document.name, chain(opening, lines), delimiter, skipped)
    return Sheet(document, reading, rows, delimiter, line_count, encoding == "cp1252" and not document.encoding)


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


def _opening(lines: Iterator[str]) -> list[str]:
    """Take the first lines, by which the delimiter is chosen."""
    opening, length = [], 0
    for line in lines:
        opening.append(line)
        length += len(line)
        if len(opening) == _OPENING_LINES or length > MAX_LINE_LENGTH:
            break
    return opening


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
            if last_line > line or (cells and "\n" in cells[-1]):
                cells = _unwrapped(f"{name}, line {line}", cells, delimiter)
            yield line, cells
            line, row_length = last_line + 1, 0
    except csv.Error:
        raise InvalidFile(
            f"A cell may have {csv.field_size_limit():,} characters, but one in {name}, line {line} has more. "
            "Look for a quote that is never closed."
        ) from None


def _unwrapped(place: str, cells: list[str], delimiter: str) -> list[str]:
    """Put a row whose quoted cells span several lines on one line.

    It is refused if such a cell holds what looks like rows of data, which a stray quote would otherwise hide.
    """
    hidden_row = re.compile(rf'\n.*\d"? ?{re.escape(delimiter)} ?"?\W?\d')
    if any(hidden_row.search(cell) for cell in cells):
        raise InvalidFile(f"A quote must be closed, but one in {place} runs on over later rows. Download it again.")
    return [cell.replace("\n", " ") for cell in cells]


# JSON. Its rows are found one at a time, since parsing the whole list would take over ten times its size in memory

_FLAT = rb'(?:[^][{}"]++|"(?:[^"\\]++|\\.)*+")*+'  # any JSON without a list or an object in it
# The list may be the one member of an object that is not a plain value, as in {"symbol": "AAA", "candles": […]}.
_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*+(?:\{%b)?\[\s*+(?=[\[{])" % _FLAT)
_ROW = re.compile(rb"([\[{]%b[]}])\s*+(?:,\s*+|(\]))" % _FLAT)
_END = re.compile(rb"%b\}?\s*+" % _FLAT)
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)  # numbers stay as they are written


def is_json(document: Document) -> bool:
    return document.title is None and _first_row(document) > 0


def _count_json_rows(document: Document) -> int:
    content, start = document.content, _first_row(document)
    opener = content[start : start + 1]
    return count(content, opener) - content.count(opener, 0, start) + (opener == b"{")


def _first_row(document: Document) -> int:
    start = _START.match(document.content, 0, MAX_LINE_LENGTH)
    return start.end() if start else 0


def _json_rows(document: Document) -> Iterator[Row]:
    """Make a row of each list or object in the list. The keys of objects become a header."""
    keys: dict[str, Any] = {}
    for number, item in enumerate(_items(document), start=1):
        if number == 1 and isinstance(item, dict):
            keys = item
            yield 1, list(map(_cell, keys))
        if isinstance(item, dict) != bool(keys) or (keys and not item.keys() <= keys.keys()):
            raise InvalidFile(
                f"Each row of JSON must have the fields of the first, but row {number:,} of {document.name} is "
                f"{quoted(item)}. Download it as CSV, or with null for each gap."
            )
        yield number + bool(keys), list(map(_cell, map(item.get, keys) if keys else item))


def _items(document: Document) -> Iterator[Any]:
    content, start = document.content, _first_row(document)
    while row := _ROW.match(content, start, start + MAX_LINE_LENGTH):
        try:
            item = _DECODER.decode(row[1].decode())
        except ValueError:
            break
        if len(item) > MAX_COLUMNS:
            raise TooLarge(f"A row may have {MAX_COLUMNS:,} cells, but one of {document.name} has more. Send fewer.")
        yield item
        start = row.end()
        if row[2]:
            if len(content) - start < MAX_LINE_LENGTH and _END.fullmatch(content, start):
                return
            break
    raise InvalidFile(
        f"JSON must be one whole list of rows of plain values, but at byte {start:,} {document.name} goes on with "
        f"{quoted(content[start : start + 40].decode(errors='replace'))}. Download it again, or save it as CSV."
    )


def _cell(value: object) -> str:
    return "" if value is None else as_cell(str(value))
