"""A JSON list of candles or records becomes rows of cells.

The rows are found one at a time, since parsing the whole list would take over ten times its size in memory.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

from houp.core import quoted
from houp.errors import InvalidFile, TooLarge
from houp.prices.formats._decoding import MAX_LINE_LENGTH
from houp.prices.formats._sheet import MAX_COLUMNS, Document, Row, Sheet, as_cell
from houp.prices.formats._unpacking import count

_FLAT = rb'(?:[^][{}"]++|"(?:[^"\\]++|\\.)*+")*+'  # any JSON without a list or an object in it
# The list may be the one member of an object that is not a plain value, as in {"symbol": "AAA", "candles": […]}.
_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*+(?:\{%b)?\[\s*+(?=[\[{])" % _FLAT)
_ROW = re.compile(rb"([\[{]%b[]}])\s*+(?:,\s*+|(\]))" % _FLAT)
_END = re.compile(rb"%b\}?\s*+" % _FLAT)
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)  # numbers stay as they are written


def is_json(document: Document) -> bool:
    return _first_row(document) > 0


def split_json(document: Document) -> Sheet:
    """Make a row of each list or object in the list. The keys of objects become a header."""
    content, start = document.content, _first_row(document)
    opener = content[start : start + 1]
    line_count = count(content, opener) - content.count(opener, 0, start) + (opener == b"{")
    return Sheet(document.name, document.titles, _rows(document), ",", line_count, len(content))


def _first_row(document: Document) -> int:
    start = _START.match(document.content, 0, MAX_LINE_LENGTH)
    return start.end() if start else 0


def _rows(document: Document) -> Iterator[Row]:
    keys: dict[str, Any] = {}
    for number, item in enumerate(_items(document), start=1):
        if number == 1 and isinstance(item, dict):
            keys = item
            yield 1, list(map(_cell, keys))
        if isinstance(item, dict) != bool(keys) or (keys and not item.keys() <= keys.keys()):
            raise InvalidFile(
                f"Each row of JSON must have the fields of the first, but row {number:,} of {document.name} is "
                f"{quoted(item)}. Write them alike, with null for a gap."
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
