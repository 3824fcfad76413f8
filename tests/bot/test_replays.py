"""The calendar of `every`, and replays: against a backtest, against a plain calculation, and through stored history."""

import math
from datetime import date

import numpy as np
import pytest

import houp
from tests.bot.conftest import ledger
from tests.bot.files import ASSETS, CLOSES, held, write
from tests.remote import day, random_relatives, table


def on(number):
    return date.fromisoformat(day(number))


def traded_days(setup):
    return sorted({fill.as_of for fill in ledger(setup, "fill")})


def write_weekdays(setup, closes, numbers):
    (setup.folder / "prices.csv").write_text(table(closes, numbers, ASSETS[:3]))


def weekdays(last, a_week=5):
    return [number for number in range(1, last) if on(number).weekday() < a_week]


def test_a_bot_that_missed_the_first_bar_of_a_period_trades_at_its_next_run(setup):
    setup.sections["trading"]["every"] = "week"
    for count in (9, 10, 13, 14, 22, 23):  # the 13th and the 20th are Mondays
        write(setup, count)
        setup.run()
    assert (traded_days(setup), setup.client.portfolio(setup.name).step) == ([on(9), on(13), on(22)], 22)


@pytest.mark.parametrize("within_band", ["hold", "cash_flow"])
def test_between_periods_a_leaver_is_sold_a_debt_is_paid_and_a_deposit_may_be_invested(setup, within_band):
    def trades_on(count):
        write(setup, count)
        setup.run()
        return {(fill.asset, fill.quantity > 0) for fill in ledger(setup, "fill") if fill.as_of == on(count)}

    setup.sections["trading"] |= {"every": "month", "within_band": within_band}
    assert len(trades_on(10)) == 3
    setup.edit_account(cash=-1000)
    assert {is_buy for _, is_buy in trades_on(11)} == {False}
    assert 0 <= setup.account["cash"] < 1
    setup.edit_account(cash=5000)
    assert {is_buy for _, is_buy in trades_on(12)} == ({True} if within_band == "cash_flow" else set())
    setup.sections["portfolio"]["assets"] = ["AAA", "BBB"]
    assert [asset for asset, is_buy in trades_on(13) if not is_buy] == ["CCC"]


def test_limits_by_group_are_traded_and_a_second_run_sees_no_change(setup, caplog):
    setup.sections["portfolio"]["limits"] = {"groups": {"tech": {"assets": ["BBB", "AAA"], "max": 0.3}}}
    write(setup, 30)
    setup.run()
    revision, orders = setup.client.portfolio(setup.name).revision, setup.account["orders"]
    setup.run()
    assert (setup.client.portfolio(setup.name).revision, setup.account["orders"]) == (revision, orders)
    assert held(setup, CLOSES[29])[1]["CCC"] == pytest.approx(0.7)


def test_a_second_account_replays_the_stored_history_under_its_own_rule(setup, tmp_path_factory):
    write(setup, 26)
    setup.run(replay=on(20), to=on(22))
    setup.sections["portfolio"]["assets"] = ASSETS[1:]
    setup.run(replay=on(20))
    assert traded_days(setup) == list(map(on, range(20, 27)))
    first, revision = setup.account, setup.client.portfolio(setup.name).revision
    for every in (1, 3):
        setup.move_to(tmp_path_factory.mktemp("other"))
        setup.sections["account"]["name"], setup.sections["trading"]["every"] = f"{setup.name}-{every}", every
        write(setup, 26)
        setup.run(replay=on(20), to=on(25))
        assert setup.account["as_of"] == day(25)
        setup.run(replay=on(20))
        assert (setup.account["holdings"] == pytest.approx(first["holdings"], rel=1e-4)) == (every == 1)
    assert setup.client.portfolio(setup.name).revision == revision
    assert [run.as_of for run in setup.client.runs(f"{setup.name}-3") if run.outcome == "traded"] == [
        on(20),
        on(22),
        on(25),
    ]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"to": on(25)}, "Give --replay too"),
        ({"replay": on(25), "to": on(20)}, "no bars from 2020-01-25 to 2020-01-20"),
        ({"replay": on(25), "dry_run": True}, "Choose one"),
    ],
)
def test_flags_that_do_not_fit_are_refused(setup, options, words):
    write(setup, 30)
    with pytest.raises(houp.HoupError, match=words):
        setup.run(**options)


