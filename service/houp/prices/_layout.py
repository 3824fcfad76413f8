"""Which columns are read: the dates, the symbols, and the best column of values for each asset."""

import re
from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import groupby, pairwise
from operator import itemgetter
from typing import NamedTuple

from houp.core import CLOSE_PREFIX, escape_name, listed
from houp.errors import InvalidFile, Remedy
from houp.prices._asset_names import Names
from houp.prices._date_cells import is_clock, is_date
from houp.prices._headers import Header, Heading, counts_rows, named_column
from houp.prices._notes import COLUMN_OPTIONS, DATE_PATTERN, NAMES, column_remedy
from houp.prices._numbers import is_number
from houp.prices._sheets import NoTable, Sheet, shown
from houp.prices._words import (
    CLOSE_RANK,
    NAME_ROLES,
    TIME_ROLES,
    UNKNOWN_RANK,
    VALUE_ROLES,
    Role,
    could_be_ticker,
    header_word,
    hints_at_adjusted_close,
    is_adjusted_close,
)
from houp.schemas import FileOptions, Kind

_NEVER_ASSETS = (*TIME_ROLES, Role.STEP, Role.RANGE, Role.OTHER, Role.SUMMARY)


class DateField(NamedTuple):
    """A date in one column, or spread over several."""

    columns: tuple[int, ...]
    joiner: str
    label: str

    def cells(self, rows: Sequence[list[str]]) -> list[str]:
        cells = map(itemgetter(*self.columns), rows)
        return list(map(self.joiner.join, cells) if self.joiner else cells)


class Source(NamedTuple):
    """A column of values that is read."""

    heading: Heading
    owner: str  # the name that the file gives its asset; empty if each row gives its own
    dates: DateField | None
    is_beside_relatives: bool = False  # it has an export's closes


@dataclass(frozen=True)
class Layout:
    """Which columns of a table are read, and as what."""

    header: Header
    sources: Sequence[Source] = ()
    symbol: int | None = None
    step: int | None = None
    foreign: Sequence[str] = ()  # the names of what is left out
    remedies: Sequence[Remedy] = ()  # for a table that gives no values, but seems to hold an asset
    where: int | None = None  # the column by which the option of that name chooses rows

    @property
    def date_fields(self) -> list[DateField]:
        return list(dict.fromkeys(source.dates for source in self.sources if source.dates))

    def without(self, columns: set[int]) -> "Layout":
        """This layout, with no values from these columns."""
        left_out = [source.heading.label for source in self.sources if source.heading.column in columns]
        sources = [source for source in self.sources if source.heading.column not in columns]
        return replace(self, sources=sources, foreign=[*self.foreign, *left_out])

    def beside(self, source: Source) -> list[int]:
        """The columns that help to judge a source's closes: an adjusted one's raw close, or else the bar's range."""
        own = source.heading
        others = self._headings_by_owner[own.owner] if own.role is Role.CLOSE else []
        if not is_adjusted_close(own.field):
            return [one.column for one in others if one.role is Role.RANGE][:3]
        words = [(word, one.column) for one in others if (word := header_word(one.field))]
        raw = [(word.rank, column) for word, column in words if word.role is Role.CLOSE and word.rank >= CLOSE_RANK]
        return [column for _, column in sorted(raw)[:1]]

    @cached_property
    def _headings_by_owner(self) -> dict[str, list[Heading]]:
        headings = defaultdict(list)
        for heading in self.header.headings:
            headings[heading.owner].append(heading)
        return headings

    @property
    def reach(self) -> int:
        """The number of cells up to the last column that is read."""
        columns = [source.heading.column for source in self.sources]
        columns += [column for field in self.date_fields for column in field.columns]
        return 1 + max(self.symbol or 0, self.step or 0, self.where or 0, *columns)


