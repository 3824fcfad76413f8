"""A ledger as a CSV file, and back, also after a spreadsheet has saved it."""

import csv
import io
import json
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from itertools import zip_longest

from houp.core import Stamp, escape_name, format_stamp, listed, parse_stamp, quoted, unescape_name
from houp.errors import AmbiguousFile, InvalidFile, InvalidRequest, Remedy, TooLarge
from houp.schemas import Entry, StoredEntry
from houp.schemas.base import validated

MOST_ENTRIES = 200_000  # in one request

_COLUMNS = ["number", *Entry.model_fields]
_NUMBERS = ("quantity", "price", "fee", "amount", "ratio", "cash")
_DATE_FORMATS = [f"%{a}{mark}%{b}{mark}%{year}" for mark in "/.-" for a, b in ("dm", "md") for year in "Yy"]
# Text that a spreadsheet would rewrite, such as 0700, 1e5 or 2024-03-13, but not a short whole number.
_LIKE_A_NUMBER = re.compile(r"(?![1-9]\d{0,10}$)[\d.(][\d.,:/eE%() +-]*")
_CUT_SHORT = re.compile(r"-?[\d.,]+E\+\d+")


def as_csv(entries: Iterable[StoredEntry]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_COLUMNS)
    writer.writerows([_cell(entry, column) for column in _COLUMNS] for entry in entries)
    return "\ufeff" * (not text.getvalue().isascii()) + text.getvalue()  # a spreadsheet needs this mark to read accents


def _cell(entry: StoredEntry, column: str) -> object:
    match getattr(entry, column):
        case bool(is_voided):
            return "yes" * is_voided
        case str(text):
            return f"'{text}" if _LIKE_A_NUMBER.fullmatch(text) else escape_name(text)
        case Decimal() as number:
            return f"{number:f}"
        case dict():
            return json.dumps(entry.model_dump(mode="json", include={column})[column], ensure_ascii=False)
        case value:
            return format_stamp(value) if value and column in ("date", "as_of") else value


def read_entries(content: bytes, date_format: str | None) -> list[Entry]:
    rows = _rows(content)
    dates = _dates({row[column] for row in rows.values() for column in ("date", "as_of") if column in row}, date_format)
    numbers = [row[column] for row in rows.values() for column in _NUMBERS if column in row]
    if any("," in number for number in numbers) and (doubt := _doubtful_comma(numbers)):
        raise AmbiguousFile(f"{doubt}. Save the numbers with a decimal point, and no mark for thousands.")
    if rounded := next(filter(_CUT_SHORT.fullmatch, [*numbers, *(row.get("id", "") for row in rows.values())]), None):
        raise InvalidFile(f"A spreadsheet may have cut digits off {quoted(rounded)}. Have it show them all, and save.")

    entries = []
    for line, row in rows.items():
        try:
            fields = {column: _value(column, cell, dates) for column, cell in row.items() if column != "number"}
            entries.append(validated(Entry, fields))
        except InvalidRequest as error:
            raise InvalidFile(f"Line {line}: {error.detail}") from None
    return entries


def _rows(content: bytes) -> dict[int, dict[str, str]]:
    """The cells that are not empty, by line and column."""
    try:
        text = content.decode("utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=max(",;\t", key=text.partition("\n")[0].count))
        header = [cell.strip().lower() for cell in next(reader, [])]
        named = [name for name in header if name]
        if not {"id", "date", "kind"} <= set(named) <= set(_COLUMNS) or len(set(named)) < len(named):
            raise InvalidFile(
                f"A ledger's first line names id, date, kind and any of {', '.join(_COLUMNS[4:])}, each once, but this "
                f"has {listed(named) or 'nothing'}. Correct it, or send JSON."
            )
        rows = {}
        for cells in reader:
            row = {name: cell.strip() for name, cell in zip_longest(header, cells, fillvalue="") if cell.strip()}
            if "" in row:
                raise InvalidFile(f"Line {reader.line_num} has {quoted(row[''])} in a column with no name. Correct it.")
            if row:
                rows[reader.line_num] = row
            if len(rows) > MOST_ENTRIES:
                raise TooLarge(f"A file may have {MOST_ENTRIES:,} entries, and this has more. Send it in parts.")
    except (UnicodeDecodeError, csv.Error) as error:
        raise InvalidFile(f"A ledger is CSV in UTF-8, but this is not: {error}. Save it as that.") from None
    return rows


def _value(column: str, cell: str, dates: dict[str, Stamp]) -> object:
    if column in ("date", "as_of"):
        return dates.get(cell, cell)
    if column in _NUMBERS:
        return cell.replace(",", ".")
    if column == "voided":
        return {"yes": True, "true": True, "no": False, "false": False}.get(cell.lower(), cell)
    if column in ("holdings", "prices"):
        with suppress(ValueError, RecursionError):
            return json.loads(cell, parse_float=str)
    return cell[1:] if cell[0] == "'" and _LIKE_A_NUMBER.fullmatch(cell[1:]) else unescape_name(cell)


def _doubtful_comma(numbers: Sequence[str]) -> str | None:
    """Why the commas in some numbers may not be decimal commas, if there is a reason.

    >>> _doubtful_comma(["1,5", "1,250"]), _doubtful_comma(["10", "1,250"])
    (None, "The comma in '1,250' may mark decimals or thousands")
    """
    with_commas = [number for number in numbers if "," in number]
    if point := next((number for number in numbers if "." in number), None):
        return f"The numbers have both commas and points, as in {quoted(with_commas[0])} and {quoted(point)}"
    if all(re.fullmatch(r"-?[1-9]\d{0,2}(,\d{3})+", number) for number in with_commas):
        return f"The comma in {quoted(with_commas[0])} may mark decimals or thousands"
    return None


def _dates(cells: Iterable[str], date_format: str | None) -> dict[str, Stamp]:
    """Read the dates that a spreadsheet has rewritten, if all of them allow only one reading."""
    rewritten = []
    for cell in sorted(cells):
        try:
            parse_stamp(cell)
        except ValueError:
            rewritten.append(cell)
    readings: dict[tuple[Stamp, ...], str] = {}
    for pattern in [date_format] if date_format else [*_DATE_FORMATS, "%Y/%m/%d"]:
        with suppress(ValueError, re.error):
            readings[tuple(datetime.strptime(cell, pattern).date() for cell in rewritten)] = pattern  # noqa: DTZ007
    if len(readings) > 1:
        raise AmbiguousFile(
            f"The dates, such as {quoted(rewritten[0])}, may have the day or the month first.",
            remedies=[Remedy("date_format", one, does=f"read that as {days[0]}") for days, one in readings.items()],
        )
    return dict(zip(rewritten, next(iter(readings)), strict=True)) if readings else {}
