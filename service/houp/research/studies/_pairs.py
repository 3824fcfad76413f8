"""Cover's four pairs of NYSE stocks."""

from __future__ import annotations

from typing import TYPE_CHECKING

from houp.research.studies._lab import MAX_ORDER, Finding, Lab, Measurements, final_wealth, is_near

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAIRS = {
    "Iroquois–Kin Ark": ("iroquois", "kin_ark"),
    "Commercial Metals–Kin Ark": ("commercial_metals", "kin_ark"),
    "Commercial Metals–Meicco": ("commercial_metals", "meicco"),
    "IBM–Coke": ("ibm", "coke"),
}

_REPORTED = dict(zip(PAIRS, [(41, 49), (80, 90), (72, 80), (13, 13)], strict=True))
_FAR_ORDER = 30


def measure(lab: Lab) -> Measurements:
    wealth = lab.map(final_wealth, [lab.stocks(pair) for pair in PAIRS.values()], _FAR_ORDER)
    return {"wealth": dict(zip(PAIRS, wealth.tolist(), strict=True))}


def judge(measured: Measurements) -> list[Finding]:
    findings = []
    for pair, (first, last) in _REPORTED.items():
        wealth = measured["wealth"][pair][:MAX_ORDER]
        agrees = is_near(wealth[0], first) and is_near(wealth[-1], last)
        reported = f"flat near {first}" if first == last else f"about {first} → {last}"
        findings.append(Finding(f"{pair}, order 1 → 10", reported, f"{wealth[0]:.2f} → {wealth[-1]:.2f}", agrees))
    pair = next(iter(PAIRS))
    far = measured["wealth"][pair][-1]
    limit = Finding(f"{pair}, higher orders", "level off near 50", f"{far:.2f} at order {_FAR_ORDER}", is_near(far, 50))
    return [*findings, limit]


def draw(measured: Measurements, figure: Figure) -> None:
    for axes, (pair, wealth) in zip(figure.subplots(1, len(PAIRS)), measured["wealth"].items(), strict=True):
        axes.plot(range(1, len(wealth) + 1), wealth, ".-")
        axes.set(title=pair, xlabel="order", xticks=[1, 10, 20, _FAR_ORDER])
    figure.axes[0].set(ylabel="final wealth")
