"""`backtest`: what `/performance` would say of some data, with no server, and the series behind that."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from houp.core import new_engine, quoted
from houp.errors import InvalidRequest
from houp.frames import warn_of_lost_rows
from houp.performance import (
    HistoryInMemory,
    as_wealth,
    best_log_wealth,
    from_zero,
    simulate,
    summarise,
    targets_of,
)
from houp.research._data import STRATEGY_PARAMETERS, Data, Loaded, load, plain_options, strategy_for, take
from houp.research._labels import optional_pandas
from houp.research._result import Column, Result, Table, as_frame
from houp.schemas import Performance
from houp_engine.base import Floats, Method, text_of, with_fee

if TYPE_CHECKING:
    import plotly.graph_objects as go


class Backtest(Result):
    """What `backtest` found. Printing it shows the highest order, order 1 and the benchmarks.

    A series has a row for each of `steps`, from the start of the window. Its columns are the orders 1 to L and then
    the benchmarks, as in `columns`. It can be pickled, and keeps 8 bytes for each step, order and asset.
    """

    performance: Performance

    def __init__(self, data: Loaded, history: HistoryInMemory, strategy: Method) -> None:
        self._history, self._simulation = history, simulate(history, data.options)
        columns = range(1, history.setup.max_order + 1)
        super().__init__(data, self._simulation.window, columns, self._simulation.net_log_returns)
        self.performance = summarise(self._simulation)
        self.strategy = strategy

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
        max_order = self._history.setup.max_order
        if order is not None and order not in range(1, max_order + 1):
            raise InvalidRequest(f"`order` must be from 1 to {max_order}, but it is {quoted(order)}.", "order")
        weights = self._history.weights(int(order or max_order), slice(self.steps[0], self.steps[-1] + 1))
        return self._series(weights[:, self._history.setup.membership.ever_held], self.assets)

    def plot(self) -> "go.Figure":
        """A plotly chart of net wealth. A notebook draws it; elsewhere, call its `show()`."""
        from houp.research.reports import wealth_chart  # plotly is slow to load

        return wealth_chart(self)

    def _subject(self) -> tuple[str, Sequence[Column]]:
        return f"The strategy {text_of(self.strategy)}", [row.order for row in self.performance.orders]

    def _page(self) -> str:
        from houp.research.reports import backtest_page

        return backtest_page(self)

    @cached_property
    def _regret(self) -> Floats:
        return regret_at(self, list(range(len(self.steps))))


def regret_at(result: Backtest, rows: list[int]) -> Floats:
    """Some rising rows of a backtest's regret."""
    best = best_log_wealth(result._history, int(result.steps[0]), result.steps[rows].tolist())
    return np.asarray(best[:, None] - result._simulation.log_wealth[rows])


def backtest(data: Data, **options: Any) -> Backtest:
    """Run a portfolio over `data`: a DataFrame, an array [steps, assets], a path or several paths.

    The options are those of `houp backtest`:

    - the portfolio's: `assets`, `max_order`, `fee`, `max_move`, `cash_asset`, `aliases`, `prior`, `limits`,
      `signals`, `live_from`, and `strategy`, which is a text such as `olmar(window=10)`, a dict or a strategy of
      `houp_engine`, your own included. Parameters such as `alpha` may stand beside it;
    - the file's: those of `houp.schemas.FileOptions`, such as `kind`, `missing` and `force`;
    - the window's and the trading rule's: `from_`, `to`, `band`, `every`, `lag`, `benchmark`, `risk_free`,
      `periods_per_year`.

    >>> result = backtest([[1, 2], [1, 0.5]], kind="relatives", strategy="ucrp", max_order=1)
    >>> round(result.performance.orders[0].wealth, 9)
    1.125
    """
    given = plain_options(options)
    strategy = strategy_for(given.pop("strategy", "up"), take(given, STRATEGY_PARAMETERS))
    loaded = load(data, given, strategy)
    warn_of_lost_rows(loaded.warnings)
    moves, setup = loaded.moves, loaded.moves.setup
    strategy = with_fee(strategy, setup.fee)
    targets, warnings = targets_of(new_engine(setup, strategy), moves, range(1, setup.max_order + 1))
    history = HistoryInMemory(
        setup, moves.dates, moves.relatives, moves.traded, moves.signals, targets, foreign=moves.foreign
    )
    result = Backtest(loaded, history, strategy)
    result.warnings += warnings
    return result
