"""Tastes: what a point stands for once assets may join and leave.

A point has a taste g ~ Gamma(α) for every asset that is ever held, and holds those of the moment in proportion to it.
So the points are Dirichlet on any assets, and an asset that comes back has the tastes that it had.

Arrays over the points are [REPLICATES, ·, M / REPLICATES] here, so that each replicate's sums are one matrix product.
"""

from collections.abc import Sequence

import numpy as np

from houp_engine.base import Floats
from houp_engine.universal._lattice import REPLICATES, ranks
from houp_engine.universal._quantiles import gamma_quantiles
from houp_engine.universal._sampling import GROUP, SMALLEST_SHARE, Prior, Sampler, blank_prior
from houp_engine.universal._shelf import shelved

SMALLEST_TASTE = 1e-290  # so that the tastes of the assets held never sum to 0


@shelved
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


@shelved
def _sorted_tastes(alpha: float, samples: int) -> Floats:
    """Every coordinate takes the same levels, so assets with one α share these."""
    return gamma_quantiles(alpha, (np.arange(samples) + 0.5) / samples).clip(SMALLEST_TASTE)
