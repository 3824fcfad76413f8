"""Follows a track's orders and the four benchmarks over one window, under one trading rule."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from houp.core import Dates
from houp.performance._benchmarks import HindsightWeights, follow_benchmarks
from houp.performance._track import Chronology, Past
from houp.performance._year import periods_of_window
from houp.schemas import PerformanceOptions
from houp_engine.base import Floats, announce
from houp_engine.trading import Trading, TradingRule


@dataclass(frozen=True)
class Window:
    """The T steps after `start`."""

    start: int
    end: int
    dates: Dates  # [T + 1]
    periods_per_year: float


@dataclass(frozen=True)
class Simulation:
    """What N portfolios made of a window. The last columns are the benchmarks, as in `BENCHMARKS`."""

    window: Window
    fee: float
    trading: Trading
    hindsight: HindsightWeights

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
    window = window_of(past, options)
    track = past.track_of(range(max(window.start - options.lag, 0), window.end + 1))
    first, last = window.start - track.first_step, window.end - track.first_step
    rule = TradingRule(options.band, options.every, options.lag, track.setup.universe.cash, track.first_step)
    announce()
    orders = rule.follow(track.targets, track.relatives, first, last, track.held)
    benchmarks, hindsight = follow_benchmarks(rule, track, first, last)
    fee = track.setup.fee if options.fee is None else options.fee
    return Simulation(window, fee, side_by_side([orders, *benchmarks]), hindsight)


def window_of(past: Chronology, options: PerformanceOptions) -> Window:
    steps = past.steps
    from_ = steps.live(past.setup.live_from) if options.from_ == "live" else options.from_
    start, end = steps.window(from_, options.to)
    dates = past.dates_of(range(start, end + 1))
    periods = options.periods_per_year or periods_of_window(past, start, dates)
    return Window(start, end, dates, periods)


def side_by_side(parts: Iterable[Trading]) -> Trading:
    return Trading(*(np.hstack(columns) for columns in zip(*parts, strict=True)))


def from_zero(series: Floats) -> Floats:
    """A series [T, N] with a row of zeros before it, for the start of the window."""
    return np.pad(series, [(1, 0), (0, 0)])
