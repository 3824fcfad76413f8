"""Centres the masses of all orders at once, quickly enough to be done again at every change of assets.

`_tastes` has the layout of the arrays.
"""

from dataclasses import dataclass

import numpy as np

from houp_engine.base import Floats, one_blas_thread
from houp_engine.universal._moments import masses_for
from houp_engine.universal._sampling import Prior, linear_fit
from houp_engine.universal._tastes import by_replicate

# Centring the masses exactly would take a second at 500 assets, for every change. So it is done in rounds, each of
# which gains a digit or more. Few assets get enough to be exact; many get two, and start from a smaller error.
_FEWEST_ROUNDS, _MOST_ROUNDS, _ROUNDS_TIMES_ASSETS = 2, 16, 1024
_CENTRED = 1e-24  # a squared offset of the mean, in standard deviations, that is rounding


def centre(prior: Prior, points: Floats, held_shares: Floats, alpha: float) -> None:
    """Fill the prior's masses and linear fit, for order 1's `points` [REPLICATES, K, ·] and its higher orders."""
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
