"""Dates in bulk: which steps a date selects, and what the rhythm of a feed's dates shows.

Days are `datetime64[D]`, times are `datetime64[us]` in UTC, and NaT stands for no date.

Where a date selects steps, it stands for a span of time:

    the bars are    a day stands for    a time stands for
    daily           that day            its day in UTC
    intraday        the whole day       that moment

Steps without a date come before all that have one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import cast

import numpy as np
from numpy.typing import NDArray

from houp.core._time import BareNumber, Every, Stamp, When, first_moment, format_stamp, format_when, last_moment
from houp.errors import InvalidRequest, Remedy
from houp_engine.base import Floats, Mask

Dates = NDArray[np.datetime64]

DAYS = np.dtype("datetime64[D]")
TIMES = np.dtype("datetime64[us]")


def weekdays(dates: Dates) -> NDArray[np.int64]:
    """0 for Monday, and 6 for Sunday."""
    return (dates.astype(DAYS).astype(np.int64) + 3) % 7


def periods_of(every: Every, steps: NDArray[np.int64], dates: Dates) -> NDArray[np.int64]:
    """Number the period that each of some bars is in. A rule trades at a bar whose number differs from the one before.

    Weeks begin on Monday, and times count by their day in UTC. Bars without a date are in one period before all others.

    >>> dates = np.array(["2024-03-28", "2024-03-29", "2024-04-01", "2024-04-02"], DAYS)
    >>> [np.diff(periods_of(every, np.arange(4), dates)).tolist() for every in (1, 3, "week", "quarter", "year")]
    [[1, 1, 1], [0, 0, 1], [0, 1, 0], [0, 1, 0], [0, 0, 0]]
    """
    if isinstance(every, int):
        return steps // every
    if every == "never":
        return np.zeros_like(steps)
    if every == "week":
        return (dates.astype(DAYS).astype(np.int64) + 3) // 7
    return dates.astype("datetime64[M]").astype(np.int64) // {"month": 1, "quarter": 3, "year": 12}[every]


def to_datetime64(stamp: Stamp | None) -> np.datetime64:
    if isinstance(stamp, datetime):
        return np.datetime64(stamp.replace(tzinfo=None), "us")
    return np.datetime64(stamp, "D")


def to_stamp(date: np.datetime64) -> Stamp | None:
    """The inverse of `to_datetime64`.

    >>> to_stamp(np.datetime64("2024-03-13")), to_stamp(to_datetime64(None))
    (datetime.date(2024, 3, 13), None)
    """
    stamp = cast(Stamp | None, date.item())
    return stamp.replace(tzinfo=UTC) if isinstance(stamp, datetime) else stamp


# The one rule from a date to a step, for the service, backtests and files alike

_INSTANT = np.timedelta64(1, "us")
_LIKELY_YEARS = range(1900, 2100)


def span_of(stamp: Stamp, *, intraday: bool) -> tuple[np.datetime64, np.datetime64]:
    """The first and the last moment that a date stands for.

    >>> [str(moment) for moment in span_of(datetime.fromisoformat("2024-03-13T09:30Z"), intraday=False)]
    ['2024-03-13T00:00:00.000000', '2024-03-13T23:59:59.999999']
    """
    if isinstance(stamp, datetime) and not intraday:
        stamp = stamp.date()
    return to_datetime64(first_moment(stamp)), to_datetime64(last_moment(stamp))


@dataclass(frozen=True)
class Steps:
    """A history's steps 0 to `latest`, to be selected by date or by number. Errors name `parameter`."""

    latest: int
    as_of: Stamp | None  # the date of `latest`
    count_until: Callable[[np.datetime64], int]  # how many steps have no date, or one at or before this moment

    @classmethod
    def of(cls, dates: Dates) -> "Steps":
        """The steps with these dates, from step 0."""

        def count_until(moment: np.datetime64) -> int:
            return int((np.isnat(dates) | (dates.astype(TIMES) <= moment)).sum())

        return cls(len(dates) - 1, to_stamp(dates[-1]), count_until)

    def last_until(self, when: When, parameter: str) -> int:
        """The last step at or before `when`, or −1 if all are later."""
        if isinstance(when, int):
            return min(when, self.latest)
        return self.count_until(self._span(when, parameter)[1]) - 1

    def first_from(self, when: When, parameter: str) -> int:
        """The first step at or after `when`, which is beyond `latest` if all are earlier."""
        if isinstance(when, int):
            return when
        return self.count_until(self._span(when, parameter)[0] - _INSTANT)

    def held_at_start_of(self, when: When, parameter: str) -> int:
        """The step whose weights are held as `when` begins. On daily bars a day begins with its own close."""
        if isinstance(when, int):
            return when
        return max(self.count_until(self._span(when, parameter)[0]) - 1, 0)

    def live(self, live_from: When | None) -> int:
        """The step at whose close the live record starts. Until the steps reach `live_from`, that is the latest."""
        if live_from is None:
            raise InvalidRequest("The live record starts at the setting `live_from`, which is not set. Set it.", "from")
        if self.as_of is None and not isinstance(live_from, int):
            return self.latest
        return int(min(self.held_at_start_of(live_from, "live_from"), self.latest))

    def refuse_year(self, when: When | None, parameter: str) -> None:
        """Refuse a bare number that is also a year of these steps, or a date as 20240313. With none yet, any year."""
        if not isinstance(when, BareNumber) or (self.as_of is None and self.latest > 0):
            return
        try:
            day = date.fromisoformat(str(when) + ("1231" if parameter == "to" else "0101") * (when < 10_000))
        except ValueError:
            return
        if when >= 10_000 or (self._has_year(when) if self.as_of else when in _LIKELY_YEARS):
            meaning = "year" if when < 10_000 else "date"
            raise InvalidRequest(
                f"A number is a step, but {when} may be meant as a {meaning}.",
                remedies=[
                    Remedy(parameter, day.isoformat(), does=f"name the {meaning}"),
                    Remedy(parameter, f"step:{when}", does="name the step"),
                ],
            )

    def listed(self, from_: When | None, to: When | None) -> range:
        """The observations from `from_` to `to`, both included."""
        self.refuse_year(from_, "from")
        self.refuse_year(to, "to")
        first = 1 if from_ is None else max(self.first_from(from_, "from"), 1)
        return range(first, (self.latest if to is None else self.last_until(to, "to")) + 1)

    def window(self, from_: When | None, to: When | None) -> tuple[int, int]:
        """The steps at whose closes a measurement starts and ends. A date with no step stands for the step before.

        >>> steps = Steps.of(np.array(["2024-03-07", "2024-03-08", "2024-03-11", "2024-03-12"], "datetime64[D]"))
        >>> steps.window(datetime(2024, 3, 10).date(), None)
        (1, 3)
        """
        self.refuse_year(from_, "from")
        self.refuse_year(to, "to")
        start = 0 if from_ is None else self.held_at_start_of(from_, "from")
        end = self.latest if to is None else max(self.last_until(to, "to"), 0)
        if start > self.latest:
            is_like_a_year = self.as_of is not None and self.as_of.year - 200 < start <= self.as_of.year
            remedy = f"A number is a step: for the year, write {start}-01-01" if is_like_a_year else "Lower it"
            raise InvalidRequest(
                f"`from` may be at most the latest step, {self.latest}, but it is {start}. {remedy}.", "from"
            )
        if from_ is not None and to is not None and (start > end or self._are_reversed_dates(from_, to)):
            raise InvalidRequest(
                f"`from` may not be later than `to`, but {format_when(from_)} is later than {format_when(to)}. "
                "Swap them.",
                "from",
            )
        return int(start), int(end)

    def _has_year(self, year: int) -> bool:
        """Whether a year lies between those of the first date and the latest."""
        undated, until = (self.last_until(day, "") for day in (date.min, date(year, 12, 31)))
        return self.as_of is not None and year <= self.as_of.year and until > undated

    def _are_reversed_dates(self, from_: When, to: When) -> bool:
        if isinstance(from_, int) or isinstance(to, int):
            return False
        return bool(self._span(from_, "from")[0] > self._span(to, "to")[1])

    def _span(self, stamp: Stamp, parameter: str) -> tuple[np.datetime64, np.datetime64]:
        if self.as_of is None and self.latest > 0:
            raise InvalidRequest(
                f"`{parameter}` is the date {format_stamp(stamp)}, but these steps have no dates. Give a step.",
                parameter,
            )
        return span_of(stamp, intraday=isinstance(self.as_of, datetime))


