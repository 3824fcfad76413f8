"""The bot's rules at a real broker and a vendor's feed, and what is particular to some."""

import json
import random
import re
import shutil
import stat
import subprocess
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import requests
import yfinance

import houp
from houp_engine import Engine, Universal
from tests.bot.conftest import ASSETS, CLOSES, DAYS, assert_follows, publish, use
from tests.bot.venues import KEY, SECRET, VENUES
from tests.needs import ROOT
from tests.servers import HOUP, clean_environment


def at(*kinds):
    return pytest.mark.parametrize("venue", kinds, indirect=True)


def relatives_of(setup):
    return np.array([list(row.relatives.values()) for row in setup.client.observations(setup.name)])


@pytest.mark.slow
@at("binance", "alpaca")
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
        setup.sections["trading"]["frozen"] = ["BBB"] * (halt + 5 <= number < halt + 15)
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


@pytest.fixture(params=["binance", "alpaca"])
def real_time_venue(request, setup):
    """For bots in other processes, whose clocks cannot jump."""
    with VENUES[request.param](cash=100_000) as venue:
        use(setup, request.param, venue)
        setup.sections["feed"]["since"], setup.sections["trading"]["fill_timeout"] = str(DAYS[0]), 0.2
        venue.clock = None
        for number in range(30):
            publish(venue, number)
        setup.run(live=True)
        yield venue
    assert not venue.faults


def start(setup, file):
    command, quiet = [HOUP, "bot", file, "--once", "--live"], dict.fromkeys(["stdout", "stderr"], subprocess.DEVNULL)
    return subprocess.Popen(command, env=clean_environment(**setup.environment), **quiet)


@pytest.mark.slow
def test_a_bot_that_is_killed_at_random_moments_places_nothing_twice(setup, real_time_venue):
    rng, venue = random.Random(3), real_time_venue
    for number in range(30, 34):
        publish(venue, number)
        venue.mishaps.extend(rng.choices([None, "504", "rest"], k=2))
        # It dies just before or just after a request is carried out, from its first order on.
        before, countdown = len(venue.orders), iter(range(rng.randrange(8), -1000, -1))
        with start(setup, setup.file) as process:

            def perhaps_kill(is_done, before=before, countdown=countdown):
                if len(venue.orders) > before and next(countdown) == 0:
                    process.kill()

            venue.on_request = perhaps_kill
        venue.on_request = lambda is_done: None
        assert process.returncode == -9
        setup.run(live=True)
        assert_follows(setup, venue)
        sides = {(order.asset, order.side) for order in venue.orders[before:]}
        assert len(sides) == len({asset for asset, _ in sides}), "it had to undo a trade"


@pytest.mark.slow
@pytest.mark.parametrize("real_time_venue", ["binance"], indirect=True)
def test_of_three_copies_that_start_together_only_one_trades(setup, real_time_venue, tmp_path_factory):
    venue, before = real_time_venue, len(real_time_venue.orders)
    folders = [setup.folder, *(shutil.copytree(setup.folder, tmp_path_factory.mktemp("copy") / "bot") for _ in "ab")]
    venue.cash += 30_000
    publish(venue, 30)
    processes = [start(setup, folder / "bot.toml") for folder in folders]
    assert sorted(process.wait(120) for process in processes) == [0, 1, 1]
    assert len(venue.orders) - before == 3
    assert_follows(setup, venue)


# Doubts


def test_a_copy_or_a_bot_without_its_journal_trades_only_once_a_person_lets_it_take_over(setup, venue):
    journal = setup.folder / "bot.toml.state.json"
    setup.run(live=True)
    copy = journal.read_bytes()
    publish(venue, 30)
    setup.run(live=True)
    original, count = journal.read_bytes(), len(venue.orders)
    publish(venue, 31)
    for replace in (journal.unlink, lambda: journal.write_bytes(copy)):
        replace()
        with pytest.raises(houp.Conflict, match="Another bot has traded this account") as stop:
            setup.run(live=True)
    assert len(venue.orders) == count
    setup.obey(stop)
    setup.run(live=True)
    assert_follows(setup, venue)
    journal.write_bytes(original)
    with pytest.raises(houp.Conflict, match="Another bot"):
        setup.run(live=True)


