"""A spot account on a crypto exchange, through ccxt, and what is particular to each exchange that is supported."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

from houp.bot._interfaces import Activity, Broker, Order, SentTrade
from houp.bot._vendors import RateLimited, ccxt_exchange, extra, reason
from houp.core import first_moment
from houp.errors import InvalidRequest


@dataclass(frozen=True)
class _Quirks:
    id_field: str = "clientOrderId"  # the parameter that takes the client's id to the wire
    id_length: int = 32
    # An order whose reply was lost is fetched by the client's id. If that is not to be trusted, these lists are read,
    # open orders first, so that one that closes meanwhile is still seen.
    lists: tuple[str, ...] = ()
    id_filter: str | None = None  # the parameter that narrows those lists to one client's id
    buys_by_money: bool = False  # a market buy is an amount of money, which ccxt works out from a price
    wallets: str | None = None  # matches a balance that is a `coin` under another name, and `locked` if not for sale
    largest_field: str = ""  # has the largest market order, in a market's `info`
    fee_coin: str | None = None
    lists_deposits: bool = False  # those that it lists go to the wallet that trades, and not to one for funding


_OPEN, _CLOSED = "fetchOpenOrders", "fetchClosedOrders"
_EXCHANGES = {
    "binance": _Quirks(wallets=r"(?P<locked>LD)(?P<coin>.+)", fee_coin="BNB", lists_deposits=True),  # LD: Simple Earn
    "bitget": _Quirks(buys_by_money=True, fee_coin="BGB", lists_deposits=True),
    "bybit": _Quirks(lists=(_OPEN, "fetchCanceledAndClosedOrders"), id_filter="orderLinkId", fee_coin="MNT"),
    "coinbase": _Quirks(id_field="client_order_id", lists=("fetchOrders",), buys_by_money=True),
    "gate": _Quirks(
        id_length=28,
        lists=(_OPEN, _CLOSED),
        buys_by_money=True,
        largest_field="market_order_max_stock",
        fee_coin="GT",
        lists_deposits=True,
    ),
    "kraken": _Quirks(  # SOL.F earns rewards and can be sold, and SOL.S is staked
        lists=(_OPEN, _CLOSED),
        id_filter="clientOrderId",
        wallets=r"(?P<coin>.+)\.(F|(?P<locked>[A-Z]+))",
        lists_deposits=True,
    ),
    "kucoin": _Quirks(fee_coin="KCS"),
    "okx": _Quirks(),
}
_ENDED = ("closed", "canceled", "cancelled", "expired", "rejected")
_REFUSALS = ("AuthenticationError", "BadRequest", "InsufficientFunds", "InvalidOrder", "NotSupported")
_FINEST_LOT = 1e-8
_MARGIN = 1.02  # within its bounds on an order, which an exchange judges at a price of its own


class CcxtBroker(Broker):
    """The cash is `quote`, and each asset is a coin with a spot market against it."""

    def __init__(
        self,
        exchange: str,
        quote: str,
        sandbox: bool = False,
        untested: bool = False,
        url: str | None = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        self._ccxt = extra("ccxt")
        self._exchange = ccxt_exchange(exchange, url, options or {}, sandbox=sandbox, keys=True)
        self._quote, self._quirks = quote, _EXCHANGES.get(exchange) or _guessed_quirks(self._exchange)
        self._locked = defaultdict[str, float](float)  # as of the latest `account`
        self.identity, self.fee_coin = f"{exchange} {quote} {self._exchange.apiKey}", self._quirks.fee_coin
        self.is_tested, self.has_free_gifts = exchange in _EXCHANGES or untested, sandbox

    def account(self) -> tuple[float, Mapping[str, float]]:
        """Coins that are locked or staked count as held, or they would be bought again."""
        coins = {market[side] for market in self._exchange.load_markets().values() for side in ("base", "quote")}
        balance, held, locked = (
            self._exchange.fetch_balance(),
            defaultdict[str, float](float),
            defaultdict[str, float](float),
        )
        if self._exchange.id == "coinbase" and balance["info"].get("pagination", {}).get("next_uri"):
            balance = self._exchange.fetch_balance({"v3": True})  # ccxt reads every page only of this version
        for name, total in balance["total"].items():
            coin, free = name, balance["free"].get(name)
            wallet = self._quirks.wallets and name not in coins and re.fullmatch(self._quirks.wallets, name)
            if wallet and wallet["coin"] in coins:
                coin, free = wallet["coin"], 0 if wallet["locked"] else free
            held[coin] += total or 0
            locked[coin] += 0 if free is None else max((total or 0) - free, 0)
        self._locked = locked
        return held.pop(self._quote, 0) - locked[self._quote], held

    def prices(self, assets: Sequence[str]) -> Mapping[str, float]:
        """The middle of the bid and the ask, since the last trade of a quiet market may be old."""
        markets = self._exchange.load_markets()
        names = {self._symbol(asset): asset for asset in assets}
        traded = [symbol for symbol in names if markets.get(symbol, {"active": False})["active"] is not False]
        # Some exchanges take only 100 symbols.
        tickers = self._exchange.fetch_tickers(traded if len(traded) <= 100 else None) if traded else {}
        return {
            names[symbol]: (ticker["bid"] + ticker["ask"]) / 2 if ticker["bid"] and ticker["ask"] else ticker["last"]
            for symbol in traded
            if (ticker := tickers.get(symbol))
        }

    def rules(self, asset: str, price: float) -> tuple[float, float]:
        market = self._exchange.market(self._symbol(asset))
        lot, limits = market["precision"]["amount"], market["limits"]
        if lot is not None and self._exchange.precisionMode == self._ccxt.DECIMAL_PLACES:
            lot = float(f"1e{-int(lot)}")
        elif self._exchange.precisionMode != self._ccxt.TICK_SIZE:
            lot = None
        least = max(limits["cost"]["min"] or 0, (limits["amount"]["min"] or 0) * price)
        return lot or _FINEST_LOT, _MARGIN * least

    def largest_order(self, asset: str, price: float) -> float:
        market = self._exchange.market(self._symbol(asset))
        most = {kind: (market["limits"].get(kind) or {}).get("max") or 0 for kind in ("amount", "market", "cost")}
        own = float(market["info"].get(self._quirks.largest_field) or 0)
        return float(min(filter(None, [most["amount"], most["market"], most["cost"] / price, own, math.inf]))) / _MARGIN

    def place(self, trade: SentTrade) -> str | None:
        is_by_money = self._quirks.buys_by_money and trade.side == "buy"
        price = trade.notional / trade.quantity if is_by_money else None
        symbol, own_id = self._symbol(trade.asset), {self._quirks.id_field: self._client_id(trade)}
        try:
            order = self._exchange.create_order(symbol, "market", trade.side, trade.quantity, price, own_id)
        except (self._ccxt.RateLimitExceeded, self._ccxt.DDoSProtection):  # some say so in the body of a 200
            raise RateLimited from None
        except tuple(getattr(self._ccxt, name) for name in _REFUSALS) as error:
            locked = self._locked[trade.asset] if trade.side == "sell" else 0
            cause = f"{locked:g} {trade.asset} is locked in orders or staked. " if locked else ""
            raise InvalidRequest(cause + reason(error)) from None
        return str(order["id"]) if order["id"] else None

    def find(self, trade: SentTrade) -> Order | None:
        if (order := self._order(trade)) is None:
            return None
        # ccxt passes on some of Gate's reasons for an end as the status.
        has_ended = order["status"] in _ENDED or order["info"].get("status") in _ENDED
        filled = order["filled"] or 0
        cost = order["average"] and filled * order["average"]  # Gate's `cost` is as asked
        fees = [float(fee["cost"]) for fee in order["fees"] if fee["cost"] and fee.get("currency") == self._quote]
        return Order(filled, not has_ended, cost, sum(fees) if fees else None)

    def cancel(self, trade: SentTrade) -> None:
        if order := self._order(trade):
            self._exchange.cancel_order(order["id"], self._symbol(trade.asset))

    def activities(self, since: date) -> Iterator[Activity]:
        lists = {1: self._exchange.fetch_deposits, -1: self._exchange.fetch_withdrawals}
        for sign, fetch in lists.items() if self._quirks.lists_deposits and not self.has_free_gifts else ():
            moves = []
            with suppress(self._ccxt.AuthenticationError):  # a key may be for trading only
                moves = fetch(since=int(1000 * first_moment(since).timestamp()))
            for move in (move for move in moves if move["status"] == "ok"):
                key, at = f"{sign} {move['id'] or move['txid']}", datetime.fromtimestamp(move["timestamp"] / 1000, UTC)
                amount = move["amount"] if sign > 0 else -move["amount"] - ((move["fee"] or {}).get("cost") or 0)
                if move["currency"] == self._quote:
                    yield Activity(key, at, "deposit", amount)
                else:
                    yield Activity(key, at, "transfer", asset=move["currency"], quantity=amount)

    def _order(self, trade: SentTrade) -> Any:
        exchange, quirks, symbol, own_id = (
            self._exchange,
            self._quirks,
            self._symbol(trade.asset),
            self._client_id(trade),
        )
        order = None
        with suppress(self._ccxt.OrderNotFound):
            if trade.broker_id and exchange.has.get("fetchOrder"):
                order = exchange.fetch_order(trade.broker_id, symbol)
            elif not quirks.lists:
                order = exchange.fetch_order_with_client_order_id(own_id, symbol)
        if order and order["id"]:  # KuCoin answers with an empty one
            return order
        only_this = {quirks.id_filter: own_id} if quirks.id_filter else {}
        orders = (each for name in quirks.lists for each in getattr(exchange, name)(symbol, params=only_this))
        # Gate puts `t-` before the id, and Kraken writes it with dashes.
        return next((each for each in orders if (each["clientOrderId"] or "").replace("-", "").endswith(own_id)), None)

    def _client_id(self, trade: SentTrade) -> str:
        return trade.id[: self._quirks.id_length]

    def _symbol(self, asset: str) -> str:
        return f"{asset}/{self._quote}"


def _guessed_quirks(exchange: Any) -> _Quirks:
    if not (exchange.has.get(_OPEN) and exchange.has.get(_CLOSED)):
        raise InvalidRequest(f"The bot looks up each order, but ccxt cannot list those of {exchange.id}. Use another.")
    lists = tuple(filter(exchange.has.get, (_OPEN, _CLOSED, "fetchCanceledOrders")))
    options = exchange.options | exchange.options.get("createOrder", {})
    is_by_money = options.get("createMarketBuyOrderRequiresPrice") or exchange.id in ("btse", "cryptocom")
    return _Quirks(lists=lists, buys_by_money=bool(is_by_money))
