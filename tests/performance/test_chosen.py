"""A benchmark of the user's own choice, against what pandas makes of its closes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from houp import Client, HoupError, ImplausibleMove, InvalidRequest, backtest, compare
from tests.remote import Remote, refused
from tests.research.markets import CHANGING, PRICES, assert_same

DAYS = pd.date_range("2023-12-01", "2024-05-31", name="date")
COINS = 50 * pd.DataFrame(np.random.default_rng(1).lognormal(0, 0.02, (len(DAYS), 3)).cumprod(axis=0), DAYS)
COINS.columns = ["BTC/USD", "ETH/USD", "SPY"]
SPY = COINS.pop("SPY")[DAYS.dayofweek < 5].drop(pd.to_datetime(["2024-01-01", "2024-01-15", "2024-03-29"]))
QUICK = {"strategy": "eg", "max_order": 2, "fee": 0.01}


def beside(held, benchmark, **options):
    """A backtest of a long table, in which each asset has its own rows."""
    table = pd.concat([held, benchmark.rename("SPY")], axis=1, sort=True).stack().dropna()
    table = table.rename_axis(["date", "symbol"]).rename("close").reset_index()
    return backtest(table, assets=list(held), benchmark="spy", **QUICK | options)


def growth_of(closes, dates):
    closes = closes.reindex(dates, method="ffill")
    return closes / closes.iloc[0]


def test_every_edge_is_over_the_benchmark():
    result = backtest(PRICES, benchmark="aaa", from_=10, **QUICK)
    assert_allclose(result.net_wealth.chosen, PRICES.AAA[10:] / PRICES.AAA.iloc[10])
    rows = pd.concat([result.orders, result.benchmarks])
    assert_allclose(rows.edge_annual, (rows.net_log_wealth - rows.net_log_wealth["chosen"]) * 252 / 69, atol=1e-12)
    compared = compare(PRICES, ["eg"], benchmark="aaa", from_=10, max_order=2, fee=0.01, progress=False)
    assert [compared.best.edge.annual, compared.blend.edge.annual] == pytest.approx([rows.edge_annual[2]] * 2)
    assert_same(compared.performance.benchmarks.model_dump(), result.performance.benchmarks.model_dump())


@pytest.mark.parametrize(
    ("held", "benchmark"),
    [
        (PRICES, SPY),
        (COINS, SPY),
        (PRICES, COINS["BTC/USD"]),
        (PRICES[::5], SPY),
        (COINS[:"2024-03-10"], SPY[:"2024-03-08"]),
    ],
    ids=["holidays", "weekends", "open more often", "weekly", "ends on a Sunday"],
)
def test_one_that_is_not_held_is_joined_by_date_and_changes_nothing(held, benchmark):
    result = beside(held, benchmark)
    assert_allclose(result.net_wealth.chosen, growth_of(benchmark, held.index))
    assert_allclose(result.net_wealth[2], backtest(held, **QUICK).net_wealth[2], rtol=1e-12)


@pytest.mark.parametrize("kind", ["prices", "returns", "undated"])
def test_it_may_be_a_column_beside_the_assets(kind):
    data = {"prices": PRICES, "returns": PRICES.pct_change()[1:], "undated": PRICES.reset_index(drop=True)}[kind]
    result = backtest(data, kind=kind.replace("undated", "prices"), assets=["AAA", "Bbb"], benchmark="ccc", **QUICK)
    assert_allclose(result.net_wealth.chosen, PRICES.ccc / PRICES.ccc.iloc[0])


@pytest.mark.parametrize(
    ("benchmark", "remedies"),
    [
        (SPY["2024-02-01":], {"from": "2024-02-01"}),
        (SPY[:"2024-03-08"], {"to": "2024-03-08"}),
        (SPY["2024-01-10":"2024-04-18"], {"from": "2024-01-10", "to": "2024-04-18"}),
        (SPY.drop(SPY["2024-01-10":"2024-02-09"].index), {"from": "2024-02-12"}),
    ],
)
def test_a_window_that_it_does_not_cover_is_refused_with_one_that_it_does(benchmark, remedies):
    with pytest.raises(InvalidRequest, match="closes throughout") as refusal:
        beside(PRICES, benchmark)
    assert {one.parameter: one.value for one in refusal.value.remedies} == remedies
    result = beside(PRICES, benchmark, **remedies)
    assert_allclose(result.net_wealth.chosen, growth_of(benchmark, result.net_wealth.index))


@pytest.mark.parametrize(
    ("run", "words"),
    [
        (lambda: beside(PRICES, SPY[::5]), "shorter bars"),
        (lambda: beside(PRICES, SPY["2024-05-01":]), "none in it"),
        (lambda: backtest(PRICES, benchmark="SPY"), "not among"),
        (lambda: backtest(PRICES, assets=["AAA", "Bbb"], benchmark="SPY"), "none for SPY"),
        (lambda: backtest(CHANGING, listings="follow", benchmark="AAA"), "to 2024-03-15.*`to="),
        (lambda: backtest(CHANGING, listings="follow", benchmark="DDD"), "from 2024-01-29.*`from_="),
        (lambda: backtest(CHANGING, missing="carry", benchmark="AAA"), "AAA"),
        (lambda: backtest(PRICES, benchmark=" "), "Name an asset"),
        (lambda: backtest(PRICES, risk_free=4), "4%"),
    ],
)
def test_what_cannot_be_right_is_refused(run, words):
    with pytest.raises(HoupError, match=words):
        run()


def test_its_moves_are_judged_and_its_splits_may_be_named():
    unadjusted = SPY.where(SPY.index >= "2024-02-05", SPY * 4)
    with pytest.raises(ImplausibleMove, match="SPY"):
        beside(PRICES, unadjusted, from_=1)
    result = beside(PRICES, unadjusted, splits="SPY:2024-02-05:4")
    assert_allclose(result.net_wealth.chosen, growth_of(SPY, PRICES.index))


def test_the_risk_free_rate_changes_the_ratios_alone():
    plain, lowered = (backtest(PRICES, risk_free=rate, **QUICK).orders for rate in (0, "4%"))
    assert [name for name in plain if not plain[name].equals(lowered[name])] == ["sharpe", "sharpe_simple", "sortino"]
    assert_allclose(lowered.sharpe, plain.sharpe - np.log(1.04) / plain.volatility)


def test_a_server_takes_one_of_another_portfolio(server, name):
    other, remote = f"{name}-coins", Remote(server, name)
    with Client(server.url) as client:
        client.backfill(name, PRICES, create=True, **QUICK)
        client.backfill(other, COINS[:"2024-04-17"], create=True, strategy="ucrp", max_order=1)
        options = {"benchmark": f"{other}/btc/usd", "risk_free": "3%", "every": "month"}
        refused(remote.get("/performance", **options), "invalid_request", "to=2024-04-17")
        client.backfill(other, COINS["2024-04-17":])
        expected = beside(PRICES, COINS["BTC/USD"], risk_free=0.03, every="month")
        assert_same(client.performance(name, **options).model_dump(), expected.performance.model_dump())
        assert_allclose(client.curves(name, **options).benchmarks.chosen.net_wealth, expected.net_wealth.chosen)
        assert client.compare(name, "eg", **options).items[0].edge.annual == pytest.approx(
            expected.orders.edge_annual[2]
        )
        client.create(f"{name}-empty", ["AAA", "BBB"])
    for benchmark, words in [
        ("SPY", "OTHER/ASSET"),
        ("nowhere/SPY", "portfolio named nowhere"),
        (f"{other}/SPY", "not among BTC/USD"),
        (f"{name}-empty/AAA", "has no dates"),
        ("a\0/b", "Name an asset"),
    ]:
        assert refused(remote.get("/curves", benchmark=benchmark), "invalid_request", words)["parameter"] == "benchmark"


def test_days_and_hours_are_joined_at_the_end_of_the_day(sqlite_server, name):
    hours = pd.date_range("2024-01-01", "2024-01-12 23:00", freq="h", tz="UTC")
    coins = COINS.iloc[np.arange(len(hours)) // 2].set_axis(hours)
    sessions = coins[(hours.dayofweek < 5) & (hours.hour >= 14) & (hours.hour <= 20)]
    with Client(sqlite_server.url) as client:
        for suffix, data in {"days": PRICES[:10], "hours": coins, "sessions": sessions}.items():
            client.backfill(f"{name}-{suffix}", data, create=True, strategy="ucrp", max_order=1)

        def chosen(held, other, **window):
            return client.curves(f"{name}-{held}", benchmark=f"{name}-{other}", **window).benchmarks.chosen.net_wealth

        closes = sessions["ETH/USD"]
        assert_allclose(chosen("days", "sessions/ETH/USD"), closes[6::7] / closes.iloc[6])
        assert_allclose(chosen("hours", "sessions/ETH/USD", from_=14, to=200), growth_of(closes, hours[14:201]))
        assert chosen("days", "sessions/ETH/USD", to=0) == [1]
        with pytest.raises(InvalidRequest, match="shorter bars"):
            chosen("hours", "days/AAA")


def test_an_asset_that_only_an_export_names_may_be_the_benchmark(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text('step,date,AAA,BBB,CCC,add,remove\n1,2024-01-02,1,1,,"[""CCC""]",\n2,2024-01-03,1,1,1.03,,\n')
    result = backtest(log, assets=["AAA", "BBB"], benchmark="CCC", from_="2024-01-02", **QUICK)
    assert result.performance.benchmarks.chosen.wealth == pytest.approx(1.03)
