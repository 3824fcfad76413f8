"""Long work beside a feed, without a client, and on its way in."""

import json
import re
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from tests.feeds import feeding
from tests.needs import ROOT
from tests.remote import Remote, ok, random_relatives, refused, table
from tests.servers import Server, wait_until

pytestmark = pytest.mark.slow

# A step takes some milliseconds, and its rows are few.
SLOW = {"max_order": 16, "strategy": {"samples": 2**17}}


def answered(server, status):
    counts = re.findall(rf'houp_request_seconds_count{{.*status="{status}"}} (\S+)', server.api.get("/metrics").text)
    return sum(map(float, counts))


def test_a_long_correction_lands_beside_a_feed_on_any_replica(database):
    relatives = random_relatives(30_000)
    with ExitStack() as stack:
        here = stack.enter_context(Server(database))
        there = here if database.endswith(".db") else stack.enter_context(Server(database))
        portfolio = Remote(here, "fed").create()
        ok(portfolio.backfill(table(relatives)))
        with feeding(Remote(there, "fed"), lambda number: {"relatives": [1 + number / 1e4, 1]}) as posts:
            before = len(posts)
            corrected = ok(portfolio.correct(2, relatives=[1.1, 0.9]))
        assert corrected["step"] > len(relatives) + before + 5
        assert ok(portfolio.get())["revision"] == 3 + len(posts)
        relatives[1] = 1.1, 0.9
        portfolio.assert_holds(np.vstack([relatives, [[1 + number / 1e4, 1] for number in range(len(posts))]]))


def test_work_that_nobody_awaits_stops(tmp_path):
    with Server(tmp_path / "houp.db") as server:
        slow, long = Remote(server, "slow").create(**SLOW), Remote(server, "long").create()
        before = ok(slow.backfill(table(random_relatives(600))))["allocation"]
        ok(long.backfill(table(random_relatives(150_000))))
        requests = [
            (f"PUT {slow.path}/observations/1", json.dumps({"relatives": [1.1, 1]})),
            (f"POST {slow.path}/backfill?kind=relatives&first_step=601", table(random_relatives(600))),
            (f"GET {long.path}/performance", ""),
            (f"GET {long.path}/history?limit=100000", ""),
        ]
        for count, (line, body) in enumerate(requests, 1):
            with socket.create_connection(("127.0.0.1", server.port)) as client:
                client.sendall(
                    f"{line} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()
                )
                ok(slow.get())
                ok(slow.get())
            wait_until(lambda count=count: answered(server, 408) == count, 30)
        assert ok(slow.get()) == before
        assert "Traceback" not in server.log


def test_a_post_is_stored_although_its_client_hangs_up(sqlite_server, name):
    portfolio, body = Remote(sqlite_server, name).create(**SLOW), '{"relatives": [1.1, 1]}'
    with socket.create_connection(("127.0.0.1", sqlite_server.port)) as client:
        client.sendall(
            f"POST {portfolio.path}/observations HTTP/1.1\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()
        )
        ok(portfolio.get())
    wait_until(lambda: ok(portfolio.get())["step"] == 1, 30)


def test_a_small_post_overtakes_posts_that_make_their_points(sqlite_server, name):
    assets = [f"A{number}" for number in range(300)]
    large = [
        Remote(sqlite_server, f"{name}-{seed}").create(assets=assets, max_order=30, strategy={"seed": seed})
        for seed in range(6)
    ]
    small = Remote(sqlite_server.wait_until_ready(), name).create()
    with ThreadPoolExecutor(len(large)) as pool:
        posts = [pool.submit(each.post, relatives=[1] * len(assets)) for each in large]
        for _ in range(10):
            ok(small.post(relatives=[1, 1]), 201)
        assert not any(post.done() for post in posts)
    assert {post.result().status_code for post in posts} == {201}


