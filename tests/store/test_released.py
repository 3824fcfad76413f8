"""What a release stored opens, whole, in this version."""

import gzip
import json
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from houp.store import Database
from houp.store._schema import SCHEMA_REVISION
from tests.needs import ROOT
from tests.remote import Remote, ok
from tests.servers import Server, houp
from tests.store.release import RELEASED, answers


def assert_holds(actual, expected):
    """Later versions may add fields and reword warnings."""
    if isinstance(expected, dict):
        for key in expected.keys() - {"detail"}:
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


@pytest.mark.parametrize("schema", sorted({SCHEMA_REVISION, *(file.stem for file in RELEASED.glob("*.json"))}))
def test_a_released_database_gives_the_same_answers(schema, database, tmp_path):
    load_released(schema, database, tmp_path)
    with Server(database) as server:
        for name, expected in json.loads((RELEASED / f"{schema}.json").read_text()).items():
            assert_holds(answers(Remote(server, name)), expected)
        assert "rebuilding" not in server.log
    assert houp("verify", "--database", database).returncode == 0


@pytest.mark.slow
def test_portfolios_of_the_first_release_can_change_and_keep_their_past(database, tmp_path):
    load_released("0001", database, tmp_path)
    with Server(database) as server:
        for name, expected in json.loads((RELEASED / "0001.json").read_text()).items():
            portfolio = Remote(server, name)
            ok(portfolio.request("POST", "/assets", json={"add": ["NEW"], "remove": ["BBB"], "prices": {"NEW": 5}}))
            now = ok(portfolio.request("PATCH", json={"limits": {"assets": {"NEW": {"max": 0.1}}}, "live_from": 3}))
            assert ok(portfolio.get())["weights"]["NEW"] == 0.1
            assert_holds(portfolio.items("/history")[:-1], expected["/history"][:-1])
            first = {key: expected["settings"][key] for key in ("assets", "max_order", "fee", "cash_asset", "strategy")}
            assert ok(portfolio.request("PUT", json=first)) == now
    assert houp("verify", "--database", database).returncode == 0
