"""The rules for posting a day: what is a repeat, and what comes next. `_days.py` makes the day and judges its moves."""

from datetime import datetime
from functools import partial

import numpy as np

from houp.core import Log, Notice, PackedLog, first_moment, format_stamp, format_when, listed, skips_a_bar
from houp.errors import Conflict, ImplausibleMove, InvalidRequest, OutOfSequence, Remedy
from houp.portfolios._change import AGREEMENT, Change, held_after, later_days_after, names_of, signal_conflict
from houp.portfolios._corrections import plan_amendment
from houp.portfolios._days import (
    Mismatch,
    base_day,
    blank_day,
    check_bases,
    check_day_or_time,
    check_moves,
    days_before,
    is_provisional,
    notes_on_bases,
    observed_day,
    previous_prices,
    price_relatives,
    stored_rounding,
    stored_step,
    with_signals,
)
from houp.prices import unfinished_bar
from houp.schemas import Observation
from houp.store import Head, Reads
from houp_engine.base import Floats, Mask


def plan_post(reads: Reads, head: Head, observation: Observation, *, is_preview: bool = False) -> Change:
    """Plan to add a day after the latest. A day that is stored already must agree, unless it is provisional."""
    check_day_or_time(head, observation.date, "date")
    head = head.with_columns_for(observation.add or ())
    # A repeat is looked for first, since its `after` is no longer the latest day and would be refused.
    step = _repeated_step(reads, head, observation)
    if step is not None:
        if (conflict := _disagreement(reads, head, observation, step)) is None:
            return Change()
        if step == head.step and is_provisional(reads, head):
            return plan_amendment(reads, head, step, observation)
        raise Conflict(conflict)

    sets_base = head.is_empty and observation.prices is not None and observation.previous_prices is None
    step, latest = 0 if sets_base else head.step + 1, head.latest
    _check_sequence(head, observation, step)
    day = blank_day(step, observation.date, latest)
    day = base_day(head, observation, day) if sets_base else observed_day(head, observation, day, latest)
    later_days_after(head, latest.held[0], day, later=latest[1:])
    _check_not_prices(head, observation, day.relatives[0, latest.held[0] & ~day.untraded[0]])
    earlier = _settle_bases(reads, head, observation, day)
    before = partial(days_before, reads, head, step)
    warnings = [*check_moves(head, day, before, latest.held[0], observation.force, observation), *earlier.warnings]
    if not is_preview:  # which is meant for a bar that has not ended
        warnings += _unfinished(reads, head, day)
    return Change.of(head, PackedLog(Log.then(*earlier.log or (), day)), earlier.amendments, warnings)


def _settle_bases(reads: Reads, head: Head, observation: Observation, day: Log) -> Change:
    """What a new day's `previous_prices` mean for the latest day: they are its closes restated, or its final ones."""
    if observation.previous_prices is None:
        return Change()
    latest = head.latest
    mismatch = Mismatch(head, latest, previous_prices(head, observation, latest.held[0]))
    if mismatch.differs.any():
        dates, is_open = days_before(reads, head, day.first_step).dates, is_provisional(reads, head)
        if is_open and mismatch.has_risen and not skips_a_bar(dates, day.dates[0]):
            closes = np.where(latest.untraded[0] & ~mismatch.differs, np.nan, latest.prices[0] * mismatch.unexplained)
            prices = {
                name: None if np.isnan(close) else close for name, close in zip(head.setup.assets, closes, strict=True)
            }
            return plan_amendment(reads, head, head.step, Observation(prices=prices, force=observation.force))
        check_bases(mismatch, observation, dates, may_be_unfinished=is_open)
    return Change(warnings=notes_on_bases(mismatch, observation, day))


def _unfinished(reads: Reads, head: Head, day: Log) -> list[Notice]:
    """The gap since the latest bar may span a night, so an intraday bar that looks open is checked against more."""
    warnings = unfinished_bar(head.latest.then(day).dates)
    if warnings and isinstance(head.as_of, datetime):
        return unfinished_bar(days_before(reads, head, head.step + 1).then(day).dates)
    return warnings


