"""An account's trades are its portfolio's, under the account's rule, and only when that is due."""

import numpy as np
import pytest

from houp import ImplausibleMove, InvalidRequest, Stale
from tests.accounts.money import DAYS, random_closes
from tests.remote import ok

FEBRUARY = DAYS.index("2022-02-01")
RISING = np.column_stack([100 * 1.01 ** np.arange(45), np.full(45, 50)])


def invested(money, **rule):
    money.open(RISING, **{"every": "month", "lot": 0.01} | rule).add("deposit", amount=10_000)
    assert money.trade(0).trades
    return money


def due(money, *days):
    return [money.now(at=day).is_due for day in days]


def test_the_trades_are_those_of_the_portfolio_and_can_be_recorded_once(money, client, api, name):
    rule = {"cash_buffer": 0.02, "lot": {"AAA": 0.1, "BBB": 1}, "min_notional": 5}
    money.open([[100, 50], [101, 48]], fee=0.001, **rule).add("transfer", asset="AAA", quantity=30)
    money.add("statement", 9, cash=500, holdings={"AAA": 30})
    now = money.now()
    assert (now.value, now.target, now.weights) == (3530, {"AAA": 0.49, "BBB": 0.49}, {"AAA": 3030 / 3530, "BBB": 0})
    assert now.drift == pytest.approx(3030 / 3530)
    assert ok(api.post(f"/v1/accounts/{name}/trades"))["trades"]

    plan = client.account_trades(name, prices={"bbb": 49})
    expected = client.trades(name, holdings={"AAA": 30}, prices={"AAA": 101, "BBB": 49}, cash=500, **rule)
    assert (plan.trades, plan.has_fills) == (expected.trades, False)
    assert [client.record(name, plan.fills).added for _ in range(2)] == [2, 0]
    assert money.now().cash == pytest.approx(plan.cash_after)
    assert client.account_trades(name).has_fills


def test_recorded_trades_come_after_a_statement_of_their_day(money):
    money.open().add("statement", 2, cash=1000, holdings={})
    money.trade(2)
    assert money.now().holdings == {"AAA": 5, "BBB": 10}


def test_doubtful_prices_and_stale_weights_are_refused(money, client, name):
    money.open().add("deposit", amount=1000)
    with pytest.raises(ImplausibleMove):
        money.trades(prices={"AAA": 10})
    assert money.trades(prices={"AAA": 10}, force=True) == {"AAA": 50, "BBB": 10}
    client.set(name, stale_after=None)
    with pytest.raises(Stale):
        money.trades()
    assert money.trades(min_as_of=DAYS[2], frozen=["AAA"]) == {"BBB": 20}


def test_entries_after_the_latest_close_count_at_once_at_that_close(money):
    money.open().add("transfer", 3, asset="AAA", quantity=10, price=7)  # what it once cost
    money.add("split", 4, asset="AAA", ratio=2)
    assert (money.now().value, money.trades()) == (1000, {"AAA": -10, "BBB": 10})


def test_an_asset_without_a_close_is_left_alone_unless_it_is_given_a_price(money, client, name):
    money.open().add("transfer", asset="AAA", quantity=10)
    client.observe(name, date=DAYS[3], prices={"AAA": None, "BBB": 50})
    assert (money.trades(), money.trades(prices={"AAA": 100})) == ({}, {"AAA": -5, "BBB": 10})


def test_a_holding_outside_the_portfolio_is_ignored_or_excluded(money, client, name):
    money.open().add("transfer", asset="OLD", quantity=10, price=100)
    with pytest.raises(InvalidRequest, match=r'ignore=\["OLD"\].*exclude=\["OLD"\]'):
        money.trades()
    assert client.set_account(name, exclude=["OLD", "bbb"]).target == {"AAA": 1, "BBB": 0}
    assert money.trades() == {"OLD": -10, "AAA": 10}
    assert (client.set_account(name, exclude=[], ignore=["old"]).value, money.trades()) == (0, {})


def test_without_a_bot_it_is_due_from_the_first_bar_until_fills_are_recorded(money):
    invested(money)
    assert due(money, 0, 1, FEBRUARY - 1, FEBRUARY, FEBRUARY + 3) == [True, False, False, True, True]
    assert (money.trades(at=DAYS[FEBRUARY - 1]), len(money.trade(FEBRUARY + 3).trades)) == ({}, 2)
    assert due(money, FEBRUARY + 3, FEBRUARY + 4) == [True, False]


def test_without_a_bot_the_band_is_looked_at_only_on_the_first_bar(money):
    invested(money, band=0.12)
    assert money.now(at=FEBRUARY).drift < 0.12 < money.now(at=FEBRUARY + 10).drift
    assert (due(money, FEBRUARY + 10), money.trades(at=DAYS[FEBRUARY + 10])) == ([False], {})
    assert money.trades()  # it is March


