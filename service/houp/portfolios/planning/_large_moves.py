"""A file's largest moves, each with the day that `splits` would need to undo it."""

from datetime import UTC, date, datetime

import numpy as np

from houp.core import Market, to_stamp
from houp.portfolios.planning._aligning import Alignment
from houp.prices import NOTABLE_MOVE, largest_moves
from houp.schemas import BackfillOptions
from houp.store import Head
from houp_engine.base import LEAST_RELATIVE, Floats

_MOST_LISTED = 10


def large_moves(
    head: Head, alignment: Alignment, relatives: Floats, market: Market, options: BackfillOptions
) -> list[dict[str, object]]:
    """Describe the largest of `relatives` [N, K], which has a row for each of the file's days."""
    days, max_move = alignment.days, head.setup.max_move

    def describe(row: int, column: int) -> dict[str, object]:
        relative = float(relatives[row, column])
        may_be_split = market.prices is not None and relative != LEAST_RELATIVE
        return {
            "step": days.first_step + row,
            "date": days.stamp(row),
            "asset": head.setup.assets[column],
            "relative": relative,
            "needs_force": not 1 / max_move <= relative <= max_move,
            "split_day": _split_day(market, row + alignment.first_row, options) if may_be_split else None,
        }

    return [describe(*place) for place in largest_moves(relatives, min(NOTABLE_MOVE, max_move), _MOST_LISTED)]


def _split_day(market: Market, row: int, options: BackfillOptions) -> date | None:
    """The day that begins between a row and the one before it, if one does."""
    if row == 0 or np.isnat(market.dates[row - 1]):
        return None
    before, day = (
        stamp.astimezone(options.zone or UTC).date() if isinstance(stamp, datetime) else stamp
        for stamp in map(to_stamp, market.dates[row - 1 : row + 1])
    )
    return None if day == before else day
