"""Eight crypto exchanges. Each lists every coin of the venue against USDT."""

import json
import re
import uuid
from datetime import UTC, datetime

from tests.bot.venues.venue import KEY, Refusal, Venue


def _seconds(milliseconds):
    return milliseconds and int(milliseconds) / 1000


class Binance(Venue):
    too_many = 429, {"code": -1003, "msg": "Too many requests"}
    no_funds = 400, {"code": -2010, "msg": "Account has insufficient balance for requested action."}
    unknown = 400, {"code": -2013, "msg": "Order does not exist."}

    def answer(self, method, path, query, headers):
        assert "signature" not in query or headers["X-MBX-APIKEY"].startswith(KEY)
        asset = query.get("symbol", "").removesuffix("USDT")
        match method, path.removeprefix("/api/v3/"):
            case (
                "GET",
                "/sapi/v1/capital/config/getall" | "/sapi/v1/margin/allPairs" | "/sapi/v1/margin/isolated/allPairs",
            ):
                return []
            case "GET", "/sapi/v1/capital/deposit/hisrec":
                return [
                    {"id": str(number), "amount": amount, "coin": coin, "status": 1, "insertTime": 1000 * at}
                    for number, at, coin, amount, _ in self.moved(True, _seconds(query["startTime"]))
                ]
            case "GET", "/sapi/v1/capital/withdraw/history":
                return [
                    {"id": str(number), "amount": amount - fee, "transactionFee": fee, "coin": coin, "status": 6}
                    | {"applyTime": f"{datetime.fromtimestamp(at, UTC):%F %T}"}
                    for number, at, coin, amount, fee in self.moved(False, _seconds(query["startTime"]))
                ]
            case "GET", "exchangeInfo":
                return {"symbols": list(map(self._market, self.quotes))}
            case "GET", "klines":
                rows = self.candles(asset, _seconds(query.get("startTime")))
                rows = rows[:100] if "startTime" in query else rows[-100:]
                return [[1000 * start, *[close] * 4, "1"] for start, close in rows]
            case "GET", "ticker/24hr":
                symbols = json.loads(query["symbols"]) if "symbols" in query else [f"{a}USDT" for a in self.quotes]
                return list(map(self._ticker, symbols))
            case "GET", "account":
                return {
                    "balances": [{"asset": c, "free": free, "locked": locked} for c, free, locked in self.balances()]
                }
            case "POST", "order":
                assert query["type"] == "MARKET"
                return self._order(self.place(query["newClientOrderId"], asset, query["side"], query["quantity"]))
            case "GET", "order":
                own_id = query.get("origClientOrderId")
                return self._order(self.one(self.unknown, client_id=own_id, number=query.get("orderId")))
            case "GET", "openOrders" | "allOrders" as which:
                return list(map(self._order, self.listed(asset=asset, is_open=which == "openOrders" or None)))
            case "DELETE", "order":
                return self._order(self.cancel(query["orderId"]))

    def _market(self, asset):
        filters = [
            {"filterType": "LOT_SIZE", "minQty": self.lot, "maxQty": "9000000000", "stepSize": self.lot},
            {"filterType": "MARKET_LOT_SIZE", "minQty": "0", "maxQty": self.largest, "stepSize": "0"},
            {"filterType": "PRICE_FILTER", "minPrice": "0.01", "maxPrice": "1000000", "tickSize": "0.01"},
            {"filterType": "NOTIONAL", "minNotional": "5", "maxNotional": "9000000"},
        ]
        kinds = {"status": "TRADING", "orderTypes": ["MARKET"], "permissions": ["SPOT"], "isSpotTradingAllowed": True}
        return {"symbol": f"{asset}USDT", "baseAsset": asset, "quoteAsset": "USDT", "filters": filters, **kinds}

    def _ticker(self, symbol):
        last, bid, ask = (self.price(symbol.removesuffix("USDT"), side) for side in (None, "sell", "buy"))
        return {"symbol": symbol, "lastPrice": last, "bidPrice": bid, "askPrice": ask, "bidQty": "1", "askQty": "1"}

    def _order(self, order):
        return {
            "symbol": f"{order.asset}USDT",
            "orderId": order.number,
            "clientOrderId": order.client_id,
            "origQty": order.quantity,
            "executedQty": order.filled,
            "cummulativeQuoteQty": order.cost,
            "status": {"open": "PARTIALLY_FILLED", "filled": "FILLED", "cancelled": "EXPIRED"}[order.status],
            "type": "MARKET",
            "side": order.side.upper(),
        }


