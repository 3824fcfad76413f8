"""What becomes of the times of day: intraday bars keep them, in UTC, and daily bars get a date by them."""

from collections.abc import Callable, Collection, Iterable
from datetime import UTC, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from houp.core import DAYS, TIMES, Dates
from houp.errors import AmbiguousFile, Remedy
from houp.prices._date_cells import DAY, HOUR, MINUTE, NO_OFFSET, Describe, Integers, Parts
from houp.prices._notes import Notes
from houp_engine.base import Floats, Mask

Places = NDArray[np.intp]  # of some rows

_WITHIN_A_DAY = 16 * HOUR  # daily bars are further apart, even around an early close
_QUARTER_HOUR = 15 * MINUTE  # every zone's offset is a multiple of this, and changes at one
_FURTHEST_EAST = 14 * HOUR
_LAST_SUNDAY_CLOSE = 16 * HOUR  # in UTC. The exchanges that trade from Sunday to Thursday have closed by then
_FIRST_SUNDAY_OPEN = 21 * HOUR  # in UTC. A bar of this time on a Sunday opens the next week
_FRIDAY, _SATURDAY, _SUNDAY, _MONDAY = 1, 2, 3, 4  # a day's number modulo 7, since 1970 began on a Thursday


def settle_times(
    parts: Parts,
    days: Dates,
    rows_by_symbol: list[Places],
    columns: Collection[Floats],
    zone: ZoneInfo | None,
    keep_times: bool,
    describe: Describe,
    notes: Notes,
    file: str,
) -> Dates:
    """Give each row its time in UTC or its date. `columns` has the values that the rows hold."""

    def rows_by_column() -> Iterable[Places]:
        return (rows[~np.isnan(values[rows])] for rows in rows_by_symbol for values in columns)

    # Daily bars of two exchanges, joined in one table, lie hours apart. Each asset's own lie a day apart.
    seems_intraday = any(_is_intraday(parts, days, rows) for rows in rows_by_symbol)
    if keep_times or (seems_intraday and any(_is_intraday(parts, days, rows) for rows in rows_by_column())):
        if zone:
            set_zone(parts, days, zone, describe)
        elif _lacks_offset(parts, days).any():
            notes.add("utc_assumed", file)
        return _instants(parts, days)
    if not (zone or parts["clock"].any()):
        return days
    groups = rows_by_column() if seems_intraday else rows_by_symbol
    is_idle = _idle_weekends(days, rows_by_symbol, columns)
    if zone:
        return _as_days_in(zone, parts, days, groups, is_idle)
    return _as_days(parts, days, groups, is_idle, describe, notes)


def _is_intraday(parts: Parts, days: Dates, rows: Places) -> bool:
    """Whether over a quarter of some bars follow one another within a day."""
    gaps = np.diff(np.sort(days[rows].view(np.int64) * DAY + parts["clock"][rows]))
    gaps = gaps[gaps > 0]
    # A download made during the day may end in a live row, soon after bars that are whole days apart.
    earlier = gaps[:-1]
    if len(earlier) and ((earlier >= _WITHIN_A_DAY) & ((earlier + HOUR) % DAY <= 2 * HOUR)).all():
        return False
    return bool(4 * np.count_nonzero(gaps < _WITHIN_A_DAY) > len(gaps))


def set_zone(parts: Parts, days: Dates, zone: tzinfo, describe: Describe) -> None:
    """Give the times that have no offset that of `zone`."""
    naive = _lacks_offset(parts, days)
    local = _instants(parts, days)[naive]
    offsets = _offsets(local, zone.utcoffset)
    if (unsure := offsets != _offsets(local, lambda time: zone.utcoffset(time.replace(fold=1)))).any():
        raise AmbiguousFile(
            f"A time must occur once, but {describe(int(np.flatnonzero(naive)[unsure.argmax()]))}, which the "
            f"clocks of {zone} skip or repeat. Check the zone, or download the times in UTC.",
            parameter="timezone",
        )
    parts["offset"][naive] = offsets.view(np.int64) // MINUTE


def _lacks_offset(parts: Parts, days: Dates) -> Mask:
    lacking: Mask = (parts["offset"] == NO_OFFSET) & ~np.isnat(days)
    return lacking


def _as_days_in(zone: ZoneInfo, parts: Parts, days: Dates, rows_by_asset: Iterable[Places], is_idle: Mask) -> Dates:
    """Give daily bars the date that their time has in `zone`. Those without an offset are in that zone already.

    No zone makes a bar a day early where its time shows the date: at midnight, or in UTC on the eve of each weekday.
    """
    has_offset, written = (parts["offset"] != NO_OFFSET) & ~np.isnat(days), days.copy()
    times = _instants(parts, days)[has_offset]
    offsets = _offsets(times, lambda time: time.replace(tzinfo=UTC).astimezone(zone).utcoffset())
    days[has_offset] = (times + offsets).astype(DAYS)
    for rows in rows_by_asset:
        clocks, weekdays = parts["clock"][rows], written[rows][~is_idle[rows]].view(np.int64) % 7
        are_late_closes = _SATURDAY in weekdays and _MONDAY not in weekdays  # 20:00 in New York is midnight in UTC
        eves = _eves(clocks, written[rows], is_idle[rows], _FIRST_SUNDAY_OPEN) & (parts["offset"][rows] == 0)
        if eves.any() or not (clocks.any() or are_late_closes):
            days[rows] = written[rows] + eves.astype(int)
    return days


