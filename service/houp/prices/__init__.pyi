from ._plausibility import check_days, check_market, check_not_future, unfinished_bar, without_total_losses
from ._reader import read_array, read_frame, read_market

__all__ = [
    "check_days",
    "check_market",
    "check_not_future",
    "read_array",
    "read_frame",
    "read_market",
    "unfinished_bar",
    "without_total_losses",
]
