"""Feeds days to the universal portfolio's kernel, on several threads where that pays. It loads numba."""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numba
import numpy as np

from houp_engine.base import Advance, Floats, State
from houp_engine.universal._kernel import Outputs, block_length, room_for_returns, run_orders
from houp_engine.universal._pipeline import run_pipeline
from houp_engine.universal._range import rescale, start_wealth, stretches
from houp_engine.universal._sampling import Prior

# The cores that this process may use, unless the environment sets NUMBA_NUM_THREADS.
THREADS: int = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]

_THREADED_BLOCK_WORK = 3 * 10**7  # multiply-adds: in smaller blocks the hand-overs cost more than threads gain
_COMPOUNDING_WORK = 8  # a point's day costs this many, and one for each coordinate

_Range = tuple[int, int]


def advance(prior: Prior, state: State, relatives: Floats) -> Advance:
    """Run the days of relatives [T, K], changing `state` in place."""
    outputs = _run(prior, state, relatives, with_weights=True, threads=THREADS)
    return Advance(outputs.weights, outputs.sampling_error, outputs.effective_samples)


def log_growth(prior: Prior, relatives: Floats) -> Floats:
    """The log of each order's wealth ratio on each day, from the start: relatives [T, K] -> [T, L]."""
    outputs = _run(prior, start_wealth(prior.mass), relatives, with_weights=False, threads=1)
    gains: Floats = np.log(outputs.growth[1:].T * relatives.max(axis=1, keepdims=True), order="C")
    return gains


def _run(prior: Prior, state: State, relatives: Floats, *, with_weights: bool, threads: int) -> Outputs:
    (n_days, n_assets), (max_order, samples) = relatives.shape, prior.mass.shape
    shape = (n_days if with_weights else 0, max_order)
    outputs = Outputs(np.zeros((max_order + 1, n_days)), np.empty((*shape, n_assets)), np.empty(shape), np.empty(shape))
    scaled = relatives / relatives.max(axis=1, keepdims=True)
    block = block_length(samples, n_days)
    costs = _COMPOUNDING_WORK + n_assets + np.arange(max_order)
    costs[0] += n_assets  # the returns on the real assets
    threads = min(threads, max_order) if block * samples * costs.sum() >= _THREADED_BLOCK_WORK else 1

    def steps(stages: list[_Range], days: _Range) -> list[Callable[[], None]]:
        shared = (days, scaled, prior, state["wealth"], state["total"], room_for_returns(samples, block), outputs)
        return [partial(run_orders, orders, *shared) for orders in stages]

    for start, end in stretches(scaled):
        rescale(state)
        if threads > 1 and end - start > block:
            stages = _even_shares(costs, 2 * threads + 1)  # with more stages than threads, none waits long
            run_pipeline(partial(steps, stages), _even_blocks(start, end, block, threads), threads)
        else:
            [whole] = steps([(0, max_order)], (start, end))
            whole()
    return outputs


def _even_blocks(start: int, end: int, longest: int, threads: int) -> list[_Range]:
    """Blocks of days of about one length, and as many for each thread. That matters between two changes of assets.

    >>> _even_blocks(0, 63, longest=48, threads=2)
    [(0, 33), (33, 63)]
    """
    count = math.ceil((end - start) / longest / threads) * threads
    length = math.ceil((end - start) / count / 3) * 3  # the matrix products take three days at a time
    return list(pairwise([*range(start, end, length), end]))


def _even_shares(costs: Floats, count: int) -> list[_Range]:
    """Up to `count` ranges of about equal cost.

    >>> _even_shares(np.array([1, 2, 3, 6]), 2)
    [(0, 3), (3, 4)]
    """
    middles = costs.cumsum() - costs / 2
    cuts = np.searchsorted(middles, np.linspace(0, costs.sum(), count + 1))
    return list(pairwise(np.unique(cuts).tolist()))
