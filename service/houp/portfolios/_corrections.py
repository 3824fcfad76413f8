"""The rules for amending, inserting and removing a stored day, and for what that does to the day after it.

The next day's prices were taken against a close that may now have changed.
Say the closes are stored as 100, 110 and 102, and 110 is corrected to 101. That day's relative falls from 1.1 to 1.01,
so the next day's is multiplied by 1.1 ÷ 1.01, and the total move stays 1.02. A day's "base" is the close that it was
taken against. The route `correct_observation` describes the cases in which the next day brought a base of its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from houp.core import Log, Notice, Stamp, When, format_stamp, format_when, listed, notice
from houp.errors import Conflict, ImplausibleMove, InvalidRequest, OutOfSequence, Remedy
from houp.portfolios._change import (
    AGREEMENT,
    Change,
    confirmed,
    day_values,
    last_moves_dropped,
    later_days_after,
    names_of,
    same_days,
)
from houp.portfolios._days import (
    base_closes,
    base_day,
    blank_day,
    check_moves,
    days_around,
    days_before,
    find_day,
    first_step_from,
    has_split_or_dividend,
    has_traded,
    no_such_day,
    observed_day,
    price_relatives,
    same_closes,
    with_signals,
)
from houp.prices import likely_split
from houp.schemas import Observation
from houp.store import Amendment, Head, Reads
from houp_engine.base import Floats, Mask


def plan_correction(reads: Reads, head: Head, when: When, observation: Observation) -> Change:
    """Plan to correct the day at a date or step, or to insert a date that is missing."""
    if observation.after is not None:
        raise InvalidRequest("`after` is for adding a day, and this corrects one. Leave it out.", "after")
    head = head.with_columns_for(observation.add or ())
    step = find_day(reads, head, when)
    if step is not None:
        _check_labels(observation, step, reads.stamps(head, [step])[0])
        return plan_amendment(reads, head, step, observation)
    if isinstance(when, int) or observation.has_only_signals:
        raise no_such_day(head, when)
    return _insert(reads, head, when, observation)


def as_first_post(reads: Reads, head: Head, when: When, observation: Observation) -> Observation | None:
    """To insert a date into an empty portfolio is to post its first day. This gives that post, or else None."""
    if not head.is_empty or isinstance(when, int) or observation.after is not None or observation.has_only_signals:
        return None
    _check_labels(observation, first_step_from(reads, head, when), when)
    return observation.model_copy(update={"date": when})


def _insert(reads: Reads, head: Head, stamp: Stamp, observation: Observation) -> Change:
    step = first_step_from(reads, head, stamp)
    _check_labels(observation, step, stamp)
    if step == 0:
        raise OutOfSequence(
            f"A day is inserted after the first prices of {head.name}, but {format_stamp(stamp)} is before them. "
            "To start earlier, backfill a longer history, and have it replace the stored days."
        )
    stored, rest = days_around(reads, head, step)
    through = stored.held[0]
    new = observed_day(head, observation, blank_day(step, stamp, stored), stored[:1])
    warnings = check_moves(head, new, partial(days_before, reads, head, step), through, observation.force, observation)
    shift = _Shift(1 / new.relatives[0], stored.prices[0], new.prices[0])
    stored = _to_next_closes(stored, rest, step, shift)
    next_days = later_days_after(head, through, new, replace(stored[1:], first_step=step + 1))
    # After a longer gap, the next day may start from a day that is still missing, and then holds none of this move.
    spans_this_day = len(next_days) > 0 and _starts_from(head, next_days, stored.prices[0], new.held[0])
    shift = replace(shift, is_presumed=spans_this_day)
    later, adjustments, later_warnings = _keep_total_move(head, new, next_days, shift, observation.force)
    insertion = Amendment("insert", step, stamp, None, day_values(head, new, 0, through))
    return Change.between(
        head, stored, stored[:1].then(new, later), [insertion, *adjustments], warnings + later_warnings, rest
    )


def _starts_from(head: Head, day: Log, closes: Floats, held: Mask) -> bool:
    """Whether a day may have been taken against these closes [K]. A split or dividend restates one asset, not all."""
    return bool((same_closes(base_closes(day), closes) & held & ~head.setup.is_cash).any())


def _check_labels(observation: Observation, step: int, stamp: Stamp | None) -> None:
    for field, given, actual in (("date", observation.date, stamp), ("step", observation.step, step)):
        if given is not None and given != actual:
            raise InvalidRequest(
                f"The path names {format_when(stamp or step)}, but the body names {format_when(given)}. "
                f"Leave `{field}` out.",
                field,
            )


# Giving a stored day other values, by a correction or because it was provisional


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
    shift = _Shift(lost_move, old.prices[0], new.prices[0], is_presumed=bool(old.priced[0]))
    stored = _to_next_closes(stored, rest, step + 1, shift)
    later = later_days_after(head, old.held[0], new, stored.since(step + 1))
    later, adjustments, later_warnings = _keep_total_move(head, new, later, shift, force)
    before, after = (day_values(head, day, 0, through if step else day.held[0]) for day in (old, new))
    amendments = [Amendment("correct", step, old.stamp(0), before, after), *adjustments]
    wanted = stored[: step - stored.first_step].then(new, later)
    return Change.between(head, stored, wanted, amendments, warnings + later_warnings, rest)


def _amended(head: Head, observation: Observation, old: Log, day_before: Log) -> Log:
    if observation.has_only_signals:
        return with_signals(head, observation, old)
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
    unchanged = (new.prices == old.prices) & ~new.untraded & ~has_split_or_dividend(head, observation)
    return replace(new, relatives=np.where(unchanged, old.relatives, new.relatives))


def _lost_move(head: Head, observation: Observation, old: Log, new: Log) -> Floats:
    """What each asset's move loses because its close was wrong, [K]. After a missed split only the base is wrong."""
    closes, bases = price_relatives(old.prices[0], new.prices[0]), price_relatives(base_closes(old), base_closes(new))
    with np.errstate(divide="ignore"):
        was_wrong = np.abs(np.log(closes)) > np.abs(np.log(bases))
    was_wrong |= np.isnan(old.prices[0]) & ~np.isnan(new.prices[0])
    lost_move = np.where(was_wrong, price_relatives(old.relatives[0], new.relatives[0]), 1.0)
    is_on_one_scale = (
        has_split_or_dividend(head, observation) & ~np.isnan(old.prices[0]) & (observation.previous_prices is None)
    )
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


