"""The points once assets have joined or left, and once they have been moved to where the wealth is.

A point has a *taste* g ~ Gamma(α) for every asset that is ever held, and holds those of the moment in proportion to it.
So the points are Dirichlet on any assets, and an asset that comes back has the tastes that it had.

Arrays over the points are [REPLICATES, ·, M / REPLICATES] here, so that each replicate's sums are one matrix product.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from houp_engine.base import Assets, Floats, one_blas_thread
from houp_engine.universal._lattice import FIRST_OF_JOINERS, REPLICATES, gamma_quantiles, ranks, uniforms
from houp_engine.universal._moments import can_nudge, masses_for, nudge
from houp_engine.universal._points import (
    GROUP,
    SMALLEST_SHARE,
    Prior,
    Sampler,
    blank_prior,
    cached,
    linear_fit,
    uncache,
)

SMALLEST_TASTE = 1e-290  # so that the tastes of the assets held never sum to 0


@cached
def drawn_tastes(sampler: Sampler, share: float, dimension: int) -> Floats:
    """[REPLICATES, ·]: each point's taste for an asset that has one coordinate of the lattice to itself."""
    tastes = _sorted_tastes(sampler.alpha * share, sampler.samples)[ranks(sampler.samples, sampler.seed, dimension)]
    return by_replicate(tastes)


def points_of(tastes: Sequence[Floats]) -> Floats:
    """The weights [REPLICATES, K, ·] that the tastes for K assets make."""
    points = np.stack(tastes, axis=1)
    points /= points.sum(axis=1, keepdims=True)
    return np.maximum(points, SMALLEST_SHARE, out=points)


