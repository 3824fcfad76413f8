"""Tables as vendors and tools lay them out."""

import numpy as np
import pandas as pd
import pytest

from houp.core import Universe
from tests.prices.samples import (
    ASSETS,
    DAYS,
    PRICES,
    UNIVERSE,
    a_file_each,
    assert_is_the_market,
    bars,
    read,
    refusal,
    warnings,
    wide,
    with_and_without_a_universe,
    workbook,
    zipped,
)

# A file's name, its header and a row.
FILE_FOR_EACH_ASSET = {
    "alpha vantage": (
        "daily_adjusted_{s}.csv",
        "timestamp,open,high,low,close,adjusted_close,volume,dividend_amount,split_coefficient",
        "{day},{o},{h},{l},{o},{c},{v},0.0000,1.0",
    ),
    "alpha vantage by pandas": ("{s}.csv", "date,1. open,2. high,3. low,4. close", "{day},{o},{h},{l},{c}"),
    "binance": ("{s}-1d-2023-11.csv", "", "{unix}000,{o},{h},{l},{c},{v},{unix}999,1.5,7,1.5,1.5,0"),
    "binance with a header": (
        "{s}-1d-2023-11.csv",
        "open_time,open,high,low,close,volume,close_time,quote_volume,count,ignore",
        "{unix}000000,{o},{h},{l},{c},{v},1800000000000000,1.5,7,0",
    ),
    "kraken": ("{s}_1440.csv", "", "{unix},{o},{h},{l},{c},{v},12"),
    "coingecko": ("{s}-max.csv", "snapped_at,price,market_cap,total_volume", "{day} 00:00:00 UTC,{c},{v},{v}"),
    "coinmarketcap": (
        "{s}_11_2_2023-12_1_2023_historical_data_coinmarketcap.csv",
        "timeOpen;timeClose;name;open;high;low;close;volume;marketCap;timestamp",
        '"{day}T00:00:00.000Z";"{day}T23:59:59.999Z";"2781";{o};{h};{l};{c};{v};{v};"{day}T23:59:59.999Z"',
    ),
    "metatrader 4": ("{s}_D1.csv", "", "{day:%Y.%m.%d},00:00,{o},{h},{l},{c},{v}"),
    "metatrader 5": (
        "{s}_Daily_202311020000_202312010000.csv",
        "<DATE>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<TICKVOL>\t<VOL>\t<SPREAD>",
        "{day:%Y.%m.%d}\t{o}\t{h}\t{l}\t{c}\t{v}\t0\t2",
    ),
    "stooq bulk": (
        "{s}.us.txt",
        "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>,<OPENINT>",
        "{s},D,{day:%Y%m%d},000000,{o},{h},{l},{c},{v},0",
    ),
    "tradingview": ("BATS_{s}, 1D_4f2c1.csv", "time,open,high,low,close,Volume,MA", "{unix},{o},{h},{l},{c},{v},{o}"),
    "yfinance with one ticker": (
        "{s}.csv",
        "Price,Close,High,Low,Open,Volume\nTicker,{s},{s},{s},{s},{s}\nDate,,,,,",
        "{day},{c},{h},{l},{o},{v}",
    ),
    "yahoo pasted": (
        "{s} (1).txt",
        "Date\tOpen\tHigh\tLow\tClose*\tAdj Close**\tVolume",
        "{day:%b %d, %Y}\t{o}\t{h}\t{l}\t{o}\t{c:,}\t{v:,}",
    ),
    "yahoo copied with its tooltips": (
        "{s}.txt",
        "Date\tOpen\tClose Close price adjusted for splits.\tAdj Close Adjusted close price adjusted for splits and "
        "dividend and/or capital gain distributions.\tVolume",
        "{day:%b %d, %Y}\t{o}\t{h}\t{c:,}\t{v:,}",
    ),
    "nse": (
        "Quote-Equity-{s}-EQ-02-11-2023-to-01-12-2023.csv",
        "Date ,series ,OPEN ,HIGH ,LOW ,PREV. CLOSE ,ltp ,close ,VOLUME ,VALUE ",
        "{day:%d-%b-%Y},EQ,{o},{h},{l},{o},{h},{c},{v},{v}",
    ),
    "barchart": ("{s}_price-history-12-02-2023.csv", "Time,Open,High,Low,Latest", "{day},{o},{h},{l},{c}"),
    "boursorama": ("{s}.txt", "date\touv\thaut\tbas\tclot\tdevise", "{day:%d/%m/%Y} 00:00\t{o}\t{h}\t{l}\t{c}\tEUR"),
    "a fund's": ("{s}.csv", "As Of,NAV per Share,Shares Outstanding", "{day},{c},{v}"),
    "a holding's": ("{s}.csv", "Date,Shares,Share Price,Value", "{day},{v},{c},{h}"),
    "a value and a volume": ("{s}.csv", "Date,Value,Volume", "{day},{c},{v}"),
    "bloomberg": ("export {s}.csv", "Security,{s}\nStart Date,11/2/2023\nPeriod,D\n\nDate,PX_LAST", "{day},{c}"),
    "quantmod": (
        "{s}.csv",
        '"Index" "{s}.Open" "{s}.Close" "{s}.Volume" "{s}.Adjusted"',
        "{day} {o} {o} {v} {c}",
    ),
    "french": ("{s}.csv", "Date;Ouverture;Clôture;Volume", "{day:%d/%m/%Y};{o};{c};{v}"),
    "a name beside the close": ("{s}.csv", "Date,Name,Close", "{day},Some Company Inc,{c}"),
    "a date and a value": ("{s}.csv", "", "{day},{c}"),
    "a fund's assets": ("{s}.csv", "Date,NAV,Shares Outstanding,Total Net Assets", "{day},{c},{v},{v}"),
    "properties above numbers as dates": ("{s}.csv", ";{s}\nUnit;Points\nSource;Invented", "{day:%Y%m%d};{c}"),
    "a level": ("{s}.csv", "As of:,2023-12-01\n\nEffective date,Level", "{day},{c}"),
    "a name below a date": ("graph_{s}.csv", 'As of:,"Dec 1, 2023"\n\nWhen,{s}', "{day},{c}"),
    "a name below a field": ("{s}.csv", "Index Level :,Price\nCurrency :,USD\nDate,{s}", "{day},{c}"),
    "a name above its properties": (
        "series_{s}.csv",
        ";{s};{s}_FLAGS\n;Some rate;\nDecimals;2;\nUnit;EUR;\n\nUpdated;02.12.2023 09:00 Uhr;\n2023-11-01;.;No value",
        "{day};{c};",
    ),
    "a symbol and no header": ("prices of {s}.csv", "", "{s},{day:%Y%m%d},{o},{h},{l},{c},{v}"),
}

