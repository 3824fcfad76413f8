"""Brings the points' moments to those of the prior, by their masses and by small nudges.

Under a *tilt* [M] the masses are in proportion to 1 − tilt. An *offset* is a point less the prior's mean.
"""

import math
from itertools import combinations_with_replacement

import numpy as np

from houp_engine.base import Floats

_LARGEST_TILT = 0.9
_POINTS_A_MOMENT = 3  # with fewer, matching the second moments does more harm than good
_MOST_MOMENTS = 128  # the cost grows with the square of their number
_POINTS_A_HIGH_MOMENT, _MOST_HIGH_MOMENTS = 64, 32  # the same for the third and fourth
_MOST_NUMBERS = 2**24  # points × moments, which then take 128 MiB
_RIDGE = 1e-8  # moments that are nearly the same would otherwise magnify rounding, which differs between machines
_NUDGES = 3
_LARGEST_NUDGE = 0.7  # of the log of a weight


def masses_for(tilt: Floats) -> Floats:
    """The masses [M] of a tilt. With very few points one would be negative, so all then tilt less."""
    mass: Floats = 1 - tilt / max(1, tilt.max() / _LARGEST_TILT)
    return mass / float(mass.sum())


def centring_tilt(offsets: Floats, masses: Floats | None = None) -> Floats:
    """The least tilt under which the offsets [N, M] have a mean of 0, from equal masses or from these."""
    free = offsets[1:]  # the first is minus the sum of the others
    return np.asarray(_solve(free @ free.T, free.sum(axis=1) if masses is None else free @ masses, 1e-12) @ free)


def spreading_tilt(points: Floats, alphas: Floats, n_assets: int, centring: Floats) -> Floats:
    """The least tilt under which points [N, M] have further moments of Dirichlet(`alphas`), as far as that helps.

    The first `n_assets` coordinates are the real assets, and `centring` is the points' centring tilt.
    """
    products = _products_to_match(n_assets, *points.shape)
    if not products or centring.max() >= _LARGEST_TILT:
        return centring
    errors = np.empty((len(products), points.shape[1]))
    for error, (first, *others) in zip(errors, products, strict=True):
        error[:] = points[first]
        for factor in others:
            error *= points[factor]
        error -= _mean_of([first, *others], alphas.tolist())
    errors /= np.sqrt(np.einsum("nm,nm->n", errors, errors))[:, None]
    gram, sums, offsets = errors @ errors.T, errors.sum(axis=1), points - alphas[:, None] / alphas.sum()

    # Drop the highest moments while the tilt would bring a mass near 0.
    for degree in range(len(products[-1]), 1, -1):
        count = sum(len(product) <= degree for product in products)
        tilt = _solve(gram[:count, :count].copy(), sums[:count], _RIDGE) @ errors[:count]
        tilt += centring_tilt(offsets, 1 - tilt)
        if tilt.max() <= _LARGEST_TILT:
            return np.asarray(tilt)
    further = tilt - centring  # every tilt between these two is centred
    return np.asarray(centring + further / (further / (_LARGEST_TILT - centring)).max())


def _products_to_match(n_assets: int, width: int, samples: int) -> list[tuple[int, ...]]:
    """Each is a tuple of coordinates. The first coordinate follows from the others, so most products do without it.

    >>> _products_to_match(n_assets=2, width=2, samples=256)
    [(1,), (1, 1), (1, 1, 1), (1, 1, 1, 1)]
    """
    if (width - 1) * (width + 2) // 2 > min(_MOST_MOMENTS, samples // _POINTS_A_MOMENT, _MOST_NUMBERS // samples):
        return []
    low = [each for degree in (1, 2) for each in combinations_with_replacement(range(1, width), degree)]
    # The lower orders are much alike, so wealth depends mostly on the real assets' weights. Few of those allow more.
    real = range(width == n_assets, n_assets)
    high = [each for degree in (3, 4) for each in combinations_with_replacement(real, degree)]
    return low + high if len(high) <= min(_MOST_HIGH_MOMENTS, samples // _POINTS_A_HIGH_MOMENT) else low


def _mean_of(product: list[int], alphas: list[float]) -> float:
    """As in Pólya's urn, each factor raises its own α and the total by 1 for the factors after it."""
    total = sum(alphas)
    return math.prod((alphas[k] + product[:drawn].count(k)) / (total + drawn) for drawn, k in enumerate(product))


def can_nudge(n_assets: int, samples: int) -> bool:
    return n_assets > 2 and n_assets**2 <= 4 * samples


def nudge(points: Floats, alphas: Floats) -> None:
    """Shift the weights of points [K, M] by a few percent, in place, until their covariance is nearly the prior's.

    That helps where there are too many second moments for the masses to match. It is left out where the points are so
    few, or the prior so lopsided, that the shifts would be large.
    """
    n_assets, samples = points.shape
    if not can_nudge(n_assets, samples):
        return
    mean = alphas[:, None] / alphas.sum()
    covariance = (np.diagflat(mean) - mean * mean.T) / (alphas.sum() + 1)
    deviations = np.sqrt(covariance.diagonal())[:, None]
    correlation, spread = covariance / (deviations * deviations.T), deviations / mean
    for _ in range(_NUDGES):
        scores = (points - mean) / deviations
        # Two assets each mend half the error of their covariance. A variance answers more strongly, since it is skewed.
        errors = (scores @ scores.T / samples - correlation) / 2
        errors[np.diag_indices(n_assets)] /= 1 + 2 * spread[:, 0] ** 2
        shifts = spread * (errors @ scores)
        shifts += (points * (1 - shifts)).mean(axis=1, keepdims=True) / mean - 1  # which keeps the points centred
        if np.abs(shifts).max() > _LARGEST_NUDGE:
            return
        points *= np.exp(-shifts)
        points /= points.sum(axis=0)


def _solve(gram: Floats, sums: Floats, ridge: float) -> Floats:
    gram[np.diag_indices_from(gram)] += ridge * gram.trace() / len(gram)
    return np.asarray(np.linalg.solve(gram, sums))
