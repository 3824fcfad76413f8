"""Stamps in bulk: `datetime64[D]` for days, `datetime64[us]` for times in UTC, and NaT where there is no date."""

from datetime import UTC, datetime
from typing import cast

import numpy as np
from numpy.typing import NDArray

from houp.core.time._stamps import Stamp

Dates = NDArray[np.datetime64]

DAYS = np.dtype("datetime64[D]")
TIMES = np.dtype("datetime64[us]")


def weekdays(dates: Dates) -> NDArray[np.int64]:
    """0 for Monday, and 6 for Sunday."""
    return (dates.astype(DAYS).astype(np.int64) + 3) % 7


def to_datetime64(stamp: Stamp | None) -> np.datetime64:
    if isinstance(stamp, datetime):
        return np.datetime64(stamp.replace(tzinfo=None), "us")
    return np.datetime64(stamp, "D")


def to_stamp(date: np.datetime64) -> Stamp | None:
    """The inverse of `to_datetime64`.

    >>> to_stamp(np.datetime64("2024-03-13")), to_stamp(to_datetime64(None))
    (datetime.date(2024, 3, 13), None)
    """
    stamp = cast(Stamp | None, date.item())
    return stamp.replace(tzinfo=UTC) if isinstance(stamp, datetime) else stamp
