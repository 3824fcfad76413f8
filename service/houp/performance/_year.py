"""How many steps make a year, as a track's dates show it."""

import numpy as np

from houp.core import Dates
from houp.performance._track import Chronology
from houp_engine.base import Floats

_TRADING_DAYS = 252.0
_RUN = 5  # this many gaps in a row, all twice or half the usual one, are another rhythm
_LONGEST_CLOSURE = 92  # days. A longer gap is a hole in the history, whose time counts
_SHORT_WINDOW = 60  # days. In fewer, one weekend more or less would skew a count of the steps
_STEPS_BEFORE = 10_000  # so many before a window show its rhythm, however long the history is
_WEEK = np.timedelta64(7, "D")

# The shortest and longest usual gap in days, and the steps a year that it stands for.
_USUAL_PERIODS = [(6, 8, 52.0), (28, 32, 12.0), (88, 94, 4.0), (360, 370, 1.0)]


def periods_of_window(past: Chronology, start: int, window: Dates) -> float:
    """The steps in a year, for the window with these dates, which begins at step `start`."""
    before = past.dates_of(range(max(start - _STEPS_BEFORE, 0), start))
    if start > _STEPS_BEFORE and not np.isnat(before[0]) and (weeks := (window[-1] - before[0]) // _WEEK):
        before = before[before >= window[-1] - weeks * _WEEK]  # whole weeks have their share of nights and weekends
    return periods_per_year(np.append(before, window), len(before))


def periods_per_year(dates: Dates, start: int = 0) -> float:
    """The steps in a year, for the window from step `start` to the last of these dates.

    A history with one rhythm gets the usual number for its bars. One that changes its rhythm, as from months to days,
    gets the steps that the window has for the time that passes in it.

    >>> months = np.arange("2023-01", "2024-01", dtype="datetime64[M]").astype("datetime64[D]")
    >>> then_days = np.append(months, np.arange("2023-12-02", "2024-01-02", dtype="datetime64[D]"))
    >>> periods_per_year(months), periods_per_year(then_days), periods_per_year(then_days, start=11)
    (12.0, 42.0, 365.0)
    """
    known, window = (some[~np.isnat(some)] for some in (dates, dates[start:]))
    if _has_one_rhythm(_gaps(known)) or len(window) < 2:
        return _usual_periods(known)
    gaps = _gaps(window)
    if gaps.sum() < _SHORT_WINDOW and _has_one_rhythm(gaps):
        return _usual_periods(window)
    return round(float(365 / gaps.mean()), 9)


def _gaps(dates: Dates) -> Floats:
    """The days from each date to the next."""
    return np.asarray(np.diff(dates) / np.timedelta64(1, "D"))


def _has_one_rhythm(gaps: Floats) -> bool:
    """Whether the bars keep one size. Nights, weekends and holidays make single gaps longer, but not a run of them."""
    if not len(gaps):
        return True
    usual = float(np.quantile(gaps, 0.5, method="lower"))
    if gaps.max() > max(_LONGEST_CLOSURE, 4 * usual):
        return False
    if len(gaps) < _RUN:
        return True
    runs = np.lib.stride_tricks.sliding_window_view(gaps, _RUN)
    return not ((runs.min(axis=1) >= 2 * usual) | (runs.max(axis=1) <= usual / 2)).any()


def _usual_periods(known: Dates) -> float:
    """The steps in a year: 252, 312 or 365 for days, 52, 12, 4 or 1 for longer bars, else those seen."""
    if len(known) < 2:
        return _TRADING_DAYS
    gaps = _gaps(known)
    usual = np.quantile(gaps, 0.5, method="lower")
    if 0.9 <= usual <= 1.1 or (len(gaps) == 1 and 1 <= usual <= 4):
        return _days_a_year(known, gaps)
    for shortest, longest, periods in _USUAL_PERIODS:
        if shortest <= usual <= longest:
            return periods
    return round(float(365 / gaps.mean()), 9)


def _days_a_year(dates: Dates, gaps: Floats) -> float:
    """The trading days in a year, by whether the market opens on seven, six or five days of the week."""
    weekends = ~np.is_busday(dates.astype("datetime64[D]"))
    # A market that opens on one day of the weekend, in place of Friday, has a fifth of its days there.
    if weekends.mean() > 0.24 or (weekends.any() and gaps.max() <= 1.1):
        return 365.0
    opens_six_days = gaps.sum() >= 28 and 7 / gaps.mean() > 5.5
    return 312.0 if opens_six_days else _TRADING_DAYS
