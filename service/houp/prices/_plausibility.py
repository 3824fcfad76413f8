"""Catches what is more likely a mistake than a market: huge moves, dates in the future, and unfinished bars."""

from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from houp.core import DAYS, Dates, Market, counted, format_stamp, notice, to_datetime64, to_stamp
from houp.errors import ImplausibleMove
from houp.schemas import Notice
from houp_engine.base import LEAST_RELATIVE, MAX_RELATIVE, Floats

NOTABLE_MOVE = 1.4

_POST_REMEDY = (
    'If {asset} split, send its adjusted last close in `previous_prices`. If the move is real, add `"force": true`.'
)
_FILE_REMEDY = (
    "If {asset} split, use adjusted closes, or name the split in `splits`. If the move is real, send the file again "
    "with `force=true`."
)
_LOSS_REMEDY = "If {asset} is worth nothing for good, send it again with `force` set to true."

_CLOCK_ERROR = np.timedelta64(5, "s")
_PROMPT = np.timedelta64(60, "s")  # a bar that comes this soon after its time is labelled by its end


def check_days(
    assets: Sequence[str],
    dates: Dates,
    relatives: Floats,
    max_move: float,
    force: bool,
    locate: Callable[[int, int], str] | None = None,
) -> list[Notice]:
    """Refuse what is implausible among dates [N] and relatives [N, K], and warn of what is merely large.

    `locate` gives a value's place in a file, where there is one.
    """

    def move(row: int, column: int) -> str:
        stamp = to_stamp(dates[row])
        when = "" if stamp is None else f" on {format_stamp(stamp)}"
        where = "" if locate is None else f" ({locate(row, column)})"
        value = "a total loss" if relatives[row, column] == LEAST_RELATIVE else f"{relatives[row, column]:.6g}"
        return f"{assets[column]}'s{when} is {value}{where}"

    if beyond := _beyond(relatives, MAX_RELATIVE):
        raise ImplausibleMove(
            f"Even with `force`, a relative must lie between {1 / MAX_RELATIVE:g} and {MAX_RELATIVE:g}, "
            f"but {move(*beyond[0])}. Check the value."
        )
    if not force:
        check_not_future(dates)
        if beyond := _beyond(relatives, max_move):
            remedy = _POST_REMEDY if locate is None else _FILE_REMEDY
            remedy = _LOSS_REMEDY if relatives[beyond[0]] == LEAST_RELATIVE else remedy
            raise ImplausibleMove(
                f"A relative must lie between 1/{max_move:g} and {max_move:g} (`max_move`), "
                f"but {move(*beyond[0])}. {remedy.format(asset=assets[beyond[0][1]])}",
                "force",
            )
    # A total loss that is posted was asked for by name. One in a file may be a vendor's 0 for a missing close.
    notable = without_total_losses(relatives) if locate is None else relatives
    if not (beyond := largest_moves(notable, NOTABLE_MOVE, 3)):
        return []
    count = int(_is_beyond(notable, NOTABLE_MOVE).sum())
    advice = "Check that no split or bad tick is behind it."
    if all(relatives[place] == LEAST_RELATIVE for place in beyond):
        advice = "Check that it is worth nothing, and does not merely lack a close."
    elif locate is not None:
        advice += " If closes are not adjusted for a split, name it in `splits`."
    return [
        notice(
            "large_move",
            f"{counted(count, 'relative')} beyond {NOTABLE_MOVE} or its inverse: "
            f"{'; '.join(move(*place) for place in beyond)}{'; and more' if count > len(beyond) else ''}. {advice}",
        )
    ]


def without_total_losses(relatives: Floats) -> Floats:
    """Hide from `check_days` the total losses in a stored or exported log, which were confirmed when they came."""
    return np.where(relatives == LEAST_RELATIVE, 1.0, relatives)


def check_market(market: Market, max_move: float, force: bool) -> list[Notice]:
    relatives = without_total_losses(market.relatives) if market.lists_changes else market.relatives
    large_moves = check_days(market.assets, market.dates, relatives, max_move, force, market.locate)
    return large_moves + unfinished_bar(market.dates)


def unfinished_bar(dates: Dates) -> list[Notice]:
    """Warn if the last of some dates may label a bar that has not ended. The others show how long a bar is.

    A day may be open until it ends in UTC. A time may be the start of its bar, as most vendors have it, or its end.
    """
    now, last, stamp = to_datetime64(datetime.now(UTC)), dates[-1], to_stamp(dates[-1])
    if stamp is None:
        return []
    if isinstance(stamp, datetime):
        recent = dates[-10:][~np.isnat(dates[-10:])]
        length = np.diff(recent).min() if len(recent) > 1 else np.timedelta64(0, "s")
        may_be_open = last - now > _CLOCK_ERROR or min(_PROMPT, length // 10) < now - last < length
    else:
        may_be_open = last >= now.astype(DAYS)
    detail = (
        f"The bar of {format_stamp(stamp)} may not have ended. If so its close will change: leave it out, as `to` does "
        "for a file, or correct it once it has ended."
    )
    return [notice("unfinished_bar", detail)] if may_be_open else []


def check_not_future(dates: Dates) -> None:
    tomorrow = datetime.now(UTC).date() + timedelta(days=1)
    future = dates[dates.astype("datetime64[D]") > np.datetime64(tomorrow)]
    if len(future) and (stamp := to_stamp(future[0])):
        raise ImplausibleMove(
            f"A date labels a finished bar, so it may be {tomorrow} at the latest, but one is {format_stamp(stamp)}. "
            "Check it. If it is meant, send it again with `force` set to true.",
            "force",
        )


def _is_beyond(relatives: Floats, bound: float) -> np.typing.NDArray[np.bool_]:
    return (relatives > bound) | (relatives < 1 / bound)


def _beyond(relatives: Floats, bound: float) -> list[tuple[int, int]]:
    """The first three (row, column) whose move is larger than `bound`."""
    return [divmod(int(place), relatives.shape[1]) for place in np.flatnonzero(_is_beyond(relatives, bound))[:3]]


def largest_moves(relatives: Floats, bound: float, count: int) -> list[tuple[int, int]]:
    """The (row, column) of the largest moves beyond `bound`, oldest first. The first ones could hide a split.

    >>> largest_moves(np.array([[1.5, 1.6], [1.7, 1.0], [0.1, 1.0]]), 1.4, 3)
    [(0, 1), (1, 0), (2, 0)]
    """
    places = np.flatnonzero(_is_beyond(relatives, bound))
    largest = np.argsort(-np.abs(np.log(relatives.flat[places])), kind="stable")[:count]
    return [divmod(int(place), relatives.shape[1]) for place in np.sort(places[largest])]
