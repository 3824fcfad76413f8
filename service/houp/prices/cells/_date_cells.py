"""Cells become the parts of dates, as they are written. Whether day or month comes first is left open."""

import re
from collections import defaultdict
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from houp.prices.cells._column import LONGEST_SHAPE, Column, distinct_shapes, shape
from houp.prices.cells._words import ZONE_HOURS, month_number

SECOND = 10**6
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
NO_OFFSET = np.iinfo(np.int16).min
_CENTURY_TURNS_AT = 50  # as in spreadsheets
_SERIAL_OF_1970 = 25_569

Integers = NDArray[np.int64]
Parts = NDArray[np.void]
# `clock` is in microseconds after midnight, and `offset` in minutes. Day 0 stands for a whole month.
PARTS = np.dtype(
    [("style", "i1"), ("year", "i2"), ("month", "i1"), ("day", "i1"), ("timed", "?"), ("clock", "i8"), ("offset", "i2")]
)


class Style(IntEnum):
    """Whether a cell shows which of its numbers is the day."""

    UNREADABLE = 0
    CERTAIN = 1
    EITHER_WAY = 2  # 03/04/2024, kept as if the day came first
    SHORT_YEAR = 3  # 03/04/24, also kept as if the day came first
    SHORT_YEAR_AND_NAME = 4  # 03-Apr-24, also kept so
    SIX_DIGITS = 5  # 201004, kept as a year and a month


_NAME = r"(?P<name>[^\W\d_]{3,12})\.?"
_WEEKDAY = r"(?:[^\W\d_]{2,12}\.?,? )?"
_YEAR = "(?P<year>0000|00)"
_TIME = rf"""
    (?: (?:T|,?\ +|_) (?P<hour>00?)
        (?: (?: : | \.(?=00\.00) ) (?P<minute>00) (?: [:.](?P<second>00) (?:[.,](?P<fraction>0+))? )?
          | (?P<packed>0000) | (?=[ -]?[AaPp]) )
        (?: [ -]?(?P<half>[AaPp])\.?[Mm]\.? )? )?
    (?(hour) \ ?(?P<zone>{"|".join(ZONE_HOURS)})? (?: (?P<sign>[-+])(?P<zone_hour>00):?(?P<zone_minute>00)? )? )
    (?: \ ?\( [^()0]+ \) )?  # the name of the weekday or zone
"""
_WRITTEN = [
    re.compile(f"{date}(?x:{_TIME})")
    for date in (
        rf"{_WEEKDAY}(?P<year>0000)[-/.年년] ?(?P<month>00?)[-/.月월] ?(?P<day>00?)[.日일]?",
        rf"{_WEEKDAY}(?P<day>00?)(?P<either>[-/.]|\. )(?P<month>00?)(?P=either){_YEAR}(?:\.| г\.)?",
        rf"{_WEEKDAY}(?P<day>(?P<leads>00)|0)(?:st|nd|rd|th|er|\.)?(?:[-/ ]| de )?{_NAME}(?:[-/ ]|, | de )?{_YEAR}",
        rf"{_WEEKDAY}{_NAME}[-/ ](?P<day>00?)(?:st|nd|rd|th)?(?:[-/ ]|, ?){_YEAR}",
        rf"(?P<year>0000)[-/ ]{_NAME}(?:[-/ ](?P<day>00?))?",
        r"(?P<year>0000)(?P<month>00)(?P<day>00)(?:\.0)?",
        r"(?P<six>(?P<year>0000)(?P<month>00))",
        r"(?P<year>0000)[-/M](?P<month>00)",
        r"(?P<month>00?)[-/](?P<year>0000)",
        rf"{_NAME}[- ](?P<year>0000)",
    )
] + [re.compile("(?P<year>0000)(?P<month>00)(?P<day>00)(?P<hour>00)(?P<packed>0000)")]
# A spreadsheet's day number, or the time since 1970 in seconds, milliseconds, microseconds or nanoseconds.
_COUNTED = re.compile(r"(?P<count>0{5}|0{9,10}|0{12,13}|0{15,16}|0{18,19})(?:[.,](?P<fraction>0+))?")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AaPp][Mm])?|\d{6}")


class _Pattern(NamedTuple):
    match: re.Match[str]
    groups: dict[str, str]


def is_date(cell: str) -> bool:
    """Whether a cell has the shape of a date. Some numbers have one too, such as 20240313."""
    return _pattern(shape(cell)) is not None


def all_dates(cells: list[str]) -> bool:
    return all(map(_pattern, distinct_shapes(cells)))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def full_year(two_digits: NDArray[np.integer]) -> Integers:
    return np.where(two_digits < _CENTURY_TURNS_AT, two_digits + np.int64(2000), two_digits + np.int64(1900))


def read_parts(column: Column) -> Parts:
    """Split each cell of a column into its year, month, day, time of day and offset."""
    parts = np.zeros(len(column), PARTS)
    for start, text in column.chunks():
        cells = text.split("\n")
        rows_by_shape = defaultdict(list)
        for row, form in enumerate(shape(text).split("\n")):
            rows_by_shape[form].append(row)
        for form, rows in rows_by_shape.items():
            if pattern := _pattern(form):
                characters = np.array([cells[row] for row in rows]).view(np.uint32).reshape(len(rows), -1)
                fields = _Fields(pattern, characters)
                parts[start + np.array(rows)] = _counted(fields) if "count" in fields else _written(fields)
    return parts


