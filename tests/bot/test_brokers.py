"""What is particular to some exchanges, and to Alpaca."""

import re
from datetime import timedelta
from decimal import Decimal

import numpy as np
import pytest

import houp
from tests.bot.conftest import ASSETS, CLOSES, DAYS, assert_follows, at, publish, relatives_of
from tests.bot.venues import VENUES
from tests.needs import ROOT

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
    text = text.replace('quote = "USDT"', f'quote = "USDT", url = "{venue.url}"')
    text = text.replace('"savings"', f'"{setup.name}"')
    setup.file.write_text(text.replace('name = "coins"', f'name = "{setup.name}", stale_after = 1e10'))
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