@pytest.mark.parametrize("differs_in", ["name", "key"])
def test_a_copy_with_another_portfolio_or_key_is_still_a_copy(setup, venue, differs_in, monkeypatch):
    journal = setup.folder / "bot.toml.state.json"
    setup.run(live=True)
    copy = journal.read_bytes()
    publish(venue, 30)
    setup.run(live=True)
    journal.write_bytes(copy)
    if differs_in == "name":
        setup.sections["portfolio"]["name"] += "-2"
    else:
        monkeypatch.setenv("CCXT_API_KEY", f"{KEY}-2")
    with pytest.raises(houp.Conflict, match="Another bot"):
        setup.run(live=True)


@at("binance", "alpaca")
def test_fills_that_the_account_does_not_show_stop_every_run_until_it_does(setup, venue):
    venue.lag = 3 * 86_400
    for number in (29, 29, 30, 31):
        publish(venue, number)
        with pytest.raises(houp.Unavailable, match=r"does not show what was filled: \+\d"):
            setup.run(live=True)
    assert len(venue.orders) == 3
    venue.lag = 0
    setup.run(live=True)
    assert_follows(setup, venue)


def test_fills_that_will_never_show_are_cleared_by_a_person(setup, venue):
    venue.lag = 1000
    with pytest.raises(houp.Unavailable, match="does not show") as stop:
        setup.run(live=True)
    venue.lag, venue.holdings["AAA"] = 0, Decimal(0)  # withdrawn meanwhile
    publish(venue, 30)
    with pytest.raises(houp.Unavailable, match="does not show"):
        setup.run(live=True)
    setup.obey(stop)
    setup.run(live=True)
    assert_follows(setup, venue)


@at("binance", "alpaca")
@pytest.mark.parametrize("turns_up", [True, False])
def test_an_order_that_the_broker_took_and_cannot_find_stops_all_trading(setup, venue, turns_up):
    venue.order_lag = 1e9
    for number in (29, 30, 31):
        publish(venue, number)
        with pytest.raises(houp.Unavailable, match="cannot find the order") as stop:
            setup.run(live=True)
    assert len(venue.orders) == 3
    venue.order_lag = 0
    if not turns_up:
        venue.orders.clear()
        setup.obey(stop)
    setup.run(live=True)
    assert_follows(setup, venue)


@pytest.mark.parametrize(("mishap", "order_lag"), [("drop", 0), ("504", 1e9)])
def test_an_order_without_a_reply_stops_it_until_it_turns_up_or_is_cleared(setup, venue, mishap, order_lag):
    venue.mishaps.append(mishap)
    venue.order_lag = venue.lag = order_lag
    for _ in range(2):
        with pytest.raises(houp.Unavailable, match="until it turns up") as stop:
            setup.run(live=True)
        venue.clock.shift(7200)
    assert len(venue.orders) == (mishap == "504")
    venue.order_lag = venue.lag = 0
    if mishap == "drop":
        setup.run()  # a dry run leaves the doubt as it is
        setup.obey(stop)
    setup.run(live=True)
    assert len(venue.orders) == 3
    assert_follows(setup, venue)


def test_a_command_clears_only_the_doubt_that_it_was_given_for(setup, venue):
    venue.order_lag = venue.lag = 1e9
    with pytest.raises(houp.Unavailable, match="cannot find") as first:
        setup.run(live=True)
    venue.order_lag = 0
    for _ in range(2):
        with pytest.raises(houp.Unavailable, match="does not show"):
            setup.run(live=True)
        setup.obey(first)
    assert len(venue.orders) == 3


def test_an_order_that_cannot_be_looked_up_can_be_cleared(setup, venue, monkeypatch):
    def find_all(self, trades):
        if {trade.id for trade in trades} & {order.client_id for order in venue.orders[:3]}:
            raise LookupError("That market is gone.")
        return list(map(self.find, trades))

    monkeypatch.setattr(houp.bot.Broker, "find_all", find_all)
    with pytest.raises(houp.Unavailable, match="That market is gone") as stop:
        setup.run(live=True)
    setup.obey(stop)
    setup.run(live=True)
    assert_follows(setup, venue)