class Bitget(Venue):
    """The `size` of a market buy is money."""

    too_many = 429, {"code": "429", "msg": "Too Many Requests"}
    no_funds = 400, {"code": "43012", "msg": "Insufficient balance", "data": None}

    def answer(self, method, path, query, headers):
        data = self._data(method, path.removeprefix("/api/"), query, query.get("symbol", "").removesuffix("USDT"))
        return None if data is None else {"code": "00000", "msg": "success", "data": data}

    def _data(self, method, path, query, asset):
        match method, path.removeprefix("v2/spot/"):
            case "GET", "v3/account/settings":
                raise Refusal(400, {"code": "40084", "msg": "You are in Classic Account mode"})
            case "GET", "public/coins" | "v2/margin/currencies" | "v3/market/instruments":
                return []
            case "GET", "wallet/deposit-records" | "wallet/withdrawal-records":
                return [
                    {"orderId": str(number), "coin": coin, "size": amount, "status": "success", "cTime": str(1000 * at)}
                    | ({"type": "deposit"} if "deposit" in path else {"type": "withdraw", "fee": -fee})
                    for number, at, coin, amount, fee in self.moved("deposit" in path, _seconds(query["startTime"]))
                ]
            case "GET", "public/symbols":
                sizes = {"minTradeAmount": "0", "maxTradeAmount": self.largest, "minTradeUSDT": "5", "status": "online"}
                digits = {"pricePrecision": "6", "quantityPrecision": "5", "quotePrecision": "6"}
                return [
                    {"symbol": f"{a}USDT", "baseCoin": a, "quoteCoin": "USDT"} | sizes | digits for a in self.quotes
                ]
            case "GET", "market/candles" | "market/history-candles":
                assert query["granularity"] == "1Dutc"
                rows = self.candles(asset, *(_seconds(query.get(end)) for end in ("startTime", "endTime")))
                return [
                    [str(1000 * start), *[close] * 4, "1", "1", "1"] for start, close in rows[-int(query["limit"]) :]
                ]
            case "GET", "market/tickers":
                sides = {"lastPr": None, "bidPr": "sell", "askPr": "buy"}
                return [{"symbol": f"{a}USDT"} | {n: self.price(a, s) for n, s in sides.items()} for a in self.quotes]
            case "GET", "account/assets":
                return [
                    {"coin": c, "available": free, "frozen": held, "locked": "0"} for c, free, held in self.balances()
                ]
            case "POST", "trade/place-order":
                size = {"money" if query["side"] == "buy" else "quantity": query["size"]}
                order = self.place(query["clientOid"], asset, query["side"], **size)
                return {"orderId": str(order.number), "clientOid": order.client_id}
            case "GET", "trade/orderInfo":
                return list(
                    map(self._order, self.listed(client_id=query.get("clientOid"), number=query.get("orderId")))
                )
            case "POST", "trade/cancel-order":
                return {"orderId": query["orderId"], "clientOid": self.cancel(query["orderId"]).client_id}

    def _order(self, order):
        return {
            "symbol": f"{order.asset}USDT",
            "orderId": str(order.number),
            "clientOid": order.client_id,
            "price": "0",
            "size": order.money or order.quantity,
            "orderType": "market",
            "side": order.side,
            "status": {"open": "partially_filled"}.get(order.status, order.status),
            "priceAvg": order.price,
            "baseVolume": order.filled,
            "quoteVolume": order.cost,
            "feeDetail": "",
        }


