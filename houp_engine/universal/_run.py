"""Feeds days to the universal portfolio's kernel, on several threads where that pays. It loads numba."""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numba
import numpy as np

from houp_engine.base import Floats, State
from houp_engine.universal._kernel import DAYS, Outputs, Watch, aligned, block_length, run_orders
from houp_engine.universal._lattice import REPLICATES
from houp_engine.universal._pipeline import run_pipeline
from houp_engine.universal._range import rescale, stretches
from houp_engine.universal._sampling import GROUP, Prior

# The cores that this process may use, unless the environment sets NUMBA_NUM_THREADS.
THREADS: int = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]

_POINTS_A_JOB = 2**14  # with fewer, a thread takes several blocks of days at a time
_THREADED_JOB_WORK = 6 * 10**7  # multiply-adds: in smaller jobs the hand-overs cost more than threads gain
_COMPOUNDING_WORK = 8  # a point's day costs this many, and one for each coordinate

_Range = tuple[int, int]


def blank_outputs(relatives: Floats, max_order: int, *, with_weights: bool) -> Outputs:
    """Room for what the days of relatives [T, K] make."""
    n_days, n_assets = relatives.shape
    shape = (n_days if with_weights else 0, max_order)
    return Outputs(
        growth=np.zeros((n_days, max_order + 1)),
        weights=np.empty((*shape, n_assets)),
        sampling_error=np.empty(shape),
        effective_samples=np.empty(shape),
        residuals=np.empty((max_order, REPLICATES)),
    )


def outputs_since(outputs: Outputs, day: int) -> Outputs:
    """A view that starts at this day."""
    *daily, residuals = outputs
    growth, weights, sampling_error, effective_samples = (array[day:] for array in daily)
    return Outputs(growth, weights, sampling_error, effective_samples, residuals)


def run(
    prior: Prior, state: State, relatives: Floats, outputs: Outputs, *, alone: bool, floors: Floats | None = None
) -> int:
    """Run the days of relatives [T, K], changing `state` in place, and return how many were run.

    That is all of them, unless there are `floors` [T] and the state's "peak" to `Watch`. `alone` keeps to one thread.
    """
    (n_days, n_assets), (max_order, samples) = relatives.shape, prior.mass.shape
    watch = Watch(np.empty(0) if floors is None else floors, state.get("peak", np.empty(0)), np.array([n_days]))
    scaled = np.ones((n_days + DAYS, n_assets))
    np.divide(relatives, relatives.max(axis=1, keepdims=True), out=scaled[:n_days])
    block = block_length(samples, n_days)
    costs = _COMPOUNDING_WORK + n_assets + np.arange(max_order)
    costs[0] += n_assets  # the returns on the real assets
    job = block * max(_POINTS_A_JOB // samples, 1)  # the days that a thread takes at a time
    threads = 1 if alone or job * samples * costs.sum() < _THREADED_JOB_WORK else min(THREADS, max_order)

    def steps(stages: list[_Range], days: _Range) -> list[Callable[[], None]]:
        if days[0] >= watch.end[0]:
            return []
        n_blocks = math.ceil((days[1] - days[0]) / block) if len(stages) > 1 else 1
        returns = aligned(n_blocks * samples * block).reshape(n_blocks, -1, block, GROUP)
        shared = (days, scaled, prior, state["wealth"], state["total"], returns, watch, outputs)
        return [partial(run_orders, orders, *shared) for orders in stages]

    for start, end in stretches(scaled[:n_days]):
        if start >= watch.end[0]:
            break
        rescale(state)
        if threads > 1 and end - start > max(block, job // 2):
            stages = _even_shares(costs, 2 * threads + 1)  # with more stages than threads, none waits long
            run_pipeline(partial(steps, stages), _even_jobs(start, end, job, threads), threads)
        else:
            [whole] = steps([(0, max_order)], (start, end))
            whole()
    return int(watch.end[0])


def _even_jobs(start: int, end: int, longest: int, threads: int) -> list[_Range]:
    """Ranges of days of about one length, and as many for each thread. That matters between two changes of assets.

    >>> _even_jobs(0, 71, longest=48, threads=2)
    [(0, 36), (36, 71)]
    """
    count = math.ceil((end - start) / longest / threads) * threads
    length = math.ceil((end - start) / count / DAYS) * DAYS
    return list(pairwise([*range(start, end, length), end]))


def _even_shares(costs: Floats, count: int) -> list[_Range]:
    """Up to `count` ranges of about equal cost.

    >>> _even_shares(np.array([1, 2, 3, 6]), 2)
    [(0, 3), (3, 4)]
    """
    middles = costs.cumsum() - costs / 2
    cuts = np.searchsorted(middles, np.linspace(0, costs.sum(), count + 1))
    return list(pairwise(np.unique(cuts).tolist()))
