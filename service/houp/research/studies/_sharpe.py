"""Two independent assets with dS/S = μ·dt + σ·dW, over ten years."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from houp.research.studies._lab import MAX_ORDER, ORDERS, Finding, Lab, Measurements
from houp_engine import Universal
from houp_engine.base import Floats
from houp_engine.trading import sharpe

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_YEARS, _DAYS_A_YEAR = 10, 252
_MARKETS = [(0.15, 0.15), (0.3, 0.15), (0.15, 0.3)]  # yearly μ and σ: a base, then more of each


def measure(lab: Lab) -> Measurements:
    ratios = lab.map(_sharpe_ratios, range(lab.repeats)).swapaxes(0, 1)
    return {
        "markets": [
            {"mu": mu, "sigma": sigma, "median_ratio": np.median(paths, axis=0).tolist(), "ratio": paths.tolist()}
            for (mu, sigma), paths in zip(_MARKETS, ratios, strict=True)
        ]
    }


def _sharpe_ratios(seed: int) -> Floats:
    """Each order's Sharpe ratio over order 1's, [markets, L]. All markets get the same shocks."""
    shocks = np.random.default_rng(seed).normal(scale=_DAYS_A_YEAR**-0.5, size=(_YEARS * _DAYS_A_YEAR, 2))
    ratios = []
    for mu, sigma in _MARKETS:
        relatives = np.exp((mu - sigma**2 / 2) / _DAYS_A_YEAR + sigma * shocks)
        by_order = sharpe(np.diff(Universal().log_wealth(relatives, MAX_ORDER), axis=0, prepend=0), _DAYS_A_YEAR)
        ratios.append(by_order / by_order[0])
    return np.array(ratios)


def judge(measured: Measurements) -> list[Finding]:
    base, more_drift, more_risk = (market["median_ratio"][-1] for market in measured["markets"])
    lowest = min(min(market["median_ratio"][1:]) for market in measured["markets"])
    at_last = f"{base:.4f}, {more_drift:.4f} and {more_risk:.4f} at order 10"
    return [
        Finding("Median Sharpe ratio over order 1's", "above 1", at_last, lowest > 1),
        Finding("… as μ doubles", "grows", f"{base:.4f} → {more_drift:.4f}", more_drift > base),
        Finding("… as σ doubles", "grows", f"{base:.4f} → {more_risk:.4f}", more_risk > base),
    ]


def draw(measured: Measurements, figure: Figure) -> None:
    for axes, market in zip(figure.subplots(1, len(_MARKETS), sharey=True), measured["markets"], strict=True):
        lower, upper = np.quantile(market["ratio"], [0.25, 0.75], axis=0)
        axes.plot(ORDERS, market["median_ratio"], "o-", label="median")
        axes.fill_between(ORDERS, lower, upper, alpha=0.2, label="middle half of the paths")
        axes.set(title=f"μ = {market['mu']}, σ = {market['sigma']}", xlabel="order", xticks=ORDERS)
    figure.axes[0].set(ylabel="Sharpe ratio over order 1's")
    figure.axes[0].legend(loc="upper left")
