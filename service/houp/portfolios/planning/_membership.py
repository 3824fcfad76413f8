"""What `add` and `remove` make of the assets that are held."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from houp.core import Log, Notice, Term, format_when, listed, notice, unmeetable_limits
from houp.errors import InvalidRequest
from houp.portfolios.planning._names import columns_by_name, names_of
from houp.store import Head
from houp_engine.base import Mask


def held_after(head: Head, before: Mask, usual: Mask, add: Sequence[str] | None, remove: Sequence[str] | None) -> Mask:
    """The assets held after a close [K], given those `before` it. A list that is None leaves that part as in `usual`.

    To add an asset that is held already changes nothing, and neither does removing one that is not.
    """
    if add is None and remove is None:
        return usual
    joiners = usual & ~before if add is None else named(head, add, "add")
    leavers = before & ~usual if remove is None else named(head, remove, "remove")
    if add and remove and (both := names_of(head, joiners & leavers)):
        raise InvalidRequest(
            f"An asset either joins or leaves, but `add` and `remove` both name {listed(both)}. Choose one.", "remove"
        )
    return (before | joiners) & ~leavers if remove is not None else (before & ~leavers) | joiners


def named(head: Head, names: Sequence[str], field: str) -> Mask:
    chosen = np.zeros(len(head.setup.assets), bool)
    chosen[list(columns_by_name(head, names, field))] = True
    return chosen


def following_on(head: Head, was: Mask, day: Log, later: Log) -> Log:
    """The later days, once a day's assets are those of `day` and no longer `was` [K].

    An asset that now leaves stays out until it next joined. One cannot join, since the later days lack its values.
    """
    if (day.held[0] == was).all():
        return later
    if len(later) and (joiners := names_of(head, day.held[0] & ~was)):
        raise InvalidRequest(
            f"An asset can join only at the latest day, but {format_when(day.when(0))} has later ones, which lack the "
            f"values of {listed(joiners)}. Add it now, or backfill a new portfolio with its history.",
            "add",
        )
    dropped = was & ~day.held[0] & np.logical_and.accumulate(later.held, axis=0)
    changed = replace(later, held=later.held & ~dropped)
    _check_limits_still_hold(head, np.vstack([was, later.held]), day.then(changed))
    return changed


def carried_on(head: Head, old: Log, new: Log, rest: Iterable[Log]) -> Iterator[Log]:
    """The pieces of the stored log after the day `old`, once they follow on from `new`, which may have another step."""
    for stored in rest:
        piece = following_on(head, old.held[0], new, replace(stored.copy(), first_step=new.first_step + 1))
        piece.clear_unheld(new.held[0])
        old, new = stored[-1:], piece[-1:]
        yield piece


def last_moves_dropped(head: Head, removed_day: Log, leavers: Mask) -> list[Notice]:
    """Say that the `leavers` [K] now leave before a removed day, so that no later close takes over its move."""
    columns = np.flatnonzero(leavers & (removed_day.relatives[0] != 1)).tolist()
    moves = [f"{head.setup.assets[column]}'s {removed_day.relatives[0, column]:.6g}" for column in columns]
    detail = (
        f"The last move of an asset that left goes with the removed day, {format_when(removed_day.when(0))}: "
        f"{listed(moves)}. If it was real, it belongs in the asset's value on the day before."
    )
    return [notice("last_move_dropped", detail)] if moves else []


def _check_limits_still_hold(head: Head, was: Mask, log: Log) -> None:
    """Refuse to leave too few assets for the limits. If a file has done so already, a change may ease that."""
    for row in np.flatnonzero(log.begins_term & (log.held != was).any(axis=1)).tolist():
        old, new = (Term.of(0, held, log.limits[row]) for held in (was[row], log.held[row]))
        if len(new.held) >= 2 and head.setup.holds_equally(new):
            room, old_room = (head.setup.asked_bounds(term).highest.sum() for term in (new, old))
            if room < old_room:
                raise unmeetable_limits(head.setup, new, format_when(log.when(row)), "remove")
