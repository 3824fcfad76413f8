"""Catches what is more likely a mistake than a market: large moves, needless splits, and dates in the future.

A move is *doubtful* if houp takes it from two closes, and it is beyond 1.4 or its inverse. What is refused:

    any move                           beyond `max_move`
    a recent move between closes       also if it is doubtful
    one earlier in a first history     also if it looks like a split or a bad tick, unless the file shows otherwise

The last rule is narrow, since a third of long histories have real moves of over 40%.
"""

from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime, timedelta

import numpy as np

from houp.core import (
    DAYS,
    DEFAULT_MAX_MOVE,
    DOUBTFUL_MOVE,
    FORCE_DATES,
    Dates,
    Log,
    Market,
    NamedSplit,
    Notice,
    Split,
    counted,
    format_stamp,
    listed,
    may_be_open,
    notice,
    rows_of,
    to_datetime64,
    to_stamp,
)
from houp.errors import ImplausibleMove, Remedy, force_to
from houp.schemas import FileOptions
from houp_engine.base import LEAST_RELATIVE, MAX_RELATIVE, Floats, Mask

Place = tuple[int, int]  # a row and a column
Locate = Callable[[int, int], str]

_USUAL_SPLITS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100])
_MOVE_BESIDE_A_SPLIT = 1.1  # how far an asset usually moves, at the most, on the day of its split
_LARGEST_MOVE_WITH_A_SPLIT = 1.15  # beyond this, a split that enlarges the move is taken for a mistake
_MOST_NAMED = 8


def is_beyond(relatives: Floats | float, bound: Floats | float) -> Mask:
    return np.asarray((relatives > bound) | (relatives < 1 / bound))


def doubtful_moves(days: Log, before: Log, max_move: float) -> Mask:
    """Which moves of some days are doubtful, [N, K]. The days `before` them show how long an asset has not traded.

    Across n trading days the bound is 1.4^√n. Whoever has raised `max_move` has said that the assets are wild.
    """
    doubtful = is_beyond(days.relatives, DOUBTFUL_MOVE) & ~np.isnan(days.prices) & (max_move <= DEFAULT_MAX_MOVE)
    dates = np.append(before.dates.astype(DAYS), days.dates.astype(DAYS))
    for column in np.flatnonzero(doubtful.any(axis=0)):
        own = np.flatnonzero(doubtful[:, column])
        traded = np.append(0, np.flatnonzero(~np.append(before.untraded[:, column], days.untraded[:, column])))
        rows = own + len(before)
        starts = traded[(np.searchsorted(traded, rows) - 1).clip(min=0)]
        spans, dated = rows - starts, ~np.isnat(dates[starts])
        weekdays = np.busday_count(dates[starts[dated]], dates[rows[dated]])
        spans[dated] = np.where(weekdays == 2, spans[dated].clip(max=2), weekdays)  # one that is missing is a holiday
        doubtful[own, column] = is_beyond(days.relatives[own, column], DOUBTFUL_MOVE ** np.sqrt(spans.clip(1, 100)))
    return doubtful


def likely_split(relative: float) -> float | None:
    """The new shares for each old one that would explain a move, if a usual split does.

    >>> likely_split(0.51), likely_split(9.7), likely_split(21.1 / 12.1)
    (2.0, 0.1, None)
    """
    ratios = _USUAL_SPLITS if relative < 1 else 1 / _USUAL_SPLITS
    ratio = float(ratios[np.abs(np.log(ratios * relative)).argmin()])
    return None if is_beyond(ratio * relative, _MOVE_BESIDE_A_SPLIT) else ratio


def refusal_of_moves(
    assets: Sequence[str],
    days: Log,
    refused: Mask,
    max_move: float,
    remedies: Sequence[Remedy],
    locate: Locate | None = None,
) -> ImplausibleMove:
    """The refusal of some moves [N, K]. `locate` gives a value's place in a file, where there is one."""
    moves = [_described(assets, days, place, locate) for place in _first(refused)]
    moves += [f"{more:,} more"] if (more := int(refused.sum()) - len(moves)) else []
    rule = f"A move beyond {DOUBTFUL_MOVE} or its inverse may be a split or a wrong close, and"
    if is_beyond(days.relatives[refused], max_move).all():
        rule = f"A relative must lie between 1/{max_move:g} and {max_move:g} (`max_move`), but"
    return ImplausibleMove(f"{rule} {'; '.join(moves)}. Check the values.", remedies=remedies)


def check_possible(assets: Sequence[str], days: Log, locate: Locate | None = None) -> None:
    if beyond := _first(is_beyond(days.relatives, MAX_RELATIVE)):
        raise ImplausibleMove(
            f"Even with `force`, a relative must lie between {1 / MAX_RELATIVE:g} and {MAX_RELATIVE:g}, "
            f"but {_described(assets, days, beyond[0], locate)}. Check the value."
        )


