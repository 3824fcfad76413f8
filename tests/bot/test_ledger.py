"""The bot's account: what enters its ledger, whose it is, and what a kill or an outage leaves of it."""

import json
import shutil
import subprocess
from collections import Counter
from decimal import Decimal

import httpx
import pytest

import houp
from houp import Client
from houp.bot._broker_ccxt import CcxtBroker
from tests.bot import conftest
from tests.bot.conftest import DAYS, assert_follows, assert_recorded, at, ledger, publish
from tests.bot.files import CLOSES, held, write
from tests.faulty_proxy import Fault, Proxy
from tests.remote import day
from tests.servers import HOUP, Server, clean_environment


def assert_has_the_paper_account(setup):
    """Each order is one fill, and the entries come to just what the file has."""
    account, paper = setup.client.account(setup.name), setup.account
    assert {fill.id: abs(float(fill.quantity)) for fill in ledger(setup, "fill")} == paper["orders"]
    assert (account.cash, account.holdings) == (paper["cash"], paper["holdings"])
    assert (account.unexplained.cash, account.unexplained.holdings) == (0, {})


def outcomes(setup):
    return [run.outcome for run in setup.client.runs(setup.name)]


# On paper


def test_it_makes_its_account_and_records_fills_and_runs(setup):
    setup.sections["portfolio"]["fee"] = 0.002
    setup.sections["trading"] |= {"band": "1%", "every": "week", "within_band": "cash_flow"}
    del setup.sections["account"]
    setup.file = setup.folder / f"{setup.name}!.toml"
    write(setup, 30)
    setup.run()
    setup.run()
    account = setup.client.account(setup.name)
    assert (account.band, account.every, account.within_band) == (0.01, "week", "cash_flow")
    assert [entry.kind for entry in ledger(setup)] == ["deposit", "fill", "fill", "fill", "statement"]
    for fill, close in zip(ledger(setup, "fill"), CLOSES[29], strict=False):
        assert (str(fill.date), str(fill.as_of), float(fill.price)) == (day(30), day(30), pytest.approx(close))
        assert float(fill.fee) == pytest.approx(0.002 * float(fill.quantity) * close)
    assert_has_the_paper_account(setup)
    assert (outcomes(setup), account.needs_attention) == (["traded", "idle"], False)
    assert setup.client.account_trades(setup.name).trades == []


@pytest.mark.parametrize(
    ("section", "keys"), [("trading", {"max_run": 1}), ("feed", {"paths": ["none.csv"]}), ("trading", {"bnad": 1})]
)
def test_a_bot_that_stops_needs_attention_until_it_runs_again(setup, section, keys):
    write(setup, 30)
    setup.run()
    write(setup, 31)
    before, setup.sections[section] = setup.sections[section], setup.sections[section] | keys
    with pytest.raises(houp.HoupError) as stop:
        setup.run()
    account = setup.client.account(setup.name)
    assert (account.needs_attention, account.last_run.detail) == (True, stop.value.detail)
    setup.sections[section] = before
    setup.run()
    assert not setup.client.account(setup.name).needs_attention


def test_a_paused_account_and_a_dry_run_feed_prices_and_trade_nothing(setup, caplog):
    write(setup, 30)
    setup.run(dry_run=True, once=False)
    assert "without --dry-run, this would buy" in caplog.text
    assert not (setup.folder / "account.json").exists()
    with pytest.raises(houp.NotFound):
        setup.client.account(setup.name)
    setup.run()
    orders = setup.account["orders"]
    setup.client.set_account(setup.name, paused=True)
    write(setup, 31)
    setup.run()
    assert (setup.account["orders"], str(setup.client.portfolio(setup.name).as_of)) == (orders, day(31))
    setup.client.set_account(setup.name, paused=False)
    setup.run()
    assert outcomes(setup) == ["traded", "idle", "traded"]
    assert_has_the_paper_account(setup)


