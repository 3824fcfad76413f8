"""POST /trades."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import partial

import numpy as np
import pytest

from tests.remote import refused
from tests.servers import wait_until

PRICES = {"AAA": 100, "BBB": 50, "CCC": 10}
ACCOUNT = {"holdings": {}, "prices": PRICES, "cash": 3000, "lot": 1}
EQUAL = {"assets": list(PRICES), "max_order": 2, "strategy": {"kind": "ucrp"}}


class Desk:
    """A portfolio, by default of equal weights, and its /trades."""

    def __init__(self, api, name, **settings):
        self.api, self.path = api, f"/v1/portfolios/{name}"
        api.put(self.path, json=EQUAL | settings).raise_for_status()

    def observe(self, **observation):
        return self.api.post(f"{self.path}/observations", json=observation).raise_for_status().json()

    def ask(self, **fields):
        return self.api.post(f"{self.path}/trades", content=json.dumps(ACCOUNT | fields))

    def plan(self, **fields):
        answer = self.ask(**fields)
        assert answer.status_code == 200, answer.text
        return answer.json()


@pytest.fixture
def desk(api, name):
    return lambda **settings: Desk(api, name, **settings)


def moves(plan):
    return {trade["asset"]: trade["quantity"] * (1 if trade["side"] == "buy" else -1) for trade in plan["trades"]}


def codes(plan):
    return [warning["code"] for warning in plan["warnings"]]


def test_a_plan_in_full(api, name):
    desk = Desk(api, name, fee=0.01)
    desk.observe(date="2024-03-13", relatives=[1.1, 1, 1])
    plan = desk.plan(holdings={"CCC": 300}, cash=0, min_as_of="2024-03-13")
    assert [(trade["side"], trade["asset"], trade["quantity"], trade["notional"]) for trade in plan.pop("trades")] == [
        ("sell", "CCC", 201, 2010),
        ("buy", "AAA", 10, 1000),
        ("buy", "BBB", 19, 950),
    ]
    assert plan == {
        "order": 2,
        "step": 1,
        "as_of": "2024-03-13",
        "revision": 2,
        "cash_after": 20.4,
        "turnover": pytest.approx(3960 / 3000),
        "weights_after": pytest.approx({"AAA": 1000 / 2960.4, "BBB": 950 / 2960.4, "CCC": 990 / 2960.4}),
        "warnings": [],
    }
    assert api.get(desk.path).json()["revision"] == 2


def test_random_accounts_keep_the_promises_as_printed(desk):
    rng, fee = np.random.default_rng(0), Decimal("0.002")
    desk = desk(fee=float(fee), strategy={"kind": "up", "samples": 256})
    desk.observe(relatives=[2, 0.5, 1.1])

    def draw(numbers):
        return {asset: float(f"{number:.7g}") for asset, number in zip(PRICES, numbers, strict=True)}

    for _ in range(40):
        fields = {
            "holdings": draw(rng.exponential(100, 3) * (rng.random(3) > 0.3)),
            "prices": draw(10 ** rng.uniform(-1, 3, 3)),
            "lot": draw(rng.choice([100, 1, 0.1, 0.03, 1e-8], 3)),
            "cash": round(rng.exponential(3000), 2),
            "min_notional": int(rng.choice([0, 20])),
        }
        answer = desk.ask(**fields)
        assert answer.text == desk.ask(**fields).text
        account, plan = (json.loads(text, parse_float=Decimal) for text in (json.dumps(fields), answer.text))
        sides = [trade["side"] for trade in plan["trades"]]
        assert sides == sorted(sides, reverse=True)
        for asset, quantity in moves(plan).items():
            notional = abs(quantity) * account["prices"][asset]
            assert quantity % account["lot"][asset] == 0
            assert notional >= account["min_notional"]
            account["holdings"][asset] += quantity
            account["cash"] -= quantity * account["prices"][asset] + fee * notional
        assert min(account["cash"], *account["holdings"].values()) >= 0
        assert float(account["cash"]) == float(plan["cash_after"])

        again = desk.plan(**json.loads(json.dumps(account, default=float)))
        assert all(abs(quantity) <= fields["lot"][asset] for asset, quantity in moves(again).items())


@pytest.mark.parametrize(
    ("fields", "expected", "warnings"),
    [
        ({}, {"AAA": 10, "BBB": 20, "CCC": 100}, []),
        ({"cash": 290}, {"AAA": 1, "BBB": 2, "CCC": 9}, []),
        ({"cash_buffer": 0.1}, {"AAA": 9, "BBB": 18, "CCC": 90}, []),
        ({"cash_buffer": "100%", "holdings": {"AAA": 2}}, {"AAA": -2}, []),
        ({"lot": {"AAA": 4, "bbb": 0.5, "CCC": 100}, "cash": 2700}, {"AAA": 8, "BBB": 18, "CCC": 100}, []),
        ({"holdings": {"AAA": 20.5}, "cash": 1100}, {"AAA": -10, "BBB": 21, "CCC": 105}, []),
        ({"holdings": {"AAA": 60}, "cash": -3000}, {"AAA": -50, "BBB": 20, "CCC": 100}, []),
        ({"holdings": {"AAA": 10, "CCC": 98}, "cash": 1020, "min_notional": 50}, {"BBB": 20}, []),
        ({"holdings": {"AAA": 10, "CCC": 98}, "cash": 1020, "min_notional": {"AAA": 50}}, {"BBB": 20, "CCC": 2}, []),
        ({"holdings": {"AAA": 10, "BBB": 20}, "cash": 1000, "band": 0.33}, {"CCC": 100}, []),
        ({"holdings": {"AAA": 10, "BBB": 20}, "cash": 1000, "band": 0.34}, {}, []),
        ({"holdings": {"AAA": 31}, "cash": -100, "band": "200%"}, {"AAA": -1}, []),
        ({"holdings": {"ZZZ": -5, "YYY": 0}, "ignore": ["zzz"]}, {"AAA": 10, "BBB": 20, "CCC": 100}, []),
        ({"holdings": {"AAA": 50}, "frozen": ["AAA"]}, {"BBB": 30, "CCC": 150}, []),
        ({"holdings": {"AAA": 10}, "exclude": ["AAA"]}, {"AAA": -10, "BBB": 40, "CCC": 200}, []),
        ({"holdings": {"AAA": 10.5}, "exclude": ["AAA"]}, {"AAA": -10, "BBB": 40, "CCC": 200}, ["not_sold"]),
        ({"prices": {"AAA": None, "CCC": 10}, "frozen": ["AAA"], "exclude": ["BBB"]}, {"CCC": 300}, []),
        ({"holdings": {"AAA": 10}, "frozen": list(PRICES)}, {}, ["nothing_to_buy"]),
        ({"holdings": {"AAA": 10}, "exclude": list(PRICES)}, {"AAA": -10}, ["nothing_to_buy"]),
        ({"holdings": {"AAA": 90, "BBB": 1}, "frozen": ["AAA"], "cash_buffer": 0.5}, {"BBB": -1}, ["cash_short"]),
        ({"cash": 0}, {}, ["empty_account"]),
        ({"cash": 5e-324}, {}, []),
        ({"lot": 1e18, "min_notional": 1e18}, {}, []),
    ],
)
def test_each_option(desk, fields, expected, warnings):
    plan = desk().plan(**fields)
    assert (moves(plan), codes(plan)) == (expected, warnings)


def test_a_price_far_from_the_remembered_close_needs_force(desk):
    desk = desk()
    desk.observe(prices=PRICES)
    assert codes(desk.plan()) == []
    for price in (0.5, 35, 71):
        refused(desk.ask(prices=PRICES | {"BBB": price}), "implausible_move", f"BBB is at {price}", "force=true")
        assert desk.plan(prices=PRICES | {"BBB": price}, force=True)["trades"]


def test_the_cash_asset_is_the_balance_and_is_never_traded(desk):
    desk = desk(cash_asset="CCC")
    plan = desk.plan(prices={"AAA": 100, "BBB": 50})
    assert (moves(plan), plan["cash_after"]) == ({"AAA": 10, "BBB": 20}, 1000)
    assert plan["weights_after"] == pytest.approx(dict.fromkeys(PRICES, 1 / 3))
    assert moves(desk.plan(exclude=["AAA"])) == {"BBB": 30}
    for field, value in [("holdings", {"CCC": 5}), ("frozen", ["CCC"]), ("exclude", ["ccc"])]:
        problem = desk.ask(**{field: value}).json()
        assert problem["parameter"] == field
        assert "cash asset" in problem["detail"]


def test_an_alias_names_the_asset_and_the_answer_uses_the_name_in_prices(desk):
    desk = desk(aliases={"NEW": "AAA"})
    old = desk.plan(holdings={"new": 30}, cash=0)
    new = desk.plan(holdings={"NEW": 30}, prices={"new": 100, "bbb": 50, "CCC": 10}, cash=0)
    assert moves(old) == {"AAA": -20, "BBB": 20, "CCC": 100}
    assert moves(new) == {"NEW": -20, "BBB": 20, "CCC": 100}
    assert [trade["id"] for trade in old["trades"]] == [trade["id"] for trade in new["trades"]]


def test_an_observation_is_applied_first_and_not_stored(desk):
    desk = desk(strategy={"kind": "up", "samples": 256}, stale_after=1e10)
    desk.observe(date="2024-03-12", relatives=[1, 1.3, 1])
    day, fields = {"date": "2024-03-13", "relatives": [1.3, 0.8, 1]}, {"lot": 1e-8, "order": 1}
    assert desk.ask(min_as_of="2024-03-13").json()["code"] == "stale"
    early = desk.plan(observation=day, min_as_of="2024-03-13", **fields)
    assert desk.plan()["step"] == 1
    desk.observe(**day)
    assert desk.plan(**fields) == early
    weights = desk.api.get(f"{desk.path}/weights?order=1").json()["weights"]
    assert early["weights_after"] == pytest.approx(weights, abs=1e-9)


@pytest.mark.parametrize(("days_ago", "is_stale"), [(1, False), (30, True), (800, True)])
def test_stale_weights_are_traded_on_only_by_their_date(desk, days_ago, is_stale):
    desk, latest = desk(), str(datetime.now(UTC).date() - timedelta(days_ago))
    answers = [desk.observe(date=latest, relatives=[1, 1.1, 1])]
    answers += [desk.api.get(f"{desk.path}/weights", params=query).json() for query in ({}, {"at": "step:0"})]
    assert [answer["is_stale"] for answer in answers] == [is_stale] * 3
    if is_stale:
        refused(desk.ask(), "stale", f"min_as_of={latest}")
    today = {"date": str(datetime.now(UTC).date()), "relatives": [1, 1, 1]}
    assert moves(desk.plan(min_as_of=latest if is_stale else None)) == moves(desk.plan(observation=today))


def test_a_poll_learns_that_the_weights_have_gone_stale(desk):
    desk = desk(stale_after=1)
    desk.observe(relatives=[1, 1, 1])
    first = desk.api.get(f"{desk.path}/weights")
    poll = partial(desk.api.get, f"{desk.path}/weights", headers={"If-None-Match": first.headers["etag"]})
    assert first.json()["is_stale"] or wait_until(lambda: poll().status_code == 200)
    assert desk.api.get(f"{desk.path}/weights").json()["is_stale"]
    refused(desk.ask(), "stale", "seems to have stopped")


@pytest.mark.parametrize("is_dated", [True, False])
def test_an_id_never_repeats_for_another_bar(desk, is_dated):
    def post(day):
        desk.observe(relatives=[1, 1, 1], **{"date": f"2024-03-{day}"} if is_dated else {})
        return desk.plan()["trades"][0]["id"]

    desk = desk(stale_after=1e10)
    ids = [post(11), post(12), post(13)]
    for step, following in ((3, 14), (1, 15)):
        revision = desk.api.get(desk.path).json()["revision"]
        desk.api.delete(f"{desk.path}/observations/{step}", params={"revision": revision}).raise_for_status()
        assert desk.plan()["trades"][0]["id"] not in ids or desk.plan()["trades"][0]["id"] == ids[-1 - (step == 3)]
        ids.append(post(following))
    assert len(set(ids)) == 5


def test_a_claim_holds_only_for_the_bot_with_the_latest_token(desk, name):
    def claim(token, *replaces, account=name, **more):
        return desk.api.put(f"{desk.path}/claims/{account}", json={"token": token, "replaces": replaces, **more})

    desk = desk()
    assert [claim(*tokens).status_code for tokens in ("a", "a", "ba", "cxb")] == [204] * 4
    refused(claim("d", "a", "b"), "conflict", "force=true")
    assert (claim("d", account=f"{name}-2").status_code, claim("d", force=True).status_code) == (204, 204)
    with ThreadPoolExecutor(6) as pool:
        assert sorted(answer.status_code for answer in pool.map(claim, "efghij", "dddddd")) == [204] + [409] * 5
        firsts = pool.map(lambda token: claim(token, account=f"{name}-3"), "efghij")
        assert sorted(answer.status_code for answer in firsts) == [204] + [409] * 5
    assert desk.api.get(desk.path).json()["revision"] == 1
    desk = Desk(desk.api, f"{name}-2")
    refused(claim("k"), "conflict", "force=true")
    desk.api.delete(desk.path).raise_for_status()
    refused(claim("k"), "not_found")


def test_an_id_depends_on_portfolio_step_asset_side_and_attempt_alone(desk, name):
    def ids(desk, **fields):
        return [trade["id"] for trade in desk.plan(**fields)["trades"]]

    desk = desk()
    first = ids(desk)
    assert ids(desk, cash=9000, order=1) == first
    others = [*ids(desk, attempt=1), *ids(Desk(desk.api, f"{name}-2")), ids(desk, holdings={"AAA": 90})[0]]
    desk.observe(relatives=[1, 1, 1])
    every = [*first, *others, *ids(desk)]
    assert len(set(every)) == 13
    assert all(re.fullmatch("[0-9a-z]{32}", id_) for id_ in every)


@pytest.mark.parametrize(
    ("fields", "parameter", "words"),
    [
        ({"holdings": {"AAAA": 1}}, "ignore", "names AAAA. A misspelt position"),
        ({"holdings": {"AAA": 1, "aaa": 1}}, "holdings", "both mean AAA"),
        ({"holdings": {"AAA": -1}}, "holdings", "cannot be short"),
        ({"holdings": {"AAA": 1e300}}, "holdings", "at most 1e+18"),
        ({"prices": {"AAA": 1, "BBB": None}}, "prices", "lacks BBB and CCC"),
        ({"prices": {"BBB": 1, "CCC": 1}, "holdings": {"AAA": 1}, "frozen": ["AAA"]}, "prices", "lacks AAA"),
        ({"prices": PRICES | {"AAA": 0}}, "prices", "greater than 0"),
        ({"prices": PRICES | {"AAA": 1e-300}}, "prices", "at least 1e-18"),
        ({"prices": PRICES | {"ZZZ": 1}}, "prices", "names ZZZ"),
        ({"cash": float("nan")}, "cash", "finite"),
        ({"cash": "100"}, "cash", "valid number"),
        ({"cash": -1}, "cash", "pay off a debt"),
        ({"cash": -50, "holdings": {"AAA": 10}, "frozen": ["AAA"]}, "cash", "pay off a debt"),
        ({"lot": 0}, "lot", "`lot`: it must be greater than 0"),
        ({"lot": 0.1**8}, "lot", "such as 0.00000001"),
        ({"lot": {"AAA": 1}}, "lot", "lacks BBB and CCC"),
        ({"min_notional": {"AAA": -1}}, "min_notional", "`min_notional.AAA`"),
        ({"cash_buffer": "200%"}, "cash_buffer", "less than or equal to 1"),
        ({"order": 3}, "order", "max_order"),
        ({"ignore": ["AAA"]}, "ignore", "Use `frozen`"),
        ({"frozen": ["ZZZ"]}, "frozen", "names ZZZ"),
        ({"frozen": ["AAA"], "exclude": ["aaa"]}, "exclude", "both name AAA"),
        ({"lots": 1}, "lots", "not a known field"),
    ],
)
def test_bad_input_is_refused_by_name(desk, fields, parameter, words):
    answer = desk().ask(**fields)
    assert (answer.status_code, answer.json()["parameter"]) == (422, parameter)
    assert words in answer.json()["detail"]


def test_the_first_purchase_is_made_whatever_the_band(desk):
    desk = desk()
    assert moves(desk.plan(band="200%")) == {"AAA": 10, "BBB": 20, "CCC": 100}
    assert moves(desk.plan(band="200%", holdings={"CCC": 1})) == {}


def test_a_past_day_has_its_own_weights_closes_assets_and_ids(desk):
    desk = desk(strategy="bah")
    desk.observe(date="2024-03-11", prices=PRICES)
    desk.observe(date="2024-03-12", prices=PRICES | {"AAA": 130})
    then = desk.plan(prices=PRICES | {"AAA": 130}, min_as_of="2024-03-12")
    desk.observe(date="2024-03-13", prices=PRICES | {"AAA": 170}, remove=["CCC"])
    desk.observe(date="2024-03-14", prices={"AAA": 220, "BBB": 50})
    replayed = desk.plan(prices=PRICES | {"AAA": 130}, at="2024-03-12")
    assert replayed | {"revision": 0} == then | {"revision": 0}
    assert "CCC" in moves(replayed)
    assert desk.ask(prices=PRICES | {"AAA": 220}, at="2024-03-12").json()["code"] == "implausible_move"
    assert desk.ask(at="2024-03-12", observation={"prices": PRICES}).json()["code"] == "invalid_request"
