"""Measures a track, for `/performance`, `/curves` and backtests alike."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from houp.core import evenly_spaced, to_stamp
from houp.performance._simulation import BENCHMARKS, Simulation, simulate
from houp.performance._track import Past
from houp.schemas import Curves, CurvesOptions, Performance, PerformanceOptions
from houp_engine.base import Floats
from houp_engine.trading import annual_return, drawdown, sharpe, volatility


def performance(past: Past, options: PerformanceOptions) -> Performance:
    return summarise(simulate(past, options))


def curves(past: Past, options: CurvesOptions) -> Curves:
    simulation = simulate(past, options)
    rows = np.array(evenly_spaced(0, simulation.end - simulation.start, options.points))
    steps = simulation.start + rows
    lines = [
        {"net_wealth": or_null(as_wealth(line)), "net_log_wealth": line.tolist()}
        for line in simulation.net_log_wealth[rows].T
    ]
    dates = [to_stamp(date) for date in simulation.dates[rows]]
    return Curves.model_validate({"steps": steps.tolist(), "dates": dates, **_orders_and_benchmarks(lines)})


def summarise(simulation: Simulation) -> Performance:
    log_returns, net = simulation.net_log_returns, simulation.net_log_wealth[-1]
    n_steps, periods = len(log_returns), simulation.periods_per_year
    unknown = np.full_like(net, np.nan)
    columns = {
        "wealth": as_wealth(simulation.log_wealth[-1]),
        "log_wealth": simulation.log_wealth[-1],
        "net_wealth": as_wealth(net),
        "net_log_wealth": net,
        "net_ratio_to_order_1": as_wealth(net - net[0]),
        "mean_turnover": simulation.trading.turnover.sum(axis=0) / max(n_steps, 1),
        "annual_return": annual_return(log_returns, periods) if n_steps else unknown,
        "volatility": volatility(log_returns, periods) if n_steps > 1 else unknown,
        "sharpe": sharpe(log_returns, periods) if n_steps > 1 else unknown,
        "max_drawdown": drawdown(log_returns).max(axis=0, initial=0),
    }
    rows = [dict(zip(columns, or_null(row), strict=True)) for row in np.column_stack(list(columns.values()))]
    head = {
        "from_step": simulation.start,
        "to_step": simulation.end,
        "fee": simulation.fee,
        "periods_per_year": periods,
    }
    return Performance.model_validate(head | _orders_and_benchmarks(rows) | {"warnings": simulation.warnings})


def _orders_and_benchmarks(rows: Sequence[Mapping[str, object]]) -> dict[str, object]:
    orders, benchmarks = rows[: -len(BENCHMARKS)], rows[-len(BENCHMARKS) :]
    return {
        "orders": [{"order": order, **row} for order, row in enumerate(orders, start=1)],
        "benchmarks": dict(zip(BENCHMARKS, benchmarks, strict=True)),
    }


def as_wealth(log_wealth: Floats) -> Floats:
    """exp(log_wealth), or NaN beyond a float's range on either side."""
    with np.errstate(over="ignore"):
        wealth = np.exp(log_wealth)
    return np.where((wealth > 0) & (wealth < np.inf), wealth, np.nan)


def or_null(values: Floats) -> list[float | None]:
    """The values as JSON can hold them, with None for any that is not finite."""
    return [value if math.isfinite(value) else None for value in values.tolist()]