@pytest.mark.slow
def test_a_years_replay_of_a_monthly_rule_earns_what_its_backtest_does(setup):
    numbers = weekdays(400)
    write_weekdays(setup, 50 * random_relatives(len(numbers), 3, seed=1).cumprod(axis=0), numbers)
    setup.sections["portfolio"]["fee"] = 0.001
    setup.sections["trading"] |= {"every": "month", "band": 0.08}
    setup.run(replay=on(numbers[24]))
    report = setup.client.performance(setup.name, from_=on(numbers[24]), every="month", band=0.08)
    assert setup.client.account(setup.name).value == pytest.approx(
        100_000 / 1.001 * report.orders[-1].net_wealth, rel=2e-4
    )
    assert 3 < len(traded_days(setup)) < 13, "the band must hold in some months, and not in others"


@pytest.mark.slow
def test_two_years_with_deposits_dividends_and_a_split_give_the_returns_of_a_plain_calculation(setup):
    """The market is one of raw prices. The feed shows it as a vendor would have, with two bars a week."""
    numbers, fee, start = weekdays(770, a_week=2), 0.001, 10
    raw = 50 * (random_relatives(len(numbers), 3, seed=2) ** 0.5).cumprod(axis=0)
    deposits, dividends, split = {40: 20_000, 100: -15_000, 160: 5000}, {24: 0.01, 76: 0.02, 128: 0.015}, 112
    for row, share in dividends.items():
        raw[row:, 0] *= 1 - share
    raw[split:, 1] /= 4

    setup.sections["portfolio"]["fee"], setup.sections["trading"]["every"] = fee, "month"
    adjusted = raw.copy()
    for row in sorted({*deposits, *dividends, split, len(raw)}):
        write_weekdays(setup, adjusted[:row], numbers[:row])
        setup.run(replay=on(numbers[start]))
        adjusted[:row] *= [1 - dividends.get(row, 0), 1 / 4 if row == split else 1, 1]
        if row in deposits:
            write_weekdays(setup, adjusted[: row + 1], numbers[: row + 1])
            setup.edit_account(cash=setup.account["cash"] + deposits[row])
            setup.run()

    weights = {row.date: np.array(list(row.weights.values())) for row in setup.client.history(setup.name)}
    cash, shares, value, growth, income, fees, flows = 0, np.zeros(3), 0, 1, 0, 0, deposits | {start: 100_000}
    for row in range(start, len(raw)):
        today, prices = on(numbers[row]), raw[row]
        shares[1] *= 4 if row == split else 1
        income += (paid := shares[0] * raw[row - 1, 0] * dividends.get(row, 0))
        cash += paid + flows.get(row, 0)
        if row == start or today.month != on(numbers[row - 1]).month:
            before = after = cash + shares @ prices
            for _ in range(10):
                after = before - fee * np.abs(after * weights[today] - shares * prices).sum()
            cash, shares, fees = 0, after * weights[today] / prices, fees + before - after
        elif (
            cash < 0
        ):  # how a withdrawal is raised is the bot's choice, so those sales are taken from the paper account
            sold = {fill.asset: float(fill.quantity) for fill in ledger(setup, "fill") if fill.as_of == today}
            change = np.array([sold.get(asset, 0) for asset in ASSETS[:3]])
            cash, shares, fees = cash - (1 - fee) * change @ prices, shares + change, fees - fee * change @ prices
        value, previous = cash + shares @ prices, value
        growth *= (value - flows.get(row, 0)) / previous if previous else value / flows[row]

    result = setup.client.account_performance(setup.name)
    expected = {"end_value": value, "deposits": 110_000, "income": income, "fees": fees, "time_weighted": growth - 1}
    assert result.model_dump(include=set(expected)) == pytest.approx(expected, rel=1e-5)
    years = {row: (numbers[-1] - numbers[row]) / 365 for row in flows}
    grown = math.fsum(amount * (1 + result.money_weighted) ** years[row] for row, amount in flows.items())
    assert grown == pytest.approx(value, rel=1e-6)
    assert result.gap.slippage == pytest.approx(0, abs=1e-9)
    assert result.gap.fees == pytest.approx(0, abs=1e-9)
    assert setup.client.account(setup.name).unexplained.model_dump() == {"cash": 0, "holdings": {}}
