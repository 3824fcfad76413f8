import pytest

from tests.remote import SMALL, Remote, ok, refused


def test_defaults(absent):
    created = ok(absent.request("PUT", json={"assets": [" BBB ", "AAA"]}), 201)
    assert created == ok(absent.get(""))
    assert created == {
        "name": absent.name,
        "assets": ["BBB", "AAA"],
        "max_order": 10,
        "fee": 0,
        "max_move": 3,
        "signals": [],
        "cash_asset": None,
        "aliases": {},
        "strategy": {"kind": "up", "alpha": 1, "samples": "auto", "seed": 0},
        "method_version": 3,
        "prior": None,
        "limits": None,
        "live_from": None,
        "stale_after": None,
        "changed_at": created["changed_at"],
        **dict.fromkeys(["net_wealth", "net_log_wealth", "live"]),
        "is_stale": False,
        "step": 0,
        "as_of": None,
        "revision": 1,
        "warnings": [],
    }
    start = ok(absent.get())
    assert (start["weights"], start["wealth"], start["order"]) == ({"BBB": 0.5, "AAA": 0.5}, 1, 10)


def test_creating_again_needs_the_same_settings(portfolio):
    assert ok(portfolio.request("PUT", json=SMALL))["revision"] == 1
    refused(portfolio.request("PUT", json=SMALL | {"fee": 0.01}), "conflict", "fee", "0.01")
    refused(portfolio.request("PUT", json=SMALL | {"assets": ["AAA", "CCC"]}), "conflict", "CCC")


def test_another_sequence_is_refused_since_lists_would_be_swapped(portfolio):
    refused(portfolio.request("PUT", json=SMALL | {"assets": ["bbb", "aaa"]}), "conflict", 'assets=["AAA", "BBB"]')
    assert ok(portfolio.request("PUT", json=SMALL | {"assets": ["aaa", "bbb"]}))["assets"] == ["AAA", "BBB"]


@pytest.mark.parametrize(
    ("settings", "word"),
    [
        ({"assets": ["AAA"]}, "assets"),
        ({"assets": [f"A{number}" for number in range(1001)]}, "1000"),
        ({"assets": ["AAA", "aaa "]}, "aaa"),
        ({"assets": ["AAA", "B\x00"]}, "printable"),
        ({"assets": ["AAA", "B" * 65]}, "64"),
        ({"max_order": 51}, "50"),
        ({"fee": 0.5}, "0.5"),
        ({"max_move": 1}, "max_move"),
        ({"cash_asset": "USD"}, "USD"),
        ({"aliases": {"X": "Y"}}, "Y"),
        ({"aliases": {"bbb": "AAA"}}, "bbb"),
        ({"strategy": {"kind": "magic"}}, "magic"),
        ({"strategy": "up(samples=many)"}, "auto or a number"),
        ({"strategy": "blend(up(samples=many), olmar)"}, "auto or a number"),
        ({"strategy": {"kind": "eg", "alpha": 1}}, "`strategy.alpha`"),
        ({"strategy": {"alpha": 0.001}}, "0.01"),
        ({"strategy": {"seed": -1}}, "seed"),
        ({"strategy": {"samples": 1000}}, "power of two"),
        ({"strategy": {"samples": 2**20}}, "samples × max_order"),
        ({"assets": [f"A{number}" for number in range(100)]}, "412"),
        ({"assets": [f"A{number}" for number in range(200)], "strategy": {"samples": 2**18}}, "33,554,432"),
        ({"orders": 3}, "orders"),
    ],
)
def test_bad_settings_are_refused_by_name(absent, settings, word):
    refused(absent.request("PUT", json=SMALL | settings), "invalid_request", word)
    refused(absent.get(""), "not_found", absent.name)


@pytest.mark.parametrize("name", ["-a", "a%20b", "a%00", "a%0A", "é", "a" * 65])
def test_bad_names(server, name):
    refused(Remote(server, name).request("PUT", json=SMALL), "invalid_request", "name")
    refused(Remote(server, name).get(), "invalid_request", "name")


def test_aliases_are_accepted_wherever_an_asset_is_named(portfolio):
    changed = ok(portfolio.request("PATCH", json={"aliases": {"NEW": "aaa"}}))
    assert (changed["aliases"], changed["revision"]) == ({"NEW": "AAA"}, 2)
    ok(portfolio.post(1, relatives={"new": 1.1, "BBB": 0.9}), 201)
    ok(portfolio.backfill("date,BBB,NEW\n2020-01-02,0.8,1.2\n"))
    portfolio.assert_holds([[1.1, 0.9], [1.2, 0.8]])
    refused(portfolio.post(3, relatives={"NEW": 1, "AAA": 1, "BBB": 1}), "invalid_request", "NEW", "AAA")
    refused(portfolio.request("PATCH", json={"aliases": {}, "max_order": 2}), "invalid_request", "max_order")
    refused(portfolio.request("PATCH", json={"aliases": {"X": "ZZZ"}}), "invalid_request", "ZZZ")
    ok(portfolio.request("PUT", json=SMALL))


def test_deleting_leaves_nothing_behind(portfolio):
    ok(portfolio.post(1, relatives=[2, 1]), 201)
    assert portfolio.request("DELETE").status_code == 204
    refused(portfolio.get(), "not_found")
    refused(portfolio.request("DELETE"), "not_found")
    ok(portfolio.create().post(1, relatives=[1, 2]), 201)
    portfolio.assert_holds([[1, 2]])


def test_the_list_pages_in_byte_order(server, name):
    names = [f"{name}{ending}" for ending in ("-b", "B", "_a", "a")]
    for each in reversed(names):
        Remote(server, each).create()
    page = ok(server.api.get("/v1/portfolios", params={"cursor": name, "limit": 3}))
    following = ok(server.api.get(page["next"]))
    assert [item["name"] for item in page["items"] + following["items"][:1]] == names
