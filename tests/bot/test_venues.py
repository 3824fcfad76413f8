"""The vendors' real clients against stand-ins, and yfinance through its download function."""

import random
import subprocess
from collections import Counter
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import houp
from houp.bot.brokers import _ccxt
from houp_engine import Engine, Universal
from tests.bot.venue import KEY, SECRET, Alpaca, Binance
from tests.remote import random_relatives
from tests.servers import HOUP, clean_environment

ASSETS = ["AAA", "BBB", "CCC"]
DAYS = np.busday_offset("2023-01-02", np.arange(290)).tolist()
CLOSES = 50 * random_relatives(len(DAYS), 3, seed=4).cumprod(axis=0)
SPOT_ONLY = {"fetchMarkets": {"types": ["spot"]}, "fetchCurrencies": False, "fetchMargins": False}


@pytest.fixture(params=["ccxt", "alpaca"])
def venue(request, setup, monkeypatch):
    """It has published 30 days, and is the config's feed and broker."""
    with (Binance if request.param == "ccxt" else Alpaca)(cash=100_000) as running:
        section = {"kind": request.param, "url": running.url}
        if request.param == "ccxt":
            monkeypatch.setattr("ccxt.Exchange.throttle", lambda *_: None)
            section |= {"exchange": "binance", "quote": "USDT", "options": SPOT_ONLY}
        setup.sections |= {"feed": dict(section), "broker": dict(section)}
        for number in range(30):
            publish(running, number)
        yield running


def publish(venue, number, scale=1, assets=ASSETS):
    closes = dict(zip(ASSETS, (CLOSES[number] * scale).tolist(), strict=True))
    venue.publish(DAYS[number], {asset: closes[asset] for asset in assets})


def assert_follows(setup, venue):
    """To within the least trade. No id was placed twice, and no order is open."""
    weights = setup.client.weights(setup.name).weights
    assert venue.weights(weights) == pytest.approx(weights, abs=3e-4 + float(venue.fee))
    assert max(Counter(order.client_id for order in venue.orders).values()) == 1
    assert "open" not in {order.status for order in venue.orders}


@pytest.mark.slow
def test_a_year_of_mishaps(setup, venue):
    split, dividend, holiday, halt, delisting, removal = 60, 90, 120, 150, 240, 244
    mishaps = {
        40: ["part"],
        50: ["rest", "part"],
        70: ["504"],
        80: [None, "504"],
        100: ["429"],
        110: [None, None, "rest"],
    }
    venue.fee = Decimal("0.001")
    setup.sections["portfolio"] |= {"fee": 0.001}
    scale = np.ones(3)
    setup.run(live=True)
    start = venue.value
    for number in range(30, len(DAYS)):
        if number == split:
            scale[2] /= 4
            venue.restate("CCC", 1 / 4)
            venue.holdings["CCC"] *= 4
        if number == dividend:
            scale[0] *= 0.98
            venue.restate("AAA", 0.98)
            venue.cash += venue.holdings["AAA"] * Decimal(f"{0.02 * CLOSES[number, 0]:.6f}")
        is_halted = halt <= number < halt + 15 or number >= delisting
        if number != holiday:
            publish(venue, number, scale, ["AAA", "CCC"] if is_halted else ASSETS)
        if number == removal:
            setup.sections["portfolio"]["assets"] = ["AAA", "CCC"]
        venue.mishaps.extend(mishaps.get(number, ()))
        venue.limited_reads = 2 * (number % 50 == 0)
        before = len(venue.orders)
        setup.run(live=True)
        if number == holiday or (is_halted and number != removal):
            assert {order.asset for order in venue.orders[before:]} <= (set() if number == holiday else {"AAA", "CCC"})
        else:
            assert_follows(setup, venue)

    assert not venue.mishaps
    assert float(venue.holdings["BBB"]) < 1e-4
    # The portfolio saw just the true moves, with none on the days without trade.
    closes = np.delete(CLOSES[: removal + 1], holiday, axis=0)
    closes[halt - 1 : halt + 14, 1], closes[delisting - 1 :, 1] = CLOSES[halt - 1, 1], CLOSES[delisting - 1, 1]
    expected = Engine(3, 2, Universal(samples=256)).update(closes[1:] / closes[:-1]).log_wealth[-1, -1]
    assert setup.client.weights(setup.name, at=DAYS[removal]).log_wealth == pytest.approx(expected, abs=1e-9)
    assert venue.value / start == pytest.approx(setup.client.weights(setup.name).live.net_wealth, rel=0.01)


