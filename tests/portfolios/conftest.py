from contextlib import closing

import pytest

from houp.store import Database, migrate


@pytest.fixture
def opened(database):
    """A database with its tables, for a test that calls the service in this process."""
    with closing(Database(database)) as opened:
        migrate(opened)
        yield opened
