"""Replays a track's orders and the four benchmarks over one window, under one trading rule."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from houp._engines import universe_of
from houp._track import Track
from houp.research._calendar import periods_per_year, window
from houp.schemas import Benchmarks, PerformanceOptions
from houp_engine._arrays import Floats
from houp_engine._best_crp import best_crp
from houp_engine._blas import one_blas_thread
from houp_engine._trading_rule import Trading, TradingRule, buy_and_hold

BENCHMARKS = tuple(Benchmarks.model_fields)


@dataclass(frozen=True)
class Replay:
    """The T steps after `start`. Its N columns are the orders, and then the benchmarks as in `BENCHMARKS`."""

    start: int
    end: int
    fee: float
    periods_per_year: float
    trading: Trading

    @cached_property
    def net_log_returns(self) -> Floats:
        """[T, N]."""
        return self.trading.net_log_returns(self.fee)

    @cached_property
    def log_wealth(self) -> Floats:
        """[T + 1, N], from 0 at the start."""
        return from_zero(self.trading.log_returns.cumsum(axis=0))

    @cached_property
    def net_log_wealth(self) -> Floats:
        """[T + 1, N], from 0 at the start."""
        return from_zero(self.net_log_returns.cumsum(axis=0))


def replay(track: Track, options: PerformanceOptions) -> Replay:
    start, end = window(track.dates, options.from_, options.to)
    rule = TradingRule(options.band, options.every, options.lag, universe_of(track.settings).cash)
    orders = rule.follow(track.targets, track.relatives, start, end)
    with one_blas_thread():
        benchmarks = _benchmarks(rule, track.relatives, start, end)
    trading = Trading(*(np.hstack(columns) for columns in zip(orders, benchmarks, strict=True)))
    fee = track.settings.fee if options.fee is None else options.fee
    return Replay(start, end, fee, options.periods_per_year or periods_per_year(track.dates[: end + 1]), trading)


def from_zero(series: Floats) -> Floats:
    """A series [T, N] with a row of zeros before it, for the start of the window."""
    return np.pad(series, [(1, 0), (0, 0)])


def _benchmarks(rule: TradingRule, relatives: Floats, start: int, end: int) -> Trading:
    days, n_assets = relatives[start:end], relatives.shape[1]
    equal = np.full(n_assets, 1 / n_assets)
    best_asset = np.eye(1, n_assets, np.log(days).sum(axis=0).argmax())[0]
    # Buy and hold never trades, so no rule applies to it.
    constant = np.array([[equal, best_asset, best_crp(days) if len(days) else equal]])
    log_returns, turnover = rule.follow(constant, relatives, start, end)
    return Trading(np.column_stack([buy_and_hold(days), log_returns]), np.pad(turnover, [(0, 0), (1, 0)]))
