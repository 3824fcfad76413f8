"""Uploads become rows of text cells: archives, encodings, delimiters and workbooks."""

from houp.prices.formats._decoding import count_lines, is_garbled
from houp.prices.formats._json import is_json, split_json
from houp.prices.formats._sheet import (
    LOST_LINE_BREAKS,
    MAX_COLUMNS,
    Document,
    NoTable,
    Row,
    Sheet,
    as_cell,
    filled,
    shown,
    shown_row,
)
from houp.prices.formats._splitting import split_text
from houp.prices.formats._unpacking import count, unpack
from houp.prices.formats._workbook import split_workbook

__all__ = [
    "LOST_LINE_BREAKS",
    "MAX_COLUMNS",
    "Document",
    "NoTable",
    "Row",
    "Sheet",
    "as_cell",
    "count",
    "count_lines",
    "filled",
    "is_garbled",
    "is_json",
    "shown",
    "shown_row",
    "split_json",
    "split_text",
    "split_workbook",
    "unpack",
]
