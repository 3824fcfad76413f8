"""What a release stored opens, whole, in this version."""

import gzip
import json
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from houp.portfolios import Portfolios
from houp.portfolios._upgrading import upgrade_results
from houp.schemas import Observation, Settings
from houp.store import Database
from houp.store._maintenance import SCHEMA_REVISION
from houp.store._tables import portfolios
from houp_engine import METHOD_VERSION, Engine
from tests.needs import ROOT
from tests.remote import Remote, ok, refused
from tests.servers import Server, houp, wait_until
from tests.store.release import IN_SEGMENTS, RELEASED, account_answers, answers

RESULTS = ("/allocations", "/history", "next", "net_wealth", "net_log_wealth", "live")


def assert_holds(actual, expected):
    """Later versions may add fields, reword warnings, and estimate their error otherwise. `next_date` is today."""
    if isinstance(expected, dict):
        for key in expected.keys() - {"detail", "concerns", "next_date", "method_version", "sampling_error"}:
            assert_holds(actual[key], expected[key])
    elif isinstance(expected, list):
        for pair in zip(actual, expected, strict=True):
            assert_holds(*pair)
    elif isinstance(expected, float):
        assert actual == pytest.approx(expected, rel=1e-10, abs=1e-10)
    else:
        assert actual == expected


def load_released(schema, database, folder):
    """Fill an empty database with what a release stored. Postgres gets that release's tables, and the same rows."""
    file = Path(database) if database.endswith(".db") else folder / "released.db"
    file.write_bytes(gzip.decompress((RELEASED / f"{schema}.db.gz").read_bytes()))
    if database.endswith(".db"):
        return
    with closing(Database(database)) as postgres, postgres.writing() as target, closing(Database(str(file))) as sqlite:
        config = Config(attributes={"connection": target})
        config.set_main_option("script_location", str(ROOT / "migrations"))
        command.upgrade(config, schema.partition("-")[0])
        tables = sa.MetaData()
        with sqlite.reading() as source:
            tables.reflect(source, only=lambda name, _: name != "alembic_version")
            for table in tables.sorted_tables:
                if rows := source.execute(table.select()).mappings().all():
                    target.execute(table.insert(), rows)


def has_new_results(expected):
    """Whether method 3 gives a portfolio other numbers: for a day without a trade, or for other points."""
    strategy, version = expected["settings"]["strategy"], expected["settings"]["method_version"]
    is_priced = expected["settings"]["name"].startswith(("priced", "changing"))  # each has a day without a close
    return version < 3 and (is_priced or (version == 1 and strategy["kind"] in ("up", "blend")))


def what_stays(expected):
    """A released portfolio's answers, without those that its replay changes."""
    if not has_new_results(expected):
        return expected
    settings = {key: value for key, value in expected["settings"].items() if key not in RESULTS}
    return {key: value for key, value in expected.items() if key not in RESULTS} | {"settings": settings}


@pytest.mark.parametrize("schema", sorted({SCHEMA_REVISION, *(file.stem for file in RELEASED.glob("*.json"))}))
def test_a_released_database_keeps_its_logs_and_has_the_present_results(schema, database, tmp_path):
    load_released(schema, database, tmp_path)
    with Server(database) as server:
        if schema >= "0005":
            assert_holds(account_answers(server.api), json.loads((RELEASED / f"{schema}.account").read_text()))
        for name, expected in json.loads((RELEASED / f"{schema}.json").read_text()).items():
            if expected["settings"]["method_version"] < 3 and "parts" in (strategy := expected["settings"]["strategy"]):
                strategy["parts"] = strategy["parts"].replace("up,", "up(samples=8192),")
            if has_new_results(expected):
                copy = Remote(server, f"{name}-copy")
                ok(copy.request("PUT", json={"copy_from": name}), 201)
                assert_holds(Remote(server, name).items("/history"), copy.items("/history"))
            found = answers(Remote(server, name))
            assert_holds(found, what_stays(expected))
            assert found["settings"]["method_version"] == METHOD_VERSION
        assert "rebuilding" not in server.log
        assert "WARNING" not in server.log
    assert houp("verify", "--database", database).returncode == 0


