"""The figures of a portfolio and its benchmarks, for `/performance`, `/curves` and backtests alike."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from houp.core import evenly_spaced, to_stamp
from houp.performance._history import History
from houp.performance._simulation import Simulation, Window, simulate
from houp.schemas import Curves, CurvesOptions, Performance, PerformanceOptions
from houp_engine.base import Announce, Floats, to_nobody
from houp_engine.trading import (
    Trading,
    annual_return,
    calmar,
    drawdown,
    edge,
    sharpe,
    sharpe_simple,
    sortino,
    volatility,
)

Figures = dict[str, object]  # a row of `/performance`, by field

_LEAST_SHARE_OF_A_YEAR = 4 / 52  # over a shorter window, one lucky day would compound to an absurd yearly return


def performance(history: History, options: PerformanceOptions, announce: Announce = to_nobody) -> Performance:
    return summarise(simulate(history, options, announce), announce)


def curves(history: History, options: CurvesOptions, announce: Announce = to_nobody) -> Curves:
    simulation = simulate(history, options, announce)
    window = simulation.window
    rows = np.array(evenly_spaced(0, window.end - window.start, options.points))
    steps = window.start + rows
    lines = [
        {"net_wealth": or_null(as_wealth(line)), "net_log_wealth": line.tolist()}
        for line in simulation.net_log_wealth[rows].T
    ]
    dates = [to_stamp(date) for date in window.dates[rows]]
    return Curves.model_validate({"steps": steps.tolist(), "dates": dates, **_orders_and_benchmarks(lines, window)})


def summarise(simulation: Simulation, announce: Announce = to_nobody) -> Performance:
    rows, net = rows_of_simulation(simulation, yardstick=0, announce=announce), simulation.net_log_wealth[-1]
    for row, ratio in zip(rows, or_null(as_wealth(net - net[0])), strict=True):
        row["net_ratio_to_order_1"] = ratio
    return Performance.model_validate(what_was_measured(simulation) | _orders_and_benchmarks(rows, simulation.window))


def what_was_measured(simulation: Simulation) -> dict[str, object]:
    """The fields of an answer that say what was measured."""
    window = simulation.window
    return {
        "from_step": window.start,
        "to_step": window.end,
        "fee": simulation.fee,
        "periods_per_year": window.periods_per_year,
    }


def rows_of_simulation(simulation: Simulation, yardstick: int, announce: Announce) -> list[Figures]:
    """A row for each column, with its edge over the chosen benchmark, or else over the column `yardstick`."""
    window = simulation.window
    others = simulation.net_log_returns[:, [yardstick]] if window.chosen is None else window.chosen
    rows = figures_of(simulation.trading, simulation.fee, others, window, announce)
    for name, weights in simulation.hindsight.items():
        rows[window.benchmarks.index(name) - len(window.benchmarks)]["weights"] = weights
    return rows


def figures_of(trading: Trading, fee: float, yardstick: Floats, window: Window, announce: Announce) -> list[Figures]:
    """A row for each of N portfolios, with its edge over the net log-returns `yardstick` [T, 1]."""
    log_returns, periods = trading.net_log_returns(fee), window.periods_per_year
    n_steps, gross, net = len(log_returns), _total(trading.log_returns), _total(log_returns)
    columns = {
        "wealth": as_wealth(gross),
        "log_wealth": gross,
        "net_wealth": as_wealth(net),
        "net_log_wealth": net,
        "mean_turnover": trading.turnover.sum(axis=0) / max(n_steps, 1),
        "max_drawdown": drawdown(log_returns).max(axis=0, initial=0),
    }
    is_long_enough = n_steps >= _LEAST_SHARE_OF_A_YEAR * periods
    for figure in (annual_return, calmar, volatility, sharpe, sharpe_simple, sortino):
        announce(0)
        is_known = is_long_enough if figure in (annual_return, calmar) else n_steps >= 2
        rate = [window.risk_free] if figure in (sharpe, sharpe_simple, sortino) else []
        columns[figure.__name__] = figure(log_returns, periods, *rate) if is_known else np.full_like(net, np.nan)
    rows = _by_field(columns)
    if is_long_enough:
        for row, lead in zip(rows, _by_field(edge(log_returns, yardstick, periods)._asdict()), strict=True):
            row["edge"] = lead
    return rows


def _total(log_returns: Floats) -> Floats:
    """Summed step by step, so that a row has the very number at which its curve ends."""
    return log_returns.cumsum(axis=0)[-1].copy() if len(log_returns) else np.zeros(log_returns.shape[1])


def _by_field(columns: Mapping[str, Floats]) -> list[Figures]:
    return [dict(zip(columns, or_null(row), strict=True)) for row in np.column_stack(list(columns.values()))]


def _orders_and_benchmarks(rows: Sequence[Mapping[str, object]], window: Window) -> dict[str, object]:
    orders, benchmarks = rows[: -len(window.benchmarks)], rows[-len(window.benchmarks) :]
    return {
        "orders": [{"order": order, **row} for order, row in enumerate(orders, start=1)],
        "benchmarks": dict(zip(window.benchmarks, benchmarks, strict=True)),
    }


def as_wealth(log_wealth: Floats) -> Floats:
    """exp(log_wealth), or NaN beyond a float's range on either side."""
    with np.errstate(over="ignore"):
        wealth = np.exp(log_wealth)
    return np.where((wealth > 0) & (wealth < np.inf), wealth, np.nan)


def or_null(values: Floats) -> list[float | None]:
    """The values as JSON can hold them, with None for any that is not finite."""
    return [value if math.isfinite(value) else None for value in values.tolist()]
