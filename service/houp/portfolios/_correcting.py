"""The rules for correcting, inserting and removing a stored day."""

from dataclasses import replace

import numpy as np

from houp._stamps import Point, Stamp, first_moment, format_point, format_stamp
from houp.errors import Conflict, InvalidRequest, NotFound, OutOfSequence
from houp.portfolios._appending import is_empty, plan_append
from houp.portfolios._change import Change, day_values, same_days
from houp.portfolios._days import (
    base_day,
    check_plausible,
    is_cash,
    observed_day,
    own_base,
    previous_closes,
    price_relatives,
    same_closes,
)
from houp.portfolios._next_day import Shift, keep_total
from houp.portfolios._points import check_clock, position, stored_step
from houp.schemas import Notice, Observation
from houp.store._log import Log
from houp.store._reads import Reads
from houp.store._records import Amendment, Head
from houp_engine._arrays import Floats


def plan_correction(reads: Reads, head: Head, point: Point, observation: Observation) -> Change:
    if observation.after is not None:
        raise InvalidRequest("`after` is for adding a day, and this corrects one. Leave it out.", "after")
    step = _find(reads, head, point)
    if step is not None:
        return _correct(reads, head, step, observation)
    if isinstance(point, int):
        raise _no_such_day(head, point)
    return _insert(reads, head, point, observation)


def plan_removal(reads: Reads, head: Head, point: Point, revision: int | None, force: bool) -> Change:
    if revision is None and isinstance(point, int):
        raise InvalidRequest(
            "Removing by step needs the current `revision`, since a repeat would remove the next day. "
            f"Add revision={head.revision}, or name the date.",
            "revision",
        )
    if revision not in (None, head.revision):
        raise Conflict(
            f"{head.name} is at revision {head.revision}, not {revision}. Look at its observations again: "
            "the day may be gone already.",
            "revision",
        )
    step = _find(reads, head, point)
    if step is None:
        raise _no_such_day(head, point)
    if step == 0 and head.step > 0:
        raise InvalidRequest(
            f"{format_point(point)} holds the first prices, which later days rest on. Correct them instead."
        )

    stored = _days_around(reads, head, step)
    day = stored.since(step)[:1]
    removal = Amendment("remove", step, day.stamp(0), day_values(head, day, 0), None)
    if step == 0:
        return Change.between(stored, Log.blank(len(head.settings.assets)), [removal])
    shift = Shift(day.relatives[0], old_closes=day.prices[0], new_closes=stored.prices[0])
    later, adjustments, warnings = keep_total(head, replace(stored[2:], first_step=step), shift, force)
    return Change.between(stored, stored[:1].then(later), [removal, *adjustments], warnings)


def _find(reads: Reads, head: Head, point: Point) -> int | None:
    if not isinstance(point, int):
        check_clock(head, point, "point")
    step = stored_step(reads, head, point)
    return None if step == 0 and not reads.log(head, [0]).priced[0] else step


def _correct(reads: Reads, head: Head, step: int, observation: Observation) -> Change:
    stored = _days_around(reads, head, step)
    old, later = stored.since(step)[:1], stored.since(step + 1)
    _check_labels(observation, step, old.stamp(0))
    if step == 0:
        if observation.prices is None or observation.previous_prices is not None:
            raise InvalidRequest("Step 0 holds the first prices and has no move. Correct it with `prices` alone.")
        new = base_day(head, observation, old.stamp(0))
        lost_move = price_relatives(old.prices[0], new.prices[0])
    else:
        new = observed_day(head, observation, step, old.stamp(0), previous_closes(old, stored[:1]))
        if observation.prices is None:
            new = replace(new, prices=old.prices)
        elif observation.previous_prices is None:
            # Dividing again would change the last digit of a relative whose close is as it was.
            unchanged = (new.prices == old.prices) & ~new.untraded
            new = replace(new, relatives=np.where(unchanged, old.relatives, new.relatives))
        lost_move = np.where(_close_was_wrong(old, new), price_relatives(old.relatives[0], new.relatives[0]), 1.0)
    if same_days(old, new).all():
        return Change()

    warnings = check_plausible(head, new, observation.force)
    if observation.prices is None and old.priced[0] and not len(later):
        warnings.append(_closes_kept(old))
    shift = Shift(lost_move, old.prices[0], new.prices[0], is_presumed=bool(old.priced[0]))
    later, adjustments, later_warnings = keep_total(head, later, shift, observation.force)
    correction = Amendment("correct", step, old.stamp(0), day_values(head, old, 0), day_values(head, new, 0))
    wanted = stored[: step - stored.first_step].then(new, later)
    return Change.between(stored, wanted, [correction, *adjustments], warnings + later_warnings)


