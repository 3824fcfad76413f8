from ._plausibility import (
    NOTABLE_MOVE,
    check_days,
    check_market,
    check_not_future,
    largest_moves,
    unfinished_bar,
    without_total_losses,
)
from ._reader import read_array, read_frame, read_market

__all__ = [
    "NOTABLE_MOVE",
    "check_days",
    "check_market",
    "check_not_future",
    "largest_moves",
    "read_array",
    "read_frame",
    "read_market",
    "unfinished_bar",
    "without_total_losses",
]
