"""Columns of cells, and the numbers in them. The decimal mark is decided for a whole column."""

import re
from collections.abc import Container, Iterator, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from houp.prices._words import CURRENCY, is_gap
from houp_engine.base import Floats

LONGEST_SHAPE = 64
_CHUNK = 2**15
_TAIL = 2**10
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"000000000")
_FULL_WIDTH = re.compile("[\uff01-\uff5e]")
_TO_ASCII = ord("!") - 0xFF01


def shape(text: str) -> str:
    """Make every digit 0. A column has few such shapes, so each shape is parsed once, and not each cell.

    >>> shape("1,204.50"), shape("8 Mar 2024")
    ('0,000.00', '0 Mar 0000')
    """
    return _narrowed(text).encode().translate(_DIGITS_TO_ZERO).decode()


def _narrowed(text: str) -> str:
    """Replace the full-width digits and marks of East Asian text with ordinary ones."""
    return text if text.isascii() else _FULL_WIDTH.sub(lambda wide: chr(ord(wide[0]) + _TO_ASCII), text)


def distinct_shapes(cells: Sequence[str]) -> set[str]:
    return set(shape("\n".join(cells)).split("\n"))


class Column:
    """The cells of one column, kept as one string of bytes, since a list of strings takes ten times the memory."""

    def __init__(self, cells: Sequence[str] = ()) -> None:
        self._text, self._length = bytearray(), 0
        self.extend(cells)

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, row: int) -> str:
        """Find one cell. This is slow, and meant for messages."""
        start, text = next((start, text) for start, text in self.chunks() if row <= start + text.count("\n"))
        return text.split("\n")[row - start].strip()

    def extend(self, cells: Sequence[str]) -> None:
        self._text += _narrowed("\n".join(cells)).encode() + b"\n" if cells else b""
        self._length += len(cells)

    def last(self) -> list[str]:
        """The last few dozen cells, at least."""
        start = self._text.rfind(b"\n", 0, -_TAIL) + 1
        return self._text[start:-1].decode().split("\n")

    def chunks(self) -> Iterator[tuple[int, str]]:
        """Yield a few thousand cells at a time, as the row of the first and a text with one cell on each line."""
        row = start = 0
        while start < len(self._text):
            end = self._text.index(b"\n", min(start + _CHUNK, len(self._text) - 1))
            yield row, self._text[start:end].decode()
            row, start = row + self._text.count(b"\n", start, end) + 1, end + 1


# Numbers

Mark = Literal["point", "comma"]
UNREADABLE = np.inf  # stands for a cell that is neither a number nor a gap

_NUMBER = re.compile(
    rf"""(?P<before> (?:[-+−–(\s']|{CURRENCY})* )
        (?P<digits> [.,]?0 (?:[0.,'’\s]*0)? \.? ) (?P<exponent> [eE][-+]?0+ )?
        (?P<after> (?:[-)%\s]|{CURRENCY})* )""",
    re.VERBOSE,
)
_DIGITS: dict[Mark, re.Pattern[str]] = {
    "point": re.compile(r"(0*|0{1,3}([,'’\s])(00\2)*(000\2)*000)(\.0*)?"),  # with India's 1,23,456
    "comma": re.compile(r"(0*|0{1,3}([.'’\s])(000\2)*000)(,0+)?"),
}
# For `bytes.translate`: what to replace and what to delete, so that `float` can read the rest.
_TO_PYTHON: dict[Mark, tuple[bytes | None, bytes]] = {
    "point": (None, bytes(set(range(256)) - set(b"0123456789+-eE\n."))),
    "comma": (bytes.maketrans(b",", b"."), bytes(set(range(256)) - set(b"0123456789+-eE\n,"))),
}
_POWERS_OF_TEN = (10 ** np.arange(16)).astype(np.float64)
_MARKS: dict[str, Mark] = {".": "point", ",": "comma"}
_SIGNS = {"": 1, "+": 1, "-": -1, "−": -1, "–": -1, "()": -1}
# In 0.987 the mark must be a decimal one, since no number of thousands starts with 0.
_BELOW_ONE = {"point": re.compile(r"0\.(?<!\d0\.)"), "comma": re.compile(r"0,(?<!\d0,)")}


class Spelling(NamedTuple):
    """How the numbers of one shape are written."""

    marks: frozenset[Mark]  # the decimal marks with which it can be read
    doubtful: Mark | None  # a mark that may stand for decimals or for thousands, as in 1,234
    digits: slice
    sign: int
    unit: str  # a currency, %, or nothing
    simple: bool  # deleting characters around the digits is enough to read it


def is_number(cell: str) -> bool:
    return _spelling(shape(cell)) is not None


def all_numbers(cells: list[str]) -> bool:
    return all(map(_spelling, distinct_shapes(cells)))