@at("alpaca")
def test_cash_that_lags_for_hours_is_never_spent_twice(setup, venue, monkeypatch):
    monkeypatch.setattr(venue, "reported", lambda: (Decimal(100_000), venue.holdings))
    for number in (29, 30):
        publish(venue, number)
        with pytest.raises(houp.Unavailable, match=r"does not show what was filled: about -[\d,.]+ in cash"):
            setup.run(live=True)
    assert len(venue.orders) == 3


def test_fees_that_are_paid_in_the_exchanges_coin_hide_no_fill(setup, venue):
    def take_fees(is_done):
        if is_done and venue.requests[-1][0] == "POST" and venue.orders[-1].asset == "BNB":
            venue.holdings["BNB"] -= venue.orders[-1].filled / 10

    for closes in [venue.quotes, *venue.closes.values()]:
        closes["BNB"] = closes.pop("BBB")
    setup.sections["portfolio"]["assets"], venue.on_request = ["AAA", "BNB", "CCC"], take_fees
    setup.run(live=True)
    assert len(venue.orders) == 3


def test_the_journal_of_the_first_release_is_followed_up(setup, venue):
    """It was killed after it had sold. The account does not show that yet."""
    setup.run()
    venue.cash, venue.holdings["AAA"], venue.lag = Decimal(0), Decimal(3000), 100
    sold = venue.place("0123456789abcdef" * 2, "AAA", "sell", "2000")
    trade = {"id": sold.client_id, "asset": "AAA", "side": "sell", "quantity": 2000.0, "notional": float(sold.cost)}
    entries = {
        "portfolio": setup.name,
        "assets": ASSETS,
        "rebalancing": {"occasion": "old", "attempt": 1, "traded": 0.0, "rule": [0.0, "hold"], "is_done": False},
        "sent": [{"trade": trade, "at": datetime.now(UTC).isoformat(), "is_accepted": False}],
        "before": {"cash": 0.0, "holdings": {"AAA": 3000.0}},
        "unseen": {"cash": 0.0, "holdings": {}},
        "told": None,
    }
    (setup.folder / "bot.toml.state.json").write_text(json.dumps(entries))
    setup.run(live=True)
    assert sum(order.filled for order in venue.orders if order.side == "sell") < 2100
    assert_follows(setup, venue)


# Rounds and guards


@at("binance", "alpaca")
def test_without_live_the_broker_is_only_read_and_no_key_is_logged(setup, venue, caplog):
    venue.limited_reads, venue.too_many = 1, (500, {"code": -1000, "msg": f"Trouble with {KEY}"})
    del setup.sections["trading"]["max_run"]
    setup.run()
    assert {method for method, _ in venue.requests} == {"GET"}
    assert all(words in caplog.text for words in ("with --live, this would buy", "Trouble with ***", "--live needs"))
    assert KEY not in caplog.text
    assert SECRET not in caplog.text


@at("binance", "alpaca")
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


def test_a_later_round_does_not_sell_what_an_earlier_one_bought(setup, venue):
    def rise(is_done):
        venue.quotes["AAA"] = CLOSES[29, 0] * (1.15 if len(venue.orders) >= 3 else 1)

    venue.mishaps.extend([None, None, "part"])
    venue.on_request = rise
    setup.run(live=True)
    assert [(order.asset, order.side) for order in venue.orders[3:]] == [("CCC", "buy")]


@at("binance", "alpaca")
@pytest.mark.parametrize(
    ("harm", "error", "words"),
    [
        (lambda setup, venue: venue.quotes.update(BBB=venue.quotes["BBB"] * 1.3), houp.ImplausibleMove, "BBB is at"),
        (lambda setup, venue: venue.holdings.update(ODD=Decimal(1)), houp.InvalidRequest, "ODD"),
        (lambda setup, venue: venue.quotes.pop("CCC"), houp.HoupError, "CCC"),
        (lambda setup, venue: setup.sections["trading"].pop("max_run"), houp.InvalidRequest, "--live needs"),
        (lambda setup, venue: setup.sections["portfolio"].pop("stale_after"), houp.Stale, "is stale"),
    ],
)
def test_a_guard_stops_it_before_any_order(setup, venue, harm, error, words):
    harm(setup, venue)
    with pytest.raises(error, match=words):
        setup.run(live=True)
    assert not venue.orders


