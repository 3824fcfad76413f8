"""A feed and a broker that need no account: prices from a file, and fills on paper."""

import csv
from datetime import date
from decimal import Decimal
from pathlib import Path

from houp.schemas import Trade


class FileFeed:
    """Closes from a CSV file with a `date` column and one for each asset."""

    def __init__(self, path: Path) -> None:
        rows = csv.DictReader(path.read_text().splitlines())
        self._rows = {date.fromisoformat(row.pop("date")): row for row in rows}
        self.days = sorted(self._rows)
        self.assets = list(self._rows[self.days[0]])

    def closes(self, first: date, last: date) -> dict[date, dict[str, float]]:
        days = [day for day in self.days if first <= day <= last]
        return {day: {asset: float(close) for asset, close in self._rows[day].items() if close} for day in days}


class PaperBroker:
    """Fills every trade at once at `quotes`. Like a real one, it counts in decimals and gives no credit."""

    def __init__(self, cash: float, lot: float, fee: float = 0) -> None:
        self.lot = lot
        self.fee = fee
        self.quotes: dict[str, float] = {}
        self.balance = _exact(cash)
        self.positions: dict[str, Decimal] = {}
        self.fills: dict[str, Trade] = {}

    def cash(self) -> float:
        return float(self.balance)

    def holdings(self) -> dict[str, float]:
        return {asset: float(quantity) for asset, quantity in self.positions.items()}

    def prices(self) -> dict[str, float]:
        return self.quotes

    def value(self) -> float:
        return self.cash() + sum(quantity * self.quotes[asset] for asset, quantity in self.holdings().items())

    def place(self, trade: Trade) -> None:
        if trade.id in self.fills:
            return
        quantity = _exact(trade.quantity if trade.side == "buy" else -trade.quantity)
        cost = quantity * _exact(self.quotes[trade.asset])
        balance = self.balance - cost - _exact(self.fee) * abs(cost)
        position = self.positions.get(trade.asset, 0) + quantity
        if balance < 0 or position < 0:
            raise ValueError(f"The account cannot {trade.side} {trade.quantity} {trade.asset}")
        self.balance, self.positions[trade.asset], self.fills[trade.id] = balance, position, trade


def _exact(number: float) -> Decimal:
    return Decimal(str(number))
