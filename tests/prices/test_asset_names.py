"""Which asset a header or a file's name stands for, and the option `names`."""

import pytest

from houp.core import Universe
from houp.prices._asset_names import Names
from tests.prices.samples import (
    ASSETS,
    PRICES,
    a_file_each,
    assert_is_the_market,
    bars,
    read,
    refusal,
    remedy_of,
    warnings,
    wide,
    with_and_without_a_universe,
    zipped,
)

TEXTS = list(a_file_each("Date,Close", "{day},{c}").values())


@pytest.mark.parametrize(
    ("title", "ticker"),
    [
        ("AAA Historical Data", "AAA"),
        ("HistoricalPrices_AAA", "AAA"),
        ("Download Data - STOCK_US_XNAS_AAA", "AAA"),
        ("Download Data - FUND_US_ARCX_AAA", "AAA"),
        ("LSE_DLY_AAA, 1D", "AAA"),
        ("FX_EURUSD, 60_4f2c1", "EURUSD"),
        ("AAA ETF Stock Price History", "AAA"),
        ("AAA - Kopie", "AAA"),
        ("AAA_1day", "AAA"),
        ("UST_10Y", "UST_10Y"),
        ("DLY", "DLY"),
        ("BATS.L", "BATS.L"),
        ("Nasdaq 100 Historical Data", "Nasdaq 100"),
        ("2024-01-05_AAA", "AAA"),
        ("My savings - AAA", "AAA"),
        ("d_us_d", "D"),
        ("7203_jp_d", "7203"),
        ("BRK-B", "BRK-B"),
        ("SAP.DE", "SAP.DE"),
        ("^GSPC", "^GSPC"),
        ("BTCUSDT-1h-2024-03-01", "BTCUSDT"),
        ("S&P 500 Historical Data", "S&P 500"),
        ("HistoricalData_1700000000000", None),
        ("Sheet1", None),
    ],
)
def test_tickers_in_file_names(title, ticker):
    assert Names(None).in_title(title) == ticker


@pytest.mark.parametrize("label", ["AAA US Equity", "NYSE:AAA", "AAA.US", "AAA (USD)", "AAA-USD", "AAAUSDT"])
def test_a_vendors_spelling_matches_with_a_warning(label):
    market = read(wide(f"date,{label},BBB"))
    assert_is_the_market(market)
    assert f"{label} as AAA" in warnings(market)["asset_matched"]


@pytest.mark.parametrize(
    "name",
    ["AAA-B", "AAA.L", "AAA_B", "AAAA", "aaa.de", "AAA500"],
)
def test_a_similar_name_is_another_asset(name):
    files = {f"{title}.csv": bars(asset, "Date,Close", "{day},{c}") for title, asset in ((name, "AAA"), ("BBB", "BBB"))}
    assert "none for AAA" in refusal(files).detail
    assert "none for AAA" in refusal(wide(f"date,{name},BBB")).detail


@pytest.mark.parametrize(
    "title",
    [
        "{}1440",
        "{}H1",
        "{} Verlauf über_2_Jahre",
        "mein-{}-verlauf",
        "2023 {} final.v2",
        "kurse.{}.neu",
        "{}_EOD",
        "DAT_ASCII_{}_M1",
        "WIKI-{}",
        "{}_BTC-5m",
        "{}_Candlestick_1_D_BID_02.11.2023",
    ],
)
@pytest.mark.parametrize("assets", [ASSETS, ("SAP.DE", "BTC-PERP")])
def test_a_known_asset_may_be_anywhere_in_a_files_name(title, assets):
    texts = a_file_each("Date,Close", "{day},{c}").values()
    market = read(
        {f"{title.format(asset)}.csv": text for asset, text in zip(assets, texts, strict=True)}, Universe(assets)
    )
    assert market.prices.tolist() == PRICES.tolist()
    assert f"as {assets[0]}" in warnings(market)["asset_matched"]


def titled(*titles):
    return {f"{title}.csv": TEXTS[min(number, 1)] for number, title in enumerate(titles)}


