"""A database that is down, full, locked or cut off."""

import resource
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest

from tests.faults.proxy import CuttingProxy
from tests.remote import Remote, ok, random_relatives, refused, table
from tests.servers import Server


def unavailable(response):
    refused(response, "unavailable")
    assert (response.status_code, response.headers["retry-after"]) == (503, "1")


def test_the_service_recovers_when_postgres_is_back(postgres, postgres_server, name):
    portfolio, api = Remote(postgres_server.wait_until_ready(), name).create(), postgres_server.api
    ok(portfolio.post(1, relatives=[1.1, 1]), 201)
    postgres.stop()
    try:
        for response in (portfolio.get(), portfolio.post(2, relatives=[1, 1.1]), api.get("/readyz")):
            unavailable(response)
        ok(api.get("/healthz"))
        assert "houp_database_up 0" in api.get("/metrics").text
    finally:
        postgres.start()
    ok(api.get("/readyz"))
    ok(portfolio.post(2, relatives=[1, 1.1]), 201)
    portfolio.assert_holds([[1.1, 1], [1, 1.1]])


def test_a_connection_lost_at_commit_is_safe_to_retry(postgres):
    url = postgres.new_database()
    with CuttingProxy(postgres.port) as proxy, Server(url.replace(f":{postgres.port}", f":{proxy.port}")) as server:
        portfolio = Remote(server, "cut").create()
        for number, (proxy.cut, status) in enumerate([("before", 201), ("after", 200)], 1):
            unavailable(portfolio.post(number, relatives=[1.1, 1]))
            ok(portfolio.post(number, relatives=[1.1, 1]), status)
        ok(portfolio.post(3, relatives=[1, 1.2]), 201)
        portfolio.assert_holds([[1.1, 1], [1.1, 1], [1, 1.2]])


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_full_disk_under_sqlite_stores_nothing(tmp_path):
    relatives = random_relatives(8000)
    with Server(tmp_path / "houp.db") as server:
        portfolio = Remote(server.wait_until_ready(), "full").create()
        before = ok(portfolio.backfill(table(relatives[:5])))["allocation"]
        room = (tmp_path / "houp.db-wal").stat().st_size + 100_000
        unlimited = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
        unavailable(portfolio.backfill(table(relatives)))
        assert ok(portfolio.get()) == before
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, unlimited)
        assert ok(portfolio.backfill(table(relatives)))["added"] == 7995
        portfolio.assert_holds(relatives)


def test_a_full_disk_under_postgres_stores_nothing(postgres_server, name):
    portfolio = Remote(postgres_server, name).create()
    with psycopg.connect(postgres_server.database, autocommit=True) as connection:
        connection.execute(
            "CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';"
            "CREATE TRIGGER no_room BEFORE INSERT ON results EXECUTE FUNCTION no_room()"
        )
        response = portfolio.post(1, relatives=[1.1, 1])
        connection.execute("DROP FUNCTION no_room CASCADE")
    unavailable(response)
    ok(portfolio.post(1, relatives=[1.1, 1]), 201)
    portfolio.assert_holds([[1.1, 1]])


def test_a_writer_that_waits_too_long_gets_busy_and_reads_go_on(sqlite_server, postgres_server, name):
    portfolios = [Remote(server, name).create() for server in (sqlite_server, postgres_server)]
    with (
        ThreadPoolExecutor(4) as pool,
        closing(sqlite3.connect(sqlite_server.database)) as sqlite,
        psycopg.connect(postgres_server.database) as postgres,
    ):
        sqlite.execute("BEGIN IMMEDIATE")
        postgres.execute("SELECT 1 FROM portfolios FOR UPDATE")
        writes = [pool.submit(portfolio.post, 1, relatives=[1, 1]) for portfolio in portfolios]
        assert [ok(portfolio.get())["step"] for portfolio in portfolios] == [0, 0]
        assert not any(write.done() for write in writes)
        for write in writes:
            refused(write.result(), "busy")
    for portfolio in portfolios:
        ok(portfolio.post(1, relatives=[1, 1]), 201)
