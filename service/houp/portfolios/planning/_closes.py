"""Closes: the moves between them, whether two agree, and whether new ones follow on from the stored ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from houp.core import Dates, Log, Notice, format_when, listed, notice, skips_a_bar, to_datetime64, when_as_json
from houp.errors import OutOfSequence, Remedy, force_to
from houp.portfolios.planning._change import AGREEMENT
from houp.portfolios.planning._names import is_cash, names_of
from houp.portfolios.planning._rounding import stored_rounding
from houp.prices import likely_split
from houp.schemas import Observation
from houp.store import Head
from houp_engine.base import LEAST_RELATIVE, Floats, Mask

_LARGEST_YIELD = 0.05  # of a usual dividend


def has_traded(log: Log) -> Mask:
    """Which assets have a close of their own, [N, K]. A total loss has none: it is the same from any close."""
    return np.asarray(~log.untraded & ~np.isnan(log.prices) & (log.relatives != LEAST_RELATIVE))


def own_base(day: Log) -> Floats:
    """The closes [K] that a day's prices were taken against; NaN if it came as relatives."""
    with np.errstate(all="ignore"):
        return np.asarray(day.prices[0] / day.relatives[0])


def same_closes(first: Floats, second: Floats) -> Mask:
    """Whether two closes agree, for each asset. One that is unknown agrees with any."""
    return np.abs(price_relatives(first, second) - 1) <= AGREEMENT


def price_relatives(prices: Floats, base: Floats) -> Floats:
    """prices / base, and 1 where either is unknown."""
    with np.errstate(all="ignore"):
        relatives = prices / base
    return np.where(np.isnan(relatives), 1.0, relatives)


@dataclass(frozen=True)
class Mismatch:
    """How some closes [K] differ from those that are stored for the same day. Each may be NaN where it is unknown.

    A later download has other closes where a split or a dividend has restated them. So has one of a bar that was stored
    unfinished, or of another day.
    """

    head: Head
    stored: Log  # that day
    given: Floats

    @cached_property
    def ratios(self) -> Floats:
        return price_relatives(self.given, self.stored.prices[0])

    @cached_property
    def differs(self) -> Mask:
        tolerance = AGREEMENT + stored_rounding(self.stored)[0] / 2
        return np.asarray(self._compared & (np.abs(self.ratios - 1) > tolerance))

    @property
    def is_widespread(self) -> bool:
        """Whether most assets differ. They seldom split or pay a dividend on one day."""
        return bool(2 * self.differs.sum() > self._compared.sum())

    @cached_property
    def unexplained(self) -> Floats:
        """The `ratios`, but 1 for those that agree, and those that a usual split explains."""
        ratios = np.where(self.differs, self.ratios, 1.0)
        for column in np.flatnonzero(self.differs):
            ratios[column] = 1 if likely_split(ratios[column]) else ratios[column]
        return ratios

    @property
    def has_risen(self) -> bool:
        """Whether a close is higher than the stored one. No dividend makes it so."""
        return bool((self.unexplained > 1).any())

    def __str__(self) -> str:
        assets, stored = self.head.setup.assets, self.stored.prices[0]
        return listed(
            [f"{assets[at]}'s is {self.given[at]:.8g} for {stored[at]:.8g}" for at in np.flatnonzero(self.differs)]
        )

    @property
    def _compared(self) -> Mask:
        return np.asarray(self.stored.held[0] & ~is_cash(self.head))


def check_bases(mismatch: Mismatch, observation: Observation, dates: Dates, *, may_be_unfinished: bool) -> None:
    """Refuse `previous_prices` that may be of a day which is missing, or the true closes of an unfinished one.

    `dates` are the last ones before the observation's.
    """
    if observation.after is not None or observation.force or observation.date is None:
        return
    label = format_when(day := mismatch.stored.when(0))
    is_restated = not (mismatch.is_widespread or mismatch.has_risen or mismatch.unexplained.min() < 1 - _LARGEST_YIELD)
    if not is_restated and skips_a_bar(dates, to_datetime64(observation.date)):
        cause = "A trading day may lie between, whose move would be lost: add it first."
    elif may_be_unfinished and mismatch.is_widespread:
        cause = "That bar may have been unfinished, and the rest of its move would be lost: give it again first."
    else:
        return
    raise OutOfSequence(
        f"`previous_prices` must be the closes of {label}, but they differ from the stored ones: {mismatch}. {cause}",
        remedies=[
            Remedy("after", when_as_json(day), does="say that splits or dividends have restated them"),
            force_to("take them"),
        ],
    )


def notes_on_bases(mismatch: Mismatch, observation: Observation, day: Log) -> list[Notice]:
    """Say where a new day's `previous_prices` differ from the remembered closes, or leave one to an older download."""
    head, latest, warnings = mismatch.head, mismatch.stored, []
    if mismatch.differs.any():
        detail = f"`previous_prices` count as the closes of {format_when(latest.when(0))}, restated: {mismatch}."
        warnings.append(notice("previous_close_differs", detail))
    given = observation.previous_prices or {}
    is_named = np.full(len(mismatch.given), not isinstance(given, Mapping))
    if isinstance(given, Mapping):
        is_named[[column for name in given if (column := head.universe.column(name)) is not None]] = True
    is_old = np.isnan(mismatch.given) & (is_named | latest.untraded[0]) & latest.held[0] & ~day.untraded[0]
    if names := names_of(head, is_old & ~is_cash(head)):
        detail = f"`previous_prices` has no close for {listed(names)}, so the remembered one was used."
        warnings.append(notice("old_base", detail))
    return warnings