ONE_FILE = {
    "yfinance by ticker": (
        "Ticker,AAA,AAA,AAA,BBB,BBB,BBB\nPrice,Open,Close,Volume,Open,Close,Volume\nDate,,,,,,",
        "{day},{x},{a},{x},{x},{b},{x}",
    ),
    "yfinance with row numbers": ("Price,Date,Close,Close\nTicker,,AAA,BBB", "{n},{day},{a},{b}"),
    "weights below the names": ("date,AAA,BBB\nWeight,0.6,0.4", "{day},{a},{b}"),
    "polygon's flat file": ("ticker,close,window_start", "AAA,{a},{unix}000000000\nBBB,{b},{unix}000000000"),
    "old yfinance": (",Adj Close,Adj Close,Close,Close\n,AAA,BBB,AAA,BBB\nDate,,,,", "{day},{a},{b},{x},{x}"),
    "yfinance closes": ("Ticker,AAA,BBB\nDate,,", "{day},{a},{b}"),
    "merged cells": (",AAA,,BBB,\nDate,Open,Close,Open,Close", "{day},{x},{a},{x},{b}"),
    "merged cells, mirrored": (",AAA,,BBB,\nClose,Open,Close,Open,Date", "{a},{x},{b},{x},{day}"),
    "blocks, mirrored": (",AAA,,,BBB\nPX_LAST,Date,,PX_LAST,Date", "{a},{day},,{b},{day}"),
    "blocks": ("AAA,,,BBB,\nDate,PX_LAST,,Date,PX_LAST", "{day},{a},,{day},{b}"),
    "dates on the right": ("AAA,date,BBB,date", "{a},{day},{b},{day}"),
    "joined labels": ("date,Close_AAA,Volume_AAA,BBB Close,BBB Adj Close", "{day},{a},{x},{x},{b}"),
    "tuples": ("Date,\"('Close', 'AAA')\",\"('Low', 'AAA')\",\"('Close', 'BBB')\"", "{day},{a},{x},{b}"),
    "row numbers": ("Unnamed: 0,Date,AAA,BBB,Volume", "{n},{day},{a},{b},{x}"),
    "row names": ('"AAA" "BBB"', '"{day}" {a} {b}'),
    "numbered row names": ('"date" "AAA" "BBB"', '"{n}" {day} {a} {b}'),
    "year, month and day": ("Year,Month,Day,AAA,BBB", "{day.year},{day.month},{day.day},{a},{b}"),
    "an id like a day number": ("id,date,AAA,BBB", "5000{n},{day},{a},{b}"),
    "weekday first": ("Day,Date,AAA,BBB", "{day:%a},{day},{a},{b}"),
    "another date": ("date,AAA,updated,BBB", "{day},{a},2024-01-01,{b}"),
    "unknown date label": ("wanneer,AAA,BBB", "{day:%Y%m%d},{a},{b}"),
    "notes": ("date,AAA,BBB,remark", '{day},{a},{b},"two\nlines, and a comma"'),
    "titles": ("My prices\nExported,2024-01-05\nRows,5\n\ndate,AAA,BBB", "{day},{a},{b}"),
    "units": ("date,AAA,BBB\n,USD,USD", "{day},{a},{b}"),
    "properties": ("Title,A rate,B rate\nUnit,Currency,Currency\nMultiplier,1,1\nTime Period,AAA,BBB", "{day},{a},{b}"),
    "a group above": (",Prices,\ndate,AAA,BBB", "{day},{a},{b}"),
    "a field above steps": ("Values,,,\nstep,date,AAA,BBB", "{n},{day},{a},{b}"),
    "comments": ("# made by hand, with care\n# date,AAA,BBB", "{day},{a},{b}"),
    "each line one cell": ('"date,""AAA"",BBB"', '"{day},{a},{b}"'),
    "holdings beside prices": ("date,AAA,AAA Value,BBB,BBB Price", "{day},{a},{x},{b},{x}"),
    "aligned": ("date         AAA      BBB", "{day} {a:6} {b:9}"),
    "markdown": ("| date | AAA | BBB |\n|---|---|---|", "| {day} | {a} | {b} |"),
    "long": ("Ticker,Date,Open,Close", "AAA,{day},{x},{a}\nBBB,{day},{x},{b}"),
    "melted": (",date,variable,value", "{n},{day},AAA,{a}\n{n},{day},BBB,{b}"),
    "long with an unknown value": ("date,symbol,mid", "{day},AAA,{a}\n{day},BBB,{b}"),
    "long with a field column": ("date,name,symbol,close", "{day},Acme,AAA,{a}\n{day},Bolt,BBB,{b}"),
}


