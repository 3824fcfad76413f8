"""The parts of a column's dates become days or times. Each choice is made once, for the whole column."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from houp.core import DAYS, TIMES, Dates
from houp.errors import AmbiguousFile, InvalidFile
from houp.prices.cells._date_cells import DAY, HOUR, MINUTE, NO_OFFSET, Parts, Style
from houp.prices.notes import Notes

DateFormat = Literal["dmy", "mdy"]
Mask = NDArray[np.bool_]
Describe = Callable[[int], str]  # a row -> "history.csv, line 5, column date is '13/13/2024'"

_NO_DAY = np.datetime64("NaT", "D")
# Looked up, because NumPy holds the GIL while it converts months to days.
_MONTH_STARTS = np.arange("0001-01", "10000-02", dtype="datetime64[M]").astype(DAYS).view(np.int64)
_WITHIN_A_DAY = 16 * HOUR  # daily bars are further apart, even around an early close
_FIRST: dict[DateFormat, str] = {"dmy": "day", "mdy": "month"}
_FRIDAY, _SATURDAY, _SUNDAY = 1, 2, 3  # 1970 began on a Thursday


def read_days(parts: Parts, needed: Mask, date_format: DateFormat | None, describe: Describe) -> Dates:
    """Find the day that each cell names. A cell that is not `needed` may name none, and gives NaT."""
    year, month, day = parts["year"], parts["month"], parts["day"]
    either = parts["style"] >= Style.EITHER_WAY
    readings: dict[DateFormat, Dates] = {"dmy": _days(year, month, day, parts["style"] != Style.UNREADABLE)}
    readings["mdy"] = readings["dmy"]
    if either.any():
        readings["mdy"] = np.where(either, _days(year, day, month, month > 0), readings["dmy"])
    unread = {name: np.isnat(days) for name, days in readings.items()}
    if (hopeless := unread["dmy"] & unread["mdy"] & needed).any():
        raise bad_date(describe(int(hopeless.argmax())))
    # The first row that rules each format out.
    against = {name: int(rows.argmax()) for name in readings if (rows := unread[name] & ~unread[_other(name)]).any()}
    if date_format is None:
        date_format = _shown_format(readings, against, describe)
        _refuse_year_first(parts, readings[date_format], describe)
    elif date_format in against:
        raise InvalidFile(
            f"With `date_format={date_format}` the {_FIRST[date_format]} comes first, but "
            f"{describe(against[date_format])}. Send `date_format={_other(date_format)}`, or leave it out.",
            parameter="date_format",
        )
    return readings[date_format]


def bad_date(cell: str) -> InvalidFile:
    return InvalidFile(f"A row of values needs a date such as 2024-03-13, but {cell}. Correct it, or delete the row.")


def is_intraday(parts: Parts, days: Dates, rows_by_asset: list[NDArray[np.intp]]) -> bool:
    """Whether a fair share of any asset's bars follow one another within a day."""
    if not parts["timed"].any():
        return False
    clocks = days.view(np.int64) * DAY + parts["clock"]
    for rows in rows_by_asset:
        gaps = np.diff(np.sort(clocks[rows]))
        gaps = gaps[gaps > 0]
        if 4 * np.count_nonzero(gaps < _WITHIN_A_DAY) > len(gaps):
            return True
    return False


def as_times(parts: Parts, days: Dates, file: str, notes: Notes) -> Dates:
    """Intraday bars, in UTC."""
    naive = parts["offset"] == NO_OFFSET
    if (naive & ~np.isnat(days)).any():
        notes.add("utc_assumed", file)
    since_midnight = parts["clock"] - np.where(naive, 0, parts["offset"]).astype(np.int64) * MINUTE
    times: Dates = days.astype(TIMES) + since_midnight.view("timedelta64[us]")
    return times


def as_days(parts: Parts, days: Dates, rows_by_asset: list[NDArray[np.intp]], notes: Notes) -> Dates:
    """Daily bars keep the date that is written, unless it is their midnight as seen from further west."""
    if not parts["clock"].any():
        return days
    for rows in rows_by_asset:
        in_utc = (parts["offset"][rows] == 0).all()
        if (eves := _eves(parts["clock"][rows], days[rows], earliest=(13 if in_utc else 22) * HOUR)).any():
            days[rows[eves]] += 1
            notes.add("times_dropped", "the next day where they run from Sunday to Thursday, late in the day")
        else:
            notes.add("times_dropped", "their date in UTC" if in_utc else "the date that is written")
    return days


def _eves(clocks: NDArray[np.int64], days: Dates, earliest: int) -> Mask:
    """The bars that are stamped on the eve of their day, which shows in a weekend of Friday and Saturday."""
    late: Mask = (clocks >= earliest) & (clocks % (30 * MINUTE) == 0)
    numbers = days[late].view(np.int64)
    weekdays = set(np.unique(numbers % 7).tolist())
    spans_weekend = _SUNDAY in weekdays and np.ptp(numbers) >= len(numbers) + 1
    clocks_change = not late.all() and (clocks[late] == 23 * HOUR).all()  # London's midnight in UTC
    shows = (spans_weekend or clocks_change) and not weekdays & {_FRIDAY, _SATURDAY}
    return late & bool(shows and (late | (clocks == 0)).all())


def _days(year: NDArray[np.integer], month: NDArray[np.integer], day: NDArray[np.integer], valid: Mask) -> Dates:
    """Make days of their parts, with NaT where there is no such day. Day 0 is the last of its month."""
    months = (year.astype(np.int32) - 1) * 12 + month - 1
    first, following = (_MONTH_STARTS.take(months + later, mode="clip") for later in (0, 1))
    days: Dates = (np.where(day == 0, following, first + day) - 1).view(DAYS)
    days[~valid | (year < 1) | (month < 1) | (month > 12) | (first + day > following)] = _NO_DAY
    return days


def _other(date_format: DateFormat) -> DateFormat:
    return "mdy" if date_format == "dmy" else "dmy"


def _shown_format(readings: dict[DateFormat, Dates], against: dict[DateFormat, int], describe: Describe) -> DateFormat:
    """Tell from the dates whether the day or the month comes first, or refuse them."""
    if len(against) == 2:
        raise InvalidFile(
            f"All dates must have the day first or all the month, but {describe(against['mdy'])} and "
            f"{describe(against['dmy'])}. Write them all as 2024-03-13."
        )
    if against:
        return _other(*against)
    if (differing := readings["dmy"].view(np.int64) != readings["mdy"].view(np.int64)).any():
        raise AmbiguousFile(
            f"Every date can be read with the day first or the month first: {describe(int(differing.argmax()))}. "
            "Send `date_format=dmy` or `date_format=mdy`.",
            parameter="date_format",
        )
    return "dmy"


def _refuse_year_first(parts: Parts, days: Dates, describe: Describe) -> None:
    """24-03-08 and 24-03-11 are three days apart with the year first, and three years apart with it last."""
    rows = np.flatnonzero((parts["style"] == Style.SHORT_YEAR) & ~np.isnat(days))
    if not len(rows):
        return
    day = parts["year"][rows] % 100
    year_first = _days(parts["day"][rows].astype(np.int16) + 2000, parts["month"][rows], day, day > 0)
    if not np.isnat(year_first).any() and np.ptp(year_first) < np.ptp(days[rows]):
        raise AmbiguousFile(
            f"These dates may have the year first: {describe(int(rows[0]))}. Write years with four digits, "
            "or send `date_format=dmy` or `date_format=mdy` if the year is last.",
            parameter="date_format",
        )