def test_edits_of_the_paper_account_are_deposits_and_transfers(setup):
    write(setup, 30)
    setup.run()
    setup.edit_account(cash=setup.account["cash"] + 500, holdings=setup.account["holdings"] | {"BBB": 0})
    write(setup, 31)
    setup.run()
    assert float(ledger(setup, "deposit")[-1].amount) == pytest.approx(500)
    assert [(entry.asset, entry.quantity < 0) for entry in ledger(setup, "transfer")] == [("BBB", True)]
    assert_has_the_paper_account(setup)


def test_a_split_that_is_paid_before_its_bar_has_ended_changes_no_return(setup):
    setup.sections["broker"]["lot"], setup.sections["trading"]["every"] = 1, "never"
    write(setup, 30)
    setup.run()
    for count in (30, 31):
        write(setup, count, CLOSES * [2 / 3, 1, 10, 1])
        setup.run()
        assert setup.client.account_trades(setup.name).trades == []
    assert [(str(each.date), float(each.ratio)) for each in ledger(setup, "split")] == [(day(31), 1.5), (day(31), 0.1)]
    result = setup.client.account_performance(setup.name)
    assert result.time_weighted == pytest.approx(held(setup, CLOSES[30] * [2 / 3, 1, 10, 1])[0] / 100_000 - 1)
    assert (result.deposits, result.income) == (pytest.approx(100_000), 0)


# Whose account it is


@pytest.mark.parametrize("is_same_portfolio", [True, False])
def test_another_users_config_of_the_same_name_is_refused_and_leaves_no_trace(
    setup, tmp_path_factory, is_same_portfolio
):
    write(setup, 30)
    setup.run()
    before = setup.client.account(setup.name)
    setup.move_to(tmp_path_factory.mktemp("other"))
    setup.sections["portfolio"]["name"] += "" if is_same_portfolio else "-2"
    setup.sections["trading"]["band"] = 0.5
    write(setup, 30)
    for _ in range(2):
        with pytest.raises(houp.Conflict, match=r"must not mix.*set `name` in \[account\]"):
            setup.run()
    assert setup.client.account(setup.name) == before
    setup.sections["account"]["name"] += "-2"
    setup.run()
    assert setup.client.account(f"{setup.name}-2").value == pytest.approx(100_000)


def test_a_copy_of_a_paper_bot_is_refused_until_it_takes_over(setup, tmp_path_factory):
    write(setup, 30)
    setup.run()
    original, copy = setup.folder, shutil.copytree(setup.folder, tmp_path_factory.mktemp("copy") / "bot")
    setup.run()
    setup.move_to(copy)
    with pytest.raises(houp.Conflict, match="kept by another bot") as stop:
        setup.run()
    setup.obey(stop)
    setup.run()
    setup.move_to(original)
    with pytest.raises(houp.Conflict, match="kept by another bot"):
        setup.run()
    assert outcomes(setup) == ["traded", "idle", "idle"]


def test_a_bot_that_has_lost_its_journal_tells_its_own_account(setup):
    write(setup, 30)
    setup.run()
    (setup.folder / "bot.toml.state.json").unlink()
    for _ in range(2):
        with pytest.raises(houp.Conflict, match="must not mix"):
            setup.run()
    assert outcomes(setup) == ["traded", "stopped", "stopped"]


def test_real_money_does_not_enter_the_ledger_of_a_paper_account(setup, venue):
    real, setup.sections["broker"] = setup.sections["broker"], {"kind": "paper"}
    setup.run()
    setup.sections["broker"] = real
    with pytest.raises(houp.Conflict, match="of another broker"):
        setup.run(live=True)
    assert not venue.orders
    assert_has_the_paper_account(setup)
    setup.client.delete_account(setup.name)
    setup.run(live=True)
    assert_recorded(setup, venue)


