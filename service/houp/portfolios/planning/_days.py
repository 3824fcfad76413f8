"""Turns a posted observation into a day of the log, and judges its moves."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from houp.core import DOUBTFUL_MOVE, Log, Notice, Stamp, listed
from houp.errors import InvalidRequest, OutOfSequence, Remedy
from houp.portfolios.planning._closes import own_base, price_relatives
from houp.portfolios.planning._membership import held_after
from houp.portfolios.planning._names import columns_by_name, is_cash, names_of
from houp.prices import (
    check_not_future,
    check_possible,
    doubtful_moves,
    is_beyond,
    is_needless,
    large_move_warnings,
    likely_split,
    needless_splits,
    refusal_of_moves,
)
from houp.schemas import Observation
from houp.schemas.base import NO_TRADE, WHAT_A_RELATIVE_IS
from houp.store import Head
from houp_engine.base import LEAST_RELATIVE, Floats, Mask


def blank_day(step: int, stamp: Stamp | None, day_before: Log) -> Log:
    """A day with no values yet, and with the assets and limits of the day before it."""
    return Log.day(step, stamp, np.ones(day_before.held.shape[1]), day_before.held[0], day_before.limits[0])


def observed_day(head: Head, observation: Observation, day: Log, before: Log) -> Log:
    """What an observation makes of a `day`, which is stored or blank.

    The relative is (close + dividend) × split ÷ previous close. That is the close of the day `before`, unless the
    observation has another. A stored day keeps its own base, but for an asset whose split or dividend is named anew.
    """
    through = before.held[0]
    held = held_after(head, through, day.held[0], observation.add, observation.remove)
    given = _given_values(head, observation, through, held)
    untraded = np.isnan(given) & through
    if observation.prices is None:
        relatives = np.where(through & ~untraded, np.where(given == 0, LEAST_RELATIVE, given), 1.0)
        return Log.day(day.first_step, day.stamp(0), relatives, held, day.limits[0], untraded=untraded)

    ratios, dividends = _events(head, observation, untraded)
    keeps_its_base = ~np.isnan(day.prices[0]) & ~has_event(head, observation)
    base = np.where(through, np.where(keeps_its_base, own_base(day), before.prices[0]), np.nan)
    previous = previous_prices(head, observation, through)
    base = np.where(np.isnan(previous), base, previous)
    if baseless := names_of(head, np.isnan(base) & ~np.isnan(given) & through & ~is_cash(head)):
        raise OutOfSequence(
            f"Prices are taken against the previous close, but {head.name} remembers none for {listed(baseless)}.",
            remedies=[
                Remedy("previous_prices", does="give the previous closes"),
                Remedy("relatives", does="give the moves instead"),
            ],
        )
    joiners = held & ~through
    closes = np.where(np.isnan(given), np.where(joiners, day.prices[0], base), given)
    check_joiners_have_closes(head, np.isnan(closes) & joiners)
    with np.errstate(over="ignore"):  # such a move is refused as too large
        relatives = np.where(given == 0, LEAST_RELATIVE, price_relatives((given + dividends) * ratios, base))
    if observation.splits and not observation.force:
        _check_splits(head, relatives, ratios)
    closes = np.where(given == 0, base * LEAST_RELATIVE, closes)
    return Log.day(day.first_step, day.stamp(0), relatives, held, day.limits[0], closes, untraded)


def base_day(head: Head, observation: Observation, day: Log) -> Log:
    """What an observation of prices makes of step 0. Its `add` and `remove` say what the portfolio starts with."""
    held = held_after(head, day.held[0], day.held[0], observation.add, observation.remove)
    prices = _by_column(head, observation, "prices", held, required=held & day.held[0])
    _refuse_zeros(head, prices == 0, "prices")
    if unpriced := names_of(head, np.isnan(prices) & held & ~is_cash(head)):
        raise InvalidRequest(
            f"The first prices are the base of all later ones, but {listed(unpriced)} has none. Give its last close.",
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


def previous_prices(head: Head, observation: Observation, through: Mask) -> Floats:
    """An observation's `previous_prices` [K], with NaN where it has none."""
    if observation.previous_prices is None:
        return np.full(len(through), np.nan)
    previous = _by_column(head, observation, "previous_prices", through, required=np.zeros_like(through))
    _refuse_zeros(head, previous == 0, "previous_prices")
    return previous


def valued(head: Head, observation: Observation) -> Mask:
    """The assets for which an observation has a price or a relative, [K]. It must name those that are held now."""
    held = head.latest.held[0]
    field = "relatives" if observation.prices is None else "prices"
    return ~np.isnan(_by_column(head, observation, field, np.ones_like(held), required=held))


def has_event(head: Head, observation: Observation) -> Mask:
    """The assets whose split or dividend an observation names, [K]."""
    columns = map(head.universe.column, [*(observation.splits or ()), *(observation.dividends or ())])
    return np.isin(np.arange(len(head.setup.assets)), [column for column in columns if column is not None])


