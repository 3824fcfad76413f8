"""What the engine is measured against: another package, the paper's recipe, and the processor itself."""

import os
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from universal.algos import UP  # type: ignore[import-untyped]

from benchmarks._measuring import best_seconds, timed
from houp_engine.base import Floats, compiled
from houp_engine.universal._kernel import DAYS
from houp_engine.universal._lanes import fill, fill_rows, fma_rows, load_rows, store
from houp_engine.universal._points import GROUP

RECIPE_POINTS = 10_000


@dataclass(frozen=True)
class Runs:
    """Repeats of a random method."""

    seconds: float  # of the fastest
    log_wealth: Floats  # the final one of each repeat

    def error(self, truth: Floats) -> float:
        """The root mean square error of final log-wealth."""
        return float(np.sqrt(np.mean((self.log_wealth - truth) ** 2)))


def peer_runs(relatives: Floats, repeats: int) -> Runs:
    """`universal.algos.UP().run` with its default settings, with one BLAS thread and with all in turn."""
    prices = pd.DataFrame(np.vstack([np.ones(relatives.shape[1]), relatives]).cumprod(axis=0))
    seconds, wealth = [], []
    for repeat in range(repeats):
        np.random.seed(repeat)  # the peer draws from NumPy's global generator
        with threadpool_limits(_blas_threads(repeat)):
            taken, result = timed(lambda: UP().run(prices))
        seconds.append(taken)
        wealth.append(result.total_wealth)
    return Runs(min(seconds), np.log(wealth))


def recipe_runs(relatives: Floats, max_order: int, repeats: int) -> Runs:
    """The paper's recipe, with one BLAS thread and with all in turn."""
    seconds, log_wealth = [], []
    for repeat in range(repeats):
        with threadpool_limits(_blas_threads(repeat)):
            taken, result = timed(partial(_recipe, relatives, max_order, np.random.default_rng(repeat)))
        seconds.append(taken)
        log_wealth.append(result)
    return Runs(min(seconds), np.array(log_wealth))


def _recipe(relatives: Floats, max_order: int, rng: np.random.Generator) -> Floats:
    """Final log-wealth [L] on new random points for each order.

    This is the fastest plain NumPy that was found: a product for each day is slower, and one `cumprod` far slower.
    """
    market = relatives
    for _ in range(max_order):
        points = rng.dirichlet(np.ones(market.shape[1]), RECIPE_POINTS).T.copy()
        wealth, totals = np.ones(RECIPE_POINTS), [RECIPE_POINTS]
        for start in range(0, len(market), 16):
            for returns in market[start : start + 16] @ points:
                wealth *= returns
                totals.append(wealth.sum())
        market = np.column_stack([market, np.divide(totals[1:], totals[:-1])])
    return np.asarray(np.log(market[:, -max_order:]).sum(axis=0))


def _blas_threads(repeat: int) -> int:
    return (os.cpu_count() or 1) if repeat % 2 else 1


def peak_flops() -> float:
    """One core's float64 operations a second: the better of bare multiply-adds and BLAS's matrix product."""
    rounds, size = 10**7, 1024
    matrix = np.ones((size, size))
    with threadpool_limits(1):
        blas = 2 * size**3 / best_seconds(lambda: matrix @ matrix, 5)
    return max(
        blas, 2 * DAYS * GROUP * rounds / best_seconds(lambda: _multiply_adds(np.ones((DAYS, GROUP)), rounds), 10)
    )


@compiled
def _multiply_adds(numbers: Floats, rounds: int) -> None:
    """Twelve registers at a time, on any processor, which keeps its units busy."""
    totals, ones = load_rows(numbers, (0, 0), DAYS, GROUP), fill_rows(numbers, (0, 0), DAYS, GROUP)
    for _ in range(rounds):
        totals = fma_rows(ones, fill(0.3, GROUP), totals)
    for row in range(DAYS):
        store(numbers, (row, 0), totals[row])
