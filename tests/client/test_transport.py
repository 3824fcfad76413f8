"""Which exception a failure becomes, what is sent again, and long polls."""

import socket
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import httpx
import pytest

import houp
from houp import Client
from houp.api._problems import STATUSES
from tests.faulty_proxy import LOSE_REPLY
from tests.servers import wait_until

ACCOUNT = {"holdings": {}, "prices": {"AAA": 1, "BBB": 2}, "cash": 10, "lot": 1, "min_as_of": "2024-03-12"}


def problem(error, **headers):
    status = STATUSES[error.code]
    document = {"title": "No", "status": status, "code": error.code, "detail": "Why.", "parameter": "what"}
    return httpx.Response(status, json=document, headers=headers)


@pytest.mark.parametrize("code", STATUSES)
def test_each_code_has_its_exception_and_only_two_are_tried_again(client, proxy, code):
    error = getattr(houp, code.title().replace("_", ""))
    proxy.faults.extend([problem(error)] * 9)
    with pytest.raises(error) as raised:
        client.portfolios()
    assert (raised.value.detail, raised.value.parameter) == ("Why.", "what")
    assert len(proxy.exchanges) == (4 if error in (houp.Busy, houp.Unavailable) else 1)


def test_the_servers_own_refusal_arrives_whole(client, portfolio):
    with pytest.raises(houp.Stale, match="as of 2024-03-12") as raised:
        client.weights(portfolio, min_as_of="2024-03-13")
    assert raised.value.parameter == "min_as_of"


@pytest.mark.parametrize(
    ("call", "step"),
    [
        (lambda client, name: client.observe(name, date="2024-03-13", relatives=[1.1, 1]), 3),
        (lambda client, name: client.correct(name, 1, relatives=[1.2, 1]), 2),
        (lambda client, name: client.backfill(name, b"step,date,AAA,BBB\n3,2024-03-13,1.1,1\n").allocation, 3),
        (lambda client, name: client.create(name, ["AAA", "BBB"], max_order=2), 2),
        (lambda client, name: client.trades(name, **ACCOUNT), 2),
    ],
)
def test_after_a_lost_reply_what_is_safe_is_sent_again(client, proxy, portfolio, call, step):
    proxy.faults.append(LOSE_REPLY)
    assert call(client, portfolio).step == step
    first, second = proxy.exchanges
    assert first.body == second.body


@pytest.mark.parametrize("fault", [LOSE_REPLY, problem(houp.Unavailable), httpx.Response(504, text="timed out")])
@pytest.mark.parametrize(
    "call",
    [
        lambda client, name: client.observe(name, relatives=[1.1, 1]),
        lambda client, name: client.remove(name, 1, revision=2),
        lambda client, name: client.delete(name),
    ],
)
def test_what_may_have_been_done_is_not_done_twice(client, proxy, name, call, fault):
    client.create(name, ["AAA", "BBB"], max_order=1)
    proxy.faults.extend([LOSE_REPLY, None, fault])
    assert client.observe(name, step=1, relatives=[1, 1.1]).step == 1
    with pytest.raises(houp.Unavailable, match="may have been carried out"):
        call(client, name)
    assert len(proxy.exchanges) == 4


@pytest.mark.parametrize("fault", [problem(houp.Busy), httpx.Response(429)])
def test_what_was_turned_away_is_always_sent_again(client, proxy, portfolio, fault):
    proxy.faults.append(fault)
    client.delete(portfolio)
    assert proxy.statuses == [fault.status_code, 204]


def test_what_never_connected_is_sent_again_after_growing_pauses(pauses):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with Client(f"http://127.0.0.1:{deaf.getsockname()[1]}", retries=4) as client:
            assert not client.is_alive()
            assert not pauses
            with pytest.raises(houp.Unavailable, match=r"houp serve` is running\.$"):
                client.delete("any")
    assert len(pauses) == 4
    assert pauses == sorted(pauses)
    assert pauses[-1] > 4 * pauses[0]


def test_retry_after_is_honoured_up_to_a_minute(client, proxy, pauses):
    soon = format_datetime(datetime.now(UTC) + timedelta(seconds=55), usegmt=True)
    proxy.faults.extend(problem(houp.Busy, **{"Retry-After": after}) for after in ["7", soon, "3600"])
    with pytest.raises(houp.Busy):
        client.portfolios()
    assert pauses == [7, pytest.approx(40, abs=15)]


@pytest.mark.parametrize("status", [200, 307, 404, 500])
def test_another_programs_answer_is_an_error_and_its_redirect_is_not_followed(client, proxy, status):
    proxy.faults.append(httpx.Response(status, text="<html>", headers={"Location": f"{proxy.url}/v1/portfolios"}))
    with pytest.raises(houp.HoupError, match=f"answered {status}, but not as houp does") as raised:
        client.portfolios()
    assert type(raised.value) is houp.HoupError
    assert len(proxy.exchanges) == 1


# ETags, waiting and watching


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
