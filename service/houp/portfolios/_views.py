"""`View`: one portfolio at one revision, and all that can be read from it, as users see it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Literal

import numpy as np

from houp.core import (
    LEAST_SECONDS_FOR_DAYS,
    LEAST_SECONDS_FOR_TIMES,
    Dates,
    Log,
    Notice,
    Setup,
    Stamp,
    Steps,
    Term,
    When,
    check_terms,
    evenly_spaced,
    format_stamp,
    format_when,
    listed,
    notice,
    precision_warnings,
    span_of,
    stale_from,
    to_datetime64,
)
from houp.errors import InvalidRequest, NotFound, Remedy, Stale
from houp.performance import (
    AssetMoves,
    AssetSource,
    Execution,
    StrategyRun,
    as_wealth,
    compared,
    curves,
    model_and_benchmark,
    no_such_benchmark,
    or_null,
    outcome_of,
    performance,
    window_of,
)
from houp.plug_ins import strategy_of
from houp.portfolios._change import check_comparison_cost, day_values, held_before
from houp.portfolios._days import find_day, no_such_day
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
from houp.schemas.strategies import strategy_named
from houp.store import Age, Head, Reads, Results, result_dtype
from houp_engine import UniformCRP
from houp_engine.base import Announce, Cache, Floats, Mask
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

    def allocation(self, order: int | None = None, warnings: Sequence[Notice] = ()) -> Allocation:
        head, order = self.head, self.chosen_order(order)
        return _allocation_of(head, order, warnings, is_stale=self.is_stale())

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
        then = self.head_at(when)
        return _allocation_of(then, self.chosen_order(order), (), is_stale=self.is_stale())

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
        log, setup = self._reads.log(self.head, steps), self.head.setup
        observations = []
        for row, step in enumerate(steps):
            relatives = setup.membership.by_name(
                step - 1, log.relatives[row, setup.membership.at(step - 1).held].tolist()
            )
            add, remove = setup.membership.changes_at(step)
            priced = np.flatnonzero(~np.isnan(log.prices[row]))
            observations.append(
                StoredObservation(
                    step=step,
                    date=log.stamp(row),
                    relatives=relatives,
                    add=add,
                    remove=remove,
                    untraded=setup.membership.names(np.flatnonzero(log.untraded[row] & ~setup.is_cash)),
                    prices=dict(zip(setup.membership.names(priced), log.prices[row, priced].tolist(), strict=True)),
                    signals=setup.signals_on(log, row),
                )
            )
        return observations

    def export_layout(self) -> tuple[list[str], bool]:
        """The fields of the observations that say nothing on any day, and whether step 0 has closes."""
        setup, (has_closes, has_gaps) = self.head.setup, self._reads.has_closes_and_gaps(self.head)
        unused = [] if setup.membership.has_changed else ["add", "remove"]
        # The reader knows closes and signals by their coming after `untraded`.
        unused += [] if has_closes else ["prices"] if has_gaps or setup.signals else ["prices", "untraded"]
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
        return _compare(self.past, request, self.chosen_order(request.order), self._reads.job.announce)

    def performance(self, options: PerformanceOptions) -> Performance:
        return performance(self.past, options, self._reads.job.announce)

    def curves(self, options: CurvesOptions) -> Curves:
        return curves(self.past, options, self._reads.job.announce)

    def model_and_benchmark(self, options: PerformanceOptions, order: int | None) -> tuple[Floats, Floats | None]:
        return model_and_benchmark(self.past, options, self.chosen_order(order), self._reads.job.announce)

    @property
    def past(self) -> "StoredHistory":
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


# Whether a portfolio's feed has stopped

_LONGEST_LAG = timedelta(minutes=35)  # free quotes come 15 or 20 minutes late, after a bar that is dated by its start
_LONGEST_PAUSE = timedelta(days=740)  # two yearly bars
_moments = Cache[np.datetime64](32 * 2**20, lambda _: 300)  # from which each is stale, by tag


def is_stale(reads: Reads, age: Age) -> bool:
    """Most sound portfolios need no query for this, and the others one after each write."""
    if (known := known_staleness(age)) is not None:
        return known
    _moments.put(age.tag, moment := stale_from(partial(reads.last_dates, age)))
    return _has_passed(moment, age)


def known_staleness(age: Age) -> bool | None:
    """Whether a portfolio is stale, or None if that takes a query."""
    seconds = (datetime.now(UTC) - age.dated).total_seconds()
    if age.stale_after is not None:
        return seconds > age.stale_after
    if age.as_of is None or seconds < (
        LEAST_SECONDS_FOR_TIMES if isinstance(age.as_of, datetime) else LEAST_SECONDS_FOR_DAYS
    ):
        return False
    if seconds > _LONGEST_PAUSE.total_seconds():
        return True
    return None if (moment := _moments.get(age.tag)) is None else _has_passed(moment, age)


def _has_passed(moment: np.datetime64, age: Age) -> bool:
    now, lag = datetime.now(UTC), age.arrived_at - age.dated  # a feed that is always this late is not stale for it
    return bool(to_datetime64(now - lag if timedelta(0) < lag < _LONGEST_LAG else now) >= moment)


# Reports on the stored steps


@dataclass(frozen=True)
class StoredHistory:
    _reads: Reads
    _head: Head

    @property
    def setup(self) -> Setup:
        return self._head.setup

    @property
    def steps(self) -> Steps:
        return self._reads.steps(self._head)

    def dates_of(self, steps: range) -> Dates:
        return self._reads.dates(self._head, steps)

    def moves_of(self, steps: range) -> tuple[Floats, Mask]:
        shape = (len(steps), len(self.setup.assets))
        relatives, traded = np.empty(shape), np.empty(shape, bool)
        for log in self._reads.pieces(self._head, steps):
            rows = slice(log.first_step - steps.start, log.last_step + 1 - steps.start)
            relatives[rows], traded[rows] = log.relatives, self.setup.traded(log)
        return relatives, traded

    def targets_of(self, steps: range) -> Floats:
        setup = self.setup
        targets = np.zeros((len(steps), setup.max_order, max(setup.membership.widths(steps))))
        if steps.start == 0:  # which has no stored results
            first = setup.first_weights()
            targets[0, :, : len(first)] = first
        weights = self._reads.results(self._head, range(max(steps.start, 1), steps.stop))["weights"]
        targets[len(steps) - len(weights) :, :, : weights.shape[2]] = weights
        return targets

    def foreign_asset(self, name: str) -> AssetSource:
        """Find `OTHER/ASSET`. A portfolio's name has no slash, but an asset's may."""
        other, slash, asset = name.partition("/")
        if not slash:
            raise no_such_benchmark(name, self.setup.assets, "For one of another portfolio, write OTHER/ASSET")
        if (head := self._reads.head(other)) is None:
            raise no_such_benchmark(name, self.setup.assets, f"Nor is there a portfolio named {other}. Check the name")
        if (column := head.universe.column(asset)) is None:
            raise no_such_benchmark(asset, head.setup.assets)
        return AssetSource(StoredHistory(self._reads, head), column, has_same_steps=head.id == self._head.id)

    def moves_until(self, step: int) -> AssetMoves:
        """The log from step 0, without what the portfolio's own strategy made of it."""
        steps, signals = range(1, step + 1), np.empty((step, len(self.setup.signals)))
        for log in self._reads.pieces(self._head, steps) if self.setup.signals else ():
            signals[log.first_step - 1 : log.last_step] = log.signals
        return AssetMoves(self.setup, self.dates_of(range(step + 1)), *self.moves_of(steps), signals)


