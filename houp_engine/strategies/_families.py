"""What families of rules share: multiplying weights, betting on reversion, keeping a window, and matching the past."""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from houp_engine.base import Floats, Mask, State, require_at_most
from houp_engine.solvers import assign, best_crp, dot, largest, project, sum_of, weighted_rows
from houp_engine.strategies._rule import Rule
from houp_engine.strategies._strategy import carried_over


class Multiplicative(Rule):
    """Keeps the weights as logs, since one that underflowed to zero could never recover."""

    def start(self, n_assets: int) -> State:
        return {"log_weights": np.zeros(n_assets)}

    def resize(self, memory: State, kept: NDArray[np.intp], n_assets: int) -> State:
        logs = memory["log_weights"]
        mean = np.logaddexp.reduce(logs[kept]) - np.log(len(kept)) if len(kept) else 0.0
        return self.start(n_assets) | {"log_weights": carried_over(logs, kept, n_assets, mean)}

    def _start_from(self, weights: Floats) -> State:
        memory = self.start(len(weights))
        memory["log_weights"] = memory["log_weights"] + np.log(weights / weights.max())
        return memory


def multiply(log_weights: Floats, log_factors: Floats) -> Floats:
    """Multiply each weight by its factor, in place, and return them scaled to sum to 1.

    >>> multiply(np.zeros(2), np.log([1, 3])).round(9).tolist()
    [0.25, 0.75]
    """
    grown = log_weights + log_factors
    assign(log_weights, grown - largest(grown))
    values = np.exp(log_weights)
    return values / sum_of(values)


TIE = 1e-20  # a squared spread this small is rounding, and dividing by it would send the weights anywhere


def push(weights: Floats, signal: Floats, gap: float) -> Floats:
    """The shortest move that changes ⟨u, x⟩ by `gap`, back on the simplex: u + gap·s/‖s‖², with s = x − mean(x).

    >>> import numpy as np
    >>> push(np.array([0.5, 0.5]), np.array([1.0, 2.0]), gap=0.25).tolist()
    [0.25, 0.75]
    """
    # A shift changes neither s nor the projection. This one makes the move exactly 0 for the assets that gain most.
    shifted = signal - (largest(signal) if gap > 0 else -largest(-signal))
    spread = shifted - sum_of(shifted) / len(shifted)
    squared = dot(spread, spread)
    return weights if gap == 0 or squared <= TIE else project(weights + gap / squared * shifted)


def lift(weights: Floats, forecast: Floats, epsilon: float) -> Floats:
    """Move just far enough that the weights earn at least `epsilon` if the forecast comes true."""
    return push(weights, forecast, max(0.0, epsilon - dot(weights, forecast)))


def centred(signal: Floats) -> Floats:
    """x − mean(x), which is exactly 0 where all assets tie, however large they are."""
    shifted = signal - largest(signal)
    return shifted - sum_of(shifted) / len(shifted)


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
    return weighted_rows(np.ones(len(rows)), rows) / len(rows)


def bounded(values: Floats) -> Floats:
    """Values held between 1e-100 and 1e100, which only a run of collapses would take them beyond."""
    return np.minimum(np.maximum(values, 1 / _FAR), _FAR)


class Matching(Rule):
    """Chooses the days that followed a span like the last `window` days, and holds what was best on those."""

    _looks_back: ClassVar[bool] = True
    _seconds_to_compile: ClassVar[float] = 8

    window: int

    def _microseconds(self, n_assets: int, age: float) -> float:
        return 20 + 0.5 * n_assets + age * (0.03 + n_assets * (0.001 + 0.0003 * self.window))


def span_before(history: Floats, day: int, window: int) -> Floats:
    """The `window` days before a row of `history` [T, N], as one vector."""
    return history[day - window : day].ravel()


def best_on(history: Floats, is_chosen: Mask) -> Floats:
    """The best constant weights on the chosen ones of the last days, or equal weights if there are none."""
    n_assets, first = history.shape[1], len(history) - len(is_chosen)
    chosen, count = np.empty((len(is_chosen), n_assets)), 0
    for day in range(len(is_chosen)):
        if is_chosen[day]:
            assign(chosen[count], history[first + day])
            count += 1
    return best_crp(chosen[:count], np.zeros(n_assets)) if count else np.ones(n_assets) / n_assets