class Bybit(Venue):
    """A market buy is money unless `marketUnit` says otherwise. One that ends short is `PartiallyFilledCanceled`."""

    too_many = 200, {"retCode": 10006, "retMsg": "Too many visits!", "result": {}}
    no_funds = 200, {"retCode": 170131, "retMsg": "Insufficient balance.", "result": {}}

    def answer(self, method, path, query, headers):
        assert query.get("category", "spot") == "spot"
        result = self._result(method, path.removeprefix("/v5/"), query, query.get("symbol", "").removesuffix("USDT"))
        result = {"category": "spot", "list": result} if isinstance(result, list) else result
        return None if result is None else {"retCode": 0, "retMsg": "OK", "result": result, "time": 1672712468011}

    def _result(self, method, path, query, asset):
        match method, path:
            case "GET", "user/query-api" | "account/info" | "asset/coin/query-info":
                return {"unified": 0, "uta": 1, "unifiedMarginStatus": 5, "rows": []}
            case "GET", "market/instruments-info":
                sizes = {"basePrecision": self.lot, "quotePrecision": "0.00000001", "minOrderQty": self.lot}
                sizes |= {"maxOrderQty": self.largest, "minOrderAmt": "1", "maxOrderAmt": "9000000"}
                rest = {"status": "Trading", "lotSizeFilter": sizes, "priceFilter": {"tickSize": "0.01"}}
                return [{"symbol": f"{a}USDT", "baseCoin": a, "quoteCoin": "USDT"} | rest for a in self.quotes]
            case "GET", "market/kline":
                rows, count = self.candles(asset, _seconds(query.get("start"))), int(query["limit"])
                rows = rows[:count] if "start" in query else rows[-count:]
                return [[str(1000 * start), *[close] * 4, "1", "1"] for start, close in reversed(rows)]
            case "GET", "market/tickers":
                sides = {"lastPrice": None, "bid1Price": "sell", "ask1Price": "buy"}
                return [{"symbol": f"{a}USDT"} | {n: self.price(a, s) for n, s in sides.items()} for a in self.quotes]
            case "GET", "account/wallet-balance":
                coins = [
                    {"coin": coin, "walletBalance": free + locked, "locked": locked, "availableToWithdraw": ""}
                    for coin, free, locked in self.balances()
                ]
                return [{"accountType": "UNIFIED", "coin": coins}]
            case "POST", "order/create":
                unit = query.get("marketUnit", "quoteCoin" if query["side"] == "Buy" else "baseCoin")
                size = {"money" if unit == "quoteCoin" else "quantity": query["qty"]}
                order = self.place(query["orderLinkId"], asset, query["side"], **size)
                return {"orderId": str(order.number), "orderLinkId": order.client_id}
            case "GET", "order/realtime" | "order/history":
                # The first has only open orders, as after one of its restarts.
                ids = {"client_id": query.get("orderLinkId"), "number": query.get("orderId")}
                orders = map(self._order, self.listed(asset=asset, is_open=path == "order/realtime", **ids))
                return [order for order in orders if query.get("orderStatus") in (None, order["orderStatus"])][:20]
            case "POST", "order/cancel":
                return {"orderId": query["orderId"], "orderLinkId": self.cancel(query["orderId"]).client_id}

    def _order(self, order):
        statuses = {"open": "PartiallyFilled", "filled": "Filled", "cancelled": "PartiallyFilledCanceled"}
        return {
            "symbol": f"{order.asset}USDT",
            "orderType": "Market",
            "orderLinkId": order.client_id,
            "orderId": str(order.number),
            "avgPrice": order.price,
            "orderStatus": statuses["cancelled" if order.money and order.status == "filled" else order.status],
            "cumExecValue": order.cost,
            "cumExecQty": order.filled,
            "side": order.side.title(),
            "qty": order.money or order.quantity,
            "createdTime": str(int(1000 * order.at)),
        }


