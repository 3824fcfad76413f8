"""What a track's dates say: which steps a window spans, and how many steps make a year."""

from datetime import datetime

import numpy as np

from houp._dates import TIMES, Dates, to_datetime64
from houp._stamps import Point, first_moment, format_point, last_moment
from houp.errors import InvalidRequest
from houp_engine._arrays import Floats

_TRADING_DAYS = 252.0

# The shortest and longest usual gap in days, and the steps a year that it stands for.
_USUAL_PERIODS = [(6, 8, 52.0), (28, 32, 12.0), (88, 94, 4.0), (360, 370, 1.0)]


def window(dates: Dates, from_: Point | None, to: Point | None) -> tuple[int, int]:
    """The steps at whose closes a window starts and ends. A date with no step stands for the step before it.

    >>> dates = np.array(["2024-03-07", "2024-03-08", "2024-03-11", "2024-03-12"], "datetime64[D]")
    >>> window(dates, datetime(2024, 3, 10).date(), None)
    (1, 3)
    """
    latest = len(dates) - 1
    start, end = 0, latest
    if from_ is not None:
        start = from_ if isinstance(from_, int) else _step_at(dates, first_moment(from_), "from")
    if to is not None:
        end = min(to, latest) if isinstance(to, int) else _step_at(dates, last_moment(to), "to")
    if start > latest:
        raise InvalidRequest(f"`from` may be at most the latest step, {latest}, but it is {start}. Lower it.", "from")
    if from_ is not None and to is not None and (start > end or _are_reversed_dates(from_, to)):
        raise InvalidRequest(
            f"`from` may not be later than `to`, but {format_point(from_)} is later than {format_point(to)}. "
            "Swap them.",
            "from",
        )
    return start, end


def _are_reversed_dates(from_: Point, to: Point) -> bool:
    return not isinstance(from_, int) and not isinstance(to, int) and first_moment(from_) > last_moment(to)


def _step_at(dates: Dates, moment: datetime, parameter: str) -> int:
    undated = np.isnat(dates)
    if undated.all() and len(dates) > 1:
        raise InvalidRequest(f"`{parameter}` is a date, but these steps have no dates. Give a step.", parameter)
    # Undated steps come before all dated ones.
    return max(int((undated | (dates.astype(TIMES) <= to_datetime64(moment))).sum()) - 1, 0)


def periods_per_year(dates: Dates) -> float:
    """252, 312 or 365 for days, 52, 12, 4 or 1 for longer bars, and else the steps seen per 365 days.

    >>> periods_per_year(np.arange("2024-01", "2024-07", dtype="datetime64[M]").astype("datetime64[D]"))
    12.0
    """
    known = dates[~np.isnat(dates)]
    if len(known) < 2:
        return _TRADING_DAYS
    gaps = np.diff(known) / np.timedelta64(1, "D")
    usual = np.quantile(gaps, 0.5, method="lower")
    if 0.9 <= usual <= 1.1 or (len(gaps) == 1 and 1 <= usual <= 4):
        return _days_a_year(known, gaps)
    for shortest, longest, periods in _USUAL_PERIODS:
        if shortest <= usual <= longest:
            return periods
    return round(float(365 / gaps.mean()), 9)


def _days_a_year(dates: Dates, gaps: Floats) -> float:
    """For a market that opens on seven, six or five days of the week."""
    weekends = ~np.is_busday(dates.astype("datetime64[D]"))
    # A market that opens on one day of the weekend, in place of Friday, has a fifth of its days there.
    if weekends.mean() > 0.24 or (weekends.any() and gaps.max() <= 1.1):
        return 365.0
    opens_six_days = gaps.sum() >= 28 and 7 / gaps.mean() > 5.5
    return 312.0 if opens_six_days else _TRADING_DAYS