@pytest.mark.slow
def test_the_replay_shows_its_progress_and_survives_kills_and_a_second_replica(database, tmp_path):
    load_released("0003", database, tmp_path)
    expected = json.loads((RELEASED / "0003.json").read_text())
    for _ in range(3):
        server = Server(database, command=IN_SEGMENTS).launch()
        wait_until(lambda server=server: "(4 of " in server.log)
        server.kill()
    servers = [Server(database).launch() for _ in range(1 if database.endswith(".db") else 2)]
    try:
        for server in servers:
            server.connect()
            assert f"of {len(expected)})" not in server.log
            assert "WARNING" not in server.log
        for name, held in expected.items():
            assert ok(Remote(server, name).get(""))["revision"] == held["settings"]["revision"]
            for route in ("/observations", "/corrections"):
                assert_holds(Remote(server, name).items(route), held[route])
    finally:
        for server in servers:
            server.kill()
    assert houp("verify", "--database", database).returncode == 0


def test_a_fault_in_one_replay_leaves_the_others_to_go_on(opened, monkeypatch):
    service, update = Portfolios(opened), Engine.update
    for kind in ("olmar", "pamr"):
        service.create(kind, Settings(assets=["A", "B"], strategy=kind))
        service.append(kind, Observation(relatives=[1.1, 1]), None)
    with opened.writing() as connection:
        connection.execute(portfolios.update().values(method_version=1))
    monkeypatch.setattr(
        Engine, "update", lambda own, *days: 1 / 0 if own.strategy.kind == "olmar" else update(own, *days)
    )
    upgrade_results(opened)
    assert [view.head.setup.method_version for view in Portfolios(opened).views("", 2)] == [1, METHOD_VERSION]


@pytest.mark.slow
def test_a_portfolio_whose_plug_in_is_missing_is_read_only_until_a_start_with_it(database):
    plug_in = "--strategy", "mine=houp_engine:OLMAR"
    with Server(database, *plug_in) as server:
        ok(Remote(server, "mine").create(strategy="mine").post(relatives=[1.1, 1]), 201)
    with closing(Database(database)) as opened, opened.writing() as connection:
        connection.execute(portfolios.update().values(method_version=1))
    with Server(database) as server:
        assert "mine could not be replayed" in server.log
        assert ok(Remote(server, "mine").get(""))["method_version"] == 1
        refused(Remote(server, "mine").post(relatives=[1, 1]), "unavailable")
    with Server(database, *plug_in) as server:
        assert ok(Remote(server, "mine").post(relatives=[1, 1]), 201)["step"] == 2


@pytest.mark.slow
def test_portfolios_of_the_first_release_can_change_and_keep_their_past(database, tmp_path):
    load_released("0001", database, tmp_path)
    with Server(database) as server:
        for name, expected in json.loads((RELEASED / "0001.json").read_text()).items():
            portfolio = Remote(server, name)
            history = portfolio.items("/history")
            ok(portfolio.request("POST", "/assets", json={"add": ["NEW"], "remove": ["BBB"], "prices": {"NEW": 5}}))
            now = ok(portfolio.request("PATCH", json={"limits": {"assets": {"NEW": {"max": 0.1}}}, "live_from": 3}))
            assert ok(portfolio.get())["weights"]["NEW"] == 0.1
            assert_holds(portfolio.items("/history")[:-1], history[:-1])
            first = {key: expected["settings"][key] for key in ("assets", "max_order", "fee", "cash_asset", "strategy")}
            assert ok(portfolio.request("PUT", json=first)) == now
    assert houp("verify", "--database", database).returncode == 0
