"""The options `date_column`, `asset_column` and `value_column`."""

import pytest

from houp.core import Universe
from tests.prices.samples import PRICES, UNIVERSE, a_file_each, assert_is_the_market, read, refusal, wide, workbook

pytestmark = pytest.mark.parametrize("universe", [UNIVERSE, None], ids=["known", "found"])

LONG = wide("Papier,Wann,Anfang,Ende", "AAA,{day},{x},{a}\nBBB,{day},{x},{b}")


def test_each_refusal_names_the_next_option(universe):
    options, answers = {}, {"asset_column": "Papier", "value_column": "ende"}
    for _ in range(1 if universe else 2):
        option = refusal(LONG, universe=universe, **options).parameter
        options[option] = answers[option]
    assert_is_the_market(read(LONG, universe, **options))


def test_symbols_that_are_numbers_under_an_unknown_header(universe):
    codes = ("000001", "600519")
    text = LONG.replace("AAA", codes[0]).replace("BBB", codes[1])
    universe = universe and Universe(codes)
    assert refusal(text, universe=universe, kind="prices").parameter == "asset_column"
    market = read(text, universe, asset_column="Papier", value_column="Ende")
    assert (market.assets, market.prices.tolist()) == (codes, PRICES.tolist())


def test_a_file_for_each_asset_with_unknown_headers(universe):
    files = a_file_each("Wann,Anfang,Ende", "{day},{o},{c}")
    assert refusal(files, universe=universe).parameter == "value_column"
    assert_is_the_market(read(files, universe, value_column="Ende"))


@pytest.mark.parametrize(
    ("header", "row", "column"),
    [
        ("Date,Open,Close,Adj Close", "{day},{c},{h},{l}", "Open"),
        ("Date,Close,Adj Px", "{day},{h},{c}", "Adj Px"),
        ("Date,Close,Adj Px", "{day},{c},{h}", "Close"),
        ("Date,High,Low,Finis,Value", "{day},{h},{l},{o},{c}", "Value"),
        ("t,o,h,l,c", "{unix},{c},{h},{l},{o}", "o"),
    ],
)
def test_value_column_goes_before_any_close(header, row, column, universe):
    assert_is_the_market(read(a_file_each(header, row), universe, value_column=column))


@pytest.mark.parametrize(
    ("header", "column"),
    [
        (",Open,Open,Close,Close\nDate,AAA,BBB,AAA,BBB", "Open"),
        (",AAA,BBB,AAA,BBB\nDate,Ende,Ende,Anfang,Anfang", "Ende"),
        ("Date,AAA.Open,BBB.Open,AAA.Close,BBB.Close", "Open"),
    ],
)
def test_value_column_names_a_field_of_every_asset(header, column, universe):
    assert_is_the_market(read(wide(header, "{day},{a},{b},{x},{x}"), universe, value_column=column))


def test_an_asset_without_that_field_does_not_fall_back_on_its_close(universe):
    text = wide("Date,AAA.Open,AAA.Close,BBB.Close", "{day},{a},{x},{b}")
    assert ("none for BBB" if universe else "only AAA") in refusal(text, universe=universe, value_column="Open").detail


def test_date_column_goes_before_any_other_date(universe):
    assert_is_the_market(
        read(wide("Date,AAA,BBB,Valuta", "2024-01-1{n},{a},{b},{day}"), universe, date_column="Valuta")
    )
    text = wide("AAA,BBB,when", "{a},{b},{unix}")
    assert refusal(text, universe=universe).parameter == "date_column"
    assert_is_the_market(read(text, universe, date_column="when"))


def test_asset_column_goes_before_any_other_symbol(universe):
    text = wide("date,ticker,mine,close", "{day},BBB,AAA,{a}\n{day},AAA,BBB,{b}")
    assert_is_the_market(read(text, universe, asset_column="mine"))


@pytest.mark.parametrize("option", ["date_column", "asset_column", "value_column"])
def test_a_column_that_is_not_there_is_refused(option, universe):
    error = refusal(LONG, universe=universe, **{option: "Schluss"})
    assert error.parameter == option
    assert "Papier, Wann, Anfang and Ende" in error.detail
    assert refusal(a_file_each("", "{day},{c}"), universe=universe, **{option: "Schluss"}).parameter == option


def test_sheets_without_the_column_are_passed_over(universe):
    sheets = {"Other": [["Date", "AAA"], ["2023-11-02", 5]], "Long": [line.split(",") for line in LONG.split()]}
    assert_is_the_market(read(workbook(sheets), universe, asset_column="Papier", value_column="Ende"))
