"""Follows a track's orders and the four benchmarks over one window, under one trading rule."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from houp.core import Dates
from houp.performance._benchmarks import HindsightWeights, follow_benchmarks
from houp.performance._pieces import Leg, Piece, follow, pieces_of
from houp.performance._track import Chronology, Past
from houp.performance._year import periods_of_window
from houp.schemas import PerformanceOptions
from houp_engine.base import Floats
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
    rule = TradingRule(options.band, options.every, cash_asset=past.setup.universe.cash)
    pieces = pieces_of(past, window.start, window.end)
    orders = follow(rule, (_orders_through(past, piece, options.lag) for piece in pieces))
    benchmarks, hindsight = follow_benchmarks(rule, pieces)
    fee = past.setup.fee if options.fee is None else options.fee
    return Simulation(window, fee, side_by_side([orders, *benchmarks]), hindsight)


def _orders_through(past: Past, piece: Piece, lag: int) -> Leg:
    steps = range(max(piece.closes.start - lag, 0), max(piece.closes[-1] - lag, 0) + 1)
    rows = np.arange(len(steps) - len(piece.closes), len(steps)).clip(min=0)  # before step 0, its weights stand in
    in_targets = piece.roster.held(steps)
    columns = np.union1d(piece.columns, np.flatnonzero(in_targets.any(axis=0)))
    targets = past.targets_of(steps)[rows] if len(steps) < len(rows) else past.targets_of(steps)
    return Leg(piece.closes.start, columns, *piece.arrays(columns), targets, in_targets[np.ix_(rows, columns)])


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
