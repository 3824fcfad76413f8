"""The compiled loop of the universal portfolio, and the threads that feed it days. Importing this loads numba.

Once the order below has run a block of days, the points of the next order no longer depend on one another. So the
loop goes block by block, then order by order, and takes a few points at a time through all days of the block: their
wealth stays in registers, and its trail is still in cache when the weights need it. Each sum adds its terms in one
fixed sequence, so no result depends on how the days are cut into blocks or the blocks shared between threads.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from queue import SimpleQueue
from typing import NamedTuple, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from houp_engine.base import Floats, State, compiled
from houp_engine.universal._lanes import (
    LANES,
    add_to,
    fill,
    fill_rows,
    fma,
    fma_rows,
    fold,
    load,
    load_rows,
    store,
    sums,
    times,
    zero_rows,
)
from houp_engine.universal._lattice import REPLICATES
from houp_engine.universal._points import GROUP, Prior
from houp_engine.universal._range import rescale, spans_between_rescalings

TILE = 256  # points whose trail is kept at once
DAYS = 3 * LANES // 4  # that a matrix product takes at a time: with four columns, their sums fill the registers
_LONGEST_BLOCK = 48  # days
_MOST_RETURNS = 2**20  # shortens the blocks where there are very many points


class Outputs(NamedTuple):
    """What the kernel writes. All but the first have no days if only wealth is wanted."""

    growth: Floats  # [T, L + 1]: column ℓ is order ℓ's wealth ratio; column 0 is 0
    weights: Floats  # [T, L, K]
    sampling_error: Floats  # [T, L]
    effective_samples: Floats  # [T, L]
    residuals: Floats  # [L, REPLICATES], of the last day alone: what its sampling error was made from


class Watch(NamedTuple):
    """Stops all orders after the first day on which order 1's effective samples are below a part of their peak."""

    floors: Floats  # [T]: that part, for each day. With no days, nothing is watched
    peak: Floats  # [1]; a stop sets it to 0
    end: NDArray[np.intp]  # [1]: the day that is no longer run


class _Sums(NamedTuple):
    """Over one order's points, for each day of a block."""

    replicates: Floats  # [block, REPLICATES]: Σ wealth
    squares: Floats  # [block, 4]: Σ wealth², in four parts
    moments: Floats  # [block, ·]: Σ wealth·point


