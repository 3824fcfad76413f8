"""A simulated market and account, behind a server."""

import json
import re
import threading
import time
from collections import deque
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import ROUND_DOWN, Decimal
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

KEY, SECRET = "public-key-123", "c2VjcmV0LWtleS00NTY3"
ENVIRONMENT = {"CCXT_API_KEY": KEY, "CCXT_SECRET": SECRET, "CCXT_PASSWORD": "pass-phrase"}
ENVIRONMENT |= {"APCA_API_KEY_ID": KEY, "APCA_API_SECRET_KEY": SECRET}


class Refusal(Exception):
    """Its arguments are a status, a body and perhaps headers."""


@dataclass
class Placed:
    number: int
    client_id: str
    asset: str
    side: str
    quantity: Decimal | None
    money: Decimal | None  # for a buy that gave no quantity
    price: Decimal
    filled: Decimal
    status: str  # open, filled or cancelled
    at: float

    @property
    def cost(self):
        return self.filled * self.price


class Venue(ThreadingHTTPServer):
    """Each of `mishaps` meets one order. "part" and "rest" fill half, and then end or stay open. "504" loses the
    reply, "drop" loses the request, and "429" refuses it. `on_request(is_done)` is called around each request.
    """

    daemon_threads = True
    lot = Decimal("0.00001")
    takes_fee_in_coin = True  # on a buy
    gives_credit = False
    ban_seconds = 20
    too_many: tuple  # each of these is a status and a body
    no_funds: tuple

    def __init__(self, cash):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.closes, self.quotes = {}, {}  # adjusted, by day; and as they trade now
        self.cash, self.holdings, self.locked = Decimal(cash), {}, {}
        self.fee = self.spread = Decimal(0)  # the spread is from the quote to the bid or the ask
        self.orders, self.mishaps, self.limited_reads, self.largest = [], deque(), 0, Decimal(10**9)
        self.lag = self.order_lag = 0  # the seconds until the account shows a fill, and until an order can be found
        self.moves = []  # each has a number, the seconds, a coin, the change of its balance, and the fee in that
        self.lowest_cash, self.faults, self.requests = self.cash, [], []  # faults are the client's
        self.on_request, self._states, self._banned_until = lambda is_done: None, [], 0
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, request, client_address):
        """A bot that is killed leaves broken connections."""

    # The market

    def publish(self, day, closes):
        self.closes[day] = dict(closes)
        self.quotes |= closes

    def restate(self, asset, factor):
        for closes in self.closes.values():
            if asset in closes:
                closes[asset] *= factor

    def bars(self, asset):
        return [(day, closes[asset]) for day, closes in sorted(self.closes.items()) if asset in closes]

    def candles(self, asset, first=None, last=None):
        """Each bar's start in seconds and its close, oldest first."""
        starts = [(int(datetime(*day.timetuple()[:3], tzinfo=UTC).timestamp()), str(c)) for day, c in self.bars(asset)]
        return [(start, close) for start, close in starts if float(first or 0) <= start <= float(last or "inf")]

    def price(self, asset, side=None):
        return Decimal(f"{self.quotes[asset]:.10g}") * (1 + self.spread * {"buy": 1, "sell": -1, None: 0}[side])

    # The account

    @property
    def value(self):
        return float(self.cash) + sum(float(held) * self.quotes[asset] for asset, held in self.holdings.items() if held)

    def weights(self, assets):
        return {asset: float(self.holdings.get(asset, 0)) * self.quotes[asset] / self.value for asset in assets}

    def reported(self):
        lagging = (state for moment, *state in self._states if time.time() - moment < self.lag)
        return next(lagging, (self.cash, self.holdings))

    def balances(self):
        """Each coin, what is free of it, and what is locked."""
        cash, holdings = self.reported()
        totals = (holdings | {"USDT": cash}).items()
        return [(coin, total - self.locked.get(coin, 0), Decimal(self.locked.get(coin, 0))) for coin, total in totals]

    def move(self, coin, change, fee="0"):
        """A deposit, or below zero a withdrawal."""
        self.moves.append((len(self.moves) + 1, int(time.time()), coin, Decimal(change), Decimal(fee)))
        if coin == "USDT":
            self.cash += Decimal(change)
        else:
            self.holdings[coin] = self.holdings.get(coin, 0) + Decimal(change)

    def moved(self, is_deposit, since):
        return [
            (number, at, coin, abs(change), fee)
            for number, at, coin, change, fee in self.moves
            if (change > 0) == is_deposit and at >= float(since)
        ]

    def place(self, client_id, asset, side, quantity=None, money=None, limit=None):
        """Like Binance, it takes an id again."""
        assert re.fullmatch(r"\d+(\.\d+)?", quantity or money), "a number must be written out"
        quantity, money, side = quantity and Decimal(quantity), money and Decimal(money), side.lower()
        assert quantity is None or (quantity % self.lot == 0 and quantity <= self.largest)
        mishap, price = self.mishaps.popleft() if self.mishaps else None, self.price(asset, side)
        if mishap == "429":
            raise self._ban()
        if mishap == "drop":
            raise Refusal(504, "Gateway timeout")
        in_coin, in_cash = (self.fee, 0) if side == "buy" and self.takes_fee_in_coin else (0, self.fee)
        wanted = quantity or (money / price / (1 + in_cash)).quantize(self.lot, ROUND_DOWN)
        if side == "sell":
            is_short = wanted > self.holdings.get(asset, 0) - self.locked.get(asset, 0)
        else:
            is_short = wanted * price * (1 + in_cash) > self.cash and not self.gives_credit
        if is_short:
            raise Refusal(*self.no_funds)
        self._states.append((time.time(), self.cash, dict(self.holdings)))
        filled = (wanted / 2).quantize(self.lot, ROUND_DOWN) if mishap in ("part", "rest") else wanted
        status = {"part": "cancelled", "rest": "open"}.get(mishap, "filled")
        if limit and price > Decimal(limit):
            filled, status = Decimal(0), "open"
        self.holdings[asset] = self.holdings.get(asset, 0) + (filled * (1 - in_coin) if side == "buy" else -filled)
        self.cash -= filled * price * (in_cash + (1 if side == "buy" else -1))
        self.lowest_cash = min(self.lowest_cash, self.cash)
        order = Placed(
            len(self.orders) + 1, client_id, asset, side, quantity, money, price, filled, status, time.time()
        )
        self.orders.append(order)
        if mishap == "504":
            raise Refusal(504, "Gateway timeout")
        return order

    def listed(self, *, asset=None, is_open=None, client_id=None, number=None):
        """The orders that can be found by now, latest first."""
        return [
            order
            for order in reversed(self.orders)
            if time.time() - order.at >= self.order_lag and asset in (None, order.asset)
            if is_open in (None, order.status == "open") and client_id in (None, order.client_id)
            if number in (None, str(order.number))
        ]

    def one(self, unknown, **wanted):
        if not (orders := self.listed(**wanted)):
            raise Refusal(*unknown)
        return orders[0]

    def cancel(self, number):
        order = self.orders[int(number) - 1]
        order.status = "cancelled" if order.status == "open" else order.status
        return order

    # Serving

    def check_rate(self, method, path):
        if time.time() < self._banned_until:
            self.faults.append(f"{method} {path} came before the time that a 429 gave")
            raise self._ban()
        if method == "GET" and self.limited_reads:
            self.limited_reads -= 1
            raise self._ban()

    def ban_headers(self):
        return {"Retry-After": self.ban_seconds}

    def _ban(self):
        self._banned_until = time.time() + self.ban_seconds * (self.too_many[0] == 429)
        return Refusal(*self.too_many, self.ban_headers())


