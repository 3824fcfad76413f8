"""Works out what a portfolio's orders and the four benchmarks earn over one window, under one trading rule.

The window goes in short pieces, so that memory grows with the assets held at each step, not with all ever named.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from houp.core import NUMBERS_AT_ONCE, Dates, Membership, chunks
from houp.performance._history import AssetMoves, History, MoveHistory, periods_of_window
from houp.schemas import Benchmarks, PerformanceOptions
from houp_engine.base import Announce, Floats, Mask, one_blas_thread, to_nobody
from houp_engine.solvers import best_crp
from houp_engine.trading import Trading, TradingRule, bought_and_held

# Pieces of a window

Columns = NDArray[np.intp]


@dataclass(frozen=True)
class Piece:
    """The n steps after one close. It keeps only the relatives of the assets held, and makes its arrays on demand."""

    membership: Membership
    closes: range  # that one and the n steps
    columns: Columns  # [C]: those of the portfolio's K that are held from any of the closes
    _relatives: Floats  # of the assets that are held through each step, row by row
    _traded: Mask  # likewise

    def arrays(self, columns: Columns) -> tuple[Floats, Mask, Mask]:
        """The relatives [n, ·], traded [n, ·] and held [n + 1, ·], for some rising columns that include its own."""
        held = self.membership.held(self.closes).take(columns, axis=1)
        if held.all():
            return self._relatives.reshape(-1, len(columns)), self._traded.reshape(-1, len(columns)), held
        relatives, traded = np.ones(held[:-1].shape), np.ones(held[:-1].shape, bool)
        relatives[held[:-1]], traded[held[:-1]] = self._relatives, self._traded
        return relatives, traded, held


def pieces_of(moves: MoveHistory, start: int, end: int) -> list[Piece]:
    """The steps after `start`, up to `end`. A window of no steps has one empty piece."""
    membership, pieces = moves.setup.membership, []
    length = NUMBERS_AT_ONCE // (4 * moves.setup.max_order * len(membership.assets))
    window = range(start + 1, end + 1)
    for steps in chunks(window, length) if window else [window]:
        held = membership.held(closes := range(steps.start - 1, steps.stop))
        relatives, traded = moves.moves_of(steps)
        pieces.append(
            Piece(membership, closes, np.flatnonzero(held.any(axis=0)), relatives[held[:-1]], traded[held[:-1]])
        )
    return pieces


class _Leg(NamedTuple):
    """What N portfolios are to trade to in one piece, with a column for each of C assets."""

    start: int  # the step at whose close it begins
    columns: Columns  # [C]
    relatives: Floats  # [n, C]
    traded: Mask  # [n, C]
    held: Mask  # [n + 1, C]
    targets: Floats  # [n + 1, N, ·]: what to trade to at each close, so after any lag. They are padded on the right
    in_targets: Mask  # [n + 1, C]: the assets that those weights are for


def _trade_legs(rule: TradingRule, legs: Iterable[_Leg], announce: Announce) -> Trading:
    """As `rule.follow` through a whole window: each leg starts with the holdings that the one before has left."""
    parts, carried = [], None
    for start, columns, relatives, traded, held, given, in_targets in legs:
        announce(0)
        rows = len(held)
        targets = np.zeros((rows, given.shape[1], max(given.shape[2], held.sum(axis=1).max())))
        targets[:, :, : given.shape[2]] = given
        # The rule finds its targets `lag` rows back, so their rows are put before the leg's own.
        all_held, before = np.vstack([in_targets, held]), [(rows, 0), (0, 0)]
        if carried is not None:
            targets[0, :, : carried.shape[1]], all_held[0] = carried, held[0]
        own = replace(rule, lag=rows, first_step=start - rows, cash_asset=_place_of(rule.cash_asset, columns))
        trading, holdings = own.holdings(
            targets, np.pad(relatives, before), np.pad(traded, before), all_held, rows, 2 * rows - 1
        )
        carried = holdings[-1, :, : held[-1].sum()].copy()
        parts.append(trading)
    return Trading(*(np.vstack(rows) for rows in zip(*parts, strict=True)))


def _place_of(column: int | None, columns: Columns) -> int | None:
    return next(iter(np.flatnonzero(columns == column).tolist()), None)


# The simple portfolios that all others are set beside, and the regret against the best of them

BENCHMARKS = tuple(Benchmarks.model_fields)

HindsightWeights = dict[str, dict[str, float]]  # by benchmark, and then by asset

_FEWEST_IN_PLAY = 16
_NOISE = 1e-12  # a promise of gain, or a turnover, that may be rounding alone


def trade_benchmarks(
    rule: TradingRule, pieces: Sequence[Piece], announce: Announce
) -> tuple[list[Trading], HindsightWeights]:
    """What the `BENCHMARKS` earn through a window, and the weights that were chosen in hindsight."""
    hindsight = _Hindsight(pieces, announce)
    best = hindsight.best_weights()
    names = pieces[0].membership.names(hindsight.candidates)
    weights = [dict(zip(names, row, strict=True)) for row in best.tolist()]
    tradings = [
        _buy_and_hold(pieces, rule.cash_asset, announce),
        trade_equal_weights(rule, pieces, announce),
        _trade_legs(rule, hindsight.legs(best), announce),
    ]
    return tradings, dict(zip(BENCHMARKS[-2:], weights, strict=True))


def trade_equal_weights(rule: TradingRule, pieces: Sequence[Piece], announce: Announce) -> Trading:
    def leg_of(piece: Piece) -> _Leg:
        relatives, traded, held = piece.arrays(piece.columns)
        targets = np.broadcast_to(1 / held.sum(axis=1)[:, None, None], (len(held), 1, held.shape[1]))
        return _Leg(piece.closes.start, piece.columns, relatives, traded, held, targets, held)

    return _trade_legs(rule, map(leg_of, pieces), announce)


def _buy_and_hold(pieces: Sequence[Piece], cash_asset: int | None, announce: Announce) -> Trading:
    """No rule applies to it. It trades only where assets join or leave, or as soon after as they can be traded."""
    log_values = np.where(pieces[0].membership.held(pieces[0].closes[:1])[0], 0, -np.inf)

    def leg_of(piece: Piece) -> _Leg:
        (relatives, traded, held), own = piece.arrays(piece.columns), log_values[piece.columns]
        targets = bought_and_held(relatives, held, own)[:, None]
        log_values[piece.columns] = own
        return _Leg(piece.closes.start, piece.columns, relatives, traded, held, targets, np.ones_like(held))

    log_returns, turnover = _trade_legs(TradingRule(cash_asset=cash_asset), map(leg_of, pieces), announce)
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

    def legs(self, weights: Floats) -> Iterator[_Leg]:
        """For N portfolios with the weights [N, A]."""
        is_used = weights.any(axis=0)
        for piece in self._pieces:
            days, places = self._filled(piece)
            traded = np.pad(piece.arrays(piece.columns)[1], [(0, 0), (0, 1)], constant_values=True)
            columns, rows = self.candidates[is_used], len(piece.closes)
            held = np.ones((rows, len(columns)), bool)
            targets = np.broadcast_to(weights[:, is_used], (rows, len(weights), len(columns)))
            yield _Leg(
                piece.closes.start, columns, days[:, places[columns]], traded[:, places[columns]], held, targets, held
            )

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
                traded, held = moves.traded[start:end, columns[used]], np.ones((len(days) + 1, len(used)), bool)
                trading = TradingRule().follow(weights[None, None, used], days[:, used], traded, held, 0, len(days))
                log_wealth[place] = trading.log_returns.sum()
    return log_wealth


def _in_hindsight(relatives: Floats, held: Mask) -> Floats:
    """The relatives for weights that never change: an asset earns the others' mean while it is not held."""
    held_through = held[:-1]
    if held_through.all():
        return relatives
    return np.where(held_through, relatives, relatives.mean(axis=1, keepdims=True, where=held_through))


