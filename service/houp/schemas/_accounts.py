"""An account: its rule, its ledger, its bot's runs, and what its money did."""

import datetime as dt
from decimal import Decimal
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, PlainSerializer, model_validator

from houp.core import MAX_ASSETS_EVER, Every, first_moment, listed, quoted
from houp.schemas._performance import BenchmarkName
from houp.schemas._trades import LARGEST, Lots, Minimums, Price, Token, TradePlan
from houp.schemas.base import (
    AssetName,
    Band,
    BoundField,
    CashBuffer,
    EveryField,
    Flag,
    Input,
    Output,
    StampField,
    WhenField,
    Whole,
)
from houp_engine.base import MAX_ORDER

_MOST_DECIMALS = 40
_LONGEST_ID = 128
_LONGEST_DETAIL = 2000

EntryKind = Literal["deposit", "fill", "income", "split", "transfer", "statement"]
Outcome = Literal["traded", "idle", "stopped"]

# The fields that each kind of entry needs, and those that it may have too.
_FIELDS: dict[EntryKind, tuple[set[str], set[str]]] = {
    "deposit": ({"amount"}, set()),
    "fill": ({"asset", "quantity", "price"}, {"fee", "as_of"}),
    "income": ({"amount"}, {"asset"}),
    "split": ({"asset", "ratio"}, set()),
    "transfer": ({"asset", "quantity"}, {"price"}),
    "statement": ({"cash", "holdings"}, {"prices"}),
}


def _id(text: str) -> str:
    if not (text.strip(".") and text == text.strip() and text.isprintable() and "/" not in text):
        raise ValueError(f"An id is printable text with no slash and no space at either end, and {quoted(text)} is not")
    return text


def _plain(text: str) -> str:
    """The start of a text, as one line that is safe to print."""
    return "".join(letter if letter.isprintable() else " " for letter in text[:_LONGEST_DETAIL])


def _countable(number: Decimal) -> Decimal:
    if number.copy_abs() > LARGEST or not -_MOST_DECIMALS <= int(number.as_tuple().exponent) <= _MOST_DECIMALS:
        raise ValueError(f"A number is at most {LARGEST:g}, with up to {_MOST_DECIMALS} decimals, but it is {number}")
    return number


def _as_json(number: Decimal) -> float | str:
    """A number, or text where a float would lose a digit."""
    return float(number) if Decimal(repr(float(number))) == number else f"{number:f}"


_Id = Annotated[str, Field(strict=True, max_length=_LONGEST_ID), AfterValidator(_id)]
_Money = Annotated[Decimal, AfterValidator(_countable), PlainSerializer(_as_json, when_used="json")]
_Size = Annotated[_Money, Field(ge=0)]
_Names = Annotated[list[AssetName], Field(max_length=MAX_ASSETS_EVER)]


# What is sent


class AccountSettings(Input):
    """The portfolio that an account follows, and the rule by which it trades."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"portfolio": "demo", "every": "month", "band": "5%"}]})

    portfolio: Token
    """The portfolio to follow. It must have dates and prices."""
    paused: Flag = False
    """Its bot goes on feeding prices, and does not trade."""
    order: Whole | None = Field(default=None, ge=1, le=MAX_ORDER)
    """The order whose weights to follow. By default the portfolio's `max_order`."""
    every: EveryField = 1
    """Rebalance once in so many steps, or once a week, month, quarter or year, or never."""
    band: Band = 0.0
    """Rebalance only if the turnover would exceed this."""
    within_band: Literal["hold", "cash_flow"] = "hold"
    """Inside the band and between periods, `cash_flow` still invests spare cash and raises missing cash."""
    cash_buffer: CashBuffer = 0.0
    """The fraction of the account's value to keep in cash."""
    lot: Lots = 1.0
    """Every quantity is a multiple of this: one number, or one for each asset."""
    min_notional: Minimums = 0.0
    """The least value of a trade: one number, or one for each asset that has a minimum."""
    ignore: _Names = Field(default=[])
    """Holdings that are no part of the portfolio. They are neither valued nor traded."""
    exclude: _Names = Field(default=[])
    """Assets to sell and not to buy, also holdings that are no part of the portfolio."""


