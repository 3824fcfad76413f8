"""The sheets of an xlsx workbook become rows of cells, written as a spreadsheet would show them.

The XML is streamed here because no library bounds what a small file may cost. openpyxl 3.1.5, even in read-only mode,
builds each row whole: a 15 kB file with one row of 500,000 empty cells takes it 180 MB, against 1.3 MB here. It also
drops cells that are out of sequence without a word. python-calamine lays out a whole sheet in memory, and drops number
formats, so that 1.2% cannot be told from 0.012.
"""

import io
import posixpath
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from xml.parsers import expat
from zipfile import ZipFile

from houp.errors import InvalidFile, TooLarge
from houp.prices.cells import UNCALCULATED
from houp.prices.formats._sheet import MAX_COLUMNS, Document, Row, Sheet, as_cell
from houp.prices.formats._showing import Format, formats_by_key, plain
from houp.prices.formats._splitting import split_converted
from houp.prices.formats._unpacking import WORKBOOK_PART, not_xlsx, pieces, refusing_damage

MAX_SHEETS = 2000
MAX_CATALOG_BYTES = 2**24  # of the parts that list sheets and styles
_MAX_NESTING = 64
_MAX_TAG_BYTES = 2**20
_LONGEST_TEXT = 2**17
_SPARE_CELLS = 2**18
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")  # for a character that XML cannot hold, such as _x000D_
_YES = ("1", "true")

Attributes = dict[str, str]


def split_workbook(document: Document) -> Iterator[Sheet]:
    """Yield the visible sheets of a workbook, in their sequence."""
    if document.sheets:
        yield from map(split_converted, document.sheets)
        return
    with _refusing_bad_xml(document.name):
        archive = ZipFile(io.BytesIO(document.content))
        main = WORKBOOK_PART if WORKBOOK_PART in archive.namelist() else _links(archive, "")["officeDocument"]
        book = _Catalog(archive, main, "workbook", "sheets") if main.endswith(".xml") else None
        if not (book and book.children("sheets")):
            raise not_xlsx(document)
        links = _links(archive, main)
        settings = {key: value for setting in book.children("workbook") for key, value in setting.items()}
        formats = _formats(archive, links["styles"], settings.get("date1904") in _YES) if "styles" in links else {}
        strings = _Strings(archive, links["sharedStrings"]).read() if "sharedStrings" in links else []
        visible = {
            next(links[value] for key, value in sheet.items() if key.endswith(":id")): _unescaped(sheet["name"])
            for sheet in book.children("sheets")
            if sheet.get("state", "visible") == "visible"
        }
        if len(visible) > MAX_SHEETS:
            raise TooLarge(f"A workbook may have {MAX_SHEETS:,} sheets, but {document.name} has more. Send fewer.")
        for path, title in visible.items():
            name, titles, *_ = document.sheet(title)
            rows = _Cells(archive, path, strings, formats, settings.get("fullCalcOnLoad") in _YES).read(name)
            line_count = sum(piece.count(b"</row>") for piece in pieces(archive.open(path)))
            yield Sheet(name, titles, rows, None, line_count, archive.getinfo(path).file_size)


def _links(archive: ZipFile, path: str) -> dict[str, str]:
    """Find the paths of the parts that one part links to, both by the link's type and by its id."""
    folder, name = posixpath.split(path)
    catalog = _Catalog(archive, posixpath.join(folder, "_rels", f"{name}.rels"), "Relationships")
    return {
        key: posixpath.normpath(posixpath.join("/", folder, link["Target"]))[1:]
        for link in catalog.children("Relationships")
        for key in (posixpath.basename(link["Type"]), link["Id"])
    }


def _unescaped(text: str) -> str:
    return as_cell(_ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), text))


@contextmanager
def _refusing_bad_xml(name: str) -> Iterator[None]:
    with refusing_damage(name):
        try:
            yield
        except (expat.ExpatError, ArithmeticError, LookupError, StopIteration) as error:
            raise InvalidFile(f"A workbook must be whole, but {name} is damaged. Save it again, or as CSV.") from error


class _Part:
    """One XML file of a workbook. Subclasses are told of each element as it opens and closes."""

    def __init__(self, archive: ZipFile, path: str) -> None:
        self._archive, self._path = archive, path
        self.size = archive.getinfo(path).file_size
        self.open_tags = [""]
        self.text: list[str] = []  # of values and strings, without their phonetic guides

    def opened(self, tag: str, attributes: Attributes) -> None: ...

    def closed(self, tag: str) -> None: ...

    def parse(self) -> Iterator[None]:
        """Parse the XML, and pause after each piece so that the caller can take what was found in it."""
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = self._characters, self._doctype
        stream = self._archive.open(self._path)
        for piece in pieces(stream):
            parser.Parse(piece)
            if stream.tell() - parser.CurrentByteIndex > _MAX_TAG_BYTES:
                raise expat.ExpatError("endless tag")
            yield
        parser.Parse(b"", True)
        yield

    def take_text(self) -> str:
        text = "".join(self.text)
        self.text.clear()
        return text

    def _start(self, name: str, attributes: Attributes) -> None:
        tag = name.rpartition(":")[2]
        self.opened(tag, attributes)
        self.open_tags.append(tag)
        if len(self.open_tags) > _MAX_NESTING:
            raise expat.ExpatError("endless nesting")

    def _end(self, _: str) -> None:
        self.closed(self.open_tags.pop())

    def _characters(self, text: str) -> None:
        if self.open_tags[-1] in ("v", "t") and self.open_tags[-2] != "rPh":
            self.text.append(text)

    def _doctype(self, *_: object) -> None:
        raise expat.ExpatError("entities could expand without bound")


