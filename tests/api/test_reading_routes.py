from concurrent.futures import ThreadPoolExecutor, wait

import pytest

from tests.polls import held_polls, statuses
from tests.remote import Remote, day, ok, refused
from tests.servers import HOUP, Server


def test_an_etag_holds_until_something_changes(portfolio):
    seen = {"If-None-Match": portfolio.get().headers["etag"]}
    unchanged = portfolio.get(headers=seen)
    assert (unchanged.status_code, unchanged.content, unchanged.headers["etag"]) == (304, b"", seen["If-None-Match"])
    assert portfolio.get(headers={"If-None-Match": f'"other", W/{seen["If-None-Match"]}'}).status_code == 304
    assert portfolio.get(headers=seen, wait=0.05).status_code == 304
    ok(portfolio.get(headers=seen, order=1))
    portfolio.request("DELETE")
    ok(portfolio.create().get(headers=seen))


def test_min_as_of(portfolio):
    refused(portfolio.get(min_as_of=day(2)), "stale", "no date")
    ok(portfolio.post(2, relatives=[1, 1]), 201)
    ok(portfolio.get(min_as_of=day(2)))
    refused(portfolio.get(min_as_of=day(3), wait=0.05), "stale", day(2), day(3))
    refused(portfolio.get(wait=61), "invalid_request", "60")


def test_a_stale_request_is_held_until_its_day_comes(portfolio):
    with ThreadPoolExecutor() as pool:
        held = pool.submit(portfolio.get, min_as_of=day(2), wait=60)
        ok(portfolio.post(1, relatives=[1, 1]), 201)
        assert not wait([held], timeout=0.3).done
        ok(portfolio.post(2, relatives=[1, 1]), 201)
        assert ok(held.result(timeout=30))["as_of"] == day(2)


@pytest.mark.parametrize(("change", "status"), [("post", 200), ("delete", 404)])
def test_held_requests_leave_others_free_and_wake_together(portfolio, change, status):
    with held_polls(portfolio, 200) as polls:
        ok(portfolio.get("/history"))
        portfolio.post(1, relatives=[1, 1]) if change == "post" else portfolio.request("DELETE")
        assert statuses(polls) == {status}


@pytest.mark.slow
def test_a_thousand_held_requests_hold_up_neither_a_read_nor_a_stop(database):
    with_few_files = ["bash", "-c", 'ulimit -Sn 256 && exec "$@"', "--", HOUP]  # as macOS starts a process
    with (
        Server(database, command=with_few_files) as server,
        held_polls(portfolio := Remote(server, "polled").create(), 1000) as polls,
    ):
        ok(portfolio.get("/history"))
        assert server.stop() == 0
        assert statuses(polls) == {304}
        assert server.log.rstrip().endswith("stopped")
        assert "Traceback" not in server.log
