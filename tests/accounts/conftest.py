import pytest

from houp import Client
from tests.accounts.money import Money


@pytest.fixture
def client(server):
    with Client(server.url, retries=0) as client:
        yield client


@pytest.fixture
def money(client, name):
    return Money(client, name)
