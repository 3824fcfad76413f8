"""The simple portfolios that all others are set beside, and the regret against the best of them."""

from collections.abc import Sequence

import numpy as np

from houp.performance._track import AssetMoves
from houp.schemas import Benchmarks
from houp_engine.base import Floats, announce, one_blas_thread
from houp_engine.solvers import best_crp
from houp_engine.trading import Trading, TradingRule, buy_and_hold

BENCHMARKS = tuple(Benchmarks.model_fields)

HindsightWeights = dict[str, dict[str, float]]  # by benchmark, and then by asset


def follow_benchmarks(
    rule: TradingRule, moves: AssetMoves, start: int, end: int
) -> tuple[list[Trading], HindsightWeights]:
    """What the `BENCHMARKS` earn from one row of `moves` to another, and the weights that were chosen in hindsight."""
    announce()
    relatives = _in_hindsight(moves)
    candidates = np.flatnonzero(moves.held[start : max(end, start + 1)].any(axis=0))
    best = np.zeros((2, relatives.shape[1]))
    if end > start:
        days = relatives[start:end].take(candidates, axis=1)
        with one_blas_thread():
            best[0, candidates[np.log(days).sum(axis=0).argmax()]], best[1, candidates] = 1, best_crp(days)
    else:
        best[:, candidates] = 1 / len(candidates)
    names = moves.setup.roster.names(candidates)
    weights = [dict(zip(names, row, strict=True)) for row in best[:, candidates].tolist()]
    tradings = [
        buy_and_hold(moves.relatives[start:end], moves.held[start : end + 1], rule.cash_asset),  # no rule applies to it
        follow_equal_weights(rule, moves, start, end),
        rule.follow(best[None], relatives, start, end),
    ]
    return tradings, dict(zip(BENCHMARKS[-2:], weights, strict=True))


def follow_equal_weights(rule: TradingRule, moves: AssetMoves, start: int, end: int) -> Trading:
    n_assets = moves.relatives.shape[1]
    return rule.follow(np.full((1, 1, n_assets), 1 / n_assets), moves.relatives, start, end, moves.held)


def best_log_wealth(moves: AssetMoves, start: int, ends: Sequence[int]) -> Floats:
    """For each of some rising rows, the log-wealth of the best CRP from row `start` to that one, traded for free."""
    held_through = moves.held[start : ends[-1] + 1]
    first_held = np.where(held_through.any(axis=0), held_through.argmax(axis=0), len(held_through))
    columns = np.argsort(first_held, kind="stable")  # so the assets that were held by any step come first
    relatives = np.asfortranarray(_in_hindsight(moves)[start : ends[-1], columns])
    log_wealth, weights = np.zeros(len(ends)), None
    with one_blas_thread():
        for place, end in enumerate(ends):
            if end > start:
                days = relatives[: end - start, : np.count_nonzero(first_held < end - start)]
                weights = best_crp(
                    days, None if weights is None else np.pad(weights, (0, days.shape[1] - len(weights)))
                )
                log_wealth[place] = np.log(days[:, weights > 0] @ weights[weights > 0]).sum()
    return log_wealth


def _in_hindsight(moves: AssetMoves) -> Floats:
    """The relatives for weights that never change: an asset earns the others' mean while it is not held."""
    relatives, held_through = moves.relatives, moves.held[:-1]
    if held_through.all():
        return relatives
    return np.where(held_through, relatives, relatives.mean(axis=1, keepdims=True, where=held_through))
