"""An account's returns agree with a plain calculation and with a spreadsheet's XIRR."""

from datetime import date

import numpy as np
import pytest
from pyxirr import xirr

from houp import InvalidRequest
from houp.accounts._returns import yearly_rate
from tests.accounts.money import DAYS, plain_days, plain_time_weighted, random_closes

FINE = 1e-8  # a lot that leaves no cash idle


def test_two_years_with_deposits_dividends_a_split_and_a_monthly_rule(money, client, name):
    stored = random_closes(len(DAYS))
    as_they_were = stored * np.where(np.arange(len(DAYS))[:, None] < 300, [3, 1], 1)
    money.open(stored, fee=0.001, every="month", within_band="cash_flow")
    firsts = [day for day in range(len(DAYS)) if day == 0 or DAYS[day][:7] != DAYS[day - 1][:7]]
    events = [money.entry("deposit", day, amount=1000 if day else 50_000) for day in firsts]
    events += [money.entry("income", day, amount=120.5, asset="BBB") for day in range(40, len(DAYS), 63)]
    events += [money.entry("deposit", 250, amount=-9000), money.entry("split", 300, asset="AAA", ratio=3)]
    client.record(name, events)
    for day in sorted([*firsts, 250]):
        plan = money.trade(day)
        assert plan.is_due == (day != 250)
        assert plan.trades

    entries = client.entries(name)
    days, found = plain_days(entries, as_they_were), money.returns(benchmark="BBB")
    values, flows = np.array(days).T
    assert [row.value for row in client.account_history(name)] == pytest.approx(values, rel=1e-12)
    assert (found.start_value, found.end_value, found.deposits) == pytest.approx((0, values[-1], flows.sum()))
    assert found.end_value == pytest.approx(money.now().value)
    assert (found.income, found.fees) == pytest.approx((8 * 120.5, float(sum(entry.fee or 0 for entry in entries))))
    assert found.time_weighted == pytest.approx(plain_time_weighted(days), abs=1e-12)
    assert found.money_weighted == pytest.approx(xirr([*DAYS, DAYS[-1]], [*-flows, values[-1]]), abs=1e-8)
    assert found.model == pytest.approx(client.performance(name, every="month").orders[0].net_wealth - 1, abs=1e-12)
    assert found.benchmark == pytest.approx(stored[-1, 1] / stored[0, 1] - 1)
    assert (found.gap.fees, found.gap.slippage) == pytest.approx((0, 0), abs=1e-12)
    assert found.gap.rest == pytest.approx(found.time_weighted - found.model)

    part = money.returns(from_=DAYS[200], to=DAYS[400])
    assert (str(part.start), part.start_value, part.deposits) == (
        DAYS[200],
        pytest.approx(values[200]),
        flows[201:401].sum(),
    )
    assert part.time_weighted == pytest.approx(plain_time_weighted(days[201:401], values[200]), abs=1e-12)
    cash_flows = [-values[200], *-flows[201:401], values[400]]
    assert part.money_weighted == pytest.approx(xirr([*DAYS[200:401], DAYS[400]], cash_flows), abs=1e-8)


def test_an_account_that_does_as_the_model_has_no_gap(money, client, name):
    money.open(random_closes(45), every="month", lot=FINE).add("deposit", amount=10_000)
    for day in (0, 21, 41):
        money.trade(day)
    found = money.returns()
    assert abs(found.model) > 0.01
    assert dict(found.gap) == pytest.approx({"fees": 0, "slippage": 0, "rest": 0}, abs=1e-9)
    rows = client.account_history(name, points=5)
    assert [row.step for row in rows] == [0, 11, 22, 33, 44]
    assert [row.model for row in rows] == pytest.approx([row.value for row in rows])


@pytest.mark.parametrize(
    ("fill", "gap"),
    [
        ({"quantity": 4.95, "price": 100, "fee": 10}, {"fees": -0.011, "slippage": 0, "rest": 0}),
        ({"quantity": 4.95, "price": 505 / 4.95}, {"fees": 0, "slippage": -0.011, "rest": 0}),
        ({"quantity": 0.95, "price": 100}, {"fees": 0, "slippage": 0, "rest": -0.081}),
    ],
)
def test_each_part_of_the_gap_in_a_case_that_has_only_that_part(money, fill, gap):
    """1% of the money is lost on the first day, or 40.5% too little is in AAA. The model then gains 10%."""
    money.open([[100, 50], [120, 50]]).add("deposit", amount=1000)
    money.add("fill", asset="AAA", **fill)
    money.fill(0, "BBB", 9.9, 50)
    found = money.returns()
    assert found.model == pytest.approx(0.1)
    assert dict(found.gap) == pytest.approx(gap, abs=1e-12)
    assert found.money_weighted is None  # a day is too short for a yearly figure


