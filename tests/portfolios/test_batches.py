"""A batch of observations is judged, limited and answered as a file is."""

import json

import numpy as np
import pytest

from houp import Client
from tests.remote import Remote, assert_close, day, ok, random_relatives, refused

RELATIVES = random_relatives(9)
PRICES = 50 * np.vstack([[1, 1], RELATIVES.cumprod(axis=0)])


def items(numbers, prices=PRICES):
    return [{"date": day(number), "prices": prices[number].tolist()} for number in numbers]


def send(portfolio, batch, query=None, **options):
    return portfolio.request("POST", "/observations", json={"items": batch, **options}, params=query)


def test_it_is_added_checked_kept_or_replaced(portfolio):
    assert ok(send(portfolio, items(range(6)), {"dry_run": True, "order": 1}))["allocation"]["order"] == 1
    assert ok(portfolio.get())["step"] == 0
    first = ok(send(portfolio, items(range(6))))
    assert (first["kind"], first["added"], first["first"], first["last"]) == ("prices", 5, day(1), day(5))
    refused(send(portfolio, items(range(7, 10))), "out_of_sequence", "follows_on=true")
    again = ok(send(portfolio, items(range(3, 10), PRICES * 0.9)))
    assert (again["added"], again["skipped"]) == (4, 2)
    portfolio.assert_holds(RELATIVES)

    other = PRICES.copy()
    other[4] *= 1.1
    refused(send(portfolio, items(range(10), other)), "conflict", "item 5", "overlap=keep", "overlap=replace")
    assert ok(send(portfolio, items(range(10), other), overlap="keep"))["differing"] == 2
    assert ok(send(portfolio, items(range(10), other), {"overlap": "replace"}))["differing"] == 2
    portfolio.assert_holds(other[1:] / other[:-1])


def test_it_gives_what_the_same_posts_give(server, name):
    batch = [
        {"date": day(0), "prices": {"AAA": 100, "BBB": 20}},
        {"date": day(1), "prices": {"AAA": 51, "BBB": None}, "splits": {"AAA": 2}, "after": day(0)},
        {"date": day(2), "prices": {"AAA": 50, "BBB": 19, "NEW": 5}, "dividends": {"BBB": 1}, "add": ["NEW"]},
        {"date": day(3), "prices": {"AAA": 26, "BBB": 19, "NEW": 6}, "previous_prices": {"AAA": 25}},
        {"date": day(4), "prices": {"AAA": 26, "BBB": 0, "NEW": 6}, "remove": ["BBB"], "force": True},
        {"date": day(5), "prices": {"AAA": 27, "NEW": 7, "ZZZ": 1}, "ignore_unknown": True},
    ]
    posted, whole, parts = (Remote(server, f"{name}-{way}").create() for way in range(3))
    for observation in batch:
        ok(posted.post(**observation), 201)
    for portfolio, batches in ((whole, [batch, batch]), (parts, [batch[:1], batch[1:3], batch[3:], batch[1:]])):
        for each in batches:
            ok(send(portfolio, each))
        for route in ("/observations", "/history"):
            assert portfolio.items(route) == posted.items(route)
        assert ok(portfolio.get("/observations/1")) == ok(posted.get("/observations/1"))


@pytest.mark.parametrize("labels", ["date", "step", "none"])
def test_relatives_with_any_labels(portfolio, labels):
    def batch(steps):
        label = {"date": day, "step": int}.get(labels)
        return [
            {"relatives": RELATIVES[step - 1].tolist()} | ({labels: label(step)} if label else {}) for step in steps
        ]

    ok(send(portfolio, batch(range(1, 6))))
    if labels == "none":
        refused(send(portfolio, batch(range(6, 10))), "conflict", "first_step=6")
    assert ok(send(portfolio, batch(range(4, 10)), first_step=4 if labels == "none" else None))["added"] == 4
    portfolio.assert_holds(RELATIVES)


def test_undated_prices_go_by_their_steps(portfolio):
    for steps in (range(4), range(3, 7), range(7, 10)):
        ok(send(portfolio, [{"step": step, "prices": PRICES[step].tolist()} for step in steps]))
    portfolio.assert_holds(RELATIVES)


def test_large_moves_are_judged_as_in_a_file(portfolio):
    split = PRICES * np.where(np.arange(10)[:, None] < 5, [2, 1], 1)
    problem = refused(send(portfolio, items(range(10), split)), "implausible_move", "item 6", f"splits=AAA:{day(5)}:2")
    for options in ({"force_moves": True}, {"adjusted": True}):
        assert len(ok(send(portfolio, items(range(10), split), dry_run=True, **options))["large_moves"]) == 1
    ok(send(portfolio, items(range(10), split), splits=problem["remedies"][0]["value"]))
    portfolio.assert_holds(RELATIVES)


def test_an_asset_joins_at_its_first_close(absent):
    portfolio = absent.create(assets=["AAA", "BBB", "NEW", "USD"], cash_asset="USD")
    closes = [{"AAA": 10, "BBB": 20, "NEW": new} for new in (None, None, 5, None, 6)]
    ok(send(portfolio, [{"date": day(number), "prices": each} for number, each in enumerate(closes)]))
    assert {spell["asset"]: spell["joined"]["step"] for spell in portfolio.items("/assets")}["NEW"] == 2
    assert [row["relatives"].get("NEW") for row in portfolio.items("/observations")] == [None, None, 1, 1.2]


@pytest.mark.parametrize(
    ("batch", "code", "words"),
    [
        ([], "invalid_request", "at least 1"),
        (items([0, 2, 1]), "out_of_sequence", "Item 3"),
        (items([0, 0]), "out_of_sequence", "Item 2"),
        ([*items([0]), {"date": day(1), "relatives": [1, 1]}], "invalid_request", "unlike the first"),
        ([*items([0]), {"prices": [1, 1]}], "invalid_request", "unlike the first"),
        ([*items([0]), {"date": day(1), "prices": {"AAA": 50}}], "invalid_request", "lacks BBB"),
        ([*items([0]), {"date": day(1), "prices": [50, 0]}], "invalid_request", "above 0"),
        ([*items([0]), {"date": day(1), "prices": [50, -1]}], "invalid_request", "items.1.prices"),
        ([*items([0]), items([2])[0] | {"after": day(1)}], "out_of_sequence", "Item 2"),
        ([*items([0]), items([3])[0] | {"previous_prices": [45, 45]}], "out_of_sequence", "would be lost"),
        ([{"date": "2999-01-01", "relatives": [1, 1]}], "implausible_move", "force=true"),
        ([{"date": day(0), "prices": [None, None]}], "invalid_request", "0 assets"),
    ],
)
def test_a_bad_batch_stores_nothing(portfolio, batch, code, words):
    refused(send(portfolio, batch), code, words)
    assert ok(portfolio.get())["revision"] == 1


def test_only_a_batch_may_be_long_or_have_options(server, portfolio):
    relatives = random_relatives(20_000)
    batch = [{"relatives": {"AAA": first, "BBB": second}} for first, second in relatives.tolist()]
    assert len(json.dumps(batch)) > 2**20
    with Client(server.url) as client:
        assert client.observe_many(portfolio.name, batch).added == 20_000
    assert_close(portfolio.relatives(), relatives, 0)
    refused(portfolio.post(relatives=[1.0] * 300_000), "too_large", "1 MB")
    one_day = {"json": {"relatives": [1, 1]}, "params": {"dry_run": True}}
    refused(portfolio.request("POST", "/observations", **one_day), "invalid_request", "is for a batch")
    refused(send(portfolio, batch[:1], {"dry_run": True}, dry_run=True), "invalid_request", "in both")