def test_a_frozen_assets_quote_stops_nothing(setup, venue):
    setup.run(live=True)
    publish(venue, 30)
    venue.quotes["BBB"], setup.sections["trading"]["frozen"] = 1e6, ["BBB"]
    setup.run(live=True)
    assert {order.asset for order in venue.orders[3:] if order.cost < 3000} == {"AAA", "CCC"}


@pytest.mark.parametrize(("key", "bound", "need"), [("max_run", 1000, 100_000), ("max_trade", 20_000, 33_400)])
def test_a_bound_says_how_much_the_run_needs(setup, venue, key, bound, need):
    setup.sections["trading"][key] = bound
    for live in (False, True):
        with pytest.raises(houp.TooLarge) as stop:
            setup.run(live=live)
    assert not venue.orders
    setup.sections["trading"][key] = int(re.search(rf"set `{key} = (\d+)` in \[trading\]", str(stop.value))[1])
    assert need < setup.sections["trading"][key] < 1.1 * need
    setup.run(live=True)
    assert_follows(setup, venue)


def test_orders_that_keep_falling_short_end_in_a_stop_and_wait_for_the_next_run(setup, venue):
    venue.mishaps.extend(["part"] * 9)
    with pytest.raises(houp.Unavailable, match="3 `attempts`"):
        setup.run(live=True)
    assert not venue.mishaps
    setup.run(live=True)
    assert_follows(setup, venue)


@at("binance", "gate", "kucoin")
def test_a_trade_beyond_the_largest_order_goes_in_parts(setup, venue):
    venue.largest = Decimal(int(8000 / CLOSES[29].max()))
    setup.run(live=True)
    assert len(venue.orders) >= 15
    assert max(order.filled for order in venue.orders) <= venue.largest
    assert_follows(setup, venue)


def test_the_bots_files_are_private_and_keep_a_mode_that_they_are_given(setup, venue):
    setup.run(live=True)
    assert {stat.S_IMODE(file.stat().st_mode) for file in setup.folder.glob("bot.toml.*")} == {0o600}
    (journal := setup.folder / "bot.toml.state.json").chmod(0o640)
    setup.run(live=True)
    assert stat.S_IMODE(journal.stat().st_mode) == 0o640


# Exchanges


def test_another_exchange_is_a_feed_but_is_traded_only_if_the_config_calls_it_untested(setup, venue):
    for section in ("feed", "broker"):
        setup.sections[section]["exchange"] = "binanceus"
    setup.run()
    with pytest.raises(houp.InvalidRequest, match=r"set `untested = true` in \[broker\]"):
        setup.run(live=True)
    setup.sections["broker"]["untested"] = True
    venue.mishaps.extend(["504", "rest"])
    setup.run(live=True)
    assert_follows(setup, venue)


def test_coins_in_simple_earn_are_not_bought_again(setup, venue):
    setup.run(live=True)
    venue.holdings["LDAAA"], venue.holdings["AAA"] = venue.holdings["AAA"] - 100, Decimal(100)
    publish(venue, 30)
    setup.run(live=True)
    venue.holdings["AAA"] += venue.holdings.pop("LDAAA")
    assert_follows(setup, venue)


def test_the_config_in_the_docs_trades_a_sandbox_that_is_full_of_coins(setup, venue, monkeypatch):
    [text] = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / "bot.md").read_text(), re.DOTALL)
    text = text.replace('quote = "USDT"', f'quote = "USDT"\nurl = "{venue.url}"')
    setup.file.write_text(text.replace('name = "coins"', f'name = "{setup.name}"\nstale_after = 1e10'))
    venue.closes.clear()
    for day, closes in zip(DAYS[:30], (CLOSES / CLOSES[29] * [100_000, 3000, 150]).tolist(), strict=False):
        venue.publish(day, dict(zip(["BTC", "ETH", "SOL"], closes, strict=True)))
    gifts = dict.fromkeys(["BNB", "456", "这是测试币", *(f"COIN{number}" for number in range(400))], Decimal(1))
    venue.quotes |= dict.fromkeys(gifts, 500)
    venue.cash, venue.holdings = Decimal(10_000), gifts | {"BTC": Decimal(1), "ETH": Decimal(1), "SOL": Decimal(3)}
    with pytest.raises(houp.InvalidRequest, match=r"\$\{TOPIC\}, but that variable is not set"):
        houp.bot.run(setup.file, once=True, live=True, client=setup.client)
    monkeypatch.setenv("TOPIC", "topic")
    monkeypatch.setattr("apprise.Apprise.notify", lambda *_, **__: True)
    houp.bot.run(setup.file, once=True, live=True, client=setup.client)
    assert {gift: venue.holdings.pop(gift) for gift in gifts} == gifts
    assert_follows(setup, venue, 0.005)


