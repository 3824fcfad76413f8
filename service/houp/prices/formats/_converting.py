"""Parquet, Feather and xls files become CSV, in a process of their own.

Their libraries trust the sizes that a file states, so a few kilobytes can make them take gigabytes, or crash. Only a
separate process can be held to a limit on memory. `_converter.py` is what runs there.
"""

import io
import os
import pickle
import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib.util import find_spec
from typing import NamedTuple

from houp.core import how_to_install
from houp.errors import HoupError, InvalidFile
from houp.prices.formats._sheet import Document, too_many_bytes

# What the converter sends: a sheet's title, a piece of its CSV, the type of an error, or None at the end of a file.
Message = str | bytes | type[Exception] | None


class _Format(NamedTuple):
    start: bytes  # a regular expression
    description: str
    library: str


_FORMATS = {
    "parquet": _Format(rb"PAR1\x15", "a Parquet file", "pyarrow"),
    "feather": _Format(rb"ARROW1\0\0|FEA1\0", "a Feather file", "pyarrow"),
    "xls": _Format(rb"\xd0\xcf\x11\xe0", "an old Excel workbook", "xlrd"),
}
# Thread pools and Arrow's own allocator reserve memory that they never use, which would count against the limit.
_ENVIRONMENT = {"ARROW_DEFAULT_MEMORY_POOL": "system", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def binary_format(document: Document) -> str | None:
    """The name of the document's format, if it is one of these."""
    return next((name for name, one in _FORMATS.items() if re.match(one.start, document.content)), None)


class Converter:
    """Converts the files of one upload. Its process starts with the first of them."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def convert(self, document: Document, spend: Callable[[str, int, int], None]) -> Document:
        """Return the document with CSV as its content or its sheets. `spend` is told of all bytes and sheets."""
        name = binary_format(document) or ""
        sheets: list[tuple[str, io.BytesIO]] = []
        for message in self._ask(name, document):
            if isinstance(message, str):
                spend(document.name, 0, bool(sheets))
                sheets.append((message, io.BytesIO()))
            elif isinstance(message, bytes):
                spend(document.name, len(message), 0)
                sheets[-1][1].write(message)
            elif message:
                raise _refusal(message, document, _FORMATS[name])
        if name != "xls":
            return document._replace(content=sheets[0][1].getvalue())
        converted = (document.sheet(title)._replace(content=text.getvalue()) for title, text in sheets)
        return document._replace(content=b"", sheets=tuple(converted))

    def close(self) -> None:
        if self._process:
            with suppress(BrokenPipeError), self._process:
                self._process.kill()

    def _ask(self, name: str, document: Document) -> Iterator[Message]:
        try:
            if not find_spec(_FORMATS[name].library):
                raise ImportError
            self._process = self._process or subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}._converter"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | _ENVIRONMENT,
            )
            assert self._process.stdin
            assert self._process.stdout
            pickle.dump((name, document.content, document.encoding), self._process.stdin)
            self._process.stdin.flush()
            while (message := pickle.load(self._process.stdout)) is not None:
                yield message
        except (ImportError, BrokenPipeError, EOFError, pickle.UnpicklingError) as error:
            yield type(error)


def _refusal(error: type[Exception], document: Document, file_format: _Format) -> HoupError:
    if issubclass(error, ImportError):
        return InvalidFile(
            f"Reading {file_format.description} needs {file_format.library}, and {document.name} is one. "
            f"{how_to_install('files')} on the machine that reads the file, or save it as CSV."
        )
    if error is MemoryError:
        return too_many_bytes(document.name)
    return InvalidFile(
        f"A file must be whole and have no password, but {document.name} starts as {file_format.description} and "
        "cannot be read. Download it again, or save it as CSV."
    )