class Coinbase(Venue):
    """A market buy is money, which includes the fee. A page of candles covers a fixed time, and may be empty.

    Its older list of balances has short pages here.
    """

    takes_fee_in_coin = False
    too_many = 429, {"error": "rate_limit_exceeded"}
    no_funds = 200, {
        "success": False,
        "error_response": {"error": "INSUFFICIENT_FUND", "preview_failure_reason": "PREVIEW_INSUFFICIENT_FUND"},
    }  # fmt: skip
    unknown = 404, {"error": "unknown", "error_description": "order with this orderID was not found"}

    def answer(self, method, path, query, headers):
        asset = query.get("product_id", "").removesuffix("-USDT")
        match method, path.removeprefix("/api/v3/brokerage/").removeprefix("market/").split("/"):
            case "GET", ["", "v2", "currencies", *_]:
                return {"data": []}
            case "GET", ["", "v2", "exchange-rates"]:
                return {"data": {"currency": "USD", "rates": {}}}
            case "GET", ["", "v2", "accounts"]:
                wallets = [
                    {"type": "wallet", "balance": {"amount": free + locked, "currency": coin}}
                    for coin, free, locked in self.balances()
                ]
                return {"pagination": {"next_uri": "/v2/accounts?…" if wallets[3:] else None}, "data": wallets[:3]}
            case "GET", ["transaction_summary"]:
                return {"fee_tier": {"taker_fee_rate": "0.012", "maker_fee_rate": "0.006"}}
            case "GET", ["products"]:
                return {
                    "products": [] if query.get("product_type") == "FUTURE" else list(map(self._product, self.quotes))
                }
            case "GET", ["products", product, "candles"]:
                rows = self.candles(product.removesuffix("-USDT"), query["start"], query["end"])
                prices = ("low", "high", "open", "close", "volume")
                return {
                    "candles": [{"start": str(start)} | dict.fromkeys(prices, close) for start, close in rows[::-1]]
                }
            case "GET", ["accounts"]:
                accounts = [
                    {
                        "type": "ACCOUNT_TYPE_CRYPTO",
                        "available_balance": {"value": free, "currency": coin},
                        "hold": {"value": locked, "currency": coin},
                    }
                    for coin, free, locked in self.balances()
                ]
                return {"accounts": accounts, "has_next": False}
            case "POST", ["orders"]:
                size = query["order_configuration"]["market_market_ioc"]
                sizes = size.get("base_size"), size.get("quote_size")
                order = self._order(self.place(query["client_order_id"], asset, query["side"], *sizes))
                names = ("order_id", "product_id", "side", "client_order_id")
                return {"success": True, "success_response": {name: order[name] for name in names}}
            case "GET", ["orders", "historical", "batch"]:
                orders = map(self._order, self.listed(asset=asset))
                return {"orders": [order for order in orders if query.get("order_status") in (None, order["status"])]}
            case "GET", ["orders", "historical", number]:
                return {"order": self._order(self.one(self.unknown, number=number))}
            case "POST", ["orders", "batch_cancel"]:
                return {"results": [{"success": True, "order_id": str(self.cancel(*query["order_ids"]).number)}]}

    def _product(self, asset):
        sizes = {"base_increment": self.lot, "quote_increment": "0.01", "price_increment": "0.01"}
        sizes |= {"base_min_size": self.lot, "base_max_size": self.largest, "quote_min_size": "1"}
        names = {"product_id": f"{asset}-USDT", "base_currency_id": asset, "quote_currency_id": "USDT"}
        return names | sizes | {"price": self.price(asset), "product_type": "SPOT", "trading_disabled": False}

    def _order(self, order):
        size = {"quote_size": order.money} if order.money else {"base_size": order.quantity}
        return {
            "order_id": str(order.number),
            "product_id": f"{order.asset}-USDT",
            "order_configuration": {"market_market_ioc": size},
            "side": order.side.upper(),
            "client_order_id": order.client_id,
            "status": order.status.upper(),
            "filled_size": order.filled,
            "average_filled_price": order.price,
            "filled_value": order.cost,
            "total_fees": order.cost * self.fee,
            "order_type": "MARKET",
        }