def test_an_account_that_was_deleted_opens_again_with_what_is_held(setup):
    write(setup, 30)
    setup.run()
    setup.client.delete_account(setup.name)
    setup.run()
    assert Counter(entry.kind for entry in ledger(setup)) == {"deposit": 1, "transfer": 3, "statement": 1}
    assert setup.client.account(setup.name).value == pytest.approx(100_000)


# Real brokers


@at("binance", "bitget", "gate", "kraken", "alpaca")
def test_deposits_and_transfers_are_recorded_once_and_earlier_ones_are_in_the_opening(setup, venue):
    venue.move("USDT", "700")
    venue.move("AAA", "10")
    setup.run(live=True)
    publish(venue, 30)
    venue.move("USDT", "5000")
    venue.move("USDT", "-1000", fee="2")
    venue.move("BBB", "-5", fee="0.1")
    for _ in range(2):
        setup.run(live=True)
    assert [entry.amount for entry in ledger(setup, "deposit")] == [100_700, 5000, -1000]
    assert [(entry.asset, entry.quantity) for entry in ledger(setup, "transfer")] == [("AAA", 10), ("BBB", -5)]
    assert_recorded(setup, venue)


@at("alpaca")
def test_alpacas_dividends_charges_and_splits_are_recorded(setup, venue):
    setup.run(live=True)
    publish(venue, 30)
    for _ in range(120):
        venue.note("DIV", "1.02", symbol="AAA", qty="2", per_share_amount="0.51")
    venue.note("DIVNRA", "-18.36", symbol="AAA")
    venue.note("FEE", "-0.04")
    venue.note("DIV", "7", symbol="ODD")
    venue.note("CSD", net_amount="99", status="canceled")
    setup.run(live=True)
    venue.restate("CCC", 1 / 4)
    publish(venue, 31, [1, 1, 1 / 4])
    venue.splits.append(("CCC", DAYS[31], 4))
    for change in (-1, 4):
        venue.note("SPLIT", symbol="CCC", qty=change * venue.holdings["CCC"])
    venue.holdings["CCC"] *= 4
    setup.run(live=True)
    assert sum(entry.amount for entry in ledger(setup, "income")) == 104
    assert [entry.amount for entry in ledger(setup, "deposit")] == [100_000, 7]
    assert [(entry.asset, entry.ratio) for entry in ledger(setup, "split")] == [("CCC", 4)]
    assert setup.client.account(setup.name).holdings == {name: float(held) for name, held in venue.holdings.items()}


@pytest.mark.parametrize("is_ignored", [True, False])
def test_fees_that_are_paid_in_the_exchanges_coin_are_fees(setup, venue, is_ignored):
    def take_fees(is_done):
        if is_done and venue.requests[-1][0] == "POST":
            venue.holdings["BNB"] -= Decimal("0.25")

    for closes in [venue.quotes, *venue.closes.values()]:
        closes["BNB"] = closes.pop("BBB")
    venue.holdings["BNB"], venue.on_request = Decimal(10), take_fees
    setup.sections["portfolio"]["assets"] = ["AAA", "CCC"] + ["BNB"] * (not is_ignored)
    setup.sections["trading"]["ignore"] = ["BNB"] * is_ignored
    setup.run(live=True)
    fees = float(sum(fill.fee for fill in ledger(setup, "fill")))
    assert fees == pytest.approx(0.25 * len(venue.orders) * conftest.CLOSES[29, 1])
    assert setup.client.account(setup.name).unexplained.model_dump() == {"cash": 0, "holdings": {}}


def test_coins_that_nobody_reported_may_be_sold_and_stay_unexplained(setup, venue):
    setup.run(live=True)
    publish(venue, 30)
    venue.holdings["AAA"] += 50_000
    setup.run(live=True)
    assert setup.client.account(setup.name).unexplained.holdings == pytest.approx({"AAA": 50_000})
    assert_follows(setup, venue)


