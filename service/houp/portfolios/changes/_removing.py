"""The rules for removing a stored day."""

from dataclasses import replace

import numpy as np

from houp.core import Log, Notice, When, format_when, listed, notice
from houp.errors import Conflict, InvalidRequest, Remedy
from houp.portfolios.planning import (
    Change,
    Shift,
    confirmed,
    day_values,
    days_around,
    find_day,
    keep_total,
    last_moves_dropped,
    names_of,
    no_such_day,
    price_relatives,
    to_next_closes,
)
from houp.store import Amendment, Head, Reads


def plan_removal(reads: Reads, head: Head, when: When, revision: int | None, force: bool) -> Change:
    """Plan to remove the day at a date or step."""
    if revision is None and isinstance(when, int):
        raise InvalidRequest(
            "Removing by step needs the current `revision`, since a repeat would remove the next day.",
            remedies=[Remedy("revision", head.revision, does="remove the step as it is now")],
        )
    if revision not in (None, head.revision):
        raise Conflict(
            f"{head.name} is at revision {head.revision}, not {revision}. Look at its observations again: "
            "the day may be gone already.",
            "revision",
        )
    step = find_day(reads, head, when)
    if step is None:
        raise no_such_day(head, when)
    if step == 0 and head.step > 0:
        raise InvalidRequest(
            f"{format_when(when)} holds the first prices, which later days rest on. Correct them instead."
        )

    stored, rest = days_around(reads, head, step)
    day = stored.since(step)[:1]
    removal = Amendment("remove", step, day.stamp(0), day_values(head, day, 0, stored.held[0]), None)
    if step == 0:
        return Change.between(head, stored, head.setup.roster.blank_log(), [removal])
    day_before, moved = _with_changes_of(head, day, stored[:1])
    moved += confirmed(last_moves_dropped(head, day, stored.held[0] & ~day.held[0]), force)
    # An asset that left the day before and came back on this one is now held through it, so it has a move too.
    lost_move = np.where(stored.held[0], day.relatives[0], price_relatives(day.prices[0], day_before.prices[0]))
    shift = Shift(lost_move, old_closes=day.prices[0], new_closes=day_before.prices[0])
    stored = to_next_closes(stored, rest, step + 1, shift)
    later, adjustments, warnings = keep_total(head, day_before, replace(stored[2:], first_step=step), shift, force)
    change = Change.between(head, stored, day_before.then(later), [removal, *adjustments], moved + warnings, rest)
    return replace(change, is_for_one_revision=revision is not None)


def _with_changes_of(head: Head, day: Log, day_before: Log) -> tuple[Log, list[Notice]]:
    """Move a day's changes of assets and limits to the day before. A joiner's close moves with them."""
    joiners = day.held & np.isnan(day_before.prices) & day_before.priced[:, None]
    moved = replace(
        day_before, held=day.held, limits=day.limits, prices=np.where(joiners, day.prices, day_before.prices)
    )
    if not (names := names_of(head, day.held[0] != day_before.held[0])):
        return moved, []
    detail = f"{listed(names)} joined or left on the removed day, and now do so on {format_when(day_before.when(0))}."
    return moved, [notice("assets_changed", detail)]
