"""`Backtest`: the rows of `/performance`, and the series behind them."""

from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np

from houp.core import TIMES, quoted
from houp.errors import InvalidRequest
from houp.performance import BENCHMARKS, Track, as_wealth, from_zero, simulate, summarise
from houp.schemas import Notice, PerformanceOptions
from houp_engine.base import Floats, Method
from houp_engine.trading import drawdown

# A DataFrame where pandas is installed. Without it, rows are plain dicts and a series is an array.
_Table = Any


class Backtest:
    """What `backtest` found.

    A series has a row for each of `steps`, from the start of the window. Its columns are the orders 1 to L and then
    the benchmarks, as in `columns`.
    """

    def __init__(self, track: Track, options: PerformanceOptions, strategy: Method, warnings: list[Notice]) -> None:
        self._simulation = simulate(track, options)
        window = slice(self._simulation.start, self._simulation.end + 1)
        self._track, self._window = track, window
        self.performance = summarise(self._simulation)
        self.options = options
        self.strategy = strategy
        self.warnings = [*warnings, *self.performance.warnings]
        self.assets = tuple(track.setup.roster.names(track.setup.roster.ever_held))
        self.columns = (*range(1, track.setup.max_order + 1), *BENCHMARKS)
        self.steps = np.arange(window.start, window.stop)
        self.dates = track.dates[window]

    def __repr__(self) -> str:
        return f"<Backtest of {self.strategy!r} on {len(self.assets)} assets, steps {self.steps[0]}–{self.steps[-1]}>"

    @property
    def is_dated(self) -> bool:
        """Whether a series is indexed by date. Its first may still be NaT: a file of relatives has none for step 0."""
        return not np.isnat(self.dates[1:] if len(self.dates) > 1 else self.dates).any()

    @property
    def orders(self) -> _Table:
        """A row of `/performance` for each order."""
        rows = [row.model_dump() for row in self.performance.orders]
        return pandas.DataFrame(rows).set_index("order").astype(float) if (pandas := _pandas()) else rows

    @property
    def benchmarks(self) -> _Table:
        """A row of `/performance` for each benchmark."""
        rows = self.performance.benchmarks.model_dump()
        return pandas.DataFrame(rows, dtype=float).T.rename_axis("benchmark") if (pandas := _pandas()) else rows

    @property
    def wealth(self) -> _Table:
        """What 1 has grown to before fees; NaN beyond a float's range."""
        return self._series(as_wealth(self._simulation.log_wealth), self.columns)

    @property
    def log_wealth(self) -> _Table:
        return self._series(self._simulation.log_wealth, self.columns)

    @property
    def net_wealth(self) -> _Table:
        """What 1 has grown to after fees; NaN beyond a float's range."""
        return self._series(as_wealth(self._simulation.net_log_wealth), self.columns)

    @property
    def net_log_wealth(self) -> _Table:
        return self._series(self._simulation.net_log_wealth, self.columns)

    @property
    def turnover(self) -> _Table:
        """Bought plus sold at each step, under the trading rule."""
        return self._series(from_zero(self._simulation.trading.turnover), self.columns)

    @property
    def drawdown(self) -> _Table:
        """How far net wealth is below its peak, as a fraction of that peak."""
        return self._series(from_zero(drawdown(self._simulation.net_log_returns)), self.columns)

    def weights(self, order: int | None = None) -> _Table:
        """The target weights after each step, with 0 for an asset that is not held. By default the highest order's."""
        max_order = self._track.setup.max_order
        if order is not None and order not in range(1, max_order + 1):
            raise InvalidRequest(f"`order` must be from 1 to {max_order}, but it is {quoted(order)}.", "order")
        weights = self._track.weights(int(order or max_order), self._window)
        return self._series(weights[:, self._track.setup.roster.ever_held], self.assets)

    def _series(self, values: Floats, columns: Sequence[int | str]) -> _Table:
        if (pandas := _pandas()) is None:
            return values.copy()
        if self.is_dated:
            index = pandas.DatetimeIndex(self.dates, name="date", tz="UTC" if self.dates.dtype == TIMES else None)
        else:
            index = pandas.Index(self.steps, name="step")
        return pandas.DataFrame(values, index, list(columns), copy=True)


def _pandas() -> ModuleType | None:
    try:
        import pandas
    except ImportError:
        return None
    return pandas