class _Catalog(_Part):
    """A part that lists sheets, links or styles. It keeps the attributes of the children of the given elements."""

    def __init__(self, archive: ZipFile, path: str, *parents: str) -> None:
        super().__init__(archive, path)
        if self.size > MAX_CATALOG_BYTES:
            raise TooLarge(
                f"A workbook's list of sheets or styles may take {MAX_CATALOG_BYTES >> 20} MB. Save it as CSV."
            )
        self._children: dict[str, list[Attributes]] = {parent: [] for parent in parents}
        list(self.parse())

    def opened(self, tag: str, attributes: Attributes) -> None:
        if self.open_tags[-1] in self._children:
            self._children[self.open_tags[-1]].append(attributes)

    def children(self, parent: str) -> list[Attributes]:
        return self._children[parent]


class _Strings(_Part):
    """The part with the workbook's texts, which cells refer to by number."""

    def read(self) -> list[str]:
        self._strings: list[str] = []
        list(self.parse())
        return self._strings

    def closed(self, tag: str) -> None:
        if tag == "si":
            self._strings.append(_unescaped(self.take_text()))


class _Cells(_Part):
    """The part with one sheet's cells."""

    def __init__(
        self, archive: ZipFile, path: str, strings: list[str], formats: dict[str, Format], awaits_calculation: bool
    ) -> None:
        super().__init__(archive, path)
        self._strings, self._formats = strings, formats
        self._awaits_calculation = awaits_calculation  # the workbook asks for that as soon as it is opened
        self._finished: list[Row] = []
        self._line, self._column = 0, -1
        self._row: list[str] = []
        self._cell: Attributes = {}
        self._contents: dict[str, str] = {}  # of the open cell: its value `v`, its own string `is` and its formula `f`
        self._room = 2 * self.size + _SPARE_CELLS  # a few bytes of XML can stand for a long text or many empty cells

    def read(self, name: str) -> Iterator[Row]:
        self._name = name
        with _refusing_bad_xml(name):
            for _ in self.parse():
                yield from self._finished
                self._finished.clear()

    def opened(self, tag: str, attributes: Attributes) -> None:
        if tag == "c":
            self._cell, self._contents = attributes, {}
            reference = attributes.get("r")
            self._column = _column(reference.rstrip("0123456789")) if reference else self._column + 1
        elif tag == "row":
            line = int(attributes.get("r", self._line + 1))
            if line > self._line + 1:
                self._finished.append((line - 1, []))
            self._line, self._column, self._row = line, -1, []

    def closed(self, tag: str) -> None:
        if tag in ("v", "is", "f"):
            self._contents[tag] = self.take_text()
        elif tag == "c" and self._contents and (text := self._shown()):
            self._place(text)
        elif tag == "row":
            self._finished.append((self._line, self._row))

    def _shown(self) -> str:
        value, cell_type = self._contents.get("v"), self._cell.get("t", "n")
        if "is" in self._contents and (cell_type == "inlineStr" or not value):
            return _unescaped(self._contents["is"])
        # Libraries that write a formula without calculating it give it no result, or 0. Only text may be empty.
        has_no_result = value is None or (not value and cell_type != "str")
        if "f" in self._contents and (has_no_result or (value == "0" and self._awaits_calculation)):
            return UNCALCULATED
        if not value:
            return ""
        match cell_type:
            case "n":
                return self._formats.get(self._cell.get("s", "0"), plain)(value)
            case "s":
                return self._strings[int(value)]
            case "b":
                return "TRUE" if value == "1" else "FALSE"
        return _unescaped(value)

    def _place(self, text: str) -> None:
        """Put a cell's text into its row, after any empty cells before it."""
        gap = self._column - len(self._row)
        self._room -= gap + len(text)
        if gap < 0:
            raise expat.ExpatError("cells out of sequence")
        if self._room < 0 or self._column >= MAX_COLUMNS or len(text) > _LONGEST_TEXT:
            raise TooLarge(
                f"A sheet's cells must lie together and be short, but by {self._name}, line {self._line} they are "
                "far apart or very long. Copy the table to a new sheet."
            )
        if gap:
            self._row += [""] * gap
        self._row.append(text)


@lru_cache(maxsize=MAX_COLUMNS)
def _column(letters: str) -> int:
    """Turn a column's letters into its place.

    >>> _column("A"), _column("AB")
    (0, 27)
    """
    return sum((int(letter, 36) - 9) * 26**place for place, letter in enumerate(reversed(letters[:4]))) - 1


def _formats(archive: ZipFile, path: str, from_1904: bool) -> dict[str, Format]:
    """Find out how each style writes a number: plainly, as a percentage or as a date."""
    styles = _Catalog(archive, path, "numFmts", "cellXfs")
    formats = formats_by_key({one["numFmtId"]: one["formatCode"] for one in styles.children("numFmts")}, from_1904)
    return {
        str(key): formats.get(style.get("numFmtId", ""), plain) for key, style in enumerate(styles.children("cellXfs"))
    }
