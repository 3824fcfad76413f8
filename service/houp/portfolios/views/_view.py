"""`View`: one portfolio at one revision, and all that can be read from it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from houp.core import Log, Notice, Stamp, Steps, When, evenly_spaced, format_stamp, format_when, span_of, to_datetime64
from houp.errors import InvalidRequest, NotFound, Stale
from houp.performance import Past, as_wealth, or_null
from houp.portfolios.planning import day_values, find_day, held_before, no_such_day
from houp.portfolios.views._allocation import allocation_of
from houp.portfolios.views._comparing import compare
from houp.portfolios.views._past import StoredPast
from houp.portfolios.views._staleness import is_stale, known_staleness
from houp.schemas import (
    Allocation,
    Compared,
    CompareRequest,
    Correction,
    DayValues,
    HistoryRow,
    Portfolio,
    Spell,
    StoredObservation,
)
from houp.store import Head, Reads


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
        return allocation_of(head, order, head.latest, head.results, warnings, is_stale=self.is_stale())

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
        return allocation_of(head, self.chosen_order(order), day, results, (), is_stale=self.is_stale())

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
                weights=self.head.setup.roster.by_name(steps[row], weights),
                turnover=turnover,
                wealth=wealth,
                log_wealth=log_wealth,
                net_wealth=net_wealth,
            )
            for row, (weights, turnover, log_wealth, wealth, net_wealth) in enumerate(zip(*columns, strict=True))
        ]

    def observations(self, steps: Sequence[int]) -> list[StoredObservation]:
        log, roster = self._reads.log(self.head, steps), self.head.setup.roster
        observations = []
        for row, step in enumerate(steps):
            relatives = roster.by_name(step - 1, log.relatives[row, roster.at(step - 1).held].tolist())
            add, remove = roster.changes_at(step)
            observations.append(
                StoredObservation(step=step, date=log.stamp(row), relatives=relatives, add=add, remove=remove)
            )
        return observations

    def day(self, when: When) -> DayValues:
        if (step := find_day(self._reads, self.head, when)) is None:
            raise no_such_day(self.head, when)
        log = self._reads.log(self.head, [step])
        return DayValues.model_validate(day_values(self.head, log, 0, held_before(self.head, step)))

    def spells(self, after: int, limit: int) -> list[Spell]:
        roster = self.head.setup.roster
        spells = roster.spells[after : after + limit]
        steps = sorted({step for _, *ends in spells for step in ends if step is not None})
        bars = {
            step: {"step": step, "date": date}
            for step, date in zip(steps, self._reads.stamps(self.head, steps), strict=True)
        }
        return [
            Spell(number=number, asset=roster.assets[column], joined=bars[joined], left=left and bars[left])
            for number, (column, joined, left) in enumerate(spells, after + 1)
        ]

    @property
    def assets_ever_held(self) -> list[str]:
        roster = self.head.setup.roster
        return roster.names(roster.ever_held)

    def pieces(self) -> Iterator[Log]:
        return self._reads.pieces(self.head, range(self.head.step + 1))

    def corrections(self, after: int, limit: int) -> list[Correction]:
        return [
            Correction(number=number, time=time, revision=revision, **amendment._asdict())
            for number, time, revision, amendment in self._reads.amendments(self.head, after, limit)
        ]

    def compare(self, request: CompareRequest) -> Compared:
        return compare(StoredPast(self._reads, self.head), request, self.chosen_order(request.order))

    @property
    def past(self) -> Past:
        return StoredPast(self._reads, self.head)

    @property
    def _steps(self) -> Steps:
        return self._reads.steps(self.head)
