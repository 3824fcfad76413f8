"""Vendors' feeds: their symbols, splits, dividends and renamed tickers."""

import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import requests
import yfinance

import houp
from tests.bot.conftest import ASSETS, CLOSES, DAYS, assert_follows, at, publish, relatives_of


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
@pytest.mark.slow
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
