"""Cells become days. Each is first split into its parts, and the whole column then settles which part is which."""

import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from enum import IntEnum
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from houp.core import DAYS, Dates, quoted
from houp.errors import AmbiguousFile, InvalidFile, Remedy
from houp.prices._notes import HEADER_ROW
from houp.prices._numbers import LONGEST_SHAPE, Column, distinct_shapes, shape
from houp.prices._words import ZONE_HOURS, month_number, zone_in
from houp_engine.base import Mask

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


def read_parts(column: Column, rewrite: Callable[[str], str] | None = None) -> Parts:
    """Split each cell of a column into its year, month, day, time of day and offset."""
    parts = np.zeros(len(column), PARTS)
    for start, text in column.chunks():
        text = "\n".join(map(rewrite, text.split("\n"))) if rewrite else text
        cells = text.split("\n")
        forms = shape(text).split("\n")
        if len(set(forms)) == 1:  # as is usual
            rows_by_shape = {forms[0]: list(range(len(forms)))}
        else:
            rows_by_shape = defaultdict(list)
            for row, form in enumerate(forms):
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


# Whether the day or the month comes first

YearLast = Literal["dmy", "mdy"]
Describe = Callable[[int], str]  # a row -> "history.csv, line 5, column date is '13/13/2024'"

DATE_PATTERN = Remedy("date_format", does="give the pattern of the dates, such as %d.%m.%Y %H:%M")
_NO_DAY = np.datetime64("NaT", "D")
# Looked up, because NumPy holds the GIL while it converts months to days.
_MONTH_STARTS = np.arange("0001-01", "10000-02", dtype="datetime64[M]").astype(DAYS).view(np.int64)
_FIRST: dict[YearLast, str] = {"dmy": "day", "mdy": "month"}
_READINGS = {
    "dmy": "read the day first",
    "mdy": "read the month first",
    "ymd": "read the year first",
    "ym": "read them as months",
}


def read_days(parts: Parts, needed: Mask, date_format: str | None, describe: Describe) -> Dates:
    """Find the day that each cell names. A cell that is not `needed` may name none, and gives NaT."""
    readings = both_readings(parts)
    unread = {name: np.isnat(days) for name, days in readings.items()}
    if (hopeless := unread["dmy"] & unread["mdy"] & needed).any():
        raise bad_date(describe(int(hopeless.argmax())), date_format if "%" in (date_format or "") else None)
    # The first row that rules each format out.
    against = {name: int(rows.argmax()) for name in readings if (rows := unread[name] & ~unread[_other(name)]).any()}
    chosen = next((name for name in readings if name == date_format), None) or _shown(readings, against, describe)
    if chosen in against:
        raise InvalidFile(
            f"`date_format` says that the {_FIRST[chosen]} comes first, but {describe(against[chosen])}.",
            remedies=date_formats(_other(chosen)),
        )
    return readings[chosen]


def both_readings(parts: Parts) -> dict[YearLast, Dates]:
    """Read the cells with the day first, and with the month first."""
    year, month, day, style = parts["year"], parts["month"], parts["day"], parts["style"]
    day_first = days_of(year, month, day, (style == Style.CERTAIN) | ((style != Style.UNREADABLE) & (day > 0)))
    if not (either := is_either_way(style)).any():
        return {"dmy": day_first, "mdy": day_first}
    return {"dmy": day_first, "mdy": np.where(either, days_of(year, day, month, month > 0), day_first)}


def is_either_way(styles: NDArray[np.int8]) -> Mask:
    """Which cells do not show whether the day or the month comes first."""
    either: Mask = (styles == Style.EITHER_WAY) | (styles == Style.SHORT_YEAR)
    return either


def date_formats(*names: str) -> list[Remedy]:
    return [Remedy("date_format", name, does=_READINGS[name]) for name in names]


def bad_date(cell: str, pattern: str | None = None) -> InvalidFile:
    form = f"that fits {quoted(pattern)}" if pattern else "such as 2024-03-13"
    return InvalidFile(
        f"A row of values needs a date {form}, but {cell}.",
        remedies=[DATE_PATTERN, Remedy("date_column", does="say which column has the dates"), HEADER_ROW],
    )


def days_of(year: NDArray[np.integer], month: NDArray[np.integer], day: NDArray[np.integer], valid: Mask) -> Dates:
    """Make days of their parts, with NaT where there is no such day. Day 0 is the last of its month."""
    months = (year.astype(np.int32) - 1) * 12 + month - 1
    first, following = (_MONTH_STARTS.take(months + later, mode="clip") for later in (0, 1))
    days: Dates = (np.where(day == 0, following, first + day) - 1).view(DAYS)
    days[~valid | (year < 1) | (month < 1) | (month > 12) | (first + day > following)] = _NO_DAY
    return days


def _other(date_format: YearLast) -> YearLast:
    return "mdy" if date_format == "dmy" else "dmy"


