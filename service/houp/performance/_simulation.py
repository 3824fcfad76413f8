"""Works out what a portfolio's orders and the benchmarks earn over one window, under one trading rule.

The window goes in short pieces, so that memory grows with the assets held at each step, not with all ever named.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from houp.core import NUMBERS_AT_ONCE, Dates, Every, Membership, Setup, chunks, periods_of
from houp.errors import InvalidRequest, Remedy
from houp.performance._chosen import chosen_log_returns
from houp.performance._history import AssetMoves, History, MoveHistory, periods_of_window
from houp.schemas import Benchmarks, PerformanceOptions
from houp_engine.base import Announce, Floats, Mask, one_blas_thread, to_nobody
from houp_engine.solvers import best_crp
from houp_engine.trading import Leg, Limits, Trading, bought_and_held, bounds_of


@dataclass(frozen=True)
class Window:
    """The T steps after `start`, and what they are measured by."""

    start: int
    end: int
    dates: Dates  # [T + 1]
    periods_per_year: float
    risk_free: float
    chosen: Floats | None  # [T, 1]: the log-returns of the benchmark that the user chose

    @property
    def benchmarks(self) -> tuple[str, ...]:
        return tuple(name for name in Benchmarks.model_fields if name != "chosen" or self.chosen is not None)

    def check_every(self, every: Every) -> None:
        """Refuse a period of the calendar where steps have no dates."""
        undated = int(np.isnat(self.dates[1:]).sum())
        if undated and every in _USUAL_STEPS:
            later = Remedy("from", f"step:{self.start + undated + 1}", does="start where the dates do")
            raise InvalidRequest(
                f"Trading each {every} takes dates, but there are none up to step {self.start + undated}.",
                remedies=[
                    Remedy("every", _USUAL_STEPS[every], does=f"count a {every}'s trading days instead"),
                    *([later] if self.start + undated < self.end else []),
                ],
            )


_USUAL_STEPS: dict[Every, int] = {"week": 5, "month": 21, "quarter": 63, "year": 252}


def window_of(history: MoveHistory, options: PerformanceOptions) -> Window:
    steps = history.steps
    from_ = steps.live(history.setup.live_from) if options.from_ == "live" else options.from_
    start, end = steps.window(from_, options.to)
    dates = history.dates_of(range(start, end + 1))
    periods = options.periods_per_year or periods_of_window(history, start, dates)
    chosen = None if options.benchmark is None else chosen_log_returns(history, options.benchmark, start, dates)
    window = Window(start, end, dates, periods, options.risk_free, chosen)
    window.check_every(options.every)
    return window


class TradingRule(NamedTuple):
    """Trade at the first bar of each period of `every`, beyond the `band`, to the weights of `lag` steps before."""

    band: float = 0.0
    every: Every = 1
    lag: int = 0


# Pieces of a window

Columns = NDArray[np.intp]


@dataclass(frozen=True)
class Piece:
    """The n steps after one close. It keeps only the relatives of the assets held, and makes its arrays on demand."""

    setup: Setup
    closes: range  # that one and the n steps
    dates: Dates  # [n + 1]
    columns: Columns  # [C]: those of the portfolio's K that are held from any of the closes
    _relatives: Floats  # of the assets that are held through each step, row by row
    _traded: Mask  # likewise

    @property
    def membership(self) -> Membership:
        return self.setup.membership

    @cached_property
    def runs(self) -> list[tuple[int, int, Limits]]:
        """Cut it where the limits change: each run's first and last close, from 0, and the limits after its first.

        The first run is the first close alone, with the limits of a purchase there.
        """
        start = self.closes.start
        runs = [(0, self.setup.limits_in_force(self.membership.at(start)))] * 2
        for term in self.membership.between(start + 1, self.closes[-1]):
            if (limits := self.setup.limits_in_force(term)) != runs[-1][1]:
                runs.append((term.step - start - 1, limits))
        ends = [*(first for first, _ in runs[1:]), len(self.closes) - 1]
        return [(first, last, limits) for (first, limits), last in zip(runs, ends, strict=True)]

    @cached_property
    def has_limits(self) -> bool:
        return any(limits != Limits() for _, _, limits in self.runs)

    def arrays(self, columns: Columns) -> tuple[Floats, Mask, Mask]:
        """The relatives [n, ·], traded [n, ·] and held [n + 1, ·], for some rising columns that include its own."""
        held = self.membership.held(self.closes).take(columns, axis=1)
        if held.all():
            return self._relatives.reshape(-1, len(columns)), self._traded.reshape(-1, len(columns)), held
        relatives, traded = np.ones(held[:-1].shape), np.ones(held[:-1].shape, bool)
        relatives[held[:-1]], traded[held[:-1]] = self._relatives, self._traded
        return relatives, traded, held


def pieces_of(moves: MoveHistory, start: int, dates: Dates) -> list[Piece]:
    """The closes with these dates, from step `start` on. A window of no steps has one empty piece."""
    membership, pieces = moves.setup.membership, []
    length = NUMBERS_AT_ONCE // (4 * moves.setup.max_order * len(membership.assets))
    window = range(start + 1, start + len(dates))
    for steps in chunks(window, length) if window else [window]:
        held = membership.held(closes := range(steps.start - 1, steps.stop))
        relatives, traded = moves.moves_of(steps)
        columns, own_dates = np.flatnonzero(held.any(axis=0)), dates[closes.start - start : closes.stop - start]
        pieces.append(Piece(moves.setup, closes, own_dates, columns, relatives[held[:-1]], traded[held[:-1]]))
    return pieces


LegOf = Callable[[Piece], tuple[Columns, Leg]]  # what some portfolios trade to in a piece, with the leg's columns


def trade(
    rule: TradingRule,
    pieces: Sequence[Piece],
    leg_of: LegOf,
    announce: Announce,
    *,
    within_limits: bool = True,
    record: Floats | None = None,
) -> Trading:
    """Follow a rule through a window. `record` [T + 1, N, ·] gets the holdings at each close."""
    parts, carried = [], None
    for piece in pieces:
        announce(0)
        (columns, leg), cash = leg_of(piece), piece.setup.universe.cash
        cash_place = next(iter(np.flatnonzero(columns == cash).tolist()), None)
        is_due = np.diff(periods_of(rule.every, np.arange(piece.closes.start, piece.closes.stop), piece.dates)) != 0
        for first, last, limits in piece.runs if within_limits and piece.has_limits else [(0, len(is_due), None)]:
            bounds = None if limits is None else bounds_of(limits, columns.tolist(), cash)
            trading, holdings = leg.part(first, last).follow(carried, is_due[first:last], rule.band, cash_place, bounds)
            carried = holdings[-1, :, : leg.held[last].sum()].copy()
            parts.append(trading)
            if record is not None:
                row = piece.closes[first] - pieces[0].closes.start
                record[row : row + len(holdings), :, : holdings.shape[2]] = holdings
    return Trading(*(np.vstack(rows) for rows in zip(*parts, strict=True)))


def lagged(targets_of: Callable[[range], Floats], lag: int) -> LegOf:
    """The legs of portfolios that trade to their weights of `lag` steps before. See `History.targets_of`."""

    def leg_of(piece: Piece) -> tuple[Columns, Leg]:
        steps = range(max(piece.closes.start - lag, 0), max(piece.closes[-1] - lag, 0) + 1)
        rows = np.arange(len(steps) - len(piece.closes), len(steps)).clip(min=0)  # before step 0, its weights stand in
        in_targets = piece.membership.held(steps)
        columns = np.union1d(piece.columns, np.flatnonzero(in_targets.any(axis=0)))
        targets = targets_of(steps)[rows] if len(steps) < len(rows) else targets_of(steps)
        return columns, Leg(*piece.arrays(columns), targets, in_targets[np.ix_(rows, columns)])

    return leg_of


# The simple portfolios that all others are set beside, and the regret against the best of them

HindsightWeights = dict[str, dict[str, float]]  # by benchmark, and then by asset

_FEWEST_IN_PLAY = 16
_NOISE = 1e-12  # a promise of gain, or a turnover, that may be rounding alone


def trade_benchmarks(
    rule: TradingRule, window: Window, pieces: Sequence[Piece], announce: Announce
) -> tuple[list[Trading], HindsightWeights]:
    """What a window's benchmarks earn, and the weights that were chosen in hindsight."""
    hindsight = _Hindsight(pieces, announce)
    best = hindsight.best_weights()
    names = pieces[0].membership.names(hindsight.candidates)
    weights = [dict(zip(names, row, strict=True)) for row in best.tolist()]
    tradings = [
        _buy_and_hold(rule if any(piece.has_limits for piece in pieces) else TradingRule(), pieces, announce),
        trade_equal_weights(rule, pieces, announce),
        trade(rule, pieces, partial(hindsight.leg_of, best), announce, within_limits=False),
        *([] if window.chosen is None else [Trading(window.chosen, np.zeros_like(window.chosen))]),
    ]
    return tradings, dict(zip(("best_asset", "best_crp"), weights, strict=True))