def _close_was_wrong(old: Log, new: Log) -> np.typing.NDArray[np.bool_]:
    """For each asset, whether its close changed more than its base did. After a missed split only the base is wrong."""
    changes = [price_relatives(old.prices[0], new.prices[0]), price_relatives(own_base(old), own_base(new))]
    with np.errstate(divide="ignore"):
        close, base = np.abs(np.log(changes))
    return np.asarray((close > base) | (np.isnan(old.prices[0]) & ~np.isnan(new.prices[0])))


def _closes_kept(day: Log) -> Notice:
    detail = (
        f"The closes of {format_point(day.point(0))} stay as stored, and the next prices are taken against them. "
        "If one was wrong, correct that day by `prices`, with `previous_prices`."
    )
    return Notice(code="closes_kept", detail=detail)


def _insert(reads: Reads, head: Head, stamp: Stamp, observation: Observation) -> Change:
    step = reads.first_step_from(head, first_moment(stamp))
    _check_labels(observation, step, stamp)
    if is_empty(head):
        return plan_append(reads, head, observation.model_copy(update={"date": stamp}))
    if step == 0:
        raise OutOfSequence(
            f"A day is inserted after the first prices of {head.name}, but {format_stamp(stamp)} is before them. "
            "To start earlier, backfill a longer file with overlap=replace."
        )
    stored = _days_around(reads, head, step)
    new = observed_day(head, observation, step, stamp, stored.prices[0])
    warnings = check_plausible(head, new, observation.force)
    following = replace(stored[1:], first_step=step + 1)
    # After a longer gap, the next day may start from a day that is still missing, and then holds none of this move.
    spans_this_day = len(following) > 0 and _starts_from(head, following, stored.prices[0])
    shift = Shift(1 / new.relatives[0], stored.prices[0], new.prices[0], is_presumed=spans_this_day)
    later, adjustments, later_warnings = keep_total(head, following, shift, observation.force)
    insertion = Amendment("insert", step, stamp, None, day_values(head, new, 0))
    return Change.between(stored, stored[:1].then(new, later), [insertion, *adjustments], warnings + later_warnings)


def _starts_from(head: Head, day: Log, closes: Floats) -> bool:
    """Whether a day may have been taken against these closes [K]. A split or dividend restates one asset, not all."""
    return bool((same_closes(own_base(day), closes) & ~is_cash(head)).any())


def _days_around(reads: Reads, head: Head, step: int) -> Log:
    """From the day before `step` to the latest."""
    return reads.log(head, range(max(step - 1, 0), head.step + 1))


def _check_labels(observation: Observation, step: int, stamp: Stamp | None) -> None:
    for field, given, actual in (("date", observation.date, stamp), ("step", observation.step, step)):
        if given is not None and given != actual:
            raise InvalidRequest(
                f"The path names {format_point(stamp or step)}, but the body names {format_point(given)}. "
                f"Leave `{field}` out.",
                field,
            )


def _no_such_day(head: Head, point: Point) -> NotFound:
    return NotFound(f"There is no observation for {format_point(point)}; {position(head)}. See GET /observations.")