class Gate(Venue):
    """The `amount` of a market buy is money. The client's id is `text`, and finds only an open order."""

    too_many = 429, {"label": "TOO_MANY_REQUESTS", "message": "Request Rate limit Exceeded"}
    no_funds = 400, {"label": "BALANCE_NOT_ENOUGH", "message": "Not enough balance"}
    unknown = 404, {"label": "ORDER_NOT_FOUND", "message": "Order not found"}

    def answer(self, method, path, query, headers):
        asset = query.get("currency_pair", "").removesuffix("_USDT")
        match method, path.removeprefix("/api/v4/").removeprefix("spot/").split("/"):
            case "GET", ["currencies"] | ["margin", "currency_pairs"] | ["margin", "uni", "currency_pairs"]:
                return []
            case "GET", ["account", "detail"]:
                return {"key": {"mode": 1}}
            case "GET", ["wallet", "deposits" | "withdrawals" as which]:
                return [
                    {"id": f"{which[0]}{number}", "timestamp": str(at), "amount": amount, "currency": coin}
                    | {"status": "DONE"}
                    | ({"fee": fee} if which == "withdrawals" else {})
                    for number, at, coin, amount, fee in self.moved(which == "deposits", query["from"])
                ]
            case "GET", ["currency_pairs"]:
                sizes = {"min_base_amount": self.lot, "min_quote_amount": "3", "market_order_max_stock": self.largest}
                rest = {
                    "quote": "USDT",
                    "amount_precision": 5,
                    "precision": 6,
                    "trade_status": "tradable",
                    "fee": "0.2",
                }
                return [{"id": f"{a}_USDT", "base": a} | sizes | rest for a in self.quotes]
            case "GET", ["candlesticks"]:
                rows = self.candles(asset, query.get("from"), query.get("to"))
                return [[str(start), "1", *[close] * 4, "1"] for start, close in rows]
            case "GET", ["tickers"]:
                sides = {"last": None, "highest_bid": "sell", "lowest_ask": "buy"}
                return [
                    {"currency_pair": f"{a}_USDT"} | {n: self.price(a, s) for n, s in sides.items()}
                    for a in self.quotes
                ]
            case "GET", ["accounts"]:
                return [{"currency": c, "available": free, "locked": locked} for c, free, locked in self.balances()]
            case "POST", ["orders"]:
                assert re.fullmatch(r"t-[\w.-]{1,28}", query["text"])
                size = {"money" if query["side"] == "buy" else "quantity": query["amount"]}
                return self._order(self.place(query["text"], asset, query["side"], **size))
            case "GET", ["open_orders"]:
                orders = list(map(self._order, self.listed(is_open=True)))
                return [{"currency_pair": each["currency_pair"], "total": 1, "orders": [each]} for each in orders]
            case "GET", ["orders"]:
                return list(map(self._order, self.listed(asset=asset, is_open=query["status"] == "open")))[:100]
            case "GET", ["orders", key]:
                wanted = {"client_id": key, "is_open": True} if key.startswith("t-") else {"number": key}
                return self._order(self.one(self.unknown, **wanted))
            case "DELETE", ["orders", number]:
                return self._order(self.cancel(number))

    def _order(self, order):
        amount = order.money or order.quantity
        return {
            "id": str(order.number),
            "text": order.client_id,
            "create_time_ms": int(1000 * order.at),
            "status": {"filled": "closed"}.get(order.status, order.status),
            "finish_as": {"cancelled": "depth_not_enough"}.get(order.status, order.status),
            "currency_pair": f"{order.asset}_USDT",
            "type": "market",
            "account": "spot",
            "side": order.side,
            "amount": amount,
            "price": "0",
            "time_in_force": "ioc",
            "left": amount - (order.cost if order.money else order.filled),
            "filled_amount": order.filled,
            "fill_price": order.cost,
            "filled_total": order.cost,
            "avg_deal_price": order.price,
        }


