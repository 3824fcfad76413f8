"""Finds the step that a date or a step names."""

from datetime import datetime

from houp._stamps import Point, Stamp, first_moment, format_point, format_stamp, last_moment
from houp.errors import InvalidRequest, NotFound, Stale
from houp.store._reads import Reads
from houp.store._records import Head


def check_clock(head: Head, stamp: Stamp | None, parameter: str) -> None:
    """A portfolio keeps to days or to times."""
    if stamp is None or head.as_of is None or isinstance(stamp, datetime) == isinstance(head.as_of, datetime):
        return
    kept, other = ("times", "a day") if isinstance(head.as_of, datetime) else ("days", "a time")
    raise InvalidRequest(
        f"{head.name} is dated in {kept}, such as {format_stamp(head.as_of)}, but {format_stamp(stamp)} is {other}. "
        + ("Give its time too." if kept == "times" else "Give the day alone, as its exchange dates it."),
        parameter,
    )


def position(head: Head) -> str:
    """Where a portfolio stands, for a message."""
    return f"{head.name} is at step {head.step}" + (f", {format_stamp(head.as_of)}" if head.as_of else "")


def stored_step(reads: Reads, head: Head, point: Point) -> int | None:
    """The step that is exactly this point, if it is stored."""
    step = point if isinstance(point, int) else reads.first_step_from(head, first_moment(point))
    if step > head.step:
        return None
    return step if isinstance(point, int) or reads.log(head, [step]).stamp(0) == point else None


def step_at(reads: Reads, head: Head, point: Point) -> int:
    """The step whose weights were held at this point."""
    step = point if isinstance(point, int) else _last_step_until(reads, head, point, "at")
    if step > head.step:
        raise NotFound(f"There is no step {step} yet: {position(head)}. Ask for that or an earlier one.", "at")
    if not isinstance(point, int) and (step < 0 or (step > 0 and reads.log(head, [step]).stamp(0) is None)):
        raise NotFound(
            f"{head.name} has no observation dated {format_point(point)} or earlier. Give a later date, or a step.",
            "at",
        )
    return step


def steps_between(reads: Reads, head: Head, first: Point | None, last: Point | None) -> range:
    """The observations from `first` to `last`, both included."""
    if first is not None and not isinstance(first, int):
        _check_dated(head, first, "from")
        first = reads.first_step_from(head, first_moment(first))
    if last is not None and not isinstance(last, int):
        last = _last_step_until(reads, head, last, "to")
    return range(max(first or 1, 1), (head.step if last is None else min(last, head.step)) + 1)


def _last_step_until(reads: Reads, head: Head, stamp: Stamp, parameter: str) -> int:
    _check_dated(head, stamp, parameter)
    return reads.first_step_after(head, last_moment(stamp)) - 1


def _check_dated(head: Head, stamp: Stamp, parameter: str) -> None:
    if head.as_of is None and head.step > 0:
        raise InvalidRequest(
            f"{head.name} has no dates, so {format_stamp(stamp)} names none of its steps. Give a step.", parameter
        )
    # A whole day can select intraday bars, but a time cannot tell whether a daily bar had finished.
    if isinstance(stamp, datetime):
        check_clock(head, stamp, parameter)


def check_fresh(head: Head, as_of: Stamp | None, min_as_of: Stamp | None) -> None:
    """Refuse weights as of a date before `min_as_of`."""
    if min_as_of is None:
        return
    if isinstance(min_as_of, datetime):
        check_clock(head, min_as_of, "min_as_of")
    if as_of is None or first_moment(as_of) < first_moment(min_as_of):
        found = "have no date" if as_of is None else f"are as of {format_stamp(as_of)}"
        raise Stale(
            f"`min_as_of` asks for {format_stamp(min_as_of)} or later, but the weights of {head.name} {found}. "
            "Post the missing days, or wait for them.",
            "min_as_of",
        )