@at("kraken")
def test_an_exchange_without_a_sandbox_says_so(setup, venue):
    setup.sections["broker"]["sandbox"] = True
    with pytest.raises(houp.InvalidRequest, match="kraken has no sandbox"):
        setup.run()


@at(*(kind for kind in VENUES if kind != "alpaca"))
def test_every_page_of_candles_is_read_and_the_open_one_is_left_out(setup, venue):
    for number in range(30, 290):
        publish(venue, number)
    venue.clock.shift(-timedelta(1))
    setup.sections["portfolio"] |= {"assets": ["AAA", "USDT"], "cash_asset": "USDT"}
    setup.run(live=True)
    np.testing.assert_allclose(relatives_of(setup)[:, 0], CLOSES[1:289, 0] / CLOSES[:288, 0], rtol=1e-12)
    assert venue.weights(["AAA"])["AAA"] == pytest.approx(setup.client.weights(setup.name).weights["AAA"], abs=1e-4)


# Alpaca


@at("alpaca")
def test_a_closed_market_gets_its_orders_when_it_opens(setup, venue, caplog):
    venue.is_open, venue.old_trades = False, dict(venue.quotes)
    setup.run()
    setup.run(live=True)
    assert (venue.orders, "the market is closed" in caplog.text) == ([], True)
    venue.is_open, venue.old_trades = True, {}
    setup.run(live=True)
    assert_follows(setup, venue)


@at("alpaca")
def test_yesterdays_trade_is_no_price(setup, venue, caplog):
    venue.old_trades = dict(venue.quotes)
    venue.quotes = {asset: 1.03 * price for asset, price in venue.quotes.items()}
    with pytest.raises(houp.Unavailable, match="no current price for AAA, BBB"):
        setup.run(live=True)
    assert (venue.orders, "over 900 s old" in caplog.text) == ([], True)
    venue.has_book = True
    setup.run(live=True)
    assert_follows(setup, venue)


@at("alpaca")
@pytest.mark.parametrize("whole_shares", [set(), {"BBB"}, set(ASSETS)])
@pytest.mark.parametrize("rise", [1.004, 1.03])
def test_prices_that_rise_after_the_quote_never_lead_to_margin(setup, venue, whole_shares, rise):
    def perhaps_rise(is_done):
        if venue.requests[-1] == ("POST", "/v2/orders"):
            venue.quotes = dict(zip(ASSETS, (CLOSES[29] * rise).tolist(), strict=True))

    venue.whole_shares, venue.on_request = whole_shares, perhaps_rise
    setup.run(live=True)
    assert_follows(setup, venue, 0.01)
    assert venue.cash < 0.015 * venue.value


@pytest.mark.slow
@at("alpaca")
def test_500_stocks_finish_in_one_run_within_the_rate_limit(setup, venue):
    names, rng = [f"S{number}" for number in range(500)], np.random.default_rng(0)
    setup.sections["portfolio"] |= {"assets": names, "strategy": "ucrp"}
    venue.cash = Decimal(1_000_000)
    for number, closes in enumerate((50 * rng.lognormal(0, 0.02, (32, 500)).cumprod(axis=0)).tolist()):
        venue.publish(DAYS[number], dict(zip(names, closes, strict=True)))
        if number >= 30:
            publish(venue, number, assets=[])
            venue.publish(DAYS[number], dict(zip(names, closes, strict=True)))
            venue.requests.clear()
            venue.mishaps.extend([None] * 100 + ["429", "504"])
            setup.run(live=True)
            assert_follows(setup, venue, 1e-5)
            assert len(venue.requests) < 560


# Feeds


