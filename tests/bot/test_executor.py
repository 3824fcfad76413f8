"""No order is sent twice or lost from sight, whatever goes wrong at a real broker."""

import json
import random
import shutil
import subprocess
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import pytest

import houp
from houp_engine import Engine, Universal
from tests.bot.conftest import ASSETS, CLOSES, DAYS, assert_follows, assert_recorded, at, publish, use
from tests.bot.venues import KEY, VENUES
from tests.servers import HOUP, clean_environment


@pytest.mark.slow
@at("binance", "alpaca")
def test_a_year_of_mishaps(setup, venue):
    split, dividend, holiday, halt, delisting, removal = 60, 90, 120, 150, 240, 244
    mishaps = {
        40: ["part"],
        50: ["rest", "part"],
        70: ["504"],
        80: [None, "504"],
        100: ["429"],
        110: [None, None, "rest"],
    }
    venue.fee = Decimal("0.001")
    setup.sections["portfolio"] |= {"fee": 0.001}
    scale = np.ones(3)
    setup.run(live=True)
    start = venue.value
    for number in range(30, len(DAYS)):
        if number == split:
            scale[2] /= 4
            venue.restate("CCC", 1 / 4)
            venue.holdings["CCC"] *= 4
        if number == dividend:
            scale[0] *= 0.98
            venue.restate("AAA", 0.98)
            venue.cash += venue.holdings["AAA"] * Decimal(f"{0.02 * CLOSES[number, 0]:.6f}")
        is_halted = halt <= number < halt + 15 or number >= delisting
        setup.sections["trading"]["frozen"] = ["BBB"] * (halt + 5 <= number < halt + 15)
        if number != holiday:
            publish(venue, number, scale, ["AAA", "CCC"] if is_halted else ASSETS)
        if number == removal:
            setup.sections["portfolio"]["assets"] = ["AAA", "CCC"]
        venue.mishaps.extend(mishaps.get(number, ()))
        venue.limited_reads = 2 * (number % 50 == 0)
        before = len(venue.orders)
        setup.run(live=True)
        if number == holiday or (is_halted and number != removal):
            assert {order.asset for order in venue.orders[before:]} <= (set() if number == holiday else {"AAA", "CCC"})
        else:
            assert_follows(setup, venue)

    assert not venue.mishaps
    assert float(venue.holdings["BBB"]) < 1e-4
    # The portfolio saw just the true moves, with none on the days without trade.
    closes = np.delete(CLOSES[: removal + 1], holiday, axis=0)
    closes[halt - 1 : halt + 14, 1], closes[delisting - 1 :, 1] = CLOSES[halt - 1, 1], CLOSES[delisting - 1, 1]
    moves = closes[1:] / closes[:-1]
    expected = Engine(3, 2, Universal(samples=256)).update(moves, traded=moves != 1).log_wealth[-1, -1]
    assert setup.client.weights(setup.name, at=DAYS[removal]).log_wealth == pytest.approx(expected, abs=1e-9)
    assert venue.value / start == pytest.approx(setup.client.weights(setup.name).live.net_wealth, rel=0.01)


@pytest.fixture(params=["binance", "alpaca"])
def real_time_venue(request, setup):
    """For bots in other processes, whose clocks cannot jump."""
    with VENUES[request.param](cash=100_000) as venue:
        use(setup, request.param, venue)
        setup.sections["feed"]["since"], setup.sections["trading"]["fill_timeout"] = str(DAYS[0]), 0.2
        venue.clock = None
        for number in range(30):
            publish(venue, number)
        setup.run(live=True)
        yield venue
    assert not venue.faults


def start(setup, file):
    command, quiet = [HOUP, "bot", file, "--once", "--live"], dict.fromkeys(["stdout", "stderr"], subprocess.DEVNULL)
    return subprocess.Popen(command, env=clean_environment(**setup.environment), **quiet)


