"""The simple portfolios that all others are set beside, and the regret against the best of them."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from houp.core import NUMBERS_AT_ONCE
from houp.performance._pieces import Columns, Leg, Piece, follow
from houp.performance._track import AssetMoves
from houp.schemas import Benchmarks
from houp_engine.base import Floats, Mask, announce, one_blas_thread
from houp_engine.solvers import best_crp
from houp_engine.trading import Trading, TradingRule, bought_and_held

BENCHMARKS = tuple(Benchmarks.model_fields)

HindsightWeights = dict[str, dict[str, float]]  # by benchmark, and then by asset

_FEWEST_IN_PLAY = 16
_NOISE = 1e-12  # a promise of gain, or a turnover, that may be rounding alone


def follow_benchmarks(rule: TradingRule, pieces: Sequence[Piece]) -> tuple[list[Trading], HindsightWeights]:
    """What the `BENCHMARKS` earn through a window, and the weights that were chosen in hindsight."""
    hindsight = _Hindsight(pieces)
    best = hindsight.best_weights()
    names = pieces[0].roster.names(hindsight.candidates)
    weights = [dict(zip(names, row, strict=True)) for row in best.tolist()]
    tradings = [
        _buy_and_hold(pieces, rule.cash_asset),
        follow(rule, map(_equal_weights, pieces)),
        follow(rule, hindsight.legs(best)),
    ]
    return tradings, dict(zip(BENCHMARKS[-2:], weights, strict=True))


def _equal_weights(piece: Piece) -> Leg:
    relatives, traded, held = piece.arrays(piece.columns)
    targets = np.broadcast_to(1 / held.sum(axis=1)[:, None, None], (len(held), 1, held.shape[1]))
    return Leg(piece.closes.start, piece.columns, relatives, traded, held, targets, held)


def _buy_and_hold(pieces: Sequence[Piece], cash_asset: int | None) -> Trading:
    """No rule applies to it. It trades only where assets join or leave, or as soon after as they can be traded."""
    log_values = np.where(pieces[0].roster.held(pieces[0].closes[:1])[0], 0, -np.inf)

    def leg_of(piece: Piece) -> Leg:
        (relatives, traded, held), own = piece.arrays(piece.columns), log_values[piece.columns]
        targets = bought_and_held(relatives, held, own)[:, None]
        log_values[piece.columns] = own
        return Leg(piece.closes.start, piece.columns, relatives, traded, held, targets, np.ones_like(held))

    log_returns, turnover = follow(TradingRule(cash_asset=cash_asset), map(leg_of, pieces))
    return Trading(log_returns, np.where(turnover > _NOISE, turnover, 0))


class _Hindsight:
    """A window of T steps, for weights that never change. The `candidates` [A] are the assets held through any step."""

    def __init__(self, pieces: Sequence[Piece]) -> None:
        self._pieces, roster = pieces, pieces[0].roster
        self._steps = range(pieces[0].closes.start, pieces[-1].closes[-1])
        terms = roster.between(roster.at(self._steps.start).step, max(self._steps.start, self._steps.stop - 1))
        self.candidates = np.unique(np.concatenate([term.held for term in terms])).astype(np.intp)

    def best_weights(self) -> Floats:
        """Those of the best asset and of the best CRP, [2, A]."""
        n_steps, n_assets = len(self._steps), len(self.candidates)
        if not n_steps:
            return np.full((2, n_assets), 1 / n_assets)
        best = np.zeros((2, n_assets))
        best[0, self._sums(lambda days, _: np.log(days)).argmax()] = 1
        held = sum(self._pieces[0].roster.widths(self._steps))
        with one_blas_thread():
            is_small = n_steps * n_assets <= max(NUMBERS_AT_ONCE, 3 * held)
            best[1] = best_crp(self._days(self.candidates)) if is_small else self._best_crp_of_many(best[0])
        return best

    def legs(self, weights: Floats) -> Iterator[Leg]:
        """For N portfolios with the weights [N, A]."""
        is_used = weights.any(axis=0)
        for piece in self._pieces:
            days, places = _filled(piece)
            traded = np.pad(piece.arrays(piece.columns)[1], [(0, 0), (0, 1)], constant_values=True)
            columns, rows = self.candidates[is_used], len(piece.closes)
            held = np.ones((rows, len(columns)), bool)
            targets = np.broadcast_to(weights[:, is_used], (rows, len(weights), len(columns)))
            yield Leg(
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
        return np.vstack([days.take(places[columns], axis=1) for days, places in map(_filled, self._pieces)])

    def _sums(self, terms: Callable[..., NDArray[np.inexact]]) -> Floats:
        """For each candidate, the sum over all steps of the `terms` of a piece's relatives and of its rows, [A]."""
        total, first = np.zeros(len(self.candidates)), self._steps.start
        for piece in self._pieces:
            days, places = _filled(piece)
            rows = slice(piece.closes.start - first, piece.closes[-1] - first)
            total = total + terms(days, rows).sum(axis=0)[places[self.candidates]]
        return total


def _filled(piece: Piece) -> tuple[Floats, Columns]:
    """A piece's relatives in hindsight [n, C + 1], and which column each asset has. The last is for all the others."""
    announce()
    relatives, _, held = piece.arrays(piece.columns)
    places = np.full(len(piece.roster.assets), len(piece.columns))
    places[piece.columns] = np.arange(len(piece.columns))
    return np.column_stack([_in_hindsight(relatives, held), relatives.mean(axis=1, where=held[:-1])]), places


def follow_equal_weights(rule: TradingRule, moves: AssetMoves, start: int, end: int) -> Trading:
    n_assets = moves.relatives.shape[1]
    return moves.follow(rule, np.full((1, 1, n_assets), 1 / n_assets), start, end)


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
