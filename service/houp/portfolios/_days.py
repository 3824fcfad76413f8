"""One day of the log: how it is made of an observation, judged, found by its date, and set beside stored closes.

Posts, batches and corrections share these rules.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from houp.core import (
    DOUBTFUL_MOVE,
    Dates,
    Log,
    Notice,
    Stamp,
    Universe,
    When,
    asset_key,
    format_stamp,
    format_when,
    listed,
    may_be_open,
    notice,
    skips_a_bar,
    to_datetime64,
    when_as_json,
)
from houp.errors import InvalidRequest, NotFound, OutOfSequence, Remedy, force_to
from houp.portfolios._change import AGREEMENT, columns_by_name, held_after, names_of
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
from houp.store import Head, Reads
from houp_engine.base import LEAST_RELATIVE, Floats, Mask


def blank_day(step: int, stamp: Stamp | None, day_before: Log) -> Log:
    """A day with no values yet, and with the assets and limits of the day before it."""
    return Log.blank(step, stamp, day_before.held[0], day_before.limits[0], day_before.signals.shape[1])


def observed_day(head: Head, observation: Observation, day: Log, before: Log) -> Log:
    """What an observation makes of a `day`, which is stored or blank.

    The relative is (close + dividend) × split ÷ previous close. That is the close of the day `before`, unless the
    observation has another. A stored day keeps its own base, but for an asset whose split or dividend is named anew.
    """
    through = before.held[0]
    held = held_after(head, through, day.held[0], observation.add, observation.remove)
    given = _given_values(head, observation, through, held)
    untraded = np.isnan(given) & through
    new = replace(with_signals(head, observation, day), held=held[None], untraded=untraded[None])
    if observation.prices is None:
        relatives = np.where(through & ~untraded, np.where(given == 0, LEAST_RELATIVE, given), 1.0)
        return replace(new, relatives=relatives[None], prices=np.full(day.prices.shape, np.nan))

    ratios, dividends = _splits_and_dividends(head, observation, untraded)
    keeps_its_base = ~np.isnan(day.prices[0]) & ~has_split_or_dividend(head, observation)
    base = np.where(through, np.where(keeps_its_base, base_closes(day), before.prices[0]), np.nan)
    previous = previous_prices(head, observation, through)
    base = np.where(np.isnan(previous), base, previous)
    if baseless := names_of(head, np.isnan(base) & ~np.isnan(given) & through & ~head.setup.is_cash):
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
    return replace(new, relatives=relatives[None], prices=closes[None])


def base_day(head: Head, observation: Observation, day: Log) -> Log:
    """What an observation of prices makes of step 0. Its `add` and `remove` say what the portfolio starts with."""
    held = held_after(head, day.held[0], day.held[0], observation.add, observation.remove)
    prices = _by_column(head, observation, "prices", held, required=held & day.held[0])
    _refuse_zeros(head, prices == 0, "prices")
    if unpriced := names_of(head, np.isnan(prices) & held & ~head.setup.is_cash):
        raise InvalidRequest(
            f"The first prices are the base of all later ones, but {listed(unpriced)} has none. Give its last close.",
            "prices",
        )
    return replace(with_signals(head, observation, day), first_step=0, held=held[None], prices=prices[None])


def with_signals(head: Head, observation: Observation, day: Log) -> Log:
    """A day with the signals that an observation names. It keeps the others, and a null takes one away."""
    if not observation.signals:
        return day
    known, signals, seen = Universe(list(head.setup.signals)), day.signals.copy(), set()
    for name, value in observation.signals.items():
        if (column := known.column(name)) is None or column in seen:
            raise InvalidRequest(
                f"`signals` may name those of {head.name} ({listed(known.assets) or 'it has none'}) once each, "
                f"but it names {name}{'' if column is None else ' again'}. Check the spelling.",
                "signals",
            )
        signals[0, column] = np.nan if value is None else value
        seen.add(column)
    return replace(day, signals=signals)


def check_joiners_have_closes(head: Head, unpriced: Mask) -> None:
    if names := names_of(head, unpriced & ~head.setup.is_cash):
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


def has_value(head: Head, observation: Observation) -> Mask:
    """The assets for which an observation has a price or a relative, [K]. It must name those that are held now."""
    held = head.latest.held[0]
    field = "relatives" if observation.prices is None else "prices"
    return ~np.isnan(_by_column(head, observation, field, np.ones_like(held), required=held))


def has_split_or_dividend(head: Head, observation: Observation) -> Mask:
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
    named, _ = _splits_and_dividends(head, observation, day.untraded[0])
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


def _splits_and_dividends(head: Head, observation: Observation, did_not_trade: Mask) -> tuple[Floats, Floats]:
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
            remedy += " If it is worth nothing for good, write it off: name it in `remove`, with `force`."
        raise InvalidRequest(f"`{field}.{names[0]}` must be above 0, but it is 0. {remedy}", field)


def _by_column(head: Head, observation: Observation, field: str, wanted: Mask, required: Mask) -> Floats:
    """A field's values for the `wanted` assets, in columns [K]. The rest is NaN, as is a null."""
    values: Mapping[str, float | None] | Sequence[float | None] = getattr(observation, field)
    if not isinstance(values, Mapping):
        _check_list(head, observation, field, len(values))
        return np.array(values, dtype=np.float64)

    signals = set(map(asset_key, head.setup.signals))
    if signals and (misplaced := [name for name in values if asset_key(name) in signals]):
        raise InvalidRequest(
            f"A signal is never held, but `{field}` has {listed(misplaced)}. Put it in `signals`.", "signals"
        )
    known = [name for name in values if not observation.ignore_unknown or head.universe.column(name) is not None]
    names = columns_by_name(
        head, known, field, Remedy("add", does="let it join"), Remedy("ignore_unknown", True, does="ignore it")
    )
    given, is_named = np.full(len(wanted), np.nan), np.zeros(len(wanted), bool)
    given[list(names)], is_named[list(names)] = np.array([values[name] for name in names.values()], np.float64), True
    if missing := names_of(head, required & ~is_named & ~head.setup.is_cash):
        raise InvalidRequest(f"`{field}` must name every asset, but lacks {listed(missing)}. {NO_TRADE}", field)
    return np.where(wanted, given, np.nan)


