"""An account in a file, whose orders are filled at once at the feed's latest closes."""

import math
import os
import uuid
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from houp.bot._bars import LARGEST_DIVIDEND, ROUNDING
from houp.bot._interfaces import Activity, ActivityKind, Broker, Order
from houp.bot._journal import exact, load, save
from houp.bot._vendors import LOG
from houp.core import Stamp, asset_key
from houp.errors import Conflict, InvalidRequest, Remedy, Unavailable
from houp.schemas import Trade
from houp.schemas.base import StampField

_KEPT_ORDERS = _KEPT_ACTIVITIES = 2000
_DUST = 1e-12  # of floats
_KEPT_BARS = 30  # how long after a split it may be put right


class _Mark(BaseModel):
    """A holding, and its latest closes as they were known then."""

    quantity: float
    closes: list[tuple[StampField, float]]
    held: list[float] = []  # from each of those closes to the next, if that was not `quantity`

    @property
    def held_after(self) -> dict[Stamp, float]:
        quantities = self.held + [self.quantity] * (len(self.closes) - len(self.held))
        return {stamp: quantity for (stamp, _), quantity in zip(self.closes, quantities, strict=True)}


class _PaperAccount(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, extra="forbid")

    cash: float
    holdings: dict[str, float] = {}
    bot: str | None = None  # the path from this file to the config that trades it
    marks: dict[str, _Mark] = {}
    orders: dict[str, float] = {}  # the quantity of each of the latest, by id
    id: str = Field(default_factory=lambda: uuid.uuid4().hex)
    as_of: StampField | None = None  # its latest bar
    known_cash: float | None = None  # as the bot left it. Any difference from `cash` is a person's deposit
    activities: list[Activity] = []  # the latest

    def note(self, day: Stamp, kind: ActivityKind, **fields: Any) -> None:
        self.activities.append(Activity(uuid.uuid4().hex, day, kind, **fields))


