"""A ledger only grows, is exact, takes entries in any sequence, and refuses what cannot be."""

import json
import random
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import partial

import pytest

from houp import Client, Conflict, Forbidden, InvalidRequest, NotFound, Unauthorized
from houp.accounts import Accounts
from houp.portfolios import Portfolios
from houp.schemas import AccountSettings, Entry, RunReport, Settings
from houp.store import Database, Ledgers, _ledgers
from houp.store._tables import accounts as accounts_table
from houp.store._tables import checkpoints
from tests.accounts.money import ASSETS, DAYS, Money
from tests.remote import ok, refused
from tests.servers import Server, houp


def test_an_account_is_created_once_changed_and_deleted(money, client, api, name):
    path, settings = f"/v1/accounts/{name}", {"portfolio": name, "band": "150%"}
    refused(api.put(path, json=settings), "not_found", "no portfolio")
    money.open(band="150%").add("deposit", amount=5)
    assert client.set_account(name, paused=True, every="week").band == 1.5
    assert ok(api.put(path, json=settings))["paused"]
    refused(api.put(path, json=settings | {"lot": 2}), "conflict", "lot")
    refused(api.patch(path, json={"order": 2}), "invalid_request", "max_order")
    refused(api.put("/v1/accounts/-", json=settings), "invalid_request", "An account's name")
    assert name in api.get("/v1/accounts?format=csv").text

    client.create(other := f"{name}-2", ASSETS)
    assert (client.set_account(name, portfolio=other).cash, client.account_history(name)) == (5, [])
    client.delete(name)
    with pytest.raises(Conflict, match=f"{other} has {name}"):
        client.delete(other)
    client.delete_account(name)
    refused(api.get(path), "not_found", "no account")
    client.observe(other, relatives=[1, 1])
    refused(api.put(path, json={"portfolio": other}), "invalid_request", "no date")
    client.delete(other)


def test_money_is_exact_and_an_id_is_stored_once(money, client, name):
    long = Decimal("0.123456789012345678901")
    entries = [money.open().entry("deposit", 0, amount=amount) for amount in (0.1, 0.2, -0.3, long)]
    assert dict(client.record(name, [*entries[:3], entries[0]])) == {"added": 3, "skipped": 1}
    assert money.now().cash == 0
    assert dict(client.record(name, entries)) == {"added": 1, "skipped": 3}
    assert client.entries(name, after=3)[0].amount == long
    assert client.record(name, client.entries(name)).skipped == 4
    with pytest.raises(Conflict, match=r"'e1' has the amount '0.1' and comes again with '7'"):
        client.record(name, [money.entry("deposit", 0, amount=1), entries[0] | {"amount": 7}])
    assert client.void(name, "e4") == client.void(name, "e4") == client.entries(name)[-1]
    assert (client.record(name, entries).added, money.now().cash, money.now().entries) == (0, 0, 4)
    with pytest.raises(NotFound, match="no entry"):
        client.void(name, "e9")


def test_bad_entries_are_refused_whole(money, api, name):
    money.open().add("transfer", 1, asset="AAA", quantity=5)
    for fields, *words in [
        ({"kind": "fill", "asset": "AAA", "quantity": -6, "price": 1}, "gives up 6 AAA on 2022-01-05, when 5 are"),
        ({"kind": "transfer", "asset": "AAA", "quantity": -1, "date": DAYS[0]}, "when 0 are held"),
        ({"kind": "transfer", "asset": "ZZZ", "quantity": 1}, "ZZZ", "price", 'ignore=["ZZZ"]'),
        ({"kind": "statement", "cash": 1, "holdings": {"ZZZ": 1}}, "ZZZ", "prices"),
        ({"kind": "split", "asset": "ZZZ", "ratio": 2}, "ZZZ"),
        ({"kind": "split", "asset": "AAA", "ratio": 0}, "ratio"),
        ({"kind": "fill", "asset": "AAA", "quantity": 1}, "lacks price"),
        ({"kind": "fill", "asset": "AAA", "quantity": 1, "price": 1, "as_of": DAYS[3]}, "after its date"),
        ({"kind": "deposit", "amount": 1, "asset": "AAA"}, "No deposit has asset"),
        ({"kind": "deposit", "amount": 1, "date": "2999-01-01"}, "2999-01-01"),
        ({"kind": "deposit", "amount": 1, "id": "a/b"}, "slash"),
        *(({"kind": "deposit", "amount": bad}, "amount") for bad in (True, "NaN", "1e999999", "1e-999", 1e19, [])),
    ]:
        items = [money.entry("deposit", 0, amount=1), {"id": "x", "date": DAYS[2], **fields}]
        refused(api.post(f"/v1/accounts/{name}/entries", json={"items": items}), "invalid_request", *words)
    splits = [money.entry("split", 2, asset="AAA", ratio=1e-6) for _ in range(60)]
    refused(api.post(f"/v1/accounts/{name}/entries", json={"items": splits}), "too_large", "AAA")
    assert money.now().entries == 1
    money.fill(2, "AAA", -5, 100)
    refused(api.delete(f"/v1/accounts/{name}/entries/e1"), "invalid_request", "Void that one first")