def evenly_spaced(first: int, last: int, count: int) -> list[int]:
    """At most `count` whole numbers from `first` to `last`. They start with `first`, and may count down.

    >>> evenly_spaced(0, 100, 3), evenly_spaced(0, 1, 3), evenly_spaced(10, 1, 1)
    ([0, 50, 100], [0, 1], [10])
    """
    return [round(number) for number in np.linspace(first, last, min(count, abs(last - first) + 1)).tolist()]


# With no calendar, the rhythm shows when a feed stops, skips or fills a bar, or has one open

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


def skips_a_bar(dates: Dates, next_date: np.datetime64) -> bool:
    """Whether a bar may be missing between some dates and a following one. A holiday or a night looks like that too.

    >>> week = np.arange("2024-03-04", "2024-03-09", dtype=DAYS)
    >>> skips_a_bar(week, np.datetime64("2024-03-11")), skips_a_bar(week, np.datetime64("2024-03-12"))
    (False, True)
    """
    if not len(dates := dates[~np.isnat(dates)].astype(TIMES)):
        return False
    bar, usual_gap = _bar(dates)
    if 20 * _HOUR <= bar < 5 * _DAY:
        return bool(next_date.astype(DAYS) > _trading_day(dates, dates[-1] + _DAY, 0).astype(DAYS))
    return bool(next_date - dates[-1] > 1.5 * usual_gap)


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
    next_date = np.busday_offset(day, count, roll="forward", weekmask=is_open.tolist())
    return np.datetime64(next_date.astype(TIMES) + (moment - day))
