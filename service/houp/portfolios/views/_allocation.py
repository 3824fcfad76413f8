"""What one order holds after one step, with the warnings that go with it."""

import math
from collections.abc import Sequence

import numpy as np

from houp.core import Log, Notice, format_when, listed, notice, precision_warnings
from houp.performance import as_wealth, or_null
from houp.schemas import Allocation, Live
from houp.store import Head, Results, result_dtype
from houp_engine.base import Floats
from houp_engine.universal import fewest_samples


def allocation_of(
    head: Head, order: int, day: Log, results: Results | None, warnings: Sequence[Notice], *, is_stale: bool
) -> Allocation:
    """The allocation after a `day` of the log, from that step's `results` [L]. Step 0 has none."""
    result = (first_results(head) if results is None else results)[order - 1]
    samples = not math.isnan(result["effective_samples"])
    log_wealth = np.array([result["log_wealth"], result["net_log_wealth"]])
    wealth, net_wealth = or_null(as_wealth(log_wealth))
    return Allocation(
        portfolio=head.name,
        order=order,
        step=day.first_step,
        as_of=day.stamp(0),
        revision=head.revision,
        weights=head.setup.roster.by_name(day.first_step, result["weights"].tolist()),
        turnover=result["turnover"],
        mean_turnover=result["mean_turnover"],
        wealth=wealth,
        log_wealth=result["log_wealth"],
        net_wealth=net_wealth,
        net_log_wealth=result["net_log_wealth"],
        sampling_error=result["sampling_error"] if samples else None,
        effective_samples=result["effective_samples"] if samples else None,
        warnings=[*warnings, *_standing_warnings(head, day, result)],
        live=_live(head, order, day.first_step, log_wealth),
        is_stale=is_stale,
    )


def _live(head: Head, order: int, step: int, log_wealth: Floats) -> Live | None:
    """The record up to a step, from its log-wealth before and after fees [2]."""
    if head.live is None or head.setup.live_from is None:
        return None
    steps = max(step - head.live.step, 0)
    wealth, net_wealth = or_null(as_wealth(log_wealth - head.live.log_wealth[:, order - 1])) if steps else (1, 1)
    return Live.model_validate(
        {"from": head.setup.live_from, "steps": steps, "wealth": wealth, "net_wealth": net_wealth}
    )


def first_results(head: Head) -> Results:
    """The results [L] of step 0. They follow from the settings alone, so they are not stored."""
    weights, strategy = head.setup.first_weights(), head.setup.strategy
    results = np.zeros(head.setup.max_order, result_dtype(len(weights)))
    results["weights"] = weights
    samples = strategy.get("samples", np.nan) if strategy["kind"] == "up" else np.nan
    results["effective_samples"] = fewest_samples(len(weights)) if samples == "auto" else samples
    return results


def _standing_warnings(head: Head, day: Log, result: np.void) -> list[Notice]:
    """The warnings that every read of this step gets, unlike those of the write that made it."""
    warnings = precision_warnings(result["sampling_error"], result["effective_samples"])
    columns = np.flatnonzero(day.untraded[0])
    if untraded := [head.setup.assets[column] for column in columns if column != head.universe.cash]:
        detail = f"{listed(untraded)} did not trade on {format_when(day.when(0))}, and counted as unchanged."
        warnings.append(notice("did_not_trade", detail))
    if head.setup.holds_equally(term := head.setup.roster.at(day.first_step)):
        detail = f"The {len(term.held)} assets are too few for the limits' `max`, so they are held equally."
        warnings.append(notice("limits_not_met", detail))
    return warnings
