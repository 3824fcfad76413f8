"""Quantiles of the Beta and Gamma distributions, precise at both ends. a = 1 does without SciPy, which loads slowly."""

import numpy as np
from numpy.polynomial import Chebyshev

from houp_engine.base import Floats

_SMOOTH_FROM = 0.5  # for a smaller `a` the quantiles leap from near 0 to near 1, which no polynomial follows
_DEGREE = 80
_WIDEST_SCORE = 5.1  # of a normal variable, at the outermost of 2²¹ levels
_MOST_ROUNDS = 30
_SETTLED = 1e-9  # Newton's method doubles the digits, so a step this short leaves an error of rounding size


def beta_quantiles(a: float, b: float, levels: Floats) -> tuple[Floats, Floats]:
    """The quantiles v of Beta(a, b), and 1 − v, both to 12 digits. No level may be within 2⁻²² of 0 or 1.

    >>> [part.round(12).tolist() for part in beta_quantiles(1, 2, np.array([0.75]))]  # 1 − (1 − v)² = 3/4
    [[0.5], [0.5]]
    """
    if a > b:
        keep, share = beta_quantiles(b, a, 1 - levels)
        return share, keep
    if a == 1:
        log_keep = np.log1p(-levels) / b
        return -np.expm1(log_keep), np.exp(log_keep)
    return _solved(a, b, levels) if a < _SMOOTH_FROM else _interpolated(a, b, levels)


def gamma_quantiles(a: float, levels: Floats) -> Floats:
    """The quantiles of Gamma(a), for levels that are exact in binary, so that 1 − level loses nothing.

    >>> np.exp(gamma_quantiles(1, np.array([0.75]))).round(12).tolist()  # 1 − e⁻ᵍ = 3/4
    [4.0]
    """
    if a == 1:
        return np.asarray(-np.log1p(-levels))
    from scipy.special import gammainccinv, gammaincinv

    low = levels < 0.5
    quantiles = np.empty(len(levels))
    quantiles[low], quantiles[~low] = gammaincinv(a, levels[low]), gammainccinv(a, 1 - levels[~low])
    return quantiles


def _solved(a: float, b: float, levels: Floats) -> tuple[Floats, Floats]:
    """Solve for each level with SciPy. It solves for the smaller of v and 1 − v, which has more digits."""
    from scipy.special import betainc, betaincinv

    low = levels <= betainc(a, b, 0.5)
    smaller = betaincinv(np.where(low, a, b), np.where(low, b, a), np.where(low, levels, 1 - levels))
    return np.where(low, smaller, 1 - smaller), np.where(low, 1 - smaller, smaller)


def _interpolated(a: float, b: float, levels: Floats) -> tuple[Floats, Floats]:
    """Interpolate the log-odds of v, which are nearly linear in a level's normal score. Solving could take minutes."""
    from scipy.special import expit, ndtri

    curve = Chebyshev.interpolate(_log_odds, _DEGREE, [-_WIDEST_SCORE, _WIDEST_SCORE], args=(a, b))
    log_odds = curve(ndtri(levels))
    return expit(log_odds), expit(-log_odds)


def _log_odds(scores: Floats, a: float, b: float) -> Floats:
    """log(v / (1 − v)) at normal scores, by Newton's method on the log of the nearer tail, which is concave.

    SciPy's own inverse is far off for some b when a is 1,000.
    """
    from scipy.special import betainc, betaln, expit, log_expit, log_ndtr

    side = np.where(scores < 0, 1.0, -1.0)  # the upper tail of v is the lower one of 1 − v ~ Beta(b, a)
    near, far = np.where(scores < 0, a, b), np.where(scores < 0, b, a)
    log_odds: Floats = np.log(near / far) - np.log1p(np.abs(scores) * np.sqrt(1 / a + 1 / b))
    for _ in range(_MOST_ROUNDS):
        log_tail = np.log(betainc(near, far, expit(log_odds)))
        log_density = near * log_expit(log_odds) + far * log_expit(-log_odds) - betaln(a, b)
        step = (log_ndtr(-np.abs(scores)) - log_tail) * np.exp(log_tail - log_density)
        log_odds += step
        if np.abs(step).max() < _SETTLED:
            break
    return side * log_odds
