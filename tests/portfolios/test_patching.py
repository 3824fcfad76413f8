"""A prior, limits and the live record; settings that change; and copies."""

import numpy as np
import pytest

from houp.schemas import Settings
from tests.remote import SMALL, Remote, assert_close, codes, day, ok, random_relatives, refused, table

FOUR = ["SPY", "TLT", "GLD", "USD"]
RELATIVES = random_relatives(20, 3)


@pytest.fixture
def mixed(absent):
    absent.create(assets=FOUR, cash_asset="USD", prior={"spy": 55, "TLT": 30, "GLD": 10, "USD": 5})
    ok(absent.backfill(table(RELATIVES, range(1, 21), FOUR[:3])))
    return absent


def patch(portfolio, **settings):
    return portfolio.request("PATCH", json=settings)


def test_every_order_starts_at_the_prior(mixed):
    prior = {"SPY": 0.55, "TLT": 0.3, "GLD": 0.1, "USD": 0.05}
    assert ok(mixed.get(""))["prior"] == pytest.approx(prior)
    for order in (1, 3):
        assert ok(mixed.get(at=0, order=order))["weights"] == pytest.approx(prior)
        assert ok(mixed.get(at=1, order=order))["wealth"] == pytest.approx(RELATIVES[0] @ [0.55, 0.3, 0.1] + 0.05)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"prior": {"AAA": 1}}, ["`prior`", "BBB"]),
        ({"prior": {"AAA": 1, "BBB": 1, "CCC": 1}}, ["`prior`", "CCC"]),
        ({"prior": {"AAA": 1, "BBB": 0}}, ["prior.BBB"]),
        ({"prior": {"AAA": 1e308, "BBB": 1e-308}}, ["`prior`", "Raise"]),
        ({"prior": {"AAA": 999, "BBB": 1}}, ["0.01", "`alpha`"]),
        ({"prior": {}}, ["`prior`", "AAA"]),
        ({"limits": {"max": 0.4}}, ["sum to 1", "0.8", "Raise `max`"]),
        ({"limits": {"min": 0.6}}, ["sum to 1", "1.2", "Lower `min`"]),
        ({"limits": {"max": 15}}, ["limits.max", "15"]),
        ({"limits": {"min": 0.5, "max": 0.4}}, ["`min`", "0.5"]),
        ({"limits": {"max": 0.6, "assets": {"AAA": {"min": 0.7}}}}, ["for AAA", "both"]),
        ({"limits": {"assets": {"XYZ": {"max": 0.1}}}}, ["XYZ"]),
        ({"method_version": 3}, ["method_version"]),
        ({"assets": None}, ["`assets`"]),
    ],
)
def test_settings_that_cannot_be_are_refused(absent, settings, words):
    refused(absent.request("PUT", json=SMALL | settings), "invalid_request", *words)
    refused(absent.get(), "not_found")


def test_new_limits_hold_from_the_latest_close_and_earlier_weights_stay(mixed):
    before = mixed.items("/history")
    limits = {"min": 0, "max": 0.4, "assets": {"USD": {"min": 0.2}}}
    assert ok(patch(mixed, limits=limits | {"assets": {"usd": {"min": 0.2}}}))["limits"] == limits
    *earlier, latest = mixed.items("/history")
    assert earlier == before[:-1]
    assert (latest["weights"]["SPY"], latest["weights"]["USD"]) == (0.4, 0.2)
    assert latest["wealth"] == before[-1]["wealth"]
    assert latest["turnover"] > before[-1]["turnover"]
    assert ok(mixed.post(21, relatives=[1.1, 1, 1, 1]), 201)["wealth"] == pytest.approx(latest["wealth"] * 1.04)
    assert ok(patch(mixed, limits=None))["limits"] is None
    assert ok(mixed.get())["weights"]["SPY"] > 0.5


def test_limits_and_changes_of_assets_that_no_weights_can_meet_are_refused(absent):
    absent.create(assets=FOUR, limits={"max": 0.3, "min": 0.22})
    refused(patch(absent, limits={"max": 0.2}), "invalid_request", "0.8")
    refused(absent.request("POST", "/assets", json={"remove": ["GLD"]}), "invalid_request", "0.9", "Raise `max`")
    refused(absent.post(1, relatives=dict.fromkeys(FOUR, 1), remove=["GLD"]), "invalid_request", "0.9", day(1))
    refused(absent.request("POST", "/assets", json={"add": ["NEW"]}), "invalid_request", "1.1", "Lower `min`")
    assert ok(absent.get(""))["revision"] == 1


def test_a_new_fee_restates_net_wealth_throughout(mixed):
    before = mixed.items("/history")
    revision = ok(patch(mixed, fee=0.01, max_move=1.5))["revision"]
    after = mixed.items("/history")
    assert [row["weights"] for row in after] == [row["weights"] for row in before]
    costs = np.cumprod([1 - 0.01 * row["turnover"] for row in before])
    assert_close([row["net_wealth"] for row in after], costs * [row["wealth"] for row in before])
    assert ok(patch(mixed, fee=0.01))["revision"] == revision
    refused(mixed.post(21, relatives=[1.6, 1, 1, 1]), "implausible_move", "1.5")
    for settings in ({}, {"fee": None}, {"prior": {}}):
        refused(patch(mixed, **settings), "invalid_request", "fee")