def _as_days(
    parts: Parts, days: Dates, rows_by_asset: Iterable[Places], is_idle: Mask, describe: Describe, notes: Notes
) -> Dates:
    """Give daily bars the date that is written, unless they are plainly the next midnight as seen from further west."""
    moved, doubted, may_be_eves = np.zeros((3, len(days)), bool)
    for rows in rows_by_asset:
        in_utc = (parts["offset"][rows] == 0).all()
        eves = _eves(parts["clock"][rows], days[rows], is_idle[rows], earliest=(13 if in_utc else 22) * HOUR)
        if eves.any():
            moved[rows[eves]] = True
            doubted[rows[eves]] = parts["clock"][rows[eves]] < _LAST_SUNDAY_CLOSE
            notes.add("times_dropped", "the next day where they run from Sunday to Thursday, late in the day")
        else:
            traded = rows[~is_idle[rows]]
            if not len(traded) or _may_be_eves(parts[traded], days[traded]).any():
                may_be_eves[rows[_may_be_eves(parts[rows], days[rows])]] = True
            notes.add("times_dropped", "their date in UTC" if in_utc else "the date that is written")
    if (doubted := doubted | (may_be_eves & ~moved)).any():
        row = int(doubted.argmax())
        raise AmbiguousFile(
            f"A daily bar's time must show its date, but {describe(row)}, when the next day has begun further east.",
            remedies=_zones_for(int(parts["offset"][row])),
        )
    days[moved] += 1
    return days


def _zones_for(offset: int) -> list[Remedy]:
    """The remedies for a daily bar whose time has this offset, in minutes. A time without one keeps its date."""
    own = [] if offset == NO_OFFSET else [Remedy("timezone", does="use the exchange's zone, such as Asia/Tokyo")]
    hours, minutes = divmod(0 if offset == NO_OFFSET else offset, 60)
    zone = f"Etc/GMT{-hours:+d}" if hours else "UTC"  # such names have the opposite sign
    return own if minutes else [*own, Remedy("timezone", zone, does="take the dates as they are written")]


def _eves(clocks: Integers, days: Dates, is_idle: Mask, earliest: int) -> Mask:
    """Find the bars that are stamped on the eve of their day, which shows in a weekend of Friday and Saturday."""
    late: Mask = (clocks >= earliest) & (clocks % (30 * MINUTE) == 0)
    numbers = days[late & ~is_idle].view(np.int64)
    weekdays = set(np.unique(numbers % 7).tolist())
    spans_weekend = _SUNDAY in weekdays and np.ptp(numbers) >= len(numbers) + 1
    clocks_change = not late.all() and (clocks[late] == 23 * HOUR).all()  # London's midnight in UTC
    shows = (spans_weekend or clocks_change) and not weekdays & {_FRIDAY, _SATURDAY}
    return late & bool(shows and (late | (clocks == 0)).all())


def _idle_weekends(days: Dates, rows_by_asset: Iterable[Places], columns: Collection[Floats]) -> Mask:
    """Find the rows from Friday to Sunday in which nothing moves, with which some vendors fill a weekend."""
    is_flat = np.zeros(len(days), bool)
    for rows in rows_by_asset:
        rows = rows[np.argsort(days[rows], kind="stable")]
        moves = np.zeros(len(rows), bool)
        for values in (column[rows] for column in columns):
            moves[1:] |= (values[1:] != values[:-1]) & (values[1:] != 0) & ~np.isnan(values[1:])  # 0 is a return
        moves[:1] = moves[1:2].all()  # the first has nothing before it, so it is taken to be like the second
        is_flat[rows] = ~moves
    return is_flat & np.isin(days.view(np.int64) % 7, (_FRIDAY, _SATURDAY, _SUNDAY))


def _may_be_eves(parts: Parts, days: Dates) -> Mask:
    """Find the bars whose time is the start of the next day somewhere on earth.

    There are none if they run from Monday to Friday as written, since no exchange trades from Tuesday to Saturday.
    """
    instants, numbers = _instants(parts, days).view(np.int64), days.view(np.int64)
    late: Mask = (parts["clock"] > 0) & (instants % _QUARTER_HOUR == 0) & ((instants + _FURTHEST_EAST) // DAY > numbers)
    written = np.unique(numbers[late])
    skips_weekend = ((written[:-1] % 7 == _FRIDAY) & (np.diff(written) == 3)).any()
    return late & (not skips_weekend or np.isin(written % 7, (_SATURDAY, _SUNDAY)).any())


def _instants(parts: Parts, days: Dates) -> Dates:
    """The times in UTC, with a missing offset taken as 0."""
    offsets = np.where(parts["offset"] == NO_OFFSET, 0, parts["offset"]).astype(np.int64) * MINUTE
    times: Dates = days.astype(TIMES) + (parts["clock"] - offsets).view("timedelta64[us]")
    return times


def _offsets(times: Dates, offset_at: Callable[[datetime], timedelta | None]) -> NDArray[np.timedelta64]:
    """Look up a zone's offset for each time, once for each quarter of an hour."""
    quarters, places = np.unique(times.view(np.int64) // _QUARTER_HOUR, return_inverse=True)
    offsets = (offset_at(start.item()) for start in (quarters * _QUARTER_HOUR).view(TIMES))
    return np.fromiter(offsets, "timedelta64[us]", len(quarters))[places]
