"""A complete bot. Call `run` after each trading day's close: with no state, it may crash, repeat or miss a day.

To try it, start `houp serve` and run this file. To go live, write a `Feed` and a `Broker` of your own.
"""

import logging
import secrets
from datetime import date, timedelta
from pathlib import Path
from typing import Protocol

from houp import Client
from houp.schemas import Trade, TradePlan

LONGEST_HALT = timedelta(days=90)


class Feed(Protocol):
    def closes(self, first: date, last: date) -> dict[date, dict[str, float]]:
        """The adjusted closes of the finished days from `first` to `last`, oldest first, from one download.

        An asset that did not trade on a day is left out of it.
        """


class Broker(Protocol):
    lot: float

    def cash(self) -> float: ...

    def holdings(self) -> dict[str, float]: ...

    def prices(self) -> dict[str, float]: ...

    def place(self, trade: Trade) -> None:
        """Return once the trade is filled. Do nothing if its id has been used before."""


def run(client: Client, portfolio: str, feed: Feed, broker: Broker, today: date) -> TradePlan:
    """Catch up on the closes, then trade to the new weights. The portfolio must have a dated history."""
    state = client.portfolio(portfolio)
    latest = state.as_of or today
    # Both closes of a move come from one download, so a split or a dividend has restated both alike. The download
    # starts earlier, since the last close of an asset that was shut lies further back.
    previous: dict[str, float] = {}
    for day, closes in feed.closes(latest - LONGEST_HALT, today).items():
        if day > latest:
            prices = {asset: closes.get(asset) for asset in state.assets}  # None: it did not trade
            bases = {asset: previous.get(asset) for asset in state.assets}
            for warning in client.observe(
                portfolio, date=day, after=latest, prices=prices, previous_prices=bases
            ).warnings:
                logging.warning("%s: %s", warning.code, warning.detail)
            latest = day
        previous |= {asset: close for asset, close in closes.items() if close is not None}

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
