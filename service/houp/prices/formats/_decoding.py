"""Bytes become lines of text."""

import codecs
import io
import re
from collections.abc import Iterator

from houp.errors import InvalidFile, TooLarge
from houp.prices.formats._sheet import Document
from houp.prices.formats._unpacking import count, pieces

MAX_LINE_LENGTH = 2**20
_BATCH = 2**16

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")
_BINARY = {
    rb"\xd0\xcf\x11\xe0": "an old Excel workbook, or one with a password",
    rb"%PDF": "a PDF",
    rb"PAR1\x15": "a Parquet file",
    rb"BZh\d1AY&SY|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|(?s:.{257})ustar *\0": "an archive other than zip or gzip",
}
_NOT_TABLES = {
    r"(?i)\s*<(!doctype|!--|\?xml|(html|head|body|table|div|meta|h1|script|title)[\s>])": "an HTML or XML page",
    r"""\s*(\{\s*["'}]|\[\s*[\[{"\]])""": "JSON",
    r"(?s).*?[\x00-\x08]": "binary data",
}


def read_lines(document: Document) -> Iterator[str]:
    """Decode a text file into lines, whichever way they end."""
    _refuse_other_formats(document, [kind for start, kind in _BINARY.items() if re.match(start, document.content)])
    text = io.TextIOWrapper(io.BytesIO(document.content), _encoding(document.content), errors="replace")
    opening = _INVISIBLE.sub("", text.read(1024))
    _refuse_other_formats(document, [kind for start, kind in _NOT_TABLES.items() if re.match(start, opening)])
    text.seek(0)
    while batch := text.read(_BATCH):
        rest = text.readline(MAX_LINE_LENGTH)
        if len(rest) == MAX_LINE_LENGTH:
            raise TooLarge(
                f"A line may have {MAX_LINE_LENGTH:,} characters, but {document.name} has a longer one. "
                "If it was sent with `curl -d`, which strips line breaks, use `--data-binary`."
            )
        batch += rest
        yield from io.StringIO(batch if batch.isascii() else _INVISIBLE.sub("", batch))


def count_lines(content: bytes) -> int:
    """Count the lines, but not the empty ones at the end."""
    tail = content[-1024:]
    ending = tail[len(tail.rstrip()) :]
    end = b"\n" if b"\n" in content[:MAX_LINE_LENGTH] else b"\r"
    return count(content, end) - ending.count(end) + 1


def _encoding(content: bytes) -> str:
    """Tell the encoding: by a byte-order mark, else UTF-16 by its zeros, else UTF-8 if valid, else Windows-1252."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    if content[1:8:2] == bytes(4):
        return "utf-16-le"
    if content[0:8:2] == bytes(4):
        return "utf-16-be"
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for piece in pieces(io.BytesIO(content)):
            decoder.decode(piece)
    except UnicodeDecodeError:
        return "utf-8" if content.startswith(codecs.BOM_UTF8) else "cp1252"
    return "utf-8"


def _refuse_other_formats(document: Document, kinds: list[str]) -> None:
    if kinds:
        raise InvalidFile(
            f"A file must be a table as text or xlsx, but {document.name} is {kinds[0]}. "
            "Check that the download worked, and save it as CSV."
        )
