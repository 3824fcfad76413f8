import time
from types import SimpleNamespace

import pytest

from houp import Client
from houp.client import _transport
from tests.faulty_proxy import Proxy


@pytest.fixture
def proxy(sqlite_server):
    with Proxy(sqlite_server) as running:
        yield running


@pytest.fixture
def pauses(monkeypatch):
    """The seconds that the client means to sleep between tries. It does not sleep them."""
    seconds = []
    monkeypatch.setattr(_transport, "time", SimpleNamespace(sleep=seconds.append, monotonic=time.monotonic))
    return seconds


@pytest.fixture
def client(proxy, pauses):
    with Client(proxy.url, key="secret", retries=3) as opened:
        yield opened


@pytest.fixture
def portfolio(sqlite_server, name):
    """Two assets, two orders and two days."""
    with Client(sqlite_server.url) as direct:
        direct.create(name, ["AAA", "BBB"], max_order=2)
        direct.observe(name, date="2024-03-11", relatives=[1.1, 0.9])
        direct.observe(name, date="2024-03-12", relatives=[1.0, 1.2])
    return name
