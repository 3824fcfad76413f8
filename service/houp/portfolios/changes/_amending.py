"""The rules for giving a stored day other values, by a correction or because it was provisional."""

from dataclasses import replace
from functools import partial

import numpy as np

from houp.core import Log, format_when, listed
from houp.errors import Conflict, InvalidRequest, Remedy
from houp.portfolios.planning import (
    AGREEMENT,
    Change,
    Shift,
    base_day,
    check_moves,
    day_values,
    days_around,
    days_before,
    following_on,
    has_event,
    keep_total,
    observed_day,
    own_base,
    price_relatives,
    same_days,
    to_next_closes,
)
from houp.prices import likely_split
from houp.schemas import Observation
from houp.store import Amendment, Head, Reads
from houp_engine.base import Floats


def plan_amendment(reads: Reads, head: Head, step: int, observation: Observation) -> Change:
    """Plan to put an observation in the place of a stored day, and to adjust the next day if that rests on it."""
    stored, rest = days_around(reads, head, step)
    old, through, force = stored.since(step)[:1], stored.held[0], observation.force
    new = _amended(head, observation, old, stored[:1])
    if same_days(old, new).all():
        return Change()

    is_new = (new.relatives != old.relatives)[0]
    warnings = check_moves(head, new, partial(days_before, reads, head, step), is_new, force, observation)
    if observation.prices is None and old.priced[0] and step == head.step and not force:
        _check_closes_may_stay(head, old, new)
    lost_move = _lost_move(head, observation, old, new)
    # A first close has no move of its own, but the next day was taken against it.
    lost_move = np.where(through & (step > 0), lost_move, price_relatives(old.prices[0], new.prices[0]))
    shift = Shift(lost_move, old.prices[0], new.prices[0], is_presumed=bool(old.priced[0]))
    stored = to_next_closes(stored, rest, step + 1, shift)
    later = following_on(head, old.held[0], new, stored.since(step + 1))
    later, adjustments, later_warnings = keep_total(head, new, later, shift, force)
    before, after = (day_values(head, day, 0, through if step else day.held[0]) for day in (old, new))
    amendments = [Amendment("correct", step, old.stamp(0), before, after), *adjustments]
    wanted = stored[: step - stored.first_step].then(new, later)
    return Change.between(head, stored, wanted, amendments, warnings + later_warnings, rest)


def _amended(head: Head, observation: Observation, old: Log, day_before: Log) -> Log:
    if old.first_step == 0:
        if observation.prices is None or observation.previous_prices is not None:
            raise InvalidRequest("Step 0 holds the first prices and has no move. Correct it with `prices` alone.")
        return base_day(head, observation, old)
    new = observed_day(head, observation, old, day_before)
    if observation.prices is None:
        return replace(new, prices=old.prices.copy())
    if observation.previous_prices is not None:
        return new
    # An asset whose close is unchanged keeps its relative: dividing again could change the last digit.
    unchanged = (new.prices == old.prices) & ~new.untraded & ~has_event(head, observation)
    return replace(new, relatives=np.where(unchanged, old.relatives, new.relatives))


def _lost_move(head: Head, observation: Observation, old: Log, new: Log) -> Floats:
    """What each asset's move loses because its close was wrong, [K]. After a missed split only the base is wrong."""
    closes, bases = price_relatives(old.prices[0], new.prices[0]), price_relatives(own_base(old), own_base(new))
    with np.errstate(divide="ignore"):
        was_wrong = np.abs(np.log(closes)) > np.abs(np.log(bases))
    was_wrong |= np.isnan(old.prices[0]) & ~np.isnan(new.prices[0])
    lost_move = np.where(was_wrong, price_relatives(old.relatives[0], new.relatives[0]), 1.0)
    is_on_one_scale = has_event(head, observation) & ~np.isnan(old.prices[0]) & (observation.previous_prices is None)
    return np.where(is_on_one_scale, closes, lost_move)


def _check_closes_may_stay(head: Head, old: Log, new: Log) -> None:
    """Refuse to correct the latest closes by relatives, unless those only undo a split."""
    changes = (old.relatives[0] / new.relatives[0]).tolist()
    doubted = [
        asset
        for asset, change, close in zip(head.setup.assets, changes, old.prices[0], strict=True)
        if abs(change - 1) > AGREEMENT and not np.isnan(close) and not likely_split(change)
    ]
    if doubted:
        raise Conflict(
            f"The next prices are taken against the closes of {format_when(old.when(0))}, but `relatives` would change "
            f"the move of {listed(doubted)} and leave its close.",
            remedies=[
                Remedy("prices", does="correct a wrong close, or name a dividend"),
                Remedy("force", True, does="keep the closes as they are"),
            ],
        )
