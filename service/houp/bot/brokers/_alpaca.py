"""An account for American stocks at Alpaca, through alpaca-py."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from functools import cache
from typing import Any

from houp.bot.brokers._broker import Broker, Order
from houp.bot.support import alpaca_client, extra
from houp.schemas import Trade

_ENDED = ("filled", "canceled", "expired", "rejected", "replaced", "done_for_day")
_FRACTION = 1e-9
_LEAST_DOLLARS = 1


class AlpacaBroker(Broker):
    """With `paper`, it is Alpaca's own paper account, which has keys of its own."""

    def __init__(self, paper: bool = True, url: str | None = None, data_url: str | None = None) -> None:
        self._trading = alpaca_client("trading.client", "TradingClient", url, paper=paper)
        self._data = alpaca_client("data.historical", "StockHistoricalDataClient", data_url or url)
        self._asset = cache(lambda symbol: _unless_unknown(self._trading.get_asset, symbol) or {"tradable": False})

    def account(self) -> tuple[float, Mapping[str, float]]:
        held = {position["symbol"]: float(position["qty"]) for position in self._trading.get_all_positions()}
        return float(self._trading.get_account()["cash"]), held

    def prices(self, assets: Sequence[str]) -> Mapping[str, float]:
        if not (traded := [asset for asset in assets if self._asset(asset)["tradable"]]):
            return {}
        request = extra("alpaca", "alpaca.data").StockLatestTradeRequest(symbol_or_symbols=traded)
        return {asset: trade["p"] for asset, trade in self._data.get_stock_latest_trade(request).items()}

    def rules(self, asset: str, price: float) -> tuple[float, float]:
        return _FRACTION if self._asset(asset)["fractionable"] else 1, _LEAST_DOLLARS

    def next_open(self) -> datetime | None:
        clock = self._trading.get_clock()
        return None if clock["is_open"] else datetime.fromisoformat(clock["next_open"])

    def place(self, trade: Trade) -> None:
        request = extra("alpaca", "alpaca.trading").MarketOrderRequest(
            symbol=trade.asset, qty=trade.quantity, side=trade.side, time_in_force="day", client_order_id=trade.id
        )
        self._trading.submit_order(request)

    def find(self, trade: Trade) -> Order | None:
        order = _unless_unknown(self._trading.get_order_by_client_id, trade.id)
        return None if order is None else Order(float(order["filled_qty"] or 0), order["status"] not in _ENDED)

    def cancel(self, trade: Trade) -> None:
        self._trading.cancel_order_by_id(self._trading.get_order_by_client_id(trade.id)["id"])


def _unless_unknown(get: Callable[[str], Any], key: str) -> Any:
    try:
        return get(key)
    except extra("alpaca", "alpaca.common").APIError as error:
        if error.status_code != 404:
            raise
        return None