def block_length(samples: int, n_days: int) -> int:
    """A multiple of `DAYS`."""
    return max(DAYS, min(_LONGEST_BLOCK, n_days + DAYS - 1, _MOST_RETURNS // samples) // DAYS * DAYS)


@compiled
def aligned(size: int) -> Floats:
    """Room for numbers that starts on a cache line, so that no vector straddles two."""
    room = np.empty(size + 8)
    start = 8 - np.intp(room.ctypes.data) % 64 // 8
    return room[start : start + size]


@compiled
def run_orders(
    orders: tuple[int, int],
    days: tuple[int, int],
    relatives: Floats,
    prior: Prior,
    wealth: Floats,
    total: Floats,
    returns: Floats,
    watch: Watch,
    outputs: Outputs,
) -> None:
    """Take each point's `wealth` [L, M] and their `total` [L] through a range of days, for a range of orders.

    Orders count from 0 here. A range that starts higher carries on from the `outputs` and the `returns`
    [blocks, M / GROUP, block, GROUP] that the orders below it left, so those need room for all its blocks.
    `relatives` has `DAYS` spare rows.
    """
    block = returns.shape[2]
    room = aligned((block + 5) * (TILE + 8)).reshape(-1, TILE + 8)  # the padding spreads its rows over the cache's sets
    room[:] = 0
    for start in range(days[0], days[1], block):
        earned = returns[(start - days[0]) // block % len(returns)]
        for order in range(orders[0], orders[1]):
            end = min(start + block, days[1], watch.end[0])
            if end <= start:
                return
            before = wealth[order].copy() if order == 0 else wealth[order]
            found = _run_block(order, start, end, relatives, prior, wealth, earned, room, outputs)
            if order == 0 and len(watch.floors) and _watch_over(watch, start, end, found) < end:
                wealth[order] = before  # and once more, but only up to that day
                end = watch.end[0]
                found = _run_block(order, start, end, relatives, prior, wealth, earned, room, outputs)
            for row, day in enumerate(range(start, end)):
                last_total, total[order] = total[order], _sum(found.replicates[row])
                outputs.growth[day, order + 1] = total[order] / last_total
            if len(outputs.weights):
                _report(prior.linear_fit[order], order, start, end, found, outputs)


@compiled
def _run_block(
    order: int,
    start: int,
    end: int,
    relatives: Floats,
    prior: Prior,
    wealth: Floats,
    returns: Floats,
    room: Floats,
    outputs: Outputs,
) -> _Sums:
    """Take one order's points through a block of days, a tile at a time."""
    block, with_weights = returns.shape[1], len(outputs.weights) > 0
    trail, scratch, below = room[:block], room[block:], outputs.growth[start:end, order].copy()
    replicates, squares = np.zeros((block, REPLICATES)), np.zeros((block, 4))
    moments = np.zeros((block, relatives.shape[1] + order + 3))
    for tile in range(0, wealth.shape[1], TILE):
        if order == 0:
            _start_returns(prior.points, tile, relatives[start:], end - start, returns)
        _compound(prior, tile, order, below, returns, wealth, replicates, with_weights or order == 0, squares, trail)
        if with_weights:
            _add_moments(prior, tile, order, trail, end - start, scratch, moments)
    return _Sums(replicates, squares, moments)


@compiled
def _watch_over(watch: Watch, start: int, end: int, found: _Sums) -> int:
    """Go through a block's days, and return the end of those that are to be run."""
    for row, day in enumerate(range(start, end)):
        effective = _sum(found.replicates[row]) ** 2 / _sum(found.squares[row])
        if effective < watch.floors[day] * watch.peak[0]:
            watch.peak[0], watch.end[0] = 0, day + 1
            return day + 1
        watch.peak[0] = max(watch.peak[0], effective)
    return end


@compiled
def _start_returns(points: Floats, tile: int, relatives: Floats, n_days: int, returns: Floats) -> None:
    """A tile's returns ⟨w, f⟩ on the real assets."""
    for group in range(tile // GROUP, (tile + TILE) // GROUP):
        for day in range(0, n_days, DAYS):
            earned = zero_rows(DAYS, GROUP)
            for asset in range(relatives.shape[1]):
                held = load(points, (group, asset, 0), GROUP)
                earned = fma_rows(fill_rows(relatives, (day, asset), DAYS, GROUP), held, earned)
            for row in range(DAYS):
                store(returns, (group, day + row, 0), earned[row])


@compiled
def _compound(
    prior: Prior,
    tile: int,
    order: int,
    below: Floats,
    returns: Floats,
    wealth: Floats,
    replicates: Floats,
    with_trail: bool,
    squares: Floats,
    trail: Floats,
) -> None:
    """Raise a tile's returns r by one order, multiply its wealth by them, and add that to each day's sums.

    The new return is keep·r + share·c, where c is the wealth ratio of the order `below`.
    """
    for point in range(tile, tile + TILE, GROUP):
        share, keep = load(prior.share, (order, point), GROUP), load(prior.keep, (order, point), GROUP)
        grown = load(wealth, (order, point), GROUP)
        for day in range(len(below)):
            place = (point // GROUP, day, 0)
            raised = fma(keep, load(returns, place, GROUP), times(share, fill(below[day], GROUP)))
            store(returns, place, raised)
            grown = times(grown, raised)
            add_to(replicates, (day, 0), fold(grown))
            if with_trail:
                add_to(squares, (day, 0), fold(fold(times(grown, grown))))
                store(trail, (day, point - tile), grown)
        store(wealth, (order, point), grown)


@compiled
def _add_moments(
    prior: Prior, tile: int, order: int, trail: Floats, n_days: int, scratch: Floats, moments: Floats
) -> None:
    """Add a tile's Σ wealth·point to `moments`, unfolding the nested points from their last coordinate to the first."""
    n_assets = prior.points.shape[1]
    columns, remaining = scratch[:4], scratch[4]
    remaining[:] = 1
    for column in range(n_assets + order - 1, -1, -1):
        level = column - n_assets + 1
        for offset in range(0, TILE, GROUP):
            rest = load(remaining, (offset,), GROUP)
            if level > 0:
                part = load(prior.share, (level, tile + offset), GROUP)
                store(remaining, (offset,), times(rest, load(prior.keep, (level, tile + offset), GROUP)))
            else:
                part = load(prior.points, ((tile + offset) // GROUP, column, 0), GROUP)
            store(columns, (column % 4, offset), times(rest, part))
        if column % 4 == 0:
            _add_product(trail, n_days, columns, moments, column)


@compiled
def _add_product(trail: Floats, n_days: int, columns: Floats, moments: Floats, first: int) -> None:
    """moments[:, first : first + 4] += trail @ columns.T."""
    for day in range(0, n_days, DAYS):
        a = b = c = d = zero_rows(DAYS, LANES)
        for point in range(0, TILE, LANES):
            wealth = load_rows(trail, (day, point), DAYS, LANES)
            a = fma_rows(wealth, load(columns, (0, point), LANES), a)
            b = fma_rows(wealth, load(columns, (1, point), LANES), b)
            c = fma_rows(wealth, load(columns, (2, point), LANES), c)
            d = fma_rows(wealth, load(columns, (3, point), LANES), d)
        for row in range(DAYS):
            add_to(moments, (day + row, first), sums(a[row], b[row], c[row], d[row]))


@compiled
def _report(linear_fit: Floats, order: int, start: int, end: int, found: _Sums, outputs: Outputs) -> None:
    """Turn each day's sums into flattened weights, a standard error and a count of effective samples."""
    weights, residuals, own = outputs.weights, outputs.residuals[order], found.moments
    n_assets = weights.shape[2]
    for row, day in enumerate(range(start, end)):
        # What a line does not explain of each replicate's wealth.
        unexplained, total = load(found.replicates, (row, 0), REPLICATES), 0.0
        for column in range(n_assets + order):
            unexplained = fma(
                fill(-own[row, column], REPLICATES), load(linear_fit, (column, 0), REPLICATES), unexplained
            )
            total += own[row, column]
        scale = 1 / total
        store(residuals, (0,), times(unexplained, fill(scale, REPLICATES)))

        flat = weights[day, order]
        for asset in range(n_assets):
            flat[asset] = scale * own[row, asset]
        for lower in range(order):
            part, passed_on = scale * own[row, n_assets + lower], weights[day, lower]
            for asset in range(n_assets):
                flat[asset] += part * passed_on[asset]

        # The replicates' spread overstates the error of the whole lattice; that of pairs of them, which are finer
        # lattices, is closer but less steady. So the two are blended.
        of_eight = of_four = 0.0
        for pair in range(4):
            one, other = residuals[pair], residuals[pair + 4]
            of_eight += (one**2 + other**2) * (8 / 7)
            of_four += (one + other) ** 2 * (4 / 3)
        outputs.sampling_error[day, order] = np.sqrt(0.2 * of_eight + 0.8 * of_four)
        outputs.effective_samples[day, order] = 1 / (scale * _sum(found.squares[row]) * scale)


@compiled
def _sum(terms: Floats) -> float:
    total = 0.0
    for term in terms:
        total += term
    return total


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

    for start, end in spans_between_rescalings(scaled[:n_days]):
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


_Job = TypeVar("_Job")


def run_pipeline(steps_of: Callable[[_Job], Sequence[Callable[[], None]]], jobs: Sequence[_Job], threads: int) -> None:
    """Run each job's steps in turn, and each step only after the same step of the job before.

    A thread sleeps while it waits, so a busy machine loses nothing to spinning.
    """
    outcomes: list[SimpleQueue[bool]] = [SimpleQueue() for _ in jobs]

    def run(index: int) -> None:
        try:
            for step in steps_of(jobs[index]):
                if index and not outcomes[index - 1].get():
                    return
                step()
                outcomes[index].put(True)
        finally:
            outcomes[index].put(False)  # read only if this job stopped early, and then the next one stops too

    with ThreadPoolExecutor(threads, thread_name_prefix="houp-engine") as pool:
        list(pool.map(run, range(len(jobs))))
