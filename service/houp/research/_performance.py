"""Measures a track, for `/performance`, `/curves` and backtests alike."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from houp._dates import to_stamp
from houp._track import Track
from houp.research._replay import BENCHMARKS, Replay, replay
from houp.schemas import Curves, CurvesOptions, Performance, PerformanceOptions
from houp_engine import _metrics
from houp_engine._arrays import Floats


def performance(track: Track, options: PerformanceOptions) -> Performance:
    return summarise(replay(track, options))


def curves(track: Track, options: CurvesOptions) -> Curves:
    replayed = replay(track, options)
    rows = evenly_spaced(len(replayed.net_log_wealth), options.points)
    steps = replayed.start + rows
    lines = [
        {"net_wealth": _or_null(as_wealth(line)), "net_log_wealth": line.tolist()}
        for line in replayed.net_log_wealth[rows].T
    ]
    dates = [to_stamp(date) for date in track.dates[steps]]
    return Curves.model_validate({"steps": steps.tolist(), "dates": dates, **_orders_and_benchmarks(lines)})


def summarise(replayed: Replay) -> Performance:
    log_returns, net = replayed.net_log_returns, replayed.net_log_wealth[-1]
    n_steps, periods = len(log_returns), replayed.periods_per_year
    unknown = np.full_like(net, np.nan)
    columns = {
        "wealth": as_wealth(replayed.log_wealth[-1]),
        "log_wealth": replayed.log_wealth[-1],
        "net_wealth": as_wealth(net),
        "net_log_wealth": net,
        "net_ratio_to_order_1": as_wealth(net - net[0]),
        "mean_turnover": replayed.trading.turnover.sum(axis=0) / max(n_steps, 1),
        "annual_return": _metrics.annual_return(log_returns, periods) if n_steps else unknown,
        "volatility": _metrics.volatility(log_returns, periods) if n_steps > 1 else unknown,
        "sharpe": _metrics.sharpe(log_returns, periods) if n_steps > 1 else unknown,
        "max_drawdown": _metrics.drawdown(log_returns).max(axis=0, initial=0),
    }
    rows = [dict(zip(columns, _or_null(row), strict=True)) for row in np.column_stack(list(columns.values()))]
    head = {"from_step": replayed.start, "to_step": replayed.end, "fee": replayed.fee, "periods_per_year": periods}
    return Performance.model_validate(head | _orders_and_benchmarks(rows))


def evenly_spaced(length: int, points: int) -> NDArray[np.int64]:
    """At most `points` places in a series, with the first and the last.

    >>> evenly_spaced(101, 3).tolist(), evenly_spaced(2, 3).tolist()
    ([0, 50, 100], [0, 1])
    """
    return np.linspace(0, length - 1, min(points, length)).round().astype(np.int64)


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


def _or_null(values: Floats) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]
