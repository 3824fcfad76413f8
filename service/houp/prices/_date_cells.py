"""Cells become days. Each is first split into its parts, and the whole column then settles which part is which."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from enum import IntEnum
from functools import lru_cache
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from houp.core import DAYS, Dates, quoted
from houp.errors import AmbiguousFile, InvalidFile, Remedy
from houp.prices._notes import DATE_PATTERN, HEADER_ROW, column_remedy
from houp.prices._numbers import LONGEST_SHAPE, Column, distinct_shapes, is_number, shape
from houp.prices._words import ZONE_HOURS, month_number, zone_in
from houp_engine.base import Mask

SECOND = 10**6
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
NO_OFFSET = np.iinfo(np.int16).min
YEARS = range(1600, 3000)  # any other year is taken for a typing error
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
    SIX_DIGITS = 5  # 201004, also kept so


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
        r"(?P<six>(?P<day>00)(?P<month>00)(?P<year>00))",
        r"(?P<year>0000)[-/M](?P<month>00)",
        r"(?P<month>00?)[-/](?P<year>0000)",
        rf"{_NAME}[- ](?P<year>0000)",
    )
] + [re.compile("(?P<year>0000)(?P<month>00)(?P<day>00)(?P<hour>00)(?P<packed>0000)")]
# A spreadsheet's day number, or the time since 1970 in seconds, milliseconds, microseconds or nanoseconds.
_COUNTED = re.compile(r"(?P<count>0{5}|0{9,10}|0{12,13}|0{15,16}|0{18,19})(?:[.,](?P<fraction>0+))?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d(T[\d:.]+| \d\d:[\d:.]+)?")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AaPp][Mm])?|\d{6}")


def is_date(cell: str) -> bool:
    """Whether a cell has the shape of a date. Some numbers have one too, such as 20240313."""
    return _pattern(shape(cell)) is not None


def is_written_date(cell: str) -> bool:
    return is_date(cell) and not is_number(cell)


def all_dates(cells: list[str]) -> bool:
    return all(map(_pattern, distinct_shapes(cells)))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def full_year(two_digits: NDArray[np.integer]) -> Integers:
    return np.where(two_digits < _CENTURY_TURNS_AT, two_digits + np.int64(2000), two_digits + np.int64(1900))


@lru_cache(maxsize=4096)
def by_pattern(cell: str, pattern: str) -> str:
    """Rewrite a cell that fits a `strptime` pattern in ISO form. Any other gives nothing.

    >>> by_pattern("13|03|24 9h", "%d|%m|%y %Hh"), by_pattern("2024.03", "%Y.%m"), by_pattern("13 03", "%Y.%m")
    ('2024-03-13T09:00:00', '2024-03', '')
    """
    cell = cell.strip()
    with suppress(ValueError, OverflowError):
        if cell.isdigit():  # a spreadsheet drops the first zero of 01112024, and `strptime` would then read the 11th
            cell = cell.zfill(len(datetime(2000, 1, 1, tzinfo=UTC).strftime(pattern)))
        moment = datetime.strptime(cell, pattern)  # noqa: DTZ007 - the zone is settled for the whole column
        if "%y" in pattern:
            moment = moment.replace(year=int(full_year(np.array(moment.year % 100))))
        if not re.search("%[djcxauwA]", pattern):  # a month stands for its last day, and a year for its last month
            return f"{moment.year:04}-{moment.month if re.search('%[mbB]', pattern) else 12:02}"
        if not re.search("%[HIcX]", pattern):
            return moment.date().isoformat()
        zone = moment.tzinfo or (UTC if pattern.endswith("Z") else zone_in(re.sub("%.", " ", pattern)))
        return moment.replace(tzinfo=zone).isoformat()
    day, _, clock = cell.rpartition(" ")  # the time of day may come from a column of its own
    return f"{start} {clock}" if is_clock(clock) and ":" not in day and (start := by_pattern(day, pattern)) else ""


def read_parts(column: Column, pattern: str | None, is_of_cells: bool) -> Parts:
    """Split each cell of a column into its year, month, day, time of day and offset."""
    parts = np.zeros(len(column), PARTS)
    for start, text in column.chunks():
        if pattern:  # a workbook's cells of dates need none
            lines = text.split("\n")
            text = "\n".join(one if is_of_cells and _ISO.fullmatch(one) else by_pattern(one, pattern) for one in lines)
        cells, forms = text.split("\n"), shape(text).split("\n")
        for form, group in groupby(sorted(range(len(forms)), key=forms.__getitem__), key=forms.__getitem__):
            if match := _pattern(form):
                rows = list(group)
                fields = _Fields(match, [cells[row] for row in rows])
                parts[start + np.array(rows)] = _counted(fields) if "count" in fields else _written(fields)
    return parts


def _pattern(form: str) -> re.Match[str] | None:
    return _parse(form) if len(form) <= LONGEST_SHAPE else None


@lru_cache(maxsize=4096)
def _parse(form: str) -> re.Match[str] | None:
    form = re.sub(r"\s", " ", form)
    start, end = len(form) - len(form.lstrip(" '")), len(form.rstrip())
    for pattern in (*_WRITTEN, _COUNTED) if "0" in form else ():
        match = pattern.fullmatch(form, start, end)
        if match and ("name" not in pattern.groupindex or month_number(match["name"])):
            return match
    return None


class _Fields:
    """The named parts of many cells of one shape."""

    def __init__(self, match: re.Match[str], cells: list[str]) -> None:
        self._match, self.text = match, {name: text for name, text in match.groupdict().items() if text}
        self._characters = np.array(cells).view(np.uint32).reshape(len(cells), -1)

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


# Which of a date's numbers is the day, the month and the year

Describe = Callable[[int], str]  # a row -> "history.csv, line 5, column date is '13/13/2024'"

# Looked up, because NumPy holds the GIL while it converts months to days.
_MONTH_STARTS = np.arange("0001-01", "10000-02", dtype="datetime64[M]").astype(DAYS).view(np.int64)
_ORDERS = {"dmy": "the day first", "mdy": "the month first", "ymd": "the year first", "ym": "a year and a month"}
_NEEDED_FROM = {"dmy": Style.CERTAIN, "mdy": Style.EITHER_WAY, "ymd": Style.SHORT_YEAR, "ym": Style.SIX_DIGITS}
_LEAP_DAYS = 2  # by which two readings of the same months may differ in length


def read_days(parts: Parts, needed: Mask, date_format: str | None, describe: Describe) -> Dates:
    """Read the cells in each order that they may have, and take the one that is stated or that alone fits.

    A cell that is not `needed` may name no day, and gives NaT.
    """
    style = parts["style"][needed].max(initial=Style.CERTAIN)
    readings = {order: _days_as(order, parts) for order in _ORDERS if style >= _NEEDED_FROM[order]}
    unsure = int((needed & (parts["style"] == style)).argmax()) if len(parts) else 0
    if "ym" in readings and date_format not in ("ym", "ymd"):
        is_month = readings["ym"][needed] < np.datetime64("2100")  # 240308 is hardly August 2403
        if not date_format or is_month.mean() >= 0.5:
            if not is_month.all() or _may_be_days(readings["ym"][needed], readings["ymd"][needed]):
                finding = f"Six digits may be a month or a day: {describe(unsure)}."
                raise AmbiguousFile(finding, remedies=_date_formats("ym", "ymd", "dmy", "mdy"))
            date_format = "ym"
    elif "ymd" in readings and date_format not in readings:
        short = needed & (parts["style"] >= Style.SHORT_YEAR)
        if _may_have_the_year_first({order: days[short] for order, days in readings.items()}, style):
            finding = f"These dates may have the year first: {describe(unsure)}."
            raise AmbiguousFile(finding, remedies=_date_formats("ymd", "dmy", "mdy"))
    orders = [date_format] if date_format in readings and date_format in ("ym", "ymd") else list(readings)[:2]
    is_read = np.any([~np.isnat(readings[order]) for order in orders], axis=0)
    if (hopeless := needed & ~is_read).any():
        raise bad_date(describe(int(hopeless.argmax())), date_format if "%" in (date_format or "") else None)
    against = {order: int(rows.argmax()) for order in orders if (rows := is_read & np.isnat(readings[order])).any()}
    fitting = [order for order in orders if order not in against]
    if date_format in against or not fitting:
        findings = [f"not {_ORDERS[order]}, since {describe(row)}" for order, row in against.items()]
        remedies = _date_formats(*fitting) or [DATE_PATTERN]
        raise InvalidFile(f"All dates must have one order, but it is {', and '.join(findings)}.", remedies=remedies)
    days, other = readings[fitting[0]], readings[fitting[-1]]
    if date_format not in fitting and (differing := is_read & (days != other)).any():
        raise AmbiguousFile(
            f"Every date reads with the day first (dmy) or the month (mdy): {describe(int(differing.argmax()))}.",
            remedies=_date_formats("dmy", "mdy"),
        )
    return other if date_format == fitting[-1] else days


def _days_as(order: str, parts: Parts) -> Dates:
    """Make days of the parts, with those that do not show their order in this one. NaT is no such day."""
    style, year, month, day = parts["style"], parts["year"], parts["month"], parts["day"]
    valid = (style == Style.CERTAIN) | ((style > Style.CERTAIN) & (order == "ym"))
    if order == "mdy":
        swapped = (style > Style.CERTAIN) & (style != Style.SHORT_YEAR_AND_NAME)
        month, day = np.where(swapped, [day, month], [month, day])
    elif order == "ymd":
        year, day = np.where(style >= Style.SHORT_YEAR, [full_year(day), year % 100], [year, day])
        day[style == Style.EITHER_WAY] = 0
    elif order == "ym":
        months = [day * np.int16(100) + month, year % 100, 0 * day]
        year, month, day = np.where(style == Style.SIX_DIGITS, months, [year, month, day])
        valid &= (year >= YEARS.start) & (year < YEARS.stop)
    valid |= (style > Style.CERTAIN) & (day > 0)
    months_since = (year.astype(np.int32) - 1) * 12 + month - 1
    first, following = (_MONTH_STARTS.take(months_since + later, mode="clip") for later in (0, 1))
    days: Dates = (np.where(day == 0, following, first + day) - 1).view(DAYS)
    days[~valid | (year < 1) | (month < 1) | (month > 12) | (first + day > following)] = np.datetime64("NaT")
    return days


def _may_be_days(months: Dates, days: Dates) -> bool:
    """Whether six digits that read as months make as good a run of days.

    201001, 201002 and 201005 may be days of October 2020. Months that follow evenly across a new year are no days.
    """
    are_even = len(np.unique(np.diff(np.unique(months.astype("datetime64[M]"))))) <= 1
    return not np.isnat(days).any() and not (are_even and np.ptp(months.astype("datetime64[Y]")))


def _may_have_the_year_first(readings: dict[str, Dates], style: int) -> bool:
    """Whether dates lie as close together with the year first as with it last, or closer.

    24-03-08 and 24-03-11 are three days apart with the year first, and three years apart with it last.
    """
    if np.isnat(readings["ymd"]).any():
        return False
    first = readings["ymd"].view(np.int64)
    last = max((days[~np.isnat(days)].view(np.int64) for days in (readings["dmy"], readings["mdy"])), key=len)
    if not len(last) or ((len(last) < len(first) or style == Style.SHORT_YEAR) and np.ptp(first) < np.ptp(last)):
        return True
    is_lone_name = style != Style.SHORT_YEAR and not np.ptp(first)  # one date such as 18-Mar-24 shows no sequence
    return not is_lone_name and bool(np.abs(np.diff(first)).sum() <= np.abs(np.diff(last)).sum() + _LEAP_DAYS)


def _date_formats(*orders: str) -> list[Remedy]:
    return [Remedy("date_format", order, does=f"read them as having {_ORDERS[order]}") for order in orders]


def bad_date(cell: str, pattern: str | None = None) -> InvalidFile:
    form = f"that fits {quoted(pattern)}" if pattern else "such as 2024-03-13"
    remedies = [DATE_PATTERN, column_remedy("date_column"), HEADER_ROW]
    return InvalidFile(f"A row of values needs a date {form}, but {cell}.", remedies=remedies)