# The whole window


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


def simulate(history: History, options: PerformanceOptions, announce: Announce = to_nobody) -> Simulation:
    """Work out what each order and benchmark earns and trades at each step of the window."""
    window = window_of(history, options)
    rule = TradingRule(options.band, options.every, cash_asset=history.setup.universe.cash)
    pieces = pieces_of(history, window.start, window.end)
    orders = _trade_legs(rule, (_orders_through(history, piece, options.lag) for piece in pieces), announce)
    benchmarks, hindsight = trade_benchmarks(rule, pieces, announce)
    fee = history.setup.fee if options.fee is None else options.fee
    return Simulation(window, fee, side_by_side([orders, *benchmarks]), hindsight)


def _orders_through(history: History, piece: Piece, lag: int) -> _Leg:
    steps = range(max(piece.closes.start - lag, 0), max(piece.closes[-1] - lag, 0) + 1)
    rows = np.arange(len(steps) - len(piece.closes), len(steps)).clip(min=0)  # before step 0, its weights stand in
    in_targets = piece.membership.held(steps)
    columns = np.union1d(piece.columns, np.flatnonzero(in_targets.any(axis=0)))
    targets = history.targets_of(steps)[rows] if len(steps) < len(rows) else history.targets_of(steps)
    return _Leg(piece.closes.start, columns, *piece.arrays(columns), targets, in_targets[np.ix_(rows, columns)])


def window_of(history: MoveHistory, options: PerformanceOptions) -> Window:
    steps = history.steps
    from_ = steps.live(history.setup.live_from) if options.from_ == "live" else options.from_
    start, end = steps.window(from_, options.to)
    dates = history.dates_of(range(start, end + 1))
    periods = options.periods_per_year or periods_of_window(history, start, dates)
    return Window(start, end, dates, periods)


def side_by_side(parts: Iterable[Trading]) -> Trading:
    return Trading(*(np.hstack(columns) for columns in zip(*parts, strict=True)))


def from_zero(series: Floats) -> Floats:
    """A series [T, N] with a row of zeros before it, for the start of the window."""
    return np.pad(series, [(1, 0), (0, 0)])
