"""`Backtest`: the rows of `/performance`, and the series behind them."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from houp.core import quoted
from houp.errors import InvalidRequest
from houp.performance import BENCHMARKS, Track, as_wealth, best_log_wealth, from_zero, simulate, summarise
from houp.research._data import Loaded
from houp.research._labels import optional_pandas
from houp.research._result import Result, Table, as_frame
from houp.schemas import Performance
from houp_engine.base import Floats, Method

if TYPE_CHECKING:
    import plotly.graph_objects as go


class Backtest(Result):
    """What `backtest` found.

    A series has a row for each of `steps`, from the start of the window. Its columns are the orders 1 to L and then
    the benchmarks, as in `columns`.
    """

    performance: Performance

    def __init__(self, data: Loaded, track: Track, strategy: Method) -> None:
        self._track, self._simulation = track, simulate(track, data.options)
        columns = (*range(1, track.setup.max_order + 1), *BENCHMARKS)
        super().__init__(data, self._simulation.window, columns, self._simulation.net_log_returns)
        self.performance = summarise(self._simulation)
        self.strategy = strategy

    def __repr__(self) -> str:
        return f"<Backtest of {self.strategy!r} on {len(self.assets)} assets, steps {self.steps[0]}–{self.steps[-1]}>"

    @property
    def orders(self) -> Table:
        """A row of `/performance` for each order."""
        rows = {row.order: row for row in self.performance.orders}
        return as_frame(rows, "order") if optional_pandas() else [row.model_dump() for row in rows.values()]

    @property
    def wealth(self) -> Table:
        """What 1 has grown to before fees; NaN beyond a float's range."""
        return self._series(as_wealth(self._simulation.log_wealth), self.columns)

    @property
    def log_wealth(self) -> Table:
        return self._series(self._simulation.log_wealth, self.columns)

    @property
    def turnover(self) -> Table:
        """Bought plus sold at each step, under the trading rule."""
        return self._series(from_zero(self._simulation.trading.turnover), self.columns)

    @property
    def regret(self) -> Table:
        """The log-wealth of the best constant weights up to each step, less each column's own before fees.

        Those weights are found anew for every step, so the first use takes seconds on a history of decades.
        """
        return self._series(self._regret, self.columns)

    def weights(self, order: int | None = None) -> Table:
        """The target weights after each step, with 0 for an asset that is not held. By default the highest order's."""
        max_order = self._track.setup.max_order
        if order is not None and order not in range(1, max_order + 1):
            raise InvalidRequest(f"`order` must be from 1 to {max_order}, but it is {quoted(order)}.", "order")
        weights = self._track.weights(int(order or max_order), slice(self.steps[0], self.steps[-1] + 1))
        return self._series(weights[:, self._track.setup.roster.ever_held], self.assets)

    def plot(self) -> "go.Figure":
        """A plotly chart of net wealth. A notebook draws it; elsewhere, call its `show()`."""
        from houp.research.reports import wealth_chart  # plotly is slow to load

        return wealth_chart(self)

    def _page(self) -> str:
        from houp.research.reports import backtest_page

        return backtest_page(self)

    @cached_property
    def _regret(self) -> Floats:
        return regret_at(self, list(range(len(self.steps))))


def regret_at(result: Backtest, rows: list[int]) -> Floats:
    """Some rising rows of a backtest's regret."""
    best = best_log_wealth(result._track, int(result.steps[0]), result.steps[rows].tolist())
    return np.asarray(best[:, None] - result._simulation.log_wealth[rows])
