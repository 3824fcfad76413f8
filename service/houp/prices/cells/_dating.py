"""The parts of a column's dates become days. Whether the day or the month comes first is decided once, for all."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from houp.core import DAYS, Dates
from houp.errors import AmbiguousFile, InvalidFile, Remedy
from houp.prices.cells._date_cells import Parts, Style
from houp_engine.base import Mask

YearLast = Literal["dmy", "mdy"]
Describe = Callable[[int], str]  # a row -> "history.csv, line 5, column date is '13/13/2024'"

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
        raise bad_date(describe(int(hopeless.argmax())))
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


def bad_date(cell: str) -> InvalidFile:
    return InvalidFile(f"A row of values needs a date such as 2024-03-13, but {cell}. Correct it, or delete the row.")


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
            f"{describe(against['dmy'])}. Write them all as 2024-03-13."
        )
    if against:
        return _other(*against)
    if (differing := readings["dmy"].view(np.int64) != readings["mdy"].view(np.int64)).any():
        raise AmbiguousFile(
            f"Every date reads with the day first (dmy) or the month (mdy): {describe(int(differing.argmax()))}.",
            remedies=date_formats("dmy", "mdy"),
        )
    return "dmy"