def _check_not_prices(head: Head, observation: Observation, moves: Floats) -> None:
    """Refuse closes that were sent as relatives. The usual advice to add `force` would store them as moves."""
    if observation.prices is None and not observation.force and len(moves) > 1 and moves.min() > head.setup.max_move:
        raise ImplausibleMove(
            f"A relative may be {head.setup.max_move:g} at most (`max_move`), but those of "
            f"{listed(names_of(head, head.latest.held[0]))} are all above it, from {moves.min():.6g} up. "
            "They look like closes.",
            remedies=[
                Remedy("prices", does="give them as closes instead"),
                Remedy("force", True, does="accept the moves as real"),
            ],
        )


def _repeated_step(reads: Reads, head: Head, observation: Observation) -> int | None:
    """The stored step that an observation names, if it names one."""
    if observation.date is not None:
        step = stored_step(reads, head, observation.date)
        if step is not None and observation.step not in (None, step):
            raise OutOfSequence(
                f"{format_stamp(observation.date)} is stored as step {step}, not {observation.step}. Leave `step` out.",
                "step",
            )
        return step
    if observation.step is None or observation.step > head.step:
        return None
    day = reads.log(head, [observation.step])
    is_stored = observation.step > 0 or day.priced[0]
    return observation.step if is_stored and day.stamp(0) is None else None


def _disagreement(reads: Reads, head: Head, observation: Observation, step: int) -> str | None:
    """How the values of a day that is sent again differ from the stored ones. Other changes of assets are refused."""
    days = reads.log(head, range(max(step - 1, 0), step + 1))
    day, through, label = days[-1:], days.held[0], format_when(days.when(-1))
    held = held_after(head, through, day.held[0], observation.add, observation.remove)
    if differing := names_of(head, held != day.held[0]):
        raise Conflict(
            f"A day that is sent again must have the same `add` and `remove`, but for {label} they differ in "
            f"{listed(differing)}. Change that day's assets on their own."
        )
    if step > 0:
        sent_day = observed_day(head, observation, day, days[:1])
        noun, stored, sent = "relative", day.relatives[0], sent_day.relatives[0]
        gaps = np.abs(sent - stored)
        if observation.prices is not None:  # closes that were stored rounded may come again with all their digits
            gaps -= stored_rounding(days)[-1] * _rounds_to(sent_day.prices[0], day.prices[0])
        if gaps.max() <= AGREEMENT and observation.add:  # a joiner has no relative, so its close is compared
            noun, stored, sent = "price", day.prices[0], sent_day.prices[0]
            gaps = np.abs(price_relatives(sent, stored) - 1) * (held & ~through)
    elif observation.prices is not None:
        noun, stored, sent = "price", day.prices[0], base_day(head, observation, day).prices[0]
        gaps = np.abs(price_relatives(sent, stored) - 1)
    else:
        raise Conflict(f"{label} holds the first prices of {head.name} and has no relatives. Give a later day.")
    if gaps[column := int(gaps.argmax())] <= AGREEMENT:
        conflict = signal_conflict(head, day, with_signals(head, observation, day).signals[0])
        return conflict and f"{conflict} To change it, correct that day."
    return (
        f"A day that is sent again must agree within {AGREEMENT:g}, but {head.setup.assets[column]}'s {noun} for "
        f"{label} is stored as {stored[column]:.8g} and this gives {sent[column]:.8g}. If the stored one is wrong, "
        "correct that day."
    )


def _rounds_to(sent: Floats, stored: Floats) -> Mask:
    """Which stored closes are the sent ones, to a cent."""
    return np.asarray(np.abs(sent - stored) <= 0.005 + 1e-12)


def _check_sequence(head: Head, observation: Observation, next_step: int) -> None:
    """Refuse a new day whose `date`, `step` or `after` shows that it does not come next."""
    date, step, after = observation.date, observation.step, observation.after
    if head.as_of is not None:
        if date is None:
            raise InvalidRequest(
                f"`date` is required once an observation has had it, and {head.position}. Add it.", "date"
            )
        if first_moment(date) <= first_moment(head.as_of):
            raise OutOfSequence(
                f"A new day must come after the latest, but this is {format_stamp(date)} and {head.position}. "
                "To insert a missing day, correct that date.",
                "date",
            )
    if step not in (None, next_step):
        expected = "The first prices only set the base, at step 0" if next_step == 0 else f"Step {next_step} is next"
        raise OutOfSequence(f"{expected}, but this is step {step}. Add the steps in turn.", "step")
    if after not in (None, head.step, head.as_of):
        raise OutOfSequence(
            f"`after` must be the latest observation, but it is {format_when(after)} and {head.position}. "
            "Add the days in between first.",
            "after",
        )
