"""The prior once assets have joined or left.

A point stands for a taste g ~ Gamma(α) for every asset that is ever held, and holds those of the moment in proportion
to it. So the points are Dirichlet on any assets, and an asset that comes back has the tastes that it had.

Arrays over the points are [REPLICATES, ·, M / REPLICATES] here, so that each replicate's sums are one matrix product.
"""

from dataclasses import dataclass

import numpy as np

from houp_engine.base import Floats, Lineup, one_blas_thread
from houp_engine.universal._lattice import FIRST_OF_JOINERS, REPLICATES, ranks, uniforms
from houp_engine.universal._quantiles import gamma_quantiles
from houp_engine.universal._sampling import GROUP, SMALLEST_SHARE, Prior, Sampler, blank_prior, linear_fit, masses_for
from houp_engine.universal._shelf import shelved

_SMALLEST_TASTE = 1e-290  # so that the tastes of the assets held never sum to 0

# Centring the masses exactly would take a second at 500 assets, for every change. So it is done in rounds, each of
# which gains a digit or more. Few assets get enough to be exact; many get two, and start from a smaller error.
_FEWEST_ROUNDS, _MOST_ROUNDS, _ROUNDS_TIMES_ASSETS = 2, 16, 1024
_CENTRED = 1e-24  # a squared offset of the mean, in standard deviations, that is rounding


@shelved
def changed_prior(sampler: Sampler, lineup: Lineup, max_order: int) -> Prior:
    """The prior of orders 1 to L on the assets held. It does not depend on when they joined, or on who has left."""
    first = _first_tastes(sampler, lineup.shares[: lineup.n_first])
    tastes = [
        first[place] if place < lineup.n_first else _taste(sampler, lineup.shares[place], place - lineup.n_first)
        for place in lineup.held
    ]
    points = np.stack(tastes, axis=1)
    points /= points.sum(axis=1, keepdims=True)
    np.maximum(points, SMALLEST_SHARE, out=points)

    grouped = points.reshape(REPLICATES, len(lineup), -1, GROUP // REPLICATES).transpose(2, 1, 3, 0)
    prior = blank_prior(np.ascontiguousarray(grouped).reshape(-1, len(lineup), GROUP), max_order)
    shares = np.append(lineup.held_shares, np.ones(max_order - 1))
    for order in range(1, max_order):  # each keeps the coordinate that it had on the first assets
        others = shares[: len(lineup) + order - 1].sum()
        prior.share[order], prior.keep[order] = sampler.stick_break(lineup.n_first + order - 2, 1, others)

    in_order = np.arange(len(shares)) < len(lineup) + np.arange(max_order)[:, None]  # [L, N]
    totals = (shares * in_order).sum(axis=1, keepdims=True)
    offsets = _Offsets(points, _by_replicate(prior.share), _by_replicate(prior.keep), shares * in_order / totals)
    with one_blas_thread():
        rounds = min(max(_ROUNDS_TIMES_ASSETS // len(lineup), _FEWEST_ROUNDS), _MOST_ROUNDS)
        tilt = _centring_tilt(offsets, (totals * sampler.alpha + 1) * totals / shares * in_order, rounds)
        prior.mass[:] = [masses_for(one) for one in tilt.transpose(1, 2, 0).reshape(max_order, -1)]
        moments = offsets.summed(_by_replicate(prior.mass))
    for order, width in enumerate(in_order.sum(axis=1).tolist()):
        fit = linear_fit(moments[:, order, :width].T, prior.mass[order], sampler.alpha, shares[:width])
        prior.linear_fit[order, :width] = fit
    return prior


@shelved
def _first_tastes(sampler: Sampler, shares: tuple[float, ...]) -> Floats:
    """[K, REPLICATES, ·]: the first points, times a total that is Gamma(Σα) and independent of them."""
    points = np.empty((len(shares), sampler.samples))
    sampler.first_points(shares, out=points)
    levels = uniforms(sampler.samples, sampler.seed, FIRST_OF_JOINERS)
    points *= gamma_quantiles(sampler.alpha * sum(shares), levels)
    return np.ascontiguousarray(
        points.clip(_SMALLEST_TASTE, out=points).reshape(len(shares), -1, REPLICATES).swapaxes(1, 2)
    )


@shelved
def _taste(sampler: Sampler, share: float, joiner: int) -> Floats:
    """[REPLICATES, ·]: each point's taste for a joiner. These count from 0, in the sequence of joining."""
    dimension = FIRST_OF_JOINERS + 1 + joiner
    tastes = _sorted_tastes(sampler.alpha * share, sampler.samples)[ranks(sampler.samples, sampler.seed, dimension)]
    return tastes.reshape(-1, REPLICATES).T.copy()


@shelved
def _sorted_tastes(alpha: float, samples: int) -> Floats:
    """Every coordinate takes the same levels, so joiners with one α share these."""
    return gamma_quantiles(alpha, (np.arange(samples) + 0.5) / samples).clip(_SMALLEST_TASTE)


def _by_replicate(values: Floats) -> Floats:
    """[L, M] -> [REPLICATES, L, ·]."""
    return values.reshape(len(values), -1, REPLICATES).transpose(2, 0, 1).copy()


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
