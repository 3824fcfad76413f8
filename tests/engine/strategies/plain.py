"""Each strategy as its definition reads, and lifting likewise.

A rule takes all weights held so far [t, N] and all relatives so far [t, N], and returns the next weights.
"""

import numpy as np

from houp_engine.solvers import best_crp  # which has tests of its own
from tests.engine.optima import nearest, solve


def lifted(rule, relatives, max_order, **parameters):
    """The flattened weights [T, L, K]."""
    n_days, n_assets = relatives.shape
    contents = np.tile(np.eye(n_assets), (n_days, 1, 1))  # what each asset is made of, after each day
    for _ in range(max_order):
        held = np.full((1, relatives.shape[1]), 1 / relatives.shape[1])
        for day in range(n_days):
            held = np.vstack([held, rule(held, relatives[: day + 1], **parameters)])
        relatives = np.column_stack([relatives, (held[:-1] * relatives).sum(axis=1)])
        contents = np.concatenate([contents, held[1:, None] @ contents], axis=1)
    return contents[:, n_assets:]


def _projected(point):
    return nearest(point, np.eye(len(point)))


def _moved(u, x, length):
    """u + length(‖s‖²)·s, back on the simplex, with s = x − mean(x)."""
    s = x - x.mean()
    return u if s @ s <= 1e-20 else _projected(u + length(s @ s) * s)


def _lifted_to(epsilon, u, x, scale=1):
    return _moved(u, x, lambda squared: max(0, epsilon - u @ x) * scale / squared)


def _prices(days, window):
    prices = np.vstack([np.ones(days.shape[1]), days]).cumprod(axis=0)
    return prices[-window:] / prices[-1]


def _drifted(held, days):
    return held[-1] * days[-1] / (held[-1] @ days[-1])


def bah(held, days):
    return days.prod(axis=0) / days.prod(axis=0).sum()


def ucrp(held, days):
    return held[0]


crp = ucrp


def eg(held, days, eta):
    grown = held[-1] * np.exp(eta * days[-1] / (held[-1] @ days[-1]))
    return grown / grown.sum()


def ftl(held, days):
    return best_crp(days)


def ons(held, days, beta, delta):
    gradients = days / (held * days).sum(axis=1, keepdims=True)
    norm = np.eye(days.shape[1], dtype=int) + gradients.T @ gradients
    return nearest(delta * solve(norm, (1 + 1 / beta) * gradients.sum(axis=0)), norm)


def soft_bayes(held, days):
    t, n = days.shape
    eta, r = np.sqrt(np.log(n) / (2 * n * t)), np.sqrt(t / (t + 1))
    return r * ((1 - eta) * held[-1] + eta * _drifted(held, days)) + (1 - r) / n


def switching(held, days, gamma):
    n = days.shape[1]
    return _drifted(held, days) @ np.where(np.eye(n), 1 - gamma, gamma / (n - 1))


def pamr(held, days, epsilon, variant=0, c=500):
    loss = max(0, held[-1] @ days[-1] - epsilon)
    return _moved(held[-1], days[-1], lambda d: -[loss / d, min(c, loss / d), loss / (d + 1 / (2 * c))][variant])


def wmamr(held, days, window, epsilon):
    return pamr(held, [days[-window:].mean(axis=0)], epsilon)


def olmar(held, days, epsilon, window):
    return _lifted_to(epsilon, held[-1], _prices(days, window).mean(axis=0))


def olmar2(held, days, epsilon, alpha):
    average = price = np.ones(days.shape[1])
    for day in days:
        price = price * day
        average = alpha * price + (1 - alpha) * average
    return _lifted_to(epsilon, held[-1], average / price)


def rmr(held, days, window, epsilon):
    if len(days) <= window:
        return _lifted_to(epsilon, held[-1], days[-1])
    prices = (days.cumprod(axis=0) / days[0])[-window:]
    median = np.median(prices, axis=0)
    for _ in range(200):
        distances = np.linalg.norm(prices - median, axis=1)
        far, k = prices[distances >= 1e-15], 1 / distances[distances >= 1e-15]
        stay = min(1, 1 / np.linalg.norm(k @ (far - median))) if len(far) < window else 0
        before, median = median, (1 - stay) * (k @ far) / k.sum() + stay * median
        if np.abs(median - before).sum() <= 1e-9 * before.sum():
            break
    return _lifted_to(epsilon, held[-1], median / prices[-1])


def rprt(held, days, window, epsilon, theta):
    forecast = np.ones(days.shape[1])
    for day in days:
        k = theta * day / (theta * day + forecast)
        forecast = k + (1 - k) * forecast / day
    scale = days[-1] if len(days) <= window else _prices(days, window).mean(axis=0)
    return _lifted_to(epsilon, held[-1], forecast, scale)


def ppt(held, days, window, epsilon):
    peak = days[-1] if len(days) <= window else _prices(days, window).max(axis=0)
    return _moved(held[-1], peak, lambda squared: epsilon / np.sqrt(squared))


def tco(held, days, variant, eta, threshold, window):
    h, x = _drifted(held, days), 1 / days[-1] if variant == 1 else _prices(days, window).mean(axis=0)
    move = eta * (x - x.mean()) / (h @ x)
    return _projected(h + move - move.clip(-threshold, threshold))


def cwmr(held, days, phi, epsilon, variant):
    n = days.shape[1]
    s = np.full(n, 1 / n**2)
    for u, x in zip(held, days, strict=True):
        d = x - s @ x / s.sum()
        v, reach, g = s @ x**2, s @ d**2, epsilon - u @ x
        if variant == "var":
            roots = np.roots([2 * phi * v * reach, reach + 2 * phi * v * g, g - phi * v])
        else:
            roots = np.roots([reach * (reach + phi**2 * v), g * (2 * reach + phi**2 * v), g**2 - phi**2 * v])
        length = max(0, roots.max()) if np.isrealobj(roots) else 0
        point, z = u - length * s * d, length * phi
        k = 2 * z if variant == "var" else z * (z * v + np.sqrt((z * v) ** 2 + 4 * v)) / (2 * v)
        s = 1 / (1 / s + k * x**2) + (variant == "stdev") * 2.0**-52
        s /= n * s.sum()
    return _projected(point)


def anticor(held, days, window):
    if len(days) < 2 * window:
        return held[-1]
    n, (earlier, later) = days.shape[1], np.split(np.log(days[-2 * window :]), 2)
    r, mean = np.corrcoef(earlier.T, later.T)[:n, n:], later.mean(axis=0)
    reversal = np.maximum(0, -r.diagonal())
    claims = np.where((mean[:, None] >= mean) & (r > 0), r + reversal[:, None] + reversal, 0)
    claims += np.diag(~claims.any(axis=1))
    return held[-1] @ (claims / claims.sum(axis=1, keepdims=True))


def _best_after(held, days, window, choose):
    if len(days) <= window + 1:
        return held[0]
    spans = np.array([days[day - window : day].ravel() for day in range(window, len(days))])
    chosen = days[window:][choose(spans, days[-window:].ravel())]
    return best_crp(chosen) if len(chosen) else held[0]


def corn(held, days, window, rho):
    return _best_after(held, days, window, lambda spans, latest: np.corrcoef(latest, spans)[0, 1:] >= rho)


def bnn(held, days, window, share):
    def choose(spans, latest):
        return np.argsort(np.linalg.norm(spans - latest, axis=1), kind="stable")[: int(share * len(days))]

    return _best_after(held, days, window, choose)