def test_a_statement_shows_what_is_unexplained_until_an_entry_explains_it(money, client, name):
    money.open().add("deposit", amount=1000)
    sale, statement = (
        money.entry("fill", 1, asset="aaa", quantity=-2, price=100),
        money.entry("statement", 1, cash=1250 + 1e-13, holdings={"AAA": 3}),
    )
    client.record(name, [statement, sale])
    assert dict(money.now().unexplained) == {"cash": pytest.approx(50), "holdings": {"AAA": 5}}
    money.add("income", 1, amount=50)
    money.add("transfer", 0, asset="AAA", quantity=15)
    money.add("split", 0, asset="AAA", ratio=7)  # before the transfer, since splits come first
    money.add("split", 1, asset="AAA", ratio=1 / 3)
    now = money.now()
    assert (now.holdings, dict(now.unexplained)) == ({"AAA": 3}, {"cash": 0, "holdings": {}})


@pytest.mark.parametrize("later", ["fills", "deposit"])
def test_a_statement_that_shows_entries_of_a_later_date_is_refused(money, client, name, later):
    money.open().add("statement", 2, cash=1000, holdings={})
    if later == "fills":
        money.trade(2)
    else:
        money.add("deposit", 3, amount=500)
    true = {"cash": money.now().cash - 1, "holdings": money.now().holdings}
    with pytest.raises(InvalidRequest, match=f'count twice.*date="{DAYS[3]}"'):
        money.add("statement", 2, **true)
    money.add("statement", 2, cash=1001, holdings={})
    money.add("statement", 3, **true)
    assert (money.now().cash, money.now().holdings) == (true["cash"], true["holdings"])


def test_a_holding_goes_by_an_alias_that_comes_later(money, client, name):
    money.open().add("transfer", asset="AAA", quantity=1)
    money.fill(1, "NEW", 2, 90)
    client.set(name, aliases={"NEW": "AAA"})
    assert (money.now().holdings, money.now().value) == ({"AAA": 3}, 120)
    money.fill(2, "new", -3, 100)
    assert money.now().holdings == {}


@pytest.fixture
def accounts(opened):
    portfolios = Portfolios(opened)
    portfolios.create("p", Settings(assets=ASSETS, strategy="ucrp"))
    (accounts := Accounts(portfolios)).create("a", AccountSettings(portfolio="p"))
    return accounts


def test_entries_and_voids_in_any_sequence_come_to_the_plain_sum(accounts):
    choose, counted = random.Random(0), {}
    for turn in range(40):
        entries = [
            Entry(id=f"{turn}-{place}", date=choose.choice(DAYS[:30]), **fields)
            for place in range(choose.randint(1, 12))
            for fields in choose.choices(
                [
                    {"kind": "fill", "asset": choose.choice(ASSETS), "quantity": choose.random(), "price": 3.3},
                    {"kind": "deposit", "amount": choose.uniform(-5, 9)},
                    {"kind": "split", "asset": "AAA", "ratio": 2},
                    {"kind": "statement", "cash": 7, "holdings": {"BBB": 1}},
                ],
                [40, 20, 2, 1],
            )
        ]
        accounts.record("a", entries)
        counted |= {entry.id: entry for entry in entries}
        accounts.void("a", counted.pop(choose.choice(list(counted))).id)

        cash, held = 0, Counter()
        for one in sorted(counted.values(), key=lambda one: (one.date, {"split": 0, "statement": 2}.get(one.kind, 1))):
            if one.kind == "statement":
                cash, held = one.cash, Counter(one.holdings)
            elif one.kind == "deposit":
                cash += one.amount
            else:
                held[one.asset] = held[one.asset] * (one.ratio or 1) + (one.quantity or 0)
                cash -= (one.quantity or 0) * (one.price or 0)
        now = accounts.account("a")
        assert now.cash == pytest.approx(float(cash), abs=1e-12)
        assert now.holdings == pytest.approx({asset: float(one) for asset, one in (+held).items()}, abs=1e-12)
    assert [difference for _, difference in accounts.verify()] == [None]


