"""Bytes become lines of text."""

import codecs
import io
import re
from collections.abc import Iterator

from houp.core import quoted
from houp.errors import InvalidFile, TooLarge
from houp.prices.formats._sheet import LOST_LINE_BREAKS, Document
from houp.prices.formats._unpacking import count, pieces

MAX_LINE_LENGTH = 2**20
LAST_RESORT = "cp1252"
_BATCH = 2**16

_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")
_BINARY = {
    rb"%PDF": "a PDF",
    rb"BZh\d1AY&SY|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|(?s:.{257})ustar *\0": "an archive other than zip or gzip",
}
_NOT_TABLES = {
    r"(?i)\s*<(!doctype|!--|\?xml|(html|head|body|table|div|meta|h1|script|title)[\s>])": "an HTML or XML page",
    r"""\s*(\{\s*["'}]|\[\s*[\[{"\]])""": "JSON other than a list of rows in UTF-8",
    r"(?s).*?[\x00-\x08]": "binary data",
}


def read_lines(document: Document, encoding: str) -> Iterator[str]:
    """Decode a text file into lines, whichever way they end."""
    text = io.TextIOWrapper(io.BytesIO(document.content), encoding, errors="replace")
    opening = _INVISIBLE.sub("", text.read(1024))
    _refuse_other_formats(document, [name for start, name in _NOT_TABLES.items() if re.match(start, opening)])
    text.seek(0)
    while batch := text.read(_BATCH):
        rest = text.readline(MAX_LINE_LENGTH)
        if len(rest) == MAX_LINE_LENGTH:
            raise TooLarge(
                f"A line may have {MAX_LINE_LENGTH:,} characters, but {document.name} has a longer one. "
                f"{LOST_LINE_BREAKS}"
            )
        batch += rest
        yield from io.StringIO(batch if batch.isascii() else _INVISIBLE.sub("", batch))


def count_lines(content: bytes) -> int:
    """Count the lines, but not the empty ones at the end."""
    tail = content[-1024:]
    ending = tail[len(tail.rstrip()) :]
    end = b"\n" if b"\n" in content[:MAX_LINE_LENGTH] else b"\r"
    return count(content, end) - ending.count(end) + 1


def encoding_of(document: Document) -> str:
    """Tell a text's encoding: by its byte-order mark, else as stated, else UTF-16 or UTF-8, else Windows-1252."""
    content = document.content
    _refuse_other_formats(document, [name for start, name in _BINARY.items() if re.match(start, content)])
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    if document.encoding:
        if not _is_valid(content, document.encoding):
            raise InvalidFile(
                f"With `encoding` a text must be in that encoding, but {document.name} is not in "
                f"{quoted(document.encoding)}. Name another, or leave it out.",
                parameter="encoding",
            )
        return document.encoding
    if content[1:8:2] == bytes(4):
        return "utf-16-le"
    if content[0:8:2] == bytes(4):
        return "utf-16-be"
    return "utf-8" if _is_valid(content, "utf-8") else LAST_RESORT


def is_garbled(text: str) -> bool:
    """Whether text that was read as Windows-1252 is mostly signs and accents, as that of other code pages becomes.

    >>> is_garbled("Цена".encode("cp1251").decode("cp1252")), is_garbled("Société Générale"), is_garbled("été")
    (True, False, False)
    """
    odd = [character for character in text if not (character.isascii() or character.isspace())]
    return 2 * len(odd) >= len(text) and len(odd) >= (3 if all(map(str.isalpha, odd)) else 2)


def _is_valid(content: bytes, encoding: str) -> bool:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for piece in pieces(io.BytesIO(content)):
            decoder.decode(piece)
    except UnicodeError:
        return False
    return True


def _refuse_other_formats(document: Document, formats: list[str]) -> None:
    if formats:
        raise InvalidFile(
            f"A file must hold a table, but {document.name} is {formats[0]}. "
            "Check that the download worked, and save it as CSV."
        )
