"""The rules for letting assets join and leave at a day that is stored already."""

from dataclasses import replace

import numpy as np

from houp.core import Log, format_when
from houp.errors import Conflict
from houp.portfolios.planning import (
    Change,
    check_clock,
    check_joiners_have_closes,
    columns_by_name,
    day_values,
    following_on,
    held_after,
    held_before,
    no_such_day,
    same_closes,
    stored_step,
)
from houp.schemas import AssetChange
from houp.store import Amendment, Head, Reads
from houp_engine.base import Floats


def plan_swap(reads: Reads, head: Head, request: AssetChange) -> Change:
    """Plan a change of assets at a stored close. It comes on top of any that the day has, and is safe to repeat."""
    head = head.naming(request.add)
    at = head.step if request.at is None else request.at
    if not isinstance(at, int):
        check_clock(head, at, "at")
    if (step := stored_step(reads, head, at)) is None:
        raise no_such_day(head, at)

    rest = reads.pieces(head, range(step, head.step + 1))
    stored = next(rest)
    old = stored[:1]
    new = replace(old, held=held_after(head, old.held[0], old.held[0], request.add, request.remove)[None])
    later = following_on(head, old.held[0], new, stored[1:])
    closes = _closes(head, request, old)
    if (new.held == old.held).all():
        return Change()
    if old.priced[0]:  # after a day of relatives no close is remembered, and a joiner's is not either
        check_joiners_have_closes(head, np.isnan(closes) & new.held[0] & ~old.held[0])
        new = replace(new, prices=closes[None])
    before, after = (day_values(head, day, 0, held_before(head, step) if step else day.held[0]) for day in (old, new))
    amendments = [] if head.is_empty else [Amendment("correct", step, old.stamp(0), before, after)]
    return Change.between(head, stored, new.then(later), amendments, rest=rest)


def _closes(head: Head, request: AssetChange, day: Log) -> Floats:
    """The day's closes [K], with those of the request where it has none. One that it has must agree."""
    given = np.full(len(head.setup.assets), np.nan)
    for column, name in columns_by_name(head, list(request.prices), "prices").items():
        given[column] = request.prices[name]
    if not (agrees := same_closes(given, day.prices[0])).all():
        column, label = int(agrees.argmin()), format_when(day.when(0))
        raise Conflict(
            f"A change of assets leaves stored closes alone, but {head.setup.assets[column]}'s for {label} is "
            f"{day.prices[0, column]:.8g} and `prices` has {given[column]:.8g}. If the stored one is wrong, correct "
            "that day.",
            "prices",
        )
    return np.where(np.isnan(day.prices[0]), given, day.prices[0])
