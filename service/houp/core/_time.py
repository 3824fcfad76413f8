"""Single days and times, with no NumPy. A stamp labels a finished bar: a day, or a time in UTC.

A `When` is a stamp or a step.
"""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import Literal

from houp.core._messages import quoted

# After this long a request gets `busy`, whether it waits for a thread, a lock or a race that it keeps losing.
PATIENCE_SECONDS = 10


Stamp = date | datetime
When = Stamp | int
Period = Literal["week", "month", "quarter", "year", "never"]
Every = int | Period  # how often a rule trades: after so many steps, or once in each period of the calendar

MAX_STEP = 2**31 - 1

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)

_DAY_PATTERN = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
# A query string turns the plus of an offset into a space.
_TIME_PATTERN = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)(Z|[+ -]\d\d:\d\d)", re.ASCII)
_STEP_PATTERN = re.compile(r"(?:step:)?(\d{1,10})", re.ASCII)


def parse_stamp(value: object) -> Stamp:
    """Read a day, or an RFC 3339 time, which is moved to UTC.

    >>> format_stamp(parse_stamp("2024-03-13T10:30:00+01:00"))
    '2024-03-13T09:30:00Z'
    """
    text = value.isoformat() if isinstance(value, date) else value
    if isinstance(text, str):
        with suppress(ValueError, OverflowError):
            if _DAY_PATTERN.fullmatch(text):
                return date.fromisoformat(text)
            if time := _TIME_PATTERN.fullmatch(text.upper()):
                return datetime.fromisoformat(time[1] + time[2].replace(" ", "+")).astimezone(UTC)
    raise ValueError(
        f"{quoted(text)} is not a date. Write a day as 2024-03-13, or a time with its offset as 2024-03-13T14:30:00Z"
    )


def parse_when(value: object) -> When:
    """Read a whole number as a step, with or without `step:` before it, and anything else as a stamp.

    >>> parse_when("7"), parse_when("step:2024"), parse_when("2024-03-13")
    (7, 2024, datetime.date(2024, 3, 13))
    """
    step = int(found[1]) if isinstance(value, str) and (found := _STEP_PATTERN.fullmatch(value)) else value
    if not isinstance(step, int) or isinstance(step, bool):
        try:
            return parse_stamp(value)
        except ValueError as error:
            raise ValueError(f"{error}, or give a step such as 12") from None
    if not 0 <= step <= MAX_STEP:
        raise ValueError(f"A step lies between 0 and {MAX_STEP}, but this is {quoted(step)}")
    return int(step)


class BareNumber(int):
    """A step that was written without `step:`, so that a year or a date may have been meant."""


def parse_bound(value: object) -> When:
    """As `parse_when`, for where a span of time starts or ends. `Steps.refuse_year` judges a bare number."""
    when = parse_when(value)
    return BareNumber(when) if isinstance(when, int) and not str(value).startswith("step:") else when


def format_stamp(stamp: Stamp) -> str:
    return stamp.isoformat().replace("+00:00", "Z")


def format_when(when: When) -> str:
    """A date or a step as a message names it."""
    return f"step {when}" if isinstance(when, int) else format_stamp(when)


def when_as_json(when: When) -> str | int:
    return when if isinstance(when, int) else format_stamp(when)


def first_moment(stamp: Stamp) -> datetime:
    """The time itself, or the start of the day in UTC."""
    return stamp if isinstance(stamp, datetime) else datetime.combine(stamp, datetime.min.time(), UTC)


def last_moment(stamp: Stamp) -> datetime:
    """The time itself, or the end of the day in UTC."""
    return stamp if isinstance(stamp, datetime) else datetime.combine(stamp, datetime.max.time(), UTC)


def to_microseconds(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND


def from_microseconds(microseconds: int) -> datetime:
    return _EPOCH + microseconds * _MICROSECOND
