"""Uploads become plain files. Archives are opened only as far as the limits allow."""

import io
import os
import pickle
import re
import subprocess
import sys
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from importlib.util import find_spec
from pathlib import PurePosixPath
from typing import IO
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from houp.core import MAX_UNPACKED_BYTES, Upload, counted, how_to_install, listed, quoted
from houp.errors import HoupError, InvalidFile, Remedy, TooLarge
from houp.prices import _converter
from houp.prices._sheets import PIECE, Document, count, shown
from houp.schemas import FileOptions

MAX_FILES = 20_000
MAX_DEPTH = 3
_LONGEST_PATH = 1024

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_IN_A_WORKBOOK = {"xl/workbook.xml", "_rels/.rels", "[Content_Types].xml", "mimetype"}
_GZIP = b"\x1f\x8b"
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_ZIP_ENTRY = b"PK\x01\x02"
_NAME_IS_UTF8 = 0x800  # a flag of a zip's entry
_EXTENSION = r"\.(?:csv|tsv|txt|dat|prn|xls[xmb]?|ods|json|parquet|feather|arrow|gz|zip)"
_LITTER = re.compile(
    rf"""(^|/) ( __MACOSX/ | \._ | ~\$ | (readme|licen[cs]e|thumbs\.db|desktop\.ini)[^/]*$
               | \.[^./][^/]*/ | \.(?![./]|.*{_EXTENSION}$) )  # a hidden folder or file, but not .SPX.csv
        | \.(checksum|md|pdf|png|jpe?g)$""",
    re.IGNORECASE | re.VERBOSE,
)


def unpack(uploads: Sequence[Upload], options: FileOptions) -> list[Document]:
    """Open the archives among the uploads, convert all that is no text, and list all that may hold a table."""
    allowance = _Allowance()
    by_upload: list[list[Document]] = []
    for number, upload in enumerate(uploads, start=1):
        unnamed = "the file" if len(uploads) == 1 else f"file {number}"
        name, titles = (shown(upload.name), (_stem(upload.name),)) if upload.name else (unnamed, ())
        allowance.spend(name, size=len(upload.content), files=1)
        by_upload.append(list(_unpacked(Document(name, titles, upload.content, options.encoding), allowance, depth=0)))
    documents = _named(by_upload, options.names)
    by_upload.clear()  # so that a file is freed once it is converted
    with closing(_Converter(allowance, options.sheet)) as converter:
        for number, document in enumerate(documents):
            documents[number] = converter.convert(document)
    if options.sheet and not any(document.sheets for document in documents):
        raise InvalidFile(f"`sheet` is for workbooks, but {documents[0].name} is none. Leave it out.", "sheet")
    return documents


def _named(by_upload: list[list[Document]], names: list[str] | None) -> list[Document]:
    """Give the files the assets that `names` lists: one for each upload, or one for each file in the archives."""
    documents = [document for own in by_upload for document in own]
    if names is None:
        return documents
    if len(names) == len(by_upload):
        names = [name for name, own in zip(names, by_upload, strict=True) for _ in own]
    if len(names) != len(documents):
        raise InvalidFile(
            f"`names` has an asset for each file, but it has {counted(len(names), 'name')} for "
            f"{counted(len(documents), 'file')}: {listed([one.name for one in documents])}. Give one for each.",
            "names",
        )
    return [document._replace(asset=name) for document, name in zip(documents, names, strict=True)]


def _pieces(stream: IO[bytes]) -> Iterator[bytes]:
    while piece := stream.read(PIECE):
        yield piece


def _too_many_bytes(subject: str) -> TooLarge:
    return TooLarge(
        f"One upload may hold {MAX_UNPACKED_BYTES >> 20} MB unpacked, but {subject} holds more. "
        "Send the history in parts, or only the columns that are needed."
    )


class _Allowance:
    """Counts down the bytes and files that one request may still unpack."""

    def __init__(self) -> None:
        self._size, self._files = MAX_UNPACKED_BYTES, MAX_FILES

    def spend(self, name: str, size: int = 0, files: int = 0) -> None:
        self._size -= size
        self._files -= files
        if self._size < 0:
            raise _too_many_bytes(f"with {name} it")
        if self._files < 0:
            raise TooLarge(f"One upload may hold {MAX_FILES:,} files, but with {name} it holds more. Send fewer.")


def _unpacked(document: Document, allowance: _Allowance, depth: int) -> Iterator[Document]:
    """Yield the files in a document: itself, unless it is an archive."""
    if not document.content.startswith((_GZIP, *_ZIP)):
        yield document
        return
    if depth == MAX_DEPTH:
        raise TooLarge(f"Archives may be nested {MAX_DEPTH} deep, but {document.name} lies deeper. Unpack it first.")
    allowance.spend(document.name, size=-len(document.content))  # what it holds is counted instead
    try:
        members = _gunzip(document, allowance) if document.content.startswith(_GZIP) else _unzip(document, allowance)
    except (BadZipFile, EOFError, NotImplementedError, OSError, OverflowError, ValueError, zlib.error):
        raise InvalidFile(f"An archive must be whole, but {document.name} is damaged. Download it again.") from None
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
    for data in _pieces(io.BytesIO(content)):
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
    entries = archive.infolist()
    # `ZipFile` never unpacks more than the size that is stated, as long as it is read in pieces.
    allowance.spend(document.name, size=sum(max(entry.file_size, entry.compress_size) for entry in entries))
    if any(entry.flag_bits & 1 or entry.compress_type not in (ZIP_STORED, ZIP_DEFLATED) for entry in entries):
        raise InvalidFile(
            f"A zip archive must use the ordinary compression and no password, but {document.name} does not. "
            "Send the files themselves."
        )
    if _IN_A_WORKBOOK & set(archive.namelist()):
        return [document]
    members = [
        Document(shown(path), (_stem(path), *document.titles), _joined(_pieces(archive.open(entry))), document.encoding)
        for entry in entries
        if not ((path := _path(entry, document.encoding)).endswith("/") or _LITTER.search(path[-_LONGEST_PATH:]))
    ]
    if not members:
        raise InvalidFile(f"An archive must hold a table, but {document.name} holds none. Send CSV files or workbooks.")
    return members


