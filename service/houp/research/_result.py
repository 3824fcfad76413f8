"""What the results of a backtest and of a comparison have in common."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from houp.core import listed, to_stamp
from houp.performance import Window, as_wealth, from_zero
from houp.research._data import Loaded
from houp.research._labels import optional_pandas
from houp.research._table import Summary, as_text, summary_from, window_and_rule
from houp.schemas import Edge, Performance, PerformanceRow
from houp_engine.base import Floats
from houp_engine.trading import drawdown

if TYPE_CHECKING:
    import plotly.graph_objects as go

    from houp.schemas import Compared

# A DataFrame where pandas is installed. Without it, rows are plain dicts and a series is an array.
Table = Any
Column = int | str


class Result(ABC):
    """A series has a row for each of `steps`, from the start of the window. Its last columns are the benchmarks."""

    performance: "Performance | Compared"

    def __init__(self, data: Loaded, window: Window, columns: Sequence[Column], net_log_returns: Floats) -> None:
        self._data_name, self._net_log_returns = data.name, net_log_returns
        self._labels = data.labels.within(slice(window.start, window.end + 1))
        membership = data.moves.setup.membership
        self.options = data.options
        self.warnings = list(data.warnings)
        self.assets = tuple(membership.names(membership.ever_held))
        self.columns = (*columns, *window.benchmarks)
        self.steps = np.arange(window.start, window.end + 1)
        self.dates = self._labels.dates

    def __repr__(self) -> str:
        return as_text(summary_of(self), others_are="in `orders`")

    @property
    def is_dated(self) -> bool:
        """Whether a series is indexed by date, or else by step."""
        return self._labels.is_dated

    @property
    def benchmarks(self) -> Table:
        """A row of `/performance` for each benchmark."""
        rows = dict(self.performance.benchmarks)
        return as_frame(rows, "benchmark") if optional_pandas() else self.performance.benchmarks.model_dump()

    @property
    def net_wealth(self) -> Table:
        """What 1 has grown to after fees; NaN beyond a float's range."""
        return self._series(as_wealth(np.asarray(self.net_log_wealth)), self.columns)

    @property
    def net_log_wealth(self) -> Table:
        return self._series(from_zero(self._net_log_returns.cumsum(axis=0)), self.columns)

    @property
    def returns(self) -> Table:
        """The simple return of each step after fees. Unlike the other series, it has no row for the start."""
        return self._series(from_zero(np.expm1(self._net_log_returns)), self.columns, slice(1, None))

    @property
    def drawdown(self) -> Table:
        """How far net wealth is below its peak, as a fraction of that peak."""
        return self._series(from_zero(drawdown(self._net_log_returns)), self.columns)

    @abstractmethod
    def plot(self) -> "go.Figure":
        """A plotly chart of net wealth. A notebook draws it; elsewhere, call its `show()`."""

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the figures and charts as one HTML file, which works offline."""
        Path(path).write_text(self._page(), encoding="utf-8")

    @abstractmethod
    def _subject(self) -> tuple[str, Sequence[Column]]:
        """What was run, and the columns that are neither a blend nor a benchmark."""

    @abstractmethod
    def _page(self) -> str: ...

    def _series(self, values: Floats, columns: Sequence[Column], rows: slice = slice(None)) -> Table:
        if (pandas := optional_pandas()) is None:
            return values[rows].copy()
        return pandas.DataFrame(values[rows], self._labels.index(pandas, self.steps)[rows], list(columns), copy=True)


def as_frame(rows: Mapping[Any, PerformanceRow], name: str) -> Table:
    """Rows by their labels, as a DataFrame of floats: an edge has three columns, and weights and text have none."""
    import pandas as pd

    figures = [
        row.model_dump(exclude={name, "edge", "weights", "strategy", "period"})
        | {f"edge_{part}": getattr(row.edge, part, None) for part in Edge.model_fields}
        for row in rows.values()
    ]
    return pd.DataFrame(figures, pd.Index(list(rows), name=name), dtype=float)


def summary_of(result: Result) -> Summary:
    """The table and its description, for the terminal and the reports."""
    subject, names = result._subject()
    first, last = (to_stamp(result.dates[end]) or int(result.steps[end]) for end in (0, -1))
    description = [
        f"{subject} on {result._data_name}: {listed(result.assets)}",
        window_and_rule(result.performance, result.options, first, last),
    ]
    return summary_from(result.performance, names, description, result.options.benchmark)
