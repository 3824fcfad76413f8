"""How much of the gain is sampling noise: the first five NYSE stocks, again and again on fresh points."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from houp.research.studies._lab import ORDERS, Finding, Lab, Measurements, final_wealth, is_near, wilcoxon_p
from houp_engine.base import Floats
from houp_engine.universal import log_wealth_on_points

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLAIN_POINTS = 10_000
_RECIPES = {"plain": "the paper's plain random points", "own": "houp's points"}


def measure(lab: Lab) -> Measurements:
    five, six = lab.market[:, :5], lab.market[:, :6]
    plain, own = lab.map(_both_recipes, range(lab.repeats), five).swapaxes(0, 1)
    return {
        "plain": plain.tolist(),
        "own": own.tolist(),
        "buy_and_hold": five.prod(axis=0).mean().item(),
        "six_stocks": {"wealth": final_wealth(six).tolist(), "buy_and_hold": six.prod(axis=0).mean().item()},
    }


def _both_recipes(seed: int, relatives: Floats) -> Floats:
    return np.array([plain_recipe(seed, relatives), final_wealth(relatives, seed=seed)])


def plain_recipe(seed: int, relatives: Floats) -> Floats:
    """Each order's final wealth [L] as the paper computes it: on its own independent uniform points."""
    random, final = np.random.default_rng(seed), []
    for _ in ORDERS:
        log_wealth = log_wealth_on_points(random.dirichlet(np.ones(relatives.shape[1]), _PLAIN_POINTS), relatives)
        relatives = np.column_stack([relatives, np.exp(np.diff(log_wealth, prepend=0))])
        final.append(log_wealth[-1])
    return np.exp(final)


def judge(measured: Measurements) -> list[Finding]:
    findings = []
    for recipe, name in _RECIPES.items():
        first, *_, last = np.transpose(measured[recipe])
        p = wilcoxon_p(last, first)
        spreads = f"{first.mean():.4f} ± {first.std():.2g} → {last.mean():.4f} ± {last.std():.2g}"
        findings += [
            Finding(f"Order 1 → 10, on {name}", "noisy, but rises", spreads, bool(last.mean() >= first.mean())),
            Finding("… Wilcoxon p", "1.7e-165", f"{p:.1e}", p < 0.001),
        ]
    holding, lowest, six = measured["buy_and_hold"], float(np.min(measured["plain"])), measured["six_stocks"]
    with_six = f"{six['buy_and_hold']:.2f} (orders: {six['wealth'][0]:.2f} → {six['wealth'][-1]:.2f})"
    return [
        *findings,
        Finding("Every order beats buy and hold", "yes", f"{lowest:.2f} at worst", lowest > holding),
        Finding("Buy and hold", "18.66", f"{holding:.2f}", is_near(holding, 18.66)),
        Finding("… of the first six stocks instead", "18.66", with_six, is_near(six["buy_and_hold"], 18.66)),
    ]


def draw(measured: Measurements, figure: Figure) -> None:
    for axes, (recipe, name) in zip(figure.subplots(1, 2, sharey=True), _RECIPES.items(), strict=True):
        axes.boxplot(np.array(measured[recipe]), flierprops={"marker": ".", "markersize": 2})
        axes.set(title=f"On {name}", xlabel="order")
    figure.axes[0].set(ylabel="final wealth")
