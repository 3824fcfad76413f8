"""Trades for an account whose cash, assets or limits change."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from houp import Client
from tests.examples.paper import PaperBroker
from tests.remote import Remote, codes, ok, refused

FOUR = ["A", "B", "C", "D"]


@pytest.fixture
def even(sqlite_server, name):
    """Wants a quarter of each of four assets."""
    return Remote(sqlite_server, name).create(assets=FOUR, strategy={"kind": "ucrp"})


def ask(portfolio, holdings, cash=0, **more):
    body = {"holdings": holdings, "prices": dict.fromkeys([*FOUR, *holdings], 1), "cash": cash, "lot": 1}
    return portfolio.request("POST", "/trades", json=body | more)


def quantities(answer):
    return {one["asset"]: one["quantity"] * (1 if one["side"] == "buy" else -1) for one in ok(answer)["trades"]}


def swap(portfolio, **body):
    ok(portfolio.request("POST", "/assets", json=body))


DRIFTED = {"A": 260, "B": 255, "C": 245, "D": 240}


@pytest.mark.parametrize(
    ("cash", "more", "expected"),
    [
        (0, {}, {}),
        (15, {}, {"C": 5, "D": 10}),
        (40, {}, {"B": 5, "C": 15, "D": 20}),
        (-15, {}, {"A": -10, "B": -5}),
        (0, {"cash_buffer": 0.005}, {"A": -5}),
        (0, {"exclude": ["D"], "band": "200%"}, {"D": -240, "A": 73, "B": 78, "C": 89}),
        (-600, {"band": "200%"}, {"A": -160, "B": -155, "C": -145, "D": -140}),
    ],
)
def test_inside_the_band_cash_flows_without_rebalancing(even, cash, more, expected):
    assert quantities(ask(even, DRIFTED, cash, **{"band": 0.05, "within_band": "cash_flow"} | more)) == pytest.approx(
        expected, abs=1
    )
    held = quantities(ask(even, DRIFTED, cash, **{"band": 0.05} | more))
    assert held == (pytest.approx(expected, abs=1) if cash < 0 else {})  # a debt is paid whatever the band


def test_beyond_the_band_it_rebalances_unless_the_band_is_2(even):
    lopsided = {"A": 700, "B": 100, "C": 100, "D": 100}
    assert quantities(ask(even, lopsided, band=0.05, within_band="cash_flow"))["A"] == -450
    assert quantities(ask(even, lopsided, 30, band="200%", within_band="cash_flow")) == dict.fromkeys("BCD", 10)


def test_only_cash_beyond_the_cash_assets_weight_is_spare(absent):
    absent.create(assets=["A", "B", "C", "USD"], cash_asset="USD", strategy={"kind": "ucrp"})
    holdings, flow = (
        {"A": 260, "B": 250, "C": 240},
        {"prices": dict.fromkeys("ABC", 1), "band": "200%", "within_band": "cash_flow"},
    )
    assert quantities(ask(absent, holdings, 100, **flow)) == {}
    assert quantities(ask(absent, holdings, 290, **flow)) == {"B": 10, "C": 20}


def test_a_former_asset_and_what_is_to_be_liquidated_are_sold_whatever_the_band(even):
    swap(even, remove=["D"])
    holdings = DRIFTED | {"X": 9}
    refused(ask(even, holdings), "invalid_request", "X", "liquidate")
    assert quantities(ask(even, holdings, band="200%", liquidate=["X"])) == {"D": -240, "X": -9}
    assert quantities(ask(even, holdings, liquidate=["X"])) == pytest.approx(
        {"D": -240, "X": -9, "A": 76, "B": 81, "C": 91}, abs=1
    )
    for kept in ("ignore", "frozen"):
        answer = ask(even, DRIFTED, band=0.1, **{kept: ["D"]})
        assert (quantities(answer), codes(ok(answer))) == ({}, [])
    unpriced = ask(even, DRIFTED, prices=dict.fromkeys("ABC", 1) | {"D": None})
    assert ("D" in quantities(unpriced), codes(ok(unpriced))) == (False, ["not_sold"])
    refused(ask(even, DRIFTED, liquidate=["A"]), "invalid_request", "exclude")
    refused(ask(even, holdings, liquidate=["X"], ignore=["x"]), "invalid_request", "Choose one")


def test_limits_hold_after_frozen_and_exclude_or_the_answer_warns(sqlite_server, name):
    portfolio = Remote(sqlite_server, name).create(
        assets=FOUR, prior={"A": 4, "B": 3, "C": 2, "D": 1}, limits={"max": 0.4}
    )
    answer = ask(portfolio, {}, 1000, exclude=["B"])
    assert (quantities(answer), codes(ok(answer))) == ({"A": 400, "C": 400, "D": 200}, [])
    answer = ask(portfolio, {"B": 100}, 900, frozen=["B"])
    assert (quantities(answer), codes(ok(answer))) == ({"A": 400, "C": 333, "D": 167}, [])
    answer = ask(portfolio, {}, 1000, exclude=["B", "C"])
    assert (quantities(answer), codes(ok(answer))) == ({"A": 400, "D": 400}, ["limits_not_met"])
    assert "B at 60.00%" in ok(ask(portfolio, {"B": 600}, 400, frozen=["B"]))["warnings"][0]["detail"]


def test_a_change_of_assets_or_limits_within_a_step_gives_new_ids(even):
    def first_id(**more):
        return ok(ask(even, {}, 1000, **more))["trades"][0]["id"]

    relatives = dict.fromkeys(FOUR, 1)
    ids = [
        first_id(observation={"relatives": relatives}),
        first_id(observation={"relatives": relatives, "remove": ["D"]}),
    ]
    ok(even.post(relatives=relatives, remove=["D"]), 201)
    assert first_id() == ids[1]
    for limits in ({"max": 0.5}, None):
        ok(even.request("PATCH", json={"limits": limits}))
        ids.append(first_id())
    swap(even, add=["D"])
    ids.append(first_id())
    ok(even.request("PATCH", json={"max_move": 4, "aliases": {"AA": "A"}}))
    assert first_id() == ids[-1]
    assert len(set(ids)) == 5


@pytest.mark.slow
def test_a_paper_account_ends_a_year_of_changes_at_the_live_wealth(sqlite_server, name, tmp_path):
    random, names = np.random.default_rng(12), [*"ABCDEFGHI", "LATE", "GONE", "BOUGHT", "IPO"]
    drifts = np.array([0.004, *[0] * 12])  # A runs away, so that the cap binds
    closes = pd.DataFrame(
        50 * np.exp(random.normal(drifts, 0.025, (1052, 13)).cumsum(axis=0)),
        pd.bdate_range("2020-01-01", periods=1052),
        names,
    )
    live, listing, buyout, split = 799, 850, 900, 950
    closes.iloc[:300, 9] = closes.iloc[501:, 10] = closes.iloc[buyout + 1 :, 11] = closes.iloc[:listing, 12] = np.nan
    closes.iloc[buyout, 11] *= 1.3
    closes.iloc[: live + 1, :-1].to_csv(tmp_path / "history.csv", index_label="date")

    broker, units, largest = PaperBroker(cash=100_000, lot=1e-6), 100_000, 0
    with Client(sqlite_server.url) as client:
        client.create(name, names[:-1], strategy={"alpha": 0.2}, limits={"max": 0.15}, live_from=closes.index[live])
        assert client.backfill(name, tmp_path / "history.csv", listings="follow").added == live
        for row in range(live, len(closes)):
            if row == split:
                closes["B"] /= 4  # the vendor restates the past too
                broker.positions["B"] *= 4
            today, yesterday = (closes.iloc[at].dropna() for at in (row, row - 1))
            broker.quotes |= today.to_dict()
            changes = {listing: {"add": ["IPO"]}, buyout: {"remove": ["BOUGHT"]}}.get(row, {})
            allocation = client.observe(
                name, date=closes.index[row], prices=today, previous_prices=yesterday, **changes
            )
            if row % 21 == 0:
                units *= 1 + 4000 / broker.value()
                broker.balance += Decimal(4000)
            plan = client.trades(
                name,
                holdings=broker.holdings(),
                prices=broker.prices(),
                cash=broker.cash(),
                lot=broker.lot,
                min_as_of=allocation.as_of,
            )
            for trade in plan.trades:
                broker.place(trade)
            largest = max(largest, *plan.weights_after.values())

    assert (allocation.live.steps, largest) == (252, pytest.approx(0.15, abs=1e-6))
    assert broker.holdings()["BOUGHT"] == 0 < broker.holdings()["IPO"]
    assert broker.value() / units == pytest.approx(allocation.live.wealth, rel=1e-3)
    assert abs(allocation.wealth / allocation.live.wealth - 1) > 0.1