def large_move_warnings(assets: Sequence[str], days: Log, stored: Mask, locate: Locate | None = None) -> list[Notice]:
    """Name the largest among the moves that are `stored` [N, K]."""
    large = stored & is_beyond(days.relatives, DOUBTFUL_MOVE)
    moves = [_described(assets, days, place, locate) for place in largest_moves(days.relatives, large, 3)]
    more = "; and more" * (int(large.sum()) > len(moves))
    detail = f"Took {counted(int(large.sum()), 'relative')} beyond {DOUBTFUL_MOVE} or its inverse as real"
    return [notice("large_move", f"{detail}: {'; '.join(moves)}{more}.")] if moves else []


def largest_moves(relatives: Floats, chosen: Mask, count: int) -> list[Place]:
    """The places of the largest among the chosen moves, oldest first. The first ones could hide a split.

    >>> relatives = np.array([[1.5, 1.6], [1.7, 1.0], [0.1, 1.0]])
    >>> largest_moves(relatives, relatives != 1, 3)
    [(0, 1), (1, 0), (2, 0)]
    """
    places = np.flatnonzero(chosen)
    largest = np.argsort(-np.abs(np.log(relatives.flat[places])), kind="stable")[:count]
    return [divmod(int(place), relatives.shape[1]) for place in np.sort(places[largest])]


# A market's rows


def check_market(market: Market, max_move: float, options: FileOptions) -> list[Notice]:
    """Judge a market as the first history of a new portfolio."""
    days = rows_of(market, None)
    if not options.force:
        check_not_future(market.dates)
    # An exported log's total losses were confirmed when they came.
    is_new, is_recent = (days.relatives != LEAST_RELATIVE) | (not market.lists_changes), np.zeros(len(days), bool)
    return judge_rows(market, days, days[:0], is_new, is_recent, max_move, options)[1] + unfinished_bar(market.dates)


def judge_rows(
    market: Market, days: Log, before: Log, is_new: Mask, is_recent: Mask, max_move: float, options: FileOptions
) -> tuple[Mask, list[Notice]]:
    """Refuse the implausible moves of a market's last N rows, `days`. Returns those that were forced, and warnings.

    Only the moves that are `is_new` [N, K] are judged. The last row counts as recent, whatever `is_recent` [N] says.
    """
    first_row = len(market.dates) - len(days)

    def locate(row: int, column: int) -> str:
        return market.locate(row + first_row, column)

    check_possible(market.assets, days, locate)
    large = is_new & is_beyond(days.relatives, min(DOUBTFUL_MOVE, max_move))
    if not large.any():
        return large, []
    refused = large & is_beyond(days.relatives, max_move)
    if market.kind == "prices" and max_move <= DEFAULT_MAX_MOVE:
        doubtful = large & doubtful_moves(days, before, max_move)
        is_recent = np.append(is_recent[:-1], True)[:, None]
        refused |= np.where(is_recent, doubtful, _suspects(market, days, large, doubtful))
    refused[[row - first_row for row in market.forced_rows if row >= first_row]] = False
    if refused.any() and not (options.force or options.force_moves):
        remedies = _split_remedies(market, days, refused, options)
        remedies.append(Remedy("force_moves", True, does="accept every large move as real"))
        raise refusal_of_moves(market.assets, days, refused, max_move, remedies, locate)
    return refused, large_move_warnings(market.assets, days, large, locate)


def _suspects(market: Market, days: Log, large: Mask, doubtful: Mask) -> Mask:
    """Which of the `large` moves [N, K] look like a split or a bad tick, with nothing in the file to say otherwise."""
    suspects = np.zeros_like(large)
    for column in np.flatnonzero(large.any(axis=0) & ~market.bars.is_adjusted).tolist():
        moves = days.relatives[:, column]
        like_a_split = (np.abs(moves[:, None] * [2, 3, 1 / 2, 1 / 3] - 1) <= 0.05).any(axis=1)
        suspects[:, column] = large[:, column] & (like_a_split | (doubtful[:, column] & _comes_back(moves)))
        if suspects[:, column].any():
            # A split leaves a gap between the close before and all of the bar. A wrong close lies outside its bar.
            lowest, highest = market.bars.ranges(column)[:, -len(days) :]
            has_gap = is_beyond(moves * (1 / moves).clip(lowest, highest), DOUBTFUL_MOVE)
            suspects[:, column] &= has_gap | (lowest > 1.01) | (highest < 0.99)
    return suspects


def _comes_back(moves: Floats) -> Mask:
    """Which of an asset's moves [N] the next one takes back, to within 10%."""
    return np.append(np.abs(moves[:-1] * moves[1:] - 1) <= 0.1, False)


