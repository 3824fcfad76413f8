"""The rules for removing a stored day."""

from dataclasses import replace

from houp.core import Log, When, format_when
from houp.errors import Conflict, InvalidRequest
from houp.portfolios.changes._change import Change, day_values
from houp.portfolios.changes._labels import (
    days_around,
    find_day,
    no_such_day,
)
from houp.portfolios.changes._next_day import Shift, keep_total
from houp.store import Amendment, Head, Reads


def plan_removal(reads: Reads, head: Head, when: When, revision: int | None, force: bool) -> Change:
    """Plan to remove the day at a date or step."""
    if revision is None and isinstance(when, int):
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
    step = find_day(reads, head, when)
    if step is None:
        raise no_such_day(head, when)
    if step == 0 and head.step > 0:
        raise InvalidRequest(
            f"{format_when(when)} holds the first prices, which later days rest on. Correct them instead."
        )

    stored = days_around(reads, head, step)
    day = stored.since(step)[:1]
    removal = Amendment("remove", step, day.stamp(0), day_values(head, day, 0), None)
    if step == 0:
        return Change.between(stored, Log.blank(len(head.setup.assets)), [removal])
    shift = Shift(day.relatives[0], old_closes=day.prices[0], new_closes=stored.prices[0])
    later, adjustments, warnings = keep_total(head, replace(stored[2:], first_step=step), shift, force)
    return Change.between(stored, stored[:1].then(later), [removal, *adjustments], warnings)