class AccountPatch(AccountSettings):
    """The settings to change. Those that are left out stay as they are."""

    portfolio: Token | None = None  # type: ignore[assignment]
    """Another portfolio to follow. The ledger stays."""


class _EntryFields(Output):
    id: _Id
    """Any text that is unique in the account. An entry that is sent again with it is stored once."""
    date: StampField
    """When it happened."""
    kind: EntryKind
    asset: AssetName | None = None
    """Of a fill, a split or a transfer, and perhaps of income."""
    quantity: _Money | None = None
    """Of a fill or a transfer: by how much the holding changes, so below zero for a sale."""
    price: _Size | None = None
    """Of a fill or a transfer. A transfer without it is valued at the close."""
    fee: _Money | None = None
    """What a fill cost, in money, beside its price."""
    amount: _Money | None = None
    """Of a deposit or of income. Below zero, a withdrawal or a charge."""
    ratio: Annotated[_Money, Field(ge=Decimal("1e-6"), le=10**6)] | None = None
    """Of a split: the new shares for each old one."""
    as_of: StampField | None = None
    """The bar that a fill was planned on. By default its `date`."""
    cash: _Money | None = None
    """Of a statement: the balance that the broker shows."""
    holdings: dict[AssetName, _Size] | None = None
    """Of a statement: the quantity of all that is held."""
    prices: dict[AssetName, _Size] | None = None
    """Of a statement: prices that take the place of that bar's closes."""
    voided: Flag = False
    """It stays listed, and counts for nothing."""


class Entry(_EntryFields, Input):
    """A line of the ledger. Numbers are exact decimals, and may be sent as text to keep more than 15 digits."""

    @model_validator(mode="after")
    def _has_the_fields_of_its_kind(self) -> Self:
        needed, optional = _FIELDS[self.kind]
        given = {name for name, value in self if value is not None} - {"id", "date", "kind", "voided"}
        if lacking := needed - given:
            raise ValueError(f"Each {self.kind} needs {listed(sorted(needed))}, but this lacks {min(lacking)}. Add it")
        if others := given - needed - optional:
            raise ValueError(f"No {self.kind} has {min(others)}, but this has. Leave it out")
        if self.as_of and first_moment(self.as_of).date() > first_moment(self.date).date():
            raise ValueError(f"A fill is planned before it is made, but its `as_of`, {self.as_of}, is after its date")
        return self


class Entries(Input):
    """Entries to record: all of them or none."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"items": [{"id": "1", "date": "2024-03-13", "kind": "deposit", "amount": 5}]}]}
    )

    items: list[Entry] = Field(fail_fast=True)


class AccountTradeRequest(Input):
    """What the ledger and the rule do not say. All of it is optional."""

    prices: dict[AssetName, Price] = Field(default={})
    """What assets trade at now. The others are at their latest known price."""
    frozen: _Names = Field(default=[])
    """Assets not to trade. The others share the rest of the account."""
    min_as_of: StampField | None = None
    """Refuse with `stale` unless the weights are as of this date or later. Without it, stale ones are refused."""
    at: WhenField | None = None
    """Plan on the weights, closes and holdings of this past date or step."""
    force: Flag = False
    """Accept a price beyond 1.4 times the remembered close or its inverse, and a doubt about a split."""


class RunReport(Input):
    """How one run of a bot ended."""

    id: _Id | None = None
    """A report with an id that is stored takes the place of that one."""
    outcome: Outcome
    detail: Annotated[str, Field(strict=True), AfterValidator(_plain)] = ""
    """What it did, or why it stopped. The first 2,000 characters are kept."""
    as_of: StampField | None = None
    """The bar on which it followed the rule. A run that was paused has none."""
    next_run: StampField | None = None
    """When the next report is to be expected."""


class AccountWindow(Input):
    """The bars to report on."""

    from_: BoundField | None = Field(default=None, alias="from")
    """Start at the close of this date or step. By default just before the first entry."""
    to: BoundField | None = None
    """End at the close of this date or step."""


class AccountPerformanceOptions(AccountWindow):
    """The bars to report on, and an asset to set beside the account."""

    benchmark: BenchmarkName | None = None
    """An asset of the portfolio, or OTHER/ASSET for one of another portfolio."""


# What is answered


class StoredEntry(_EntryFields):
    """An entry, with its place among those recorded."""

    number: int


class Recorded(Output):
    """What became of some entries."""

    added: int
    skipped: int
    """Those that were stored already."""


class Run(Output):
    """A bot's report, and when it came."""

    number: int
    id: str
    time: dt.datetime
    outcome: Outcome
    detail: str
    as_of: StampField | None
    next_run: StampField | None