@with_and_without_a_universe
@pytest.mark.parametrize("source", FILE_FOR_EACH_ASSET)
def test_a_file_for_each_asset(source, universe):
    name, header, row = FILE_FOR_EACH_ASSET[source]
    files = {name.format(s=asset): bars(asset, header, row) for asset in ASSETS}
    assert_is_the_market(read(files, universe, kind="prices"))


@with_and_without_a_universe
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("{s}_FLAGS;{s};\n;Some rate;\n;2;Decimals\n;EUR;Unit\n;Invented;Source", ";{c};{day}"),
        ("{s},Symbol\nUSD,Currency\n\nClose,Open,Date", "{c},{o},{day}"),
        (",{s},Symbol\n,USD,Currency\n\nClose,Open,Date", "{c},{o},{day}"),
        ("Price,Index Level :\nUSD,Currency :\n{s},Date", "{c},{day}"),
    ],
)
def test_a_preamble_may_have_its_keys_on_the_right(header, row, universe):
    files = {f"{number}.csv": bars(asset, header, row) for number, asset in enumerate(ASSETS)}
    assert_is_the_market(read(files, universe))


@with_and_without_a_universe
@pytest.mark.parametrize("source", ONE_FILE)
def test_one_file_for_all(source, universe):
    assert_is_the_market(read(wide(*ONE_FILE[source]), universe))