def _as_text(number):
    return f"{number:f}"


class _Handler(BaseHTTPRequestHandler):
    def serve(self):
        venue, address = self.server, urlsplit(self.path)
        text = self.rfile.read(int(self.headers.get("content-length", 0))).decode()
        is_json = text[:1] in ("{", "[")
        query = {name: ",".join(each) for name, each in parse_qs(f"{address.query}&{'' if is_json else text}").items()}
        if is_json:
            sent = json.loads(text, parse_float=lambda number: _as_text(Decimal(number)), parse_int=str)
            query |= sent[0] if isinstance(sent, list) else sent
        venue.requests.append((self.command, address.path))
        venue.on_request(False)
        try:
            venue.check_rate(self.command, address.path)
            status, body, headers = 200, venue.answer(self.command, address.path, query, self.headers), []
            assert body is not None, "there is no such route"
        except Refusal as refusal:
            status, body, *headers = refusal.args
        except Exception as error:
            venue.faults.append(f"{self.command} {self.path} {text}: {error!r}")
            status, body, headers = 500, "", []
        venue.on_request(True)
        self.send_response_only(status)
        for name, value in {"Content-Type": "application/json", **next(iter(headers), {})}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write((body if isinstance(body, str) else json.dumps(body, default=_as_text)).encode())

    do_GET = do_POST = do_DELETE = serve  # noqa: N815