def trade_equal_weights(rule: TradingRule, pieces: Sequence[Piece], announce: Announce) -> Trading:
    def leg_of(piece: Piece) -> tuple[Columns, Leg]:
        relatives, traded, held = piece.arrays(piece.columns)
        targets = np.broadcast_to(1 / held.sum(axis=1)[:, None, None], (len(held), 1, held.shape[1]))
        return piece.columns, Leg(relatives, traded, held, targets, held)

    return trade(rule, pieces, leg_of, announce)


def _buy_and_hold(rule: TradingRule, pieces: Sequence[Piece], announce: Announce) -> Trading:
    """It trades only where assets join or leave, and to keep within limits. Only under limits does it need a rule."""
    log_values = np.where(pieces[0].membership.held(pieces[0].closes[:1])[0], 0, -np.inf)

    def leg_of(piece: Piece) -> tuple[Columns, Leg]:
        (relatives, traded, held), own = piece.arrays(piece.columns), log_values[piece.columns]
        targets = bought_and_held(relatives, held, own)[:, None]
        log_values[piece.columns] = own
        return piece.columns, Leg(relatives, traded, held, targets, np.ones_like(held))

    log_returns, turnover = trade(rule, pieces, leg_of, announce)
    return Trading(log_returns, np.where(turnover > _NOISE, turnover, 0))


