"""The rules for posting a day: what is a repeat, and what comes next."""

import numpy as np

from houp._stamps import first_moment, format_point, format_stamp
from houp._wording import listed
from houp.errors import Conflict, ImplausibleMove, InvalidRequest, OutOfSequence
from houp.portfolios._change import AGREEMENT, Change
from houp.portfolios._days import base_day, check_plausible, observed_day, previous_closes, price_relatives
from houp.portfolios._points import check_clock, position, stored_step
from houp.schemas import Observation
from houp.store._log import Log
from houp.store._reads import Reads
from houp.store._records import Head


def plan_append(reads: Reads, head: Head, observation: Observation) -> Change:
    check_clock(head, observation.date, "date")
    # Repeats come first: the `after` of a request that is sent again is no longer the latest.
    step = _repeated_step(reads, head, observation)
    if step is not None:
        _check_agreement(reads, head, observation, step)
        return Change()

    sets_base = is_empty(head) and observation.prices is not None and observation.previous_prices is None
    _check_sequence(head, observation, 0 if sets_base else head.step + 1)
    if sets_base:
        day = base_day(head, observation, observation.date)
    else:
        day = observed_day(head, observation, head.step + 1, observation.date, head.latest.prices[0])
    _check_not_prices(head, observation, day)
    return Change(day, head.step + 1, warnings=check_plausible(head, day, observation.force))


def _check_not_prices(head: Head, observation: Observation, day: Log) -> None:
    """The usual remedy for a huge move, `force`, would store closes as if they were moves."""
    moves = day.relatives[~day.untraded]
    if observation.prices is None and not observation.force and len(moves) > 1 and moves.min() > head.settings.max_move:
        raise ImplausibleMove(
            f"A relative may be {head.settings.max_move:g} at most (`max_move`), but those of "
            f"{listed(head.settings.assets)} are all above it, from {moves.min():.6g} up. They look like closes: "
            'send them as `prices`. If the moves are real, add `"force": true`.',
            "relatives",
        )


def is_empty(head: Head) -> bool:
    return head.step == 0 and not head.latest.priced[0]


def _repeated_step(reads: Reads, head: Head, observation: Observation) -> int | None:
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
    days = reads.log(head, range(max(step - 1, 0), step + 1))
    label = format_point(days.point(-1))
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
            f"A day that is sent again must agree within {AGREEMENT:g}, but {head.settings.assets[column]}'s {noun} "
            f"for {label} is stored as {stored[column]:.8g} and this gives {sent[column]:.8g}. "
            f"If the stored one is wrong, correct it with PUT /observations/{label.removeprefix('step ')}."
        )


def _check_sequence(head: Head, observation: Observation, next_step: int) -> None:
    date, step, after = observation.date, observation.step, observation.after
    if head.as_of is not None:
        if date is None:
            raise InvalidRequest(
                f"`date` is required once an observation has had it, and {position(head)}. Add it.", "date"
            )
        if first_moment(date) <= first_moment(head.as_of):
            raise OutOfSequence(
                f"A new day must come after the latest, but this is {format_stamp(date)} and {position(head)}. "
                f"To insert a missing day, use PUT /observations/{format_stamp(date)}.",
                "date",
            )
    if step not in (None, next_step):
        expected = "The first prices only set the base, at step 0" if next_step == 0 else f"Step {next_step} is next"
        raise OutOfSequence(f"{expected}, but this is step {step}. Send the steps in turn.", "step")
    if after not in (None, head.step, head.as_of):
        raise OutOfSequence(
            f"`after` must be the latest observation, but it is {format_point(after)} and {position(head)}. "
            "Send the days in between first.",
            "after",
        )