class Kraken(Venue):
    """Auto Earn moves most of each balance, and of the cash, to a name that ends in `.F`. That can still be traded."""

    takes_fee_in_coin = False
    too_many = 200, {"error": ["EAPI:Rate limit exceeded"]}
    no_funds = 200, {"error": ["EOrder:Insufficient funds"]}

    def answer(self, method, path, query, headers):
        result = self._result(path.split("/")[-1], query, query.get("pair", "").removesuffix("USDT"))
        return None if result is None else {"error": [], "result": result}

    def _result(self, call, query, asset):
        match call:
            case "Assets":
                coins = [f"{coin}{wallet}" for coin in [*self.quotes, "USDT"] for wallet in ("", ".S")]
                return {
                    coin: {"aclass": "currency", "altname": coin, "decimals": 8, "status": "enabled"} for coin in coins
                }
            case "DepositStatus" | "WithdrawStatus":
                return [
                    {"refid": f"R{number}", "asset": coin, "amount": amount - fee, "fee": fee, "time": at}
                    | {"status": "Success"}
                    for number, at, coin, amount, fee in self.moved(call == "DepositStatus", query["start"])
                ]
            case "AssetPairs":
                sizes = {
                    "pair_decimals": 5,
                    "lot_decimals": 5,
                    "ordermin": self.lot,
                    "costmin": "0.5",
                    "status": "online",
                }
                return {f"{a}USDT": {"altname": f"{a}USDT", "base": a, "quote": "USDT"} | sizes for a in self.quotes}
            case "OHLC":
                rows = [row for row in self.candles(asset)[-720:] if row[0] > int(query.get("since", 0))]
                return {query["pair"]: [[start, *[close] * 5, "1", 1] for start, close in rows]}
            case "Ticker":
                sides, assets = {"c": None, "b": "sell", "a": "buy"}, query["pair"].replace("USDT", "").split(",")
                return {f"{a}USDT": {n: [self.price(a, s), "1", "1"] for n, s in sides.items()} for a in assets}
            case "BalanceEx":
                return {
                    f"{coin}{wallet}": {"balance": amount, "hold_trade": "0"}
                    for coin, free, locked in self.balances()
                    for wallet, amount in {"": free / 8, ".F": free - free / 8, ".S": locked}.items()
                }
            case "AddOrder":
                order = self.place(str(uuid.UUID(query["cl_ord_id"])), asset, query["type"], query["volume"])
                return {"descr": {"order": self._order(order)["descr"]["order"]}, "txid": [str(order.number)]}
            case "QueryOrders":
                return {str(order.number): self._order(order) for order in self.listed(number=query["txid"])}
            case "OpenOrders" | "ClosedOrders":
                own_id = query.get("cl_ord_id") and str(uuid.UUID(query["cl_ord_id"]))
                orders = self.listed(is_open=call == "OpenOrders", client_id=own_id)[:50]
                return {call.removesuffix("Orders").lower(): {str(each.number): self._order(each) for each in orders}}
            case "CancelOrder":
                return self.cancel(query["txid"]) and {"count": 1}

    def _order(self, order):
        pair = f"{order.asset}USDT"
        words = f"{order.side} {order.quantity:f} {pair} @ market"
        return {
            "userref": None,
            "cl_ord_id": order.client_id,
            "status": {"filled": "closed", "cancelled": "canceled"}.get(order.status, order.status),
            "opentm": order.at,
            "descr": {"pair": pair, "type": order.side, "ordertype": "market", "price": "0", "order": words},
            "vol": order.quantity,
            "vol_exec": order.filled,
            "cost": order.cost,
            "fee": order.cost * self.fee,
            "price": order.price,
            "oflags": "fciq",
        }


class Kucoin(Venue):
    takes_fee_in_coin = False
    too_many = 429, {"code": "429000", "msg": "Too Many Requests"}
    no_funds = 200, {"code": "200004", "msg": "Balance insufficient!"}
    unknown = 200, {"code": "200000", "data": None}

    def answer(self, method, path, query, headers):
        data = self._data(method, path, query, query.get("symbol", "").removesuffix("-USDT"))
        return None if data is None else {"code": "200000", "data": data}

    def _data(self, method, path, query, asset):
        match method, path.split("/")[3:]:
            case "GET", ["currencies"] | ["isolated", "symbols"]:
                return []
            case "GET", ["margin", "symbols"] | ["v1", "account", "mode"] | ["v2", "account", "mode"]:
                return {"items": [], "selfAccountMode": "CLASSIC"}
            case "GET", ["hf", "accounts", "opened"]:
                return False
            case "GET", ["symbols"]:
                sizes = {"baseMinSize": self.lot, "baseMaxSize": self.largest, "baseIncrement": self.lot}
                sizes |= {"quoteMinSize": "0.1", "minFunds": "0.1", "priceIncrement": "0.01", "enableTrading": True}
                return [
                    {"symbol": f"{a}-USDT", "baseCurrency": a, "quoteCurrency": "USDT"} | sizes for a in self.quotes
                ]
            case "GET", ["market", "candles"]:
                rows = self.candles(asset, query.get("startAt"), query["endAt"])
                return [[str(start), *[close] * 4, "1", "1"] for start, close in reversed(rows)]
            case "GET", ["market", "allTickers"]:
                sides = {"last": None, "buy": "sell", "sell": "buy"}
                rows = [{"symbol": f"{a}-USDT"} | {n: self.price(a, s) for n, s in sides.items()} for a in self.quotes]
                return {"time": 1602832092060, "ticker": rows}
            case "GET", ["accounts"]:
                return [
                    {"currency": coin, "type": "trade", "balance": free + locked, "available": free, "holds": locked}
                    for coin, free, locked in self.balances()
                ]
            case "POST", ["orders"]:
                return {"orderId": str(self.place(query["clientOid"], asset, query["side"], query["size"]).number)}
            case "GET", ["orders", number]:
                return self._order(self.one((404, {"code": "400100", "msg": "order not exist."}), number=number))
            case "GET", ["order", "client-order", client_id]:
                return self._order(self.one(self.unknown, client_id=client_id))
            case "DELETE", ["orders", number]:
                return self.cancel(number) and {"cancelledOrderIds": [number]}

    def _order(self, order):
        return {
            "id": str(order.number),
            "symbol": f"{order.asset}-USDT",
            "type": "market",
            "side": order.side,
            "price": "0",
            "size": order.quantity,
            "funds": "0",
            "dealFunds": order.cost,
            "dealSize": order.filled,
            "fee": order.cost * self.fee,
            "feeCurrency": "USDT",
            "stop": "",
            "stopTriggered": False,
            "clientOid": order.client_id,
            "isActive": order.status == "open",
            "cancelExist": order.status == "cancelled",
            "tradeType": "TRADE",
        }


