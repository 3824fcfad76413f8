"""Which columns hold the dates."""

from bisect import bisect
from collections.abc import Sequence
from itertools import groupby, pairwise
from operator import itemgetter
from typing import NamedTuple

from houp.core import listed
from houp.prices.cells import UNKNOWN_RANK, Role, is_clock, is_date, is_number
from houp.prices.formats import NoTable, Sheet, shown
from houp.prices.layout._headings import TIME_ROLES, Heading, could_be_ticker, counts_rows
from houp.prices.layout._named_columns import column_remedy
from houp.prices.layout._names import Names

_PLAUSIBLE_SERIALS = range(20_000, 60_000)  # 1954 to 2064


class DateField(NamedTuple):
    """A date in one column, or spread over several."""

    columns: tuple[int, ...]
    joiner: str
    label: str

    def cells(self, rows: Sequence[list[str]]) -> list[str]:
        cells = map(itemgetter(*self.columns), rows)
        return list(map(self.joiner.join, cells) if self.joiner else cells)


def date_fields(headings: list[Heading], names: Names) -> list[DateField]:
    """Find the columns of dates, from the left. There are several where each asset has its own."""
    by_role = {heading.role: heading for heading in headings if not names.exact(heading.label)}
    dated = [heading for heading in headings if heading.option == "date_column"]
    if not dated:
        dated = [heading for heading in headings if holds_dates(heading, names) and not _is_clock(heading)]
        dated = [heading for heading in dated if not may_hold_codes(heading)] or dated
    if not dated and Role.YEAR in by_role and Role.MONTH in by_role:
        parts = [by_role[role] for role in (Role.YEAR, Role.MONTH, Role.DAY) if role in by_role]
        return [DateField(tuple(part.column for part in parts), "-", listed([part.label for part in parts]))]
    if not dated:  # Dates that cannot be read must be refused, not passed over.
        dated = [heading for heading in headings if _should_hold_dates(heading, names)][:1]
    # An expiry or a time of update, say, gives way to the table's own dates.
    main = min(dated, key=_date_rank, default=None)
    dated = [one for one in dated if one is main or one.role in TIME_ROLES or not (one.owner or one.field)]
    # Of neighbours, such as a Unix time and a date, one is enough.
    runs = groupby(enumerate(dated), key=lambda pair: pair[1].column - pair[0])
    best = [min((heading for _, heading in run), key=_date_rank) for _, run in runs]
    return [_with_clock(heading, headings, alone=len(best) == 1) for heading in best]


def holds_dates(heading: Heading, names: Names) -> bool:
    """Whether most of a column's first cells are dates, and not numbers that only look like them."""
    if heading.option:
        return heading.option == "date_column"
    values = heading.values
    dates = list(filter(is_date, values))
    if not dates or 2 * len(dates) < len(values):
        return False
    if not is_number(dates[0]) or (heading.role in TIME_ROLES and not names.exact(heading.label)):
        return True
    # A number under any other label is a date only in the first column, and only if it is no likely price.
    if heading.column or not dates[0].isdigit() or names.known(heading.label):
        return False
    unnamed = heading.word or not (heading.owner or heading.field)
    return len(dates[0]) >= 8 or (bool(unnamed) and (len(dates[0]) == 6 or int(dates[0]) in _PLAUSIBLE_SERIALS))


def may_hold_codes(heading: Heading) -> bool:
    """Whether a column is a field of symbols that are numbers. Some of those look like dates, as 600519 does."""
    return bool(heading.field) and heading.role in (Role.SYMBOL, Role.NAME) and all(map(str.isdigit, heading.values))


def dates_of(heading: Heading, dates: list[DateField], others: list[Heading]) -> DateField | None:
    """Find the dates of a column of values: the nearest on its left, unless the table has them on the right."""
    if len(dates) < 2:
        return dates[0] if dates else None
    place = bisect(dates, heading.column, key=lambda field: field.columns[0])
    on_the_right = others[-1].column < dates[-1].columns[0] and dates[0].columns[0] > others[0].column
    return dates[place if on_the_right else max(place - 1, 0)]


def refuse_unsure_sequence(sheet: Sheet, headings: list[Heading], names: Names) -> None:
    """Refuse a table without dates if any column casts doubt on its rows running oldest first."""
    first = headings[0]
    is_counter = first.role is Role.COUNTER or not (first.owner or first.field)
    if is_counter and len(first.cells) > 1 and counts_rows(first.cells[::-1]):
        raise NoTable(
            f"Rows without dates must run oldest first, but the first column of {sheet.name} counts down. "
            "Add a column of dates, or put the oldest row first and remove that column."
        )
    for heading in headings:
        is_of_an_asset = heading.option or names.known(heading.owner) or could_be_ticker(heading.owner)
        if _runs_like_dates(heading.cells) and not is_of_an_asset:
            raise NoTable(
                f"Column {shown(heading.label)} of {sheet.name} may hold dates or values, such as {heading.cells[0]}. "
                "If they are values, add a column of dates.",
                remedies=[column_remedy("date_column", heading.owner or heading.field or None)],
            )


def _runs_like_dates(cells: list[str]) -> bool:
    """Whether whole numbers rise or fall as steadily as dates do."""
    if len(cells) < 5 or not all(cell.isdecimal() and is_date(cell) for cell in cells):
        return False
    gaps = [int(after) - int(before) for before, after in pairwise(cells)]
    are_near = len(cells[0]) >= 8 or max(map(abs, gaps)) < 100  # as days or months are, and few prices
    return are_near and (min(gaps) > 0 or max(gaps) < 0)


def _should_hold_dates(heading: Heading, names: Names) -> bool:
    """Whether a column is meant to hold the dates, although they cannot be read."""
    values = heading.values
    if heading.option or names.known(heading.owner):
        return False
    if not values or counts_rows(values):
        return not values and heading.role is Role.DATE
    if len(heading.owner) < 4 and could_be_ticker(heading.owner) and is_number(values[0]) and not values[0].isdigit():
        return False  # DIA is a fund as well as a day
    has_digits = any(map(str.isdigit, values[0]))
    return heading.role in TIME_ROLES or (heading.column == 0 and has_digits and not any(map(is_number, values)))


def _date_rank(heading: Heading) -> int:
    return heading.word.rank if heading.word and heading.role in TIME_ROLES else UNKNOWN_RANK


def _is_clock(heading: Heading) -> bool:
    first = heading.cells[0]
    return heading.column > 0 and is_clock(first) and (heading.role is Role.CLOCK or not is_number(first))


def _with_clock(date: Heading, headings: list[Heading], alone: bool) -> DateField:
    """Join a column of dates to that of the times of day, if there is one."""
    near = headings[date.column + 1 : date.column + 2]
    if alone:
        near += [heading for heading in headings if heading.role is Role.CLOCK]
    clock = next(filter(_is_clock, near), None)
    if clock and ":" not in date.cells[0] and (clock.role is Role.CLOCK or not clock.owner):
        return DateField((date.column, clock.column), " ", date.label)
    return DateField((date.column,), "", date.label)
