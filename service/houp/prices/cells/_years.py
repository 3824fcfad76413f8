"""Where the year is in a date that gives it two digits: 24-03-08, 24-Mar-08 and 240308 each have several readings."""

import numpy as np

from houp.core import Dates
from houp.errors import AmbiguousFile
from houp.prices.cells._date_cells import Parts, Style, full_year
from houp.prices.cells._dating import Describe, both_readings, date_formats, days_of
from houp_engine.base import Mask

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