class PaperBroker(Broker):
    """Fills at the latest close, less the portfolio's `fee`. The file `account` is made with `cash` if it is missing.

    Like a real broker, it counts in decimals and gives no credit. Restated closes are paid out as a split or dividend.
    """

    def __init__(
        self,
        account: str = "account.json",
        cash: Annotated[float, Field(ge=0)] = 10_000,
        lot: Annotated[float, Field(gt=0)] = 1e-8,
    ) -> None:
        self._file, self._lot, self._fee = Path(account).expanduser().absolute(), lot, 0.0
        self._account = load(_PaperAccount, self._file) or _PaperAccount(cash=cash)  # always as it is saved
        self._marks: dict[str, _Mark] = {}  # also of what is not held
        self.identity, self.is_dry_run = self._account.id, False  # a dry run leaves the file as it is

    def belong_to(self, config: Path) -> None:
        """Refuse a second bot, which would reverse the trades of the first. A config that is gone has no claim."""
        owner = self._file.parent / (self._account.bot or config)
        if owner.exists() and not owner.samefile(config):
            raise Conflict(
                f"A paper account belongs to one bot, and {self._file.name} is that of {self._account.bot}.",
                remedies=[Remedy("account", f"{config.stem}.account.json", does="give this bot its own")],
            )
        self._account.bot = os.path.relpath(config, self._file.parent.resolve())

    @property
    def marked_since(self) -> Stamp | None:
        """The oldest bar whose restatement would still be paid out."""
        return min((mark.closes[0][0] for mark in self._account.marks.values()), default=None)

    @property
    def as_of(self) -> Stamp | None:
        """Its latest bar. An older file has that only in its marks."""
        return self._account.as_of or max((mark.closes[-1][0] for mark in self._account.marks.values()), default=None)

    def mark_to_market(self, closes: Mapping[str, Mapping[Stamp, float]], fee: float, bar: timedelta) -> None:
        """Take prices from each asset's adjusted closes, oldest first, and pay out what they restate."""
        account, self._fee = self._account.model_copy(update={"activities": list(self._account.activities)}), fee
        account.as_of = today = max(max(series) for series in closes.values())
        is_followed = account.known_cash is not None  # or else the file is new, or written by hand
        if account.known_cash is not None and account.cash != account.known_cash:
            account.note(today, "deposit", amount=float(exact(account.cash) - exact(account.known_cash)))
        spelt = {asset_key(asset): asset for asset in [*account.marks, *closes]}
        account.holdings = {spelt.get(asset_key(asset), asset): held for asset, held in account.holdings.items()}
        if len(account.holdings) < len(self._account.holdings):
            raise InvalidRequest(f"{self._file} names an asset twice, in different cases. Keep one.")
        self._marks = dict(account.marks)
        for asset, series in closes.items():
            mark, held = account.marks.get(asset), dict[Stamp, float]()
            moved = float(exact(account.holdings.get(asset, 0)) - exact(mark.quantity if mark else 0))
            if moved and is_followed:
                account.note(today, "transfer", asset=asset, quantity=moved, price=series[max(series)])
            if mark and not moved:  # a person who has changed the holding has seen to its past already
                held = self._pay_out(account, asset, mark, series, bar)
            quantity, latest = account.holdings.get(asset, 0), list(series.items())[-_KEPT_BARS:]
            since = max(held, default=latest[-1][0])
            before = [quantity if stamp >= since else held.get(stamp, 0) for stamp, _ in latest[:-1]]
            self._marks[asset] = _Mark(quantity=quantity, closes=latest, held=before)
        self._save(account)

    @property
    def value(self) -> float:
        holdings = self._account.holdings
        return self._account.cash + sum(holdings[asset] * price for asset, price in self.prices(list(holdings)).items())

    def account(self) -> tuple[float, Mapping[str, float]]:
        return self._account.cash, dict(self._account.holdings)

    def prices(self, assets: Sequence[str]) -> Mapping[str, float]:
        return {asset: self._marks[asset].closes[-1][1] for asset in assets if asset in self._marks}

    def rules(self, asset: str, price: float) -> tuple[float, float]:
        return self._lot, 0

    def place(self, trade: Trade) -> None:
        account, quantity = self._account, exact(trade.quantity if trade.side == "buy" else -trade.quantity)
        cost = quantity * exact(self._marks[trade.asset].closes[-1][1])
        cash = exact(account.cash) - cost - exact(self._fee) * abs(cost)
        held = exact(account.holdings.get(trade.asset, 0)) + quantity
        if held < 0 or (cash < 0 < quantity):
            raise InvalidRequest(f"The paper account cannot {trade.side} {trade.quantity:g} {trade.asset}.")
        holdings, orders = account.holdings | {trade.asset: float(held)}, account.orders | {trade.id: trade.quantity}
        try:
            self._save(account.model_copy(update={"cash": float(cash), "holdings": holdings, "orders": orders}))
        except Unavailable as error:
            raise InvalidRequest(error.detail) from None

    def find(self, trade: Trade) -> Order:
        """An order that is not in the file was never placed, so there is no doubt."""
        return Order(self._account.orders.get(trade.id, 0), is_open=False)

    def cancel(self, trade: Trade) -> None:
        """No order stays open."""

    def activities(self, since: date) -> list[Activity]:
        return self._account.activities

    def _pay_out(
        self, account: _PaperAccount, asset: str, mark: _Mark, series: Mapping[Stamp, float], bar: timedelta
    ) -> dict[Stamp, float]:
        """Give an account what each split and dividend owes it, for what it held on the eve.

        Say the closes were known as 100, 102 and 52, and are now 50, 51 and 52. The factors 2, 2 and 1 show a split
        after the second bar. Returns what was held after each bar, in today's shares.
        """
        known = [(stamp, close) for stamp, close in mark.closes if stamp in series]
        raw = [*(close / series[stamp] for stamp, close in known), 1, 1]
        # A split or a dividend restates all earlier closes, and a correction only one.
        factors = [*(median(raw[max(row - 1, 0) :][:3]) for row in range(len(known))), 1]
        more, paid, held, held_after, split = 0.0, 0.0, {}, mark.held_after, 1.0
        for (stamp, close), (factor, next_factor) in zip(known, pairwise(factors), strict=True):
            quantity, change = held_after[stamp] + more, factor / next_factor
            held[stamp] = quantity * factor
            if abs(change - 1) > ROUNDING:
                ratio = _split_in(change)
                more, paid = more + quantity * (ratio - 1), paid + quantity * close * (1 - ratio / change)
                split = ratio if stamp == known[-1][0] else 1.0
        if more or paid:
            lots = exact(math.floor(round(more / self._lot, 4))) * exact(self._lot)
            quantity = float(max(exact(mark.quantity) + lots, Decimal(0)))
            last, close = known[-1][0], series[known[-1][0]]
            paid += (mark.quantity + more - quantity) * close
            # The ledger gets the split if it is on time. A part of a lot is sold, and shares that come late are bought.
            day = next((stamp for stamp in series if stamp > last), last + bar)
            if split != 1:
                account.note(day, "split", asset=asset, ratio=split)
            if abs(bought := float(exact(quantity) - exact(mark.quantity) * exact(split))) > _DUST * quantity:
                account.note(day, "fill", asset=asset, quantity=bought, price=close)
            if abs(income := paid + bought * close) > _DUST * quantity * close:
                account.note(day, "income", asset=asset, amount=income)
            account.cash, account.holdings[asset] = account.cash + paid, quantity
            LOG.info("%s was restated, so %g of it became %g and %.2f in cash.", asset, mark.quantity, quantity, paid)
        return held

    def _save(self, account: _PaperAccount) -> None:
        """Only what is on the disk counts."""
        account.holdings = {asset: quantity for asset, quantity in account.holdings.items() if quantity}
        account.marks = {
            asset: mark.model_copy(update={"quantity": account.holdings.get(asset, 0.0)})
            for asset, mark in self._marks.items()
            if asset in account.holdings or any(mark.held)
        }
        account.orders = dict(list(account.orders.items())[-_KEPT_ORDERS:])
        account.activities, account.known_cash = account.activities[-_KEPT_ACTIVITIES:], account.cash
        if not self.is_dry_run:
            save(account, self._file)
        self._account = account


def _split_in(change: float) -> float:
    """The new shares for each old one, where the earlier closes were divided by `change`. The rest is a dividend.

    >>> _split_in(2.003), _split_in(0.1001), _split_in(1.02), _split_in(1.2)
    (2.0, 0.1, 1.0, 1.2)
    """
    size = max(change, 1 / change)
    ratio = Fraction(size).limit_denominator(5) if size > LARGEST_DIVIDEND else 1
    return float(ratio if change > 1 else 1 / ratio)
