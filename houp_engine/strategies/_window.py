"""What rules remember of the last few days."""

import numpy as np

from houp_engine.base import Floats, require_at_most, twin_of
from houp_engine.solvers import assign, weighted_rows
from houp_engine.strategies._rule import Rule

_FAR = 1e100  # a forecast stops here, so that its square is still a float


class Windowed(Rule):
    """A rule whose memory and time grow with its `window`."""

    window: int

    def _microseconds(self, n_assets: int, age: float) -> float:
        return 0.5 + 0.02 * n_assets + self.window * (0.1 + 0.005 * n_assets)

    def _footprint(self, n_assets: int, max_order: int) -> int:
        return self.window * max_order * (n_assets + max_order)

    def _check_size(self, n_assets: int, max_order: int) -> None:
        require_at_most(
            2**21, Windowed._footprint(self, n_assets, max_order), "window × max_order × (assets + max_order)"
        )


def next_day(days: Floats) -> int:
    """Count a day, and return its number, from 1."""
    days[0] += 1
    return int(min(max(days[0], 1.0), 2.0**53))  # compiled code checks no index, so a damaged count must do no harm


def remember(recent: Floats, today: Floats) -> None:
    """Put today's values in the first row of `recent` [w, N], and move the others down."""
    recent[1:] = recent[:-1]
    recent[0] = today


@twin_of(remember)
def _remember(recent: Floats, today: Floats) -> None:
    for ago in range(len(recent) - 1, 0, -1):
        assign(recent[ago], recent[ago - 1])
    assign(recent[0], today)


def recent_prices(prices: Floats, relatives: Floats, day: int) -> Floats:
    """Move on `prices` [w, N], whose row i is the price i days ago over the latest. Returns the rows there are so far.

    >>> recent_prices(np.ones((3, 2)), np.array([2.0, 0.5]), day=1).tolist()
    [[1.0, 1.0], [0.5, 2.0]]
    """
    known = prices[: day + 1]
    for ago in range(len(known) - 1, 0, -1):
        assign(known[ago], bounded(known[ago - 1] / relatives))
    return known


def mean_of_rows(rows: Floats) -> Floats:
    return np.asarray(rows.sum(axis=0) / len(rows))


@twin_of(mean_of_rows)
def _mean_of_rows(rows: Floats) -> Floats:
    return weighted_rows(np.ones(len(rows)), rows) / len(rows)


def bounded(values: Floats) -> Floats:
    """Values held between 1e-100 and 1e100, which only a run of collapses would take them beyond."""
    return np.minimum(np.maximum(values, 1 / _FAR), _FAR)
