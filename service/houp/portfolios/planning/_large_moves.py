"""A file's largest moves, each with the day that `splits` would need to undo it."""

from houp.core import DOUBTFUL_MOVE, Log, Market
from houp.prices import is_beyond, largest_moves, split_day
from houp.schemas import BackfillOptions
from houp_engine.base import Mask

_MOST_LISTED = 10


def large_moves(
    market: Market, days: Log, is_new: Mask, forced: Mask, options: BackfillOptions
) -> list[dict[str, object]]:
    """Describe the moves [N, K] of a market's last N rows that were `forced`, and then the largest other new ones."""
    places = largest_moves(days.relatives, forced, _MOST_LISTED)
    others = is_new & ~forced & is_beyond(days.relatives, DOUBTFUL_MOVE)
    places += largest_moves(days.relatives, others, _MOST_LISTED - len(places))
    return [
        {
            "step": days.first_step + row,
            "date": days.stamp(row),
            "asset": market.assets[column],
            "relative": float(days.relatives[row, column]),
            "needs_force": bool(forced[row, column]),
            "split_day": split_day(market, row + len(market.dates) - len(days), column, options),
        }
        for row, column in sorted(places)
    ]