def _shown(readings: dict[YearLast, Dates], against: dict[YearLast, int], describe: Describe) -> YearLast:
    """Tell from the dates whether the day or the month comes first, or refuse them."""
    if len(against) == 2:
        raise InvalidFile(
            f"All dates must have the day first or all the month, but {describe(against['mdy'])} and "
            f"{describe(against['dmy'])}. Download the file again."
        )
    if against:
        return _other(*against)
    if (differing := readings["dmy"].view(np.int64) != readings["mdy"].view(np.int64)).any():
        raise AmbiguousFile(
            f"Every date reads with the day first (dmy) or the month (mdy): {describe(int(differing.argmax()))}.",
            remedies=date_formats("dmy", "mdy"),
        )
    return "dmy"


# Where a year of two digits is: 24-03-08, 24-Mar-08 and 240308 each have several readings

_YEARS_OF_MONTHS = range(1600, 2100)  # 240308 is hardly August 2403
_LEAP_DAYS = 2  # by which two readings of the same months may differ in length


def settle_years(parts: Parts, needed: Mask, date_format: str | None, describe: Describe) -> None:
    """Rewrite `parts` so that each has its true year, and refuse dates that leave that in doubt."""
    if (six := parts["style"] == Style.SIX_DIGITS).any():
        if not (six & needed).any() or _are_months(parts, six & needed, date_format, describe):
            parts["style"][six] = Style.CERTAIN
        else:
            parts[six] = _in_pairs(parts[six])
    short = (parts["style"] == Style.SHORT_YEAR) | (parts["style"] == Style.SHORT_YEAR_AND_NAME)
    if date_format == "ymd":
        parts[short] = _year_first(parts[short])
    elif date_format in (None, "ym") and (short := short & needed).any():
        _check_year_is_last(parts[short], describe(int(short.argmax())))


def _are_months(parts: Parts, rows: Mask, date_format: str | None, describe: Describe) -> bool:
    """Whether the six digits in some rows are a year and a month, and not a day."""
    if date_format in ("ym", "ymd"):
        return date_format == "ym"
    six = parts[rows]
    year, month = six["year"].astype(np.int64), six["month"]
    is_month = (year >= _YEARS_OF_MONTHS.start) & (year < _YEARS_OF_MONTHS.stop) & (month >= 1) & (month <= 12)
    if date_format and is_month.mean() < 0.5:
        return False
    cell = describe(int(np.flatnonzero(rows)[is_month.argmin()]))
    days = np.unique(_days(_year_first(_in_pairs(six))))
    may_be_days = not np.isnat(days).any()
    are_even = len(np.unique(np.diff(np.unique(12 * year + month)))) <= 1
    # 201001, 201002 and 201005 skip two months, but as days of October 2020 they skip only a weekend.
    fit_days_better = may_be_days and not are_even and (np.busday_offset(days[:-1], 1, "backward") == days[1:]).all()
    if fit_days_better or not is_month.all() or (may_be_days and not (are_even and np.ptp(year))):
        raise AmbiguousFile(
            f"Six digits may be a month or a day: {cell}.", remedies=date_formats("ym", "ymd", "dmy", "mdy")
        )
    return True


def _check_year_is_last(parts: Parts, cell: str) -> None:
    """Refuse dates that lie as close together with the year first as with it last, or closer.

    24-03-08 and 24-03-11 are three days apart with the year first, and three years apart with it last.
    """
    year_first = _days(_year_first(parts))
    if np.isnat(year_first).any():
        return
    year_last = max((days[~np.isnat(days)] for days in both_readings(parts).values()), key=len)
    is_plain_to_see = len(year_last) < len(parts) or (parts["style"] == Style.SHORT_YEAR).all()
    is_lone_name = not is_plain_to_see and not np.ptp(year_first)  # one date such as 18-Mar-24 has no sequence to show
    if (
        not len(year_last)
        or (is_plain_to_see and np.ptp(year_first) < np.ptp(year_last))
        or (not is_lone_name and _days_covered(year_first) <= _days_covered(year_last) + _LEAP_DAYS)
    ):
        raise AmbiguousFile(f"These dates may have the year first: {cell}.", remedies=date_formats("ymd", "dmy", "mdy"))


def _in_pairs(parts: Parts) -> Parts:
    """Turn 240308, kept as a year and a month, into 24-03-08."""
    pairs = parts.copy()
    pairs["day"], pairs["month"] = divmod(parts["year"], 100)
    pairs["year"], pairs["style"] = full_year(parts["month"]), Style.SHORT_YEAR
    return pairs


def _year_first(parts: Parts) -> Parts:
    """Swap the day and the two-digit year."""
    swapped = parts.copy()
    swapped["year"], swapped["day"] = full_year(parts["day"]), parts["year"] % 100
    swapped["style"] = np.where(swapped["day"] > 0, Style.CERTAIN, Style.UNREADABLE)
    return swapped


def _days(parts: Parts) -> Dates:
    return days_of(parts["year"], parts["month"], parts["day"], parts["style"] != Style.UNREADABLE)


def _days_covered(days: Dates) -> int:
    """Add up the days from each row to the next, forwards or backwards."""
    return int(np.abs(np.diff(days.view(np.int64))).sum())
