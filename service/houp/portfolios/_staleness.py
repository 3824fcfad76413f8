"""Whether a portfolio's feed has stopped."""

from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np

from houp.core import LEAST_SECONDS_FOR_DAYS, LEAST_SECONDS_FOR_TIMES, stale_from, to_datetime64
from houp.store import Age, Reads
from houp_engine.base import Cache

_LONGEST_LAG = timedelta(minutes=35)  # free quotes come 15 or 20 minutes late, after a bar that is dated by its start
_LONGEST_PAUSE = timedelta(days=740)  # two yearly bars
_moments = Cache[np.datetime64](32 * 2**20, lambda _: 300)  # from which each is stale, by tag


def is_stale(reads: Reads, age: Age) -> bool:
    """Most sound portfolios need no query for this, and the others one after each write."""
    if (known := known_staleness(age)) is not None:
        return known
    _moments.put(age.tag, moment := stale_from(partial(reads.last_dates, age)))
    return _has_passed(moment, age)


def known_staleness(age: Age) -> bool | None:
    """Whether a portfolio is stale, or None if that takes a query."""
    seconds = (datetime.now(UTC) - age.dated).total_seconds()
    if age.stale_after is not None:
        return seconds > age.stale_after
    least = LEAST_SECONDS_FOR_TIMES if isinstance(age.as_of, datetime) else LEAST_SECONDS_FOR_DAYS
    if age.as_of is None or seconds < least:
        return False
    if seconds > _LONGEST_PAUSE.total_seconds():
        return True
    return None if (moment := _moments.get(age.tag)) is None else _has_passed(moment, age)


def _has_passed(moment: np.datetime64, age: Age) -> bool:
    now, lag = datetime.now(UTC), age.arrived_at - age.dated  # a feed that is always this late is not stale for it
    return bool(to_datetime64(now - lag if timedelta(0) < lag < _LONGEST_LAG else now) >= moment)
