"""Limits by group, in a stored portfolio, its trades and a backtest."""

import json

import numpy as np
import pandas as pd
import pytest

import houp
from tests.remote import assert_close, codes, ok, random_relatives, refused

ASSETS = ["AAPL", "MSFT", "TLT", "KO", "XOM"]
GROUPS = {"tech": {"assets": ["aapl", "MSFT", "NVDA"], "max": "30%"}, "bonds": {"assets": ["TLT"], "min": 0.25}}
CLOSES = pd.DataFrame(
    100 * random_relatives(80, 6).cumprod(axis=0), pd.bdate_range("2023-01-02", periods=80), [*ASSETS, "NVDA"]
).rename_axis("date")
EVEN = dict.fromkeys(ASSETS, 1)


def tech(weights):
    return sum(weights.get(asset, 0) for asset in ("AAPL", "MSFT", "NVDA"))


@pytest.mark.parametrize("strategy", ["up(samples=256)", "olmar", "blend(pamr, bah)"])
def test_groups_hold_at_every_order_while_assets_join_and_leave(absent, strategy):
    closes, limits = CLOSES.copy(), {"max": 0.5, "groups": GROUPS}
    closes.loc[:"2023-02-01", "NVDA"] = closes.loc["2023-03-15":, "MSFT"] = np.nan
    options = {"strategy": strategy, "max_order": 3, "listings": "follow"}
    ok(absent.backfill(closes.to_csv(), "prices", create=True, limits=json.dumps(limits), **options))
    result = houp.backtest(closes, limits=limits, **options)
    for order, row in enumerate(result.performance.orders, 1):
        history = absent.items("/history", order=order)
        assert max(tech(day["weights"]) for day in history) == pytest.approx(0.3, abs=1e-11)
        assert min(day["weights"]["TLT"] for day in history) > 0.25 - 1e-11
        assert_close(history[-1]["log_wealth"], row.log_wealth)


def test_a_group_binds_an_asset_from_the_close_at_which_it_joins(absent):
    settings = {"assets": ASSETS, "strategy": "ucrp", "limits": {"groups": GROUPS}}
    created = ok(absent.request("PUT", json=settings), 201)
    assert (codes(created), "NVDA" in created["warnings"][0]["detail"]) == (["not_in_portfolio"], True)
    assert created["limits"]["groups"]["tech"] == {"assets": ["AAPL", "MSFT", "NVDA"], "min": 0, "max": 0.3}
    ok(absent.request("PUT", json=settings))
    refused(absent.request("PUT", json=settings | {"limits": {"groups": {"bonds": GROUPS["bonds"]}}}), "conflict")
    assert_close(list(ok(absent.get())["weights"].values()), [0.15, 0.15, 0.25, 0.225, 0.225])
    weights = ok(absent.post(1, relatives=EVEN, add=["nvda"]), 201)["weights"]
    assert_close(list(weights.values()), [0.1, 0.1, 0.25, 0.225, 0.225, 0.1])
    refused(absent.post(2, relatives=EVEN | {"NVDA": 1}, remove=["TLT"]), "invalid_request", "The group bonds")


def test_a_new_alias_that_a_group_names_binds_from_then_on(absent):
    absent.create(assets=ASSETS, strategy="ucrp", limits={"groups": {"drinks": {"assets": ["COKE"], "max": 0.04}}})
    for number in (1, 2):
        ok(absent.post(number, relatives=EVEN), 201)
    ok(absent.request("PATCH", json={"aliases": {"COKE": "KO"}}))
    ok(absent.correct(1, relatives=EVEN | {"XOM": 1.01}))
    assert_close([day["weights"]["KO"] for day in absent.items("/history")], [0.2, 0.04])


def test_a_copy_keeps_the_groups(absent, api):
    absent.create(assets=ASSETS, strategy="ucrp", limits={"groups": GROUPS})
    ok(absent.post(1, relatives=EVEN), 201)
    ok(api.put(f"{absent.path}-copy", json={"copy_from": absent.name, "assets": ["MSFT", "TLT", "KO"]}), 201)
    assert_close(list(ok(api.get(f"{absent.path}-copy/weights"))["weights"].values()), [0.3, 0.35, 0.35])


