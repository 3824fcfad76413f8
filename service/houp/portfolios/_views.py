"""`View`: one portfolio at one revision, and all that can be read from it, as users see it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

import numpy as np

from houp.core import (
    Log,
    Notice,
    Stamp,
    Steps,
    When,
    evenly_spaced,
    format_stamp,
    format_when,
    listed,
    notice,
    precision_warnings,
    span_of,
    to_datetime64,
)
from houp.errors import InvalidRequest, NotFound, Stale
from houp.performance import as_wealth, curves, model_and_benchmark, or_null, performance
from houp.portfolios._change import day_values, held_before
from houp.portfolios._days import find_day, no_such_day
from houp.portfolios._reports import StoredHistory, compare_on
from houp.portfolios._staleness import is_stale, known_staleness
from houp.schemas import (
    Allocation,
    Compared,
    CompareRequest,
    Correction,
    Curves,
    CurvesOptions,
    DayValues,
    HistoryRow,
    Live,
    Performance,
    PerformanceOptions,
    Portfolio,
    Spell,
    StoredObservation,
)
from houp.store import Head, Reads, Results, result_dtype
from houp_engine.base import Floats
from houp_engine.universal import fewest_samples


@dataclass(frozen=True)
class View:
    """`allocation` and `portfolio` may be asked at any time. The other answers read the past, in `Portfolios.read`."""

    _reads: Reads
    head: Head

    def portfolio(self, warnings: Sequence[Notice] = ()) -> Portfolio:
        head = self.head
        wealth = self.allocation().model_dump(include={"net_wealth", "net_log_wealth", "live"}) if head.step else {}
        return Portfolio(
            name=head.name,
            **head.setup.settings,
            step=head.step,
            as_of=head.as_of,
            revision=head.revision,
            warnings=list(warnings),
            changed_at=head.changed_at,
            is_stale=self.is_stale(),
            **wealth,
        )

    def is_stale(self) -> bool:
        return is_stale(self._reads, self.head.age)

    def known_staleness(self) -> bool | None:
        """`is_stale`, or None if that takes a query."""
        return known_staleness(self.head.age)

    def chosen_order(self, order: int | None) -> int:
        """Check the order that a user asks for. None means the highest."""
        name, max_order = self.head.name, self.head.setup.max_order
        if order is not None and order > max_order:
            raise InvalidRequest(
                f"`order` may be at most {name}'s max_order, {max_order}, but it is {order}. Lower it.", "order"
            )
        return order or max_order

    def allocation(
        self, order: int | None = None, warnings: Sequence[Notice] = (), at: Head | None = None
    ) -> Allocation:
        """What an order holds now, or at an earlier head. See `head_at`."""
        return _allocation_of(at or self.head, self.chosen_order(order), warnings, is_stale=self.is_stale())

    def check_fresh(self, as_of: Stamp | None, min_as_of: Stamp | None) -> None:
        """Refuse weights whose date, `as_of`, is before `min_as_of`."""
        if min_as_of is None:
            return
        if as_of is None or to_datetime64(as_of) < span_of(min_as_of, intraday=isinstance(as_of, datetime))[0]:
            found = "have no date" if as_of is None else f"are as of {format_stamp(as_of)}"
            raise Stale(
                f"`min_as_of` asks for {format_stamp(min_as_of)} or later, but the weights of {self.head.name} "
                f"{found}. Add the missing days, or wait for them.",
                "min_as_of",
            )

    def allocation_at(self, when: When, order: int | None) -> Allocation:
        """The allocation that was held at a past date or step."""
        return self.allocation(order, at=self.head_at(when))

    def head_at(self, when: When) -> Head:
        """The head with a past date or step as its latest, and with the assets and limits of that time."""
        head = self.head
        if isinstance(when, int) and when > head.step:
            raise NotFound(f"There is no step {when} yet: {head.position}. Ask for that or an earlier one.", "at")
        step = self._steps.last_until(when, "at")
        day = self._reads.log(head, [max(step, 0)])
        if not isinstance(when, int) and (step < 0 or (step > 0 and day.stamp(0) is None)):
            raise NotFound(
                f"{head.name} has no observation dated {format_when(when)} or earlier. Give a later date, or a step.",
                "at",
            )
        results = self._reads.results(head, [step])[0] if step else None
        membership = replace(head.setup.membership, terms=head.setup.membership.until(day.first_step))
        return replace(head, setup=replace(head.setup, membership=membership), latest=day, results=results)

    def steps_between(
        self, from_: When | Literal["live"] | None, to: When | None, most: int | None = None
    ) -> Sequence[int]:
        """The steps that a list shows. If they are more than `most`, they are thinned, counting back from the last."""
        steps = self._steps.listed(self._steps.live(self.head.setup.live_from) if from_ == "live" else from_, to)
        return steps if most is None or most >= len(steps) else evenly_spaced(steps[-1], steps[0], most)[::-1]

    def history(self, order: int, steps: Sequence[int]) -> list[HistoryRow]:
        stamps, results = self._reads.stamps(self.head, steps), self._reads.results(self.head, steps, order)[:, 0]
        columns = [results[name].tolist() for name in ("weights", "turnover", "log_wealth")]
        columns += [or_null(as_wealth(results[name])) for name in ("log_wealth", "net_log_wealth")]
        return [
            HistoryRow(
                step=steps[row],
                date=stamps[row],
                weights=self.head.setup.membership.by_name(steps[row], weights),
                turnover=turnover,
                wealth=wealth,
                log_wealth=log_wealth,
                net_wealth=net_wealth,
            )
            for row, (weights, turnover, log_wealth, wealth, net_wealth) in enumerate(zip(*columns, strict=True))
        ]

    def observations(self, steps: Sequence[int]) -> list[StoredObservation]:
        log, setup, membership = self._reads.log(self.head, steps), self.head.setup, self.head.setup.membership
        observations = []
        for row, step in enumerate(steps):
            relatives = membership.by_name(step - 1, log.relatives[row, membership.at(step - 1).held].tolist())
            add, remove = membership.changes_at(step)
            priced = np.flatnonzero(~np.isnan(log.prices[row]))
            observations.append(
                StoredObservation(
                    step=step,
                    date=log.stamp(row),
                    relatives=relatives,
                    add=add,
                    remove=remove,
                    untraded=membership.names(np.flatnonzero(log.untraded[row] & ~setup.is_cash)),
                    prices=dict(zip(membership.names(priced), log.prices[row, priced].tolist(), strict=True)),
                    signals=setup.signals_on(log, row),
                )
            )
        return observations

    def export_layout(self) -> tuple[list[str], bool]:
        """The fields that an export leaves out, since no day uses them, and whether it begins with step 0's closes."""
        setup, (has_closes, has_gaps) = self.head.setup, self._reads.has_closes_and_gaps(self.head)
        unused = [] if setup.membership.has_changed else ["add", "remove"]
        if not has_closes:  # the reader knows closes and signals by their coming after `untraded`
            unused += ["prices"] if has_gaps or setup.signals else ["prices", "untraded"]
        return unused, bool(self._reads.log(self.head, [0]).priced[0])

    def day(self, when: When) -> DayValues:
        if (step := find_day(self._reads, self.head, when)) is None:
            raise no_such_day(self.head, when)
        log = self._reads.log(self.head, [step])
        return DayValues.model_validate(day_values(self.head, log, 0, held_before(self.head, step)))

    def holding_periods(self, after: int, limit: int) -> list[Spell]:
        membership = self.head.setup.membership
        periods = membership.holding_periods[after : after + limit]
        steps = sorted({step for _, *ends in periods for step in ends if step is not None})
        bars = {
            step: {"step": step, "date": date}
            for step, date in zip(steps, self._reads.stamps(self.head, steps), strict=True)
        }
        return [
            Spell(number=number, asset=membership.assets[column], joined=bars[joined], left=left and bars[left])
            for number, (column, joined, left) in enumerate(periods, after + 1)
        ]

    @property
    def assets_ever_held(self) -> list[str]:
        membership = self.head.setup.membership
        return membership.names(membership.ever_held)

    def pieces(self) -> Iterator[Log]:
        return self._reads.pieces(self.head, range(self.head.step + 1))

    def corrections(self, after: int, limit: int) -> list[Correction]:
        return [
            Correction(number=number, time=time, revision=revision, **amendment._asdict())
            for number, time, revision, amendment in self._reads.amendments(self.head, after, limit)
        ]

    def compare(self, request: CompareRequest) -> Compared:
        return compare_on(self.past, request, self.chosen_order(request.order), self._reads.job.announce)

    def performance(self, options: PerformanceOptions) -> Performance:
        return performance(self.past, options, self._reads.job.announce)

    def curves(self, options: CurvesOptions) -> Curves:
        return curves(self.past, options, self._reads.job.announce)

    def model_and_benchmark(self, options: PerformanceOptions, order: int | None) -> tuple[Floats, Floats | None]:
        return model_and_benchmark(self.past, options, self.chosen_order(order), self._reads.job.announce)

    @property
    def past(self) -> StoredHistory:
        return StoredHistory(self._reads, self.head)

    @property
    def _steps(self) -> Steps:
        return self._reads.steps(self.head)


# What one order holds after one step, with the warnings that go with it


def _allocation_of(head: Head, order: int, warnings: Sequence[Notice], *, is_stale: bool) -> Allocation:
    day, results = head.latest, head.results
    result = (_first_results(head) if results is None else results)[order - 1]
    samples = not math.isnan(result["effective_samples"])
    log_wealth = np.array([result["log_wealth"], result["net_log_wealth"]])
    wealth, net_wealth = or_null(as_wealth(log_wealth))
    return Allocation(
        portfolio=head.name,
        order=order,
        step=day.first_step,
        as_of=day.stamp(0),
        revision=head.revision,
        weights=head.setup.membership.by_name(day.first_step, result["weights"].tolist()),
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


def _first_results(head: Head) -> Results:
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
    if shortfall := head.setup.shortfall(term := head.setup.membership.at(day.first_step)):
        warnings.append(notice("limits_not_met", f"The limits cannot be met: {shortfall}."))
    elif untraded and term.limits and (beyond := head.setup.beyond_limits(term, result["weights"][: len(term.held)])):
        detail = f"Since {listed(untraded)} could not be traded, these are beyond their limits: {listed(beyond)}."
        warnings.append(notice("limits_not_met", detail))
    return warnings
