"""What stored closes say of new ones: how far rounding may have moved them, and whether the new ones follow on."""

from collections.abc import Mapping

import numpy as np

from houp.core import Log, Notice, format_when, listed, notice
from houp.portfolios.planning._days import own_base, same_closes
from houp.portfolios.planning._names import is_cash, names_of
from houp.schemas import Observation
from houp.store import Head
from houp_engine.base import Floats

_DECIMALS = range(2, 9)  # a close of 50.1 counts as 50.10, and one with more decimals than these as exact
_NEIGHBOURS = 4  # earlier closes that show how many decimals a source writes, where one happens to end in zeros


def stored_rounding(log: Log) -> Floats:
    """How far the rounding of its closes may have moved each stored relative, [N, K]. 0 on a day of relatives.

    >>> day = Log.day(1, None, np.array([1.0, 1.0]), np.ones(2, bool), None, np.array([2.5, 2.5001]))
    >>> stored_rounding(day).round(6).tolist()
    [[0.004, 4e-05]]
    """
    errors = np.zeros(log.prices.shape)
    with np.errstate(all="ignore"):
        for decimals in reversed(_DECIMALS):
            scaled = log.prices * 10.0**decimals
            errors[np.abs(scaled - np.rint(scaled)) <= 1e-15 * scaled] = 0.5 * 10.0**-decimals
        own = np.where(np.isnan(log.prices), np.inf, errors)
        for back in range(1, _NEIGHBOURS + 1):
            errors[back:] = np.minimum(errors[back:], own[:-back])
        return np.nan_to_num(log.relatives * errors * (1 + log.relatives) / log.prices)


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
