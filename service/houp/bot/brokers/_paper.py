"""An account in a file, whose orders are filled at once at the feed's latest closes."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from statistics import median
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from houp.bot.brokers._broker import Broker, Order
from houp.bot.support import LOG, load, save
from houp.core import Stamp, asset_key
from houp.errors import InvalidRequest
from houp.schemas import Trade
from houp.schemas.base import StampField

_KEPT_ORDERS = 2000
_RESTATED = 1e-4  # a smaller change of a close is rounding


class _Mark(BaseModel):
    """A holding, and its last few closes as the feed gave them then."""

    quantity: float
    closes: list[tuple[StampField, float]]


class _Account(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, extra="forbid")

    cash: float
    holdings: dict[str, float] = {}
    marks: dict[str, _Mark] = {}
    orders: dict[str, float] = {}  # the quantity of each of the latest, by id


class PaperBroker(Broker):
    """Fills at the latest close, less the portfolio's `fee`. The file `account` is made with `cash` if it is missing.

    Like a real broker, it counts in decimals and gives no credit. Restated closes are paid out as a split or dividend.
    """

    def __init__(
        self,
        account: str = "account.json",
        cash: Annotated[float, Field(ge=0)] = 10_000,
        lot: Annotated[float, Field(gt=0)] = 1,
    ) -> None:
        self._file, self._lot, self._fee = Path(account).expanduser().absolute(), lot, 0.0
        self._account = load(_Account, self._file) or _Account(cash=cash)
        self._closes: dict[str, list[tuple[Stamp, float]]] = {}  # each asset's last three

    def follow(self, closes: Mapping[Stamp, Mapping[str, float]], fee: float) -> None:
        """Take prices from the feed's closes, oldest first, and pay out what it has restated."""
        account, self._fee = self._account, fee
        self._closes = {asset: mark.closes for asset, mark in account.marks.items()}
        for asset in {asset for row in closes.values() for asset in row}:
            self._closes[asset] = [(stamp, row[asset]) for stamp, row in closes.items() if asset in row][-3:]
        spelt = {asset_key(asset): asset for asset in self._closes}
        holdings = {spelt.get(asset_key(asset), asset): held for asset, held in account.holdings.items()}
        if len(holdings) < len(account.holdings):
            raise InvalidRequest(f"{self._file} names an asset twice, in different cases. Keep one.")
        account.holdings = holdings
        for asset, mark in account.marks.items():
            # A split or a dividend restates all earlier closes, and a correction only one.
            factors = [close / closes.get(stamp, {}).get(asset, close) for stamp, close in mark.closes]
            factor = median(factors + [1] * (3 - len(factors)))
            # A person who has changed the holding has seen to this already.
            if abs(factor - 1) > _RESTATED and holdings.get(asset) == mark.quantity:
                self._pay_out(asset, _exact(factor), _exact(mark.closes[-1][1] / factor))
        self._save()

    @property
    def value(self) -> float:
        holdings = self._account.holdings
        return self._account.cash + sum(holdings[asset] * price for asset, price in self.prices(list(holdings)).items())

    def account(self) -> tuple[float, Mapping[str, float]]:
        return self._account.cash, dict(self._account.holdings)

    def prices(self, assets: Sequence[str]) -> Mapping[str, float]:
        return {asset: self._closes[asset][-1][1] for asset in assets if asset in self._closes}

    def rules(self, asset: str, price: float) -> tuple[float, float]:
        return self._lot, 0

    def place(self, trade: Trade) -> None:
        account, quantity = self._account, _exact(trade.quantity if trade.side == "buy" else -trade.quantity)
        cost = quantity * _exact(self._closes[trade.asset][-1][1])
        cash = _exact(account.cash) - cost - _exact(self._fee) * abs(cost)
        held = _exact(account.holdings.get(trade.asset, 0)) + quantity
        if held < 0 or (cash < 0 < quantity):
            raise InvalidRequest(f"The paper account cannot {trade.side} {trade.quantity:g} {trade.asset}.")
        account.cash, account.holdings[trade.asset], account.orders[trade.id] = float(cash), float(held), trade.quantity
        self._save()

    def find(self, trade: Trade) -> Order | None:
        filled = self._account.orders.get(trade.id)
        return None if filled is None else Order(filled, is_open=False)

    def cancel(self, trade: Trade) -> None:
        """No order stays open."""

    def _pay_out(self, asset: str, factor: Decimal, close: Decimal) -> None:
        """A split or a dividend: the holding keeps its value, in more whole lots and the rest in cash."""
        held, lot = _exact(self._account.holdings[asset]), _exact(self._lot)
        quantity = held + math.floor(round(held * (factor - 1) / lot, 4)) * lot
        paid = (held * factor - quantity) * close
        self._account.cash = float(_exact(self._account.cash) + paid)
        self._account.holdings[asset] = float(quantity)
        LOG.info("The closes of %s were restated, so %s of it became %s and %.2f in cash.", asset, held, quantity, paid)

    def _save(self) -> None:
        account = self._account
        account.holdings = {asset: quantity for asset, quantity in account.holdings.items() if quantity}
        account.marks = {
            asset: _Mark(quantity=quantity, closes=self._closes[asset])
            for asset, quantity in account.holdings.items()
            if asset in self._closes
        }
        account.orders = dict(list(account.orders.items())[-_KEPT_ORDERS:])
        save(account, self._file)


def _exact(number: float) -> Decimal:
    return Decimal(str(number))
