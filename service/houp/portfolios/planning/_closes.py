"""Closes: the moves between them, whether two agree, and whether new ones follow on from the stored ones."""

from collections.abc import Mapping

import numpy as np

from houp.core import Log, Notice, format_when, listed, notice
from houp.portfolios.planning._change import AGREEMENT
from houp.portfolios.planning._names import is_cash, names_of
from houp.schemas import Observation
from houp.store import Head
from houp_engine.base import Floats, Mask


def own_base(day: Log) -> Floats:
    """The closes [K] that a day's prices were taken against; NaN if it came as relatives."""
    with np.errstate(all="ignore"):
        return np.asarray(day.prices[0] / day.relatives[0])


def previous_closes(day: Log, day_before: Log) -> Floats:
    """What prices for a stored day are taken against: its own base, or else the closes before it."""
    return np.where(np.isnan(day.prices[0]), day_before.prices[0], own_base(day))


def same_closes(first: Floats, second: Floats) -> Mask:
    """Whether two closes agree, for each asset. One that is unknown agrees with any."""
    return np.abs(price_relatives(first, second) - 1) <= AGREEMENT


def price_relatives(prices: Floats, base: Floats) -> Floats:
    """prices / base, and 1 where either is unknown."""
    with np.errstate(all="ignore"):
        relatives = prices / base
    return np.where(np.isnan(relatives), 1.0, relatives)


def doubts_about_bases(head: Head, observation: Observation, day: Log) -> list[Notice]:
    """Warn where a new day's `previous_prices` differ from the remembered closes, or leave one to an older download."""
    if observation.previous_prices is None:
        return []
    latest, label = head.latest, format_when(head.latest.when(0))
    bases, remembered = own_base(day), latest.prices[0]
    priced = latest.held[0] & ~is_cash(head)
    warnings = []
    if len(columns := np.flatnonzero(priced & ~same_closes(bases, remembered))):
        moves = [
            f"{head.setup.assets[column]}'s is {bases[column]:.8g} for {remembered[column]:.8g}" for column in columns
        ]
        detail = (
            f"`previous_prices` differ from the stored closes of {label}: {listed(moves)}. That is right after a split "
            "or a dividend. If a stored close was unfinished or wrong, the difference is lost until you correct that "
            "day."
        )
        warnings.append(notice("previous_close_differs", detail))

    given = observation.previous_prices
    by_column = (
        {head.universe.column(name): close for name, close in given.items()}
        if isinstance(given, Mapping)
        else dict(enumerate(given))
    )
    is_old = [
        by_column[column] is None if column in by_column else untraded
        for column, untraded in enumerate(latest.untraded[0])
    ]
    if names := names_of(head, priced & ~day.untraded[0] & is_old):
        detail = (
            f"`previous_prices` has no close for {listed(names)}, so the base is one from an older download, and a "
            "split or dividend since then counts as a loss. Send the last close that each has in today's download."
        )
        warnings.append(notice("old_base", detail))
    return warnings