def test_a_bot_is_due_until_a_run_sees_it_through(money, client, name):
    invested(money, band=0.12)
    client.report_run(name, "idle")  # as while it is paused
    assert due(money, FEBRUARY + 10) == [True]
    money.fill(FEBRUARY + 1, "AAA", -1, 120)
    client.report_run(name, "stopped", as_of=DAYS[FEBRUARY + 1])
    client.report_run(name, "idle", as_of=DAYS[FEBRUARY + 3])
    assert due(money, FEBRUARY + 2, FEBRUARY + 3, FEBRUARY + 4, 41) == [True, True, False, True]


def test_between_periods_debts_leavers_and_deposits_are_still_seen_to(money, client, name):
    invested(money, every="never")
    assert (money.now().is_due, money.trades()) == (False, {})
    deposit = money.add("deposit", 44, amount=500)
    assert money.trades() == {}
    client.set_account(name, within_band="cash_flow")
    assert money.trades() == {"BBB": 10}
    client.set_account(name, within_band="hold")
    client.void(name, deposit)
    withdrawal = money.add("deposit", 44, amount=-500)
    assert money.trades() == {"AAA": pytest.approx(-500 / RISING[-1, 0], abs=0.01)}
    client.void(name, withdrawal)
    client.change_assets(name, add=["CCC"], remove=["BBB"], prices={"CCC": 5})
    assert money.trades() == {"BBB": -100}


@pytest.mark.parametrize("every", [7, "week"])
def test_someone_who_asks_every_day_trades_as_the_backtest_does(money, client, name, every):
    money.open(random_closes(30, seed=1), every=every, band=0.012, lot=1e-8).add("deposit", amount=10_000)
    assert 1 < sum(bool(money.trade(day).trades) for day in range(30)) < 6
    assert money.returns().gap.rest == pytest.approx(0, abs=1e-9)


def test_bars_within_a_day(money, client, name):
    times = [f"2022-01-{day}T{hour}:00:00Z" for day in (28, 31) for hour in (15, 16)]
    money.open(RISING[:4], days=times, every="week", lot=0.01).add("deposit", "2022-01-28", amount=10_000)
    for time in times:
        plan = client.account_trades(name, at=time)
        assert client.record(name, plan.fills).added == 2 * plan.is_due == 2 * ("T15" in time)
    assert money.returns().gap.rest == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(("sold", "is_due"), [(-1, True), (2, True), (4.7, False)])
def test_only_fills_that_do_most_of_a_rebalancing_count_as_it(money, sold, is_due):
    """It takes a sale of 4.7 AAA."""
    invested(money).fill(FEBRUARY, "AAA", -sold, 123)
    if sold > 0:
        money.fill(FEBRUARY, "BBB", sold * 123 / 50, 50)
    money.fill(FEBRUARY + 15, "AAA", 0.01, 143)
    assert due(money, FEBRUARY + 1, FEBRUARY + 16) == [is_due, is_due]


def test_a_holding_that_was_written_off_stops_no_plan(money, client, name):
    money.open().add("transfer", asset="AAA", quantity=10)
    money.add("deposit", amount=500)
    client.observe(name, date=DAYS[3], prices={"AAA": 0, "BBB": 50, "C": 5}, add=["C"], remove=["AAA"], force=True)
    assert (money.trades(), money.now().value) == ({"BBB": 5, "C": 50}, 500)


def test_holdings_keep_their_value_in_a_portfolio_that_lacks_them(money, client, name):
    money.open([[100, 50], [110, 50], [120, 60]]).add("transfer", asset="AAA", quantity=10)
    money.add("transfer", 1, asset="BBB", quantity=2)
    money.fill(2, "BBB", -2, 60)
    before = money.returns()
    client.create(other := f"{name}-2", ["CCC", "DDD"], strategy="ucrp", stale_after=1e10)
    client.observe_many(other, [{"date": day, "prices": [10, 10]} for day in DAYS[:3]])
    assert client.set_account(name, portfolio=other, exclude=["AAA"]).value == before.end_value == 1320
    assert money.returns().deposits == before.deposits == 1100
    assert money.trades() == {"AAA": -10, "CCC": 66, "DDD": 66}
    client.create_account(other, portfolio=other)
    client.record(other, client.export_account(name))
    assert client.account(other).value == 1320


def test_a_holding_without_a_price_is_named_and_its_first_price_is_no_gain(money, client, name):
    money.open(ignore=["ODD"]).add("deposit", amount=100)
    money.add("transfer", asset="ODD", quantity=10)
    assert client.set_account(name, ignore=[]).concerns[0].startswith("No price is known for ODD")
    money.add("transfer", 2, asset="ODD", quantity=0, price=5)
    assert (money.now().concerns, money.returns().deposits, money.returns().time_weighted) == ([], 150, 0)