@with_and_without_a_universe
def test_what_pandas_writes(universe):
    closes = pd.DataFrame(PRICES, pd.DatetimeIndex(DAYS, name="Date", tz="Asia/Tokyo"), list(ASSETS))
    frame = pd.concat({"Open": closes + 1, "Close": closes}, axis=1, names=["Price", "Ticker"])
    for table in (frame, frame.swaplevel(axis=1), frame.stack(future_stack=True), closes.reset_index()):
        assert_is_the_market(read(table.to_csv(), universe))


@with_and_without_a_universe
def test_an_archive_for_each_month(universe):
    files = {}
    for asset in ASSETS:
        for month, days, zeros in (("11", slice(4), "000"), ("12", slice(4, None), "000000")):
            text = bars(asset, "", "{unix}" + zeros + ",{o},{h},{l},{c},{v}", days)
            files[f"{asset}-1d-2023-{month}.zip"] = zipped({f"{asset}-1d-2023-{month}.csv": text})
    litter = {"__MACOSX/._AAA.csv": b"\0\5\26\7", ".DS_Store": b"\0\0", "README.txt": "Hello", "x.zip.CHECKSUM": "ab"}
    assert_is_the_market(read(files, universe, kind="prices"))
    assert_is_the_market(read(zipped(files | litter), universe, kind="prices"))


@pytest.mark.parametrize("codes", [("7203", "6758"), ("7203", "SONY"), ("LOW", "OPEN"), ("Market", "Value")])
@pytest.mark.parametrize(
    ("start", "row"),
    [("date,", "{day},{a},{b}"), (",", "{day},{a},{b}"), ("", "{a},{b}")],
    ids=["date", "blank", "none"],
)
def test_tickers_that_are_numbers_or_words(codes, start, row):
    for universe in (Universe(codes), None):
        market = read(wide(start + ",".join(codes), row), universe)
        assert (market.assets, market.prices.tolist()) == (codes, PRICES.tolist())


def test_values_that_equal_numeric_tickers_are_still_values():
    market = read("1,2\n2,1\n1,2\n", Universe(["1", "2"]), kind="relatives")
    assert market.relatives.tolist() == [[2, 1], [1, 2]]


def test_dates_that_were_not_recognised_give_a_warning():
    assert "no_dates" in warnings(read(wide("AAA,BBB,when", "{a},{b},{day:%d%m}x")))


def test_an_asset_named_low_is_not_a_column_of_lows():
    header, row = "Date,Open,High,Low,Close", "{day},{o},{h},{l},{c}"
    files = {"LOW.csv": bars("AAA", header, row), "OPEN.csv": bars("BBB", header, row)}
    assert read(files, Universe(["LOW", "OPEN"])).prices.tolist() == PRICES.tolist()
    without_closes = {"LOW.csv": bars("AAA", "Date,Open,High,Low,Finis", row)}
    assert "needs a column of closes" in refusal(without_closes, universe=Universe(["LOW", "OPEN"])).detail


@pytest.mark.parametrize("codes", [("000001", "600519"), ("005930", "000660"), ("45012", "59328"), ("0700", "5")])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("symbol,date,close", "{code},{day},{close}"),
        ("code,date,close", "{code},{day:%Y%m%d},{close}"),
        ("date,ticker,open,close", "{day},{code},7,{close}"),
    ],
)
def test_symbols_may_be_numbers_and_keep_their_zeros(codes, header, row):
    closes = (100 * PRICES).astype(int)
    rows = [
        row.format(code=code, day=day, close=closes[n, k]) for k, code in enumerate(codes) for n, day in enumerate(DAYS)
    ]
    for universe in (Universe(codes), None):
        market = read("\n".join([header, *rows, ""]), universe)
        assert (market.assets, market.dates.tolist(), market.prices.tolist()) == (codes, DAYS, closes.tolist())


