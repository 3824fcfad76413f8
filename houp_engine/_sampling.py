"""Quasi-random points that stand for the Dirichlet prior of every order."""

from functools import lru_cache

import numpy as np

from houp_engine._arrays import Floats


@lru_cache(maxsize=8)
def nested_points(n_assets: int, max_order: int, alpha: float, samples: int, seed: int) -> tuple[Floats, Floats]:
    """Order 1's points [K, M], and the share [L − 1, M] that each higher order gives to the order below it."""
    from scipy.special import betaincinv
    from scipy.stats import qmc

    dimensions = n_assets + max_order - 2
    integers = (qmc.Sobol(dimensions, scramble=False).random(samples).T * 2**32).astype(np.uint64)
    shifts = np.array([np.random.PCG64([seed, row]).random_raw() >> 32 for row in range(dimensions)], dtype=np.uint64)
    uniforms = ((integers ^ shifts[:, None]) + 0.5) / 2**32
    shares = betaincinv(alpha, alpha * np.arange(1, dimensions + 1)[:, None], uniforms)
    points = np.ones((n_assets, samples))
    for asset in range(1, n_assets):
        points[:asset] *= 1 - shares[asset - 1]
        points[asset] = shares[asset - 1]
    return points, shares[n_assets - 1 :]