@pytest.fixture
def yahoo(setup, venue, monkeypatch):
    """Yahoo's feed of the venue's closes and splits. Its replies are made here, and yfinance reads them."""
    failing = {}

    def reply(self, url, params=None, **_):
        symbol = url.split("/")[-1]
        if isinstance(failing.get(symbol), Exception):
            raise failing[symbol]
        zone = "America/New_York"
        opens = {day: int(pd.Timestamp(f"{day} 09:30", tz=zone).timestamp()) for day in DAYS}
        bars = [(opens[day], close) for day, close in venue.bars(symbol.replace("BB-B", "BBB"))]
        times, closes = (
            zip(*(bar for bar in bars if bar[0] >= params.get("period1", 0)), strict=True) if bars else ((), ())
        )
        splits = {
            opens[day]: {"date": opens[day], "numerator": ratio, "denominator": 1, "splitRatio": f"{ratio}:1"}
            for asset, day, ratio in venue.splits
            if asset == symbol
        }
        meta = {"currency": "USD", "exchangeTimezoneName": zone, "instrumentType": "EQUITY", "priceHint": 2}
        prices = dict.fromkeys(["open", "high", "low", "close"], closes) | {"volume": [1000] * len(closes)}
        result = {
            "meta": meta | {"validRanges": ["1d"]},
            "timestamp": times,
            "events": {"splits": splits} if splits else {},
            "indicators": {"quote": [prices], "adjclose": [{"adjclose": closes}]},
        }
        missing = {"code": "Not Found", "description": "No data found, symbol may be delisted"}
        answer = requests.Response()
        error = failing.get(symbol) if bars else missing
        answer._content = json.dumps({"chart": {"result": None if error else [result], "error": error}}).encode()
        return answer

    for method in ("get", "cache_get"):
        monkeypatch.setattr(yfinance.data.YfData, method, reply)
    yfinance.set_tz_cache_location(str(setup.folder / "cache"))
    setup.sections["feed"] = {"kind": "yfinance"}
    return failing


@at("alpaca")
def test_yfinance_feeds_a_broker_that_has_other_symbols_and_a_rate_limit_is_no_delisting(setup, venue, yahoo):
    setup.sections["portfolio"]["assets"] = ["AAA", "BB.B", "CCC"]
    setup.sections["broker"]["symbols"] = {"BB.B": "BBB"}
    with pytest.raises(houp.Stale, match=r"no closes for BB\.B"):
        setup.run(live=True)
    setup.sections["feed"]["symbols"] = {"BB.B": "BB-B"}
    for error, words in [(yfinance.exceptions.YFRateLimitError(), "rate limit"), (ConnectionError(), "Connection")]:
        yahoo["BB-B"] = error
        with pytest.raises(houp.Unavailable, match=f"The feed keeps failing.*{words}"):
            setup.run(live=True)
    yahoo.clear()
    setup.run(live=True)
    yahoo["BB-B"] = {"code": "Internal Server Error", "description": "Something went wrong"}
    with pytest.raises(houp.Unavailable, match="Something went wrong"):
        setup.run(live=True)
    yahoo.clear()
    publish(venue, 30, assets=["AAA", "BBB"])
    publish(venue, 31)
    setup.run(live=True)
    allocation = setup.client.weights(setup.name)
    assert (allocation.step, allocation.as_of) == (31, DAYS[31])
    assert list(venue.weights(ASSETS).values()) == pytest.approx(list(allocation.weights.values()), abs=1e-4)


@at("alpaca")
@pytest.mark.parametrize("feed", ["yahoo", "alpaca"])
@pytest.mark.parametrize("ratio", [2, 1.25, 0.1])
def test_a_split_that_is_listed_before_the_closes_are_adjusted(request, setup, venue, feed, ratio):
    if feed == "yahoo":
        request.getfixturevalue("yahoo")
    setup.run(live=True)
    venue.splits.append(("BBB", DAYS[30], ratio))
    venue.holdings["BBB"] = round(venue.holdings["BBB"] * Decimal(str(ratio)), 9)
    for number in (30, 31, 32):
        publish(venue, number, np.array([1, 1 / ratio, 1]))
        if number == 32:
            for day in DAYS[:30]:
                venue.closes[day]["BBB"] /= ratio
        setup.run(live=True)
        assert_follows(setup, venue)
    np.testing.assert_allclose(relatives_of(setup), CLOSES[1:33] / CLOSES[:32], rtol=1e-12)


