"""The four pairs, after fees."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from houp.core import listed
from houp.research.studies._lab import MAX_ORDER, ORDERS, Finding, Lab, Measurements, is_near
from houp.research.studies._pairs import PAIRS
from houp_engine import Engine
from houp_engine.base import Floats
from houp_engine.trading import log_fee_factor

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEES = {"0%": 0, "0.1%": 0.001, "1%": 0.01, "2%": 0.02}


def measure(lab: Lab) -> Measurements:
    markets = [lab.stocks(pair) for pair in PAIRS.values()]
    pairs = {
        pair: {
            "mean_turnover": turnover,
            "net_wealth": dict(zip(_FEES, net_wealth, strict=True)),
            "best_stock": relatives.prod(axis=0).max().item(),
        }
        for pair, relatives, (turnover, *net_wealth) in zip(
            PAIRS, markets, lab.map(_run, markets).tolist(), strict=True
        )
    }
    return {"pairs": pairs}


def _run(relatives: Floats) -> Floats:
    """The mean turnover, and then the net wealth at each fee: [1 + fees, L]."""
    days = Engine(2, MAX_ORDER).update(relatives)
    net = [days.log_wealth[-1] + log_fee_factor(fee, days.turnover).sum(axis=0) for fee in _FEES.values()]
    return np.vstack([days.mean_turnover[-1], np.exp(net)])


def judge(measured: Measurements) -> list[Finding]:
    pairs = measured["pairs"].values()
    turnover = np.array([pair["mean_turnover"] for pair in pairs])  # [pairs, L]
    net = {fee: np.array([pair["net_wealth"][fee] for pair in pairs]) for fee in _FEES}
    best_stock = np.array([pair["best_stock"] for pair in pairs])
    lowest, highest = float(turnover.min()), float(turnover.max())
    in_range = lowest >= 0.0025 and is_near(highest, 0.0175)
    return [
        Finding("Mean daily turnover", "0.25% to 1.75%", f"{lowest:.2%} to {highest:.2%}", in_range),
        _for_all("Turnover rises with the order", (np.diff(turnover) > 0).all(axis=1)),
        *(
            _for_all(f"At {fee}, no order does worse than order 1", net[fee].argmin(axis=1) == 0)
            for fee in ("0.1%", "1%", "2%")
        ),
        _for_all("At 0.1%, order 10 beats the best stock", net["0.1%"][:, -1] > best_stock),
        _for_all("At 2%, the best stock beats order 10", net["2%"][:, -1] < best_stock),
        _for_all("At 0.1%, order 10 beats order 1 without fees", net["0.1%"][:, -1] > net["0%"][:, 0]),
    ]


def _for_all(claim: str, holds: ArrayLike) -> Finding:
    exceptions = [pair for pair, held in zip(PAIRS, np.asarray(holds), strict=True) if not held]
    return Finding(claim, "yes", f"not for {listed(exceptions)}" if exceptions else "yes", not exceptions)


def draw(measured: Measurements, figure: Figure) -> None:
    for axes, (name, pair) in zip(figure.subplots(1, len(PAIRS), sharey=True), measured["pairs"].items(), strict=True):
        for fee, wealth in pair["net_wealth"].items():
            axes.plot(ORDERS, 100 * (np.divide(wealth, wealth[0]) - 1), ".-", label=f"fee {fee}")
        axes.axhline(0, color="black", linewidth=0.8)
        axes.set(title=name, xlabel="order", xticks=[1, 4, 7, 10])
    figure.axes[0].set(ylabel="net wealth above order 1's, in %")
    figure.axes[-1].legend()
