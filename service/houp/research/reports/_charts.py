"""A backtest's charts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.colors import qualitative, sample_colorscale

from houp.performance import as_wealth
from houp.research import Backtest, label, regret_at
from houp.research.reports._drawing import BENCHMARK_LINES, LOG_AXIS, new_figure, plain, some_rows, times_of
from houp_engine.base import Floats
from houp_engine.trading import log_fee_factor

_TURNOVER_POINTS = 60
_REGRET_POINTS = 150
_MOST_ASSETS = 10
_FEES = np.linspace(0, 1, 41)  # as parts of the highest fee drawn


def wealth_chart(result: Backtest) -> go.Figure:
    rows = some_rows(result)
    figure = _lines(result, times_of(result, rows), np.asarray(result.net_wealth)[rows], result.columns)
    return figure.update_yaxes(LOG_AXIS)


def advantage_chart(result: Backtest) -> go.Figure:
    """Each order's lead over order 1, which is too small to see beside wealth itself."""
    rows, orders = some_rows(result), _orders(result)
    log_wealth = np.asarray(result.net_log_wealth)[rows]
    figure = _lines(result, times_of(result, rows), as_wealth(log_wealth - log_wealth[:, :1]) - 1, orders)
    return figure.update_yaxes(tickformat=".3~p", hoverformat="+.3~p")


def regret_chart(result: Backtest) -> go.Figure:
    rows = some_rows(result, _REGRET_POINTS)
    figure = _lines(result, times_of(result, rows), regret_at(result, rows), _headliners(result))
    return figure.update_yaxes(hoverformat=".4f", rangemode="tozero")


def weights_chart(result: Backtest) -> go.Figure:
    """The highest order's weights. Beyond the assets that it holds most, the rest are drawn as one."""
    rows, weights = some_rows(result), np.asarray(result.weights())
    most_held, rest = np.split(np.argsort(-weights.mean(axis=0), kind="stable"), [_MOST_ASSETS])
    bands = [
        (result.assets[asset], weights[rows, asset], colour)
        for asset, colour in zip(most_held, qualitative.T10, strict=False)
    ]
    if len(rest):
        bands.append((f"{len(rest)} more", weights[rows][:, rest].sum(axis=1), "#e6e9ec"))
    figure, times = new_figure(), times_of(result, rows)
    for name, share, colour in bands:
        figure.add_scatter(
            x=times,
            y=share,
            name=plain(name),
            mode="lines",
            stackgroup="all",
            fillcolor=colour,
            line_color=colour,
            line_width=0,
        )
    return figure.update_yaxes(range=[0, 1], tickformat=".0%", hoverformat=".2%")


def drawdown_chart(result: Backtest) -> go.Figure:
    """The deepest of each stretch of steps, so that thinning hides no fall."""
    starts = some_rows(result)
    deepest = np.maximum.reduceat(np.asarray(result.drawdown), starts)
    figure = _lines(result, times_of(result, starts), -deepest, _headliners(result))
    return figure.update_yaxes(tickformat=".3~p", hoverformat=".2%")


def turnover_chart(result: Backtest) -> go.Figure:
    """The mean of each stretch of steps, drawn at its end."""
    ends = some_rows(result, _TURNOVER_POINTS)
    means = np.diff(np.asarray(result.turnover).cumsum(axis=0)[ends], axis=0) / np.diff(ends)[:, None]
    traders = [column for column in _headliners(result) if column != "buy_and_hold"]
    figure = _lines(result, times_of(result, ends[1:]), means, traders)
    return figure.update_yaxes(tickformat=".3~p", hoverformat=".2%", rangemode="tozero")


def fee_chart(result: Backtest) -> go.Figure:
    """Final net wealth at other fees. A fee changes no trade, so the same turnover serves for all."""
    own_fee, turnover = result.performance.fee, np.asarray(result.turnover)
    fees = _FEES * max(0.02, own_fee)
    costs = np.array([log_fee_factor(fee, turnover).sum(axis=0) for fee in fees])
    figure = _lines(result, fees, as_wealth(np.asarray(result.log_wealth)[-1] + costs), result.columns)
    for hindsight in ("best_asset", "best_crp"):  # often so far above that they flatten the rest
        figure.update_traces(visible="legendonly", selector={"name": label(hindsight)})
    figure.add_vline(own_fee, line={"color": "#8c959f", "width": 1, "dash": "dash"})
    return figure.update_xaxes(tickformat=".2~%", hoverformat=".2%").update_yaxes(LOG_AXIS)


def _orders(result: Backtest) -> list[int]:
    return [column for column in result.columns if isinstance(column, int)]


def _headliners(result: Backtest) -> list[int | str]:
    return [*sorted({1, _orders(result)[-1]}), "buy_and_hold", "uniform_crp"]


def _lines(result: Backtest, x: np.typing.NDArray[Any], values: Floats, shown: Sequence[int | str]) -> go.Figure:
    """A line for each of the `shown` columns of values [·, N]. Orders darken as they rise."""
    figure, max_order = new_figure(), _orders(result)[-1]
    for column in shown:
        if isinstance(column, int):
            [colour] = sample_colorscale("Blues", [0.35 + 0.65 * column / max_order])
            line = {"color": colour, "width": 2 if column in (1, max_order) else 1}
        else:
            line = BENCHMARK_LINES[column]
        figure.add_scatter(x=x, y=values[:, result.columns.index(column)], name=label(column), mode="lines", line=line)
    return figure