# Removing a day


def plan_removal(reads: Reads, head: Head, when: When, revision: int | None, force: bool) -> Change:
    """Plan to remove the day at a date or step."""
    if revision is None and isinstance(when, int):
        raise InvalidRequest(
            "Removing by step needs the current `revision`, since a repeat would remove the next day.",
            remedies=[Remedy("revision", head.revision, does="remove the step as it is now")],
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
        return Change.between(head, stored, head.setup.blank_log(), [removal])
    day_before, moved = _with_changes_of(head, day, stored[:1])
    moved += confirmed(last_moves_dropped(head, day, stored.held[0] & ~day.held[0]), force)
    # An asset that left the day before and came back on this one is now held through it, so it has a move too.
    lost_move = np.where(stored.held[0], day.relatives[0], price_relatives(day.prices[0], day_before.prices[0]))
    shift = _Shift(lost_move, old_closes=day.prices[0], new_closes=day_before.prices[0])
    stored = _to_next_closes(stored, rest, step + 1, shift)
    later, adjustments, warnings = _keep_total_move(
        head, day_before, replace(stored[2:], first_step=step), shift, force
    )
    return Change.between(head, stored, day_before.then(later), [removal, *adjustments], moved + warnings, rest)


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


# The day after a correction

# A base counts as the new close if it is this many times nearer to it than to the old one. Rounding or a dividend
# stays within that, and a split does not.
_FAR_NEARER = 4


@dataclass(frozen=True)
class _Shift:
    """How a correction moves the closes before the next day. Each array is [K], with NaN for an unknown close."""

    lost_move: Floats  # old total move ÷ new total move, up to the next day
    old_closes: Floats
    new_closes: Floats
    is_presumed: bool = True  # whether to adjust a next day whose base is neither the old close nor the new

    @property
    def moved(self) -> Mask:
        """Which assets have another move or another close, [K]."""
        return np.asarray((self.lost_move != 1) | ~same_closes(self.old_closes, self.new_closes))

    def never_rested_on_old(self, base: Floats) -> Mask:
        """Which of a day's bases [K] never rested on the old close, as where `previous_prices` had the right one."""
        # The two closes may come from downloads on different scales, so each is tried on both that are known.
        from_old = np.fmin(_distance(base, self.old_closes), _distance(base, self.new_closes * self.lost_move))
        from_new = np.fmin(_distance(base, self.new_closes), _distance(base, self.old_closes / self.lost_move))
        if self.is_presumed:
            return _FAR_NEARER * from_new < from_old
        return np.isnan(from_old) | (from_old > AGREEMENT)

    def is_new_close(self, base: Floats) -> Mask:
        """Which bases [K] are the new close, so that surely no move is lost or counted twice."""
        closes = np.where(np.isnan(self.new_closes), self.old_closes / self.lost_move, self.new_closes)
        return _distance(base, closes) <= AGREEMENT


def _to_next_closes(stored: Log, rest: Iterator[Log], step: int, shift: _Shift) -> Log:
    """`stored`, and as much of the `rest` as it takes for each asset that a shift has moved to trade from `step` on."""
    pieces, waiting = [stored], shift.moved
    while True:
        later = pieces[-1].since(step)
        waiting = waiting & (later.held & ~has_traded(later)).all(axis=0)
        if not (waiting.any() and later.priced.all() and (more := next(rest, None))):
            return stored.then(*pieces[1:])
        pieces.append(more)


@np.errstate(all="ignore")  # a value that overflows is refused below
def _keep_total_move(
    head: Head, before: Log, later: Log, shift: _Shift, force: bool
) -> tuple[Log, list[Amendment], list[Notice]]:
    """Give the move that a correction took away to each asset's next close, if that came as prices.

    `before` is the day before the `later` ones. An asset that has left has no next close.
    """
    adjusted, held = later.copy(), before.held[0]
    amendments: list[Amendment] = []
    warnings: list[Notice] = []
    owed = held & (shift.lost_move != 1)
    unchecked = held & shift.moved
    for row in range(len(later)):
        stored, day = later[row : row + 1], adjusted[row : row + 1]
        if not unchecked.any():
            break
        if not day.priced[0]:  # relatives that the user sent are never adjusted
            warnings += confirmed(_doubts_after_relatives(later[row:], shift, owed), force)
            break
        # An asset that did not trade carries its last price, so the move waits until it trades.
        traded = has_traded(day)[0]
        owed &= ~shift.never_rested_on_old(base_closes(day))
        day.relatives[0, owed & traded] *= shift.lost_move[owed & traded]
        day.prices[0, owed & ~traded] /= shift.lost_move[owed & ~traded]
        warnings += confirmed(
            _doubts(head, stored, day, unchecked & traded & ~shift.is_new_close(base_closes(day))), force
        )
        if not same_days(stored, day).all():
            _check_carried_closes(day)
            warnings += check_moves(head, day, partial(before.then, adjusted[:row]), owed & traded, force)
            old, new = day_values(head, stored, 0, held), day_values(head, day, 0, held)
            amendments.append(Amendment("adjust", day.first_step, day.stamp(0), old, new))
        held = day.held[0]
        owed, unchecked = owed & held & ~traded, unchecked & held & ~traded
    return adjusted, amendments, warnings


def _doubts_after_relatives(later: Log, shift: _Shift, owed: Mask) -> list[Notice]:
    """Doubt days of relatives that led from the old close to the base of the next prices, and now no longer do."""
    row = int(later.priced.argmax())
    reached = shift.old_closes * later.relatives[:row].prod(axis=0)
    if not (row and (owed & (_distance(base_closes(later[row : row + 1]), reached) <= AGREEMENT)).any()):
        return []
    first, priced = format_when(later.when(0)), format_when(later.when(row))
    detail = f"{first} came as relatives and stays, so the moves no longer lead to the closes of {priced}. Check both."
    return [notice("next_day_in_doubt", detail)]


def _check_carried_closes(day: Log) -> None:
    if np.isin(day.prices, (0, np.inf)).any():
        raise ImplausibleMove(
            f"A close must fit in a float, but one that this carries to {format_when(day.when(0))} does not. "
            "Check the prices."
        )


def _distance(closes: Floats, others: Floats) -> Floats:
    return np.abs(np.log(closes / others))


def _doubts(head: Head, stored: Log, day: Log, doubtful: Mask) -> list[Notice]:
    moves = [
        f"{asset}'s stays {new:.6g}" if new == old else f"{asset}'s goes from {old:.6g} to {new:.6g}"
        for asset, old, new, is_doubtful in zip(
            head.setup.assets, stored.relatives[0], day.relatives[0], doubtful, strict=True
        )
        if is_doubtful
    ]
    detail = (
        f"The closes do not show that {format_when(day.when(0))} follows on from the day before it, as after a split "
        f"or a gap. Of its relatives, {listed(moves)}. If one is wrong, that day needs correcting too, by `relatives`."
    )
    return [notice("next_day_in_doubt", detail)] if moves else []