def test_an_exact_name_beats_a_loose_one():
    assert_is_the_market(read(wide("date,AAA-USD,AAA,BBB", "{day},{x},{a},{b}")))


def test_other_assets_are_ignored_whatever_they_hold():
    assert "ZZZ" in warnings(read(wide("date,AAA,ZZZ,BBB", "{day},{a},oops,{b}")))["columns_ignored"]
    assert_is_the_market(read(wide("date,symbol,close", "{day},AAA,{a}\n{day},ZZZ,oops\n{day},BBB,{b}")))
    files = {f"{asset}.csv": bars(asset, "Date,Close", "{day},{c}") for asset in ASSETS}
    market = read(files | {"ZZZ.csv": "Date,Close\n2023-11-02,1\nnever,oops\n"})
    assert_is_the_market(market)
    assert "ZZZ.csv" in warnings(market)["files_ignored"]


def test_bars_need_a_name_unless_only_one_asset_is_possible():
    text = bars("AAA", "Date,Open,Close", "{day},{o},{c}")
    assert "file=@AAA.csv" in refusal(text).detail
    market = read(text, Universe(["AAA", "CASH"], cash_asset="CASH"))
    assert market.prices[:, 0].tolist() == PRICES[:, 0].tolist()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (wide("", "{day},{a},{b}"), "needs a header"),
        (wide("", "{day},{a},{b},{x},{b}"), "needs a header"),
        ("asset,2023-11-02,2023-11-03\nAAA,31.5,32.25\nBBB,7.5,7.25\n", "run across"),
        (wide("date,symbol,volume", "{day},AAA,{a}\n{day},BBB,{b}"), "column of closes"),
        (wide("date,symbol,close", "{day},AAA,{a}\n{day},,{b}"), "no symbol"),
        (wide("Price,Volume,Volume\nTicker,AAA,BBB\nDate,,"), "none for AAA and BBB"),
        (wide(",AAA,AAA,BBB\nDate,Open,Odd,Close", "{day},{x},{a},{b}"), "none for AAA"),
        (wide("date,AAA,AAA Adj Close,BBB", "{day},{a},,{b}"), "Empty: column AAA Adj Close"),
        (wide().replace("\n", ""), "--data-binary"),
        ('{"error": "slow down"}', "JSON"),
        (b"\xd0\xcf\x11\xe0" + bytes(20), "A workbook file must be whole"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "binary"),
    ],
)
def test_what_is_no_table_is_refused_by_name(text, cause):
    assert cause in refusal(text).detail


@pytest.mark.parametrize(
    ("header", "cause"), [("date,AAA,Volume", "at least 2"), (f"date,AAA,{'B' * 65}", "1 to 64"), ("date,AAA,aaa", "2")]
)
def test_found_assets_are_valid_and_distinct(header, cause):
    assert cause in refusal(wide(header), universe=None).detail


@pytest.mark.parametrize("universe", [UNIVERSE, None])
@pytest.mark.parametrize(
    ("raw", "adjusted"),
    [
        ("Close", "AdjustmentClose"),
        ("Close", "Dividend Adjusted Close"),
        ("Split Adjusted Close", "Adj Close"),
        ("Last", "Adj. Last"),
        ("Close", "Price (div. adjusted)"),
        ("Close (not adjusted)", "Adj"),
        ("NAV", "Adjusted NAV"),
        ("Schluss", "Berichtigter Kurs"),
        ("Cierre*", "Cierre ajus.**"),
        ("Clôture*", "Cours de clôture ajusté**"),
        ("종가", "수정종가"),
        ("Slot*", "Aangepast slot**"),
        ("Chiusura", "Chiusura rettificata"),
        ("PX_LAST", "TOT_RETURN_INDEX_NET_DVDS"),
        ("adjustflag", "close"),
        ("Unadjusted Close", "Close"),
        ("Adj Factor", "Close"),
        ("BETA_ADJ_OVERRIDABLE", "PX_LAST"),
        ("Adjusted EPS", "Close"),
    ],
)
def test_any_word_for_a_close_may_be_adjusted(raw, adjusted, universe):
    assert_is_the_market(read(a_file_each(f"Date,{raw},{adjusted}", "{day},{h},{c}"), universe))


