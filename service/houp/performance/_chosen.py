"""The benchmark that a user chooses: one asset, bought and held, whose closes are joined to a window's bars.

Each bar takes the asset's last close at or before its own date. So a benchmark of another calendar stays as it is while
its market is shut, and loses none of its moves. A window in which any bar has no such close is refused.
"""

from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from houp.core import DAYS, NUMBERS_AT_ONCE, Dates, When, chunks, format_when, skips_a_bar, to_stamp
from houp.errors import InvalidRequest, Remedy
from houp.performance._history import AssetSource, MoveHistory
from houp_engine.base import Floats, Mask

_DAY = np.timedelta64(1, "D")
_LONGEST_HOLIDAY = 14 * _DAY  # a close that is older than this stands for a hole in the data
_STEPS_BEFORE = 20  # so many before a window show the asset's rhythm, and its last close


def chosen_log_returns(history: MoveHistory, name: str, start: int, window: Dates) -> Floats:
    """An asset's log-returns [T, 1] between the closes of a history that have these dates [T + 1], from `start` on."""
    column = history.setup.universe.column(name)
    source = history.foreign_asset(name) if column is None else AssetSource(history, column, has_same_steps=True)
    first, last = (start, start + len(window) - 1) if source.has_same_steps else _steps_around(source, name, window)
    steps = range(max(first - _STEPS_BEFORE, 0), last + 1)
    dates, log_prices, traded, held_through = _closes_of(source, steps)

    # For each of the window's bars: the row of the asset's close, and whether that close can stand for it.
    if source.has_same_steps:
        bars, rows, is_known = window, np.arange(first, last + 1) - steps.start, np.ones(len(window), bool)
    else:
        _check_rhythm(name, dates[traded], window)
        bars, dates = (window, dates) if window.dtype == dates.dtype else (window.astype(DAYS), dates.astype(DAYS))
        rows, is_known = _joined(bars, dates)
        if last == source.moves.steps.latest:
            is_known &= ~_are_overdue(bars, dates[traded])
    last_closes = dates[np.maximum.accumulate(np.arange(len(dates)) * traded)]
    is_known &= ~(bars - last_closes[rows] > _LONGEST_HOLIDAY)

    steps_not_held = (~held_through).cumsum()
    is_covered = is_known[:-1] & is_known[1:] & (np.diff(steps_not_held[rows]) == 0)
    if not is_covered.all():
        raise _not_covered(name, is_covered, start, window)
    return np.diff(log_prices[rows])[:, None]


def _steps_around(source: AssetSource, name: str, window: Dates) -> tuple[int, int]:
    """The source's last steps at or before the first date of a window and its last."""
    steps, dated = source.moves.steps, window[~np.isnat(window)]
    if not len(dated) or steps.as_of is None:
        raise InvalidRequest(
            f"A benchmark from elsewhere is joined by date, but {name if len(dated) else 'the window'} has no dates. "
            "Choose an asset that is held.",
            "benchmark",
        )
    first, last = (max(steps.last_until(to_stamp(date) or 0, "benchmark"), 0) for date in dated[[0, -1]])
    return first, last


def _closes_of(source: AssetSource, steps: range) -> tuple[Dates, Floats, Mask, Mask]:
    """At each step: its date, the asset's log-price from 0 at the first, whether it traded, and whether it was held."""
    moves, column, _ = source
    relatives, traded, held_through = np.ones(len(steps)), np.ones(len(steps), bool), np.ones(len(steps), bool)
    for some in chunks(steps[1:], NUMBERS_AT_ONCE // len(moves.setup.assets)):
        rows = slice(some.start - steps.start, some.stop - steps.start)
        relatives[rows], traded[rows] = (array[:, column] for array in moves.moves_of(some))
        held_through[rows] = moves.setup.membership.held(range(some.start - 1, some[-1]))[:, column]
    return moves.dates_of(steps), np.log(relatives).cumsum(), traded, held_through


def _check_rhythm(name: str, closes: Dates, window: Dates) -> None:
    """Refuse a benchmark with longer bars than the window's. Its risk, and the interval of an edge, would be wrong."""
    own, needed = (np.diff(dates[~np.isnat(dates)]) / _DAY for dates in (closes, window))
    if len(own) and len(needed) and np.median(own) > 1.5 * np.median(needed):
        raise InvalidRequest(
            f"A benchmark needs a close about as often as the window has a bar, which is every {np.median(needed):.3g} "
            f"days, but {name} has one every {np.median(own):.3g}. Choose one with shorter bars.",
            "benchmark",
        )


def _joined(bars: Dates, dates: Dates) -> tuple[NDArray[np.intp], Mask]:
    """For each bar, the row of the last date at or before it, and whether there is one."""
    rows = np.searchsorted(dates.astype(np.int64), bars.astype(np.int64), side="right") - 1  # NaT comes first
    is_known = (rows >= 0) & ~np.isnat(dates[rows])
    # Returns do not date the close before their first row. If both first moves end together, they begin together.
    if len(bars) > 1 and rows[1] == 1 and bars[1] == dates[1] and (np.isnat(bars[0]) or np.isnat(dates[0])):
        rows[0], is_known[0] = 0, True
    return rows.clip(min=0), is_known


def _are_overdue(bars: Dates, closes: Dates) -> Mask:
    """Which bars come after the last of some closes, at a time when the next was due. A weekend does not count."""
    late = bars[bars > closes[-1]]
    excused = len(list(takewhile(lambda bar: not skips_a_bar(closes, bar + _DAY), late)))
    return np.arange(len(bars)) >= len(bars) - len(late) + excused


def _not_covered(name: str, is_covered: Mask, start: int, window: Dates) -> InvalidRequest:
    """The remedies narrow the window to the longest run of steps that are covered."""
    rule = f"A benchmark needs closes throughout the window, but {name} has"
    if not is_covered.any():
        return InvalidRequest(f"{rule} none in it. Choose another, or another window.", "benchmark")
    runs = np.flatnonzero(np.diff(is_covered, prepend=False, append=False)).reshape(-1, 2)
    ends = dict(zip(("from", "to"), runs[np.diff(runs).argmax()].tolist(), strict=True))
    whens: dict[str, When] = {end: to_stamp(window[row]) or start + row for end, row in ends.items()}
    remedies = [
        Remedy(end, format_when(whens[end]).replace(" ", ":"), does=does)
        for end, does, row in [("from", "start there", 0), ("to", "end there", len(is_covered))]
        if ends[end] != row
    ]
    return InvalidRequest(f"{rule} them only from {' to '.join(map(format_when, whens.values()))}.", remedies=remedies)
