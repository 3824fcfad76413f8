"""ETags, waiting and watching."""

from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

import houp
from houp import Client
from tests.faulty_proxy import LOSE_REPLY
from tests.servers import wait_until


def test_unchanged_weights_are_not_sent_twice(client, proxy, portfolio):
    first = client.weights(portfolio)
    client.weights(portfolio).weights.clear()
    assert client.weights(portfolio) == first
    assert client.weights(portfolio, order=1).order == 1
    assert client.weights(portfolio, at=1).step == 1
    client.observe(portfolio, date="2024-03-13", relatives=[1.1, 1])
    assert client.weights(portfolio).step == 3
    assert proxy.statuses == [200, 304, 304, 200, 200, 201, 200]


def test_weights_that_are_fresh_enough_are_not_waited_for(client, proxy, portfolio):
    client.weights(portfolio)
    assert client.weights(portfolio, min_as_of="2024-03-12", wait=5).step == 2
    assert proxy.statuses == [200, 200]


def test_a_wait_may_be_longer_than_the_server_holds_a_request(client, proxy, portfolio, monkeypatch):
    monkeypatch.setattr("houp.client._transport._LONGEST_WAIT", 0.01)
    with ThreadPoolExecutor() as pool, Client(proxy.server.url) as writer:
        waiting = pool.submit(client.weights, portfolio, min_as_of="2024-03-13", wait=100)
        wait_until(lambda: len(proxy.exchanges) >= 2)
        writer.observe(portfolio, date="2024-03-13", relatives=[1.1, 1])
        assert waiting.result().step == 3
    with pytest.raises(houp.Stale):
        client.weights(portfolio, min_as_of="2024-03-14", wait=0.03)


def test_the_timeout_allows_for_waits_and_long_work(client, portfolio, monkeypatch):
    timeouts, send = [], httpx.Client.send

    def spy(http, request, **options):
        if http is client._transport._http:
            timeouts.append(request.extensions["timeout"]["read"])
        return send(http, request, **options)

    monkeypatch.setattr(httpx.Client, "send", spy)
    client.weights(portfolio)
    client.weights(portfolio, min_as_of="2024-03-12", wait=500)
    client.backfill(portfolio, b"step,date,AAA,BBB\n3,2024-03-13,1.1,1\n")
    assert timeouts == [30, 55, 3630]


def test_watch_yields_each_new_allocation_once(client, proxy, portfolio, monkeypatch):
    monkeypatch.setattr("houp.client._transport._LONGEST_WAIT", 0.01)
    allocations = client.watch(portfolio, order=1)
    assert next(allocations).step == 2
    with ThreadPoolExecutor() as pool, Client(proxy.server.url) as writer:
        proxy.faults.append(LOSE_REPLY)
        following = pool.submit(next, allocations)
        wait_until(lambda: proxy.statuses.count(304) >= 3)
        posted = writer.observe(portfolio, date="2024-03-13", relatives=[1.1, 1], order=1)
        assert following.result() == posted
        corrected = writer.correct(portfolio, 3, relatives=[1.2, 1], order=1)
        assert next(allocations) == corrected != posted
        writer.delete(portfolio)
    with pytest.raises(houp.NotFound):
        next(allocations)
