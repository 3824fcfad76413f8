"""Clients that stall, and a Postgres that freezes."""

import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import httpx
import pytest

from tests.postgres import Postgres
from tests.remote import Remote, ok, random_relatives, refused, table
from tests.servers import Server, wait_until

pytestmark = pytest.mark.slow

WIDE = {"assets": [f"A{number}" for number in range(50)], "max_order": 1}


def wide(server, name):
    """A portfolio whose history, as CSV, is more than the system's buffers hold."""
    portfolio = Remote(server, name).create(**WIDE)
    ok(portfolio.backfill(table(random_relatives(15_000, 50), assets=WIDE["assets"])))
    return portfolio


def stalled_clients(stack, portfolio):
    """One that sends nothing, one that stops in its headers, one in its upload, and one that does not read."""
    upload = f"POST {portfolio.path}/backfill HTTP/1.1\r\nContent-Length: 100000\r\n\r\nAAA,BBB\n"
    download = f"GET {portfolio.path}/history?format=csv HTTP/1.1\r\n\r\n"
    clients = []
    for text in ("", "GET /heal", upload, download):
        clients.append(client := stack.enter_context(socket.socket()))
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        client.connect(("127.0.0.1", portfolio.server.port))
        client.sendall(text.encode())
    clients[-1].recv(1)
    return clients


def read_slowly(portfolio):
    """Take 20 kB a second for longer than a stall may last, and then the rest. Returns the number of lines."""
    with portfolio.server.api.stream("GET", f"{portfolio.path}/history?format=csv") as download:
        lines, until = 0, time.monotonic() + 25
        for chunk in download.iter_bytes(10_000):
            lines += chunk.count(b"\n")
            time.sleep(0.5 * (time.monotonic() < until))
    return lines


def test_stalled_clients_are_dropped_and_a_stop_waits_only_for_writes(tmp_path):
    """Two servers, so that their waits overlap: one goes on, and one gets SIGTERM."""
    with Server(tmp_path / "a.db") as going_on, Server(tmp_path / "b.db") as stopping, ExitStack() as stack:
        portfolios = [wide(server, "p") for server in (going_on, stopping)]
        pool = stack.enter_context(ThreadPoolExecutor())
        etag = portfolios[0].get().headers["etag"]
        poll = pool.submit(portfolios[0].get, headers={"If-None-Match": etag}, wait=26)
        (*silent, unread), (*_, trickling, _) = (stalled_clients(stack, each) for each in portfolios)

        reading = pool.submit(read_slowly, portfolios[0])

        slow = Remote(stopping, "slow").create(max_order=16, strategy={"samples": 2**17})
        write = pool.submit(slow.backfill, table(random_relatives(1000)))
        time.sleep(1)
        stopping.process.send_signal(signal.SIGTERM)
        deadline = time.monotonic() + 30
        while stopping.process.poll() is None:
            assert time.monotonic() < deadline or not write.done()
            with suppress(OSError):
                trickling.send(b"1")
            time.sleep(0.5)
        assert (stopping.process.returncode, ok(write.result())["added"]) == (0, 1000)

        assert (poll.result().status_code, reading.result()) == (304, 15_001)
        for client in silent:
            client.settimeout(5)
            with suppress(ConnectionResetError):
                assert client.recv(1) == b""
        with suppress(ConnectionResetError), unread.makefile("rb") as answer:
            assert not answer.read().endswith(b"\r\n0\r\n\r\n")
        assert "Traceback" not in going_on.log + stopping.log


def test_a_download_that_a_correction_overtakes_breaks_off_in_a_line_or_two(sqlite_server, name):
    portfolio, logged = wide(sqlite_server, name), len(sqlite_server.log)
    with sqlite_server.api.stream("GET", f"{portfolio.path}/history?format=csv") as download:
        chunks = download.iter_bytes()
        next(chunks)
        ok(portfolio.correct(15_000, relatives=[1] * 50))
        with pytest.raises(httpx.RemoteProtocolError):
            list(chunks)
    assert "a download broke off" in sqlite_server.log[logged:]
    assert sqlite_server.log[logged:].count("\n") < 5


def test_a_frozen_postgres_gets_503_and_is_used_again_when_it_thaws():
    with Postgres() as postgres, Server(postgres.new_database()) as server, ThreadPoolExecutor(40) as pool:
        portfolio = Remote(server.wait_until_ready(), "p").create()
        requests = [
            lambda: portfolio.post(1, relatives=[1.1, 1]),
            portfolio.get,
            lambda: portfolio.get("/performance"),
            lambda: server.api.get("/readyz"),
        ] * 10
        assert all(answer.is_success for answer in pool.map(lambda send: send(), requests))
        server.api.timeout = 15
        with postgres.frozen():
            for answer in pool.map(lambda send: send(), requests):
                refused(answer, "unavailable")
            ok(server.api.get("/healthz"))
        wait_until(lambda: server.api.get("/readyz").is_success, 10)
        ok(portfolio.post(2, relatives=[1, 1.1]), 201)
        portfolio.assert_holds([[1.1, 1], [1, 1.1]])

        with postgres.frozen():
            post = pool.submit(portfolio.post, 3, relatives=[1, 1])
            time.sleep(0.5)
            assert server.stop() == 0
            refused(post.result(), "unavailable")
        assert "Traceback" not in server.log
