"""A bot as a short loop on the client. It keeps no state, so it may crash, repeat or miss a day.

To try it, start `houp serve` and run this file. For real feeds and brokers, see `houp bot`.
"""

import csv
import logging
import secrets
from collections import defaultdict
from datetime import date
from pathlib import Path

from houp import Client

MARKET = Path(__file__).with_name("market.csv")

Closes = dict[date, dict[str, float]]  # oldest first. An asset that did not trade on a day is left out of it


def post_new_days(client: Client, portfolio: str, closes: Closes) -> None:
    """Post each day after the portfolio's latest, from one download of adjusted closes that reaches further back."""
    state = client.portfolio(portfolio)
    latest, previous = state.as_of, {}
    for day, row in closes.items():
        if day > latest:
            # Both closes of a move come from this download, so a split or a dividend has restated both alike.
            prices = {asset: row.get(asset) for asset in state.assets}
            bases = {asset: previous.get(asset) for asset in state.assets}
            allocation = client.observe(portfolio, date=day, after=latest, prices=prices, previous_prices=bases)
            for warning in allocation.warnings:
                logging.warning("%s: %s", warning.code, warning.detail)
            latest = day
        previous |= {asset: close for asset, close in row.items() if close is not None}


def main() -> None:
    """Learn from a file of prices, then trade its last ten days on paper."""
    closes: Closes = {}
    for row in csv.DictReader(MARKET.read_text().splitlines()):
        day = date.fromisoformat(row.pop("date"))
        closes[day] = {asset: float(close) for asset, close in row.items()}
    days = list(closes)[-10:]
    cash, holdings = 100_000.0, defaultdict[str, float](float)
    portfolio = f"paper-{secrets.token_hex(4)}"  # its own, since it is deleted at the end
    with Client() as client:
        client.backfill(portfolio, MARKET, create=True, fee=0.001, to=days[0])
        try:
            for today in days:
                post_new_days(client, portfolio, {day: row for day, row in closes.items() if day <= today})
                # With `min_as_of`, a late feed raises Stale, and nothing is traded on old weights.
                prices = closes[today]
                plan = client.trades(portfolio, holdings=holdings, prices=prices, cash=cash, lot=1, min_as_of=today)
                for trade in plan.trades:  # sells first. A real broker takes `trade.id`, and so ignores a repeat
                    holdings[trade.asset] += trade.quantity if trade.side == "buy" else -trade.quantity
                cash = plan.cash_after
                value = cash + sum(quantity * prices[asset] for asset, quantity in holdings.items())
                trades = ", ".join(f"{trade.side} {trade.quantity:g} {trade.asset}" for trade in plan.trades)
                print(f"{today}  {value:10,.2f}  {trades or 'no trades'}")
        finally:
            client.delete(portfolio)


if __name__ == "__main__":
    main()
