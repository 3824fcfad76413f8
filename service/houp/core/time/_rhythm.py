"""What the rhythm of a feed's dates shows, with no calendar: when it stops, skips or fills a bar, or has one open."""

from collections.abc import Callable

import numpy as np

from houp.core.time._dates import DAYS, TIMES, Dates, weekdays
from houp_engine.base import Floats, Mask

_MINUTE = np.timedelta64(60_000_000, "us")
_HOUR, _DAY = 60 * _MINUTE, 1440 * _MINUTE
_HOLIDAYS = 2  # trading days in a row, as at Easter
_LATE_BARS = 4  # a date may be its bar's start, and then three more may be missing
_SATURDAY = 5
_ENOUGH_WEEKENDS = 4
_RECENT_BARS = 64
_MOST_BARS = 25_000
_CLOCK_ERROR = np.timedelta64(5, "s")

# No rhythm makes a feed stale sooner than this after its latest day, or time.
LEAST_SECONDS_FOR_DAYS, LEAST_SECONDS_FOR_TIMES = 4 * 86400, 60


def stale_from(last_dates: Callable[[int], Dates]) -> np.datetime64:
    """The moment from which a feed is stale. `last_dates(n)` gives its last n dates as times, or all if it has fewer.

    >>> days = np.busday_offset("2024-03-28", np.arange(-20, 1)).astype(TIMES)  # up to the Thursday before Easter
    >>> str(stale_from(lambda count: days[-count:]).astype(DAYS))  # Tuesday's close is the third to be missed
    '2024-04-03'
    """
    dates = last_dates(_RECENT_BARS)
    bar, usual_gap = _bar(dates)
    if bar >= 5 * _DAY:  # the next week or month, if dated by its start, ends two bars from now
        return np.datetime64(dates[-1] + 2 * usual_gap + 4 * _DAY)
    if bar >= 20 * _HOUR:
        return np.datetime64(_trading_day(dates, dates[-1] + _DAY, _HOLIDAYS) + _DAY)
    grace = max(_LATE_BARS * bar, _MINUTE)
    return np.datetime64(_resumes_by(last_dates(min(int(15 * _DAY / bar), _MOST_BARS)), bar) + grace)


def skips_a_bar(dates: Dates, following: np.datetime64) -> bool:
    """Whether a bar may be missing between some dates and a following one. A holiday or a night looks like that too.

    >>> week = np.arange("2024-03-04", "2024-03-09", dtype=DAYS)
    >>> skips_a_bar(week, np.datetime64("2024-03-11")), skips_a_bar(week, np.datetime64("2024-03-12"))
    (False, True)
    """
    if not len(dates := dates[~np.isnat(dates)].astype(TIMES)):
        return False
    bar, usual_gap = _bar(dates)
    if 20 * _HOUR <= bar < 5 * _DAY:
        return bool(following.astype(DAYS) > _trading_day(dates, dates[-1] + _DAY, 0).astype(DAYS))
    return bool(following - dates[-1] > 1.5 * usual_gap)


def may_be_open(dates: Dates, moment: np.datetime64) -> bool:
    """Whether the last of some dates may label a bar that has not ended at this moment. The others show its length.

    A day may be open until it ends in UTC. Any other bar may be dated by its start, as most vendors have it.
    """
    if np.isnat(last := dates[-1]):
        return False
    gaps = np.diff(dates[-10:][~np.isnat(dates[-10:])]).astype("timedelta64[us]")
    length, age = gaps.min() if len(gaps) else 0 * _DAY, moment - last
    if dates.dtype == DAYS:
        return bool(age < (length if len(gaps) > 1 and length >= 5 * _DAY else _DAY))
    is_dated_by_its_end = age <= min(_MINUTE, length // 10)  # since it came so promptly
    return bool(-age > _CLOCK_ERROR or (age < length and not is_dated_by_its_end))


def filled_forward(dates: Dates, relatives: Floats, cash: int | None) -> Mask:
    """Where an asset only repeats its close, [N, K]: on Saturdays or Sundays, if others move then and it never does."""
    filled, weekday = np.zeros_like(relatives, bool), np.where(np.isnat(dates), 0, weekdays(dates))
    if (weekday < _SATURDAY).all():
        return filled
    is_held = ~np.isnan(relatives)
    moves = is_held & (relatives != 1)
    on_weekdays = 2 * moves[weekday < _SATURDAY].sum(axis=0) > is_held[weekday < _SATURDAY].sum(axis=0)
    for rows in (weekday == _SATURDAY, weekday == _SATURDAY + 1):
        on_this_day = moves[rows].any(axis=0)
        if on_this_day.any() and len(np.unique(dates[rows].astype(DAYS))) >= _ENOUGH_WEEKENDS:
            filled[rows] = is_held[rows] & on_weekdays & ~on_this_day & (np.arange(len(on_weekdays)) != cash)
    return filled


def _bar(dates: Dates) -> tuple[np.timedelta64, np.timedelta64]:
    """The length of a bar, and the usual gap between two. Nights and weekends make some gaps longer."""
    gaps = np.sort(np.diff(dates)[-20:])
    return (gaps[len(gaps) // 4], gaps[len(gaps) // 2]) if len(gaps) else (_DAY, _DAY)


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
    days = np.unique(dates.astype(DAYS))
    seen = np.bincount(weekdays(days), minlength=7)
    is_open = seen >= seen.max() / 3
    if days[-1] - days[0] < 14 * _DAY:  # too short to tell a holiday from the weekend
        is_open = (seen > 0) | (np.arange(7) < 5)
    day = moment.astype(DAYS)
    following = np.busday_offset(day, count, roll="forward", weekmask=is_open.tolist())
    return np.datetime64(following.astype(TIMES) + (moment - day))
