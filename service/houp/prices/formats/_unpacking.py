"""Uploads become plain files. Archives are opened only as far as the limits allow."""

import io
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import PurePosixPath
from typing import IO
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from houp.core import MAX_UNPACKED_BYTES, Upload
from houp.errors import InvalidFile, TooLarge
from houp.prices.formats._converting import Converter, binary_format
from houp.prices.formats._sheet import ZIP, Document, shown, too_many_bytes

MAX_FILES = 20_000
MAX_DEPTH = 3
_LONGEST_PATH = 1024
PIECE = 2**18  # bytes for one call into C, so that other threads soon get their turn

WORKBOOK_PART = "xl/workbook.xml"  # where it usually is
_GZIP = b"\x1f\x8b"
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_ZIP_ENTRY = b"PK\x01\x02"
_NAME_IS_UTF8 = 0x800  # a flag of a zip's entry
_EXTENSION = r"\.(?:csv|tsv|txt|dat|prn|xls[xm]?|json|parquet|feather|arrow|gz|zip)"
_LITTER = re.compile(
    rf"""(^|/) ( __MACOSX/ | \._ | ~\$ | (readme|licen[cs]e|thumbs\.db|desktop\.ini)[^/]*$
               | \.[^./][^/]*/ | \.(?![./]|.*{_EXTENSION}$) )  # a hidden folder or file, but not .SPX.csv
        | \.(checksum|md|pdf|png|jpe?g)$""",
    re.IGNORECASE | re.VERBOSE,
)


def unpack(uploads: Sequence[Upload], encoding: str | None) -> list[Document]:
    """Open the archives among the uploads, convert Parquet, Feather and xls, and list all that may hold a table."""
    allowance = _Allowance()
    documents: list[Document] = []
    for number, upload in enumerate(uploads, start=1):
        unnamed = "the file" if len(uploads) == 1 else f"file {number}"
        name, titles = (shown(upload.name), (_stem(upload.name),)) if upload.name else (unnamed, ())
        allowance.spend(name, size=len(upload.content), files=1)
        documents += _unpacked(Document(name, titles, upload.content, encoding), allowance, depth=0)
    with closing(Converter()) as converter:
        for number, document in enumerate(documents):
            if binary_format(document):
                allowance.refund(len(document.content))
                documents[number] = converter.convert(document, allowance.spend)
    return documents


def not_xlsx(document: Document) -> InvalidFile:
    return InvalidFile(f"A workbook must be xlsx or xls, but {document.name} is neither. Save it as xlsx or CSV.")


def count(content: bytes, pattern: bytes) -> int:
    """Count as `bytes.count` does, but a piece at a time, so that other threads can run in between."""
    starts = range(0, len(content), PIECE)
    return sum(content.count(pattern, start, start + PIECE + len(pattern) - 1) for start in starts)


def pieces(stream: IO[bytes]) -> Iterator[bytes]:
    while piece := stream.read(PIECE):
        yield piece


@contextmanager
def refusing_damage(name: str) -> Iterator[None]:
    """Turn the errors of reading a damaged archive into a refusal."""
    try:
        yield
    except (BadZipFile, EOFError, NotImplementedError, OSError, OverflowError, ValueError, zlib.error):
        raise InvalidFile(f"An archive must be whole, but {name} is damaged or cut short. Download it again.") from None


class _Allowance:
    """Counts down the bytes and files that one request may still unpack."""

    def __init__(self) -> None:
        self._size, self._files = MAX_UNPACKED_BYTES, MAX_FILES

    def spend(self, name: str, size: int = 0, files: int = 0) -> None:
        self._size -= size
        self._files -= files
        if self._size < 0:
            raise too_many_bytes(f"with {name} it")
        if self._files < 0:
            raise TooLarge(f"One upload may hold {MAX_FILES:,} files, but with {name} it holds more. Send fewer.")

    def refund(self, size: int) -> None:
        self._size += size


