"""What a correction does to the day after it, whose prices were taken against a close that may now have changed.

Say the closes are stored as 100, 110 and 102, and 110 is corrected to 101. That day's relative falls from 1.1 to 1.01,
so the next day's is multiplied by 1.1 ÷ 1.01, and the total move stays 1.02. A day's "base" is the close that it was
taken against. The route `correct_observation` describes the cases in which the next day brought a base of its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from houp.core import Log, format_when, listed, notice
from houp.errors import ImplausibleMove
from houp.portfolios.planning._change import AGREEMENT, confirmed, day_values, same_days
from houp.portfolios.planning._closes import has_traded, own_base, same_closes
from houp.portfolios.planning._days import check_moves
from houp.schemas import Notice
from houp.store import Amendment, Head
from houp_engine.base import Floats, Mask

# A base counts as the new close if it is this many times nearer to it than to the old one. Rounding or a dividend
# stays within that, and a split does not.
_FAR_NEARER = 4


@dataclass(frozen=True)
class Shift:
    """How a correction moves the closes before the next day. Each array is [K], with NaN for an unknown close."""

    lost_move: Floats  # old total move ÷ new total move, up to the next day
    old_closes: Floats
    new_closes: Floats
    is_presumed: bool = True  # whether to adjust a next day whose base is neither the old close nor the new

    @property
    def moved(self) -> Mask:
        """Which assets have another move or another close, [K]."""
        return np.asarray((self.lost_move != 1) | ~same_closes(self.old_closes, self.new_closes))

    def spares(self, base: Floats) -> Mask:
        """Which of a day's bases [K] never rested on the old close, as where `previous_prices` had the right one."""
        # The two closes may come from downloads on different scales, so each is tried on both that are known.
        from_old = np.fmin(_distance(base, self.old_closes), _distance(base, self.new_closes * self.lost_move))
        from_new = np.fmin(_distance(base, self.new_closes), _distance(base, self.old_closes / self.lost_move))
        if self.is_presumed:
            return _FAR_NEARER * from_new < from_old
        return np.isnan(from_old) | (from_old > AGREEMENT)

    def joins(self, base: Floats) -> Mask:
        """Which bases [K] are the new close, so that surely no move is lost or counted twice."""
        closes = np.where(np.isnan(self.new_closes), self.old_closes / self.lost_move, self.new_closes)
        return _distance(base, closes) <= AGREEMENT


def to_next_closes(stored: Log, rest: Iterator[Log], step: int, shift: Shift) -> Log:
    """`stored`, and as much of the `rest` as it takes for each asset that a shift has moved to trade from `step` on."""
    pieces, waiting = [stored], shift.moved
    while True:
        later = pieces[-1].since(step)
        waiting = waiting & (later.held & ~has_traded(later)).all(axis=0)
        if not (waiting.any() and later.priced.all() and (more := next(rest, None))):
            return stored.then(*pieces[1:])
        pieces.append(more)


@np.errstate(all="ignore")  # a value that overflows is refused below
def keep_total(
    head: Head, before: Log, later: Log, shift: Shift, force: bool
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
        if not day.priced[0]:  # relatives are the user's own word
            warnings += confirmed(_doubts_after_relatives(later[row:], shift, owed), force)
            break
        # An asset that did not trade carries its last price, so the move waits until it trades.
        traded = has_traded(day)[0]
        owed &= ~shift.spares(own_base(day))
        day.relatives[0, owed & traded] *= shift.lost_move[owed & traded]
        day.prices[0, owed & ~traded] /= shift.lost_move[owed & ~traded]
        warnings += confirmed(_doubts(head, stored, day, unchecked & traded & ~shift.joins(own_base(day))), force)
        if not same_days(stored, day).all():
            _check_carried_closes(day)
            warnings += check_moves(head, day, partial(before.then, adjusted[:row]), owed & traded, force)
            old, new = day_values(head, stored, 0, held), day_values(head, day, 0, held)
            amendments.append(Amendment("adjust", day.first_step, day.stamp(0), old, new))
        held = day.held[0]
        owed, unchecked = owed & held & ~traded, unchecked & held & ~traded
    return adjusted, amendments, warnings


def _doubts_after_relatives(later: Log, shift: Shift, owed: Mask) -> list[Notice]:
    """Doubt days of relatives that led from the old close to the base of the next prices, and now no longer do."""
    row = int(later.priced.argmax())
    reached = shift.old_closes * later.relatives[:row].prod(axis=0)
    if not (row and (owed & (_distance(own_base(later[row : row + 1]), reached) <= AGREEMENT)).any()):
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
