"""Which columns are read: the dates, the symbols, and the best column of values for each asset."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from houp._wording import listed
from houp.prices._date_cells import is_clock, is_date
from houp.prices._header import (
    TIME_ROLES,
    VALUE_ROLES,
    Header,
    Heading,
    could_be_ticker,
    counts_rows,
    is_written_date,
)
from houp.prices._names import Names
from houp.prices._numbers import is_number
from houp.prices._sheet import NoTable, Sheet, shown
from houp.prices._words import Role
from houp.schemas import Kind

_NEVER_ASSETS = (*TIME_ROLES, Role.STEP, Role.RANGE, Role.OTHER, Role.SUMMARY)
_PLAUSIBLE_SERIALS = range(20_000, 60_000)  # 1954 to 2064
_LAST = 10**6  # the rank of a label that is no known word


class DateField(NamedTuple):
    """A date in one column, or spread over several."""

    columns: tuple[int, ...]
    joiner: str
    label: str

    def cells(self, rows: Sequence[list[str]]) -> list[str]:
        cells = map(itemgetter(*self.columns), rows)
        return list(map(self.joiner.join, cells) if self.joiner else cells)


class Source(NamedTuple):
    """A column of values."""

    heading: Heading
    owner: str  # the name that the file gives its asset; empty if each row gives its own
    dates: DateField | None


@dataclass(frozen=True)
class Layout:
    header: Header
    sources: list[Source]
    symbol: int | None
    step: int | None
    foreign: list[str]  # the names of what is left out

    @property
    def date_fields(self) -> list[DateField]:
        return list(dict.fromkeys(source.dates for source in self.sources if source.dates))

    @property
    def reach(self) -> int:
        """How many cells a row needs to have all that are read."""
        columns = [source.heading.column for source in self.sources]
        columns += [column for field in self.date_fields for column in field.columns]
        return 1 + max(self.symbol or 0, self.step or 0, *columns)


def lay_out(sheet: Sheet, header: Header, names: Names, kind: Kind | None) -> Layout:
    step = next((heading for heading in header.headings if _is_step(heading, names)), None)
    dates = [DateField((1,), "", "date")] if header.is_export else _date_fields(header.headings, names)
    taken = {column for field in dates for column in field.columns} | ({step.column} if step else set())
    others = [heading for heading in header.headings if heading.column not in taken]
    if not header.is_export:
        others = [heading for heading in others if not _holds_dates(heading, names)]
    title = _title(sheet, names)
    symbol = None if header.is_export else _symbol(others, header, title, names)
    if symbol:
        if not dates and not step:
            raise NoTable(f"A table with a column of symbols needs one of dates, but {sheet.name} has none. Add one.")
        owned = {"": _best_values(sheet, [heading for heading in others if heading is not symbol], kind)}
    elif header.of_fields and not any(heading.owner for heading in others):
        values = _best_values(sheet, others, kind)
        owned = {title or _only_asset(sheet, names): values}
    else:
        owned = _by_owner(others, header, names, kind)
    wanted = [heading for owner in owned if symbol or names.asset(owner) for heading in owned[owner]]
    owners = {heading.column: owner for owner, headings in owned.items() for heading in headings}
    sources = [Source(heading, owners[heading.column], _dates_of(heading, dates, others)) for heading in wanted]
    named = [] if symbol else [*owned, *(heading.owner for heading in others if not heading.field)]
    foreign = [name for name in named if name and not (name in owned and names.asset(name))]
    return Layout(header, sources, symbol.column if symbol else None, step.column if step else None, foreign)


def _is_step(heading: Heading, names: Names) -> bool:
    is_asset = heading.column > 0 and names.exact(heading.label)
    return heading.role is Role.STEP and heading.cells[0].isdigit() and not is_asset


def _holds_dates(heading: Heading, names: Names) -> bool:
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


def _date_fields(headings: list[Heading], names: Names) -> list[DateField]:
    """The date columns, from the left: several, where each asset has its own."""
    by_role = {heading.role: heading for heading in headings if not names.exact(heading.label)}
    dated = [heading for heading in headings if _holds_dates(heading, names) and not _is_clock(heading)]
    if not dated and Role.YEAR in by_role and Role.MONTH in by_role:
        parts = [by_role[role] for role in (Role.YEAR, Role.MONTH, Role.DAY) if role in by_role]
        return [DateField(tuple(part.column for part in parts), "-", listed([part.label for part in parts]))]
    if not dated:  # Dates that cannot be read must be refused, not passed over.
        dated = [heading for heading in headings if _should_hold_dates(heading, names)][:1]
    dated = [heading for heading in dated if not _is_other_date(heading, dated)]
    # Of neighbours, such as a Unix time and a date, one is enough.
    runs = groupby(enumerate(dated), key=lambda pair: pair[1].column - pair[0])
    best = [min((heading for _, heading in run), key=_date_rank) for _, run in runs]
    return [_with_clock(heading, headings, alone=len(best) == 1) for heading in best]


def _should_hold_dates(heading: Heading, names: Names) -> bool:
    values = heading.values
    if not values or counts_rows(values) or names.known(heading.owner):
        return False
    has_digits = any(map(str.isdigit, values[0]))
    return heading.role in TIME_ROLES or (heading.column == 0 and has_digits and not any(map(is_number, values)))


def _is_other_date(heading: Heading, dated: list[Heading]) -> bool:
    """An expiry or a time of update, say, beside the table's own dates."""
    labelled = heading.owner or heading.field
    return bool(labelled) and heading.role not in TIME_ROLES and heading is not min(dated, key=_date_rank)


def _date_rank(heading: Heading) -> int:
    return heading.word.rank if heading.word and heading.role in TIME_ROLES else _LAST


