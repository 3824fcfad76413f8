"""`Book`: what a ledger's entries come to, in exact decimals."""

import math
from collections.abc import Iterable, Mapping
from datetime import datetime
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from houp.core import (
    Stamp,
    Universe,
    first_moment,
    format_stamp,
    from_microseconds,
    quoted,
    to_microseconds,
)
from houp.schemas import StoredEntry
from houp.schemas.base import StampField
from houp.store import EntryRow

ZERO = Decimal(0)

_DIGITS = 150  # holds any sum of products of an entry's numbers
_SPLIT_DECIMALS = 18
_MICROSECONDS_A_DAY = 86400 * 10**6
_RANKS = 4  # positions for each microsecond


def start_of(stamp: Stamp) -> int:
    """The first position that a day or a time has in a ledger. A split stands there, and other entries just after."""
    return to_microseconds(first_moment(stamp)) * _RANKS


def end_of(stamp: Stamp) -> int:
    """The last position of a day or a time, which is that of a statement."""
    return start_of(stamp) + (1 if isinstance(stamp, datetime) else _MICROSECONDS_A_DAY) * _RANKS - 1


def moment_at(position: int) -> Stamp:
    return from_microseconds(position // _RANKS)


def position_of(entry: StoredEntry) -> int:
    return end_of(entry.date) if entry.kind == "statement" else start_of(entry.date) + (entry.kind != "split")


def row_of(entry: StoredEntry) -> EntryRow:
    as_of = start_of(entry.as_of or entry.date) if entry.kind == "fill" else None
    fields = entry.model_dump_json(exclude_none=True, exclude={"voided"})
    value = abs(float(entry.quantity or 0) * float(entry.price or 0))
    return EntryRow(entry.number, entry.id, position_of(entry), as_of, value, entry.voided, fields)


def entry_of(row: EntryRow) -> StoredEntry:
    entry = StoredEntry.model_validate_json(row.fields)
    return entry.model_copy(update={"voided": True}) if row.voided else entry


def name_in(universe: Universe, name: str) -> str:
    """An asset as the portfolio spells it, if it knows it by this name or alias."""
    column = universe.column(name)
    return name if column is None else universe.assets[column]


class Quote(NamedTuple):
    price: float
    position: int
    is_stated: bool = False  # by a statement, so that it takes the place of that bar's close


class Book(BaseModel):
    """A statement sets the cash and the holdings, and by how much it does so is added to what is unexplained."""

    model_config = ConfigDict(ser_json_inf_nan="constants")

    cash: Decimal = ZERO
    holdings: dict[str, Decimal] = Field(default={})
    unexplained_cash: Decimal = ZERO
    unexplained: dict[str, Decimal] = Field(default={})
    quotes: dict[str, Quote] = Field(default={})  # the latest price of each asset that has had one
    splits: list[tuple[str, StampField, float]] = Field(default=[])
    counted: dict[str, StampField] = Field(default={})  # when each holding was last stated, or zero
    opened: StampField | None = None  # the first entry's date
    latest: StampField | None = None  # the last entry's
    stated: StampField | None = None  # the last statement's
    oversale: str | None = None  # one that no statement has followed yet, in words

    @classmethod
    def load(cls, text: str, universe: Universe) -> "Book":
        """A stored book, under the names that its assets have now. An alias may have come since it was stored."""
        book = cls.model_validate_json(text)
        book.holdings, book.unexplained = _by_asset(book.holdings, universe), _by_asset(book.unexplained, universe)
        oldest_first = sorted(book.quotes.items(), key=lambda item: item[1].position)
        book.quotes = {name_in(universe, asset): quote for asset, quote in oldest_first}
        book.splits = [(name_in(universe, asset), date, ratio) for asset, date, ratio in book.splits]
        book.counted = {name_in(universe, asset): date for asset, date in book.counted.items()}
        return book

    def add(self, entry: StoredEntry, universe: Universe) -> None:
        """Count the next entry."""
        asset, position = name_in(universe, entry.asset or ""), position_of(entry)
        self.opened, self.latest = self.opened or entry.date, entry.date
        with localcontext(prec=_DIGITS):
            match entry:
                case StoredEntry(amount=Decimal() as amount):
                    self.cash += amount
                case StoredEntry(quantity=Decimal() as quantity):
                    self._move(entry, asset, quantity, position)
                case StoredEntry(ratio=Decimal() as ratio):
                    self._split(asset, entry.date, ratio)
                case StoredEntry(cash=Decimal() as cash, holdings=dict() as holdings):
                    self._state(cash, _by_asset(holdings, universe))
                    self.stated, self.counted = entry.date, dict.fromkeys(self.holdings, entry.date)
                    for name, price in (entry.prices or {}).items():
                        self.quotes[name_in(universe, name)] = Quote(float(price), position, is_stated=True)

    def date_from(self, when: Stamp) -> Stamp:
        """This date, or the last entry's if that is later."""
        return max(when, self.latest or when, key=first_moment)

    def is_stated(self, when: Stamp) -> bool:
        """Whether a statement comes after the entries of this date, and so overrules them."""
        return self.stated is not None and end_of(self.stated) > start_of(when)

    def ratio_between(self, asset: str, after: int, until: float = math.inf) -> float:
        """How many shares one has become by the splits between two positions."""
        return math.prod(
            ratio for name, date, ratio in self.splits if name == asset and after < start_of(date) <= until
        )

    def _move(self, entry: StoredEntry, asset: str, quantity: Decimal, position: int) -> None:
        held = self.holdings.get(asset, ZERO)
        if held + quantity < 0 and not self.oversale:
            self.oversale = (
                f"entry {quoted(entry.id)} gives up {-quantity:f} {asset} on {format_stamp(entry.date)}, when "
                f"{held.normalize():f} are held"
            )
        _add(self.holdings, [(asset, quantity)])
        if not held:
            self.counted[asset] = entry.date
        if entry.price is not None:
            self.quotes[asset] = Quote(float(entry.price), position)
            self.cash -= quantity * entry.price + (entry.fee or 0) if entry.kind == "fill" else 0

    def _split(self, asset: str, date: Stamp, ratio: Decimal) -> None:
        # No decimal is exactly 1/3, and 30 shares are to become 10.
        simple = Fraction(ratio).limit_denominator(1000)
        new, old = (simple if math.isclose(simple, ratio) else ratio).as_integer_ratio()
        for quantities in (self.holdings, self.unexplained):
            after = quantities.pop(asset, ZERO) * new / old
            _add(quantities, [(asset, after.scaleb(_SPLIT_DECIMALS).to_integral_value().scaleb(-_SPLIT_DECIMALS))])
        if quote := self.quotes.get(asset):
            self.quotes[asset] = quote._replace(price=quote.price / float(ratio))
        self.splits.append((asset, date, float(ratio)))

    def _state(self, cash: Decimal, holdings: dict[str, Decimal]) -> None:
        self.unexplained_cash += cash - self.cash
        _add(self.unexplained, [*holdings.items(), *((asset, -held) for asset, held in self.holdings.items())])
        self.cash, self.holdings, self.oversale = cash, holdings, None


def _add(quantities: dict[str, Decimal], changes: Iterable[tuple[str, Decimal]]) -> None:
    """Change some quantities in place, and drop those that come to zero."""
    for asset, change in changes:
        quantities[asset] = quantities.get(asset, ZERO) + change
        if not quantities[asset]:
            del quantities[asset]


def _by_asset(quantities: Mapping[str, Decimal], universe: Universe) -> dict[str, Decimal]:
    merged: dict[str, Decimal] = {}
    with localcontext(prec=_DIGITS):
        _add(merged, ((name_in(universe, name), quantity) for name, quantity in quantities.items()))
    return merged
