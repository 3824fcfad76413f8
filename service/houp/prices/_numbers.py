"""Cells become numbers. The decimal mark is decided for a whole column."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from houp.prices._column import LONGEST_SHAPE, Column, shape, shapes
from houp.prices._words import CURRENCY, is_gap
from houp_engine._arrays import Floats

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
_TO_PYTHON: dict[Mark, dict[int, int | None]] = {
    "point": str.maketrans("", "", ",'’ \t\xa0\u2009\u202f"),
    "comma": str.maketrans(",", ".", ".'’ \t\xa0\u2009\u202f"),
}
_SIGNS = {"": 1, "+": 1, "-": -1, "−": -1, "–": -1, "()": -1}
_CANNOT_BE_THOUSANDS = re.compile(r"(?<![\d.,])0[.,]")


class Spelling(NamedTuple):
    """How the numbers of one shape are written."""

    marks: frozenset[Mark]  # under which it can be read
    has_mark: bool
    digits: slice
    sign: int
    percent: bool
    plain: bool  # `float` reads it as it stands


def is_number(cell: str) -> bool:
    return _spelling(shape(cell)) is not None


def all_numbers(cells: list[str]) -> bool:
    return all(map(_spelling, set(shapes(cells))))


class Survey:
    """What some cells show of how their numbers are written."""

    def __init__(self, chunks: Iterable[tuple[int, list[str]]]) -> None:
        self.proof: dict[Mark, int] = {}  # the first row that can be read with this mark only
        self.doubt: int | None = None  # the first row like 1,234 or 1.234
        self.percent = self.any_number = self.any_comma = False
        self.plain = True
        for start, cells in chunks:
            forms = shapes(cells)
            for form in dict.fromkeys(forms):
                spelling = _spelling(form)
                self.plain &= spelling is not None and spelling.plain
                if spelling:
                    self._note(spelling, form, start, forms, cells)

    def _note(self, spelling: Spelling, form: str, start: int, forms: list[str], cells: list[str]) -> None:
        self.any_number = True
        self.any_comma |= "," in form
        self.percent |= spelling.percent
        if len(spelling.marks) == 1:
            (mark,) = spelling.marks
            if mark not in self.proof:
                self.proof[mark] = start + forms.index(form)
        elif spelling.has_mark:
            if self.doubt is None:
                self.doubt = start + forms.index(form)
            mark = "comma" if "," in form[spelling.digits] else "point"
            if mark not in self.proof:
                small = (
                    row for row, cell in enumerate(cells) if forms[row] == form and _CANNOT_BE_THOUSANDS.search(cell)
                )
                if (row := next(small, None)) is not None:
                    self.proof[mark] = start + row


def read_numbers(column: Column, survey: Survey, mark: Mark) -> Floats:
    """NaN for a gap, and `UNREADABLE` for anything else that is not a number."""
    values = np.empty(len(column))
    for start, cells in column.chunks():
        if survey.plain and mark == "point":
            numbers = list(map(float, cells))
        else:
            numbers = [_read(cell, form, mark, survey.percent) for cell, form in zip(cells, shapes(cells), strict=True)]
        values[start : start + len(cells)] = numbers
    return values


def _read(cell: str, form: str, mark: Mark, percent: bool) -> float:
    spelling = _spelling(form)
    if spelling is None:
        return np.nan if is_gap(cell) else UNREADABLE
    if mark not in spelling.marks:
        return UNREADABLE
    number = spelling.sign * float(cell[spelling.digits].translate(_TO_PYTHON[mark]))
    return UNREADABLE if number and spelling.percent != percent else number


def _spelling(form: str) -> Spelling | None:
    return _parse(form) if len(form) <= LONGEST_SHAPE else None


@lru_cache(maxsize=4096)
def _parse(form: str) -> Spelling | None:
    match = _NUMBER.fullmatch(re.sub("[\t\xa0\u2009\u202f]", " ", form))
    if not match or re.search(r"[^\S ]", match[0]):
        return None
    around = match["before"] + match["after"]
    sign = _SIGNS.get("".join(re.findall("[-+−–()]", around)))
    marks = frozenset(mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(match["digits"]))
    if match["exponent"] and len(marks) > 1 and (found := re.search("[.,]", match["digits"])):
        marks = frozenset(["point" if found[0] == "." else "comma"])
    if not marks or sign is None or around.count("%") > 1:
        return None
    return Spelling(
        marks=marks,
        has_mark=bool(re.search("[.,]", match["digits"])),
        digits=slice(match.end("before"), match.start("after")),
        sign=sign,
        percent="%" in around,
        plain=bool(re.fullmatch(r" *[-+]?0*\.?0*([eE][-+]?0+)? *", form)),
    )