@pytest.mark.slow
def test_a_bot_that_is_killed_at_random_moments_places_nothing_twice(setup, real_time_venue):
    rng, venue = random.Random(3), real_time_venue
    for number in range(30, 34):
        publish(venue, number)
        venue.mishaps.extend(rng.choices([None, "504", "rest"], k=2))
        # It dies just before or just after a request is carried out, from its first order on.
        before, countdown = len(venue.orders), iter(range(rng.randrange(8), -1000, -1))
        with start(setup, setup.file) as process:

            def perhaps_kill(is_done, before=before, countdown=countdown):
                if len(venue.orders) > before and next(countdown) == 0:
                    process.kill()

            venue.on_request = perhaps_kill
        venue.on_request = lambda is_done: None
        assert process.returncode == -9
        setup.run(live=True)
        assert_follows(setup, venue)
        sides = {(order.asset, order.side) for order in venue.orders[before:]}
        assert len(sides) == len({asset for asset, _ in sides}), "it had to undo a trade"
    assert_recorded(setup, venue)


@pytest.mark.slow
@pytest.mark.parametrize("real_time_venue", ["binance"], indirect=True)
def test_of_three_copies_that_start_together_only_one_trades(setup, real_time_venue, tmp_path_factory):
    venue, before = real_time_venue, len(real_time_venue.orders)
    folders = [setup.folder, *(shutil.copytree(setup.folder, tmp_path_factory.mktemp("copy") / "bot") for _ in "ab")]
    venue.cash += 30_000
    publish(venue, 30)
    processes = [start(setup, folder / "bot.toml") for folder in folders]
    assert sorted(process.wait(120) for process in processes) == [0, 1, 1]
    assert len(venue.orders) - before == 3
    assert_follows(setup, venue)


# Doubts


def test_a_copy_or_a_bot_without_its_journal_trades_only_once_a_person_lets_it_take_over(setup, venue):
    journal = setup.folder / "bot.toml.state.json"
    setup.run(live=True)
    copy = journal.read_bytes()
    publish(venue, 30)
    setup.run(live=True)
    original, count = journal.read_bytes(), len(venue.orders)
    publish(venue, 31)
    for replace in (journal.unlink, lambda: journal.write_bytes(copy)):
        replace()
        with pytest.raises(houp.Conflict, match="another bot") as stop:
            setup.run(live=True)
    assert len(venue.orders) == count
    setup.obey(stop)
    setup.run(live=True)
    assert_follows(setup, venue)
    journal.write_bytes(original)
    with pytest.raises(houp.Conflict, match="another bot"):
        setup.run(live=True)


@pytest.mark.parametrize("differs_in", ["name", "key"])
def test_a_copy_with_another_portfolio_or_key_is_still_a_copy(setup, venue, differs_in, monkeypatch):
    journal = setup.folder / "bot.toml.state.json"
    setup.run(live=True)
    copy = journal.read_bytes()
    publish(venue, 30)
    setup.run(live=True)
    journal.write_bytes(copy)
    setup.sections["account"]["name"] += "-2"
    if differs_in == "name":
        setup.sections["portfolio"]["name"] += "-2"
    else:
        monkeypatch.setenv("CCXT_API_KEY", f"{KEY}-2")
    with pytest.raises(houp.Conflict, match="Another bot has traded this account") as stop:
        setup.run(live=True)
    setup.obey(stop)
    setup.run(live=True)


@at("binance", "alpaca")
def test_fills_that_the_account_does_not_show_stop_every_run_until_it_does(setup, venue):
    venue.lag = 3 * 86_400
    for number in (29, 29, 30, 31):
        publish(venue, number)
        with pytest.raises(houp.Unavailable, match=r"does not show what was filled: \+\d"):
            setup.run(live=True)
    assert len(venue.orders) == 3
    venue.lag = 0
    setup.run(live=True)
    assert_follows(setup, venue)


def test_fills_that_will_never_show_are_cleared_by_a_person(setup, venue):
    venue.lag = 1000
    with pytest.raises(houp.Unavailable, match="does not show") as stop:
        setup.run(live=True)
    venue.lag, venue.holdings["AAA"] = 0, Decimal(0)  # withdrawn meanwhile
    publish(venue, 30)
    with pytest.raises(houp.Unavailable, match="does not show"):
        setup.run(live=True)
    setup.obey(stop)
    setup.run(live=True)
    assert_follows(setup, venue)


@at("binance", "alpaca")
@pytest.mark.parametrize("turns_up", [True, False])
def test_an_order_that_the_broker_took_and_cannot_find_stops_all_trading(setup, venue, turns_up):
    venue.order_lag = 1e9
    for number in (29, 30, 31):
        publish(venue, number)
        with pytest.raises(houp.Unavailable, match="cannot find the order") as stop:
            setup.run(live=True)
    assert len(venue.orders) == 3
    venue.order_lag = 0
    if not turns_up:
        venue.orders.clear()
        setup.obey(stop)
    setup.run(live=True)
    assert_follows(setup, venue)