def test_a_holding_that_is_to_be_sold_is_in_the_account_and_a_delisted_one_stays_there(setup, venue):
    venue.quotes["ODD"], setup.sections["trading"]["liquidate"] = 7, ["ODD"]
    venue.move("ODD", "100")
    setup.run(live=True)
    assert setup.client.account(setup.name).value == pytest.approx(100_700)
    venue.move("ODD", "50")
    publish(venue, 30)
    del venue.quotes["CCC"]
    setup.sections["portfolio"]["assets"] = ["AAA", "BBB"]
    setup.run(live=True)
    account = setup.client.account(setup.name)
    assert (set(account.holdings), account.unexplained.holdings) == ({"AAA", "BBB", "CCC"}, {"ODD": 50})


def test_a_users_broker_that_reports_no_price_gets_the_quote_and_the_missing_cash_as_its_fee(setup):
    quotes = dict(zip(["AAA", "BBB", "CCC"], CLOSES[29, :3].tolist(), strict=True))
    (setup.folder / "plain_broker.py").write_text(f"""
from houp.bot import Broker, Order

class Plain(Broker):
    cash, held, orders, quotes = 1000.0, {{"AAA": 500}}, {{}}, {quotes}
    def account(self): return Plain.cash, dict(self.held)
    def prices(self, assets): return self.quotes
    def find(self, trade): return self.orders.get(trade.id)
    def cancel(self, trade): pass
    def place(self, trade):
        change = trade.quantity if trade.side == "buy" else -trade.quantity
        Plain.cash -= change * self.quotes[trade.asset] + 1.5
        self.held[trade.asset] = self.held.get(trade.asset, 0) + change
        self.orders[trade.id] = Order(trade.quantity, False)
""")
    setup.sections["broker"], setup.sections["trading"]["cash_buffer"] = {"kind": "plain_broker:Plain"}, 0.01
    write(setup, 30)
    setup.run(live=True)
    assert [float(fill.price) for fill in ledger(setup, "fill")] == pytest.approx(CLOSES[29, :3])
    assert float(sum(fill.fee for fill in ledger(setup, "fill"))) == pytest.approx(4.5)
    assert setup.client.account(setup.name).unexplained.model_dump() == {"cash": 0, "holdings": {}}


def test_a_deposit_between_a_stop_and_the_next_run_is_no_fee(setup, venue):
    venue.cash, venue.holdings["AAA"], venue.lag = Decimal(0), Decimal(2000), 1000
    with pytest.raises(houp.Unavailable, match="does not show"):
        setup.run(live=True)
    venue.lag = 0
    venue.move("USDT", "300")
    setup.run(live=True)
    assert_recorded(setup, venue)


# Outages and kills


@pytest.mark.parametrize("has_statement_today", [True, False])
def test_a_bot_that_is_stopped_by_a_doubt_sends_its_completed_fills(setup, venue, monkeypatch, has_statement_today):
    def die_before_the_second(broker, trade):
        if len(venue.orders) > placed:
            raise KeyboardInterrupt
        return place(broker, trade)

    venue.fee = Decimal("0.001")
    setup.run(live=True)
    publish(venue, 30)
    venue.move("AAA", "1000")
    for is_paused in [True, False] * has_statement_today:
        if setup.client.set_account(setup.name, paused=is_paused).paused:
            setup.run(live=True)
    placed, place, before = len(venue.orders), CcxtBroker.place, setup.client.account(setup.name).holdings["AAA"]
    with monkeypatch.context() as patch:
        patch.setattr(CcxtBroker, "place", die_before_the_second)
        with pytest.raises(KeyboardInterrupt):
            setup.run(live=True)
    for _ in range(2):
        with pytest.raises(houp.Unavailable, match="cannot find") as stop:
            setup.run(live=True)
        sold = before - setup.client.account(setup.name).holdings["AAA"]
        assert sold == pytest.approx(float(venue.orders[-1].filled))
    setup.obey(stop)
    setup.run(live=True)
    assert_recorded(setup, venue)