class Survey:
    """Goes through a column once, to learn its decimal mark and its units before any number is read."""

    def __init__(self, column: Column) -> None:
        self.column = column
        self.proof: dict[Mark, int] = {}  # the first row that can be read with this mark only
        self.doubts: dict[Mark, int] = {}  # the first row in which this mark might stand for thousands
        self.units: dict[str, None] = {}  # in the sequence met, with "" for bare numbers
        self.awkward: set[int] = set()  # the chunks that must be read cell by cell
        for start, text in column.chunks():
            shapes = shape(text) + "\n"
            first = shapes[: shapes.index("\n") + 1]
            are_alike = shapes == first * (len(shapes) // len(first))  # as most are, which saves splitting them
            forms = (first if are_alike else shapes)[:-1].split("\n")
            for form in dict.fromkeys(forms):
                spelling = _spelling(form)
                if form and not (spelling and spelling.simple):
                    self.awkward.add(start)
                if spelling:
                    self.units[spelling.unit] = None
                    self._note_marks(spelling, form, forms, start, text)

    @property
    def unit(self) -> str:
        return next(filter(None, self.units), "")

    def read(self, mark: Mark, more_gaps: Container[str] = ()) -> Floats:
        """Read the numbers. A gap gives NaN, and anything else that is not a number gives `UNREADABLE`."""
        values, unit = np.empty(len(self.column)), self.unit
        all_alike = len(self.units) == 1 and set(self.proof) <= {mark}
        for start, text in self.column.chunks():
            if all_alike and start not in self.awkward:
                numbers = _floats(text.encode().translate(*_TO_PYTHON[mark]))
            else:
                cells = zip(text.split("\n"), shape(text).split("\n"), strict=True)
                numbers = np.array(
                    [np.nan if one.strip() in more_gaps else _read(one, form, mark, unit) for one, form in cells]
                )
            values[start : start + len(numbers)] = numbers
        values[np.isinf(values)] = UNREADABLE
        return values

    def _note_marks(self, spelling: Spelling, form: str, forms: list[str], start: int, text: str) -> None:
        if len(spelling.marks) == 1 and (mark := min(spelling.marks)) not in self.proof:
            self.proof[mark] = start + forms.index(form)
        if spelling.doubtful and spelling.doubtful not in self.proof:
            self.doubts.setdefault(spelling.doubtful, start + forms.index(form))
            small = _BELOW_ONE[spelling.doubtful].search(text)
            if small and _spelling(shape(text.split("\n")[row := text.count("\n", 0, small.start())])):
                self.proof[spelling.doubtful] = start + row


def glance(cells: list[str]) -> Floats:
    """Read a few cells with the likeliest decimal mark. That is good enough to recognise a column, but not to keep."""
    survey = Survey(Column(cells))
    return survey.read(next(iter(survey.proof), "point"))


def _floats(lines: bytes) -> Floats:
    """Read a number from each line, as `float` does but faster. An empty line gives NaN.

    Up to 15 digits are exact in a float, and so is a power of ten, so dividing one by the other rounds correctly.

    >>> _floats(b"-0.3\\n\\n1204.57\\n7").tolist(), _floats(b"1e-3\\n").tolist()
    ([-0.3, nan, 1204.57, 7.0], [0.001, nan])
    """
    characters = np.frombuffer(lines + b"\n", np.uint8)
    ends, dots = np.flatnonzero(characters == ord("\n")), np.flatnonzero(characters == ord("."))
    numbers, lengths = np.full(len(ends), np.nan), np.diff(ends, prepend=-1) - 1
    if b"e" in lines or b"E" in lines or not 0 < lengths.max() < len(_POWERS_OF_TEN):
        numbers[lengths > 0] = np.fromiter(map(float, lines.split()), float)
        return numbers
    numbers[lengths > 0] = np.fromstring(lines.replace(b".", b""), np.int64, sep="\n")
    rows = slice(None) if len(dots) == len(ends) else np.searchsorted(ends, dots)  # a number has one at the most
    numbers[rows] /= _POWERS_OF_TEN[ends[rows] - dots - 1]
    return numbers


def _read(cell: str, form: str, mark: Mark, unit: str) -> float:
    """Read one cell, whose shape is `form`. It must have the column's unit, or none where that is harmless."""
    spelling = _spelling(form)
    if spelling is None:
        return np.nan if is_gap(cell) else UNREADABLE
    if mark not in spelling.marks:
        return UNREADABLE
    number = spelling.sign * float(cell[spelling.digits].encode().translate(*_TO_PYTHON[mark]))
    may_lack_unit = unit != "%" or not number
    return number if spelling.unit == unit or (may_lack_unit and not spelling.unit) else UNREADABLE


def _spelling(form: str) -> Spelling | None:
    return _parse(form) if len(form) <= LONGEST_SHAPE else None


@lru_cache(maxsize=4096)
def _parse(form: str) -> Spelling | None:
    """Work out how numbers of one shape are written. None if the shape is not that of a number."""
    match = _NUMBER.fullmatch(re.sub(r"\s", " ", form))
    if not match:
        return None
    around = match["before"] + match["after"]
    sign = _SIGNS.get("".join(re.findall("[-+−–()]", around)))
    units = re.findall(f"%|{CURRENCY}", around)
    marks = frozenset(mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(match["digits"]))
    doubtful = _MARKS.get(re.sub("[^.,]", "", match["digits"])) if len(marks) > 1 else None
    if doubtful and match["exponent"]:
        marks, doubtful = frozenset([doubtful]), None
    if not marks or sign is None or len(units) > 1:
        return None
    simple = not re.search("[−–(.eE]", around) and "-" not in match["after"]
    return Spelling(marks, doubtful, slice(match.end("before"), match.start("after")), sign, "".join(units), simple)
