"""Cash, and an asset that doubles and halves in turn for 50 days. Neither gains, but rebalancing does."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from houp.research.studies._lab import MAX_ORDER, ORDERS, Finding, Lab, Measurements
from houp_engine import Universal

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def measure(lab: Lab) -> Measurements:
    relatives = np.tile([[1, 2], [1, 0.5]], (25, 1))
    wealth = np.exp(Universal().log_wealth(relatives, MAX_ORDER))
    return {"wealth": wealth[-1].tolist(), "wealth_by_day": wealth.tolist()}


def judge(measured: Measurements) -> list[Finding]:
    wealth = measured["wealth"]
    rises = bool((np.diff(wealth) > 0).all())
    return [Finding("Wealth by order", "rises", f"{wealth[0]:.4f}, {wealth[1]:.4f} … {wealth[-1]:.4f}", rises)]


def draw(measured: Measurements, figure: Figure) -> None:
    by_day, by_order = figure.subplots(1, 2)
    wealth = np.vstack([np.ones(MAX_ORDER), measured["wealth_by_day"]])
    for order in (1, 2, MAX_ORDER):
        by_day.plot(wealth[:, order - 1], label=f"order {order}")
    by_day.set(xlabel="day", ylabel="wealth")
    by_day.legend()
    by_order.plot(ORDERS, measured["wealth"], "o-")
    by_order.set(xlabel="order", ylabel="wealth after 50 days", xticks=ORDERS)