def _pattern(form: str) -> _Pattern | None:
    return _parse(form) if len(form) <= LONGEST_SHAPE else None


@lru_cache(maxsize=4096)
def _parse(form: str) -> _Pattern | None:
    form = re.sub(r"\s", " ", form)
    start, end = len(form) - len(form.lstrip(" '")), len(form.rstrip())
    for pattern in (*_WRITTEN, _COUNTED) if "0" in form else ():
        if match := pattern.fullmatch(form, start, end):
            groups = {key: text for key, text in match.groupdict().items() if text}
            if "name" not in groups or month_number(groups["name"]):
                return _Pattern(match, groups)
    return None


class _Fields:
    """The named parts of many cells of one shape."""

    def __init__(self, pattern: _Pattern, characters: NDArray[np.uint32]) -> None:
        self._match, self.text = pattern
        self._characters = characters

    def __len__(self) -> int:
        return len(self._characters)

    def __contains__(self, name: str) -> bool:
        return name in self.text

    def number(self, name: str, most_digits: int = 16) -> Integers:
        """Read one part of each cell as a whole number. It is zero where the shape has no such part."""
        start, end = self._match.span(name) if name in self else (0, 0)
        digits = self._characters[:, start:end][:, :most_digits].astype(np.int64) - ord("0")
        return digits @ 10 ** np.arange(digits.shape[1])[::-1]

    def fraction(self, places: int) -> Integers:
        scale: int = 10 ** max(places - len(self.text.get("fraction", "")), 0)
        return self.number("fraction", places) * scale


def _written(fields: _Fields) -> Parts:
    """Read dates that are written out, such as 2024-03-13 or 13 Mar 2024."""
    parts = np.zeros(len(fields), PARTS)
    year, is_short, style = fields.number("year"), len(fields.text["year"]) == 2, Style.CERTAIN
    if "either" in fields:
        style = Style.SHORT_YEAR if is_short else Style.EITHER_WAY
    elif "leads" in fields and is_short:
        style = Style.SHORT_YEAR_AND_NAME
    elif "six" in fields:
        style = Style.SIX_DIGITS
    parts["year"] = full_year(year) if is_short else year
    parts["month"] = month_number(fields.text["name"]) if "name" in fields else fields.number("month")
    parts["day"] = fields.number("day")
    parts["offset"] = NO_OFFSET
    valid = (parts["day"] > 0) | ("day" not in fields) | (style != Style.CERTAIN)  # 00 may turn out to be the year
    if "hour" in fields:
        valid &= _read_time(fields, parts)
    parts["style"] = np.where(valid, style, Style.UNREADABLE)
    return parts


def _read_time(fields: _Fields, parts: Parts) -> NDArray[np.bool_]:
    """Fill in the time of day and the offset, and return where they are valid."""
    hour = fields.number("hour")
    minute, second = divmod(fields.number("packed"), 100)
    minute, second = minute + fields.number("minute"), second + fields.number("second")
    shift = 60 * fields.number("zone_hour") + fields.number("zone_minute")
    valid = (hour <= (12 if "half" in fields else 23)) & (minute < 60) & (second < 60) & (shift < 24 * 60)
    if "half" in fields:
        hour = hour % 12 + 12 * (fields.text["half"] in "Pp")
    parts["timed"] = True
    parts["clock"] = hour * HOUR + minute * MINUTE + second * SECOND + fields.fraction(6)
    if "sign" in fields:
        parts["offset"] = -shift if fields.text["sign"] == "-" else shift
    elif "zone" in fields:
        parts["offset"] = 60 * ZONE_HOURS[fields.text["zone"]]
    valid &= ((parts["year"] > 1) & (parts["year"] < 9999)) | (parts["offset"] == 0)  # or UTC may leave the calendar
    return valid


def _counted(fields: _Fields) -> Parts:
    """Read dates that are counts: a spreadsheet's day number, or a Unix time."""
    parts = np.zeros(len(fields), PARTS)
    length = len(fields.text["count"])
    if length == 5:
        seconds = np.rint(fields.fraction(10) / 1e10 * (DAY // SECOND)).astype(np.int64)
        moments = (fields.number("count") - _SERIAL_OF_1970) * DAY + seconds * SECOND
        parts["offset"], parts["timed"] = NO_OFFSET, seconds > 0
    else:
        beyond_seconds = (length - 8) // 3 * 3
        count = fields.number("count", length - max(beyond_seconds - 6, 0))
        moments = count * 10 ** max(6 - beyond_seconds, 0) + (0 if beyond_seconds else fields.fraction(6))
        parts["timed"] = True
    days, parts["clock"] = divmod(moments, DAY)
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    parts["year"], parts["month"] = 1970 + months.astype(np.int64) // 12, 1 + months.astype(np.int64) % 12
    parts["day"] = 1 + days - months.astype("datetime64[D]").astype(np.int64)
    parts["style"] = Style.CERTAIN
    return parts
