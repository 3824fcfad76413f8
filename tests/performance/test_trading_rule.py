"""Rules with a calendar and limits, against a plain loop."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from houp import Client, InvalidRequest, backtest, compare
from houp.performance import _simulation
from houp_engine import OLMAR, Engine
from houp_engine.trading import Group, Limits, bounds_of
from houp_engine.trading._limits import fit
from tests.remote import ok
from tests.research.markets import PRICES, assert_same

RANDOM = np.random.default_rng(0)
DAYS = pd.bdate_range("2023-09-13", periods=170, name="date").delete([13, 57, 78])  # two months begin with a holiday
OPEN = 50 * pd.DataFrame(RANDOM.lognormal(sigma=0.04, size=(len(DAYS), 5)).cumprod(axis=0), DAYS, list("ABCDE"))
OPEN.iloc[:30, 3] = OPEN.iloc[100:, 0] = np.nan  # D is listed late, and A is delisted
SHUT = OPEN.mask((RANDOM.random(OPEN.shape) < 0.2) & [False, True, True, False, False])
SHUT.iloc[[0, -1]] = OPEN.iloc[[0, -1]]

LIMITS = {"max": 0.45, "min": 0.03, "groups": {"tech": {"assets": ["A", "B"], "max": 0.3}}}
SETTINGS = {"listings": "follow", "missing": "carry", "max_order": 1, "fee": 0.01}
PERIODS = {"week": "W-SUN", "month": "M", "quarter": "Q", "year": "Y"}


def plain_trading(targets, limits, start, band=0, every=1, lag=0):
    """The growth and the turnover of each step after `start`."""
    relatives = (SHUT.ffill() / SHUT.ffill().shift()).fillna(1).to_numpy()
    is_held = (OPEN.notna() & OPEN.shift(-1).notna()).to_numpy().copy()
    is_held[-1] = is_held[-2]
    bounds = bounds_of(Limits(0.03, 0.45, groups=[Group([0, 1], max=0.3)]), range(5), None)

    def reachable(wanted, holdings, step, is_shut):
        is_free, room = is_held[step] & ~is_shut, 1 - holdings[is_shut].sum()
        shares = wanted * is_free if wanted[is_free].sum() else is_free * 1.0
        weights = np.where(is_shut, holdings, room * shares / shares.sum())
        if limits:
            fit(weights, is_free, room, bounds)
        return weights

    holdings = reachable(targets[max(start - lag, 0)], np.zeros(5), start, np.zeros(5, bool))
    for step in range(start + 1, len(DAYS)):
        growth = holdings @ relatives[step]
        holdings, is_shut = holdings * relatives[step] / growth, is_held[step] & SHUT.iloc[step].isna().to_numpy()
        if every in PERIODS:
            is_due = DAYS[step].to_period(PERIODS[every]) != DAYS[step - 1].to_period(PERIODS[every])
        else:
            is_due = every != "never" and step % every == 0
        after = reachable(targets[max(step - lag, 0)], holdings, step, is_shut)
        if not (is_due and abs(after - holdings).sum() > band):
            after = reachable(holdings, holdings, step, is_shut) if holdings[~is_held[step]].any() else holdings
        yield growth, abs(after - holdings).sum()
        holdings = after


@pytest.mark.parametrize("limits", [None, LIMITS], ids=["free", "limited"])
@pytest.mark.parametrize(
    ("start", "rule"),
    [
        (0, {"every": "week", "band": 0.1}),
        (0, {"every": "month"}),
        (17, {"every": "month", "band": 0.1, "lag": 25}),
        (101, {"every": "quarter", "lag": 3}),
        (40, {"every": "year"}),
        (5, {"every": "never"}),
        (11, {"every": 5, "lag": 4}),
        (0, {"lag": 999}),
    ],
)
def test_a_rule_trades_as_a_plain_loop_does(monkeypatch, limits, start, rule):
    monkeypatch.setattr(_simulation, "NUMBERS_AT_ONCE", 700)  # pieces of 35 steps
    settings = SETTINGS | {"limits": limits}
    targets = backtest(SHUT, strategy="eg(eta=3)", **settings).weights()[list("ABCDE")].to_numpy()
    growth, turnover = np.transpose(list(plain_trading(targets, limits, start, **rule)))
    result = backtest(SHUT, strategy="eg(eta=3)", from_=start, **settings, **rule)
    assert_allclose(result.turnover[1][1:], turnover, rtol=0, atol=1e-10)
    assert_allclose(result.returns[1], growth * (1 - 0.01 * turnover) - 1, rtol=0, atol=1e-10)
    compared = compare(SHUT, ["eg(eta=3)"], from_=start, progress=False, **settings, **rule)
    assert_allclose(compared.returns.iloc[:, 0], result.returns[1], rtol=0, atol=1e-12)


@pytest.mark.parametrize(("prices", "rule"), [(SHUT, {}), (OPEN, {"every": "month", "band": 0.05})])
@pytest.mark.parametrize("limits", [LIMITS, {"assets": {"B": {"max": 0}}}])
@pytest.mark.parametrize(("strategy", "benchmark"), [("bah", "buy_and_hold"), ("ucrp", "uniform_crp")])
def test_the_benchmarks_that_could_be_held_keep_to_the_limits(strategy, benchmark, limits, prices, rule):
    result = backtest(prices, strategy=strategy, limits=limits, **SETTINGS, **rule)
    assert_allclose(result.net_wealth[benchmark], result.net_wealth[1], rtol=1e-10)
    free = backtest(prices, strategy=strategy, **SETTINGS, **rule).benchmarks.net_wealth
    assert abs(result.benchmarks.net_wealth[benchmark] / free[benchmark] - 1) > 0.01
    assert result.benchmarks.net_wealth.best_crp == free.best_crp


def test_weights_that_are_within_the_limits_are_followed_to_the_last_digit():
    relatives = np.random.default_rng(0).lognormal(sigma=0.02, size=(300, 100))
    days = Engine(100, 1, OLMAR(), fee=0.01, limits=Limits(max=0.05)).update(relatives)
    result = backtest(relatives, kind="relatives", strategy="olmar", max_order=1, fee=0.01, limits={"max": 0.05})
    assert_allclose(result.net_log_wealth[1][1:], days.net_log_wealth[:, 0], rtol=0, atol=1e-12)


def test_a_period_needs_dates():
    undated = {"data": PRICES.to_numpy(), "kind": "prices", "max_order": 1}
    for run in (lambda: backtest(**undated, every="month"), lambda: compare(**undated, grid={"every": [5, "month"]})):
        with pytest.raises(InvalidRequest, match=r"takes dates.*`every=21`"):
            run()
    assert backtest(**undated, every="never").orders.mean_turnover[1] == 0


def test_a_grid_takes_periods():
    table = compare(PRICES, ["ucrp"], grid={"every": [5, "month"]}, progress=False).table
    assert dict(table.every) == {"ucrp, every=5": 5, "ucrp, every=month": "month"}
    assert table.wealth.iloc[1] == pytest.approx(backtest(PRICES, every="month").benchmarks.wealth.uniform_crp)


def test_a_server_follows_a_period_and_the_limits_of_each_day(sqlite_server, name):
    with Client(sqlite_server.url) as client:
        client.backfill(name, SHUT[:60], create=True, strategy="ucrp", **SETTINGS)
        client.set(name, limits=LIMITS)
        client.backfill(name, SHUT[59:], listings="follow", missing="carry")
        plain = client.performance(name)
        assert plain.benchmarks.uniform_crp.net_wealth == pytest.approx(client.weights(name).net_wealth, rel=1e-10)
        assert plain.orders[0].net_wealth == pytest.approx(client.weights(name).net_wealth, rel=1e-10)
        expected = backtest(SHUT, strategy="ucrp", limits=LIMITS, every="month", from_=59, **SETTINGS)
        assert_same(client.performance(name, every="month", from_=59).model_dump(), expected.performance.model_dump())
        curve = client.curves(name, every="month", from_=59).orders[0]
        assert_allclose(curve.net_wealth, expected.net_wealth[1], rtol=1e-10)
    path = f"/v1/portfolios/{name}/compare?every=month"
    answer = ok(sqlite_server.api.post(path, json={"strategies": ["ucrp"]}))
    assert {(row["every"], row["period"]) for row in (*answer["items"], answer["blend"])} == {(0, "month")}
    assert "chosen" not in answer["benchmarks"]


def test_a_comparison_has_the_present_limits_throughout(sqlite_server, name):
    with Client(sqlite_server.url) as client:
        client.backfill(name, OPEN, create=True, strategy="ucrp", limits={"max": 0.9}, **SETTINGS)
        for limits in (LIMITS, None):
            client.set(name, limits=limits)
            expected = compare(OPEN, ["olmar", "eg"], limits=limits, from_=20, progress=False, **SETTINGS)
            assert_same(client.compare(name, ["olmar", "eg"], from_=20).model_dump(), expected.performance.model_dump())

        client.set(name, limits={"min": 0.25})  # which five assets cannot meet
        with pytest.raises(InvalidRequest, match=r"present limits.*5 assets held from 2023-10-26.*`from_`"):
            client.compare(name, "olmar")
        assert client.compare(name, "olmar", from_=120).warnings == []

        client.set(name, limits=None)
        client.change_assets(name, add=["F"], prices={"F": 10})
        client.set(name, limits={"max": 0.2})  # which four cannot
        answer = client.compare(name, "olmar")
        assert [one.code for one in answer.warnings] == ["limits_not_met"]
        assert answer.items[0].wealth == pytest.approx(answer.benchmarks.uniform_crp.wealth)
