"""The kind of the values, their gaps and their rounding."""

import numpy as np
import pytest

from houp.core import Universe
from houp.errors import AmbiguousFile
from tests.prices.samples import PRICES, RELATIVES, offered, read, refusal, warnings, wide


def table(values, suffix=""):
    return "AAA,BBB\n" + "".join(f"{a!r}{suffix},{b!r}{suffix}\n" for a, b in values.tolist())


MOVES = np.random.default_rng(5).normal(0, 0.015, (60, 2))
VALUES = {
    "prices": 40 * np.cumprod(1 + MOVES, axis=0),
    "relatives": 1 + MOVES,
    "returns": MOVES,
    "percent": 100 * MOVES,
}


@pytest.mark.parametrize("actual", VALUES)
@pytest.mark.parametrize("stated", VALUES)
@pytest.mark.parametrize("rows", [8, 60])
def test_the_wrong_kind_is_refused_and_the_right_one_named(actual, stated, rows):
    text = table(VALUES[actual][:rows])
    if actual == stated:
        np.testing.assert_allclose(read(text, kind=stated).relatives[1:], 1 + MOVES[1:rows], rtol=1e-12)
    else:
        error = refusal(text, kind=stated)
        assert error.parameter == "kind"
        assert offered(error)[0] == actual


def test_exchange_rates_near_one_are_prices_and_not_relatives():
    text = table(np.array([1.08, 0.85]) * np.cumprod(1 + MOVES / 3, axis=0))
    assert read(text, kind="prices").kind == "prices"
    assert offered(refusal(text, kind="relatives")) == ["prices"]


def test_wild_but_possible_relatives_are_taken_as_stated():
    wild = np.array([[1, 2], [2.5, 1], [2.9, 0.5], [0.4, 2], [2.5, 0.5], [2.5, 1]])
    assert read(table(wild), kind="relatives").relatives.tolist() == wild.tolist()


def test_kind_is_inferred_only_where_it_is_plain():
    assert "prices" in warnings(read(table(VALUES["prices"])))["kind_inferred"]
    assert read(table(VALUES["percent"], "%")).kind == "percent"
    assert read("AAA (%),BBB (%)\n0.5,0.6\n", kind="returns").relatives.tolist() == [[1.005, 1.006]]
    assert read("date,symbol,close\n2024-03-18,AAA,0.5\n2024-03-18,BBB,1.1\n").kind == "prices"
    for kind in ("relatives", "returns", "percent"):
        assert refusal(table(VALUES[kind]), AmbiguousFile).parameter == "kind"
    assert offered(refusal(table(VALUES["percent"], "%"), kind="relatives")) == ["percent"]


def test_a_stated_kind_picks_the_column():
    text = "date,symbol,close,return\n2024-03-18,AAA,50,0.01\n2024-03-18,BBB,20,-0.02\n"
    assert read(text).prices.tolist() == [[50, 20]]
    assert read(text, kind="returns").relatives.tolist() == [[1.01, 0.98]]


def test_a_total_loss_is_refused():
    assert "above -100" in refusal("AAA,BBB\n1.5,-100\n", kind="percent").detail
    assert "fit in a float" in refusal("AAA,BBB\n1e-300,5\n1e300,5\n", kind="prices").detail


GAPPED = {
    "prices": "date,AAA,BBB\n2024-03-18,10,20\n2024-03-19,11,\n2024-03-20,22,30\n",
    "percent": "date,AAA,BBB\n2024-03-18,0,0\n2024-03-19,10,-99.99\n2024-03-20,100,50\n",
}


@pytest.mark.parametrize("kind", GAPPED)
def test_a_gap_is_refused_carried_or_dropped(kind):
    error = refusal(GAPPED[kind], kind=kind)
    assert error.parameter == "missing"
    assert "BBB has none for 2024-03-19 (the file, line 3, column BBB)" in error.detail
    carried = read(GAPPED[kind], kind=kind, missing="carry")
    np.testing.assert_allclose(carried.relatives, [[1, 1], [1.1, 1], [2, 1.5]])
    assert np.argwhere(carried.untraded).tolist() == [[1, 1]]
    dropped = read(GAPPED[kind], kind=kind, missing="drop")
    np.testing.assert_allclose(dropped.relatives, [[1, 1], [2.2, 1.5]])
    assert dropped.dates.astype(str).tolist() == ["2024-03-18", "2024-03-20"]
    assert ("gaps_carried" in warnings(carried), "dates_dropped" in warnings(dropped)) == (True, True)


