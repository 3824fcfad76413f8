"""Turns a posted observation into a day of the log."""

from collections.abc import Mapping, Sequence

import numpy as np

from houp.core import Log, Stamp, listed
from houp.errors import InvalidRequest, OutOfSequence
from houp.portfolios.changes._change import AGREEMENT
from houp.prices import check_days
from houp.schemas import Notice, Observation
from houp.store import Head
from houp_engine.base import Floats


def observed_day(head: Head, observation: Observation, step: int, stamp: Stamp | None, remembered: Floats) -> Log:
    """The day that an observation describes. Its prices are taken against `remembered` [K], NaN where unknown."""
    given = _given_values(head, observation)
    untraded = np.isnan(given)
    if observation.prices is None:
        return Log.day(step, stamp, np.nan_to_num(given, nan=1.0), untraded=untraded)

    base = remembered
    if observation.previous_prices is not None:
        previous = _by_column(head, observation.previous_prices, "previous_prices", complete=False)
        base = np.where(np.isnan(previous), remembered, previous)
    if baseless := _names(head, np.isnan(base) & ~np.isnan(given) & ~is_cash(head)):
        raise OutOfSequence(
            f"Prices are taken against the previous close, but {head.name} remembers none for {listed(baseless)}. "
            "Send the previous closes in `previous_prices`, or send `relatives`.",
            "previous_prices",
        )
    return Log.day(step, stamp, price_relatives(given, base), np.where(np.isnan(given), base, given), untraded)


def base_day(head: Head, observation: Observation, stamp: Stamp | None) -> Log:
    """Make step 0 from an observation of prices."""
    prices = _given_values(head, observation)
    if unpriced := _names(head, np.isnan(prices) & ~is_cash(head)):
        raise InvalidRequest(
            f"The first prices are the base of all later ones, but {listed(unpriced)} has none. Send its last close.",
            "prices",
        )
    return Log.day(0, stamp, np.ones(len(prices)), prices)


def own_base(day: Log) -> Floats:
    """The closes [K] that a day's prices were taken against; NaN if it came as relatives."""
    with np.errstate(all="ignore"):
        return np.asarray(day.prices[0] / day.relatives[0])


def previous_closes(day: Log, day_before: Log) -> Floats:
    """What prices for a stored day are taken against: its own base, or else the closes before it."""
    return np.where(np.isnan(day.prices[0]), day_before.prices[0], own_base(day))


def same_closes(first: Floats, second: Floats) -> np.typing.NDArray[np.bool_]:
    """Whether two closes agree, for each asset. One that is unknown agrees with any."""
    return np.abs(price_relatives(first, second) - 1) <= AGREEMENT


def price_relatives(prices: Floats, base: Floats) -> Floats:
    """prices / base, and 1 where either is unknown."""
    with np.errstate(all="ignore"):
        relatives = prices / base
    return np.where(np.isnan(relatives), 1.0, relatives)


def check_plausible(head: Head, days: Log, force: bool) -> list[Notice]:
    return check_days(head.setup.assets, days.dates, days.relatives, head.setup.max_move, force)


def _given_values(head: Head, observation: Observation) -> Floats:
    if observation.prices is not None:
        return _by_column(head, observation.prices, "prices", complete=True)
    return _by_column(head, observation.relatives or {}, "relatives", complete=True)


def _by_column(
    head: Head, values: Mapping[str, float | None] | Sequence[float | None], field: str, *, complete: bool
) -> Floats:
    """Put a field's values into columns [K], with NaN for null and for an asset that is left out."""
    assets = head.setup.assets
    if not isinstance(values, Mapping):
        if len(values) != len(assets):
            raise InvalidRequest(
                f"A list of `{field}` has a value for each of the {len(assets)} assets ({listed(assets)}), "
                f"but this one has {len(values)}. Send them all, with null for one that did not trade.",
                field,
            )
        return np.array(values, dtype=np.float64)

    names = columns_by_name(head, list(values), field)
    missing = [asset for column, asset in enumerate(assets) if column not in names and column != head.universe.cash]
    if complete and missing:
        raise InvalidRequest(
            f"`{field}` must name every asset, but lacks {listed(missing)}. Use null for one that did not trade.", field
        )
    return np.array([values[names[column]] if column in names else None for column in range(len(assets))], np.float64)


def columns_by_name(head: Head, names: Sequence[str], field: str) -> dict[int, str]:
    """Map each asset's column to the name that means it. Every name must mean an asset, and no two the same one."""
    found: dict[int, str] = {}
    for name in names:
        column = head.universe.column(name)
        if column is None:
            raise InvalidRequest(
                f"`{field}` may name only the assets of {head.name} ({listed(head.setup.assets)}), "
                f"but it names {name}. Check the spelling, or make it an alias.",
                field,
            )
        if column in found:
            raise InvalidRequest(
                f"`{field}` may name an asset once, but {found[column]} and {name} both mean "
                f"{head.setup.assets[column]}. Remove one.",
                field,
            )
        found[column] = name
    return found


def is_cash(head: Head) -> np.typing.NDArray[np.bool_]:
    return np.asarray(np.arange(len(head.setup.assets)) == head.universe.cash)


def _names(head: Head, chosen: np.typing.NDArray[np.bool_]) -> list[str]:
    return [head.setup.assets[column] for column in np.flatnonzero(chosen)]
