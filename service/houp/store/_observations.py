"""How the log is kept: one row of the table `observations` for each step, as wide as the assets held then.

A row's `relatives` and `untraded` are of the assets that are held through the day, in the sequence of their columns.
Its `prices` are of those and of any that join at its close.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from houp.core import DAYS, TIMES, Log, Roster
from houp_engine.base import Mask

_FLOAT = np.dtype("<f8")
_ROWS_AT_ONCE = 1000


def encode_log(log: Log, roster: Roster) -> Iterator[tuple[int, int | None, bytes, bytes | None, bytes | None]]:
    """Rows of (step, date, relatives, prices, untraded)."""
    for start in range(0, len(log), _ROWS_AT_ONCE):
        part = log[start : start + _ROWS_AT_ONCE]
        steps = range(part.first_step, part.last_step + 1)
        through = roster.held(range(steps.start - 1, steps.stop - 1))
        dates = np.where(np.isnat(part.dates), np.array(None), part.dates.astype(TIMES).astype(np.int64)).tolist()
        relatives = _packed(part.relatives.astype(_FLOAT, copy=False), through)
        prices = _packed(part.prices.astype(_FLOAT, copy=False), (through | part.held) & part.priced[:, None])
        untraded = _packed(part.untraded, through & part.untraded.any(axis=1, keepdims=True))
        for step, date, moves, closes, gaps in zip(steps, dates, relatives, prices, untraded, strict=True):
            yield step, date, moves, closes or None, gaps or None


def decode_log(rows: Sequence[Any], roster: Roster, intraday: bool) -> Log:
    """The inverse of `encode_log`, for at least one row."""
    steps = [row.step for row in rows]
    through, held = roster.held([step - 1 for step in steps]), roster.held(steps)
    return Log(
        first_step=steps[0],
        dates=np.array([row.date for row in rows], TIMES).astype(TIMES if intraday else DAYS),
        relatives=_unpacked([row.relatives for row in rows], through, np.ones(held.shape, _FLOAT)),
        prices=_unpacked([row.prices for row in rows], through | held, np.full(held.shape, np.nan, _FLOAT)),
        untraded=_unpacked([row.untraded for row in rows], through, np.zeros(held.shape, bool)),
        held=held,
        limits=roster.limits(steps),
    )


def _packed(values: NDArray[Any], kept: Mask) -> list[bytes]:
    """The bytes of the kept values of each row."""
    packed = values[kept].tobytes()
    return [packed[start:end] for start, end in pairwise([0, *(kept.sum(axis=1).cumsum() * values.itemsize).tolist()])]


def _unpacked(rows: list[bytes | None], kept: Mask, blank: NDArray[Any]) -> NDArray[Any]:
    is_there = np.array([row is not None for row in rows])
    blank[kept & is_there[:, None]] = np.frombuffer(b"".join(filter(None, rows)), blank.dtype)
    return blank
