"""Servers and databases, and which cases of a test `make test` leaves to .ci/run.

A test that asks for `api`, `server` or `database` runs on SQLite and on Postgres.
"""

import secrets
from collections import Counter
from contextlib import closing

import pytest

from houp.store import Database, migrate
from tests.needs import require
from tests.postgres import Postgres, find_programs
from tests.remote import Remote
from tests.servers import Server

BACKENDS = ["sqlite", "postgres"]

QUICK_IN_A_BROWSER = 3  # the first cases of each file
# Further values of these parameters only repeat a test: on Postgres, at another exchange, or with another seed.
REPEATING = {"server", "database", "venue", "seed"}
# Parameters that do so only in one test, by the start of that test's name.
REPEATING_IN = {
    "test_the_examples_run": "page",
    "test_a_released_database": "schema",
    "test_a_login_in_another_form_is_refused": "words",
    "test_a_damaged_file_is_neither_served": "spoil",
    "test_auto_grows_with_the_assets": "n_days",
    "test_a_write_in_pieces": "write",
    "test_one_block_several_and_single_days_agree": "relatives",
    "test_a_block_single_days_and_restores_agree": "relatives",
    "test_real_markets": "name",
}


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    """Mark a case as slow unless it has the first value of each repeating parameter. So each test keeps a quick one.

    Tests that are only for Postgres are slow too, and so are most of those that repeat the API's rules in a browser.
    """
    firsts, in_a_browser = {}, Counter()
    for item in items:
        needs = getattr(item, "fixturenames", ())
        in_a_browser[item.path] += "tab" in needs
        if "postgres" in needs or ("tab" in needs and in_a_browser[item.path] > QUICK_IN_A_BROWSER):
            item.add_marker(pytest.mark.slow)
        if hasattr(item, "callspec") and not item.get_closest_marker("slow"):
            repeating = REPEATING | {name for start, name in REPEATING_IN.items() if item.name.startswith(start)}
            values = {name: value for name, value in item.callspec.params.items() if name in repeating}
            first = firsts.setdefault((item.path, item.originalname), values)
            if any(value is not first[name] for name, value in values.items()):
                item.add_marker(pytest.mark.slow)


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