@pytest.mark.slow
def test_a_bot_that_is_killed_at_random_moments_places_nothing_twice(setup, venue):
    rng, command = random.Random(3), [HOUP, "bot", setup.file, "--once", "--live"]
    setup.run(live=True)
    for number in range(30, 36):
        publish(venue, number)
        venue.mishaps.extend(rng.choices([None, "504", "rest"], k=2))
        # It dies just before or just after a request is carried out, from its first order on.
        before, countdown = len(venue.orders), iter(range(rng.randrange(8), -1000, -1))
        with subprocess.Popen(
            command, env=clean_environment(**setup.environment), stdout=subprocess.DEVNULL
        ) as process:

            def perhaps_kill(is_done, before=before, countdown=countdown):
                if len(venue.orders) > before and next(countdown) == 0:
                    process.kill()

            venue.on_request = perhaps_kill
        venue.on_request = lambda is_done: None
        assert process.returncode == -9
        if number == 33:
            (setup.folder / "bot.toml.state.json").unlink()
        setup.run(live=True)
        assert_follows(setup, venue)
        sides = {(order.asset, order.side) for order in venue.orders[before:]}
        assert len(sides) == len({asset for asset, _ in sides}), "it had to undo a trade"


def test_without_live_the_broker_is_only_read_and_no_key_is_logged(setup, venue, caplog):
    venue.limited_reads = 1
    setup.run()
    assert not venue.orders
    assert "with --live, this would buy" in caplog.text
    assert "Too many requests from ***" in caplog.text
    assert KEY not in caplog.text
    assert SECRET not in caplog.text


def test_a_bar_is_traded_once_and_sales_pay_for_the_buys_under_a_band(setup, venue):
    venue.cash, venue.holdings["AAA"] = Decimal(0), Decimal(1000)
    setup.sections["trading"]["band"] = "100%"  # the buys alone are within it
    setup.run(live=True)
    assert [order.side for order in venue.orders] == ["sell", "buy", "buy"]
    assert_follows(setup, venue)
    venue.quotes["AAA"] *= 1.1
    setup.sections["trading"]["band"] = 0
    setup.run(live=True)
    assert len(venue.orders) == 3


@pytest.mark.parametrize(
    ("harm", "error", "words"),
    [
        (lambda setup, venue: venue.quotes.update(BBB=venue.quotes["BBB"] * 1.3), houp.ImplausibleMove, "BBB is at"),
        (lambda setup, venue: venue.holdings.update(ODD=Decimal(1)), houp.InvalidRequest, "ODD"),
        (lambda setup, venue: venue.quotes.pop("CCC"), houp.HoupError, "CCC"),
        (lambda setup, venue: setup.sections["trading"].update(max_trade=20_000), houp.TooLarge, "max_trade"),
        (lambda setup, venue: setup.sections["trading"].update(max_run=90_000), houp.TooLarge, "max_run"),
        (lambda setup, venue: setup.sections["trading"].pop("max_run"), houp.InvalidRequest, "--live needs"),
        (lambda setup, venue: setup.sections["portfolio"].pop("stale_after"), houp.Stale, "is stale"),
    ],
)
def test_a_guard_stops_it_before_any_order(setup, venue, harm, error, words):
    harm(setup, venue)
    with pytest.raises(error, match=words):
        setup.run(live=True)
    assert not venue.orders


def test_orders_that_are_never_filled_end_in_a_stop_and_wait_for_the_next_run(setup, venue):
    venue.mishaps.extend(["429"] * 9)
    with pytest.raises(houp.Unavailable, match="3 `attempts`"):
        setup.run(live=True)
    assert (len(venue.mishaps), venue.orders) == (0, [])
    setup.run(live=True)
    assert_follows(setup, venue)


