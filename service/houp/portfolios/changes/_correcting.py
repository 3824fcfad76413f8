"""The rules for correcting a stored day, and for inserting a missing one."""

from dataclasses import replace

import numpy as np

from houp.core import Log, Stamp, When, format_stamp, format_when, notice
from houp.errors import InvalidRequest, OutOfSequence
from houp.portfolios.changes._appending import plan_append
from houp.portfolios.planning import (
    Change,
    Shift,
    base_day,
    blank_day,
    check_plausible,
    day_values,
    days_around,
    find_day,
    first_step_from,
    following_on,
    is_cash,
    keep_total,
    no_such_day,
    observed_day,
    own_base,
    previous_closes,
    price_relatives,
    same_closes,
    same_days,
)
from houp.schemas import Notice, Observation
from houp.store import Amendment, Head, Reads
from houp_engine.base import Floats, Mask


def plan_correction(reads: Reads, head: Head, when: When, observation: Observation) -> Change:
    """Plan to correct the day at a date or step, or to insert a date that is missing."""
    if observation.after is not None:
        raise InvalidRequest("`after` is for adding a day, and this corrects one. Leave it out.", "after")
    head = head.naming(observation.add or ())
    step = find_day(reads, head, when)
    if step is not None:
        return _correct(reads, head, step, observation)
    if isinstance(when, int):
        raise no_such_day(head, when)
    return _insert(reads, head, when, observation)


def _correct(reads: Reads, head: Head, step: int, observation: Observation) -> Change:
    stored = days_around(reads, head, step)
    old, through = stored.since(step)[:1], stored.held[0]
    _check_labels(observation, step, old.stamp(0))
    if step == 0:
        if observation.prices is None or observation.previous_prices is not None:
            raise InvalidRequest("Step 0 holds the first prices and has no move. Correct it with `prices` alone.")
        new = base_day(head, observation, old)
    else:
        new = observed_day(head, observation, old, through, previous_closes(old, stored[:1]))
        if observation.prices is None:
            new = replace(new, prices=old.prices.copy())
        elif observation.previous_prices is None:
            # An asset whose close is unchanged keeps its relative: dividing again could change the last digit.
            unchanged = (new.prices == old.prices) & ~new.untraded
            new = replace(new, relatives=np.where(unchanged, old.relatives, new.relatives))
    if same_days(old, new).all():
        return Change()

    warnings = check_plausible(head, new, observation.force)
    later = following_on(head, old.held[0], new, stored.since(step + 1))
    if observation.prices is None and old.priced[0] and not len(later):
        warnings.append(_closes_kept(old))
    lost_move = np.where(_close_was_wrong(old, new), price_relatives(old.relatives[0], new.relatives[0]), 1.0)
    # A first close has no move of its own, but the next day was taken against it.
    lost_move = np.where(through & (step > 0), lost_move, price_relatives(old.prices[0], new.prices[0]))
    shift = Shift(lost_move, old.prices[0], new.prices[0], is_presumed=bool(old.priced[0]))
    later, adjustments, later_warnings = keep_total(head, new.held[0], later, shift, observation.force)
    before, after = (day_values(head, day, 0, through if step else day.held[0]) for day in (old, new))
    amendments = [Amendment("correct", step, old.stamp(0), before, after), *adjustments]
    wanted = stored[: step - stored.first_step].then(new, later)
    return Change.between(head, stored, wanted, amendments, warnings + later_warnings)


def _close_was_wrong(old: Log, new: Log) -> Mask:
    """For each asset, whether its close changed more than its base did. After a missed split only the base is wrong."""
    changes = [price_relatives(old.prices[0], new.prices[0]), price_relatives(own_base(old), own_base(new))]
    with np.errstate(divide="ignore"):
        close, base = np.abs(np.log(changes))
    return np.asarray((close > base) | (np.isnan(old.prices[0]) & ~np.isnan(new.prices[0])))


def _closes_kept(day: Log) -> Notice:
    detail = (
        f"The closes of {format_when(day.when(0))} stay as stored, and the next prices are taken against them. "
        "If one was wrong, correct that day by `prices`, with `previous_prices`."
    )
    return notice("closes_kept", detail)


def _insert(reads: Reads, head: Head, stamp: Stamp, observation: Observation) -> Change:
    step = first_step_from(reads, head, stamp)
    _check_labels(observation, step, stamp)
    if head.is_empty:
        return plan_append(reads, head, observation.model_copy(update={"date": stamp}))
    if step == 0:
        raise OutOfSequence(
            f"A day is inserted after the first prices of {head.name}, but {format_stamp(stamp)} is before them. "
            "To start earlier, backfill a longer file with overlap=replace."
        )
    stored = days_around(reads, head, step)
    through = stored.held[0]
    new = observed_day(head, observation, blank_day(step, stamp, stored), through, stored.prices[0])
    warnings = check_plausible(head, new, observation.force)
    following = following_on(head, through, new, replace(stored[1:], first_step=step + 1))
    # After a longer gap, the next day may start from a day that is still missing, and then holds none of this move.
    spans_this_day = len(following) > 0 and _starts_from(head, following, stored.prices[0], new.held[0])
    shift = Shift(1 / new.relatives[0], stored.prices[0], new.prices[0], is_presumed=spans_this_day)
    later, adjustments, later_warnings = keep_total(head, new.held[0], following, shift, observation.force)
    insertion = Amendment("insert", step, stamp, None, day_values(head, new, 0, through))
    return Change.between(
        head, stored, stored[:1].then(new, later), [insertion, *adjustments], warnings + later_warnings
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