class _Hindsight:
    """A window of T steps, for weights that never change. The `candidates` [A] are the assets held through any step."""

    def __init__(self, pieces: Sequence[Piece], announce: Announce) -> None:
        self._announce = announce
        self._pieces, membership = pieces, pieces[0].membership
        self._steps = range(pieces[0].closes.start, pieces[-1].closes[-1])
        terms = membership.between(membership.at(self._steps.start).step, max(self._steps.start, self._steps.stop - 1))
        self.candidates = np.unique(np.concatenate([term.held for term in terms])).astype(np.intp)

    def best_weights(self) -> Floats:
        """Those of the best asset and of the best CRP, [2, A]."""
        n_steps, n_assets = len(self._steps), len(self.candidates)
        if not n_steps:
            return np.full((2, n_assets), 1 / n_assets)
        best = np.zeros((2, n_assets))
        best[0, self._sums(lambda days, _: np.log(days)).argmax()] = 1
        held = sum(self._pieces[0].membership.widths(self._steps))
        with one_blas_thread():
            is_small = n_steps * n_assets <= max(NUMBERS_AT_ONCE, 3 * held)
            best[1] = best_crp(self._days(self.candidates)) if is_small else self._best_crp_of_many(best[0])
        return best

    def leg_of(self, weights: Floats, piece: Piece) -> tuple[Columns, Leg]:
        """For N portfolios with the weights [N, A]."""
        is_used, (days, places) = weights.any(axis=0), self._filled(piece)
        traded = np.pad(piece.arrays(piece.columns)[1], [(0, 0), (0, 1)], constant_values=True)
        columns = self.candidates[is_used]
        return columns, _constant(weights[:, is_used], days[:, places[columns]], traded[:, places[columns]])

    def _best_crp_of_many(self, guess: Floats) -> Floats:
        """Solve it for a few assets at a time, and bring in others for as long as any promises a gain.

        Assets with the same history count as one, and share its weight, as in `best_crp`.
        """
        noise = np.random.default_rng(0).normal(size=(len(self._steps), 2)) @ [1, 1j]
        marks = self._sums(lambda days, rows: (days - days[:, -1:]) * noise[rows, None])
        _, firsts, twins, counts = np.unique(marks.round(11), True, True, True)
        weights, gain = np.bincount(twins, guess).astype(np.float64), -np.inf
        in_play = np.flatnonzero(weights)
        while True:
            days = self._days(self.candidates[firsts[in_play]])
            weights[in_play] = best_crp(days, weights[in_play])
            growth = days @ weights[in_play]
            promise = self._sums(lambda days, rows, growth=growth: days / growth[rows, None] - 1)[firsts] / len(days)
            promise[in_play] = 0
            before, gain = gain, np.log(growth).sum()
            if promise.max() <= _NOISE or gain <= before:
                return np.asarray((weights / counts)[twins])
            newcomers = np.argsort(-promise)[: max(np.count_nonzero(weights), _FEWEST_IN_PLAY)]
            in_play = np.union1d(np.flatnonzero(weights), newcomers[promise[newcomers] > _NOISE])

    def _days(self, columns: Columns) -> Floats:
        """The relatives of some assets, [T, ·]."""
        return np.vstack([days.take(places[columns], axis=1) for days, places in map(self._filled, self._pieces)])

    def _sums(self, terms: Callable[..., NDArray[np.inexact]]) -> Floats:
        """For each candidate, the sum over all steps of the `terms` of a piece's relatives and of its rows, [A]."""
        total, first = np.zeros(len(self.candidates)), self._steps.start
        for piece in self._pieces:
            days, places = self._filled(piece)
            rows = slice(piece.closes.start - first, piece.closes[-1] - first)
            total = total + terms(days, rows).sum(axis=0)[places[self.candidates]]
        return total

    def _filled(self, piece: Piece) -> tuple[Floats, Columns]:
        """A piece's relatives in hindsight [n, C + 1], and each asset's column. The last is for all the others."""
        self._announce(0)
        relatives, _, held = piece.arrays(piece.columns)
        places = np.full(len(piece.membership.assets), len(piece.columns))
        places[piece.columns] = np.arange(len(piece.columns))
        return np.column_stack([_in_hindsight(relatives, held), relatives.mean(axis=1, where=held[:-1])]), places


