"""Random sets of five NYSE stocks."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from houp.research.studies._lab import Finding, Lab, Measurements, final_wealth, is_near, wilcoxon_p
from houp.research.studies._nyse import N_ASSETS, NAMES
from houp_engine.base import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def measure(lab: Lab) -> Measurements:
    sets = [sorted(np.random.default_rng(repeat).permutation(N_ASSETS)[:5].tolist()) for repeat in range(lab.repeats)]
    return {
        "stocks": [[NAMES[column] for column in columns] for columns in sets],
        "wealth": lab.map(_run, sets, lab.market).tolist(),
        "buy_and_hold": lab.market.prod(axis=0)[sets].mean(axis=1).tolist(),
    }


def _run(columns: list[int], market: Floats) -> Floats:
    return final_wealth(market[:, columns])


def judge(measured: Measurements) -> list[Finding]:
    first, *_, last = np.transpose(measured["wealth"])
    over_first, over_holding = last / first, last / measured["buy_and_hold"]
    wins, holding_wins = float((over_first > 1).mean()), float((over_holding > 1).mean())
    low, median, high = np.quantile(over_first, [0.1, 0.5, 0.9]).tolist()
    worst, quarter, tenth, best = np.quantile(over_holding, [0, 0.75, 0.9, 1]).tolist()
    p = wilcoxon_p(last, first)
    return [
        Finding("Order 10 beats order 1", "in over 90%", f"in {wins:.1%}", wins > 0.9),
        Finding(
            "… in the top tenth, by",
            "over 5%",
            f"{high - 1:.1%} (median {median - 1:.1%}, bottom tenth {low - 1:.1%})",
            high > 1.05,
        ),
        Finding("… Wilcoxon p", "4.7e-159", f"{p:.1e}", p < 0.001),
        Finding("Order 10 beats buy and hold", "in over 90%", f"in {holding_wins:.1%}", holding_wins > 0.9),
        Finding("… in the top quarter", "twofold", f"{quarter:.2f} times", quarter >= 2 or is_near(quarter, 2)),
        Finding("… in the top tenth", "threefold", f"{tenth:.2f} times", tenth >= 3 or is_near(tenth, 3)),
        Finding(
            "… from worst to best",
            "-18% to +682%",
            f"{worst - 1:+.0%} to {best - 1:+.0%}",
            is_near(worst, 0.82, tolerance=0.2) and is_near(best, 7.82, tolerance=0.2),  # extremes vary with the draw
        ),
    ]


def draw(measured: Measurements, figure: Figure) -> None:
    first, *_, last = np.transpose(measured["wealth"])
    long_short, holding = figure.subplots(1, 2)
    long_short.hist(100 * (last - first) / first, bins=40)
    long_short.axvline(0, color="black")
    long_short.set(xlabel="long order 10, short order 1: (UP¹⁰ − UP¹) / UP¹, in %", ylabel="sets of stocks")
    holding.hist(last / measured["buy_and_hold"], bins=40)
    holding.axvline(1, color="black")
    holding.set(xlabel="order 10 over buy and hold")
