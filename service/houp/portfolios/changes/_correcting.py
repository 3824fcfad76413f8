"""The rules for a correction: it amends a stored day, or inserts a missing one."""

from dataclasses import replace
from functools import partial

from houp.core import Log, Stamp, When, format_stamp, format_when
from houp.errors import InvalidRequest, OutOfSequence
from houp.portfolios.changes._amending import plan_amendment
from houp.portfolios.changes._appending import plan_append
from houp.portfolios.planning import (
    Change,
    Shift,
    blank_day,
    check_moves,
    day_values,
    days_around,
    days_before,
    find_day,
    first_step_from,
    following_on,
    is_cash,
    keep_total,
    no_such_day,
    observed_day,
    own_base,
    same_closes,
    to_next_closes,
)
from houp.schemas import Observation
from houp.store import Amendment, Head, Reads
from houp_engine.base import Floats, Mask


def plan_correction(reads: Reads, head: Head, when: When, observation: Observation) -> Change:
    """Plan to correct the day at a date or step, or to insert a date that is missing."""
    if observation.after is not None:
        raise InvalidRequest("`after` is for adding a day, and this corrects one. Leave it out.", "after")
    head = head.naming(observation.add or ())
    step = find_day(reads, head, when)
    if step is not None:
        _check_labels(observation, step, reads.stamps(head, [step])[0])
        return plan_amendment(reads, head, step, observation)
    if isinstance(when, int):
        raise no_such_day(head, when)
    return _insert(reads, head, when, observation)


def _insert(reads: Reads, head: Head, stamp: Stamp, observation: Observation) -> Change:
    step = first_step_from(reads, head, stamp)
    _check_labels(observation, step, stamp)
    if head.is_empty:
        return plan_append(reads, head, observation.model_copy(update={"date": stamp}))
    if step == 0:
        raise OutOfSequence(
            f"A day is inserted after the first prices of {head.name}, but {format_stamp(stamp)} is before them. "
            "To start earlier, backfill a longer history, and have it replace the stored days."
        )
    stored, rest = days_around(reads, head, step)
    through = stored.held[0]
    new = observed_day(head, observation, blank_day(step, stamp, stored), stored[:1])
    warnings = check_moves(head, new, partial(days_before, reads, head, step), through, observation.force, observation)
    shift = Shift(1 / new.relatives[0], stored.prices[0], new.prices[0])
    stored = to_next_closes(stored, rest, step, shift)
    following = following_on(head, through, new, replace(stored[1:], first_step=step + 1))
    # After a longer gap, the next day may start from a day that is still missing, and then holds none of this move.
    spans_this_day = len(following) > 0 and _starts_from(head, following, stored.prices[0], new.held[0])
    shift = replace(shift, is_presumed=spans_this_day)
    later, adjustments, later_warnings = keep_total(head, new, following, shift, observation.force)
    insertion = Amendment("insert", step, stamp, None, day_values(head, new, 0, through))
    return Change.between(
        head, stored, stored[:1].then(new, later), [insertion, *adjustments], warnings + later_warnings, rest
    )


def _starts_from(head: Head, day: Log, closes: Floats, held: Mask) -> bool:
    """Whether a day may have been taken against these closes [K]. A split or dividend restates one asset, not all."""
    return bool((same_closes(own_base(day), closes) & held & ~is_cash(head)).any())


def _check_labels(observation: Observation, step: int, stamp: Stamp | None) -> None:
    for field, given, actual in (("date", observation.date, stamp), ("step", observation.step, step)):
        if given is not None and given != actual:
            raise InvalidRequest(
                f"The path names {format_when(stamp or step)}, but the body names {format_when(given)}. "
                f"Leave `{field}` out.",
                field,
            )
