"""Which columns are read: the dates, the symbols, and the best column of values for each asset."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from houp.core import listed
from houp.errors import InvalidFile, Remedy
from houp.prices.cells import (
    CLOSE_RANK,
    UNKNOWN_RANK,
    Role,
    header_word,
    hints_at_adjusted_close,
    is_adjusted_close,
    is_number,
)
from houp.prices.formats import NoTable, Sheet, shown
from houp.prices.layout._date_columns import (
    DateField,
    date_fields,
    dates_of,
    holds_dates,
    may_hold_codes,
    refuse_unsure_sequence,
)
from houp.prices.layout._headings import TIME_ROLES, VALUE_ROLES, Header, Heading, could_be_ticker, counts_rows
from houp.prices.layout._named_columns import column_remedy, refuse_absent_columns
from houp.prices.layout._names import Names
from houp.schemas import FileOptions, Kind

_NEVER_ASSETS = (*TIME_ROLES, Role.STEP, Role.RANGE, Role.OTHER, Role.SUMMARY)


class Source(NamedTuple):
    """A column of values that is read."""

    heading: Heading
    owner: str  # the name that the file gives its asset; empty if each row gives its own
    dates: DateField | None


@dataclass(frozen=True)
class Layout:
    """Which columns of a table are read, and as what."""

    header: Header
    sources: list[Source]
    symbol: int | None
    step: int | None
    foreign: list[str]  # the names of what is left out
    option_to_try: str | None = None  # one that may help a table which gives no values, but seems to hold an asset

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
        return 1 + max(self.symbol or 0, self.step or 0, *columns)


def lay_out(sheet: Sheet, header: Header, names: Names, options: FileOptions) -> Layout:
    """Choose the columns to read: the dates, the steps, the symbols, and the best values of each asset."""
    kind = options.kind
    if header.is_export:
        assets = header.headings[2 : -2 if header.lists_changes else None]
        return _layout(header, _by_owner(assets, names, kind), [DateField((1,), "", "date")], assets, names, step=0)
    refuse_absent_columns(sheet, header, options)
    step = next((heading.column for heading in header.headings if _is_step(heading, names)), None)
    dates = date_fields(header.headings, names)
    if not dates and step is None:
        refuse_unsure_sequence(sheet, header.headings, names)
    taken = {step, *(column for field in dates for column in field.columns)}
    others = [one for one in header.headings if one.column not in taken]
    others = [one for one in others if may_hold_codes(one) or not holds_dates(one, names)]
    _refuse_unknown_adjustment(sheet, others)
    title = _title(sheet, names)
    symbol = _symbol(others, header, title, names)
    if symbol:
        if not dates and step is None:
            raise NoTable(
                f"A table with a column of symbols needs one of dates, but {sheet.name} has none.",
                remedies=[column_remedy("date_column")],
            )
        values = _best_values(sheet, [heading for heading in others if heading is not symbol], kind)
        sources = [Source(heading, "", dates_of(heading, dates, others)) for heading in values]
        return Layout(header, sources, symbol.column, step, foreign=[])
    if header.of_fields and not any(heading.owner for heading in others):
        values = _best_values(sheet, others, kind)
        owned = {title or _only_asset(sheet, others, names): values}
    else:
        # A field of unknown meaning will do only if it is all that its asset has.
        column_count = Counter(heading.owner for heading in others)
        usable = [
            one for one in others if (one.word and one.field) or not header.of_fields or column_count[one.owner] == 1
        ]
        owned = _by_owner([heading for heading in usable if _could_be_asset(heading, names)], names, kind)
    layout = _layout(header, owned, dates, others, names, step)
    return layout if layout.sources else replace(layout, option_to_try=_option_to_try(others, title, names))


def _layout(
    header: Header,
    owned: dict[str, list[Heading]],
    dates: list[DateField],
    others: list[Heading],
    names: Names,
    step: int | None,
) -> Layout:
    """Lay out a table in which each column belongs to one asset, and list the names that are left out."""
    wanted = {owner: headings for owner, headings in owned.items() if names.asset(owner)}
    sources = [
        Source(heading, owner, dates_of(heading, dates, others)) for owner in wanted for heading in wanted[owner]
    ]
    bare = dict.fromkeys(heading.owner for heading in others if not heading.field)
    # Beside a column World, the column World Value is taken as its field, but may have been meant as an asset.
    read = {source.heading.column for source in sources}
    joined = [one.label for one in others if one.field and one.owner in bare and one.owner and one.column not in read]
    named = [*owned, *bare, *joined]
    return Layout(header, sources, None, step, foreign=[name for name in named if name and name not in wanted])


def _option_to_try(headings: list[Heading], title: str | None, names: Names) -> str | None:
    """Name the option that may make a table give values: if it has an asset in a cell, or in its title."""
    if any(names.exact(cell) for heading in headings for cell in heading.cells):
        return "asset_column"
    return "value_column" if names.known(title or "") else None


def _is_step(heading: Heading, names: Names) -> bool:
    is_asset = heading.column > 0 and names.exact(heading.label)
    return heading.role is Role.STEP and heading.cells[0].isdigit() and not is_asset


def _refuse_unknown_adjustment(sheet: Sheet, headings: list[Heading]) -> None:
    """Refuse a raw close beside a column that may be adjusted, since it loses dividends and splits."""
    closes = [one.word.rank for one in headings if one.field and one.word and one.role is Role.CLOSE]
    if closes and min(closes) >= CLOSE_RANK:
        for heading in headings:
            is_marked = heading.field.endswith("**")  # as Yahoo's pages mark it in any language
            if not heading.word and (is_marked or hints_at_adjusted_close(heading.field)) and _holds_numbers(heading):
                raise InvalidFile(
                    f"An adjusted close is preferred, but column {shown(heading.field)} of {sheet.name} may or may "
                    "not be one.",
                    remedies=[
                        Remedy("value_column", heading.field, does="take it as the adjusted close"),
                        column_remedy("value_column"),
                    ],
                )


def _title(sheet: Sheet, names: Names) -> str | None:
    """Find the name that the sheet, its file or its archive gives to its asset."""
    titles = [] if sheet.is_frame else list(filter(None, map(names.in_title, sheet.titles)))
    # An archive's name must not claim a member that is plainly another asset's.
    if titles and titles[0].isupper():
        return titles[0]
    return next(filter(names.known, titles), titles[0] if titles else None)


def _only_asset(sheet: Sheet, headings: list[Heading], names: Names) -> str:
    """Name the asset of a file that names none, which is possible only if the portfolio has one besides cash."""
    risky = [asset for asset in names.universe.assets if asset != names.cash] if names.universe else []
    if len(risky) == 1 and not sheet.titles:
        return risky[0]
    if sheet.is_frame:
        raise NoTable(
            f"A market needs a column for each asset, or one that names each row's, but {sheet.name} has only "
            f"{listed([shown(heading.label) for heading in headings])}. Add the other assets.",
            remedies=[column_remedy("asset_column")],
        )
    may_have_symbols = any(heading.field and not heading.word for heading in headings)
    raise NoTable(
        f"The asset must be named by a header, a symbol column or the file's name, but {sheet.name} names none. "
        "Name each file after its asset, as in AAA.csv, and upload it with that name: curl -F file=@AAA.csv",
        remedies=[column_remedy("asset_column")] if may_have_symbols else [],
    )


def _symbol(headings: list[Heading], header: Header, title: str | None, names: Names) -> Heading | None:
    """Find the column that names each row's asset, if the table has one."""
    if chosen := next((heading for heading in headings if heading.option == "asset_column"), None):
        return chosen
    if header.is_wide_frame or any(names.known(heading.owner) for heading in headings):
        return None
    value_count = sum(_holds_numbers(heading) for heading in headings if _could_be_asset(heading, names))
    has_symbols = any(heading.role is Role.SYMBOL and heading.field for heading in headings)
    if not (header.of_fields or names.universe or has_symbols) and value_count != 1:
        return None

    def merit(heading: Heading) -> tuple[int, ...]:
        known = set(map(names.known, heading.values)) - {None, names.cash}
        codes = header.of_fields and all(map(str.isalnum, heading.values))
        if not heading.word or heading.role not in (Role.SYMBOL, Role.NAME):
            plain = heading.role in (None, Role.COUNTER) and not _holds_numbers(heading)
            return (len(known), -UNKNOWN_RANK) if plain and len(known) > bool(names.known(title or "")) else ()
        if not heading.values or (_holds_numbers(heading) and not codes):
            return ()
        describes = len(set(heading.values)) == 1 and names.asset(title or "") and not known
        if heading.role is Role.NAME and describes and (names.universe or not heading.values[0].isupper()):
            return ()
        return (len(known), -heading.word.rank)

    return max(filter(merit, headings), key=merit, default=None)


def _holds_numbers(heading: Heading) -> bool:
    return any(map(is_number, heading.cells))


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
    unknown = [heading for heading in headings if not heading.word and (heading.owner or heading.field)]
    numeric = list(filter(_holds_numbers, unknown))
    if named := _best([heading for heading in headings if heading.role in VALUE_ROLES], kind):
        # Beside highs or quantities, Value may be a turnover or a holding, and the price under an unknown word.
        of_trades = any(one.role in (Role.RANGE, Role.OTHER) and _holds_numbers(one) for one in headings)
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