class Okx(Venue):
    too_many = 429, {"code": "50011", "msg": "Too Many Requests"}
    no_funds = 200, {"code": "1", "msg": "", "data": [{"ordId": "", "sCode": "51008", "sMsg": "Insufficient balance"}]}
    unknown = 200, {"code": "51603", "msg": "Order does not exist", "data": []}

    def answer(self, method, path, query, headers):
        data = self._data(method, path.removeprefix("/api/v5/"), query, query.get("instId", "").removesuffix("-USDT"))
        return None if data is None else {"code": "0", "msg": "", "data": data}

    def _data(self, method, path, query, asset):
        match method, path:
            case "GET", "asset/currencies":
                return []
            case "GET", "public/instruments":
                sizes = {"lotSz": self.lot, "minSz": self.lot, "tickSz": "0.01", "maxLmtSz": self.largest}
                rest = {"quoteCcy": "USDT", "instType": "SPOT", "state": "live", "settleCcy": "", "maxMktSz": "9000000"}
                return [{"instId": f"{a}-USDT", "baseCcy": a} | sizes | rest for a in self.quotes]
            case "GET", "market/candles" | "market/history-candles":
                assert query["bar"] == "1Dutc"
                last = _seconds(query.get("after"))
                rows = self.candles(asset, _seconds(query.get("before")), last and last - 0.001)[-int(query["limit"]) :]
                return [[str(1000 * start), *[close] * 4, "1", "1", "1", "1"] for start, close in reversed(rows)]
            case "GET", "market/tickers":
                sides = {"last": None, "bidPx": "sell", "askPx": "buy"}
                return [
                    {"instId": f"{a}-USDT", "instType": "SPOT"} | {n: self.price(a, s) for n, s in sides.items()}
                    for a in self.quotes
                ]
            case "GET", "account/balance":
                details = [
                    {"ccy": coin, "eq": free + locked, "availEq": "", "availBal": free, "frozenBal": locked}
                    for coin, free, locked in self.balances()
                ]
                return [{"details": details}]
            case "POST", "trade/order" | "trade/batch-orders":
                assert (query["tdMode"], query["tgtCcy"], len(query["clOrdId"])) == ("cash", "base_ccy", 32)
                order = self.place(query["clOrdId"], asset, query["side"], query["sz"])
                return [{"ordId": str(order.number), "clOrdId": order.client_id, "sCode": "0"}]
            case "GET", "trade/order":
                return [self._order(self.one(self.unknown, client_id=query.get("clOrdId"), number=query.get("ordId")))]
            case "POST", "trade/cancel-order":
                return [{"ordId": query["ordId"], "clOrdId": self.cancel(query["ordId"]).client_id, "sCode": "0"}]

    def _order(self, order):
        return {
            "instId": f"{order.asset}-USDT",
            "instType": "SPOT",
            "ordId": str(order.number),
            "clOrdId": order.client_id,
            "ordType": "market",
            "tgtCcy": "base_ccy",
            "side": order.side,
            "state": {"open": "partially_filled", "cancelled": "canceled"}.get(order.status, order.status),
            "sz": order.quantity,
            "accFillSz": order.filled,
            "avgPx": order.price,
            "fee": -self.fee * (order.filled if order.side == "buy" else order.cost),
            "feeCcy": order.asset if order.side == "buy" else "USDT",
        }