@pytest.mark.parametrize(
    ("titles", "assets"),
    [
        (["ETH_BTC-5m", "BTC_USDT-5m"], ["ETH", "BTC"]),
        (["WIKI-AAA", "WIKI-BBB-vs-AAA"], ASSETS),
        (["F_Candles_1_D_BID", "D_Candles_1_D_BID"], ["F", "D"]),
        (["AAA", "BBB", "ZZZ_AAA"], ASSETS),
    ],
)
def test_titles_share_out_the_assets_where_there_is_one_way(titles, assets):
    assert read(titled(*titles), Universe(assets)).prices.tolist() == PRICES.tolist()


@pytest.mark.parametrize(
    ("titles", "assets"),
    [
        (["AAA_BBB", "BBB_AAA"], ASSETS),
        (["WIKI-AAA", "BBB", "XLON-AAA"], ASSETS),
        (["ETH_BTC-5m-futures", "LTC_BTC-5m-futures"], ["BTC", "LTC"]),
    ],
    ids=["two ways", "two files", "the currency of a pair"],
)
def test_titles_that_leave_a_doubt_match_nothing(titles, assets):
    assert refusal(titled(*titles), universe=Universe(assets)).parameter == "names"


def test_the_parts_of_one_download_all_match():
    files = {
        f"DAT_ASCII_{asset}_M1_{part}.csv": bars(asset, "Date,Close", "{day},{c}", days)
        for asset in ASSETS
        for part, days in enumerate([slice(2), slice(2, None)])
    }
    assert_is_the_market(read(files))


@with_and_without_a_universe
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Open,Close", "{day},{o},{c}"),
        ("Date,World Standard (Large Cap)", "{day},{c}"),
        ("Date,Symbol,Close,Volume", "{day},X17,{c},{v}"),
        ("Date,X.Open,X.Close", "{day},{o},{c}"),
        (",Date,Wert,Remark", "7,{day},{c},fine"),
        ("", "{unix},{o},{h},{l},{c}"),
    ],
)
def test_names_go_before_all_that_a_file_says(header, row, universe):
    files = dict(zip(["BBB.csv", "AAA.csv"], a_file_each(header, row).values(), strict=True))
    assert_is_the_market(read(files, universe, names="AAA,BBB"))
    assert_is_the_market(read(zipped(files), universe, names=["AAA", "BBB"]))


@with_and_without_a_universe
def test_files_that_name_no_asset_are_refused_until_they_are_named(universe):
    files = titled("HistoricalData_1700000000000", "HistoricalData_1700000000001")
    assert refusal(files, universe=universe).parameter == "names"
    assert_is_the_market(read(files, universe, names="AAA,BBB"))


def test_one_name_serves_a_whole_archive():
    parts = {f"{part}.csv": bars("AAA", "Date,Close", "{day},{c}", slice(part, part + 3)) for part in (0, 3)}
    assert_is_the_market(read({"a.zip": zipped(parts), "b.csv": TEXTS[1]}, None, names="AAA,BBB"))


def test_names_that_do_not_fit_the_files_are_refused():
    assert "1 name for 2 files" in refusal(titled("a", "b"), names="AAA").detail
    assert refusal(wide(), names="AAA").parameter == "value_column"
    assert refusal(a_file_each("Date,Volume", "{day},{v}"), names="AAA,BBB").parameter == "value_column"
    assert refusal(wide("date,X Close,Y Close"), names="AAA").parameter == "names"


def test_one_series_and_cash_make_a_market():
    text = wide("date,AAA", "{day},{a}")
    market = read(text, None, **remedy_of(refusal(text, universe=None), "cash_asset"))
    assert market.assets == ("AAA", "CASH")
    assert market.relatives[1:].tolist() == [[move, 1] for move in (PRICES[1:, 0] / PRICES[:-1, 0]).tolist()]
    assert "only AAA" in refusal(text, universe=None, cash_asset="aaa").detail


def test_an_accent_has_one_spelling():
    assert read(wide("date,Nestle\u0301,BBB"), None).assets == ("Nestl\xe9", "BBB")
