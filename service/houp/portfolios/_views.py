"""Stored rows as users see them."""

import math
from collections.abc import Sequence

import numpy as np

from houp._stamps import format_point
from houp._track import Track
from houp._wording import listed
from houp.errors import InvalidRequest
from houp.schemas import Allocation, HistoryRow, Notice, Portfolio, StoredObservation
from houp.store._log import Log
from houp.store._reads import Reads
from houp.store._records import Head
from houp.store._results import Results, result_dtype

FEW_EFFECTIVE_SAMPLES = 100


def portfolio(head: Head, warnings: Sequence[Notice] = ()) -> Portfolio:
    return Portfolio(
        name=head.name,
        **head.settings.model_dump(),
        method_version=head.method_version,
        step=head.step,
        as_of=head.as_of,
        revision=head.revision,
        warnings=list(warnings),
    )


def chosen_order(head: Head, order: int | None) -> int:
    if order is not None and order > head.settings.max_order:
        raise InvalidRequest(
            f"`order` may be at most {head.name}'s max_order, {head.settings.max_order}, but it is {order}. Lower it.",
            "order",
        )
    return order or head.settings.max_order


def allocation(head: Head, order: int | None = None, warnings: Sequence[Notice] = ()) -> Allocation:
    return _allocation(head, chosen_order(head, order), head.latest, head.results, warnings)


def past_allocation(reads: Reads, head: Head, order: int, step: int) -> Allocation:
    return _allocation(head, order, reads.log(head, [step]), reads.results(head, [step])[0] if step else None, ())


def history(reads: Reads, head: Head, order: int, steps: Sequence[int]) -> list[HistoryRow]:
    log, results = reads.log(head, steps), reads.results(head, steps, order)[:, 0]
    columns = [results[name].tolist() for name in ("weights", "turnover", "log_wealth", "net_log_wealth")]
    return [
        HistoryRow(
            step=steps[row],
            date=log.stamp(row),
            weights=dict(zip(head.settings.assets, weights, strict=True)),
            turnover=turnover,
            wealth=_wealth(log_wealth),
            log_wealth=log_wealth,
            net_wealth=_wealth(net_log_wealth),
        )
        for row, (weights, turnover, log_wealth, net_log_wealth) in enumerate(zip(*columns, strict=True))
    ]


def observations(reads: Reads, head: Head, steps: Sequence[int]) -> list[StoredObservation]:
    log, assets = reads.log(head, steps), head.settings.assets
    return [
        StoredObservation(step=steps[row], date=log.stamp(row), relatives=dict(zip(assets, relatives, strict=True)))
        for row, relatives in enumerate(log.relatives.tolist())
    ]


def track(reads: Reads, head: Head) -> Track:
    log = reads.log(head, range(head.step + 1))
    weights = [_first_results(head)["weights"][None], reads.results(head, range(1, head.step + 1))["weights"]]
    return Track(head.settings, log.dates, log.relatives[1:], np.concatenate(weights))


def _allocation(head: Head, order: int, day: Log, results: Results | None, warnings: Sequence[Notice]) -> Allocation:
    result = (_first_results(head) if results is None else results)[order - 1]
    samples = not math.isnan(result["effective_samples"])
    return Allocation(
        portfolio=head.name,
        order=order,
        step=day.first_step,
        as_of=day.stamp(0),
        revision=head.revision,
        weights=dict(zip(head.settings.assets, result["weights"].tolist(), strict=True)),
        turnover=result["turnover"],
        mean_turnover=result["mean_turnover"],
        wealth=_wealth(result["log_wealth"]),
        log_wealth=result["log_wealth"],
        net_wealth=_wealth(result["net_log_wealth"]),
        net_log_wealth=result["net_log_wealth"],
        sampling_error=result["sampling_error"] if samples else None,
        effective_samples=result["effective_samples"] if samples else None,
        warnings=[*warnings, *_standing_warnings(head, day, result["effective_samples"])],
    )


def _standing_warnings(head: Head, day: Log, effective_samples: float) -> list[Notice]:
    warnings = []
    if effective_samples < FEW_EFFECTIVE_SAMPLES:
        detail = (
            f"Only about {effective_samples:.0f} samples still carry weight, fewer than {FEW_EFFECTIVE_SAMPLES}, "
            "so the weights are less precise. Backfill a new portfolio with more `samples`."
        )
        warnings.append(Notice(code="low_effective_samples", detail=detail))
    columns = np.flatnonzero(day.untraded[0])
    if untraded := [head.settings.assets[column] for column in columns if column != head.universe.cash]:
        detail = f"{listed(untraded)} did not trade on {format_point(day.point(0))}, and counted as unchanged."
        warnings.append(Notice(code="did_not_trade", detail=detail))
    return warnings


def _first_results(head: Head) -> Results:
    """Step 0, which is the same for every strategy and is not stored."""
    n_assets = len(head.settings.assets)
    results = np.zeros(head.settings.max_order, result_dtype(n_assets))
    results["weights"] = 1 / n_assets
    results["effective_samples"] = getattr(head.settings.strategy, "samples", np.nan)
    return results


def _wealth(log_wealth: float) -> float | None:
    """None beyond a float's range, at either end."""
    try:
        return math.exp(log_wealth) or None
    except OverflowError:
        return None