def test_the_live_record_leaves_out_the_warm_up(mixed):
    assert ok(mixed.get())["live"] is None
    refused(mixed.get("/performance", from_="live"), "invalid_request", "live_from")
    ok(patch(mixed, live_from=day(15), fee=0.01))
    history, window = mixed.items("/history"), ok(mixed.get("/performance", from_="live"))
    figures = {name: history[-1][name] / history[14][name] for name in ("wealth", "net_wealth")}
    assert ok(mixed.get())["live"] == pytest.approx({"from": day(15), "steps": 5, **figures})
    assert (window["from_step"], window["orders"][-1]["net_wealth"]) == (15, pytest.approx(figures["net_wealth"]))
    assert ok(mixed.get("/curves", from_="live"))["steps"] == list(range(15, 21))
    assert mixed.items("/history", from_="live") == history[14:]
    assert ok(mixed.get(at=10))["live"] == {"from": day(15), "steps": 0, "wealth": 1, "net_wealth": 1}

    ok(patch(mixed, live_from=22))
    steps = [ok(mixed.post(number, relatives=[1.1] * 4), 201)["live"]["steps"] for number in range(21, 25)]
    assert (steps, ok(mixed.get())["live"]["wealth"]) == ([0, 0, 1, 2], pytest.approx(1.21))


def test_a_put_may_have_the_settings_now_or_those_at_creation(absent):
    first = SMALL | {"assets": ["AAA", "BBB", "CCC"], "prior": {"AAA": 3, "BBB": 2, "CCC": 1}, "limits": {"max": 0.9}}
    ok(absent.request("PUT", json=first), 201)
    ok(absent.request("POST", "/assets", json={"add": ["NEW"], "remove": ["BBB"]}))
    now = ok(patch(absent, fee=0.001, limits={"assets": {"NEW": {"max": 0.5}}}, aliases={"OLD": "BBB"}, live_from=3))
    settings = {name: now[name] for name in now.keys() & Settings.model_fields.keys()}
    assert ok(absent.request("PUT", json=first)) == ok(absent.request("PUT", json=settings)) == now
    refused(absent.request("PUT", json=first | {"fee": 0.002}), "conflict", "`fee`", "change that setting")
    refused(absent.request("PUT", json=settings | {"assets": ["AAA", "XYZ"]}), "conflict", "`assets`", "join and leave")


def test_a_backfill_can_create_with_settings(absent):
    file, settings = table(RELATIVES, assets=FOUR[:3]), {"fee": 0.001, "max_order": 2, "strategy": "eg"}
    refused(absent.backfill(file, fee=0.001), "invalid_request", "create=true")
    refused(absent.backfill(file, create=True, strategy="nonesuch"), "invalid_request", "`strategy`")
    for _ in range(2):
        answer = ok(absent.backfill(file, create=True, assets="GLD,SPY,USD", cash_asset="USD", **settings))
    made = ok(absent.get(""))
    assert (made["assets"], made["cash_asset"], made["fee"], made["strategy"]["kind"]) == (
        ["GLD", "SPY", "USD"],
        "USD",
        0.001,
        "eg",
    )
    assert (answer["allocation"]["order"], answer["skipped"]) == (2, 20)
    refused(absent.backfill(file, create=True, fee=0.002), "conflict", "`fee`")
    refused(absent.backfill(file, fee=0.001), "invalid_request", "create=true")


def test_a_copy_has_the_log_and_the_closes_under_its_own_settings(server, absent):
    absent.create(assets=FOUR[:3])
    ok(absent.backfill(table(50 * RELATIVES.cumprod(axis=0), range(20), FOUR[:3]), "prices"))
    ok(absent.request("POST", "/assets", json={"add": ["NEW"], "remove": ["TLT"], "prices": {"NEW": 8}}))
    whole, part = Remote(server, f"{absent.name}-whole"), Remote(server, f"{absent.name}-part")
    settings = {"copy_from": absent.name, "strategy": {"kind": "ucrp"}, "limits": {"assets": {"NEW": {"max": 0.2}}}}
    assert ok(whole.request("PUT", json=settings), 201) == ok(whole.request("PUT", json=settings))
    assert whole.items("/observations") == absent.items("/observations")
    assert ok(whole.get())["weights"] == pytest.approx({"SPY": 0.4, "GLD": 0.4, "NEW": 0.2})

    refused(part.request("PUT", json={"copy_from": absent.name, "assets": ["SPY", "XYZ"]}), "invalid_request", "XYZ")
    refused(
        part.request("PUT", json={"copy_from": absent.name, "assets": ["SPY", "TLT"]}), "invalid_request", "1 asset"
    )
    refused(part.request("PUT", json={"copy_from": "nonesuch"}), "not_found", "copy_from")
    refused(whole.request("PUT", json=settings | {"copy_from": part.name}), "conflict", "copy_from")
    ok(part.request("PUT", json={"copy_from": absent.name, "assets": ["new", "SPY", "GLD"]}), 201)
    answer = ok(part.post(20, prices={"NEW": 9, "SPY": None, "GLD": None}), 201)
    assert (part.items("/observations")[-1]["relatives"]["new"], codes(answer)) == (9 / 8, ["did_not_trade"])
