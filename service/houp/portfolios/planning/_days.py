"""Turns a posted observation into a day of the log."""

from collections.abc import Mapping, Sequence

import numpy as np

from houp.core import Log, Notice, Stamp, listed
from houp.errors import InvalidRequest, OutOfSequence
from houp.portfolios.planning._closes import price_relatives
from houp.portfolios.planning._membership import held_after
from houp.portfolios.planning._names import columns_by_name, is_cash, names_of
from houp.prices import check_days
from houp.schemas import Observation
from houp.schemas.base import WHAT_A_RELATIVE_IS
from houp.store import Head
from houp_engine.base import LEAST_RELATIVE, Floats, Mask


def blank_day(step: int, stamp: Stamp | None, day_before: Log) -> Log:
    """A day with no values yet, and with the assets and limits of the day before it."""
    return Log.day(step, stamp, np.ones(day_before.held.shape[1]), day_before.held[0], day_before.limits[0])


def observed_day(head: Head, observation: Observation, day: Log, through: Mask, remembered: Floats) -> Log:
    """What an observation makes of a `day`, which is stored or blank.

    `through` [K] are the assets held through it. Prices are taken against `remembered` [K], which is NaN where unknown.
    """
    held = held_after(head, through, day.held[0], observation.add, observation.remove)
    given = _given_values(head, observation, through, held)
    untraded = np.isnan(given) & through
    if observation.prices is None:
        relatives = np.where(through & ~untraded, np.where(given == 0, LEAST_RELATIVE, given), 1.0)
        return Log.day(day.first_step, day.stamp(0), relatives, held, day.limits[0], untraded=untraded)

    base = np.where(through, remembered, np.nan)
    if observation.previous_prices is not None:
        previous = _by_column(head, observation, "previous_prices", through, required=np.zeros_like(through))
        _refuse_zeros(head, previous == 0, "previous_prices")
        base = np.where(np.isnan(previous), base, previous)
    if baseless := names_of(head, np.isnan(base) & ~np.isnan(given) & through & ~is_cash(head)):
        raise OutOfSequence(
            f"Prices are taken against the previous close, but {head.name} remembers none for {listed(baseless)}. "
            "Send the previous closes in `previous_prices`, or send `relatives`.",
            "previous_prices",
        )
    joiners = held & ~through
    closes = np.where(np.isnan(given), np.where(joiners, day.prices[0], base), given)
    check_joiners_have_closes(head, np.isnan(closes) & joiners)
    relatives = np.where(given == 0, LEAST_RELATIVE, price_relatives(given, base))
    closes = np.where(given == 0, base * LEAST_RELATIVE, closes)
    return Log.day(day.first_step, day.stamp(0), relatives, held, day.limits[0], closes, untraded)


def base_day(head: Head, observation: Observation, day: Log) -> Log:
    """What an observation of prices makes of step 0. Its `add` and `remove` say what the portfolio starts with."""
    held = held_after(head, day.held[0], day.held[0], observation.add, observation.remove)
    prices = _by_column(head, observation, "prices", held, required=held & day.held[0])
    _refuse_zeros(head, prices == 0, "prices")
    if unpriced := names_of(head, np.isnan(prices) & held & ~is_cash(head)):
        raise InvalidRequest(
            f"The first prices are the base of all later ones, but {listed(unpriced)} has none. Send its last close.",
            "prices",
        )
    return Log.day(0, day.stamp(0), np.ones(len(prices)), held, day.limits[0], prices)


def check_joiners_have_closes(head: Head, unpriced: Mask) -> None:
    if names := names_of(head, unpriced & ~is_cash(head)):
        raise InvalidRequest(
            f"An asset that joins needs its close, which its next price is taken against, but `prices` has none for "
            f"{listed(names)}. Add it.",
            "prices",
        )


def check_plausible(head: Head, days: Log, force: bool) -> list[Notice]:
    return check_days(head.setup.assets, days.dates, days.relatives, head.setup.max_move, force)


def _given_values(head: Head, observation: Observation, through: Mask, held: Mask) -> Floats:
    """An observation's prices or relatives [K]. Only an asset that leaves may have 0, and only with `force`."""
    field = "relatives" if observation.prices is None else "prices"
    given = _by_column(head, observation, field, through if observation.prices is None else through | held, through)
    _refuse_zeros(head, (given == 0) & (held | (not observation.force)), field)
    return given


def _refuse_zeros(head: Head, zeros: Mask, field: str) -> None:
    if names := names_of(head, zeros):
        remedy = WHAT_A_RELATIVE_IS if field == "relatives" else "Use null for an asset that did not trade."
        if field != "previous_prices":
            remedy += ' If it is worth nothing for good, name it in `remove` and add `"force": true`.'
        raise InvalidRequest(f"`{field}.{names[0]}` must be above 0, but it is 0. {remedy}", field)


def _by_column(head: Head, observation: Observation, field: str, wanted: Mask, required: Mask) -> Floats:
    """A field's values for the `wanted` assets, in columns [K]. The rest is NaN, as is a null."""
    values: Mapping[str, float | None] | Sequence[float | None] = getattr(observation, field)
    if not isinstance(values, Mapping):
        _check_list(head, observation, field, len(values))
        return np.array(values, dtype=np.float64)

    known = [name for name in values if not observation.ignore_unknown or head.universe.column(name) is not None]
    names = columns_by_name(
        head, known, field, " If it is to join, name it in `add`; to ignore it, set `ignore_unknown`."
    )
    given, is_named = np.full(len(wanted), np.nan), np.zeros(len(wanted), bool)
    given[list(names)], is_named[list(names)] = np.array([values[name] for name in names.values()], np.float64), True
    if missing := names_of(head, required & ~is_named & ~is_cash(head)):
        raise InvalidRequest(
            f"`{field}` must name every asset, but lacks {listed(missing)}. Use null for one that did not trade.", field
        )
    return np.where(wanted, given, np.nan)


def _check_list(head: Head, observation: Observation, field: str, length: int) -> None:
    assets = head.setup.assets
    if head.setup.roster.has_changed or observation.add or observation.remove:
        raise InvalidRequest(
            f"Once the assets of {head.name} change, a list could be misread, but `{field}` is one. Send the values by "
            "name.",
            field,
        )
    if length != len(assets):
        raise InvalidRequest(
            f"A list of `{field}` has a value for each of the {len(assets)} assets ({listed(assets)}), "
            f"but this one has {length}. Send them all, with null for one that did not trade.",
            field,
        )
