"""Uploads become rows of text cells: archives, encodings, delimiters and workbooks."""

from houp.prices.formats._decoding import count_lines
from houp.prices.formats._sheet import MAX_COLUMNS, Document, NoTable, Row, Sheet, filled, shown, shown_row
from houp.prices.formats._splitting import split_text
from houp.prices.formats._unpacking import ZIP, count, unpack
from houp.prices.formats._workbook import split_workbook

__all__ = [
    "MAX_COLUMNS",
    "ZIP",
    "Document",
    "NoTable",
    "Row",
    "Sheet",
    "count",
    "count_lines",
    "filled",
    "shown",
    "shown_row",
    "split_text",
    "split_workbook",
    "unpack",
]
