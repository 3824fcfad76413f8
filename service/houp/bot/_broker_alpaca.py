"""An account for American stocks at Alpaca, through alpaca-py.

Most accounts there have margin, so a market order would borrow if the price has risen. A buy is therefore an amount of
money where shares can be split, and otherwise has a limit.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime
from functools import cached_property
from typing import Annotated, Any

from pydantic import Field

from houp.bot._feed_alpaca import AlpacaFeed
from houp.bot._interfaces import Activity, Broker, Order, SentTrade
from houp.bot._vendors import LOG, alpaca_client, extra, reason
from houp.core import first_moment, listed
from houp.errors import Forbidden, InvalidRequest

_ENDED = ("filled", "canceled", "expired", "rejected", "replaced", "done_for_day", "calculated")
_REFUSALS = (400, 401, 403, 404, 422)
_FRACTION = 1e-9
_LEAST_DOLLARS = 1.05  # its minimum of $1 is judged at the bid or the ask
_LIMIT_OVER_QUOTE = 1.005
_WIDEST_SPREAD = 1.02  # the ask over the bid, for their middle to count as a price
_MOST_LISTED, _PAGE = 500, 100  # of orders, and of activities
_DEPOSITS, _TRANSFERS, _SPLITS = ("CSD", "CSW", "JNLC", "ACATC"), ("JNLS", "ACATS"), ("SPLIT", "SSP")
_INCOME = ("DIV", "CGD", "INT", "FEE", "CFEE", "PTC", "WH")  # each is the start of several types, as of DIVNRA


class AlpacaBroker(Broker):
    """With `paper`, it is Alpaca's own paper account. No quote of over `max_age` seconds is traded on."""

    def __init__(
        self,
        paper: bool = True,
        max_age: Annotated[float, Field(gt=0)] = 900,
        url: str | None = None,
        data_url: str | None = None,
    ) -> None:
        self._trading = alpaca_client("trading.client", "TradingClient", url, paper=paper)
        self._data = alpaca_client("data.historical", "StockHistoricalDataClient", data_url or url)
        self._requests, self._data_requests = extra("alpaca", "alpaca.trading"), extra("alpaca", "alpaca.data")
        self._error, self._max_age = extra("alpaca", "alpaca.common").APIError, max_age
        self.identity = f"alpaca {self._trading._api_key}"
        self._data_url = data_url or url

    def account(self) -> tuple[float, Mapping[str, float]]:
        held = {position["symbol"]: float(position["qty"]) for position in self._trading.get_all_positions()}
        account = self._trading.get_account()
        if account.get("trading_blocked") or account.get("trade_suspended_by_user"):
            raise Forbidden("Alpaca has trading blocked or suspended for this account. See to it there.")
        return float(account["cash"]), held

    def prices(self, assets: Sequence[str]) -> Mapping[str, float]:
        """The latest trade, or else the middle of the bid and the ask. Free accounts see only one small exchange."""
        if not (traded := [asset for asset in assets if asset in self._is_fractionable]):
            return {}
        clock, requests = self._trading.get_clock(), self._data_requests

        def is_recent(tick: Mapping[str, str]) -> bool:
            age = datetime.fromisoformat(clock["timestamp"]) - datetime.fromisoformat(tick["t"])
            return not clock["is_open"] or age.total_seconds() <= self._max_age

        trades = self._data.get_stock_latest_trade(requests.StockLatestTradeRequest(symbol_or_symbols=traded))
        prices = {asset: trade["p"] for asset, trade in trades.items() if is_recent(trade)}
        if old := [asset for asset in traded if asset not in prices]:
            quotes = self._data.get_stock_latest_quote(requests.StockLatestQuoteRequest(symbol_or_symbols=old))
            for asset, quote in quotes.items():
                if is_recent(quote) and 0 < quote["bp"] <= quote["ap"] <= _WIDEST_SPREAD * quote["bp"]:
                    prices[asset] = (quote["bp"] + quote["ap"]) / 2
        if old := [asset for asset in old if asset not in prices]:
            LOG.warning("The latest price of %s is over %g s old (`max_age`).", listed(old), self._max_age)
        return prices

    def rules(self, asset: str, price: float) -> tuple[float, float]:
        return _FRACTION if self._is_fractionable[asset] else 1, _LEAST_DOLLARS

    def worst_cost(self, trade: SentTrade) -> float:
        return trade.notional * (1 if trade.lot == _FRACTION else _LIMIT_OVER_QUOTE)

    def next_open(self) -> datetime | None:
        clock = self._trading.get_clock()
        return None if clock["is_open"] else datetime.fromisoformat(clock["next_open"])

    def place(self, trade: SentTrade) -> str:
        order = {"symbol": trade.asset, "side": trade.side, "time_in_force": "day", "client_order_id": trade.id}
        if trade.side == "sell":
            request = self._requests.MarketOrderRequest(**order, qty=trade.quantity)
        elif trade.lot == _FRACTION:
            request = self._requests.MarketOrderRequest(**order, notional=_rounded_down(trade.notional))
        else:
            limit = _rounded_down(self.worst_cost(trade) / trade.quantity)
            request = self._requests.LimitOrderRequest(**order, qty=trade.quantity, limit_price=limit)
        try:
            return str(self._trading.submit_order(request)["id"])
        except self._error as error:
            raise InvalidRequest(reason(error)) if error.status_code in _REFUSALS else error from None

    def find(self, trade: SentTrade) -> Order | None:
        try:
            return _as_order(self._trading.get_order_by_client_id(trade.id))
        except self._error as error:
            if error.status_code != 404:
                raise
            return None

    def find_all(self, trades: Sequence[SentTrade]) -> list[Order | None]:
        latest = self._trading.get_orders(self._requests.GetOrdersRequest(status="all", limit=_MOST_LISTED))
        orders = {order["client_order_id"]: _as_order(order) for order in latest}
        return [orders.get(trade.id) or self.find(trade) for trade in trades]

    def cancel(self, trade: SentTrade) -> None:
        self._trading.cancel_order_by_id(trade.broker_id or self._trading.get_order_by_client_id(trade.id)["id"])

    def activities(self, since: date) -> Iterator[Activity]:
        """A split is listed as shares that go and come, so its ratio is taken from the corporate actions."""
        query = {"category": "non_trade_activity", "after": str(since), "direction": "asc", "page_size": _PAGE}
        rows = page = self._trading.get("/account/activities", query)
        while len(page) == _PAGE:
            rows = rows + (page := self._trading.get("/account/activities", query | {"page_token": page[-1]["id"]}))
        for row in (row for row in rows if row.get("status") != "canceled"):
            kind, day, asset = row["activity_type"], date.fromisoformat(row["date"][:10]), row.get("symbol") or None
            if kind in _DEPOSITS:
                yield Activity(row["id"], day, "deposit", float(row["net_amount"]))
            elif kind in _TRANSFERS:
                yield Activity(row["id"], day, "transfer", asset=asset, quantity=float(row["qty"]))
            elif kind.startswith(_INCOME):
                yield Activity(row["id"], day, "income", float(row["net_amount"]), asset)
        if split := sorted({row["symbol"] for row in rows if row["activity_type"] in _SPLITS}):
            for asset, ratios in AlpacaFeed(url=self._data_url).split_events(split, first_moment(since)).items():
                yield from (Activity(f"{asset} {day}", day, "split", asset=asset, ratio=ratios[day]) for day in ratios)

    @cached_property
    def _is_fractionable(self) -> dict[str, bool]:
        """For each stock that can be traded."""
        assets = self._trading.get_all_assets(self._requests.GetAssetsRequest(status="active"))
        return {asset["symbol"]: asset["fractionable"] for asset in assets if asset["tradable"]}


def _as_order(order: Any) -> Order:
    filled, price = float(order["filled_qty"] or 0), order.get("filled_avg_price")
    return Order(filled, order["status"] not in _ENDED, filled * float(price) if price else None)


def _rounded_down(dollars: float) -> float:
    """To what Alpaca takes: cents, or below a dollar hundredths of a cent.

    >>> _rounded_down(12.349), _rounded_down(0.123456), _rounded_down(1.15)
    (12.34, 0.1234, 1.15)
    """
    scale = 100 if dollars >= 1 else 10_000
    return math.floor(round(dollars * scale, 6)) / scale
