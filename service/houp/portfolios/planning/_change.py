"""What a write would do. Each kind of write plans one, and `Writer` carries it out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from houp.core import Log, Notice, PackedLog, Setup, check_terms, strategy_of
from houp.errors import Conflict, force_to
from houp.portfolios.planning._membership import carried_on
from houp.schemas import DayValues
from houp.store import Amendment, Arrival, Head
from houp_engine.base import Floats, Mask

# Two sources agree on a day when its relatives differ by no more than this.
AGREEMENT = 1e-4


@dataclass(frozen=True)
class Change:
    """A planned write. `log` replaces all that is stored from its first step on, and `setup` the settings."""

    log: PackedLog | None = None
    amendments: Sequence[Amendment] = ()
    warnings: Sequence[Notice] = ()
    setup: Setup | None = None
    is_for_one_revision: bool = False  # the request named a `revision`, and holds for no later one
    raw_closes: Floats | None = None  # [K], of the latest day, where a file has them beside adjusted ones

    @property
    def is_empty(self) -> bool:
        return self.log is None and self.setup is None

    def can_be_followed(self, head: Head) -> bool:
        """Whether days that were posted while this change was worked out can simply be added after it.

        They can if it keeps the latest day's date, closes, assets and limits. They do not rest on its moves.
        """
        if self.log is None or self.log.first_step > head.step or head.is_empty:
            return False
        # An undated day is known by its step. If that changed, the day would be stored twice when it is sent again.
        if self.is_for_one_revision or (head.as_of is None and self.log.last_step != head.step):
            return False
        last = self.log.latest
        latest = replace(head.latest.widened(last.held.shape[1]), relatives=last.relatives)
        return latest.stamp(0) == last.stamp(0) and bool(same_days(latest, last).all())

    def arrival(self, head: Head) -> Arrival:
        """How the latest bar will have come. That stays as it is unless the bar gets another date or other values."""
        old, new = head.latest, self.log.latest if self.log else head.latest
        before, after = (day.prices if old.priced[0] else day.relatives for day in (old, new))
        is_same = np.isnan(before) | (before == after[:, : before.shape[1]])
        is_kept = is_same.all() and new.when(0) == old.when(0) and self.raw_closes is None
        return head.arrival if is_kept else Arrival(datetime.now(UTC), self.raw_closes)

    @classmethod
    def of(
        cls,
        head: Head,
        log: PackedLog,
        amendments: Sequence[Amendment] = (),
        warnings: Sequence[Notice] = (),
    ) -> "Change":
        """The change that writes a log. This refuses the assets and limits in it, if they cannot be held."""
        setup, roster = head.setup, head.setup.roster.following(log, head.step)
        if roster is not setup.roster or not head.is_stored:
            setup = replace(setup, roster=roster)
            warnings = [*warnings, *check_terms(setup, strategy_of(setup), log, is_new=not head.is_stored)]
        return cls(log, amendments, warnings, setup)

    @classmethod
    def between(
        cls,
        head: Head,
        stored: Log,
        wanted: Log,
        amendments: Sequence[Amendment] = (),
        warnings: Sequence[Notice] = (),
        rest: Iterable[Log] = (),
    ) -> "Change":
        """The least change from one log to another. Both start at the same step.

        `rest` has the stored steps after both, if there are any. The values of assets that are not held are first
        cleared from `wanted`.
        """
        wanted.clear_unheld(held_before(head, stored.first_step))
        shared = min(len(stored), len(wanted))
        old, new = stored[:shared], wanted[:shared]
        first_change = _first(~same_days(old, new), shared)
        if first_change == len(stored) == len(wanted):
            return cls(warnings=warnings)
        # Where days are only removed, the last one kept is written again, so that there is a latest day.
        log = wanted[min(first_change, len(wanted) - 1) :]
        return cls.of(head, PackedLog(log, carried_on(head, stored[-1:], wanted[-1:], rest)), amendments, warnings)


def confirmed(doubts: list[Notice], force: bool) -> list[Notice]:
    """Refuse a write that may lose a move or count it twice. With `force`, its doubts become its warnings."""
    if doubts and not force:
        raise Conflict(doubts[0].detail, remedies=[force_to("go ahead")])
    return doubts


def held_before(head: Head, step: int) -> Mask:
    """Which assets are held through a step, [K]. For step 0, those that the portfolio starts with."""
    return np.asarray(head.setup.roster.held([step - 1])[0])


def same_days(old: Log, new: Log) -> Mask:
    """Which rows of two equally long logs are the same in every way."""
    dates = (old.dates == new.dates) | (np.isnat(old.dates) & np.isnat(new.dates))
    prices = (old.prices == new.prices) | (np.isnan(old.prices) & np.isnan(new.prices))
    values = prices & (old.untraded == new.untraded) & (old.relatives == new.relatives) & (old.held == new.held)
    return np.asarray(dates & values.all(axis=1) & (old.limits == new.limits))


def day_values(head: Head, log: Log, row: int, through: Mask) -> dict[str, object]:
    """One day of a log, as `/corrections` shows it. `through` [K] are the assets that were held through it."""
    names, held = head.setup.roster.names, log.held[row]
    priced = np.flatnonzero(through | held)
    prices = [None if np.isnan(price) else price for price in log.prices[row, priced].tolist()]
    return DayValues(
        relatives=dict(zip(names(np.flatnonzero(through)), log.relatives[row, through].tolist(), strict=True)),
        prices=dict(zip(names(priced), prices, strict=True)) if any(prices) else None,
        add=names(np.flatnonzero(held & ~through)),
        remove=names(np.flatnonzero(through & ~held)),
    ).model_dump(exclude_defaults=True)


def _first(flags: Mask, otherwise: int) -> int:
    return int(flags.argmax()) if flags.any() else otherwise
