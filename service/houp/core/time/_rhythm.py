"""When a feed counts as stopped, by the rhythm of its own dates. No calendar is known, so holidays are allowed for."""

from collections.abc import Callable

import numpy as np

from houp.core.time._dates import DAYS, TIMES, Dates

_MINUTE = np.timedelta64(60_000_000, "us")
_HOUR, _DAY = 60 * _MINUTE, 1440 * _MINUTE
_HOLIDAYS = 2  # trading days in a row, as at Easter
_LATE_BARS = 4  # a date may be its bar's start, and then three more may be missing
_RECENT_BARS = 64
_MOST_BARS = 25_000

# No rhythm makes a feed stale sooner than this after its latest day, or time.
LEAST_SECONDS_FOR_DAYS, LEAST_SECONDS_FOR_TIMES = 4 * 86400, 60


def stale_from(last_dates: Callable[[int], Dates]) -> np.datetime64:
    """The moment from which a feed is stale. `last_dates(n)` gives its last n dates as times, or all if it has fewer.

    >>> weekdays = np.busday_offset("2024-03-28", np.arange(-20, 1)).astype(TIMES)  # up to the Thursday before Easter
    >>> str(stale_from(lambda count: weekdays[-count:]).astype(DAYS))  # Tuesday's close is the third to be missed
    '2024-04-03'
    """
    dates = last_dates(_RECENT_BARS)
    gaps = np.sort(np.diff(dates)[-20:])
    bar = gaps[len(gaps) // 4] if len(gaps) else _DAY  # nights and weekends make some gaps longer
    if bar >= 5 * _DAY:  # the next week or month, if dated by its start, ends two bars from now
        return np.datetime64(dates[-1] + 2 * gaps[len(gaps) // 2] + 4 * _DAY)
    if bar >= 20 * _HOUR:
        return np.datetime64(_trading_day(dates, dates[-1] + _DAY, _HOLIDAYS) + _DAY)
    grace = max(_LATE_BARS * bar, _MINUTE)
    return np.datetime64(_resumes_by(last_dates(min(int(15 * _DAY / bar), _MOST_BARS)), bar) + grace)


def _resumes_by(dates: Dates, bar: np.timedelta64) -> np.datetime64:
    """When bars shorter than a day will have resumed, if the market has paused as it did at this time on other days."""
    latest, is_pause = dates[-1], np.diff(dates) > 3 * bar
    ends, starts = dates[:-1][is_pause], np.append(dates[0], dates[1:][is_pause])  # of each run of bars
    apart = np.abs((latest - ends + _DAY / 2) % _DAY - _DAY / 2)  # in the time of day
    # When the clocks have changed, a session ends an hour earlier or later, and is as long as before.
    is_as_long = np.abs((ends - starts[:-1]) - (latest - starts[-1])) <= bar
    is_alike = (apart <= bar) | (is_as_long & (apart <= _HOUR + bar))
    pauses = (starts[1:] - ends)[is_alike & (latest - ends > 12 * _HOUR)]
    nights = pauses[pauses >= 6 * _HOUR]
    if not len(nights):
        return np.datetime64(latest + pauses.max(initial=0 * _DAY))
    return np.datetime64(_trading_day(dates, latest + nights.min() % _DAY, _HOLIDAYS) + _HOUR)


def _trading_day(dates: Dates, moment: np.datetime64, count: int) -> np.datetime64:
    """The same time of day, `count` trading days after the first one from `moment` on."""
    days = np.unique(dates.astype(DAYS)).astype(np.int64)
    seen = np.bincount((days + 3) % 7, minlength=7)  # by day of the week, from Monday
    is_open = seen >= seen.max() / 3
    if days[-1] - days[0] < 14:  # too short to tell a holiday from the weekend
        is_open = (seen > 0) | (np.arange(7) < 5)
    day = moment.astype(DAYS)
    following = np.busday_offset(day, count, roll="forward", weekmask=is_open.tolist())
    return np.datetime64(following.astype(TIMES) + (moment - day))
