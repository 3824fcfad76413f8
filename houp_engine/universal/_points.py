"""Weighted points that stand for the Dirichlet prior of every order, and the one cache in which engines share them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from houp_engine.base import Cache, Floats, one_blas_thread, require_at_most
from houp_engine.universal._lattice import FIRST_OF_JOINERS, REPLICATES, beta_quantiles, uniforms
from houp_engine.universal._moments import centring_tilt, masses_for, nudge, spreading_tilt

_Arrays = TypeVar("_Arrays")
_Function = TypeVar("_Function", bound=Callable[..., object])


def size_of(arrays: Any) -> int:
    return sum(array.nbytes for array in _each(arrays))


POINTS_CACHE = Cache[Any](512 * 2**20, size_of)  # the largest prior takes 320 MB


def cached(function: _Function) -> _Function:
    """Cache a function that returns an array, or a tuple of them."""

    @wraps(function)
    def shared(*arguments: Hashable) -> object:
        return POINTS_CACHE.get_or_make((function.__name__, *arguments), lambda: frozen(function(*arguments)))

    return cast(_Function, shared)


def is_cached(function: Callable[..., object], *arguments: Hashable) -> bool:
    return POINTS_CACHE.get((function.__name__, *arguments)) is not None


def uncache(function: Callable[..., object], *arguments: Hashable) -> None:
    """Free what a call has cached."""
    POINTS_CACHE.drop((function.__name__, *arguments))


def frozen(arrays: _Arrays) -> _Arrays:
    """Make arrays read-only, so that they can be shared."""
    for array in _each(arrays):
        array.flags.writeable = False
    return arrays


def _each(arrays: Any) -> tuple[Any, ...]:
    return arrays if isinstance(arrays, tuple) else (arrays,)


GROUP = 16  # points that are stored, and computed, side by side
SMALLEST_SHARE = 1e-100  # no relative can tell it from 0, and it keeps slow subnormal numbers away
MOST_SAMPLES = 2**21

_MOST_COORDINATES = 2**25
_FIRST_SHUFFLED = 10**6  # beyond the coordinate of any joiner


@dataclass(frozen=True)
class Sampler:
    """Draws from the lattice of one `Universal`. An asset's α is `alpha` times its share; an order's is `alpha`."""

    alpha: float
    samples: int
    seed: int
    matches_spread: bool = True  # whether the first points get more of the prior's moments than its mean

    def check_size(self, n_assets: int, max_order: int) -> None:
        width = n_assets + max_order
        if self.samples < 4 * width:
            raise ValueError(
                f"`samples` must be at least 4 × (assets + max_order) = {4 * width}, not {self.samples}. Raise it."
            )
        require_at_most(MOST_SAMPLES, self.samples * max_order, "samples × max_order")
        require_at_most(_MOST_COORDINATES, self.samples * width, "samples × (assets + max_order)")

    def distinct(self, dimension: int) -> int:
        """The lattice's own coordinates for as long as they differ from one another, and then shuffled ones."""
        return dimension if dimension < min(self.samples // 4, FIRST_OF_JOINERS) else _FIRST_SHUFFLED + dimension

    def stick_break(self, dimension: int, share: float, others: float) -> tuple[Floats, Floats]:
        """The part v ~ Beta(α·share, α·others) that one more asset takes from those before it, and 1 − v: [M] each."""
        levels = uniforms(self.samples, self.seed, self.distinct(dimension))
        taken, kept = beta_quantiles(self.alpha * share, self.alpha * others, levels)
        return taken.clip(SMALLEST_SHARE), kept.clip(SMALLEST_SHARE)

    def first_points(self, shares: tuple[float, ...], out: Floats) -> None:
        """Write order 1's points on the first assets into `out` [K, M]."""
        keeps, before = np.ones_like(out), np.cumsum(shares).tolist()
        out[0] = 1
        for asset in range(1, len(shares)):
            out[asset], keeps[asset - 1] = self.stick_break(asset - 1, shares[asset], before[asset - 1])
        np.cumprod(keeps[::-1], axis=0, out=keeps[::-1])
        out *= keeps
        if self.matches_spread:
            with one_blas_thread():
                nudge(out, self.alpha * np.array(shares))


class Prior(NamedTuple):
    """M points for each of L orders. Order ℓ's point is (keep·w, share), where w is the point of order ℓ − 1."""

    points: Floats  # [M / GROUP, K, GROUP]: order 1's
    share: Floats  # [L, M]; 0 for order 1
    keep: Floats  # [L, M]: 1 − share, but still precise where the share rounds to 1
    mass: Floats  # [L, M]: each point's probability
    linear_fit: Floats  # [L, K + L − 1, REPLICATES]: see `linear_fit`


@cached
def first_prior(sampler: Sampler, shares: tuple[float, ...], max_order: int) -> Prior:
    """The prior of orders 1 to L on the assets that an engine starts with."""
    n_assets, all_shares = len(shares), np.append(shares, np.ones(max_order - 1))
    points = np.empty((len(all_shares), sampler.samples))
    sampler.first_points(shares, out=points[:n_assets])

    prior = blank_prior(_grouped(points[:n_assets]), max_order)
    with one_blas_thread():
        for order in range(max_order):
            width = n_assets + order
            if order:
                prior.share[order], prior.keep[order] = sampler.stick_break(width - 2, 1, all_shares[: width - 1].sum())
                points[: width - 1] *= prior.keep[order]
                points[width - 1] = prior.share[order]
            offsets = points[:width] - (all_shares[:width] / all_shares[:width].sum())[:, None]
            tilt = centring_tilt(offsets)
            if sampler.matches_spread:
                tilt = spreading_tilt(points[:width], sampler.alpha * all_shares[:width], n_assets, tilt)
            prior.mass[order] = mass = masses_for(tilt)
            moments = np.einsum("nmr,mr->nr", offsets.reshape(width, -1, REPLICATES), mass.reshape(-1, REPLICATES))
            prior.linear_fit[order, :width] = linear_fit(moments, mass, sampler.alpha, all_shares[:width])
            del offsets  # up to 256 MiB, which would otherwise stand beside the next order's
    return prior


def given_prior(points: Floats, multiple: int) -> Prior:
    """Order 1 on equally likely points [M, K]. Some are split into copies, to make their number a `multiple`."""
    source = np.arange(len(points) + -len(points) % multiple) % len(points)
    prior = blank_prior(_grouped(points[source].T), max_order=1)
    prior.mass[0] = 1 / (len(points) * np.bincount(source)[source])
    return frozen(prior)


def blank_prior(points: Floats, max_order: int) -> Prior:
    """A prior with order 1's points [M / GROUP, K, GROUP], whose other arrays are still to be filled."""
    samples, n_assets = len(points) * GROUP, points.shape[1]
    return Prior(
        points=points,
        share=np.zeros((max_order, samples)),
        keep=np.ones((max_order, samples)),
        mass=np.zeros((max_order, samples)),
        linear_fit=np.zeros((max_order, n_assets + max_order - 1, REPLICATES)),
    )


def linear_fit(moments: Floats, mass: Floats, alpha: float, shares: Floats) -> Floats:
    """F [N, REPLICATES] such that u·F is each replicate's part of the wealth, were wealth linear in the point.

    `moments` has each replicate's Σ mass·offset, where an offset is a point less the prior's mean p. Under the prior,
    the line that best fits wealth over its mean is 1 + (Σα + 1)·⟨u/p, offset⟩, where u is the mean point weighted by
    wealth. Centred masses integrate a line exactly, so only what it leaves counts as error.
    """
    total = shares.sum()
    slopes = total / shares * (total * alpha + 1)
    return np.asarray(mass.reshape(-1, REPLICATES).sum(axis=0) + slopes[:, None] * moments)


def _grouped(points: Floats) -> Floats:
    """[K, M] -> [M / GROUP, K, GROUP]."""
    return points.reshape(len(points), -1, GROUP).transpose(1, 0, 2).copy()
