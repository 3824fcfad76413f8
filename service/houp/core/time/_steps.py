"""The one rule from a date to a step, for the service, backtests and files alike.

Where a date selects steps, it stands for a span of time:

    the bars are    a day stands for    a time stands for
    daily           that day            its day in UTC
    intraday        the whole day       that moment

Steps without a date come before all that have one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from houp.core.time._dates import TIMES, Dates, to_datetime64, to_stamp
from houp.core.time._stamps import BareNumber, Stamp, When, first_moment, format_stamp, format_when, last_moment
from houp.errors import InvalidRequest, Remedy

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