def test_uploads_wait_on_disk_and_beyond_a_gigabyte_are_refused(tmp_path):
    def resident_megabytes():
        return int(Path(f"/proc/{server.process.pid}/status").read_text().partition("VmRSS:")[2].split()[0]) / 1024

    with Server(tmp_path / "houp.db") as server, ExitStack() as clients:
        portfolio = Remote(server.wait_until_ready(), "p").create()
        before = resident_megabytes()
        for kind in ["text/csv", "multipart/form-data; boundary=b"] * 2:
            client = clients.enter_context(socket.create_connection(("127.0.0.1", server.port)))
            head = f"POST {portfolio.path}/backfill HTTP/1.1\r\nContent-Type: {kind}\r\nContent-Length: {2**28}\r\n\r\n"
            client.sendall(f'{head}--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n'.encode())
            for _ in range(250):
                client.sendall(b"1" * 2**20)
        assert resident_megabytes() < before + 100
        file = table(random_relatives(5)) + " " * 2**26
        refused(portfolio.backfill(file), "busy", "uploads")
        ok(portfolio.backfill(table(random_relatives(5))))
        clients.close()
        wait_until(lambda: portfolio.backfill(table(random_relatives(5)) + "\n" * 2**17).is_success, 30)


def test_a_change_that_cannot_take_on_posts_holds_them_up_and_lands(sqlite_server, name):
    portfolio = Remote(sqlite_server, name).create(assets=["AAA", "BBB", "CCC"])
    ok(portfolio.backfill(table(random_relatives(20_000, 3), assets=["AAA", "BBB", "CCC"])))
    with feeding(portfolio, lambda _: {"relatives": {"AAA": 1.01, "BBB": 1, "CCC": 1}}) as posts:
        ok(portfolio.request("POST", "/assets", json={"at": 10, "remove": ["CCC"]}))
    now = ok(portfolio.get(""))
    assert (now["assets"], now["step"]) == (["AAA", "BBB"], 20_000 + len(posts))


def test_a_backfill_that_waits_for_other_portfolios_holds_up_no_post(tmp_path):
    file = table(random_relatives(1500))
    with Server(tmp_path / "houp.db") as server, ThreadPoolExecutor(3) as pool:
        *others, waiting = [Remote(server, name).create(**SLOW) for name in "xyp"]
        running = [pool.submit(each.backfill, file) for each in others]
        time.sleep(1)
        pool.submit(waiting.backfill, file)
        time.sleep(1)
        ok(waiting.post(relatives=[1, 1]), 201)
        assert not any(each.done() for each in running)
        server.kill()


@pytest.mark.parametrize("hang", ["sleeps", "spins"])
def test_a_plug_in_that_hangs_is_given_up_and_holds_up_nobody(tmp_path, hang):
    flags = ["--strategy=sluggish=tests.portfolios.plug_ins:Sluggish", "--plug-in-timeout=8"]
    with Server(tmp_path / "houp.db", *flags, cwd=ROOT) as server, ThreadPoolExecutor(12) as pool:
        healthy = Remote(server.wait_until_ready(), "healthy").create()
        ok(healthy.post(relatives=[1, 1]), 201)
        settings = {"strategy": f"sluggish(hang={hang})", "max_order": 1}
        hanging = [Remote(server, f"p{number}").create(**settings) for number in range(12)]
        posts = [pool.submit(portfolio.post, relatives=[2, 1]) for portfolio in hanging]
        time.sleep(1)
        ok(healthy.post(relatives=[1, 1]), 201)
        ok(Remote(server, "cold").create(strategy="eg").post(relatives=[1, 1]), 201)  # its loop is not loaded yet
        assert not any(post.done() for post in posts)
        for post in posts:
            refused(post.result(), "invalid_request", "--plug-in-timeout")
        assert "portfolios/plug_ins.py" in server.log
        wait_until(lambda: hang == "sleeps" or server.log.count("ended a step") == 12, 10)
        assert ok(hanging[0].post(relatives=[1, 1]), 201)["step"] == 1

        last = pool.submit(hanging[0].post, relatives=[2, 1])
        time.sleep(1)
        assert server.stop() == 0
        refused(last.result(), "invalid_request")


def test_the_limit_on_a_plug_in_is_for_one_step(tmp_path):
    flags = ["--strategy=sluggish=tests.portfolios.plug_ins:Sluggish", "--plug-in-timeout=1"]
    with Server(tmp_path / "houp.db", *flags, cwd=ROOT) as server:
        portfolio = Remote(server, "p").create(strategy="sluggish", max_order=1)
        assert ok(portfolio.backfill(table(random_relatives(25))))["added"] == 25