def test_slippage_is_against_the_bar_that_was_planned_on_even_across_a_split(money):
    money.open([[100, 50], [50, 50], [55, 50]]).add("deposit", amount=1000)
    money.add("split", 1, asset="AAA", ratio=2)
    money.fill(2, "AAA", 10, 54, as_of=DAYS[0])
    found = money.returns()
    assert (found.time_weighted, found.gap.slippage) == pytest.approx((0.01, -0.04))


@pytest.mark.parametrize("stored", [[100, 102, 50, 55], [50, 51, 50, 55], [100, 51, 50, 55]])
def test_a_split_counts_once_wherever_the_stored_closes_jump(money, client, name, stored):
    money.open([[stored[0], 50]])
    for day, adjusted in enumerate([50, 51, 50], 1):
        before = adjusted * stored[day] / [50, 51, 50, 55][day]
        client.observe(name, date=DAYS[day], prices=[stored[day], 50], previous_prices=[before, 50])
    money.add("transfer", asset="AAA", quantity=10, price=100)
    money.add("split", 2, asset="AAA", ratio=2)
    assert [row.value for row in client.account_history(name)] == pytest.approx([1000, 1020, 1000, 1100])
    assert (money.now(at=1).prices["AAA"], money.returns().time_weighted) == pytest.approx((102, 0.1))


def test_an_emptied_account_keeps_its_return_until_it_is_filled_again(money):
    money.open([[100, 50], [110, 50], [90, 50], [100, 50], [120, 50]]).add("transfer", asset="AAA", quantity=10)
    money.fill(1, "AAA", -10, 110)
    money.add("deposit", 1, amount=-1100)
    assert money.returns().time_weighted == pytest.approx(0.1)
    money.add("deposit", 3, amount=50)
    money.fill(3, "AAA", 0.5, 100)
    found = money.returns()
    assert (found.time_weighted, found.deposits, found.end_value) == pytest.approx((1.1 * 1.2 - 1, -50, 60))


def test_what_is_unexplained_or_ignored_is_a_flow_and_no_return(money):
    money.open([[100, 50], [100, 50], [100, 50], [100, 50]], ignore=["GIFT"]).add("deposit", amount=1000)
    money.add("statement", 1, cash=1200, holdings={"AAA": 3, "GIFT": 9})
    money.fill(2, "GIFT", 1, 70)
    money.add("transfer", 2, asset="AAA", quantity=-1)
    found = money.returns()
    assert (found.time_weighted, found.deposits, found.end_value) == (0, 1330, 1330)
    money.add("statement", 3, cash=1130, holdings={"AAA": 2}, prices={"AAA": 166.5})
    assert (money.returns().time_weighted, money.now().value) == pytest.approx((0.1, 1463))


def test_an_entry_counts_at_the_next_close_and_a_leaver_at_its_last(money, client, name):
    money.open(np.linspace([100, 50], [110, 60], 6))
    money.add("transfer", "2022-01-08", asset="BBB", quantity=10)  # a Saturday
    client.observe(name, date=DAYS[6], prices={"AAA": 110, "BBB": 66, "CCC": 5}, add=["CCC"], remove=["BBB"])
    client.observe(name, date=DAYS[7], prices={"AAA": 110, "CCC": 5})
    assert [(row.step, row.value) for row in client.account_history(name)] == [(5, 600), (6, 660), (7, 660)]
    assert money.returns(from_=DAYS[7]).start_value == money.now().value == 660


def test_an_account_with_nothing_before_the_latest_close_has_no_returns(money, client, name):
    money.open()
    for _ in range(2):
        found = money.returns()
        assert (found.end, found.end_value, found.time_weighted, found.model, found.gap) == (None, 0, 0, None, None)
        assert client.account_history(name) == []
        money.add("deposit", 9, amount=5)
    with pytest.raises(InvalidRequest, match="Swap"):
        money.returns(from_=DAYS[2], to=DAYS[1])


def test_the_yearly_rate_is_a_spreadsheets_or_null():
    random, days = np.random.default_rng(0), [date.fromisoformat(day) for day in DAYS[::20]]
    for _ in range(30):
        flows, end = [1000, *random.uniform(-30, 300, len(days) - 1)], random.uniform(500, 20_000)
        assert yearly_rate(days, flows, 0, end) == pytest.approx(xirr([*days, days[-1]], [*flows, -end]), abs=1e-7)
    years = [date(2021, 1, 1), date(2022, 1, 1), date(2023, 1, 1)]
    assert yearly_rate(years, [100, -230, 132], 0, 0) is None  # both 10% and 20% fit
    assert yearly_rate(years, [100, 0, 0], 0, 0) is None
