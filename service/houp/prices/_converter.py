"""The process that turns workbooks, Parquet, Feather and JSON into CSV. `_unpacking.py` starts it, and has its pipes.

Their libraries trust the sizes that a file states, so a few kilobytes can make them take gigabytes, or crash. Only a
separate process can be held to a limit on memory. It imports nothing of houp, so that it starts quickly.
"""

import csv
import io
import json
import pickle
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date, time
from typing import Any
from zipfile import ZipFile

# What the process sends: a sheet's title, a piece of its CSV, an error, or None at the end of a file.
Message = str | bytes | Exception | None

# Takes the place of a formula that was never calculated. It is written as a number, so that its table is found as if
# it were one, but it fits no float, so that it is refused wherever it is read.
UNCALCULATED = "9e999"

_MAX_CPU_SECONDS = 120
_BYTES_A_VALUE = 8
_VALUES_A_PIECE = 2**16
_UNFIT = re.compile("[\x00-\x1f\ud800-\udfff]")
_FORMULA_WITHOUT_RESULT = re.compile(
    rb"""<(?P<x>(?:\w+:)?)c\b(?P<attributes>[^<>]*+)> \s* <(?P=x)f\b [^<]*+ (?:</(?P=x)f>)? \s*
         (?: <(?P=x)v\s*/> | <(?P=x)v>(?P<zero>0?)</(?P=x)v> )? \s* </(?P=x)c>""",
    re.VERBOSE,
)


def main(most_bytes: int) -> None:
    """Answer each file that arrives with its messages, until the pipe closes."""
    if sys.platform != "win32":
        import resource

        limits = {resource.RLIMIT_DATA: 3 * most_bytes, resource.RLIMIT_CPU: _MAX_CPU_SECONDS, resource.RLIMIT_CORE: 0}
        for name, limit in limits.items():
            with suppress(ValueError):  # there is a lower limit already
                resource.setrlimit(name, (limit, limit))
    with suppress(EOFError):
        while True:
            for message in _messages(*pickle.load(sys.stdin.buffer), most_bytes=most_bytes):
                pickle.dump(message, sys.stdout.buffer)
            sys.stdout.buffer.flush()


def _messages(name: str, content: bytes, sheet: str | None, *, most_bytes: int) -> Iterator[Message]:
    try:
        if name == "workbook":
            yield from _workbook(content, sheet)
        else:
            yield ""
            yield from _csv(_json_rows(content)) if name == "JSON" else _arrow(name, content, most_bytes)
    except Exception as error:  # a damaged file can make these libraries raise anything
        yield MemoryError() if isinstance(error, MemoryError) else Exception(str(error)[:100])
    yield None


def _workbook(content: bytes, wanted: str | None) -> Iterator[Message]:
    """Write each visible sheet. If one is `wanted`, the others give only their titles."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(_with_formulas_marked(content)))
    for number, about in enumerate(book.sheets_metadata):
        is_visible = about.visible == SheetVisibleEnum.Visible
        is_read = is_titled(as_cell(about.name), wanted) if wanted else is_visible
        if about.typ == SheetTypeEnum.WorkSheet and (is_read or is_visible):
            yield as_cell(about.name)
            if is_read:
                sheet = book.get_sheet_by_index(number, load_merged_cells=False)
                yield from _csv(map(_shown_row, sheet.iter_rows(preserve_errors=True)))


def _with_formulas_marked(content: bytes) -> bytes:
    """Put `UNCALCULATED` into an xlsx for each formula with no result, or with 0 if the file asks to be calculated."""
    if not content.startswith(b"PK") or "xl/workbook.xml" not in (book := ZipFile(io.BytesIO(content))).namelist():
        return content
    if not any(b"f>" in book.read(path) for path in book.namelist() if "worksheets/" in path):
        return content
    is_stale = re.search(rb"""fullCalcOnLoad=["'](1|true)""", book.read("xl/workbook.xml"))

    def mark(cell: re.Match[bytes]) -> bytes:
        has_result = not is_stale if cell["zero"] else b"str" in cell["attributes"]  # an empty text is a result
        place = b"".join(re.findall(rb"""\sr=["']\w+["']""", cell["attributes"]))
        return cell[0] if has_result else b'<c%b t="str"><v>%b</v></c>' % (place, UNCALCULATED.encode())

    with ZipFile(marked := io.BytesIO(), "w") as copy:
        for path in book.namelist():
            copy.writestr(path, _FORMULA_WITHOUT_RESULT.sub(mark, book.read(path)))
    return marked.getvalue()


