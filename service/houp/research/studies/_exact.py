"""Three days of two assets, in fractions, and the same days with the first and the last swapped."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from houp.research.studies._lab import ORDERS, Finding, Lab, Measurements, final_wealth
from houp_engine.universal import exact_universal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DAYS = [(1, 2), (2, 1), (2, 1)]
_SEQUENCES = {"as given": _DAYS, "swapped": _DAYS[::-1]}
_REPORTED = {"as given": ["13/4", "3533/1080"], "swapped": ["13/4", "49457/15120"]}


def measure(lab: Lab) -> Measurements:
    return {
        "exact_wealth": {name: list(map(str, exact_universal(days, 2).wealth)) for name, days in _SEQUENCES.items()},
        "sampled_wealth": {name: final_wealth(np.array(days)).tolist() for name, days in _SEQUENCES.items()},
    }


def judge(measured: Measurements) -> list[Finding]:
    findings = []
    for order in (1, 2):
        for name in _SEQUENCES:
            reported, exact = _REPORTED[name][order - 1], measured["exact_wealth"][name][order - 1]
            error = abs(measured["sampled_wealth"][name][order - 1] / Fraction(exact) - 1)
            found = f"{exact}; the engine is off by {error:.0e}"
            findings.append(Finding(f"Order {order}, days {name}", reported, found, exact == reported))
    return findings


def draw(measured: Measurements, figure: Figure) -> None:
    axes = figure.subplots()
    for name, wealth in measured["sampled_wealth"].items():
        axes.plot(ORDERS, wealth, "o-", label=f"days {name}")
    axes.set(xlabel="order", ylabel="wealth after three days", xticks=ORDERS)
    axes.legend()