def _check_list(head: Head, observation: Observation, field: str, length: int) -> None:
    assets = head.setup.assets
    if head.setup.membership.has_changed or observation.add or observation.remove:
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


# Finding a stored day. The date or step by which a write names its bar must be exact, unlike one that selects steps.

_RECENT_STEPS = 21


def check_day_or_time(head: Head, stamp: Stamp | None, parameter: str) -> None:
    """Refuse a time on a portfolio of daily bars, and a day on one of intraday bars."""
    if stamp is None or head.as_of is None or isinstance(stamp, datetime) == isinstance(head.as_of, datetime):
        return
    kept, other = ("times", "a day") if isinstance(head.as_of, datetime) else ("days", "a time")
    raise InvalidRequest(
        f"{head.name} is dated in {kept}, such as {format_stamp(head.as_of)}, but {format_stamp(stamp)} is {other}. "
        + ("Give its time too." if kept == "times" else "Give the day alone, as its exchange dates it."),
        parameter,
    )


def first_step_from(reads: Reads, head: Head, stamp: Stamp) -> int:
    """The step that a bar with this date has, or would get. The first dated bar follows all undated ones."""
    return head.step + 1 if head.as_of is None else reads.steps(head).first_from(stamp, "date")


def stored_step(reads: Reads, head: Head, when: When) -> int | None:
    """The step with exactly this date or number, if it is stored."""
    step = when if isinstance(when, int) else first_step_from(reads, head, when)
    if step > head.step:
        return None
    return step if isinstance(when, int) or reads.log(head, [step]).stamp(0) == when else None


def find_day(reads: Reads, head: Head, when: When) -> int | None:
    """The stored step at this date or number. Step 0 counts only if it has first prices."""
    if not isinstance(when, int):
        check_day_or_time(head, when, "point")
    step = stored_step(reads, head, when)
    return None if step == 0 and not reads.log(head, [0]).priced[0] else step


def days_around(reads: Reads, head: Head, step: int) -> tuple[Log, Iterator[Log]]:
    """The log from the day before `step`, as a first piece that has the day after it too, and the other pieces."""
    rest = reads.pieces(head, range(max(step - 1, 0), head.step + 1))
    return next(rest), rest


def days_before(reads: Reads, head: Head, step: int) -> Log:
    """Enough of the log before a step after step 0 to show its rhythm, and how long an asset has not traded."""
    return reads.log(head, range(max(step - _RECENT_STEPS, 0), step))


def is_provisional(reads: Reads, head: Head) -> bool:
    """Whether the latest bar was stored before it can have ended. Later values for it then replace the stored ones."""
    return may_be_open(days_before(reads, head, head.step + 1).dates, to_datetime64(head.arrival.time))


def no_such_day(head: Head, when: When) -> NotFound:
    return NotFound(f"There is no observation for {format_when(when)}; {head.position}. Name a stored day.")


# Closes: the moves between them, whether two agree, and whether new ones continue the stored ones

_LARGEST_YIELD = 0.05  # of a usual dividend


def has_traded(log: Log) -> Mask:
    """Which assets have a close of their own, [N, K]. A total loss has none: it is the same from any close."""
    return np.asarray(~log.untraded & ~np.isnan(log.prices) & (log.relatives != LEAST_RELATIVE))


def base_closes(day: Log) -> Floats:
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
        return np.asarray(self.stored.held[0] & ~self.head.setup.is_cash)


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
    if names := names_of(head, is_old & ~head.setup.is_cash):
        detail = f"`previous_prices` has no close for {listed(names)}, so the remembered one was used."
        warnings.append(notice("old_base", detail))
    return warnings


# The rounding of stored closes

_DECIMALS = range(2, 9)  # a close of 50.1 counts as 50.10, and one with more decimals than these as exact
_NEIGHBOURS = 4  # earlier closes that show how many decimals a source writes, where one happens to end in zeros


def stored_rounding(log: Log) -> Floats:
    """How far the rounding of its closes may have moved each stored relative, [N, K]. 0 on a day of relatives.

    >>> day = replace(Log.blank(1, None, np.ones(2, bool), None), prices=np.array([[2.5, 2.5001]]))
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
