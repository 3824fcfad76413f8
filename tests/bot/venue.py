"""A simulated market and account, and stand-ins for Binance and Alpaca that serve them on loopback."""

import json
import re
import threading
import uuid
from collections import deque
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from time import monotonic
from urllib.parse import parse_qsl, urlsplit
from zoneinfo import ZoneInfo

KEY, SECRET = "public-key-123", "secret-key-456"
ENVIRONMENT = {"CCXT_API_KEY": KEY, "CCXT_SECRET": SECRET, "APCA_API_KEY_ID": KEY, "APCA_API_SECRET_KEY": SECRET}


class Refusal(Exception):
    """Its arguments are a status and a body."""


@dataclass
class Placed:
    client_id: str
    asset: str
    side: str
    quantity: Decimal
    filled: Decimal
    status: str  # open, filled or cancelled


class Venue(ThreadingHTTPServer):
    """Each of `mishaps` meets one order: "part" and "rest" fill half and then end or stay open, "504" loses the
    answer, and "429" refuses it. `on_request(is_done)` is called before and after each request is carried out.
    """

    daemon_threads = True

    def __init__(self, cash, fee=0):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.closes, self.quotes = {}, {}  # adjusted, by day; and as they trade now
        self.cash, self.holdings, self.fee = Decimal(cash), {}, Decimal(str(fee))
        self.orders, self.mishaps, self.limited_reads, self.is_open = [], deque(), 0, True
        self.lag, self._states = 0, []  # the seconds for which the account is reported as before an order
        self.on_request = lambda is_done: None
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, request, client_address):
        """A bot that is killed leaves broken connections."""

    def publish(self, day, closes):
        self.closes[day] = dict(closes)
        self.quotes |= closes

    def restate(self, asset, factor):
        for closes in self.closes.values():
            if asset in closes:
                closes[asset] *= factor

    @property
    def value(self):
        return float(self.cash) + sum(float(held) * self.quotes[asset] for asset, held in self.holdings.items() if held)

    def weights(self, assets):
        return {asset: float(self.holdings.get(asset, 0)) * self.quotes[asset] / self.value for asset in assets}

    def place(self, client_id, asset, side, quantity):
        """Like Binance, it takes an id again. A buy pays its fee in what is bought."""
        mishap = self.mishaps.popleft() if self.mishaps else None
        price = Decimal(str(self.quotes[asset]))
        if mishap == "429":
            raise Refusal(429, {"code": -1003, "msg": "Too many requests", "message": "Too many requests"})
        if quantity * price > self.cash if side == "buy" else quantity > self.holdings.get(asset, 0):
            raise Refusal(400, {"code": -2010, "msg": "Account has insufficient balance", "message": "insufficient"})
        self._states.append((monotonic(), self.cash, dict(self.holdings)))
        filled = (quantity / 2).quantize(quantity) if mishap in ("part", "rest") else quantity
        self.holdings[asset] = self.holdings.get(asset, 0) + (filled * (1 - self.fee) if side == "buy" else -filled)
        self.cash += -filled * price if side == "buy" else filled * price * (1 - self.fee)
        status = {"part": "cancelled", "rest": "open"}.get(mishap, "filled")
        self.orders.append(order := Placed(client_id, asset, side, quantity, filled, status))
        if mishap == "504":
            raise Refusal(504, {"message": "Gateway timeout"})
        return order

    def reported(self):
        lagging = (state for moment, *state in self._states[-10:] if monotonic() - moment < self.lag)
        return next(lagging, (self.cash, self.holdings))

    def find(self, client_id):
        return next((order for order in reversed(self.orders) if order.client_id == client_id), None)

    def _bars(self, asset):
        return [(day, closes[asset]) for day, closes in sorted(self.closes.items()) if asset in closes]


