"""A complete bot. Call `run` after each trading day's close: with no state, it may crash, repeat or miss a day.

To try it, start `houp serve` and run this file. To go live, write a `Feed` and a `Broker` of your own.
"""

import secrets
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Protocol

from houp import Client
from houp.schemas import Trade, TradePlan


class Feed(Protocol):
    def closes(self, first: date, last: date) -> dict[date, dict[str, float]]:
        """The adjusted closes of the finished days from `first` to `last`, oldest first, from one download."""


class Broker(Protocol):
    lot: float

    def cash(self) -> float: ...

    def holdings(self) -> dict[str, float]: ...

    def prices(self) -> dict[str, float]: ...

    def place(self, trade: Trade) -> None:
        """Return once the trade is filled. Do nothing if its id has been used before."""


def run(client: Client, portfolio: str, feed: Feed, broker: Broker, today: date) -> TradePlan:
    """Catch up on the closes, then trade to the new weights. The portfolio must have a dated history."""
    latest = client.portfolio(portfolio).as_of or today
    for (previous_day, previous_closes), (day, closes) in pairwise(feed.closes(latest, today).items()):
        # Both closes come from one download, so a split or a dividend has restated both alike.
        client.observe(portfolio, date=day, after=previous_day, prices=closes, previous_prices=previous_closes)

    plan = client.trades(
        portfolio,
        holdings=broker.holdings(),
        prices=broker.prices(),
        cash=broker.cash(),
        lot=broker.lot,
        min_as_of=today,  # if the feed is late or the market closed, raise Stale rather than trade on old weights
    )
    for trade in plan.trades:  # sells first
        broker.place(trade)
    return plan


def main() -> None:
    """Learn from a file of prices, then trade its last ten days on paper."""
    from paper import FileFeed, PaperBroker

    market = Path(__file__).with_name("market.csv")
    feed = FileFeed(market)
    broker = PaperBroker(cash=100_000, lot=1, fee=0.001)
    days = feed.days[-10:]
    portfolio = f"paper-{secrets.token_hex(4)}"  # its own, since it is deleted at the end
    with Client() as client:
        client.create(portfolio, feed.assets, fee=broker.fee)
        try:
            client.backfill(portfolio, market, to=days[0])
            for today in days:
                broker.quotes = feed.closes(today, today)[today]
                plan = run(client, portfolio, feed, broker, today)
                trades = ", ".join(f"{trade.side} {trade.quantity:g} {trade.asset}" for trade in plan.trades)
                print(f"{today}  {broker.value():10,.2f}  {trades or 'no trades'}")
        finally:
            client.delete(portfolio)


if __name__ == "__main__":
    main()
