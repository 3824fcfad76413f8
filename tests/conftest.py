"""Servers and databases. A test that asks for `api`, `server` or `database` runs on SQLite and on Postgres."""

import secrets
from contextlib import closing

import pytest

from houp.store import Database, migrate
from tests.needs import require
from tests.postgres import Postgres, find_programs
from tests.remote import Remote
from tests.servers import Server

BACKENDS = ["sqlite", "postgres"]


@pytest.fixture(scope="session")
def postgres():
    require(find_programs(), "Postgres is not installed")
    with Postgres() as running:
        yield running


@pytest.fixture(scope="session")
def sqlite_server(tmp_path_factory):
    """Shared by all tests, so each uses a `name` of its own."""
    with Server(tmp_path_factory.mktemp("server") / "houp.db") as running:
        yield running


@pytest.fixture(scope="session")
def postgres_server(postgres):
    with Server(postgres.new_database()) as running:
        yield running


@pytest.fixture(params=BACKENDS)
def server(request):
    return request.getfixturevalue(f"{request.param}_server")


@pytest.fixture
def api(server):
    return server.api


@pytest.fixture(params=BACKENDS)
def database(request, tmp_path):
    """An empty database, for a test that starts servers of its own."""
    if request.param == "sqlite":
        return str(tmp_path / "houp.db")
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def name():
    return f"test-{secrets.token_hex(6)}"


@pytest.fixture
def absent(server, name):
    """A portfolio that is not created yet."""
    return Remote(server, name)


@pytest.fixture
def portfolio(absent):
    """A small, empty portfolio of AAA and BBB."""
    return absent.create()


@pytest.fixture
def opened(database):
    """A database with its tables, for a test that calls the service in this process."""
    with closing(Database(database)) as opened:
        migrate(opened)
        yield opened
