"""A portfolio's history, as the service and a backtest both hand it over to be measured."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from houp.core import Dates, Notice, Setup, Steps, listed, pieces_until, precision_warnings, run_engine
from houp.errors import InvalidRequest
from houp_engine import Engine
from houp_engine.base import Announce, Floats, Mask, to_nobody


class MoveHistory(Protocol):
    """What a portfolio's assets did. A report asks for a few steps at a time, and only for those of its window."""

    @property
    def setup(self) -> Setup: ...

    @property
    def steps(self) -> Steps: ...

    def dates_of(self, steps: range) -> Dates: ...

    def moves_of(self, steps: range) -> tuple[Floats, Mask]:
        """The relatives of some steps after step 0, and which assets traded: [steps, K] each. See `AssetMoves`."""

    def foreign_asset(self, name: str) -> "AssetSource":
        """Find a benchmark that is not among its own assets, or refuse."""


class AssetSource(NamedTuple):
    """Where the moves of one asset are."""

    moves: MoveHistory
    column: int
    has_same_steps: bool = False  # as the history that it is measured against, so that no dates are needed


class History(MoveHistory, Protocol):
    """What the assets did, and what the portfolio's orders held."""

    def targets_of(self, steps: range) -> Floats:
        """The weights after some steps, in the form of `HistoryInMemory.targets`."""


@dataclass(frozen=True)
class AssetMoves:
    """What a portfolio's K assets did in its first T steps."""

    setup: Setup
    dates: Dates  # [T + 1]; NaT where a step has no date
    relatives: Floats  # [T, K]; 1 where an asset is not held
    traded: Mask  # [T, K]; false where an asset is held, but cannot be traded at that close
    signals: Floats  # [T, S], as in the log
    foreign: AssetSource | None = field(default=None, kw_only=True)  # a benchmark that was read beside them

    @property
    def steps(self) -> Steps:
        return Steps.of(self.dates)

    @cached_property
    def held(self) -> Mask:
        """Which assets are held from the close of each step, [T + 1, K]."""
        return self.setup.membership.held(range(len(self.dates)))

    def dates_of(self, steps: range) -> Dates:
        return self.dates[steps.start : steps.stop]

    def moves_of(self, steps: range) -> tuple[Floats, Mask]:
        rows = slice(steps.start - 1, steps.stop - 1)
        return self.relatives[rows], self.traded[rows]

    def foreign_asset(self, name: str) -> AssetSource:
        if self.foreign is None:
            raise no_such_benchmark(name, self.setup.assets)
        return self.foreign

    def until(self, step: int) -> "AssetMoves":
        return AssetMoves(
            self.setup, self.dates[: step + 1], self.relatives[:step], self.traded[:step], self.signals[:step]
        )


@dataclass(frozen=True)
class HistoryInMemory(AssetMoves):
    """The first T steps, with the weights of L orders: a `History` in memory."""

    targets: Floats  # [T + 1, L, ·]: the weights of the assets held after each step, padded with zeros

    def targets_of(self, steps: range) -> Floats:
        return self.targets[steps.start : steps.stop]

    def weights(self, order: int, steps: slice) -> Floats:
        """One order's weights after some steps, with a column for each asset: [·, K]."""
        held, targets = self.held[steps], self.targets[steps, order - 1]
        weights = np.zeros(held.shape)
        weights[held] = targets[np.arange(targets.shape[1]) < held.sum(axis=1, keepdims=True)]
        return weights


def no_such_benchmark(name: str, assets: Sequence[str], remedy: str = "Check the name") -> InvalidRequest:
    return InvalidRequest(
        f"`benchmark` must name an asset, but {name} is not among {listed(assets)}. {remedy}.", "benchmark"
    )


def targets_of(
    engine: Engine, moves: AssetMoves, orders: Sequence[int], announce: Announce = to_nobody
) -> tuple[Floats, list[Notice]]:
    """Take a new engine through the moves.

    Gives some orders' weights, in the form of `HistoryInMemory.targets`, and warnings if they end up imprecise.
    """
    setup, kept = moves.setup, np.array(orders) - 1
    targets = np.zeros((len(moves.dates), len(kept), max(setup.membership.widths(range(len(moves.dates))))))
    targets[0, :, : engine.n_assets] = setup.first_weights()
    days = None
    for steps in pieces_until(engine, setup, len(moves.relatives), announce):
        signals = moves.signals[steps.start - 1 : steps.stop - 1]
        for rows, days in run_engine(engine, setup, *moves.moves_of(steps), signals):
            targets[steps.start :][rows, :, : days.weights.shape[2]] = days.weights[:, kept]
    if days is None or days.sampling_error is None or days.effective_samples is None:
        return targets, []
    worst = days.sampling_error[-1, kept].max(), days.effective_samples[-1, kept].min()
    return targets, precision_warnings(*worst)


