"""No trades are planned while the ledger and the closes disagree about a split."""

import pytest

from houp import ImplausibleMove
from tests.accounts.money import DAYS


@pytest.fixture
def held(money):
    """It is at its target, with AAA at 100, and the latest day is 2."""
    money.open().add("transfer", asset="AAA", quantity=100, price=100)
    money.add("transfer", asset="BBB", quantity=200)
    return money


def close(money, day, price, **more):
    money.client.observe(money.name, date=DAYS[day], prices={"AAA": price, "BBB": 50}, **more)


def refusal(money, words):
    with pytest.raises(ImplausibleMove, match=words) as refused:
        money.trades()
    return refused.value


@pytest.mark.parametrize("ratio", [2, 1.1, 1 / 3])
@pytest.mark.parametrize("mend", ["remedy", "statement", 1, 4, 9])
def test_a_missed_split_stops_the_trades_until_it_is_recorded_on_about_its_day(held, client, name, ratio, mend):
    close(held, 3, 100 / ratio, splits={"AAA": ratio}, dividends={"BBB": 1})
    close(held, 4, 100 / ratio)
    held.fill(4, "AAA", -1e-9, 100 / ratio)
    remedy = refusal(held, f"split of AAA by {ratio:.4g} on {DAYS[3]} that the ledger lacks").remedies[0]
    assert (held.trades(at=DAYS[2]), bool(held.trades(force=True))) == ({}, True)
    if mend == "remedy":
        client.record(name, remedy.value)
    elif mend == "statement":
        held.add("statement", 3, cash=0, holdings={"AAA": 100 * ratio, "BBB": 200})
    else:
        held.add("split", mend, asset="AAA", ratio=ratio)
    assert held.trades() == {}
    assert [row.value for row in client.account_history(name)] == pytest.approx([20_000] * 5)


def test_a_split_that_the_portfolio_took_for_a_loss_may_be_recorded_later(held):
    close(held, 3, 50, force=True)
    held.add("split", 9, asset="AAA", ratio=2)
    assert (held.now().prices["AAA"], held.trades()) == (50, {})


def test_a_split_is_not_missed_by_what_was_bought_after_it(held):
    held.fill(2, "AAA", -100, 100)
    close(held, 3, 50, splits={"AAA": 2})
    held.fill(3, "AAA", 200, 50)
    assert held.trades() == {}


@pytest.mark.parametrize("day", [3, 9])
@pytest.mark.parametrize("first", ["split", "statement"])
def test_a_split_that_would_count_twice_says_so(held, day, first):
    close(held, 3, 50, splits={"AAA": 2})
    fields = {"asset": "AAA", "ratio": 2} if first == "split" else {"cash": 0, "holdings": {"AAA": 200, "BBB": 200}}
    held.add(first, 3, **fields)
    held.add("split", day + (first == "statement"), asset="AAA", ratio=2)
    refusal(held, "twice")


def test_a_jump_of_the_closes_stands_for_one_split(held):
    close(held, 3, 50, splits={"AAA": 2})
    held.add("split", 3, asset="AAA", ratio=2)
    held.add("split", 60, asset="AAA", ratio=2)
    assert (held.now().prices["AAA"], held.trades()) == (25, {})


def test_a_split_that_the_closes_do_not_show_is_doubted_unless_they_were_adjusted(held, client, name):
    close(held, 3, 101)
    held.add("split", 3, asset="AAA", ratio=2)
    refusal(held, f"The closes do not show the split of AAA by 2 on {DAYS[3]}")
    held.fill(1, "AAA", -1e-9, 200)
    assert held.trades()


def test_prices_are_checked_against_the_close_in_the_shares_of_today(held):
    held.add("split", 3, asset="AAA", ratio=2)
    assert held.trades(prices={"BBB": 50.1}) == held.trades(prices={"AAA": 50.1}) == {}
    with pytest.raises(ImplausibleMove, match="AAA is at 100 after 50"):
        held.trades(prices={"AAA": 100})