def lay_out(sheet: Sheet, header: Header, names: Names, options: FileOptions) -> Layout:
    """Choose the columns to read: the dates, the steps, the symbols, the best values of each asset, and the signals."""
    if header.is_export:
        return _of_export(header, names, options)
    # A column that has just a signal's name is that signal, whatever the table is like and the word means.
    signals = {one.column: one.written for one in header.headings if names.signal(one.label) and not one.option}
    headings = [
        Heading(one.column, one.cells, signals[one.column]) if one.column in signals else one for one in header.headings
    ]
    layout = _of_assets(sheet, replace(header, headings=headings), signals, names, options)
    dates = _date_fields(headings, names) if signals else []
    sources = [
        Source(headings[column], name, _dates_of(headings[column], dates, headings)) for column, name in signals.items()
    ]
    return replace(layout, sources=[*layout.sources, *sources])


def _of_export(header: Header, names: Names, options: FileOptions) -> Layout:
    assets, dates = header.headings[2 : header.lists.start], DateField((1,), "", "date")
    layout = _with_sources(Layout(header, step=0), _by_owner(assets, names, options.kind), [dates], assets, names)
    sources, foreign = list(layout.sources), list(layout.foreign)
    for one in header.headings[header.lists.stop :]:
        if names.signal(one.owner):
            sources.append(Source(one, one.owner, dates))
        elif not one.owner.lower().startswith(CLOSE_PREFIX):
            foreign.append(one.owner)
        elif names.asset(owner := escape_name(one.owner[len(CLOSE_PREFIX) :])):
            sources.append(Source(one, owner, dates, is_beside_relatives=True))
    return replace(layout, sources=sources, foreign=foreign)


def _of_assets(sheet: Sheet, header: Header, signals: Collection[int], names: Names, options: FileOptions) -> Layout:
    for option in filter(partial(getattr, options), COLUMN_OPTIONS):
        named_column(sheet, header, option, getattr(options, option))
    where = named_column(sheet, header, "where", options.where_column) if options.where_column else None
    step = next((heading.column for heading in header.headings if _is_step(heading, names)), None)
    layout, dates, kind = Layout(header, step=step, where=where), _date_fields(header.headings, names), options.kind
    if not dates and step is None:
        _refuse_unsure_sequence(sheet, header.headings, names)
    taken = {step, *signals, *(column for field in dates for column in field.columns)}
    others = [one for one in header.headings if one.column not in taken]
    others = [one for one in others if one.column != where or one.role is Role.SYMBOL]
    others = [one for one in others if _may_hold_codes(one) or not holds_dates(one, names)]
    _refuse_unknown_adjustment(sheet, others)
    if asset := sheet.document.asset:
        layout = _with_sources(layout, {escape_name(asset): _only_values(sheet, others, kind)}, dates, others, names)
        return replace(layout, foreign=[] if layout.sources else [asset])
    title = _title(sheet, names)
    if symbol := _symbol(others, header, title, names):
        if not dates and step is None:
            raise NoTable(
                f"A table with a column of symbols needs one of dates, but {sheet.name} has none.",
                remedies=[column_remedy("date_column"), DATE_PATTERN],
            )
        values = _best_values(sheet, [heading for heading in others if heading is not symbol], kind)
        sources = [Source(heading, "", _dates_of(heading, dates, others)) for heading in values]
        return replace(layout, sources=sources, symbol=symbol.column)
    if signals and not any(heading.has_numbers for heading in others):
        return layout
    if header.of_fields and not any(heading.owner for heading in others):
        values = _best_values(sheet, others, kind)
        owned = {title or _only_asset(sheet, others, names): values}
    else:
        # A field of unknown meaning will do only if it is all that its asset has.
        counts = Counter(heading.owner for heading in others)
        usable = [one for one in others if (one.word and one.field) or not header.of_fields or counts[one.owner] == 1]
        owned = _by_owner([heading for heading in usable if _could_be_asset(heading, names)], names, kind)
    layout = _with_sources(layout, owned, dates, others, names)
    return layout if layout.sources else replace(layout, remedies=_remedies(others, title, names))