def check_moves(
    head: Head, day: Log, before: Callable[[], Log], is_new: Mask, force: bool, observation: Observation | None = None
) -> list[Notice]:
    """Refuse a day whose date or new moves are implausible. `before` gives the days before it, if they are needed.

    Without an `observation`, the day is one that houp has adjusted.
    """
    assets, max_move = head.setup.assets, head.setup.max_move
    check_possible(assets, day)
    if not force:
        check_not_future(day.dates)
    if not (large := is_new & is_beyond(day.relatives, min(DOUBTFUL_MOVE, max_move))).any():
        return []
    refused = large & is_beyond(day.relatives, max_move)
    if observation is None or observation.prices is not None:
        refused |= large & doubtful_moves(day, before(), max_move)
    if refused.any() and not force:
        remedies = [_split_remedy(head, observation, day, refused[0])] if observation and observation.prices else []
        remedies.append(Remedy("force", True, does="accept the move as real"))
        raise refusal_of_moves(assets, day, refused, max_move, remedies)
    return large_move_warnings(assets, day, large & (day.relatives != LEAST_RELATIVE))  # that was asked for by name


def _split_remedy(head: Head, observation: Observation, day: Log, refused: Mask) -> Remedy:
    """The field `splits`. Its value has those that are named, and those that a usual split would explain."""
    named, _ = _events(head, observation, day.untraded[0])
    guesses = np.ones(len(refused))
    guesses[refused] = [likely_split(relative) or 1 for relative in day.relatives[0, refused]]
    return Remedy("splits", _by_name(head, named * guesses) if (guesses != 1).any() else None, does="allow for a split")


def _check_splits(head: Head, relatives: Floats, ratios: Floats) -> None:
    needless = [at for at in np.flatnonzero(ratios != 1) if is_needless(relatives[at], ratios[at])]
    findings = [
        f"{head.setup.assets[at]}'s makes its move {relatives[at]:.6g}, from {relatives[at] / ratios[at]:.6g}"
        for at in needless
    ]
    if findings:
        raise needless_splits(findings, _by_name(head, np.where(np.isin(range(len(ratios)), needless), 1, ratios)))


def _by_name(head: Head, ratios: Floats) -> dict[str, float]:
    return dict(zip(names_of(head, ratios != 1), ratios[ratios != 1].tolist(), strict=True))


def _events(head: Head, observation: Observation, did_not_trade: Mask) -> tuple[Floats, Floats]:
    """Each asset's split, which is 1 by default, and its dividend, [K]."""
    every = np.ones_like(did_not_trade)
    found = np.ones(len(every)), np.zeros(len(every))
    for field, values in zip(("splits", "dividends"), found, strict=True):
        if getattr(observation, field):
            given = _by_column(head, observation, field, every, required=~every)
            is_given = ~np.isnan(given) & (given != values)
            if names := names_of(head, is_given & did_not_trade):
                raise InvalidRequest(
                    f"`{field}` changes the move between two closes, but {listed(names)} did not trade. Name it "
                    "with the first close that follows it.",
                    field,
                )
            values[is_given] = given[is_given]
    return found


def _given_values(head: Head, observation: Observation, through: Mask, held: Mask) -> Floats:
    """An observation's prices or relatives [K]. Only an asset that leaves may have 0, and only with `force`."""
    field = "relatives" if observation.prices is None else "prices"
    given = _by_column(head, observation, field, through if observation.prices is None else through | held, through)
    _refuse_zeros(head, (given == 0) & (held | (not observation.force)), field)
    return given


def _refuse_zeros(head: Head, zeros: Mask, field: str) -> None:
    if names := names_of(head, zeros):
        remedy = WHAT_A_RELATIVE_IS if field == "relatives" else NO_TRADE
        if field != "previous_prices":
            remedy += " If it is worth nothing for good, name it in `remove`, with `force`."
        raise InvalidRequest(f"`{field}.{names[0]}` must be above 0, but it is 0. {remedy}", field)


def _by_column(head: Head, observation: Observation, field: str, wanted: Mask, required: Mask) -> Floats:
    """A field's values for the `wanted` assets, in columns [K]. The rest is NaN, as is a null."""
    values: Mapping[str, float | None] | Sequence[float | None] = getattr(observation, field)
    if not isinstance(values, Mapping):
        _check_list(head, observation, field, len(values))
        return np.array(values, dtype=np.float64)

    known = [name for name in values if not observation.ignore_unknown or head.universe.column(name) is not None]
    names = columns_by_name(
        head, known, field, Remedy("add", does="let it join"), Remedy("ignore_unknown", True, does="ignore it")
    )
    given, is_named = np.full(len(wanted), np.nan), np.zeros(len(wanted), bool)
    given[list(names)], is_named[list(names)] = np.array([values[name] for name in names.values()], np.float64), True
    if missing := names_of(head, required & ~is_named & ~is_cash(head)):
        raise InvalidRequest(f"`{field}` must name every asset, but lacks {listed(missing)}. {NO_TRADE}", field)
    return np.where(wanted, given, np.nan)


def _check_list(head: Head, observation: Observation, field: str, length: int) -> None:
    assets = head.setup.assets
    if head.setup.roster.has_changed or observation.add or observation.remove:
        raise InvalidRequest(
            f"Once the assets of {head.name} change, a list could be misread, but `{field}` is one. Give the values by "
            "name.",
            field,
        )
    if length != len(assets):
        raise InvalidRequest(
            f"A list of `{field}` has a value for each of the {len(assets)} assets ({listed(assets)}), "
            f"but this one has {length}. Give them all. {NO_TRADE}",
            field,
        )