class Unexplained(Output):
    """What the statements have shown beyond all other entries."""

    cash: float
    holdings: dict[str, float]


class Account(Output):
    """An account's settings, and where it stands."""

    name: str
    portfolio: str
    paused: bool
    order: int | None
    every: Every
    band: float
    within_band: Literal["hold", "cash_flow"]
    cash_buffer: float
    lot: float | dict[str, float]
    min_notional: float | dict[str, float]
    ignore: list[str]
    exclude: list[str]
    as_of: StampField | None
    """The portfolio's latest close. Later entries count at once."""
    entries: int
    """How many were ever recorded, which is the `number` of the last."""
    next_date: StampField
    """The date to offer for a new entry: today in UTC, or the last entry's if that is later."""
    has_statement: bool
    """Whether `next_date` has a statement, which overrules the other entries of that date."""
    cash: float
    holdings: dict[str, float]
    prices: dict[str, float]
    """The latest known price of each asset that is held or has a target."""
    value: float
    weights: dict[str, float]
    """Fractions of `value`. The cash has no entry, unless there is a `cash_asset`."""
    target: dict[str, float]
    """The portfolio's weights, after `exclude` and `cash_buffer`."""
    drift: float
    """How much would have to be bought and sold to reach `target`, as a fraction of `value`."""
    is_due: bool
    """Whether the rebalancing of this period of `every` is still to be done, or was done on this very bar."""
    unexplained: Unexplained
    """The `cash` and `holdings` that statements have shown beyond all other entries."""
    last_run: Run | None
    needs_attention: bool
    """The last run stopped, or the next is five minutes overdue, or the portfolio is stale."""
    concerns: list[str]
    """Which of those it is, in words, and any holding that has no price."""


class AccountPlan(TradePlan):
    """The trades that an account's rule asks for."""

    is_due: bool
    fills: list[dict[str, Any]]
    """The entries that record these trades, at the prices used and the portfolio's fee."""
    has_fills: bool
    """Whether the ledger has fills that were planned on this bar."""


class Gap(Output):
    """`time_weighted` less `model`, in three parts."""

    fees: float
    """From paying other fees than the portfolio's."""
    slippage: float
    """From filling at other prices than the closes that were planned on."""
    rest: float
    """From lots, idle cash and missed runs."""


class AccountPerformance(Output):
    """What an account's money did from the close of `start` to that of `end`."""

    start: StampField | None
    end: StampField | None
    start_value: float
    end_value: float
    deposits: float
    """All that came in less all that went out: deposits, transfers and what is unexplained."""
    income: float
    fees: float
    time_weighted: float
    """The total return, whatever was deposited and when."""
    money_weighted: float | None
    """The yearly return on your money, as a spreadsheet's XIRR. null under four weeks, or if no single rate fits."""
    model: float | None
    """The portfolio's total return, under its own fee and the account's `order`, `every` and `band`."""
    benchmark: float | None
    """The total return of the `benchmark` that was asked for."""
    gap: Gap | None
    """`time_weighted` less `model`, as `fees`, `slippage` and the `rest`."""


class AccountHistoryRow(Output):
    """An account after one bar."""

    step: int
    date: StampField
    value: float
    deposits: float
    """All that has come in less all that has gone out, since the start of the window."""
    time_weighted: float
    """The total return since then."""
    model: float | None
    """What the same money would be worth, had it earned what the portfolio did."""