def _with_sources(
    layout: Layout, owned: dict[str, list[Heading]], dates: list[DateField], others: list[Heading], names: Names
) -> Layout:
    """Add the columns that belong to an asset, and list the names that are left out."""
    wanted = dict.fromkeys(filter(names.asset, owned))
    sources = [Source(one, owner, _dates_of(one, dates, others)) for owner in wanted for one in owned[owner]]
    bare = dict.fromkeys(heading.owner for heading in others if not heading.field)
    # Beside a column World, the column World Value is taken as its field, but may have been meant as an asset.
    read = {source.heading.column for source in sources}
    joined = [one.label for one in others if one.field and one.owner in bare and one.owner and one.column not in read]
    foreign = [name for name in (*owned, *bare, *joined) if name and name not in wanted]
    return replace(layout, sources=sources, foreign=foreign)


def _remedies(headings: list[Heading], title: str | None, names: Names) -> list[Remedy]:
    """What may make a table give values: if it has an asset in a cell, or in its title."""
    if symbols := next((one for one in headings if any(map(names.exact, one.cells))), None):
        return [column_remedy("asset_column", symbols.written or None)]
    numeric = [one.written or None for one in headings if one.has_numbers]
    return [column_remedy("value_column", numeric[0] if len(numeric) == 1 else None)] * bool(names.known(title or ""))


def _only_values(sheet: Sheet, headings: list[Heading], kind: Kind | None) -> list[Heading]:
    """Choose the column of values in a file whose asset the option `names` gives, whatever its header calls it."""
    numeric = [one for one in headings if (one.has_numbers or one.role in VALUE_ROLES) and not _numbers_rows(one)]
    numeric = [one for one in numeric if one.written or one.word]
    if len(numeric) == 1 and (numeric[0].role not in _NEVER_ASSETS or could_be_ticker(numeric[0].owner)):
        return numeric
    values = _best_values(sheet, numeric, kind)
    if len({one.owner for one in numeric if one.field} - {""}) > 1:
        raise InvalidFile(
            f"With `names` a file holds one asset, but {sheet.name} has "
            f"{listed([shown(one.label) for one in values])}. Leave it out.",
            "names",
        )
    return values


def _is_step(heading: Heading, names: Names) -> bool:
    is_asset = heading.column > 0 and names.exact(heading.label)
    return heading.role is Role.STEP and heading.cells[0].isdigit() and not is_asset


def _refuse_unknown_adjustment(sheet: Sheet, headings: list[Heading]) -> None:
    """Refuse a raw close beside a column that may be adjusted, since it loses dividends and splits."""
    closes = [one.word.rank for one in headings if one.field and one.word and one.role is Role.CLOSE]
    for one in headings if min(closes, default=0) >= CLOSE_RANK else ():
        is_marked = one.field.endswith("**")  # as Yahoo's pages mark it in any language
        if not one.word and (is_marked or hints_at_adjusted_close(one.field)) and one.has_numbers:
            as_adjusted = Remedy("value_column", one.field, does="take it as the adjusted close")
            raise InvalidFile(
                f"An adjusted close is preferred, but column {shown(one.field)} of {sheet.name} may or may not be one.",
                remedies=[as_adjusted, column_remedy("value_column")],
            )


def _title(sheet: Sheet, names: Names) -> str | None:
    """Find the name that the sheet, its file or its archive gives to its asset."""
    own = sheet.document.titles
    titles = [] if sheet.is_frame else list(filter(None, map(names.in_title, own)))
    # A workbook's only sheet often has the vendor's word for it, and the file the ticker.
    if sheet.document.is_only_sheet and len(titles) > 1 and not own[0].isupper() and re.search("[A-Z]{2}", own[1]):
        titles[:2] = titles[1], titles[0]
    # An archive's name must not claim a member that is plainly another asset's.
    if titles and titles[0].isupper():
        return titles[0]
    return next(filter(names.known, titles), titles[0] if titles else None)