class Binance(Venue):
    has_windows = False  # as on some exchanges, a page of candles covers a fixed time, and may be empty

    def answer(self, method, path, query, headers):
        if "signature" in query:
            assert headers["X-MBX-APIKEY"] == KEY
        asset = query.get("symbol", "").removesuffix("USDT")
        match method, path.removeprefix("/api/v3/"):
            case "GET", "exchangeInfo":
                return {"symbols": list(map(self._market, self.quotes))}
            case "GET", "klines":
                starts = [
                    (int(datetime.combine(day, time(), UTC).timestamp() * 1000), c) for day, c in self._bars(asset)
                ]
                first = int(query.get("startTime", starts[-1][0] if starts else 0))
                return [
                    [start, *[str(c)] * 4, "1"]
                    for start, c in starts
                    if start >= first and (not self.has_windows or start < first + 100 * 86_400_000)
                ][:100]
            case "GET", "ticker/24hr":
                return {"symbol": query["symbol"], "lastPrice": str(self.quotes[asset])}
            case "GET", "account":
                held = self.reported()[1] | {"USDT": self.reported()[0]}
                return {
                    "balances": [{"asset": coin, "free": f"{free:f}", "locked": "0"} for coin, free in held.items()]
                }
            case "POST", "order":
                assert re.fullmatch(r"\d+(\.\d{1,5})?", query["quantity"]), query
                quantity = Decimal(query["quantity"])
                return self._order(self.place(query["newClientOrderId"], asset, query["side"].lower(), quantity))
            case "GET", "order":
                if order := self.find(query["origClientOrderId"]):
                    return self._order(order)
                raise Refusal(400, {"code": -2013, "msg": "Order does not exist."})
            case "GET", "openOrders" | "allOrders" as which:
                own = [order for order in self.orders if order.asset == asset]
                return [self._order(order) for order in own if which == "allOrders" or order.status == "open"]
            case "DELETE", "order":
                (order := self.orders[int(query["orderId"])]).status = "cancelled"
                return self._order(order)
        raise Refusal(404, {"msg": f"{method} {path}"})

    def _market(self, asset):
        filters = [
            {"filterType": "LOT_SIZE", "minQty": "0.00001", "maxQty": "1e9", "stepSize": "0.00001"},
            {"filterType": "PRICE_FILTER", "minPrice": "0.01", "maxPrice": "1e9", "tickSize": "0.01"},
            {"filterType": "NOTIONAL", "minNotional": "5"},
        ]
        kinds = {"status": "TRADING", "orderTypes": ["MARKET"], "permissions": ["SPOT"], "isSpotTradingAllowed": True}
        return {"symbol": f"{asset}USDT", "baseAsset": asset, "quoteAsset": "USDT", "filters": filters, **kinds}

    def _order(self, order):
        return {
            "symbol": f"{order.asset}USDT",
            "orderId": self.orders.index(order),
            "clientOrderId": order.client_id,
            "origQty": str(order.quantity),
            "executedQty": str(order.filled),
            "status": {"open": "PARTIALLY_FILLED", "filled": "FILLED", "cancelled": "CANCELED"}[order.status],
            "type": "MARKET",
            "side": order.side.upper(),
        }


class Alpaca(Venue):
    def answer(self, method, path, query, headers):
        assert (headers["APCA-API-KEY-ID"], headers["APCA-API-SECRET-KEY"]) == (KEY, SECRET)
        match method, path.split("/")[2:]:
            case "GET", ["stocks", "bars"]:
                assert (query["adjustment"], query["feed"], query["timeframe"]) == ("all", "sip", "1Day")
                assert datetime.fromisoformat(query["end"]) < datetime.now(UTC) - timedelta(minutes=15)
                since = datetime.fromisoformat(query["start"])
                return {"bars": {asset: self._stamped(asset, since) for asset in query["symbols"].split(",")}}
            case "GET", ["stocks", "trades", "latest"]:
                return {"trades": {asset: {"p": self.quotes[asset]} for asset in query["symbols"].split(",")}}
            case "GET", ["assets", asset] if asset in self.quotes:
                return {"symbol": asset, "tradable": True, "fractionable": True}
            case "GET", ["account"]:
                return {"cash": f"{self.reported()[0]:f}", "buying_power": f"{4 * self.cash:f}"}
            case "GET", ["positions"]:
                return [{"symbol": asset, "qty": f"{held:f}"} for asset, held in self.reported()[1].items() if held]
            case "GET", ["clock"]:
                return {"is_open": self.is_open, "next_open": "2099-01-02T09:30:00-05:00"}
            case "POST", ["orders"]:
                assert (query["type"], query["time_in_force"]) == ("market", "day")
                quantity = Decimal(str(query["qty"]))
                return self._order(self.place(query["client_order_id"], query["symbol"], query["side"], quantity))
            case "GET", ["orders:by_client_order_id"] if order := self.find(query["client_order_id"]):
                return self._order(order)
            case "DELETE", ["orders", number]:
                self.orders[uuid.UUID(number).int].status = "cancelled"
                return {}
        raise Refusal(404, {"code": 40410000, "message": "not found"})

    def _stamped(self, asset, since):
        starts = [(datetime.combine(day, time(), ZoneInfo("America/New_York")), c) for day, c in self._bars(asset)]
        return [{"t": f"{start.astimezone(UTC):%FT%TZ}", "c": close} for start, close in starts if start >= since]

    def _order(self, order):
        status = {"open": "partially_filled", "filled": "filled", "cancelled": "canceled"}[order.status]
        return {"id": str(uuid.UUID(int=self.orders.index(order))), "filled_qty": f"{order.filled:f}", "status": status}


class _Handler(BaseHTTPRequestHandler):
    def serve(self):
        venue, address = self.server, urlsplit(self.path)
        text = self.rfile.read(int(self.headers.get("content-length", 0))).decode()
        query = dict(parse_qsl(address.query)) | (json.loads(text) if text[:1] == "{" else dict(parse_qsl(text)))
        venue.on_request(False)
        try:
            if self.command == "GET" and venue.limited_reads:
                venue.limited_reads -= 1
                raise Refusal(429, {"code": -1003, "msg": f"Too many requests from {KEY}"})
            status, body = 200, venue.answer(self.command, address.path, query, self.headers)
        except Refusal as refusal:
            status, body = refusal.args
        venue.on_request(True)
        self.send_response_only(status)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    do_GET = do_POST = do_DELETE = serve  # noqa: N815
