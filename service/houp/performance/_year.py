"""How many steps make a year, as a track's dates show it."""

import numpy as np

from houp.core import Dates
from houp_engine.base import Floats

_TRADING_DAYS = 252.0

# The shortest and longest usual gap in days, and the steps a year that it stands for.
_USUAL_PERIODS = [(6, 8, 52.0), (28, 32, 12.0), (88, 94, 4.0), (360, 370, 1.0)]


def periods_per_year(dates: Dates) -> float:
    """The steps in a year: 252, 312 or 365 for days, 52, 12, 4 or 1 for longer bars, else as many as were seen.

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
    """The trading days in a year, by whether the market opens on seven, six or five days of the week."""
    weekends = ~np.is_busday(dates.astype("datetime64[D]"))
    # A market that opens on one day of the weekend, in place of Friday, has a fifth of its days there.
    if weekends.mean() > 0.24 or (weekends.any() and gaps.max() <= 1.1):
        return 365.0
    opens_six_days = gaps.sum() >= 28 and 7 / gaps.mean() > 5.5
    return 312.0 if opens_six_days else _TRADING_DAYS