def prior_on(points: Floats, shares: Floats, sampler: Sampler, dimensions: Sequence[int]) -> Prior:
    """A prior whose masses are still to be filled. Each order from the second on has one of the `dimensions`."""
    n_assets = points.shape[1]
    grouped = points.reshape(REPLICATES, n_assets, -1, GROUP // REPLICATES).transpose(2, 1, 3, 0)
    prior = blank_prior(np.ascontiguousarray(grouped).reshape(-1, n_assets, GROUP), len(dimensions) + 1)
    for order, dimension in enumerate(dimensions, start=1):
        others = np.append(shares, np.ones(order - 1)).sum()
        prior.share[order], prior.keep[order] = sampler.stick_break(dimension, 1, others)
    return prior


def by_replicate(values: Floats) -> Floats:
    """[M] -> [REPLICATES, ·], or [L, M] -> [REPLICATES, L, ·]."""
    return np.moveaxis(values.reshape(*values.shape[:-1], -1, REPLICATES), -1, 0).copy()


@cached
def _sorted_tastes(alpha: float, samples: int) -> Floats:
    """Every coordinate takes the same levels, so assets with one α share these."""
    return gamma_quantiles(alpha, (np.arange(samples) + 0.5) / samples).clip(SMALLEST_TASTE)


@cached
def changed_prior(sampler: Sampler, assets: Assets, max_order: int) -> Prior:
    """The prior of orders 1 to L on the assets held. It does not depend on when they joined, or on who has left."""
    first = _first_tastes(sampler, assets.shares[: assets.n_first])
    tastes = [
        first[place]
        if place < assets.n_first
        else drawn_tastes(sampler, assets.shares[place], FIRST_OF_JOINERS + 1 + place - assets.n_first)
        for place in assets.held
    ]
    points = points_of(tastes)
    # Each order keeps the coordinate that it had on the first assets.
    prior = prior_on(points, assets.held_shares, sampler, range(assets.n_first - 1, assets.n_first + max_order - 2))
    centre(prior, points, assets.held_shares, sampler.alpha)
    return prior


def forget_tastes(sampler: Sampler, assets: Assets, after: Assets, n_first: int) -> None:
    """Free the tastes for the assets that leave, of those that joined after the first so many."""
    for place in set(assets.held).difference(after.held, range(n_first)):
        uncache(drawn_tastes, sampler, assets.shares[place], FIRST_OF_JOINERS + 1 + place - n_first)


@cached
def _first_tastes(sampler: Sampler, shares: tuple[float, ...]) -> Floats:
    """[K, REPLICATES, ·]: the first points, times a total that is Gamma(Σα) and independent of them."""
    points = np.empty((len(shares), sampler.samples))
    sampler.first_points(shares, out=points)
    levels = uniforms(sampler.samples, sampler.seed, FIRST_OF_JOINERS)
    points *= gamma_quantiles(sampler.alpha * sum(shares), levels)
    return np.ascontiguousarray(
        points.clip(SMALLEST_TASTE, out=points).reshape(len(shares), -1, REPLICATES).swapaxes(1, 2)
    )


# The lattice's first coordinates go together best, so they are given to what wealth depends on most: the leaders, which
# have the most weight; orders 2 to 10; the other assets, by weight; and the higher orders. A leader breaks its part off
# the whole, which no other coordinate blurs. The total and later joiners keep theirs.
_MOST_LEADERS, _EARLY_ORDERS = 4, 9

LogScales = tuple[float, ...]  # by place


class _Move(NamedTuple):
    """What all of a move's sets of assets share. Its tastes are those before the move: b times a Gamma total."""

    ranks: Floats  # [n]: 0 for the asset with the most weight
    stored: Floats  # [·, REPLICATES, ·]: the tastes for the first ranks, which are the leaders or all assets
    unit: Floats  # [REPLICATES, ·]: any other asset's taste is this times its own Gamma variable
    z: Floats  # [REPLICATES, ·]


@cached
def moved_prior(sampler: Sampler, log_scales: LogScales, assets: Assets, max_order: int) -> Prior:
    """The prior on the assets held, with its points moved to where the wealth is.

    Take the prior's point b over all n assets held so far, and a scale s for each. The moved point is s·b / z, where
    z = Σ s·b, and its mass is Π s^α / z^Σα times b's. That leaves every mean over the prior as it was, and has heavy
    tails, so poor scales cost precision and nothing else.

    The masses here centre the points as they were before the move. They leave out the move's own factor, which is
    the same on any assets: `log_factors` starts each point's wealth.
    """
    prior = massless_prior(sampler, log_scales, assets, max_order)
    centre(prior, points_of(_unmoved_tastes(sampler, log_scales, assets)), assets.held_shares, sampler.alpha)
    # The kernel has no moments of those earlier points to fit a line by, so all of a replicate's lead counts as error.
    prior.linear_fit[:] = by_replicate(prior.mass).sum(axis=2).T[:, None]
    return prior


def massless_prior(sampler: Sampler, log_scales: LogScales, assets: Assets, max_order: int) -> Prior:
    """Only the points, which is all that a replay needs."""
    n_scaled, z = len(log_scales), _move(sampler, assets.shares[: len(log_scales)], log_scales).z
    tastes = [
        taste * (np.exp(log_scales[place]) / z) if place < n_scaled else taste
        for place, taste in zip(assets.held, _unmoved_tastes(sampler, log_scales, assets), strict=True)
    ]
    numbers = [_MOST_LEADERS + lower + (n_scaled if lower >= _EARLY_ORDERS else 0) for lower in range(max_order - 1)]
    return prior_on(points_of(tastes), assets.held_shares, sampler, numbers)


def log_factors(sampler: Sampler, log_scales: LogScales, shares: tuple[float, ...]) -> Floats:
    """The log of what the move multiplies each point's mass by, [M], but for a constant."""
    scaled = shares[: len(log_scales)]
    return np.asarray(-sampler.alpha * sum(scaled) * np.log(_move(sampler, scaled, log_scales).z).T.ravel())


def forget_move(sampler: Sampler, log_scales: LogScales, shares: tuple[float, ...]) -> None:
    """Free what all sets of assets in a move have shared."""
    uncache(_move, sampler, shares[: len(log_scales)], log_scales)


def _unmoved_tastes(sampler: Sampler, log_scales: LogScales, assets: Assets) -> list[Floats]:
    """For each asset held, before the move."""
    move = _move(sampler, assets.shares[: len(log_scales)], log_scales)

    def taste(place: int) -> Floats:
        if place >= len(log_scales):
            return drawn_tastes(sampler, assets.shares[place], FIRST_OF_JOINERS + 1 + place - len(log_scales))
        if (rank := int(move.ranks[place])) < len(move.stored):
            return np.asarray(move.stored[rank])
        return (move.unit * _drawn_by_rank(sampler, assets.shares[place], rank)).clip(SMALLEST_TASTE)

    return [taste(place) for place in assets.held]


@cached
def _move(sampler: Sampler, shares_by_place: tuple[float, ...], log_scales: LogScales) -> _Move:
    places = np.argsort(-np.exp(log_scales) * shares_by_place, kind="stable")
    scales, shares = np.exp(log_scales)[places], np.take(shares_by_place, places).tolist()  # by rank, like all below
    n_assets, n_leaders = len(shares), min(_MOST_LEADERS, len(shares) - 1)

    # b's weights. Those of the other assets are `unit` times a Gamma variable.
    weights, rest = [], np.ones((REPLICATES, sampler.samples // REPLICATES))
    for rank in range(n_leaders):
        taken, kept = sampler.stick_break(rank, shares[rank], sum(shares[rank + 1 :]))
        weights.append(rest * by_replicate(taken))
        rest = rest * by_replicate(kept)

    def others() -> Iterator[Floats]:
        return (_drawn_by_rank(sampler, shares[rank], rank) for rank in range(n_leaders, n_assets))

    unit = rest / sum(others())
    if can_nudge(n_assets, sampler.samples):
        stored = np.array([*weights, *(unit * drawn for drawn in others())])
        nudge(stored.reshape(n_assets, -1), sampler.alpha * np.array(shares))
        z = np.tensordot(scales, stored, 1)
    else:  # thousands of assets would not fit in memory at once
        stored = np.array(weights)
        z = np.tensordot(scales[:n_leaders], stored, 1) + unit * sum(map(np.multiply, scales[n_leaders:], others()))

    total = drawn_tastes(sampler, sum(shares), FIRST_OF_JOINERS)  # it matters only beside an asset that joins later
    return _Move(np.argsort(places).astype(np.float64), (stored * total).clip(SMALLEST_TASTE), unit * total, z)


def _drawn_by_rank(sampler: Sampler, share: float, rank: int) -> Floats:
    return drawn_tastes(sampler, share, sampler.distinct(_MOST_LEADERS + _EARLY_ORDERS + rank))


# Centring the masses exactly would take a second at 500 assets, for every change. So it is done in rounds, each of
# which gains a digit or more. Few assets get enough to be exact; many get two, and start from a smaller error.
_FEWEST_ROUNDS, _MOST_ROUNDS, _ROUNDS_TIMES_ASSETS = 2, 16, 1024
_CENTRED = 1e-24  # a squared offset of the mean, in standard deviations, that is rounding


def centre(prior: Prior, points: Floats, held_shares: Floats, alpha: float) -> None:
    """Fill the prior's masses and linear fit, for order 1's `points` [REPLICATES, K, ·] and its higher orders.

    It centres the masses of all orders at once, quickly enough to be done again at every change of assets.
    """
    n_assets, max_order = len(held_shares), len(prior.mass)
    shares = np.append(held_shares, np.ones(max_order - 1))
    in_order = np.arange(len(shares)) < n_assets + np.arange(max_order)[:, None]  # [L, N]
    totals = (shares * in_order).sum(axis=1, keepdims=True)
    offsets = _Offsets(points, by_replicate(prior.share), by_replicate(prior.keep), shares * in_order / totals)
    with one_blas_thread():
        rounds = min(max(_ROUNDS_TIMES_ASSETS // n_assets, _FEWEST_ROUNDS), _MOST_ROUNDS)
        tilt = _centring_tilt(offsets, (totals * alpha + 1) * totals / shares * in_order, rounds)
        prior.mass[:] = [masses_for(one) for one in tilt.transpose(1, 2, 0).reshape(max_order, -1)]
        moments = offsets.summed(by_replicate(prior.mass))
    for order, width in enumerate(in_order.sum(axis=1).tolist()):
        fit = linear_fit(moments[:, order, :width].T, prior.mass[order], alpha, shares[:width])
        prior.linear_fit[order, :width] = fit


@dataclass(frozen=True)
class _Offsets:
    """Every order's points less their prior's mean, as a matrix [N, M] for each order that is never written out."""

    points: Floats  # [REPLICATES, K, ·]
    share: Floats  # [REPLICATES, L, ·]
    keep: Floats
    mean: Floats  # [L, N], with 0 for the columns that an order lacks

    def summed(self, masses: Floats) -> Floats:
        """Each replicate's Σ mass·offset: masses [REPLICATES, L, ·] -> [REPLICATES, L, N]."""
        n_assets, rest = self.points.shape[1], masses.copy()
        sums = -masses.sum(axis=2, keepdims=True) * self.mean
        for order in range(len(self.mean) - 1, 0, -1):
            sums[:, order:, n_assets + order - 1] += (rest[:, order:] * self.share[:, order, None]).sum(axis=2)
            rest[:, order:] *= self.keep[:, order, None]
        sums[:, :, :n_assets] += rest @ self.points.swapaxes(1, 2)
        return np.asarray(sums)

    def along(self, directions: Floats) -> Floats:
        """Each point's ⟨direction, offset⟩: directions [L, N] -> [REPLICATES, L, ·]."""
        n_assets = self.points.shape[1]
        values = directions[:, :n_assets] @ self.points
        for order in range(1, len(self.mean)):
            values[:, order:] *= self.keep[:, order, None]
            values[:, order:] += self.share[:, order, None] * directions[order:, n_assets + order - 1, None]
        return np.asarray(values - (directions * self.mean).sum(axis=1, keepdims=True))


def _centring_tilt(offsets: _Offsets, precision: Floats, rounds: int) -> Floats:
    """For each order, the least tilt of equal masses under which the offsets have a mean of 0: [REPLICATES, L, ·].

    Conjugate gradients on the points' covariance. The prior's own inverse covariance, `precision` [L, N], is nearly
    the inverse of that, which is why few rounds do.
    """
    tilt = np.zeros_like(offsets.share)
    samples = tilt[:, 0].size
    residual = offsets.summed(np.ones_like(tilt)).sum(axis=0) / samples
    direction, last_size = np.zeros_like(residual), np.ones((len(residual), 1))
    for rounds_left in reversed(range(rounds)):
        size = (precision * residual**2).sum(axis=1, keepdims=True)
        if not (unsettled := size > _CENTRED).any():
            break
        direction = (precision * residual + size / last_size * direction) * unsettled
        values = offsets.along(direction)
        length = size / np.where(unsettled, (values**2).sum(axis=(0, 2))[:, None] / samples, np.inf)
        tilt += length * values
        if rounds_left:
            residual -= length * offsets.summed(values).sum(axis=0) / samples
        last_size = np.maximum(size, _CENTRED)
    return tilt