@pytest.mark.parametrize(("mishap", "order_lag"), [("drop", 0), ("504", 1e9)])
def test_an_order_without_a_reply_stops_it_until_it_turns_up_or_is_cleared(setup, venue, mishap, order_lag):
    venue.mishaps.append(mishap)
    venue.order_lag = venue.lag = order_lag
    for _ in range(2):
        with pytest.raises(houp.Unavailable, match="until it turns up") as stop:
            setup.run(live=True)
        venue.clock.shift(7200)
    assert len(venue.orders) == (mishap == "504")
    venue.order_lag = venue.lag = 0
    if mishap == "drop":
        setup.run()  # a dry run leaves the doubt as it is
        setup.obey(stop)
    setup.run(live=True)
    assert len(venue.orders) == 3
    assert_follows(setup, venue)


def test_a_command_clears_only_the_doubt_that_it_was_given_for(setup, venue):
    venue.order_lag = venue.lag = 1e9
    with pytest.raises(houp.Unavailable, match="cannot find") as first:
        setup.run(live=True)
    venue.order_lag = 0
    for _ in range(2):
        with pytest.raises(houp.Unavailable, match="does not show"):
            setup.run(live=True)
        setup.obey(first)
    assert len(venue.orders) == 3


def test_an_order_that_cannot_be_looked_up_can_be_cleared(setup, venue, monkeypatch):
    def find_all(self, trades):
        if {trade.id for trade in trades} & {order.client_id for order in venue.orders[:3]}:
            raise LookupError("That market is gone.")
        return list(map(self.find, trades))

    monkeypatch.setattr(houp.bot.Broker, "find_all", find_all)
    with pytest.raises(houp.Unavailable, match="That market is gone") as stop:
        setup.run(live=True)
    setup.obey(stop)
    setup.run(live=True)
    assert_follows(setup, venue)


@at("alpaca")
def test_cash_that_lags_for_hours_is_never_spent_twice(setup, venue, monkeypatch):
    monkeypatch.setattr(venue, "reported", lambda: (Decimal(100_000), venue.holdings))
    for number in (29, 30):
        publish(venue, number)
        with pytest.raises(houp.Unavailable, match=r"does not show what was filled: about -[\d,.]+ in cash"):
            setup.run(live=True)
    assert len(venue.orders) == 3


def test_fees_that_are_paid_in_the_exchanges_coin_hide_no_fill(setup, venue):
    def take_fees(is_done):
        if is_done and venue.requests[-1][0] == "POST" and venue.orders[-1].asset == "BNB":
            venue.holdings["BNB"] -= venue.orders[-1].filled / 10

    for closes in [venue.quotes, *venue.closes.values()]:
        closes["BNB"] = closes.pop("BBB")
    setup.sections["portfolio"]["assets"], venue.on_request = ["AAA", "BNB", "CCC"], take_fees
    setup.run(live=True)
    assert len(venue.orders) == 3


def test_the_journal_of_the_first_release_is_followed_up(setup, venue):
    """It was killed after it had sold. The account does not show that yet."""
    setup.run()
    venue.cash, venue.holdings["AAA"], venue.lag = Decimal(0), Decimal(3000), 100
    sold = venue.place("0123456789abcdef" * 2, "AAA", "sell", "2000")
    trade = {"id": sold.client_id, "asset": "AAA", "side": "sell", "quantity": 2000.0, "notional": float(sold.cost)}
    entries = {
        "portfolio": setup.name,
        "assets": ASSETS,
        "rebalancing": {"occasion": "old", "attempt": 1, "traded": 0.0, "rule": [0.0, "hold"], "is_done": False},
        "sent": [{"trade": trade, "at": datetime.now(UTC).isoformat(), "is_accepted": False}],
        "before": {"cash": 0.0, "holdings": {"AAA": 3000.0}},
        "unseen": {"cash": 0.0, "holdings": {}},
        "told": None,
    }
    (setup.folder / "bot.toml.state.json").write_text(json.dumps(entries))
    setup.run(live=True)
    assert sum(order.filled for order in venue.orders if order.side == "sell") < 2100
    assert setup.client.account(setup.name).value == pytest.approx(venue.value)
    assert_follows(setup, venue)