def _is_clock(heading: Heading) -> bool:
    first = heading.cells[0]
    return heading.column > 0 and is_clock(first) and (heading.role is Role.CLOCK or not is_number(first))


def _with_clock(date: Heading, headings: list[Heading], alone: bool) -> DateField:
    near = headings[date.column + 1 : date.column + 2] + [heading for heading in headings if alone and heading.word]
    clock = next(filter(_is_clock, near), None)
    if clock and ":" not in date.cells[0] and (clock.role is Role.CLOCK or not clock.owner):
        return DateField((date.column, clock.column), " ", date.label)
    return DateField((date.column,), "", date.label)


def _dates_of(heading: Heading, dates: list[DateField], others: list[Heading]) -> DateField | None:
    """The nearest on the left, unless the table has its dates on the right of its values."""
    if len(dates) < 2:
        return dates[0] if dates else None
    place = bisect(dates, heading.column, key=lambda field: field.columns[0])
    on_the_right = others[-1].column < dates[-1].columns[0] and dates[0].columns[0] > others[0].column
    return dates[place if on_the_right else max(place - 1, 0)]


def _title(sheet: Sheet, names: Names) -> str | None:
    """The name that the sheet, its file or its archive gives to its asset."""
    titles = list(filter(None, map(names.in_title, sheet.titles)))
    # An archive's name must not claim a member that is plainly another asset's.
    if titles and titles[0].isupper():
        return titles[0]
    return next(filter(names.known, titles), titles[0] if titles else None)


def _only_asset(sheet: Sheet, names: Names) -> str:
    risky = [asset for asset in names.universe.assets if asset != names.cash] if names.universe else []
    if len(risky) == 1 and not sheet.titles:
        return risky[0]
    raise NoTable(
        f"The asset must be named by a header, a symbol column or the file's name, but {sheet.name} names none. "
        "Name each file after its asset, as in AAA.csv, and send them as multipart parts: curl -F file=@AAA.csv"
    )


def _symbol(headings: list[Heading], header: Header, title: str | None, names: Names) -> Heading | None:
    """The column that names each row's asset, if the table has one."""
    if any(names.known(heading.owner) for heading in headings):
        return None
    value_count = sum(_holds_numbers(heading) for heading in headings if _could_be_asset(heading, headings[0], names))
    if not header.of_fields and not names.universe and value_count != 1:
        return None

    def merit(heading: Heading) -> tuple[int, ...]:
        known = set(map(names.known, heading.values)) - {None, names.cash}
        codes = header.of_fields and all(map(str.isalnum, heading.values))
        if not heading.word or heading.role not in (Role.SYMBOL, Role.NAME):
            plain = heading.role in (None, Role.COUNTER) and not _holds_numbers(heading)
            return (len(known), -_LAST) if plain and len(known) > bool(names.known(title or "")) else ()
        if not heading.values or (_holds_numbers(heading) and not codes):
            return ()
        describes = len(set(heading.values)) == 1 and names.asset(title or "") and not known
        if heading.role is Role.NAME and describes and (names.universe or not heading.values[0].isupper()):
            return ()
        return (len(known), -heading.word.rank)

    return max(filter(merit, headings), key=merit, default=None)


def _holds_numbers(heading: Heading) -> bool:
    return any(is_number(cell) and not is_written_date(cell) for cell in heading.cells)


def _best(headings: list[Heading], kind: Kind | None) -> list[Heading]:
    """An asset's most fitting column, with any copy of it."""

    def rank(heading: Heading) -> int:
        if not (heading.word and heading.role in VALUE_ROLES):
            return _LAST
        return heading.word.rank - (_LAST if heading.role is Role.RETURN and kind not in (None, "prices") else 0)

    best = min(map(rank, headings), default=0)
    return [heading for heading in headings if rank(heading) == best]


def _best_values(sheet: Sheet, headings: list[Heading], kind: Kind | None) -> list[Heading]:
    """The values of a table whose columns are fields."""
    if named := [heading for heading in headings if heading.role in VALUE_ROLES]:
        return _best(named, kind)
    unknown = [heading for heading in headings if not heading.word and (heading.owner or heading.field)]
    numeric = list(filter(_holds_numbers, unknown))
    if len(numeric) == 1 and not any(heading.role is Role.RANGE for heading in headings):
        return numeric
    raise NoTable(
        f"A table of bars or symbols needs a column of closes, but {sheet.name} has only "
        f"{listed([shown(heading.label) for heading in headings]) or 'dates'}. Name the right one Close."
    )


def _by_owner(headings: list[Heading], header: Header, names: Names, kind: Kind | None) -> dict[str, list[Heading]]:
    """The columns of each asset that the header names."""
    groups = defaultdict(list)
    for heading in headings:
        if heading.owner and (header.is_export or _could_be_asset(heading, headings[0], names)):
            groups[heading.owner].append(heading)
    exact = set(map(names.exact, groups))
    return {
        owner: _best(group, kind)
        for owner, group in groups.items()
        if names.exact(owner) or not names.known(owner) or names.known(owner) not in exact
    }


def _could_be_asset(heading: Heading, first: Heading, names: Names) -> bool:
    if heading.field:
        return heading.role in (*VALUE_ROLES, None)
    if names.universe:
        return True
    numbers_rows = heading.role is Role.COUNTER and all(cell.isdigit() for cell in heading.cells)
    if numbers_rows or not heading.owner or heading.owner.startswith("Unnamed: "):
        return False
    if heading is first and heading.cells[0] in ("0", "1") and len(heading.cells) > 3 and counts_rows(heading.cells):
        return False
    return heading.role not in _NEVER_ASSETS or could_be_ticker(heading.owner)
