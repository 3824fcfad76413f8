"""The example bot, against a real server."""

import subprocess
import sys
from collections import Counter
from datetime import date
from decimal import Decimal

import pytest

from examples.bot import post_new_days
from houp import Client, Stale
from tests.examples.paper import FileFeed, PaperBroker
from tests.faulty_proxy import LOSE_REPLY, Proxy
from tests.needs import ROOT
from tests.servers import Server, clean_environment

MARKET = ROOT / "examples" / "market.csv"


def run(client, portfolio, feed, broker, today):
    """One day of the example's loop, with a broker that can fail."""
    post_new_days(client, portfolio, feed.closes(date.min, today))
    account = {"holdings": broker.holdings(), "prices": broker.prices(), "cash": broker.cash(), "lot": broker.lot}
    plan = client.trades(portfolio, min_as_of=today, **account)
    for trade in plan.trades:
        broker.place(trade)
    return plan


class Vendor:
    """Publishes a close a day, and restates all earlier ones after a split or a dividend, as vendors do."""

    def __init__(self):
        self.published = {}

    def restate(self, asset, factor):
        for closes in self.published.values():
            closes[asset] *= factor

    def closes(self, first, last):
        return {day: dict(closes) for day, closes in self.published.items() if first <= day <= last}


class Crash(Exception):
    pass


class CrashingBroker(PaperBroker):
    """Can bring the bot down just after a fill, before it hears of it."""

    crash = False

    def place(self, trade):
        super().place(trade)
        if self.crash:
            self.crash = False
            raise Crash


@pytest.mark.slow
def test_a_year_of_mishaps_ends_at_the_portfolios_wealth(tmp_path):
    feed, vendor, broker = FileFeed(MARKET), Vendor(), CrashingBroker(cash=100_000, lot=1e-6)
    days = feed.days[:261]
    split, dividend, lost_reply, restart, crash, late_feed = 40, 100, 130, 170, 200, 230
    missed = {39, 40, 41, 150, 151}  # the split falls on one of them
    scale = dict.fromkeys(feed.assets, 1.0)  # of raw prices to the file's

    with Server(tmp_path / "houp.db") as server, Proxy(server) as proxy, Client(proxy.url) as client:
        client.create("year", feed.assets)
        for number, today in enumerate(days):
            if number == split:
                scale["CCC"] /= 4
                vendor.restate("CCC", 1 / 4)
                broker.positions["CCC"] *= 4
            if number == dividend:
                scale["AAA"] *= 0.98
                vendor.restate("AAA", 0.98)
                broker.balance += broker.positions["AAA"] * Decimal(f"{0.02 * broker.quotes['AAA']:.6f}")
            broker.quotes = {asset: close * scale[asset] for asset, close in feed.closes(today, today)[today].items()}
            if number == late_feed:
                with pytest.raises(Stale):
                    run(client, "year", vendor, broker, today)
            vendor.published[today] = dict(broker.quotes)

            if number == 0:
                client.observe("year", date=today, prices=broker.quotes)
            if number == lost_reply:
                proxy.faults.extend([None, LOSE_REPLY, None, LOSE_REPLY])  # to the post, and to the trades
            if number == restart:
                server.restart()
            if number == crash:
                broker.crash = True
                with pytest.raises(Crash):
                    run(client, "year", vendor, broker, today)
            if number not in missed:
                plan = run(client, "year", vendor, broker, today)
                held = {asset: quantity * broker.quotes[asset] for asset, quantity in broker.holdings().items()}
                assert held == pytest.approx({a: w * broker.value() for a, w in plan.weights_after.items()}, abs=0.01)

        allocation = client.weights("year")
        undisturbed = client.backfill("plain", MARKET, to=days[-1], create=True).allocation

    posts = Counter(exchange.status for exchange in proxy.exchanges if exchange.url.path.endswith("/observations"))
    assert posts == {201: len(days), 200: 1}
    assert allocation.weights == pytest.approx(undisturbed.weights, abs=1e-10)
    assert allocation.wealth == pytest.approx(undisturbed.wealth, rel=1e-10)
    assert plan.weights_after == pytest.approx(allocation.weights, abs=1e-6)
    assert broker.value() == pytest.approx(100_000 * allocation.wealth, rel=1e-3)


def test_the_example_runs_as_it_is(sqlite_server):
    command, environment = [sys.executable, ROOT / "examples" / "bot.py"], clean_environment(HOUP_URL=sqlite_server.url)
    lines = subprocess.check_output(command, env=environment, text=True).splitlines()
    assert len(lines) == 10
    assert lines[0].count("buy") == 3


@pytest.mark.parametrize("is_left_out", [True, False])
def test_a_split_after_a_day_without_trading_is_no_loss(sqlite_server, name, is_left_out):
    vendor, broker = Vendor(), PaperBroker(cash=1000, lot=1e-6)
    days = [date(2024, 3, number) for number in (11, 12, 13)]
    with Client(sqlite_server.url) as client:
        client.create(name, ["AAA", "BBB"], max_order=1)
        broker.quotes = vendor.published[days[0]] = {"AAA": 100.0, "BBB": 20.0}
        client.observe(name, date=days[0], prices=broker.quotes)
        vendor.published[days[1]] = {"BBB": 20.0} | ({} if is_left_out else {"AAA": None})
        run(client, name, vendor, broker, days[1])

        vendor.published[days[0]] = {"AAA": 50.0, "BBB": 20.0}
        broker.quotes = vendor.published[days[2]] = {"AAA": 50.0, "BBB": 20.0}
        broker.positions["AAA"] *= 2
        assert run(client, name, vendor, broker, days[2]).trades == []
        assert client.weights(name).wealth == pytest.approx(1)
