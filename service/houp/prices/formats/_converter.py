"""The process that turns Parquet, Feather and xls into CSV. `_converting.py` starts it, and talks to it by pipes."""

import codecs
import csv
import io
import os
import pickle
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from houp.core import MAX_UNPACKED_BYTES
from houp.prices.formats._converting import Message
from houp.prices.formats._sheet import as_cell
from houp.prices.formats._showing import formats_by_key, plain

_MAX_MEMORY = 3 * MAX_UNPACKED_BYTES
_MAX_CPU_SECONDS = 120
_BYTES_A_VALUE = 8
_VALUES_A_PIECE = 2**16


def main() -> None:
    """Answer each file that arrives with its messages, until the pipe closes."""
    _limit_resources()
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # xlrd prints its warnings
    with suppress(EOFError):
        while True:
            for message in _messages(*pickle.load(sys.stdin.buffer)):
                pickle.dump(message, answers)
            answers.flush()


def _limit_resources() -> None:
    if sys.platform != "win32":
        import resource

        limits = {resource.RLIMIT_DATA: _MAX_MEMORY, resource.RLIMIT_CPU: _MAX_CPU_SECONDS, resource.RLIMIT_CORE: 0}
        for name, limit in limits.items():
            with suppress(ValueError):  # there is a lower limit already
                resource.setrlimit(name, (limit, limit))


def _messages(name: str, content: bytes, encoding: str | None) -> Iterator[Message]:
    try:
        yield from _xls(content, encoding) if name == "xls" else _arrow(name, content)
    except Exception as error:  # a damaged file can make these libraries raise anything
        yield next(kind for kind in (ImportError, MemoryError, Exception) if isinstance(error, kind))
    yield None


def _arrow(name: str, content: bytes) -> Iterator[Message]:
    """Write a Parquet or Feather table as pandas would write it: with its index first."""
    import pyarrow as pa
    from pyarrow import csv as arrow_csv
    from pyarrow import feather, parquet

    source = pa.BufferReader(content)
    if name == "parquet":
        file = parquet.ParquetFile(source, pre_buffer=False)
        schema, n_rows = file.schema_arrow, file.metadata.num_rows
        batches = file.iter_batches(_VALUES_A_PIECE // len(schema) + 1, use_threads=False)
    else:
        table = feather.read_table(source, use_threads=False)
        schema, n_rows = table.schema, table.num_rows
        batches = table.to_batches(_VALUES_A_PIECE // len(schema) + 1)
    if n_rows * len(schema) * _BYTES_A_VALUE > MAX_UNPACKED_BYTES:
        raise MemoryError
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    fields = sorted(enumerate(schema), key=lambda pair: pair[1].name not in index)
    labels = ["" if field.name.startswith("__index_level_") else field.name for _, field in fields]
    yield ""
    yield codecs.BOM_UTF8 + _csv([labels])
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


def _xls(content: bytes, encoding: str | None) -> Iterator[Message]:
    """Write each visible sheet of an old Excel workbook."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, encoding_override=encoding, formatting_info=True, on_demand=True, ragged_rows=True
    )
    codes = {str(key): one.format_str for key, one in book.format_map.items() if one.format_str}
    formats = formats_by_key(codes, from_1904=bool(book.datemode))

    def shown(cell: Any) -> str:
        match cell.ctype:
            case xlrd.XL_CELL_NUMBER | xlrd.XL_CELL_DATE:
                return formats.get(str(book.xf_list[cell.xf_index].format_key), plain)(repr(cell.value))
            case xlrd.XL_CELL_BOOLEAN:
                return "TRUE" if cell.value else "FALSE"
            case xlrd.XL_CELL_ERROR:
                return str(xlrd.error_text_from_code[cell.value])
        return as_cell(cell.value)

    for number in range(book.nsheets):
        if not (sheet := book.sheet_by_index(number)).visibility:
            yield as_cell(sheet.name)
            yield from (_csv([map(shown, row)]) for row in sheet.get_rows())
        book.unload_sheet(number)


def _csv(rows: Iterable[Iterable[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


if __name__ == "__main__":
    main()