def _compare(past: StoredHistory, options: CompareRequest, order: int, announce: Announce) -> Compared:
    """Run each strategy in turn, from step 0 to the end of the window, under the portfolio's other settings."""
    setup = past.setup
    if setup.unknown:
        strategy_of(setup)  # which refuses: a setting of a later release could change every result
    fee = setup.fee if options.fee is None else options.fee
    execution = Execution(order, options.band, options.every, options.lag, fee)
    runs = [_run_of(place, text, execution) for place, text in enumerate(options.strategies)]
    window = window_of(past, options)
    for run in runs:
        run.check(setup, window.end)
    check_comparison_cost(setup, [run.strategy for run in runs], order, window.end)
    moves, warnings = _under_present_limits(past.moves_until(window.end), window.start)
    outcomes = (outcome_of(run, moves, window, announce) for run in runs)
    answer = compared(outcomes, moves, window, execution, announce)[0]
    answer.warnings.extend(warnings)
    return answer


def _under_present_limits(moves: AssetMoves, start: int) -> tuple[AssetMoves, list[Notice]]:
    """The moves as if the limits had always been those of now. From step `start` on, refuse any that cannot be met."""
    setup, first = moves.setup, moves.setup.membership.at(start).step

    def restated(term: Term) -> Term:
        present = term._replace(limits=setup.limits)
        if term.step < first and setup.limits:  # before the window, assets that are too many keep their own limits
            bounds = setup.asked_bounds(present)
            return term if bounds.ask_too_much or bounds.overfull_groups.any() else present
        return present

    setup = replace(setup, membership=replace(setup.membership, terms=tuple(map(restated, setup.membership.terms))))
    if setup.limits is None:
        return replace(moves, setup=setup), []
    dated = replace(setup.blank_log(), first_step=first, dates=moves.dates[first:])
    try:
        return replace(moves, setup=setup), check_terms(setup, UniformCRP(), dated)
    except InvalidRequest as error:
        remedy = Remedy("from", does="compare from a later day")
        raise InvalidRequest(
            f"A comparison has the present limits throughout. {error.detail}", remedies=[remedy]
        ) from None


def _run_of(place: int, text: str, execution: Execution) -> StrategyRun:
    try:
        strategy = strategy_named(text)
    except InvalidRequest as error:
        raise InvalidRequest(f"Strategy {place + 1} of those to compare: {error.detail}", "strategies") from None
    return StrategyRun.of(strategy, [execution], execution.fee)