def is_titled(title: str, wanted: str) -> bool:
    return title.strip().casefold() == wanted.strip().casefold()


def _shown_row(values: list[Any]) -> list[str]:
    """Write a sheet's row, without the empty cells at its end."""
    end = len(values)
    while end and values[end - 1] == "":
        end -= 1
    return list(map(_shown_value, values[:end]))


def _shown_value(value: object) -> str:
    """Write a cell with every digit. 1.234 becomes 1.2340, which cannot be mistaken for thousands."""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." else text
    if isinstance(value, date | time):
        return value.isoformat().removesuffix("T00:00:00")
    return as_cell(str(getattr(value, "value", value)))  # an error's value is its text, such as #REF!


def as_cell(text: str) -> str:
    """Put spaces in place of line breaks, other control characters, and the halves of characters."""
    return _UNFIT.sub(" ", text)


def _arrow(name: str, content: bytes, most_bytes: int) -> Iterator[Message]:
    """Write a Parquet or Feather table as pandas would write it: with its index first."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv
    from pyarrow import feather, parquet

    source = pa.BufferReader(content)
    if name == "Parquet":
        file = parquet.ParquetFile(source, pre_buffer=False)
        schema, n_rows = file.schema_arrow, file.metadata.num_rows
        batches = file.iter_batches(_VALUES_A_PIECE // len(schema) + 1, use_threads=False)
    else:
        table = feather.read_table(source, use_threads=False)
        schema, n_rows = table.schema, table.num_rows
        batches = table.to_batches(_VALUES_A_PIECE // len(schema) + 1)
    if n_rows * len(schema) * _BYTES_A_VALUE > most_bytes:
        raise MemoryError
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    fields = sorted(enumerate(schema), key=lambda pair: pair[1].name not in index)
    labels = ["" if field.name.startswith("__index_level_") else field.name for _, field in fields]
    yield from _csv([labels])
    for batch in batches:
        text = io.BytesIO()
        columns = [_as_text(batch.column(place), field) for place, field in fields]
        arrow_csv.write_csv(pa.record_batch(columns, labels), text, arrow_csv.WriteOptions(include_header=False))
        yield text.getvalue()


def _as_text(column: Any, field: Any) -> Any:
    """Turn a column into one that CSV can show. If it has no such form, it gets a text that is refused where read."""
    import pyarrow as pa

    # A pandas period is stored as a count, which could pass for a spreadsheet's day number.
    if not (isinstance(field.type, pa.BaseExtensionType) or b"ARROW:extension:name" in (field.metadata or {})):
        if pa.types.is_integer(field.type) or pa.types.is_floating(field.type):
            return column
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
            return column.cast(pa.string())
    return pa.repeat("(not a plain value)", len(column))


_FLAT = r'(?:[^][{}"]++|"(?:[^"\\]++|\\.)*+")*+'  # any JSON without a list or an object in it
# The list may be the one member of an object that is not a plain value, as in {"symbol": "AAA", "candles": […]}.
JSON_START = rf"(?:\xef\xbb\xbf)?\s*+(?:\{{{_FLAT})?\[\s*+(?=[\[{{])".encode()
_JSON_ROW = re.compile(rf"([\[{{]{_FLAT}[]}}])\s*+(?:,\s*+(?!\Z)|\]{_FLAT}\}}?\s*+\Z)".encode())


def _json_rows(content: bytes) -> Iterator[Iterable[object]]:
    """Parse a list a row at a time, as the whole would take ten times its size. The keys of objects are a header."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)  # numbers stay as they are written
    keys: dict[str, Any] | None = None
    start = next(re.finditer(JSON_START, content)).end()
    while start < len(content):
        item = decoder.raw_decode(row[1].decode())[0] if (row := _JSON_ROW.match(content, start)) else None
        if keys is None and (keys := item if isinstance(item, dict) else {}):
            yield map(as_cell, keys)
        if not row or item is None or isinstance(item, dict) != bool(keys) or (keys and item.keys() - keys.keys()):
            raise ValueError(f"at byte {start:,}")
        values = map(item.get, keys) if keys else item  # only an escape can give a character that is unfit
        yield (value and as_cell(str(value)) for value in values) if b"\\" in row[1] else values
        start = row.end()


def _csv(rows: Iterable[Iterable[object]]) -> Iterator[bytes]:
    """Write rows as CSV, a piece at a time."""
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    for row in rows:
        writer.writerow(row)
        if text.tell() > _VALUES_A_PIECE:
            yield text.getvalue().encode()
            writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    yield text.getvalue().encode()


if __name__ == "__main__":
    main(int(sys.argv[1]))
