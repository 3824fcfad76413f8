"""A spot account on a crypto exchange, through ccxt."""

from collections.abc import Mapping, Sequence
from typing import Any

from houp.bot.brokers._broker import Broker, Order
from houp.bot.support import ccxt_exchange, extra
from houp.errors import InvalidRequest
from houp.schemas import Trade

# Others may ignore the client's id in a look-up. Kraken then says that there is no such order, even if there is.
_FINDS_BY_CLIENT_ID = ("binance", "binanceus")
_LISTS = ("fetchOpenOrders", "fetchClosedOrders", "fetchCanceledOrders")
_FINEST_LOT = 1e-8


class CcxtBroker(Broker):
    """The cash is `quote`, and each asset is a coin with a spot market against it."""

    def __init__(
        self,
        exchange: str,
        quote: str,
        sandbox: bool = False,
        url: str | None = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        self._ccxt = extra("ccxt")
        self._exchange = ccxt_exchange(exchange, url, options or {}, sandbox=sandbox, keys=True)
        self._quote = quote
        if not all(map(self._exchange.has.get, _LISTS[:2])):
            raise InvalidRequest(f"The bot looks up each order, but ccxt cannot list those of {exchange}. Use another.")

    def account(self) -> tuple[float, Mapping[str, float]]:
        balance = self._exchange.fetch_balance()
        held = {coin: total for coin, total in balance["total"].items() if total and coin != self._quote}
        return balance["free"].get(self._quote) or 0, held

    def prices(self, assets: Sequence[str]) -> Mapping[str, float]:
        markets = self._exchange.load_markets()
        traded = [
            asset for asset in assets if markets.get(self._symbol(asset), {"active": False})["active"] is not False
        ]
        return {asset: self._exchange.fetch_ticker(self._symbol(asset))["last"] for asset in traded}

    def rules(self, asset: str, price: float) -> tuple[float, float]:
        market = self._exchange.market(self._symbol(asset))
        lot, limits = market["precision"]["amount"], market["limits"]
        if lot is not None and self._exchange.precisionMode == self._ccxt.DECIMAL_PLACES:
            lot = float(f"1e{-int(lot)}")
        elif self._exchange.precisionMode != self._ccxt.TICK_SIZE:
            lot = None
        return lot or _FINEST_LOT, max(limits["cost"]["min"] or 0, (limits["amount"]["min"] or 0) * price)

    def place(self, trade: Trade) -> None:
        # Some exchanges take a market buy as an amount of money, which ccxt works out from a price.
        options = self._exchange.options
        says_so = "createMarketBuyOrderRequiresPrice" in {*options, *options.get("createOrder", {})}
        needs_price = says_so or self._exchange.id in ("btse", "cryptocom")
        price = trade.notional / trade.quantity if needs_price and trade.side == "buy" else None
        symbol, own_id = self._symbol(trade.asset), {"clientOrderId": trade.id}
        self._exchange.create_order(symbol, "market", trade.side, trade.quantity, price, own_id)

    def find(self, trade: Trade) -> Order | None:
        order = self._order(trade)
        if order is None:
            return None
        is_open = order["status"] not in ("closed", "canceled", "expired", "rejected")
        return Order(order["filled"] or 0, is_open)

    def cancel(self, trade: Trade) -> None:
        if order := self._order(trade):
            self._exchange.cancel_order(order["id"], self._symbol(trade.asset))

    def _order(self, trade: Trade) -> Any:
        symbol = self._symbol(trade.asset)
        if self._exchange.id in _FINDS_BY_CLIENT_ID:
            try:
                return self._exchange.fetch_order_with_client_order_id(trade.id, symbol)
            except self._ccxt.OrderNotFound:
                return None
        # Open orders come first, so that one that closes meanwhile is still seen.
        orders = (
            order for name in _LISTS if self._exchange.has.get(name) for order in getattr(self._exchange, name)(symbol)
        )
        return next((order for order in orders if (order["clientOrderId"] or "").replace("-", "") == trade.id), None)

    def _symbol(self, asset: str) -> str:
        return f"{asset}/{self._quote}"