def test_work_follows_the_entries_after_a_change(accounts, monkeypatch):
    accounts.record("a", [Entry(id=str(one), date=DAYS[one // 4], kind="deposit", amount=1) for one in range(2000)])
    read, since = [], Ledgers.since_checkpoint
    monkeypatch.setattr(Ledgers, "since_checkpoint", lambda *given: read.append(since(*given)) or read[-1])
    accounts.record("a", [Entry(id="new", date=DAYS[500], kind="deposit", amount=1)])
    accounts.record("a", [Entry(id="late", date=DAYS[474], kind="deposit", amount=1)])
    accounts.void("a", "1990")
    assert accounts.account("a").cash == 2001
    assert all(len(rows) <= most for (*_, rows), most in zip(read, [32, 133, 44], strict=True))


def test_only_the_last_runs_are_kept(accounts, monkeypatch):
    monkeypatch.setattr(_ledgers, "_MOST_RUNS", 3)
    for _ in range(5):
        accounts.report("a", RunReport(outcome="idle"))
    assert [run.number for run in accounts.runs("a")] == [3, 4, 5]


def test_writers_at_once_lose_and_double_nothing(accounts):
    """They share no queue, as on two replicas."""
    accounts.record("a", [Entry(id="in", date=DAYS[0], kind="transfer", asset="AAA", quantity=10)])

    def write(writer):
        for turn in range(8):
            accounts.record("a", [Entry(id=f"both-{turn}", date=DAYS[20 - turn], kind="deposit", amount=1)])
            accounts.report("a", RunReport(id=str(turn), outcome="idle"))
            sale = Entry(id=f"{writer}-{turn}", date=DAYS[turn], kind="fill", asset="AAA", quantity=-1, price=100)
            with suppress(InvalidRequest):
                accounts.record("a", [sale])

    with ThreadPoolExecutor() as pool:
        list(pool.map(write, "xyz"))
    now = accounts.account("a")
    assert (now.cash, now.holdings, now.entries, now.last_run.number) == (1008, {}, 19, 8)
    assert [difference for _, difference in accounts.verify()] == [None]


def test_a_portfolio_is_not_deleted_if_an_account_comes_meanwhile(accounts, opened, monkeypatch):
    answers, followers = iter([[]]), Ledgers.followers
    monkeypatch.setattr(Ledgers, "followers", lambda *given: next(answers, followers(*given)))
    with pytest.raises(Conflict, match="follows it"):
        Portfolios(opened).delete("p")
    assert accounts.account("a").target == {"AAA": 0.5, "BBB": 0.5}


def test_an_account_needs_attention_after_a_stop_a_missed_run_or_a_stale_feed(money, client, api, name):
    def concerns():
        now = money.now()
        assert f'houp_account_needs_attention{{account="{name}"}} {now.needs_attention:.1f}' in client.metrics()
        return " ".join(now.concerns)

    money.open()
    assert concerns() == ""
    client.report_run(name, "stopped", id="1", detail="The broker\0said no.")
    assert concerns() == "Its last run stopped. The broker said no."
    client.report_run(name, "traded", id="1", next_run=datetime.now(UTC) - timedelta(minutes=1))
    assert (concerns(), len(client.runs(name))) == ("", 1)
    client.report_run(name, "idle", next_run=datetime.now(UTC) - timedelta(minutes=6))
    assert "next run was expected" in concerns()
    client.report_run(name, "idle", detail="x" * 3000)
    client.set(name, stale_after=None)
    assert concerns().startswith("Its portfolio is stale")
    assert [run.number for run in client.runs(name)] == [1, 2, 3]


def test_a_second_bot_cannot_claim_an_account(money, client, name):
    money.open()
    client.claim_account(name, "one")
    client.claim_account(name, "two", replaces=["one"])
    client.claim_account(name, "two", replaces=["one"])
    with pytest.raises(Conflict, match="another has claimed"):
        client.claim_account(name, "copy", replaces=["one"])
    client.claim_account(name, "copy", force=True)


@pytest.mark.slow
def test_keys_backups_and_verify_cover_accounts(tmp_path):
    keys = {"HOUP_WRITE_KEYS": "write", "HOUP_READ_KEYS": "read"}
    with Server(tmp_path / "houp.db", env=keys) as server, Client(server.url, "read") as reader:
        money = Money(Client(server.url, "write"), "a").open()
        money.client.record("a", [money.entry("deposit", 0, amount=10) for _ in range(70)])
        assert reader.account_trades("a").trades
        for write in (
            reader.delete_account,
            partial(reader.record, items=[]),
            partial(reader.void, id="trades"),
        ):
            with pytest.raises(Forbidden):
                write("a")
        with pytest.raises(Unauthorized):
            Client(server.url, "").accounts()
        houp("backup", copy := tmp_path / "copy.db", "--database", server.database).check_returncode()
    assert "account a: ok, 70 in its ledger" in houp("verify", "--database", copy).stdout
    for table, words in ((accounts_table, "its balances are not"), (checkpoints, "after entry 32")):
        with closing(Database(str(copy))) as database, database.writing() as connection:
            connection.execute(table.update().values(book=json.dumps({"cash": "1"})))
        result = houp("verify", "--database", copy)
        assert (result.returncode, words in result.stdout) == (1, True)
