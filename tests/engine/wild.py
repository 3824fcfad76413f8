"""Markets in which the wealth leaves the prior's points behind, and the one such market that has a right answer."""

import numpy as np
from scipy.special import betaln, log_expit, logsumexp


def noise(n_days, n_assets, sigma, seed=0):
    return np.random.default_rng(seed).lognormal(sigma=sigma, size=(n_days, n_assets))


def runaway(n_days, n_assets, gain, winner=0):
    """One asset rises steadily, and the others are flat."""
    market = np.ones((n_days, n_assets))
    market[:, winner] = gain ** (1 / n_days)
    return market


def runaway_answer(n_days, n_assets, gain, alpha, winner=0):
    """Order 1's final log-wealth and weights: integrals over the winner's weight, by its log-odds."""
    others = alpha * (n_assets - 1)
    odds, width = np.linspace(-20 - 40 / alpha, 20 + 40 / others, 100_001, retstep=True)
    log_weight = log_expit(odds)
    logs = alpha * log_weight + others * log_expit(-odds) - betaln(alpha, others) + np.log(width)
    logs += n_days * np.log1p(np.exp(log_weight) * (gain ** (1 / n_days) - 1))
    weight = np.exp(logsumexp(logs + log_weight) - logsumexp(logs))
    return logsumexp(logs), np.where(np.arange(n_assets) == winner, weight, (1 - weight) / (n_assets - 1))