def _unpacked(document: Document, allowance: _Allowance, depth: int) -> Iterator[Document]:
    """Yield the files in a document: itself, unless it is an archive."""
    if not document.content.startswith((_GZIP, *ZIP)):
        yield document
        return
    if depth == MAX_DEPTH:
        raise TooLarge(f"Archives may be nested {MAX_DEPTH} deep, but {document.name} lies deeper. Unpack it first.")
    allowance.refund(len(document.content))  # what it holds is counted instead
    with refusing_damage(document.name):
        members = _gunzip(document, allowance) if document.content.startswith(_GZIP) else _unzip(document, allowance)
    for member in members:
        yield from [member] if member is document else _unpacked(member, allowance, depth + 1)


def _gunzip(document: Document, allowance: _Allowance) -> list[Document]:
    allowance.spend(document.name, files=count(document.content, _GZIP + b"\x08"))
    for piece in _inflated(document.content):  # gzip states no size that can be trusted, so measure first
        allowance.spend(document.name, size=len(piece))
    return [document._replace(content=_joined(_inflated(document.content)))]


def _inflated(content: bytes) -> Iterator[bytes]:
    """Unpack gzip data in pieces. The `gzip` module walks through headers and padding too slowly, byte by byte."""
    inflater = zlib.decompressobj(_GZIP_WINDOW)
    for data in pieces(io.BytesIO(content)):
        while data.strip(b"\0") if inflater.eof else data:
            if inflater.eof:
                inflater = zlib.decompressobj(_GZIP_WINDOW)
            yield inflater.decompress(data, PIECE)
            data = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
    if not inflater.eof:
        raise EOFError


def _unzip(document: Document, allowance: _Allowance) -> list[Document]:
    """List the members of an archive, or the document itself if it is a workbook."""
    allowance.spend(document.name, files=count(document.content, _ZIP_ENTRY))  # before the directory is parsed
    archive = ZipFile(io.BytesIO(document.content))
    paths = archive.namelist()
    is_workbook = WORKBOOK_PART in paths or "_rels/.rels" in paths
    if not is_workbook and {"[Content_Types].xml", "mimetype"} & set(paths):
        raise not_xlsx(document)
    # `ZipFile` never unpacks more than the size that is stated, as long as it is read in pieces.
    allowance.spend(document.name, size=sum(max(entry.file_size, entry.compress_size) for entry in archive.infolist()))
    if any(
        entry.flag_bits & 1 or entry.compress_type not in (ZIP_STORED, ZIP_DEFLATED) for entry in archive.infolist()
    ):
        raise InvalidFile(
            f"A zip archive must use the ordinary compression and no password, but {document.name} does not. "
            "Send the files themselves."
        )
    if is_workbook:
        return [document]
    members = [
        Document(shown(path), (_stem(path), *document.titles), _joined(pieces(archive.open(entry))), document.encoding)
        for entry in archive.infolist()
        if not ((path := _path(entry, document.encoding)).endswith("/") or _LITTER.search(path[-_LONGEST_PATH:]))
    ]
    if not members:
        raise InvalidFile(f"An archive must hold a table, but {document.name} holds none. Send CSV or xlsx files.")
    return members


def _path(entry: ZipInfo, encoding: str | None) -> str:
    """Decode a member's name. Many tools write UTF-8 or their own code page without saying so."""
    if not entry.flag_bits & _NAME_IS_UTF8:
        for codec in filter(None, ["utf-8", encoding]):
            with suppress(UnicodeError):
                return entry.filename.encode("cp437").decode(codec)
    return entry.filename


def _joined(parts: Iterator[bytes]) -> bytes:
    """Join pieces of bytes without holding both the pieces and the whole in memory."""
    content = io.BytesIO()
    content.writelines(parts)
    return content.getvalue()


def _stem(path: str) -> str:
    """A file's name without its folders and extensions.

    >>> _stem("C:\\\\prices\\\\BRK.B.csv.gz")
    'BRK.B'
    """
    name = PurePosixPath(path.replace("\\", "/")).name[-255:]
    return re.sub(f"(?:{_EXTENSION})+$", "", name, flags=re.IGNORECASE)
