from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing
from multiprocessing import get_context

import psycopg
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from houp.errors import InvalidRequest, Unavailable
from houp.portfolios._service import Portfolios
from houp.schemas import Observation, Settings
from houp.store import _database
from houp.store._database import Database
from houp.store._maintenance import SCHEMA_REVISION, migrate
from houp.store._tables import metadata, portfolios
from tests.postgres import free_port
from tests.remote import SMALL
from tests.servers import houp


def migrate_at(barrier, location):
    import alembic.command  # noqa: F401  (slow, so done before the race)

    barrier.wait(120)
    migrate(Database(location))


def test_racing_migrations_give_the_tables_that_the_code_expects(database):
    context = get_context("spawn")
    with context.Manager() as manager, ProcessPoolExecutor(2, context) as pool:
        list(pool.map(migrate_at, [manager.Barrier(2)] * 2, [database] * 2))
    with closing(Database(database)) as opened, opened.reading() as connection:
        migration = MigrationContext.configure(connection)
        assert migration.get_current_revision() == SCHEMA_REVISION
        assert compare_metadata(migration, metadata) == []


def test_what_a_newer_version_stored_is_refused_by_name(database):
    with closing(Database(database)) as opened:
        migrate(opened)
        Portfolios(opened).create("newer", Settings(**SMALL))
        with opened.writing() as connection:
            connection.execute(portfolios.update().values(method_version=7))
            connection.exec_driver_sql("UPDATE alembic_version SET version_num = '0999'")
        with pytest.raises(Unavailable, match="method version 7"):
            Portfolios(opened).append("newer", Observation(relatives=[1, 1]), None)
    result = houp("serve", "--port", "0", "--database", database)
    assert result.returncode == 1
    assert "'0999', from a newer version" in result.stderr


def test_a_database_that_cannot_be_opened_is_named(tmp_path):
    with pytest.raises(Unavailable, match=r"nowhere/houp.db cannot be opened: unable to open"):
        migrate(Database(str(tmp_path / "nowhere" / "houp.db")))


def test_a_missing_driver_names_the_extra(monkeypatch):
    monkeypatch.setattr(_database, "find_spec", lambda _: None)
    with pytest.raises(InvalidRequest, match=r"pip install .*postgres"):
        Database("postgres://127.0.0.1/houp")


def test_a_password_is_never_shown():
    assert "hunter2" not in str(Database("postgresql://houp:hunter2@127.0.0.1/houp?password=hunter2"))


@pytest.mark.parametrize(
    "words",
    [
        ["host=127.0.0.1 password=hunter2"],
        ["host=127.0.0.1", "password=hunter2"],
        ["Server=127.0.0.1;Password=hunter2"],
        ["houp:hunter2@127.0.0.1"],
        ["db?user=houp&password=hunter2"],
        ["postgresql:/houp:hunter2@127.0.0.1/houp"],
        ["postgresql://houp:my@hunter2@127.0.0.1/houp"],
        ["postgresql://127.0.0.1/houp&password=hunter2"],
    ],
)
def test_a_login_in_another_form_is_refused_and_neither_shown_nor_made_a_file(words, tmp_path):
    result = houp("serve", "--port", 0, "--database", *words, cwd=tmp_path)
    assert result.returncode
    assert "hunter2" not in result.stdout + result.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("path", ["data/env=live/houp.db", "me@work/12:30.db", r"C:\me@work\houp.db"])
def test_a_path_may_have_the_signs_of_a_login(path):
    assert str(Database(path)) == path


@pytest.mark.parametrize(("default", "wanted"), [("off", "on"), ("remote_apply", "remote_apply")])
def test_writes_are_durable_and_take_turns_whatever_the_defaults_of_postgres(postgres, default, wanted):
    with psycopg.connect(url := postgres.new_database(), autocommit=True) as connection:
        for setting in ("default_transaction_isolation='repeatable read'", f"synchronous_commit={default}"):
            connection.execute(f"ALTER DATABASE {connection.info.dbname} SET {setting}")
    with closing(Database(url)) as opened, ThreadPoolExecutor(4) as pool:
        migrate(opened)
        with opened.writing() as connection:
            assert connection.exec_driver_sql("SHOW synchronous_commit").scalar() == wanted
        Portfolios(opened).create("p", Settings(**SMALL))
        list(pool.map(lambda _: Portfolios(opened).append("p", Observation(relatives=[1, 1]), None), range(60)))
        assert Portfolios(opened).view("p").head.step == 60


@pytest.mark.parametrize("location", [":memory:", "sqlite://", "mysql://127.0.0.1/houp", "postgres://a:b@c:port/d"])
def test_other_databases_are_refused(location):
    with pytest.raises(InvalidRequest):
        Database(location)


@pytest.mark.parametrize("revision", ["'3f2a9c1b7e40'", "'0001'", None])
def test_another_programs_database_is_left_alone(database, revision):
    with closing(Database(database)) as opened:
        with opened.writing() as connection:
            connection.exec_driver_sql("CREATE TABLE alembic_version (version_num TEXT)")
            if revision:
                connection.exec_driver_sql(f"INSERT INTO alembic_version VALUES ({revision})")
        with pytest.raises(InvalidRequest, match="belongs to another program"):
            migrate(opened)


def test_postgres_may_have_several_hosts_and_no_encoding(postgres):
    url = postgres.new_database("ENCODING SQL_ASCII LOCALE 'C' TEMPLATE template0")
    url = url.replace("houp@", f"houp:hunter2@127.0.0.1:{free_port()},") + "?target_session_attrs=read-write"
    with closing(Database(url)) as opened:
        migrate(opened)
        Portfolios(opened).create("p", Settings(**SMALL | {"assets": ["Ä", "株"]}))
        assert Portfolios(opened).view("p").portfolio().assets == ["Ä", "株"]
        assert (str(postgres.port) in str(opened), "hunter2" in str(opened)) == (True, False)


def test_a_second_server_on_one_sqlite_file_is_refused(sqlite_server, tmp_path):
    (tmp_path / "link.db").symlink_to(sqlite_server.database)
    result = houp("serve", "--port", 0, "--database", "link.db", cwd=tmp_path)
    assert (result.returncode, "Another `houp serve` is using link.db" in result.stderr) == (1, True)