def best_log_wealth(moves: AssetMoves, start: int, ends: Sequence[int]) -> Floats:
    """For each of some rising rows, the log-wealth of the best CRP from row `start` to that one, traded for free."""
    held_through = moves.held[start : ends[-1] + 1]
    first_held = np.where(held_through.any(axis=0), held_through.argmax(axis=0), len(held_through))
    columns = np.argsort(first_held, kind="stable")  # so the assets that were held by any step come first
    relatives = np.asfortranarray(_in_hindsight(moves.relatives, moves.held)[start : ends[-1], columns])
    log_wealth, weights = np.zeros(len(ends)), None
    with one_blas_thread():
        for place, end in enumerate(ends):
            if end > start:
                days = relatives[: end - start, : np.count_nonzero(first_held < end - start)]
                weights = best_crp(
                    days, None if weights is None else np.pad(weights, (0, days.shape[1] - len(weights)))
                )
                used = np.flatnonzero(weights)
                leg = _constant(weights[None, used], days[:, used], moves.traded[start:end, columns[used]])
                log_wealth[place] = leg.follow()[0].log_returns.sum()
    return log_wealth


def _constant(weights: Floats, relatives: Floats, traded: Mask) -> Leg:
    """The leg of N portfolios whose targets [N, K] never change."""
    held = np.ones((len(relatives) + 1, weights.shape[1]), bool)
    return Leg(relatives, traded, held, np.broadcast_to(weights, (len(held), *weights.shape)), held)


def _in_hindsight(relatives: Floats, held: Mask) -> Floats:
    """The relatives for weights that never change: an asset earns the others' mean while it is not held."""
    held_through = held[:-1]
    if held_through.all():
        return relatives
    return np.where(held_through, relatives, relatives.mean(axis=1, keepdims=True, where=held_through))


# The whole window


@dataclass(frozen=True)
class Simulation:
    """What N portfolios made of a window. The last columns are its benchmarks."""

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


def simulate(history: History, options: PerformanceOptions, announce: Announce = to_nobody) -> Simulation:
    """Work out what each order and benchmark earns and trades at each step of the window."""
    window = window_of(history, options)
    rule = TradingRule(options.band, options.every, options.lag)
    pieces = pieces_of(history, window.start, window.dates)
    orders = trade(rule, pieces, lagged(history.targets_of, rule.lag), announce)
    benchmarks, hindsight = trade_benchmarks(rule, window, pieces, announce)
    fee = history.setup.fee if options.fee is None else options.fee
    return Simulation(window, fee, side_by_side([orders, *benchmarks]), hindsight)


def model_and_benchmark(
    history: History, options: PerformanceOptions, order: int, announce: Announce = to_nobody
) -> tuple[Floats, Floats | None]:
    """The log-wealth after fees of one order, and that of the chosen benchmark, at each close of a window: [T + 1]."""
    window, rule = window_of(history, options), TradingRule(options.band, options.every, options.lag)
    leg_of = lagged(lambda steps: history.targets_of(steps)[:, [order - 1]], rule.lag)
    trading = trade(rule, pieces_of(history, window.start, window.dates), leg_of, announce)
    model = trading.net_log_returns(history.setup.fee if options.fee is None else options.fee)
    return np.append(0, model.cumsum()), None if window.chosen is None else np.append(0, window.chosen.cumsum())


def side_by_side(parts: Iterable[Trading]) -> Trading:
    return Trading(*(np.hstack(columns) for columns in zip(*parts, strict=True)))


def from_zero(series: Floats) -> Floats:
    """A series [T, N] with a row of zeros before it, for the start of the window."""
    return np.pad(series, [(1, 0), (0, 0)])
