"""The rounds of orders, and the guards that stop them."""

import re
import stat
from decimal import Decimal

import pytest

import houp
from tests.bot.conftest import CLOSES, assert_follows, at, publish
from tests.bot.venues import KEY, SECRET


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
