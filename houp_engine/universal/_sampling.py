"""Weighted points that stand for the Dirichlet prior of every order."""

import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached

from houp_engine.base import Floats, one_blas_thread
from houp_engine.universal._lattice import uniforms
from houp_engine.universal._quantiles import beta_quantiles

GROUP = 16  # points that are stored, and computed, side by side
REPLICATES = 8  # point m is in replicate m mod 8, which is a lattice of its own

_CACHE_BYTES = 320 * 2**20  # enough for the largest prior
_SMALLEST_SHARE = 1e-100  # no relative can tell it from 0, and it keeps slow subnormal numbers away
_LARGEST_TILT = 0.9


class Prior(NamedTuple):
    """M points for each of L orders. Order ℓ's point is (keep·w, share), where w is the point of order ℓ − 1."""

    points: Floats  # [M / GROUP, K, GROUP]: order 1's
    share: Floats  # [L, M]; 0 for order 1
    keep: Floats  # [L, M]: 1 − share, but still precise where the share rounds to 1
    mass: Floats  # [L, M]: each point's probability
    linear_fit: Floats  # [L, K + L − 1, REPLICATES]: see `_linear_fit`


def _size(prior: Prior) -> int:
    return sum(array.nbytes for array in prior)


@cached(LRUCache(_CACHE_BYTES, _size), condition=threading.Condition())
def dirichlet_prior(n_assets: int, max_order: int, alpha: float, samples: int, seed: int) -> Prior:
    """The prior of orders 1 to L, shared between all who ask for it."""
    breaks = _breaks(alpha, samples, seed)
    points = np.ones((n_assets + max_order - 1, samples))
    keeps = np.ones((n_assets, samples))
    for asset in range(1, n_assets):
        points[asset], keeps[asset - 1] = next(breaks)
    np.cumprod(keeps[::-1], axis=0, out=keeps[::-1])
    points[:n_assets] *= keeps
    del keeps

    prior = _blank_prior(points[:n_assets], max_order)
    with one_blas_thread():
        for order in range(max_order):
            width = n_assets + order
            if order:
                prior.share[order], prior.keep[order] = next(breaks)
                points[: width - 1] *= prior.keep[order]
                points[width - 1] = prior.share[order]
            offsets = points[:width] - 1 / width
            prior.mass[order] = _centring_masses(offsets)
            prior.linear_fit[order, :width] = _linear_fit(offsets, prior.mass[order], alpha)
            del offsets  # up to 256 MiB, which would otherwise stand beside the next order's
    return _frozen(prior)


def given_prior(points: Floats, multiple: int) -> Prior:
    """Order 1 on equally likely points [M, K]. Some are split into copies, to make their number a `multiple`."""
    source = np.arange(len(points) + -len(points) % multiple) % len(points)
    prior = _blank_prior(points[source].T, max_order=1)
    prior.mass[0] = 1 / (len(points) * np.bincount(source)[source])
    return _frozen(prior)


def _blank_prior(points: Floats, max_order: int) -> Prior:
    n_assets, samples = points.shape
    return Prior(
        points=points.reshape(n_assets, -1, GROUP).transpose(1, 0, 2).copy(),
        share=np.zeros((max_order, samples)),
        keep=np.ones((max_order, samples)),
        mass=np.empty((max_order, samples)),
        linear_fit=np.zeros((max_order, n_assets + max_order - 1, REPLICATES)),
    )


def _frozen(prior: Prior) -> Prior:
    for array in prior:
        array.flags.writeable = False
    return prior


def _breaks(alpha: float, samples: int, seed: int) -> Iterator[tuple[Floats, Floats]]:
    """For n = 1, 2, …: the share v ~ Beta(α, n·α) of one more asset beside n others, and 1 − v. Each is [M]."""
    for others, levels in enumerate(uniforms(samples, seed), start=1):
        share, keep = beta_quantiles(alpha, others * alpha, levels)
        yield share.clip(_SMALLEST_SHARE), keep.clip(_SMALLEST_SHARE)


def _centring_masses(offsets: Floats) -> Floats:
    """The masses [M] nearest to equal under which the points' offsets [N, M] from equal weights have a mean of 0.

    With very few points for their dimension a mass would turn negative. Then all go only part of the way.
    """
    free = offsets[1:]  # the first is minus the sum of the others
    gram = free @ free.T
    gram[np.diag_indices_from(gram)] += 1e-12 * gram.trace() / len(gram)
    tilt = np.linalg.solve(gram, free.sum(axis=1)) @ free
    mass: Floats = 1 - tilt / max(1, tilt.max() / _LARGEST_TILT)
    return mass / float(mass.sum())


def _linear_fit(offsets: Floats, mass: Floats, alpha: float) -> Floats:
    """F [N, REPLICATES] such that u·F is each replicate's part of the wealth, were wealth linear in the point.

    Under the prior, the line that best fits wealth over its mean is 1 + N·(N·α + 1)·⟨u, offset⟩, where u is the
    mean point weighted by wealth. Centred masses integrate a line exactly, so only what it leaves counts as error.
    """
    width = len(offsets)
    masses = mass.reshape(-1, REPLICATES)
    moments = np.einsum("nmr,mr->nr", offsets.reshape(width, -1, REPLICATES), masses)
    return np.asarray(masses.sum(axis=0) + width * (width * alpha + 1) * moments)
