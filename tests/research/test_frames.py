"""A DataFrame is data: its labels are not guessed at, and the results join it."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_index_equal

from houp import Client, InvalidFile, backtest, compare
from houp.prices import _reader
from tests.research.markets import CHANGING, PRICES, RELATIVES

QUICK = {"strategy": "ucrp", "max_order": 1}
WEALTH = RELATIVES.mean(axis=1).prod()
ASSETS = tuple(PRICES.columns)
RETURNS = PRICES.pct_change()[1:]
BARS = pd.concat(
    {"Close": PRICES, "High": PRICES * 1.1, "Low": PRICES * 0.9, "Open": PRICES[::-1].set_axis(PRICES.index)}
    | {"Volume": PRICES * 0 + 1000},
    axis=1,
    names=["Price", "Ticker"],
)
LONG = PRICES.reset_index().melt("date", var_name="ticker", value_name="close")
CODES = PRICES.set_axis([7203, 1301, 6758], axis=1)


def named(*labels):
    return PRICES.set_axis(labels, axis=1), labels


FRAMES = {
    "an asset class": named("Equity", "Bond", "Currency"),
    "factors": named("Value", "Vol", "Size"),
    "one name within another": named("World", "World Value", "Total"),
    "words for dates": named("Time", "DAY", "Period"),
    "numbers": (CODES.reset_index(), ("7203", "1301", "6758")),
    "a volume": (PRICES.assign(Volume=1000), ASSETS),
    "a note": (PRICES.assign(Currency="USD"), ASSETS),
    "a flag": (PRICES.assign(Flag=True), ASSETS),
    "a return index": named("Bond", "Bond Total Return", "Gold"),
    "whole numbers under TIME": (
        (PRICES * 1e13).round().astype({"ccc": int}).set_axis(["TIME", "B", "C"], axis=1),
        ("TIME", "B", "C"),
    ),
    "years beside dates": (PRICES.assign(year=2024), ASSETS),
    "an index from 1000": (PRICES.set_axis(pd.RangeIndex(1000, 1080, name="t")), ASSETS),
    "an index of decimals": (PRICES.set_axis(pd.Index(np.arange(80) + 1000.5, name="t")), ASSETS),
    "an index of large decimals": (PRICES.set_axis(np.arange(80) + 1e12 / 3), ASSETS),
    "an index that falls": (PRICES.set_axis(pd.RangeIndex(1080, 1000, -1, name="t")), ASSETS),
    "an index of objects": (PRICES.set_axis(pd.Index(range(1000, 1080), dtype=object, name="t")), ASSETS),
    "a level of numbers": (PRICES.set_index(pd.RangeIndex(1000, 1080, name="t"), append=True), ASSETS),
    "an index of years": (PRICES.set_axis(pd.RangeIndex(1940, 2020, name="Jahr")), ASSETS),
    "stacked numbers with a name": (CODES.rename_axis(columns="code").stack(), ("7203", "1301", "6758")),
    "stacked numbers in other words": (CODES.rename_axis(columns="sid").stack().rename("px"), ("7203", "1301", "6758")),
    "an index that counts": (PRICES.set_axis(pd.RangeIndex(5, 85, name="t")), ASSETS),
    "steps": (PRICES.reset_index(drop=True).rename_axis("step"), ASSETS),
    "dates in parts": (
        PRICES.reset_index(drop=True).assign(year=PRICES.index.year, month=PRICES.index.month, day=PRICES.index.day),
        ASSETS,
    ),
    "periods": (PRICES.to_period("D"), ASSETS),
    "nullable numbers": (PRICES.astype("Float64"), ASSETS),
    "numbers as text": (PRICES.astype(str), ASSETS),
    "bars": (BARS, ASSETS),
    "flattened bars": (BARS.set_axis([f"{asset} {field}" for field, asset in BARS.columns], axis=1), ASSETS),
    "stacked bars": (BARS.rename_axis([None, None], axis=1).stack(future_stack=True), ASSETS),
    "a stacked series": (PRICES.rename_axis(None).stack(), ASSETS),
    "a stacked frame": (PRICES.stack().to_frame("price"), ASSETS),
    "stacked numbers": (CODES.stack(), ("7203", "1301", "6758")),
    "unstacked": (PRICES.unstack(), ASSETS),
    "long": (LONG, ASSETS),
    "long in other words": (LONG.set_axis(["date", "firm", "px"], axis=1), ASSETS),
    "long with codes": (
        CODES.reset_index().melt("date", var_name="permno", value_name="close"),
        ("7203", "1301", "6758"),
    ),
}


@pytest.fixture
def client(sqlite_server):
    with Client(sqlite_server.url) as client:
        yield client


@pytest.mark.parametrize(("frame", "assets"), FRAMES.values(), ids=FRAMES)
@pytest.mark.slow
def test_a_backtest_and_a_server_make_one_market_of_a_frame(client, name, frame, assets):
    result = backtest(frame, **QUICK)
    stored = client.backfill(name, frame, create=True, **QUICK)
    assert result.assets == tuple(stored.allocation.weights) == assets
    assert [result.orders.wealth[1], stored.allocation.wealth] == pytest.approx([WEALTH, WEALTH], rel=1e-12)
    assert result.warnings == stored.warnings


def test_a_wide_frame_and_an_array_never_become_a_file(monkeypatch):
    monkeypatch.delattr(_reader, "frame_as_csv")
    for data in (PRICES, PRICES.reset_index(), PRICES.to_numpy()):
        assert backtest(data, **QUICK).orders.wealth[1] == pytest.approx(WEALTH, rel=1e-12)


def test_the_frame_is_left_as_it_was():
    returns = RETURNS.copy()
    returns.iloc[5, 1] = -99.99  # a code for a gap
    given = returns.copy()
    backtest(given, kind="returns", missing="carry", **QUICK)
    assert_frame_equal(given, returns)


@pytest.mark.parametrize("shape", [lambda prices: prices, lambda prices: pd.concat({"Close": prices}, axis=1)])
def test_a_refusal_speaks_of_positions_and_keywords(client, name, shape):
    prices = PRICES.copy()
    prices.iloc[5, 1] = np.nan
    for read in (backtest, lambda frame: client.backfill(name, frame, create=True)):
        with pytest.raises(
            InvalidFile, match=r'2024-01-08 \(the DataFrame, position 5, .*pass `missing="carry"`'
        ) as error:
            read(shape(prices))
        assert error.value.parameter == "missing"


def test_skipped_rows_raise_a_warning_at_the_callers_line(client, name):
    late = CHANGING[["ccc", "DDD"]]
    for read in (
        lambda: backtest(late, **QUICK),
        lambda: compare(late, "ucrp"),
        lambda: client.backfill(name, late, create=True),
    ):
        with pytest.warns(UserWarning, match="20 rows, as DDD starts") as caught:
            read()
        assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        backtest(CHANGING, listings="follow", **QUICK)


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (PRICES.assign(ZZZ=np.nan), "column ZZZ"),
        (PRICES.assign(ZZZ=np.nan).astype("float32"), "column ZZZ"),
        (PRICES.pct_change().drop(PRICES.index[5]).reindex(PRICES.index), "the row of 2024-01-08\\."),
        (PRICES.pct_change().drop(PRICES.index[5]).reindex(PRICES.index).reset_index(drop=True), "position 5\\."),
    ],
)
def test_what_is_left_out_as_empty_raises_a_warning(client, name, frame, words):
    for read in (backtest, lambda frame, **options: client.backfill(name, frame, create=True, **options)):
        with pytest.warns(UserWarning, match=f"no values: [^,]*(, )?{words}"):
            read(frame, kind="prices" if "ZZZ" in frame else "returns", missing="drop", **QUICK)
        if "ZZZ" not in frame:
            with pytest.raises(InvalidFile, match=f'moves are lost.*{words} .*`missing="drop"`'):
                read(frame, kind="returns", **QUICK)


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (PRICES.set_axis([None, "B", "C"], axis=1), "has no label"),
        (PRICES.set_axis(["A", "", "C"], axis=1).round().astype(int), "has no label"),
        (PRICES[:0], "rows of numbers, but the DataFrame has none"),
        (pd.DataFrame(), "rows of numbers, but the DataFrame has none"),
    ],
)
def test_a_frame_that_cannot_be_read_whole_is_refused(client, name, frame, words):
    for read in (backtest, lambda frame: client.backfill(name, frame, create=True)):
        with pytest.raises(InvalidFile, match=words):
            read(frame)


HOURS = pd.date_range("2024-03-08", periods=80, freq="h", name="date")  # through the change of New York's clocks
INDEXES = {
    "days": PRICES.index,
    "midnights in New York": PRICES.index.tz_localize("America/New_York"),
    "midnights in Tokyo": PRICES.index.tz_localize("Asia/Tokyo"),
    "midnights in Tokyo, seen from UTC": PRICES.index.tz_localize("Asia/Tokyo").tz_convert("UTC"),
    "closing times": (PRICES.index + pd.Timedelta(hours=16)).tz_localize("America/New_York"),
    "hours": HOURS,
    "hours in New York": HOURS.tz_localize("UTC").tz_convert("America/New_York"),
    "ends of months": pd.date_range("2015-01-31", periods=80, freq="ME", name="date"),
}


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_results_have_the_timestamps_of_their_frame(index):
    prices = PRICES.set_axis(index)
    reading = {"timezone": "Asia/Tokyo"} if index is INDEXES["midnights in Tokyo, seen from UTC"] else {}
    for frame in (prices, prices[::-1], prices.reset_index(), prices.stack(), pd.concat({"Close": prices}, axis=1)):
        assert_index_equal(backtest(frame, **QUICK, **reading).weights().index, index)
    assert_index_equal(compare(prices, "ucrp", from_=10, to=20, **reading).net_wealth.index, index[10:21])

    of_returns = backtest(RETURNS.set_axis(index[1:]), kind="returns", **QUICK, **reading)
    assert_index_equal(of_returns.returns.index, index[1:])
    assert_index_equal(of_returns.net_wealth.index, index)  # the start has the bar before


OTHER_INDEXES = {
    "dates": pd.Index(PRICES.index.date),
    "days": PRICES.index.to_period("D"),
    "months": pd.period_range("2015-01", periods=80, freq="M"),
    "text": PRICES.index.strftime("%Y-%m-%d"),
    "hours as text": HOURS.strftime("%Y-%m-%dT%H:%M"),
    "dates as numbers": PRICES.index.strftime("%Y%m%d").astype(int),
    "from 1": pd.RangeIndex(1, 81),
    "steps from 5": pd.RangeIndex(5, 85, name="step"),
    "by tens": pd.RangeIndex(1000, 1800, 10, name="t"),
}


@pytest.mark.parametrize("index", OTHER_INDEXES.values(), ids=OTHER_INDEXES)
def test_results_join_an_index_that_has_no_timestamps(index):
    prices = PRICES.set_axis(index)
    assert backtest(prices, **QUICK).wealth.index.tolist() == index.tolist()
    assert backtest(prices.pct_change(), kind="returns", **QUICK).returns.index.tolist() == index[1:].tolist()
    assert backtest(prices.pct_change()[1:], kind="returns", **QUICK).wealth.index.tolist() == index.tolist()
    with pytest.warns(UserWarning, match="skipped"):
        late = backtest(CHANGING[["ccc", "DDD"]].set_axis(index), **QUICK)
    assert late.wealth.index.tolist() == index[20:].tolist()


def test_columns_come_as_the_fields_of_performance_do():
    result = backtest(PRICES, **QUICK)
    for table, row in (
        (result.orders, result.performance.orders[0]),
        (result.benchmarks, result.performance.benchmarks.buy_and_hold),
    ):
        fields = [field for field in row.model_dump() if field not in ("order", "edge", "weights")]
        assert list(table.columns) == [*fields, "edge_annual", "edge_low", "edge_high"]


def test_local_times_stay_local():
    local = PRICES.set_axis(HOURS + pd.Timedelta(days=7))
    assert_index_equal(backtest(local, timezone="America/New_York", **QUICK).wealth.index, local.index)


def test_results_can_be_pickled():
    result = backtest(PRICES.tz_localize("Asia/Tokyo"), max_order=2, fee=0.01)
    comparison = compare(PRICES, ["eg", "ucrp"])
    for original in (result, comparison):
        copy = pickle.loads(pickle.dumps(original))
        assert copy.performance == original.performance
        assert_frame_equal(copy.net_wealth, original.net_wealth)


def test_the_clients_lists_become_frames(client, name):
    client.backfill(name, CHANGING, create=True, listings="follow", strategy="eg", max_order=2)
    expected = backtest(CHANGING, listings="follow", strategy="eg", max_order=2)
    history = client.history(name)
    assert history == list(history)
    weights = history.to_frame("weights")
    assert weights.DDD.isna().sum() == 19
    np.testing.assert_allclose(
        weights[list(expected.assets)].fillna(0), expected.weights().loc[weights.index], atol=1e-10
    )
    table = history.to_frame()
    np.testing.assert_allclose(table.net_wealth, expected.net_wealth[2][table.index], rtol=1e-10)
    assert table["weights.ccc"].equals(weights.ccc)

    assert client.observations(name).to_frame("relatives").ccc.tolist() == RELATIVES[:, 0].tolist()
    assert client.allocations(name).to_frame().index.tolist() == [1, 2]
    assert client.assets(name).to_frame().set_index("asset")["joined.step"]["DDD"] == 20
    assert client.portfolios().to_frame().step[name] == 79
    assert client.corrections(name).to_frame().empty
    assert client.strategies().to_frame()["parameters.window.default"]["olmar"] == 5


def test_a_portfolio_is_created_with_parameters_as_a_backtest_takes_them(client, name):
    made = client.create(name, ASSETS, strategy="olmar", window=np.int64(3), epsilon=None)
    assert made.strategy == client.create(name, ASSETS, strategy="olmar(window=3)").strategy
    assert client.create(f"{name}-up", ASSETS, alpha=2).strategy["alpha"] == 2
