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
from tests.servers import Server, wait_until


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


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_full_disk_under_sqlite_stores_nothing_shows_and_gives_its_space_back(tmp_path):
    def leave_room(n_bytes):
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (n_bytes, resource.RLIM_INFINITY))

    def used():
        return sum(file.stat().st_size for file in tmp_path.iterdir())

    relatives = random_relatives(40_000)
    with Server(tmp_path / "houp.db") as server:
        portfolio, spare = Remote(server.wait_until_ready(), "full").create(), Remote(server, "spare").create()
        before = ok(portfolio.backfill(table(relatives[:5])))["allocation"]
        leave_room(12 * 2**20)
        unavailable(portfolio.backfill(table(relatives)))
        assert ok(portfolio.get()) == before
        assert spare.request("DELETE").status_code == 204
        wait_until(lambda: (tmp_path / "houp.db").stat().st_size < 2**20 and used() < 7 * 2**20, 20)

        leave_room(2**15)
        unavailable(portfolio.post(relatives=relatives[5].tolist()))
        assert_shows_that_writes_fail(server)
        leave_room(resource.RLIM_INFINITY)
        server.wait_until_ready()
        assert ok(portfolio.backfill(table(relatives[:9000])))["added"] == 8995
        portfolio.assert_holds(relatives[:9000])


@pytest.mark.slow
def test_a_read_only_postgres_shows_before_any_write_has_failed(postgres):
    with Server(url := postgres.new_database()) as server:
        portfolio = Remote(server.wait_until_ready(), "read").create()

        def set_read_only(value):
            with psycopg.connect(url, autocommit=True, options="-c default_transaction_read_only=off") as connection:
                connection.execute(f"ALTER DATABASE {connection.info.dbname} SET default_transaction_read_only={value}")
                connection.execute(
                    "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity "
                    "WHERE datname = current_database() AND pid <> pg_backend_pid()"
                )

        set_read_only("on")
        wait_until(lambda: not server.api.get("/readyz").is_success, 10)
        assert_shows_that_writes_fail(server)
        ok(portfolio.get())
        set_read_only("off")
        assert "houp_database_writable 1" in server.wait_until_ready().api.get("/metrics").text


def assert_shows_that_writes_fail(server):
    refused(server.api.get("/readyz"), "unavailable", "not written")
    metrics = server.api.get("/metrics").text
    assert "houp_database_writable 0" in metrics
    assert "houp_database_write_failures_total 0" not in metrics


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


@pytest.mark.slow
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
        assert_shows_that_writes_fail(sqlite_server)
    for portfolio in portfolios:
        ok(portfolio.post(1, relatives=[1, 1]), 201)
