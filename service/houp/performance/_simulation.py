"""Follows a track's orders and the four benchmarks over one window, under one trading rule."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from houp.core import Dates, Notice, notice, to_stamp
from houp.performance._track import Past, Track
from houp.performance._year import periods_of_window
from houp.schemas import Benchmarks, PerformanceOptions
from houp_engine.base import Floats, announce, one_blas_thread
from houp_engine.solvers import best_crp
from houp_engine.trading import Trading, TradingRule, buy_and_hold

BENCHMARKS = tuple(Benchmarks.model_fields)


@dataclass(frozen=True)
class Simulation:
    """The T steps after `start`. Its N columns are the orders, and then the benchmarks as in `BENCHMARKS`."""

    start: int
    end: int
    dates: Dates  # [T + 1]
    fee: float
    periods_per_year: float
    trading: Trading
    warnings: list[Notice]

    @cached_property
    def net_log_returns(self) -> Floats:
        """The log-returns after fees, [T, N]."""
        return self.trading.net_log_returns(self.fee)

    @cached_property
    def log_wealth(self) -> Floats:
        """Before fees, [T + 1, N], from 0 at the start."""
        return from_zero(self.trading.log_returns.cumsum(axis=0))

    @cached_property
    def net_log_wealth(self) -> Floats:
        """After fees, [T + 1, N], from 0 at the start."""
        return from_zero(self.net_log_returns.cumsum(axis=0))


def simulate(past: Past, options: PerformanceOptions) -> Simulation:
    """Work out what each order and benchmark earns and trades at each step of the window."""
    steps = past.steps
    from_ = steps.live(past.setup.live_from) if options.from_ == "live" else options.from_
    start, end = steps.window(from_, options.to)
    track = past.track_of(range(max(start - options.lag, 0), end + 1))
    first, last = start - track.first_step, end - track.first_step
    rule = TradingRule(options.band, options.every, options.lag, track.setup.universe.cash, track.first_step)
    announce()
    parts = [rule.follow(track.targets, track.relatives, first, last, track.held)]
    announce()
    with one_blas_thread():
        parts += _benchmarks(rule, track, first, last)
    trading = Trading(*(np.hstack(columns) for columns in zip(*parts, strict=True)))
    fee = track.setup.fee if options.fee is None else options.fee
    dates = track.dates[first:]
    periods = options.periods_per_year or periods_of_window(past, start, dates)
    return Simulation(start, end, dates, fee, periods, trading, _steps_like_years(past, options))


def _steps_like_years(past: Past, options: PerformanceOptions) -> list[Notice]:
    """Warn where `from` or `to` is a step, but could have been meant as one of the years of the data."""
    steps = past.steps
    if steps.as_of is None:
        return []
    first_dated = steps.first_from(date.min, "from")
    first = to_stamp(past.dates_of(range(first_dated, first_dated + 1))[0]) or steps.as_of
    years = range(first.year, steps.as_of.year + 1)
    return [
        notice("step_like_a_year", f"`{name}` is {step}, which means step {step}. For the year, write {step}-{day}.")
        for name, step, day in (("from", options.from_, "01-01"), ("to", options.to, "12-31"))
        if isinstance(step, int) and step in years
    ]


def from_zero(series: Floats) -> Floats:
    """A series [T, N] with a row of zeros before it, for the start of the window."""
    return np.pad(series, [(1, 0), (0, 0)])


def _benchmarks(rule: TradingRule, track: Track, start: int, end: int) -> list[Trading]:
    n_assets = track.relatives.shape[1]
    equal = np.full(n_assets, 1 / n_assets)
    # Those chosen in hindsight keep their weights throughout: an asset earns the others' mean while it is not held.
    relatives, held_through = track.relatives, track.held[:-1]
    if not held_through.all():
        relatives = np.where(held_through, relatives, relatives.mean(axis=1, keepdims=True, where=held_through))
    best = np.array([equal, equal])
    if end > start:
        candidates = np.flatnonzero(held_through[start:end].any(axis=0))
        days, best[:] = relatives[start:end].take(candidates, axis=1), 0
        best[0, candidates[np.log(days).sum(axis=0).argmax()]], best[1, candidates] = 1, best_crp(days)
    return [
        buy_and_hold(track.relatives[start:end], track.held[start : end + 1], rule.cash_asset),  # no rule applies to it
        rule.follow(equal[None, None], track.relatives, start, end, track.held),
        rule.follow(best[None], relatives, start, end),
    ]