def _split_remedies(market: Market, days: Log, refused: Mask, options: FileOptions) -> list[Remedy]:
    """The option `splits`, if it could undo a refused move. Its value has those that a usual split would explain."""
    ratios = {(asset, day): ratio for asset, day, ratio in options.each_split}
    first_row, could_help, has_guess = len(market.dates) - len(days), False, False
    for row, column in _first(refused):
        day = split_day(market, row + first_row, column, options)
        could_help |= day is not None
        is_bad_tick = _comes_back(days.relatives[max(row - 1, 0) : row + 2, column]).any()
        if day and not is_bad_tick and (ratio := likely_split(days.relatives[row, column])):
            ratios[market.assets[column], day] = ratio * ratios.get((market.assets[column], day), 1)
            has_guess = True
    value = ",".join(str(Split(*named, ratio)) for named, ratio in ratios.items()) if has_guess else None
    return [Remedy("splits", value, does="allow for a split")] if could_help else []


def split_day(market: Market, row: int, column: int, options: FileOptions) -> date | None:
    """The day that `splits` would have to name to undo a move, if it can. That day begins after the row before."""
    if market.prices is None or market.relatives[row, column] == LEAST_RELATIVE:
        return None
    *before, day = (
        stamp.astimezone(options.zone or UTC).date() if isinstance(stamp, datetime) else stamp
        for stamp in map(to_stamp, market.dates[max(row - 1, 0) : row + 1])
    )
    return None if before and (before[0] in (day, None) or market.bars.is_adjusted[column]) else day


# Named splits


def is_needless(relative: float, ratio: float) -> bool:
    """Whether a split has made a move larger, and large. Its closes were adjusted already, or its day is another."""
    is_larger = abs(np.log(relative)) > abs(np.log(relative / ratio))
    return bool(is_larger and is_beyond(relative, _LARGEST_MOVE_WITH_A_SPLIT))


def check_splits(market: Market, options: FileOptions) -> None:
    """Refuse the named splits that a market's own closes do not need."""
    findings = {}
    for split in () if options.force else market.splits:
        traded = np.flatnonzero((market.dates >= split.moment) & ~market.untraded[:, split.column])
        if len(traded) and traded[0] > 0 and not np.isnan(relative := market.relatives[traded[0], split.column]):
            name = f"{market.assets[split.column]}'s of {split.day}"
            if market.bars.is_adjusted[split.column]:
                findings[split] = f"{name} is for a column that is headed as adjusted"
            elif is_needless(relative, split.ratio):
                findings[split] = f"{name} makes its move {relative:.6g}, from {relative / split.ratio:.6g}"
    if findings:
        raise needless_splits(list(findings.values()), splits_without(market, list(findings)))


def splits_without(market: Market, needless: Sequence[NamedSplit]) -> str:
    """The value of `splits` that names the others of a market's."""
    others = (split for split in market.splits if split not in needless)
    return ",".join(str(Split(market.assets[split.column], split.day, split.ratio)) for split in others)


def needless_splits(findings: Sequence[str], others: object) -> ImplausibleMove:
    """The refusal of some named splits. `others` is the value of `splits` without them."""
    return ImplausibleMove(
        f"A split is named only where the closes do not allow for it, but {listed(findings)}. Check its day and ratio.",
        remedies=[
            Remedy("splits", others, does="take the closes as adjusted already"),
            force_to("apply it"),
        ],
    )


# Dates


def unfinished_bar(dates: Dates) -> list[Notice]:
    """Say so if the last of some dates may label a bar that has not ended."""
    if not (may_be_open(dates, to_datetime64(datetime.now(UTC))) and (stamp := to_stamp(dates[-1]))):
        return []
    detail = f"The bar of {format_stamp(stamp)} may not have ended, so its values are provisional."
    return [notice("unfinished_bar", detail)]


def check_not_future(dates: Dates) -> None:
    tomorrow = datetime.now(UTC).date() + timedelta(days=1)
    future = dates[dates.astype(DAYS) > np.datetime64(tomorrow)]
    if len(future) and (stamp := to_stamp(future[0])):
        raise ImplausibleMove(
            f"A date labels a finished bar, so it may be {tomorrow} at the latest, but one is {format_stamp(stamp)}. "
            "Check it.",
            remedies=[FORCE_DATES],
        )


def _first(chosen: Mask) -> list[Place]:
    return [divmod(int(place), chosen.shape[1]) for place in np.flatnonzero(chosen)[:_MOST_NAMED]]


def _described(assets: Sequence[str], days: Log, place: Place, locate: Locate | None) -> str:
    when = f" on {format_stamp(stamp)}" if (stamp := days.stamp(place[0])) else ""
    value = "a total loss" if days.relatives[place] == LEAST_RELATIVE else f"{days.relatives[place]:.6g}"
    return f"{assets[place[1]]}'s{when} is {value}" + (f" ({locate(*place)})" if locate else "")