def test_rows_before_every_asset_has_begun_are_skipped():
    market = read("date,AAA,BBB\n2024-03-18,10,\n2024-03-19,20,30\n", kind="percent", listings="common")
    np.testing.assert_allclose(market.relatives, [[1.2, 1.3]])
    assert "BBB starts at 2024-03-19" in warnings(market)["rows_skipped"]


def test_a_price_from_before_the_start_is_carried_into_it():
    text = "date,AAA,BBB\n2024-03-18,10,\n2024-03-19,,30\n2024-03-20,20,30\n"
    assert read(text, missing="carry").prices.tolist() == [[10, 30], [20, 30]]


def test_each_asset_may_have_its_own_dates():
    text = "Date,AAA,Date,BBB\n2024-03-18,10,2024-03-19,30\n2024-03-19,11,2024-03-20,31\n2024-03-20,12\n"
    assert read(text).prices.tolist() == [[11, 30], [12, 31]]


def test_an_old_and_a_new_ticker_are_one_asset():
    text = "date,OLD,AAA,BBB\n2024-03-18,10,,5\n2024-03-19,11,11,5\n2024-03-20,,12,5\n"
    market = read(text, Universe(["BBB", "AAA"], {"OLD": "AAA"}))
    assert market.prices.tolist() == [[5, 10], [5, 11], [5, 12]]
    assert [market.locate(row, 1) for row in (0, 2)] == ["the file, line 2, column OLD", "the file, line 4, column AAA"]


def test_absent_cash_stands_still():
    market = read(wide(), Universe(["USD", "AAA", "BBB"], cash_asset="USD"))
    assert np.isnan(market.prices[:, 0]).all()
    assert (set(market.relatives[:, 0]), set(market.rounding[:, 0])) == ({1}, {0})
    np.testing.assert_array_equal(market.relatives[1:, 1:], RELATIVES)


def test_a_single_row_of_prices_is_a_base():
    market = read("date,AAA,BBB\n2024-03-18,10,20\n")
    assert (market.prices.tolist(), market.relatives.tolist()) == ([[10, 20]], [[1, 1]])


def test_undated_files_must_be_equally_long():
    assert "equally long" in refusal({"a.csv": "AAA\n5\n6\n", "b.csv": "BBB\n5\n"}, missing="carry").detail


@pytest.mark.parametrize(
    ("kind", "style"), [("prices", ".2f"), ("prices", ".5g"), ("percent", ".2f"), ("returns", ".4f")]
)
def test_rounding_bounds_the_error_closely(kind, style):
    rounded = np.array([[float(format(value, style)) for value in row] for row in VALUES[kind]])
    market = read(table(rounded), kind=kind)
    share = np.abs(market.relatives[1:] - (1 + MOVES[1:])) / market.rounding[1:]
    assert 0.5 < share.max() <= 1


def test_a_restated_history_agrees_within_its_rounding():
    restated = read(table((PRICES * 0.9871).round(2)))
    assert (np.abs(restated.relatives[1:] - RELATIVES) <= restated.rounding[1:]).all()


def test_prices_scaled_to_start_at_one_are_not_relatives():
    relatives = np.random.default_rng(0).lognormal(sigma=0.01, size=(30, 2))
    assert offered(refusal(table(relatives.cumprod(axis=0) / relatives[0]), kind="relatives")) == ["prices"]
    np.testing.assert_allclose(read(table(relatives), kind="relatives").relatives, relatives, rtol=1e-4)


def test_a_letter_for_no_return_is_a_gap_only_among_returns():
    text = "date,symbol,ret\n2024-03-18,AAA,C\n2024-03-18,BBB,C\n2024-03-19,AAA,0.01\n2024-03-19,BBB,-0.02\n"
    assert read(text, kind="returns").relatives.tolist() == [[1.01, 0.98]]
    assert refusal(text + "2024-03-20,AAA,0.01\n2024-03-20,BBB,B\n", kind="returns").parameter == "missing"
    assert "is 'C'" in refusal(text.replace("ret", "close")).detail
