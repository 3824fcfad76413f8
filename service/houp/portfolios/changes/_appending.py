"""The rules for posting a day: what is a repeat, and what comes next."""

import numpy as np

from houp.core import Log, first_moment, format_stamp, format_when, listed
from houp.errors import Conflict, ImplausibleMove, InvalidRequest, OutOfSequence
from houp.portfolios.changes._change import AGREEMENT, Change
from houp.portfolios.changes._days import base_day, check_plausible, observed_day, previous_closes, price_relatives
from houp.portfolios.changes._labels import check_clock, stored_step
from houp.schemas import Observation
from houp.store import Head, Reads


def plan_append(reads: Reads, head: Head, observation: Observation) -> Change:
    """Plan to add a day after the latest. A day that is stored already changes nothing, but must agree."""
    check_clock(head, observation.date, "date")
    # A repeat is looked for first, since its `after` is no longer the latest day and would be refused.
    step = _repeated_step(reads, head, observation)
    if step is not None:
        _check_agreement(reads, head, observation, step)
        return Change()

    sets_base = head.is_empty and observation.prices is not None and observation.previous_prices is None
    _check_sequence(head, observation, 0 if sets_base else head.step + 1)
    if sets_base:
        day = base_day(head, observation, observation.date)
    else:
        day = observed_day(head, observation, head.step + 1, observation.date, head.latest.prices[0])
    _check_not_prices(head, observation, day)
    return Change(day, head.step + 1, warnings=check_plausible(head, day, observation.force))


def _check_not_prices(head: Head, observation: Observation, day: Log) -> None:
    """Refuse closes that were sent as relatives. The usual advice to add `force` would store them as moves."""
    moves = day.relatives[~day.untraded]
    if observation.prices is None and not observation.force and len(moves) > 1 and moves.min() > head.setup.max_move:
        raise ImplausibleMove(
            f"A relative may be {head.setup.max_move:g} at most (`max_move`), but those of "
            f"{listed(head.setup.assets)} are all above it, from {moves.min():.6g} up. They look like closes: "
            'send them as `prices`. If the moves are real, add `"force": true`.',
            "relatives",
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


def _check_agreement(reads: Reads, head: Head, observation: Observation, step: int) -> None:
    """Refuse a day that is sent again with other values than the stored ones."""
    days = reads.log(head, range(max(step - 1, 0), step + 1))
    label = format_when(days.when(-1))
    if step > 0:
        noun, stored = "relative", days.relatives[-1]
        sent = observed_day(head, observation, step, observation.date, previous_closes(days[1:], days[:1])).relatives[0]
        gaps = np.abs(sent - stored)
    elif observation.prices is not None:
        noun, stored = "price", days.prices[-1]
        sent = base_day(head, observation, observation.date).prices[0]
        gaps = np.abs(price_relatives(sent, stored) - 1)
    else:
        raise Conflict(f"{label} holds the first prices of {head.name} and has no relatives. Send a later day.")
    if (gaps > AGREEMENT).any():
        column = int(gaps.argmax())
        raise Conflict(
            f"A day that is sent again must agree within {AGREEMENT:g}, but {head.setup.assets[column]}'s {noun} "
            f"for {label} is stored as {stored[column]:.8g} and this gives {sent[column]:.8g}. "
            f"If the stored one is wrong, correct it with PUT /observations/{label.removeprefix('step ')}."
        )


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
                f"To insert a missing day, use PUT /observations/{format_stamp(date)}.",
                "date",
            )
    if step not in (None, next_step):
        expected = "The first prices only set the base, at step 0" if next_step == 0 else f"Step {next_step} is next"
        raise OutOfSequence(f"{expected}, but this is step {step}. Send the steps in turn.", "step")
    if after not in (None, head.step, head.as_of):
        raise OutOfSequence(
            f"`after` must be the latest observation, but it is {format_when(after)} and {head.position}. "
            "Send the days in between first.",
            "after",
        )