def _only_asset(sheet: Sheet, headings: list[Heading], names: Names) -> str:
    """Name the asset of a file that names none, which is possible only if the portfolio has one besides cash."""
    risky = [asset for asset in names.universe.assets if asset != names.cash] if names.universe else []
    if len(risky) == 1 and not sheet.document.titles:
        return risky[0]
    symbols = [column_remedy("asset_column")] * (sheet.is_frame or any(one.field and not one.word for one in headings))
    raise NoTable(
        f"The asset must be named by a header, a symbol column or the file's name, but {sheet.name} names none."
        + ("" if sheet.document.titles or sheet.is_frame else " Upload it with its name, as in: curl -F file=@AAA.csv"),
        remedies=_remedies(headings, None, names) or [NAMES, *symbols],
    )


def _symbol(headings: list[Heading], header: Header, title: str | None, names: Names) -> Heading | None:
    """Find the column that names each row's asset, if the table has one."""
    if chosen := next((heading for heading in headings if heading.option == "asset_column"), None):
        return chosen
    if header.is_wide_frame or any(names.known(heading.owner) for heading in headings):
        return None
    value_count = sum(heading.has_numbers for heading in headings if _could_be_asset(heading, names))
    has_symbols = any(heading.role is Role.SYMBOL and heading.field for heading in headings)
    if not (header.of_fields or names.universe or has_symbols) and value_count != 1:
        return None

    def merit(heading: Heading) -> tuple[int, ...]:
        known = set(map(names.known, heading.values)) - {None, names.cash}
        codes = header.of_fields and all(map(str.isalnum, heading.values))
        if not heading.word or heading.role not in NAME_ROLES:
            plain = heading.role in (None, Role.COUNTER) and not heading.has_numbers
            return (len(known), -UNKNOWN_RANK) if plain and len(known) > bool(names.known(title or "")) else ()
        if not heading.values or (heading.has_numbers and not codes):
            return ()
        describes = len(set(heading.values)) == 1 and names.asset(title or "") and not known
        if heading.role is Role.NAME and describes and (names.universe or not heading.values[0].isupper()):
            return ()
        return (len(known), -heading.word.rank)

    return max(filter(merit, headings), key=merit, default=None)


def _best(headings: list[Heading], kind: Kind | None) -> list[Heading]:
    """Choose the most fitting of an asset's columns, along with any that fits equally well."""

    def rank(heading: Heading) -> int:
        if heading.owner and not heading.field:  # the asset's bare name
            return CLOSE_RANK
        if not (heading.word and heading.role in VALUE_ROLES):
            return UNKNOWN_RANK
        return heading.word.rank - (UNKNOWN_RANK if heading.role is Role.RETURN and kind not in (None, "prices") else 0)

    best = min(map(rank, headings), default=0)
    return [heading for heading in headings if rank(heading) == best]


def _best_values(sheet: Sheet, headings: list[Heading], kind: Kind | None) -> list[Heading]:
    """Choose the column of values in a table whose columns are fields, such as Open and Close."""
    unknown = [heading for heading in headings if not heading.word and heading.written]
    numeric = [heading for heading in unknown if heading.has_numbers]
    if named := _best([heading for heading in headings if heading.role in VALUE_ROLES], kind):
        # Beside highs or quantities, Value may be a turnover or a holding, and the price under an unknown word.
        of_trades = any(one.role in (Role.RANGE, Role.OTHER) and one.has_numbers for one in headings)
        if named[0].option or not (named[0].role is Role.VALUE and numeric and of_trades):
            return named
    elif len(numeric) == 1 and not any(heading.role is Role.RANGE for heading in headings):
        return numeric
    raise NoTable(
        f"A table of bars or symbols needs a column of closes, but {sheet.name} has only "
        f"{listed([shown(heading.label) for heading in headings]) or 'dates'}.",
        remedies=[column_remedy("value_column")],
    )


def _by_owner(headings: list[Heading], names: Names, kind: Kind | None) -> dict[str, list[Heading]]:
    """Group the columns by owner, and keep the best of each. A loose spelling gives way to an asset's exact name."""
    groups = defaultdict(list)
    for heading in headings:
        groups[heading.owner].append(heading)
    exact = set(map(names.exact, groups))
    return {
        owner: _best(group, kind)
        for owner, group in groups.items()
        if names.exact(owner) or not names.known(owner) or names.known(owner) not in exact
    }


