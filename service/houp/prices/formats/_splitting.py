"""Lines of text become rows of cells."""

import csv
import heapq
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from houp.errors import InvalidFile, TooLarge
from houp.prices.cells import is_date, is_number
from houp.prices.formats._decoding import LAST_RESORT, MAX_LINE_LENGTH, count_lines, encoding_of, is_garbled, read_lines
from houp.prices.formats._sheet import LOST_LINE_BREAKS, MAX_COLUMNS, Document, Row, Sheet

_DELIMITERS = ",;\t| "
# A spreadsheet that expected another delimiter saves each line as one cell.
_QUOTED_LINE = re.compile(r'"(?=.*[,;])((?:[^"]++|"")*+)"\n?')
_CUT_IN_QUOTES = re.compile(rb'[,;\t|]"[^"\r\n]*\d[.,]?\Z')
_OPENING_LINES = 200
_TRIED_LINES = 8
_TRIED_LENGTH = 200


def split_text(document: Document) -> Sheet:
    """Decode a text file, find its delimiter, and split its lines into cells."""
    encoding = encoding_of(document)
    lines = read_lines(document, encoding)
    opening = _opening(lines)
    if len(opening) > 1 and all(_QUOTED_LINE.fullmatch(line) for line in opening if line.strip()):
        opening, lines = list(map(_unquoted, opening)), map(_unquoted, lines)
    delimiter = _delimiter(opening)
    rows = _rows(document.name, chain(opening, lines), delimiter)
    content = document.content
    if _CUT_IN_QUOTES.search(content[-_TRIED_LENGTH:]):
        raise InvalidFile(f"A quote must be closed, but {document.name} is cut short inside one. Download it again.")
    cells = (cell.strip('"\n ') for line in opening if not line.isascii() for cell in line.split(delimiter))
    garbled = encoding == LAST_RESORT and not document.encoding and any(map(is_garbled, cells))
    return Sheet(document.name, document.titles, rows, delimiter, count_lines(content), len(content), content, garbled)


def split_converted(sheet: Document) -> Sheet:
    """Split the CSV that a workbook's sheet was converted to."""
    rows = _rows(sheet.name, read_lines(sheet, "utf-8"), ",")
    return Sheet(sheet.name, sheet.titles, rows, None, count_lines(sheet.content), len(sheet.content))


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


def _rows(name: str, lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Split lines into rows, and refuse a row or cell that is too long."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    line, row_length = 1, 0

    def bounded() -> Iterator[str]:
        """Pass the lines on until a row is too long, since quotes can join any number of lines into one row."""
        nonlocal row_length
        for text in lines:
            row_length += len(text)
            if row_length > 2 * MAX_LINE_LENGTH:
                raise TooLarge(f"A row must be short, but quotes make {name}, line {line} run on. Remove them.")
            yield text

    reader = csv.reader(bounded(), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if len(cells) > MAX_COLUMNS:
                raise TooLarge(
                    f"A row may have {MAX_COLUMNS:,} cells, but {name}, line {line} has {len(cells):,}. "
                    f"{LOST_LINE_BREAKS}"
                )
            if reader.line_num > line or (cells and "\n" in cells[-1]):
                cells = _unwrapped(f"{name}, line {line}", cells, delimiter)
            yield line, cells
            line, row_length = reader.line_num + 1, 0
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
        raise InvalidFile(f"A quote must be closed, but one in {place} runs on over the rows below. Remove it.")
    return [cell.replace("\n", " ") for cell in cells]