# How many steps make a year, as the dates show it

_TRADING_DAYS = 252.0
_RUN = 5  # this many gaps in a row, all twice or half the usual one, are another rhythm
_LONGEST_CLOSURE = 92  # days. A longer gap is a hole in the history, whose time counts
_SHORT_WINDOW = 60  # days. In fewer, one weekend more or less would skew a count of the steps
_STEPS_BEFORE = 10_000  # so many before a window show its rhythm, however long the history is
_WEEK = np.timedelta64(7, "D")

# The shortest and longest usual gap in days, and the steps a year that it stands for.
_USUAL_PERIODS = [(6, 8, 52.0), (28, 32, 12.0), (88, 94, 4.0), (360, 370, 1.0)]


def periods_of_window(history: MoveHistory, start: int, window: Dates) -> float:
    """The steps in a year, for the window with these dates, which begins at step `start`."""
    before = history.dates_of(range(max(start - _STEPS_BEFORE, 0), start))
    if start > _STEPS_BEFORE and not np.isnat(before[0]) and (weeks := (window[-1] - before[0]) // _WEEK):
        before = before[before >= window[-1] - weeks * _WEEK]  # whole weeks have their share of nights and weekends
    return periods_per_year(np.append(before, window), len(before))


def periods_per_year(dates: Dates, start: int = 0) -> float:
    """The steps in a year, for the window from step `start` to the last of these dates.

    A history with one rhythm gets the usual number for its bars. One that changes its rhythm, as from months to days,
    gets the steps that the window has for the time that passes in it.

    >>> months = np.arange("2023-01", "2024-01", dtype="datetime64[M]").astype("datetime64[D]")
    >>> then_days = np.append(months, np.arange("2023-12-02", "2024-01-02", dtype="datetime64[D]"))
    >>> periods_per_year(months), periods_per_year(then_days), periods_per_year(then_days, start=11)
    (12.0, 42.0, 365.0)
    """
    known, window = (some[~np.isnat(some)] for some in (dates, dates[start:]))
    if _has_one_rhythm(_gaps(known)) or len(window) < 2:
        return _usual_periods(known)
    gaps = _gaps(window)
    if gaps.sum() < _SHORT_WINDOW and _has_one_rhythm(gaps):
        return _usual_periods(window)
    return round(float(365 / gaps.mean()), 9)


def _gaps(dates: Dates) -> Floats:
    """The days from each date to the next."""
    return np.asarray(np.diff(dates) / np.timedelta64(1, "D"))


def _has_one_rhythm(gaps: Floats) -> bool:
    """Whether the bars keep one size. Nights, weekends and holidays make single gaps longer, but not a run of them."""
    if not len(gaps):
        return True
    usual = float(np.quantile(gaps, 0.5, method="lower"))
    if gaps.max() > max(_LONGEST_CLOSURE, 4 * usual):
        return False
    if len(gaps) < _RUN:
        return True
    runs = np.lib.stride_tricks.sliding_window_view(gaps, _RUN)
    return not ((runs.min(axis=1) >= 2 * usual) | (runs.max(axis=1) <= usual / 2)).any()


def _usual_periods(known: Dates) -> float:
    """The steps in a year: 252, 312 or 365 for days, 52, 12, 4 or 1 for longer bars, else those seen."""
    if len(known) < 2:
        return _TRADING_DAYS
    gaps = _gaps(known)
    usual = np.quantile(gaps, 0.5, method="lower")
    if 0.9 <= usual <= 1.1 or (len(gaps) == 1 and 1 <= usual <= 4):
        return _days_a_year(known, gaps)
    for shortest, longest, periods in _USUAL_PERIODS:
        if shortest <= usual <= longest:
            return periods
    return round(float(365 / gaps.mean()), 9)


def _days_a_year(dates: Dates, gaps: Floats) -> float:
    """The trading days in a year, by whether the market opens on seven, six or five days of the week."""
    weekends = ~np.is_busday(dates.astype("datetime64[D]"))
    # A market that opens on one day of the weekend, in place of Friday, has a fifth of its days there.
    if weekends.mean() > 0.24 or (weekends.any() and gaps.max() <= 1.1):
        return 365.0
    opens_six_days = gaps.sum() >= 28 and 7 / gaps.mean() > 5.5
    return 312.0 if opens_six_days else _TRADING_DAYS
