"""The date or step by which a write names its bar. Unlike a date that selects steps, such a label must be exact."""

from collections.abc import Iterator
from datetime import datetime

from houp.core import Log, Stamp, When, format_stamp, format_when, may_be_open, to_datetime64
from houp.errors import InvalidRequest, NotFound
from houp.store import Head, Reads

_RECENT_STEPS = 21


def check_clock(head: Head, stamp: Stamp | None, parameter: str) -> None:
    """Refuse a time on a portfolio of daily bars, and a day on one of intraday bars."""
    if stamp is None or head.as_of is None or isinstance(stamp, datetime) == isinstance(head.as_of, datetime):
        return
    kept, other = ("times", "a day") if isinstance(head.as_of, datetime) else ("days", "a time")
    raise InvalidRequest(
        f"{head.name} is dated in {kept}, such as {format_stamp(head.as_of)}, but {format_stamp(stamp)} is {other}. "
        + ("Give its time too." if kept == "times" else "Give the day alone, as its exchange dates it."),
        parameter,
    )


def first_step_from(reads: Reads, head: Head, stamp: Stamp) -> int:
    """The step that a bar with this date has, or would get. The first dated bar follows all undated ones."""
    return head.step + 1 if head.as_of is None else reads.steps(head).first_from(stamp, "date")


def stored_step(reads: Reads, head: Head, when: When) -> int | None:
    """The step with exactly this date or number, if it is stored."""
    step = when if isinstance(when, int) else first_step_from(reads, head, when)
    if step > head.step:
        return None
    return step if isinstance(when, int) or reads.log(head, [step]).stamp(0) == when else None


def find_day(reads: Reads, head: Head, when: When) -> int | None:
    """The stored step at this date or number. Step 0 counts only if it has first prices."""
    if not isinstance(when, int):
        check_clock(head, when, "point")
    step = stored_step(reads, head, when)
    return None if step == 0 and not reads.log(head, [0]).priced[0] else step


def days_around(reads: Reads, head: Head, step: int) -> tuple[Log, Iterator[Log]]:
    """The log from the day before `step`, as a first piece that has the day after it too, and the other pieces."""
    rest = reads.pieces(head, range(max(step - 1, 0), head.step + 1))
    return next(rest), rest


def days_before(reads: Reads, head: Head, step: int) -> Log:
    """Enough of the log before a step after step 0 to show its rhythm, and how long an asset has not traded."""
    return reads.log(head, range(max(step - _RECENT_STEPS, 0), step))


def is_provisional(reads: Reads, head: Head) -> bool:
    """Whether the latest bar was stored before it can have ended. Later values for it then replace the stored ones."""
    return may_be_open(days_before(reads, head, head.step + 1).dates, to_datetime64(head.arrival.time))


def no_such_day(head: Head, when: When) -> NotFound:
    return NotFound(f"There is no observation for {format_when(when)}; {head.position}. Name a stored day.")
