import csv

import pytest

from tests.remote import assert_close, day, ok, random_relatives, refused, table


@pytest.fixture
def even_days(portfolio):
    """Steps 1 to 10 on days 2, 4, … 20."""
    ok(portfolio.backfill(table(random_relatives(10), range(2, 21, 2))))
    return portfolio


def steps(items):
    return [item["step"] for item in items]


def test_a_past_allocation_is_what_was_published_then(portfolio):
    published = [ok(portfolio.post(number, relatives=[1.1, 0.9]), 201) | {"revision": 4} for number in (2, 4, 6)]
    assert [ok(portfolio.get(at=at)) for at in (1, day(5), day(9))] == published
    assert ok(portfolio.get(at=day(1)))["step"] == 0
    refused(portfolio.get(at=4), "not_found", "step 4")
    refused(portfolio.get(order=4), "invalid_request", "max_order")


def test_a_date_names_no_undated_step(portfolio):
    ok(portfolio.post(relatives=[1, 1]), 201)
    refused(portfolio.get(at=day(1)), "invalid_request", "no dates")
    refused(portfolio.get("/history", from_=day(1)), "invalid_request", "no dates")
    ok(portfolio.post(5, relatives=[1, 1]), 201)
    refused(portfolio.get(at=day(4)), "not_found", day(4))


@pytest.mark.parametrize("route", ["/history", "/observations"])
def test_windows_and_pages(even_days, route):
    assert steps(even_days.items(route, from_=day(5), to=day(10))) == [3, 4, 5]
    assert steps(even_days.items(route, from_=9, to=99)) == [9, 10]
    assert even_days.items(route, from_=day(30)) == even_days.items(route, to="0001-01-01") == []
    assert len(even_days.items(route, to="9999-12-31")) == 10
    pages = [ok(even_days.get(route, from_=3, limit=4))]
    while pages[-1]["next"]:
        pages.append(ok(even_days.server.api.get(pages[-1]["next"])))
    assert [steps(page["items"]) for page in pages] == [[3, 4, 5, 6], [7, 8, 9, 10]]


def test_paging_goes_on_past_a_post_but_not_past_a_correction(even_days):
    following = ok(even_days.get("/observations", limit=3))["next"]
    ok(even_days.post(21, relatives=[1, 1]), 201)
    ok(even_days.server.api.get(following))
    ok(even_days.remove(day(2)))
    refused(even_days.server.api.get(following), "conflict", "first page")


def test_points_thins_the_history(even_days):
    whole = even_days.items("/history", order=1)
    assert even_days.items("/history", order=1, points=4) == [whole[row] for row in (0, 3, 6, 9)]
    assert whole[-1]["weights"] == ok(even_days.get(order=1))["weights"]


def test_csv_comes_whole_and_exact(portfolio):
    ok(portfolio.backfill(table(random_relatives(6000))))
    response = portfolio.get("/history", format="csv", limit=5)
    assert response.headers["content-type"] == "text/csv; charset=utf-8"
    rows = list(csv.DictReader(response.text.splitlines()))
    assert [float(row["BBB"]) for row in rows] == [item["weights"]["BBB"] for item in portfolio.items("/history")]
    assert len(ok(portfolio.get("/history"))["items"]) == 1000
    orders = csv.DictReader(portfolio.get("/allocations", format="csv").text.splitlines())
    assert [row["order"] for row in orders] == ["1", "2", "3"]


def test_wealth_beyond_a_float_is_null(absent):
    portfolio = absent.create()
    latest = ok(portfolio.backfill(table([[1.9, 0.6]] * 1200)))["allocation"]
    assert (latest["wealth"], latest["net_wealth"]) == (None, None)
    assert latest["log_wealth"] > 710
    assert portfolio.items("/history", from_=1200)[0]["wealth"] is None


def test_a_strategy_that_does_not_sample_has_no_sampling_error(absent):
    absent.create(strategy={"kind": "bah"})
    for allocation in (ok(absent.get()), ok(absent.post(relatives=[1, 3]), 201)):
        assert (allocation["sampling_error"], allocation["effective_samples"]) == (None, None)
    assert_close(list(allocation["weights"].values()), [0.25, 0.75])


def test_one_day_is_read_with_its_closes(portfolio):
    ok(portfolio.post(1, prices=[10, 20]), 201)
    ok(portfolio.post(2, prices=[11, 10], force=True), 201)
    ok(portfolio.post(3, relatives=[1.1, 1]), 201)
    days = [ok(portfolio.get(f"/observations/{point}")) for point in (0, day(2), 2)]
    assert [each["prices"] for each in days] == [{"AAA": 10, "BBB": 20}, {"AAA": 11, "BBB": 10}, None]
    assert days[1]["relatives"] == {"AAA": 1.1, "BBB": 0.5}
    refused(portfolio.get(f"/observations/{day(4)}"), "not_found", day(4))


def test_a_portfolio_has_the_wealth_of_its_highest_order(absent):
    portfolio = absent.create(fee=0.01, live_from=2)
    ok(portfolio.backfill(table(random_relatives(5))))
    found, allocation = ok(portfolio.get("")), ok(portfolio.get())
    assert allocation["live"]["steps"] == 3
    for field in ("net_wealth", "net_log_wealth", "live"):
        assert found[field] == allocation[field]