@pytest.mark.parametrize("label", ["Adj Px", "Ber. Schluss**"])
def test_a_raw_close_is_not_preferred_to_an_unknown_adjusted_column(label):
    assert label in str(refusal(a_file_each(f"Date,Close,{label}", "{day},{h},{c}")))


@pytest.mark.parametrize("header", ["Date,Open,High,Low,Finis,Value", "Date,Symbol,Units,Cost,Finis,Value"])
def test_a_value_that_may_be_a_turnover_is_not_taken_for_the_price(header):
    row = "{day},{s},{v},{l},{c},{v}" if "Symbol" in header else "{day},{o},{h},{l},{c},{v}"
    assert refusal(a_file_each(header, row)).parameter == "value_column"


def test_the_fields_beside_symbols_are_never_assets():
    text = wide("date,tic,gvkey,finis", "{day},AAA,1001,{a}\n{day},BBB,1002,{b}")
    assert refusal(text, universe=None).parameter == "value_column"


@with_and_without_a_universe
@pytest.mark.parametrize("cells", ["0.24 Dividend", "4:1 Stock Splits,,", "0.24 Dividend,0.24 Dividend,0.24 Dividend"])
def test_dividends_and_splits_between_prices_are_passed_over(cells, universe):
    files = a_file_each("Date,Open,Close,Adj Close", "{day},{o},{h},{c}")
    files["AAA.csv"] = files["AAA.csv"].replace(f"{DAYS[2]}", f"{DAYS[2]},{cells}\n{DAYS[2]}")
    assert_is_the_market(read(files, universe))


def test_a_column_that_may_have_been_an_asset_is_not_left_out_silently():
    market = read(wide("date,World,World Value,World Growth", "{day},{a},{x},{b}"), None)
    assert "World Value" in warnings(market)["columns_ignored"]


def test_a_name_keeps_its_brackets():
    assert read(wide("date,Acme (AAA) Price,Bolt (BBB) Price"), None).assets == ("Acme (AAA)", "Bolt (BBB)")


@with_and_without_a_universe
@pytest.mark.parametrize("total", ["Gesamtergebnis", "Total général"])
def test_a_pivot_tables_totals_are_no_prices(total, universe):
    assert_is_the_market(read(wide(f"date,AAA,BBB,{total}", "{day},{a},{b},{x}") + f"{total},1,2,3\n", universe))


def test_a_row_that_cannot_be_read_is_shown():
    assert "31.5 bob" in refusal(wide(row="{day},{a} bob,{b} bob")).detail


@pytest.mark.parametrize("universe", [UNIVERSE, None])
def test_the_fields_of_a_bar_may_be_single_letters(universe):
    assert_is_the_market(read(a_file_each("v,vw,o,c,h,l,t,n", "{v},{o},{o},{c},{h},{l},{unix}000,5"), universe))


def test_single_letters_may_be_tickers():
    enclosing = wide("date,O,H,L,C", "{day},{x},{b},{a},{x}")
    assert read(enclosing, Universe(("L", "H"))).prices.tolist() == PRICES.tolist()
    assert read(wide("date,O,H,L,C", "{day},{b},{a},{x},{x}"), None).assets == ("O", "H", "L", "C")


def test_a_first_row_without_its_date_is_no_header():
    text = wide("oops,30.5,2400.25")
    assert refusal(text, universe=None).parameter == "header_row"
    assert read(text, None, header_row=1).assets == ("30.5", "2400.25")
    assert read(wide("date,0.25,0.5"), None).prices.tolist() == PRICES.tolist()


def test_a_ticker_may_be_a_word_for_a_day():
    assert read(wide("DIA,SPY", "{a},{b}"), None).prices.tolist() == PRICES.tolist()


def test_names_that_differ_only_in_case_are_said_to_be_one():
    assert "only in case" in str(refusal(wide("A,a,B", "{a},{x},{b}"), universe=None))


