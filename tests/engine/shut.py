"""Markets in which some assets lack a close on some days."""

import numpy as np


def same_prices(n_days, n_assets, fixed=None):
    """Relatives and traded [T, K] of assets that follow one path, and its log-prices [T]. All trade at the end.

    `fixed` has the assets that trade at some steps. At the others it is chance.
    """
    random = np.random.default_rng(0)
    log_prices = np.append(0, random.normal(0, 0.05, n_days).cumsum())
    traded = random.random((n_days, n_assets)) > 0.2
    traded[-1] = True
    for step, assets in (fixed or {}).items():
        traded[step - 1] = np.isin(range(n_assets), assets)
    last_trade = np.maximum.accumulate(np.where(traded, np.arange(1, n_days + 1)[:, None], 0))
    return np.exp(np.diff(log_prices[last_trade], axis=0, prepend=0)), traded, log_prices[1:]