def _path(entry: ZipInfo, encoding: str | None) -> str:
    """Decode a member's name. Many tools write UTF-8 or their own code page without saying so."""
    if entry.flag_bits & _NAME_IS_UTF8 or entry.filename.isascii():
        return entry.filename
    return entry.filename.encode("cp437").decode(encoding or "utf-8", "replace")  # `zipfile` has taken it as cp437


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


# All that is no delimited text

# How each format starts. Any zip that is left by now is a workbook.
_FORMATS = {
    "workbook": rb"\xd0\xcf\x11\xe0|PK\x03\x04",
    "Parquet": rb"PAR1\x15",
    "Feather": rb"ARROW1\0\0|FEA1\0",
    "JSON": _converter.JSON_START,
}
_COMMAND = (sys.executable, "-P", _converter.__file__, str(MAX_UNPACKED_BYTES))
# Thread pools and Arrow's own allocator reserve memory that they never use, which would count against the limit.
_ENVIRONMENT = {"ARROW_DEFAULT_MEMORY_POOL": "system", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


class _Converter:
    """Has `_converter.py` convert the files of one upload. Its process starts with the first of them."""

    def __init__(self, allowance: _Allowance, sheet: str | None) -> None:
        self._allowance, self._sheet = allowance, sheet
        self._process: subprocess.Popen[bytes] | None = None

    def convert(self, document: Document) -> Document:
        """Return the document with CSV as its content or its sheets, unless it is text already."""
        name = next((name for name, start in _FORMATS.items() if re.match(start, document.content[:PIECE])), None)
        if name is None:
            return document
        if name in ("Parquet", "Feather") and not find_spec("pyarrow"):
            raise InvalidFile(
                f"Reading a {name} file needs pyarrow, and {document.name} is one. {how_to_install('files')} "
                "on the machine that reads the file, or save it as CSV."
            )
        if not document.content.startswith(_ZIP):  # a zip has been counted by what it holds
            self._allowance.spend(document.name, size=-len(document.content))
        texts: list[tuple[str, io.BytesIO]] = []
        for message in self._ask(name, document.content):
            if isinstance(message, str):
                self._allowance.spend(document.name, files=bool(texts))
                texts.append((message, io.BytesIO()))
            elif isinstance(message, bytes):
                self._allowance.spend(document.name, size=len(message))
                texts[-1][1].write(message)
            elif message:
                raise _refusal(message, document, name)
        document = document._replace(content=b"", encoding="utf-8")
        if name != "workbook":
            return document._replace(content=texts[0][1].getvalue())
        sheets = [
            document._replace(titles=(title[:255], *document.titles), content=text.getvalue(), title=title[:255])
            for title, text in texts
            if not self._sheet or _converter.is_titled(title, self._sheet)
        ]
        if self._sheet and not sheets:
            titles = [title[:255] for title, _ in texts]
            raise InvalidFile(
                f"`sheet` must name a sheet of each workbook, but it is {quoted(self._sheet)}, and {document.name} has "
                f"{listed(list(map(shown, titles)))}.",
                remedies=[Remedy("sheet", title, does="read that sheet") for title in titles[:3]],
            )
        return document._replace(sheets=tuple(sheet._replace(is_only_sheet=len(sheets) == 1) for sheet in sheets))

    def close(self) -> None:
        if self._process:
            with suppress(BrokenPipeError), self._process:
                self._process.kill()

    def _ask(self, name: str, content: bytes) -> Iterator[_converter.Message]:
        try:
            self._process = self._process or subprocess.Popen(
                _COMMAND,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | _ENVIRONMENT,
            )
            assert self._process.stdin
            assert self._process.stdout
            pickle.dump((name, content, self._sheet), self._process.stdin)
            self._process.stdin.flush()
            while (message := pickle.load(self._process.stdout)) is not None:
                yield message
        except (BrokenPipeError, EOFError, pickle.UnpicklingError) as error:  # it has crashed, or met a limit
            yield error


def _refusal(error: Exception, document: Document, name: str) -> HoupError:
    if isinstance(error, MemoryError):
        return _too_many_bytes(document.name)
    rule, finding = f"A {name} file must be whole, have no password and fit in memory", "cannot be read"
    if name == "JSON":
        rule, finding = "JSON must be one whole list of like rows of plain values", f"is not ({error})"
    return InvalidFile(f"{rule}, but {document.name} {finding}. Download it again, or as CSV.")
