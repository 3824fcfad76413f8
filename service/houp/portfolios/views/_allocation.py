"""What one order holds after one step, with the warnings that go with it."""

import math
from collections.abc import Sequence

import numpy as np

from houp.core import Log, Notice, format_when, listed, notice
from houp.performance import as_wealth, or_null
from houp.schemas import Allocation
from houp.store import Head, Results, result_dtype

FEW_EFFECTIVE_SAMPLES = 100


def allocation_of(head: Head, order: int, day: Log, results: Results | None, warnings: Sequence[Notice]) -> Allocation:
    """The allocation after a `day` of the log, from that step's `results` [L]. Step 0 has none."""
    result = (first_results(head) if results is None else results)[order - 1]
    samples = not math.isnan(result["effective_samples"])
    wealth, net_wealth = or_null(as_wealth(np.array([result["log_wealth"], result["net_log_wealth"]])))
    return Allocation(
        portfolio=head.name,
        order=order,
        step=day.first_step,
        as_of=day.stamp(0),
        revision=head.revision,
        weights=dict(zip(head.setup.assets, result["weights"].tolist(), strict=True)),
        turnover=result["turnover"],
        mean_turnover=result["mean_turnover"],
        wealth=wealth,
        log_wealth=result["log_wealth"],
        net_wealth=net_wealth,
        net_log_wealth=result["net_log_wealth"],
        sampling_error=result["sampling_error"] if samples else None,
        effective_samples=result["effective_samples"] if samples else None,
        warnings=[*warnings, *_standing_warnings(head, day, result["effective_samples"])],
    )


def first_results(head: Head) -> Results:
    """The results [L] of step 0. They follow from the settings alone, so they are not stored."""
    n_assets = len(head.setup.assets)
    results = np.zeros(head.setup.max_order, result_dtype(n_assets))
    results["weights"] = 1 / n_assets
    results["effective_samples"] = head.setup.strategy.get("samples", np.nan)
    return results


def _standing_warnings(head: Head, day: Log, effective_samples: float) -> list[Notice]:
    """The warnings that every read of this step gets, unlike those of the write that made it."""
    warnings = []
    if effective_samples < FEW_EFFECTIVE_SAMPLES:
        detail = (
            f"Only about {effective_samples:.0f} samples still carry weight, fewer than {FEW_EFFECTIVE_SAMPLES}, "
            "so the weights are less precise. Backfill a new portfolio with more `samples`."
        )
        warnings.append(notice("low_effective_samples", detail))
    columns = np.flatnonzero(day.untraded[0])
    if untraded := [head.setup.assets[column] for column in columns if column != head.universe.cash]:
        detail = f"{listed(untraded)} did not trade on {format_when(day.when(0))}, and counted as unchanged."
        warnings.append(notice("did_not_trade", detail))
    return warnings