def _could_be_asset(heading: Heading, names: Names) -> bool:
    if not heading.owner or heading.field:
        return bool(heading.owner) and heading.role in (*VALUE_ROLES, None)
    if names.universe:
        return True
    return not _numbers_rows(heading) and (heading.role not in _NEVER_ASSETS or could_be_ticker(heading.owner))


def _numbers_rows(heading: Heading) -> bool:
    """Whether a column only numbers the rows."""
    cells = heading.cells
    if heading.role is Role.COUNTER:
        return all(map(str.isdigit, cells)) or heading.owner.startswith("Unnamed")
    is_plain = (heading.column == 0 and len(cells) > 3) or (len(cells) > 1 and not heading.owner.isupper())
    return is_plain and cells[0] in ("0", "1") and counts_rows(cells)


# The columns of dates

_PLAUSIBLE_SERIALS = range(20_000, 60_000)  # 1954 to 2064


def _date_fields(headings: list[Heading], names: Names) -> list[DateField]:
    """Find the columns of dates, from the left. There are several where each asset has its own."""
    by_role = {heading.role: heading for heading in headings if not names.exact(heading.label)}
    dated = [heading for heading in headings if heading.option == "date_column"]
    if not dated:
        dated = [heading for heading in headings if holds_dates(heading, names) and not _is_clock(heading)]
        dated = [heading for heading in dated if not _may_hold_codes(heading)] or dated
    if not dated and Role.YEAR in by_role and Role.MONTH in by_role:
        parts = [by_role[role] for role in (Role.YEAR, Role.MONTH, Role.DAY) if role in by_role]
        return [DateField(tuple(part.column for part in parts), "-", listed([part.label for part in parts]))]
    if not dated:  # Dates that cannot be read must be refused, not passed over.
        dated = [heading for heading in headings if _should_hold_dates(heading, names)][:1]
    # An expiry or a time of update, say, gives way to the table's own dates.
    main = min(dated, key=_date_rank, default=None)
    dated = [one for one in dated if one is main or one.role in TIME_ROLES or not one.written]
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
    unnamed = heading.word or not heading.written
    return len(dates[0]) >= 8 or (bool(unnamed) and (len(dates[0]) == 6 or int(dates[0]) in _PLAUSIBLE_SERIALS))


def _may_hold_codes(heading: Heading) -> bool:
    """Whether a column is a field of symbols that are numbers. Some of those look like dates, as 600519 does."""
    return bool(heading.field) and heading.role in NAME_ROLES and all(map(str.isdigit, heading.values))


def _dates_of(heading: Heading, dates: list[DateField], others: list[Heading]) -> DateField | None:
    """Find the dates of a column of values: the nearest on its left, unless the table has them on the right."""
    if len(dates) < 2:
        return dates[0] if dates else None
    place = bisect(dates, heading.column, key=lambda field: field.columns[0])
    on_the_right = others[-1].column < dates[-1].columns[0] and dates[0].columns[0] > others[0].column
    return dates[place if on_the_right else max(place - 1, 0)]


def _refuse_unsure_sequence(sheet: Sheet, headings: list[Heading], names: Names) -> None:
    """Refuse a table without dates if any column casts doubt on its rows running oldest first."""
    first = headings[0]
    is_counter = first.role is Role.COUNTER or not first.written
    if is_counter and len(first.cells) > 1 and counts_rows(first.cells[::-1]):
        raise NoTable(
            f"Rows without dates must run oldest first, but the first column of {sheet.name} counts down. "
            "Download it with its dates.",
            remedies=[column_remedy("date_column", "1"), DATE_PATTERN],
        )
    for heading in headings:
        is_of_an_asset = heading.option or names.known(heading.owner) or could_be_ticker(heading.owner)
        if _runs_like_dates(heading.cells) and not is_of_an_asset:
            raise NoTable(
                f"Column {shown(heading.label)} of {sheet.name} may hold dates or values, such as {heading.cells[0]}. "
                "If they are values, create the portfolio first, with that asset.",
                remedies=[column_remedy("date_column", heading.written or None)],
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