@pytest.mark.parametrize("route", ["entries", "runs"])
@pytest.mark.parametrize("fault", ["fail", "lose_answer"])
def test_a_ledger_that_cannot_be_written_loses_nothing_and_causes_no_order(setup, sqlite_server, route, fault):
    setup.sections["trading"]["every"] = "month"
    write(setup, 31)
    setup.run()
    with Proxy(sqlite_server) as proxy, Client(proxy.url, retries=0) as client:
        for _ in range(2):
            getattr(proxy, fault)(f"POST .*/{route}")
        write(setup, 32)  # the first of February
        with pytest.raises(houp.Unavailable):
            houp.bot.run(setup.file, once=True, client=client)
    assert len(setup.account["orders"]) == 6
    write(setup, 33)
    setup.run()
    assert len(setup.account["orders"]) == 6
    assert_has_the_paper_account(setup)


def test_entries_that_the_ledger_refuses_stop_no_trade_and_wait_until_a_person_drops_them(setup, sqlite_server):
    def run_refused():
        proxy.faults[:] = [Fault("POST .*/entries", httpx.Response(422, json=problem), is_forwarded=False)] * 2
        houp.bot.run(setup.file, once=True, client=client)

    write(setup, 30)
    setup.run()
    problem = sqlite_server.api.post(f"/v1/accounts/{setup.name}/entries", json={}).json()
    with Proxy(sqlite_server) as proxy, Client(proxy.url) as client:
        for count in (31, 32):
            write(setup, count)
            with pytest.raises(houp.InvalidRequest, match="The ledger refuses") as stop:
                run_refused()
        setup.obey(stop)
        run_refused()
    setup.run()
    assert (len(setup.account["orders"]), len(ledger(setup, "fill"))) == (9, 3)
    assert setup.client.account(setup.name).holdings == setup.account["holdings"]


@pytest.mark.slow
def test_kills_of_the_bot_and_of_the_server_lose_and_double_no_entry(setup, tmp_path):
    """Each dies while a request is on its way, or once the server has carried it out."""
    setup.sections["portfolio"]["fee"] = 0.001
    steps = ["PUT .*/accounts/[^/]*$", "PUT .*/claim", "POST .*/trades", "POST .*/entries", "POST .*/runs"]
    cases = [(step, is_done) for step in steps for is_done in (True, False)][1:]
    with Server(tmp_path / "own.db") as server, Proxy(server) as proxy, Client(proxy.url) as client:
        shared, setup.client = setup.client, client
        for count, (step, is_done) in enumerate(cases, 30):
            write(setup, count)
            fault = proxy.lose_answer(step, is_held=True) if is_done else proxy.hold(step)
            command = [HOUP, "bot", setup.save(), "--once"]
            with subprocess.Popen(command, env=clean_environment(HOUP_URL=proxy.url), stdout=subprocess.DEVNULL) as bot:
                fault.wait()
                bot.kill()
            proxy.clear()
            if step.endswith("entries"):
                server.restart()
        setup.run()
        assert_has_the_paper_account(setup)
        assert len(ledger(setup, "deposit")) == 1
        setup.client = shared


def test_a_journal_from_a_backup_tells_of_no_fill_twice(setup, venue):
    def back_up(is_done):
        if venue.requests[-1] == ("GET", "/api/v3/order") and not backups:
            backups.append(journal.read_text())

    backups, journal, venue.on_request = [], setup.folder / "bot.toml.state.json", back_up
    setup.run(live=True)
    publish(venue, 30)
    setup.run(live=True)
    journal.write_text(backups[0])
    assert len(json.loads(backups[0])["sent"]) == 3
    venue.move("USDT", "-1")
    for _ in range(3):
        try:
            setup.run(live=True)
        except houp.HoupError as stop:
            setup.obey(stop)
    assert (len(ledger(setup, "fill")), outcomes(setup)[-1] != "stopped") == (len(venue.orders), True)