def test_an_account_that_lags_its_fills_is_waited_for(setup, venue):
    venue.cash, venue.holdings["AAA"], venue.lag = Decimal(0), Decimal(1000), 0.3
    setup.sections["trading"]["lookup_timeout"] = 10
    venue.mishaps.append("part")
    setup.run(live=True)
    assert {(order.asset, order.side) for order in venue.orders} == {("AAA", "sell"), ("BBB", "buy"), ("CCC", "buy")}
    assert_follows(setup, venue)


def test_an_order_that_the_broker_took_and_cannot_find_stops_all_trading_on_that_bar(setup, venue):
    venue.find = lambda client_id: None
    for _ in range(3):
        with pytest.raises(houp.Unavailable, match="cannot find it"):
            setup.run(live=True)
    setup.run(live=True)
    assert len(venue.orders) == 3


@pytest.mark.parametrize("venue", ["ccxt"], indirect=True)
def test_an_exchange_that_cannot_find_by_the_clients_id_has_its_orders_listed(setup, venue, monkeypatch):
    monkeypatch.setattr(_ccxt, "_FINDS_BY_CLIENT_ID", ())
    venue.find = None
    venue.mishaps.extend(["504", "rest", "part"])
    setup.run(live=True)
    assert len(venue.orders) == 5
    assert_follows(setup, venue)


@pytest.mark.parametrize("venue", ["ccxt"], indirect=True)
def test_every_page_of_candles_is_read_and_the_open_one_is_left_out(setup, venue):
    today = datetime.now(UTC).date()
    venue.closes.clear()
    venue.has_windows = True
    for number, closes in enumerate(CLOSES[:250].tolist()):
        venue.publish(today + timedelta(number - 249), dict(zip(ASSETS, closes, strict=True)))
    setup.sections["portfolio"] = {"name": setup.name, "assets": ["AAA", "USDT"], "cash_asset": "USDT"}
    setup.sections["feed"]["delay"] = 0
    setup.run(live=True)
    portfolio = setup.client.portfolio(setup.name)
    assert (portfolio.step, portfolio.as_of) == (248, today - timedelta(1))
    assert venue.weights(["AAA"])["AAA"] == pytest.approx(setup.client.weights(setup.name).weights["AAA"], abs=1e-4)


@pytest.mark.parametrize("venue", ["alpaca"], indirect=True)
def test_a_closed_market_gets_its_orders_when_it_opens(setup, venue, caplog):
    venue.is_open = False
    setup.run(live=True)
    assert (venue.orders, "the market is closed" in caplog.text) == ([], True)
    venue.is_open = True
    setup.run(live=True)
    assert_follows(setup, venue)


@pytest.mark.parametrize("venue", ["alpaca"], indirect=True)
def test_yfinance_feeds_a_broker_that_has_other_symbols(setup, venue, monkeypatch):
    """Only the fetching of one ticker is replaced, so that `download` itself puts the frame together."""
    failing = {"BB-B"}

    def history(ticker, start, interval, auto_adjust, **_):
        assert (interval, auto_adjust) == ("1d", True)
        if ticker.ticker in failing:
            raise ConnectionError
        closes = pd.Series(dict(venue._bars(ticker.ticker.replace("BB-B", "BBB"))))
        closes.index = pd.DatetimeIndex(closes.index, name="Date").tz_localize("America/New_York")
        return pd.DataFrame(dict.fromkeys(["Open", "High", "Low", "Close", "Volume"], closes[str(start) :]))

    monkeypatch.setattr("yfinance.Ticker.history", history)
    setup.sections["portfolio"]["assets"] = ["AAA", "BB.B", "CCC"]
    setup.sections["feed"] = {"kind": "yfinance", "symbols": {"BB.B": "BB-B"}}
    setup.sections["broker"]["symbols"] = {"BB.B": "BBB"}
    with pytest.raises(houp.Stale, match=r"no closes for BB\.B"):
        setup.run(live=True)
    failing.clear()
    setup.run(live=True)
    publish(venue, 30, assets=["AAA", "BBB"])
    publish(venue, 31)
    setup.run(live=True)
    allocation = setup.client.weights(setup.name)
    assert (allocation.step, allocation.as_of) == (31, DAYS[31])
    assert list(venue.weights(ASSETS).values()) == pytest.approx(list(allocation.weights.values()), abs=1e-4)