def test_an_asset_that_a_copy_calls_by_its_alias_stays_in_its_group(absent, api):
    absent.create(assets=ASSETS, aliases={"MSFT.O": "MSFT"}, strategy="ucrp", limits={"groups": GROUPS})
    ok(absent.post(1, relatives=EVEN), 201)
    ok(api.put(f"{absent.path}-copy", json={"copy_from": absent.name, "assets": ["MSFT.O", "TLT", "KO"]}), 201)
    assert_close(ok(api.get(f"{absent.path}-copy/weights"))["weights"]["MSFT.O"], 0.3)


def test_a_group_whose_assets_begin_late_gets_its_min_once_they_do(absent):
    closes = CLOSES[ASSETS].copy()
    closes.loc[:"2023-02-01", "TLT"] = np.nan
    limits = json.dumps({"groups": GROUPS})
    assert "limits_not_met" in codes(ok(absent.backfill(closes.to_csv(), "prices", create=True, limits=limits)))
    history = absent.items("/history")
    assert_close([tech(history[0]["weights"]), history[-1]["weights"]["TLT"]], [0.3, 0.25])


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"groups": {"all": {"assets": ASSETS, "max": 0.9}}}, "may have only 0.9"),
        ({"groups": {"a": {"assets": ["KO"], "min": 0.6}, "b": {"assets": ["TLT"], "min": 0.6}}}, "must have 1.2"),
        ({"max": 0.22, "groups": GROUPS}, "The group bonds has 0.25 to 1, but under the limits its 1 asset"),
        ({"min": 0.16, "groups": GROUPS}, "The group tech has 0 to 0.3"),
        ({"groups": {"gold": {"assets": ["GLD"], "min": 0.1}}}, "its 0 assets"),
        ({"groups": GROUPS | {"phones": {"assets": ["AAPL"]}}}, "named once in all groups"),
        ({"groups": {"a": {"assets": ["KO"], "min": 0.6, "max": 0.5}}}, "for the group a they are 0.6 and 0.5"),
        ({"groups": {"a": {"assets": []}}}, "at least 1"),
    ],
)
def test_groups_that_no_weights_can_meet_are_refused(absent, limits, words):
    refused(absent.request("PUT", json={"assets": ASSETS, "limits": limits}), "invalid_request", words)
    refused(absent.create(assets=ASSETS).request("PATCH", json={"limits": limits}), "invalid_request", words)


@pytest.mark.parametrize(
    ("account", "weights", "beyond"),
    [
        ({"exclude": ["KO"]}, [0.15, 0.15, 0.7 * 10 / 19, 0, 0.7 * 9 / 19], None),
        ({"frozen": ["AAPL"], "holdings": {"AAPL": 250}, "cash": 750}, [0.25, 0.05, 0.25, 0.225, 0.225], None),
        ({"frozen": ["AAPL"], "holdings": {"AAPL": 400}, "cash": 600}, [0.4, 0, 0.25, 0.175, 0.175], "tech at 40.00%"),
        ({"exclude": ["TLT", "KO", "XOM"]}, [0.15, 0.15, 0, 0, 0], "bonds at 0.00%"),
    ],
)
def test_groups_hold_in_trades_after_frozen_and_exclude(absent, account, weights, beyond):
    absent.create(assets=ASSETS, strategy="ucrp", limits={"groups": GROUPS})
    request = {"holdings": {}, "cash": 1000, "prices": EVEN, "lot": 0.0001} | account
    plan = ok(absent.request("POST", "/trades", json=request))
    assert_close(list(plan["weights_after"].values()), weights, 1e-6)
    assert codes(plan) == ["limits_not_met"] * bool(beyond)
    assert not beyond or f"the group {beyond}" in plan["warnings"][0]["detail"]