@pytest.mark.parametrize("universe", [UNIVERSE, None])
def test_an_adjusted_column_is_preferred_to_the_bare_name(universe):
    assert_is_the_market(read(wide("date,AAA,BBB,AAA_adj,BBB_adj", "{day},{x},{x},{a},{b}"), universe))


@pytest.mark.parametrize("universe", [UNIVERSE, None])
@pytest.mark.parametrize("when", ["{unix}", "{day:%Y%m%d}", "4523{n}"])
def test_numbers_that_run_like_dates_are_not_passed_over(when, universe):
    assert "`date_column=" in str(refusal(wide("AAA,BBB,when", "{a},{b}," + when), universe=universe))


@pytest.mark.parametrize(("worse", "better"), [("Open", "Close"), ("Close", "Adj Close"), ("Volume", "Sheet2")])
def test_the_sheet_of_closes_is_preferred(worse, better):
    def sheet(prices):
        return [["date", *ASSETS], *([day, *row] for day, row in zip(DAYS, prices.tolist(), strict=True))]

    assert_is_the_market(read(workbook({worse: sheet(PRICES + 1), better: sheet(PRICES)})))


@with_and_without_a_universe
@pytest.mark.parametrize("title", ["Index", "History Index", "Performance Graph", "Kursverlauf"])
def test_a_vendors_word_for_a_sheet_is_no_asset(title, universe):
    files = {
        f"{asset}.xlsx": workbook({title: [["Date", "Close"], *zip(DAYS, closes, strict=True)]})
        for asset, closes in zip(ASSETS, PRICES.T.tolist(), strict=True)
    }
    assert_is_the_market(read(files, universe))


@pytest.mark.parametrize("label", [".", "-", "N/A", "2023-12-01"])
def test_a_gap_mark_or_a_date_is_no_asset(label):
    assert_is_the_market(read(wide(f"date,AAA,{label},BBB", "{day},{a},{x},{b}"), None))


@pytest.mark.parametrize(
    "header",
    ["d,¿ªÅÌ,×î¸ß,×îµÍ,ÊÕÅÌ", "??,????,???,??,?????", "Tarikh,Buka,Tinggi,Rendah,Tutup", "d,ราคาเปิด,สูงสุด,ต่ำสุด,ราคาปิด"],
)
def test_the_four_prices_of_a_bar_are_not_four_assets(header):
    closes = PRICES[:, 0].tolist()
    rows = [f"{day},{c + (-1) ** n},{c + 2},{c - 3},{c}" for n, (day, c) in enumerate(zip(DAYS, closes, strict=True))]
    files = {"AAA.csv": "\n".join([header, *rows, ""]), "BBB.csv": bars("BBB", "a,b,c,d,e", "{day},{o},{h},{l},{c}")}
    assert refusal(files, universe=None).parameter == "value_column"
    assert_is_the_market(read(files, None, value_column="5"))


def test_nor_are_they_with_other_columns_between_them():
    text = bars("AAA", "日付,引値,株数,寄付,天井,底値", "{day},{c},{v}00,{o},{h},{l}")
    assert refusal({"AAA.csv": text}, universe=None).parameter == "value_column"


@pytest.mark.parametrize("names", ["Growth,Income,Bonds,Mixed", "成长,收益,债券,混合"])
def test_four_funds_that_start_at_100_are_four_assets(names):
    for seed in range(30):
        prices = 100 * np.random.default_rng(seed).lognormal(sigma=0.01, size=(500, 4)).cumprod(axis=0)
        assert len(read("\n".join([names, *(",".join(map(str, row)) for row in prices), ""]), None).assets) == 4


def test_a_long_table_with_an_unknown_column_of_symbols_is_refused_with_that_column():
    text = wide("Date,Cube,D1,Value", "{day},M,AAA,{a}\n{day},M,BBB,{b}")
    remedy = refusal(text, universe=None).remedies[0]
    assert_is_the_market(read(text, None, **{remedy.parameter: remedy.value}))


def test_files_whose_columns_differ_are_not_offered_one_value_column():
    assert refusal(a_file_each("Date,Rate of {s} in euros", "{day},{c}")).parameter == "names"
