"""Alpaca: an account with margin, 200 trading requests a minute, and the prices of one small exchange."""

import re
import time
import uuid
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from tests.bot.venues.venue import KEY, SECRET, Refusal, Venue


def _moment(seconds_ago=0):
    return f"{datetime.now(UTC) - timedelta(seconds=seconds_ago):%FT%T.%f}123Z"


class Alpaca(Venue):
    lot = Decimal("1e-9")
    takes_fee_in_coin = False
    gives_credit = True
    too_many = 429, {"message": f"too many requests from {KEY}"}
    no_funds = 403, {"code": 40310000, "message": "insufficient qty available for order"}
    unknown = 404, {"code": 40410000, "message": "order not found"}

    def __init__(self, cash):
        super().__init__(cash)
        self.activities = []
        self.is_open, self.whole_shares, self.splits = True, set(), []  # a split is an asset, a day and a ratio
        self.old_trades, self.has_book, self._calls = {}, False, []  # yesterday's prices, where there is no later one

    def note(self, kind, amount=0, **fields):
        """List an activity of today, which brings this much cash."""
        now, self.cash = datetime.now(UTC), self.cash + Decimal(amount)
        key = f"{now:%Y%m%d}000000000::{uuid.UUID(int=len(self.activities))}"
        row = {"id": key, "activity_type": kind, "date": f"{now:%F}", "net_amount": Decimal(amount)}
        self.activities.append(row | {"status": "executed"} | fields)

    def move(self, coin, change, fee="0"):
        if coin == "USDT":
            self.note("CSD" if Decimal(change) > 0 else "CSW", change)
        else:
            self.holdings[coin] = self.holdings.get(coin, 0) + Decimal(change)
            self.note("JNLS", symbol=coin, qty=change)

    def ban_headers(self):
        return {"X-RateLimit-Reset": int(time.time() + self.ban_seconds)}

    def check_rate(self, method, path):
        super().check_rate(method, path)
        if not re.match("/v./(stocks|corporate)", path):
            self._calls = [*(moment for moment in self._calls if moment > time.time() - 60), time.time()]
            assert len(self._calls) <= 200, "too many requests in a minute"

    def answer(self, method, path, query, headers):
        assert (headers["APCA-API-KEY-ID"], headers["APCA-API-SECRET-KEY"]) == (KEY, SECRET)
        assets = [asset for asset in query.get("symbols", "").split(",") if asset in self.quotes]
        match method, path.split("/")[2:]:
            case "GET", ["stocks", "bars"]:
                assert (query["adjustment"], query["feed"], query["timeframe"]) == ("all", "sip", "1Day")
                assert datetime.fromisoformat(query["end"]) < datetime.now(UTC) - timedelta(minutes=15)
                return {
                    "bars": {asset: self._stamped(asset, datetime.fromisoformat(query["start"])) for asset in assets}
                }
            case "GET", ["corporate-actions"]:
                splits = [{"symbol": a, "ex_date": str(day), "new_rate": r, "old_rate": 1} for a, day, r in self.splits]
                return {"corporate_actions": {"forward_splits": [one for one in splits if one["symbol"] in assets]}}
            case "GET", ["stocks", "trades", "latest"]:
                prices = self.quotes | self.old_trades
                return {"trades": {a: {"p": prices[a], "t": _moment(64_000 * (a in self.old_trades))} for a in assets}}
            case "GET", ["stocks", "quotes", "latest"]:
                book = {a: {"bp": float(self.price(a, "sell")), "ap": float(self.price(a, "buy"))} for a in assets}
                return {
                    "quotes": {a: sides | {"t": _moment(64_000 * (not self.has_book))} for a, sides in book.items()}
                }
            case "GET", ["assets"]:
                return [
                    {"symbol": a, "tradable": True, "fractionable": a not in self.whole_shares} for a in self.quotes
                ]
            case "GET", ["account"]:
                return {"cash": self.reported()[0], "buying_power": 4 * self.cash, "trading_blocked": False}
            case "GET", ["account", "activities"]:
                assert (query["category"], query["direction"], query["page_size"]) == (
                    "non_trade_activity",
                    "asc",
                    "100",
                )
                rows = [row for row in self.activities if row["date"] > query["after"]]
                return [row for row in rows if row["id"] > query.get("page_token", "")][:100]
            case "GET", ["positions"]:
                return [{"symbol": asset, "qty": held} for asset, held in self.reported()[1].items() if held]
            case "GET", ["clock"]:
                return {"timestamp": _moment(), "is_open": self.is_open, "next_open": "2099-01-02T09:30:00-05:00"}
            case "POST", ["orders"]:
                return self._order(self._submit(query))
            case "GET", ["orders"]:
                assert (query["status"], int(query["limit"]) <= 500) == ("all", True)
                return list(map(self._order, self.listed()[: int(query["limit"])]))
            case "GET", ["orders:by_client_order_id"]:
                return self._order(self.one(self.unknown, client_id=query["client_order_id"]))
            case "DELETE", ["orders", key]:
                return self.cancel(uuid.UUID(key).int) and ""

    def _submit(self, query):
        asset, quantity, money, limit = (query.get(name) for name in ("symbol", "qty", "notional", "limit_price"))
        assert (query["type"], query["time_in_force"]) == ("limit" if limit else "market", "day")
        assert all(Decimal(each) == round(Decimal(each), 2) for each in (money, limit) if each)
        assert asset not in self.whole_shares or Decimal(quantity) % 1 == 0
        if Decimal(money or Decimal(quantity) * self.price(asset, query["side"])) < 1:
            raise Refusal(403, {"code": 40310000, "message": "cost basis must be >= minimal amount of order 1"})
        return self.place(query["client_order_id"], asset, query["side"], quantity, money, limit)

    def _stamped(self, asset, since):
        starts = [
            (datetime(*day.timetuple()[:3], tzinfo=ZoneInfo("America/New_York")), c) for day, c in self.bars(asset)
        ]
        return [{"t": f"{start.astimezone(UTC):%FT%TZ}", "c": close} for start, close in starts if start >= since]

    def _order(self, order):
        return {
            "id": str(uuid.UUID(int=order.number)),
            "client_order_id": order.client_id,
            "filled_qty": order.filled,
            "filled_avg_price": order.price if order.filled else None,
            "status": {"open": "partially_filled", "filled": "filled", "cancelled": "calculated"}[order.status],
        }