@at("alpaca")
def test_closes_in_cents_and_a_dividend_that_is_adjusted_late(setup, venue):
    cheap = np.array([0.05, 1, 1])
    for number in range(29, 35):
        adjusted = CLOSES * cheap
        adjusted[31:, 0] *= 0.97  # it goes ex-dividend
        adjusted[:31, 0] *= 0.97 if number >= 33 else 1
        publish(venue, number)
        for day, closes in zip(DAYS[: number + 1], adjusted.round(2).tolist(), strict=False):
            venue.publish(day, dict(zip(ASSETS, closes, strict=True)))
        setup.run(live=True)
    np.testing.assert_allclose(relatives_of(setup), CLOSES[1:35] / CLOSES[:34], atol=0.005)


@at("binance", "alpaca")
@pytest.mark.parametrize(("fall", "quote", "is_real"), [(0.55, 0.57, True), (0.55, 1, False), (0.1, 0.1, False)])
def test_it_confirms_a_crash_itself_only_if_the_broker_agrees_and_it_is_within_max_move(
    setup, venue, fall, quote, is_real
):
    setup.run(live=True)
    publish(venue, 30, np.array([1, fall, 1]))
    venue.quotes["BBB"] = CLOSES[30, 1] * quote
    if not is_real:
        with pytest.raises(houp.ImplausibleMove, match=f"accept BBB's .* on {DAYS[30]} as real") as stop:
            setup.run(live=True)
        assert (len(venue.orders), len(relatives_of(setup))) == (3, 29)
        setup.obey(stop)
        venue.quotes["BBB"] = CLOSES[30, 1] * fall
    setup.run(live=True)
    assert relatives_of(setup)[-1, 1] == pytest.approx(fall * CLOSES[30, 1] / CLOSES[29, 1])
    assert_follows(setup, venue)


def test_a_crash_in_a_late_close_needs_the_brokers_quote_too(setup, venue):
    publish(venue, 30, assets=["AAA", "CCC"])
    setup.run(live=True)
    venue.closes[DAYS[30]]["BBB"] = CLOSES[30, 1] / 2
    with pytest.raises(houp.ImplausibleMove, match="accept BBB's"):
        setup.run(live=True)


@at("alpaca")
def test_a_large_move_beside_a_listed_split_is_for_a_person(setup, venue):
    setup.run(live=True)
    venue.splits.append(("BBB", DAYS[31], 2))  # a day out
    publish(venue, 30, np.array([1, 0.5, 1]))
    with pytest.raises(houp.ImplausibleMove):
        setup.run(live=True)


@at("alpaca")
@pytest.mark.parametrize("assets", [ASSETS, ["AAA", "NEW", "CCC"]])
@pytest.mark.parametrize("moves_history", [True, False])
@pytest.mark.parametrize("in_config", [True, False])
def test_a_renamed_ticker_is_followed_by_its_alias(setup, venue, assets, moves_history, in_config):
    setup.run(live=True)
    setup.sections["portfolio"]["assets"] = assets
    if in_config:
        setup.sections["portfolio"]["aliases"] = {"NEW": "BBB"}
    else:
        setup.client.set(setup.name, aliases={"NEW": "BBB"})
    venue.holdings["NEW"] = venue.holdings.pop("BBB")
    for number in (30, 31):
        publish(venue, number)
        for closes in [venue.quotes, *(venue.closes.values() if moves_history else [venue.closes[DAYS[number]]])]:
            closes["NEW"] = closes.pop("BBB", closes.get("NEW"))
        venue.quotes["BBB"] = 1e6  # it is another's by now
        setup.run(live=True)
    np.testing.assert_allclose(relatives_of(setup), CLOSES[1:32] / CLOSES[:31], rtol=1e-12)
    weights = setup.client.weights(setup.name).weights
    assert list(venue.weights(["AAA", "NEW", "CCC"]).values()) == pytest.approx(list(weights.values()), abs=1e-4)
    assert max(order.cost for order in venue.orders[3:]) < 3000
