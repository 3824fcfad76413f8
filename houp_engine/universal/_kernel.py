"""The compiled loop of the universal portfolio.

Once the order below has run a block of days, the points of the next order no longer depend on one another. So the
loop goes block by block, then order by order, and takes a few points at a time through all days of the block: their
wealth stays in registers, and its trail is still in cache when the weights need it. Each sum adds its terms in one
fixed sequence, so no result depends on how the days are cut into blocks or the blocks shared between threads.
"""

from typing import NamedTuple

import numpy as np

from houp_engine.base import Floats, compiled
from houp_engine.universal._lanes import add_to, fill, fma, fold, load, store, sums, times
from houp_engine.universal._lattice import REPLICATES
from houp_engine.universal._sampling import GROUP, Prior

TILE = 256  # points whose trail is kept at once
_LONGEST_BLOCK = 48  # days
_MOST_RETURNS = 2**20  # shortens the blocks where there are very many points


class Outputs(NamedTuple):
    """What the kernel writes. The last three have no days if only wealth is wanted."""

    growth: Floats  # [L + 1, T]: row ℓ is order ℓ's wealth ratio; row 0 is 0
    weights: Floats  # [T, L, K]
    sampling_error: Floats  # [T, L]
    effective_samples: Floats  # [T, L]


def block_length(samples: int, n_days: int) -> int:
    """A multiple of 3, since the matrix products take three days at a time."""
    return max(3, min(_LONGEST_BLOCK, n_days + 2, _MOST_RETURNS // samples) // 3 * 3)


def room_for_returns(samples: int, block: int) -> Floats:
    """[M / GROUP, block, GROUP], starting on a cache line so that no vector straddles two."""
    room = np.empty(samples * block + 8)
    start = -room.ctypes.data % 64 // 8
    return room[start : start + samples * block].reshape(-1, block, GROUP)


@compiled
def run_orders(
    orders: tuple[int, int],
    days: tuple[int, int],
    relatives: Floats,
    prior: Prior,
    wealth: Floats,
    total: Floats,
    returns: Floats,
    outputs: Outputs,
) -> None:
    """Take each point's `wealth` [L, M] and their `total` [L] through a range of days, for a range of orders.

    Orders count from 0 here. A range that starts higher must be for one block, and carries on from the `returns`
    and `outputs` that the orders below it left.
    """
    block, with_weights = returns.shape[1], len(outputs.weights) > 0
    trail = np.zeros((block, TILE + 8))  # the padding spreads its rows over the cache's sets
    scratch = np.zeros((5, TILE))
    for start in range(days[0], days[1], block):
        end = min(start + block, days[1])
        for order in range(orders[0], orders[1]):
            below = outputs.growth[order, start:end]
            replicates = np.zeros((block, REPLICATES))  # Σ wealth
            squares = np.zeros((block, 4))  # Σ wealth², in four parts
            moments = np.zeros((block, relatives.shape[1] + order + 3))  # Σ wealth·point
            for tile in range(0, wealth.shape[1], TILE):
                if order == 0:
                    _start_returns(prior.points, tile, relatives[start:end], returns)
                _compound(prior, tile, order, below, returns, wealth, replicates, with_weights, squares, trail)
                if with_weights:
                    _add_moments(prior, tile, order, trail, end - start, scratch, moments)
            for row, day in enumerate(range(start, end)):
                before, total[order] = total[order], _sum(replicates[row])
                outputs.growth[order + 1, day] = total[order] / before
                if with_weights:
                    _report(prior, order, day, moments[row], replicates[row], squares[row], outputs)


@compiled
def _start_returns(points: Floats, tile: int, relatives: Floats, returns: Floats) -> None:
    """A tile's returns ⟨w, f⟩ on the real assets."""
    last = len(relatives) - 1
    for group in range(tile // GROUP, (tile + TILE) // GROUP):
        for day in range(0, len(relatives), 3):
            a = b = c = fill(0.0, GROUP)
            for asset in range(relatives.shape[1]):
                held = load(points, (group, asset, 0), GROUP)
                a = fma(held, fill(relatives[day, asset], GROUP), a)
                b = fma(held, fill(relatives[min(day + 1, last), asset], GROUP), b)
                c = fma(held, fill(relatives[min(day + 2, last), asset], GROUP), c)
            store(returns, (group, day, 0), a)
            store(returns, (group, day + 1, 0), b)
            store(returns, (group, day + 2, 0), c)


@compiled
def _compound(
    prior: Prior,
    tile: int,
    order: int,
    below: Floats,
    returns: Floats,
    wealth: Floats,
    replicates: Floats,
    with_weights: bool,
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
            if with_weights:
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
    """moments[:, first : first + 4] += trail @ columns.T. Three days by four columns fill AVX2's sixteen registers."""
    for day in range(0, n_days, 3):
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = fill(0.0, 4)
        for m in range(0, TILE, 4):
            a, b, c = load(trail, (day, m), 4), load(trail, (day + 1, m), 4), load(trail, (day + 2, m), 4)
            x = load(columns, (0, m), 4)
            a0, b0, c0 = fma(a, x, a0), fma(b, x, b0), fma(c, x, c0)
            x = load(columns, (1, m), 4)
            a1, b1, c1 = fma(a, x, a1), fma(b, x, b1), fma(c, x, c1)
            x = load(columns, (2, m), 4)
            a2, b2, c2 = fma(a, x, a2), fma(b, x, b2), fma(c, x, c2)
            x = load(columns, (3, m), 4)
            a3, b3, c3 = fma(a, x, a3), fma(b, x, b3), fma(c, x, c3)
        add_to(moments, (day, first), sums(a0, a1, a2, a3))
        add_to(moments, (day + 1, first), sums(b0, b1, b2, b3))
        add_to(moments, (day + 2, first), sums(c0, c1, c2, c3))


@compiled
def _report(
    prior: Prior, order: int, day: int, moments: Floats, replicates: Floats, squares: Floats, outputs: Outputs
) -> None:
    """Turn one day's sums into flattened weights, a standard error and a count of effective samples."""
    n_assets = prior.points.shape[1]
    own, flat = moments[: n_assets + order], outputs.weights[day]
    scale = 1 / _sum(own)
    for asset in range(n_assets):
        flat[order, asset] = scale * own[asset]
    for lower in range(order):
        for asset in range(n_assets):
            flat[order, asset] += scale * own[n_assets + lower] * flat[lower, asset]

    # What a line does not explain of each replicate's wealth. Their spread overstates the error of the whole
    # lattice; that of pairs of them, which are finer lattices, is closer but less steady. So the two are blended.
    for column in range(len(own)):
        for replicate in range(REPLICATES):
            replicates[replicate] -= own[column] * prior.linear_fit[order, column, replicate]
    of_eight = of_four = 0.0
    for pair in range(4):
        one, other = replicates[pair], replicates[pair + 4]
        of_eight += (one**2 + other**2) * (8 / 7)
        of_four += (one + other) ** 2 * (4 / 3)
    outputs.sampling_error[day, order] = scale * np.sqrt(0.2 * of_eight + 0.8 * of_four)
    outputs.effective_samples[day, order] = 1 / (scale * _sum(squares) * scale)


@compiled
def _sum(terms: Floats) -> float:
    total = 0.0
    for term in terms:
        total += term
    return total
