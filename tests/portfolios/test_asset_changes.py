"""Assets that join and leave, with a day or at a stored one."""

import csv
import io

import pytest
import sqlalchemy as sa

from houp.portfolios import Portfolios
from houp.schemas import AssetChange, Observation, Patch, Settings
from houp.store._tables import observations, results
from houp_engine import Engine
from tests.remote import SMALL, codes, day, ok, refused


@pytest.fixture
def trio(absent):
    """AAA, BBB and CCC, with closes on days 0 and 1."""
    absent.create(assets=["AAA", "BBB", "CCC"])
    ok(absent.post(0, prices=[10, 20, 30]), 201)
    ok(absent.post(1, prices=[11, 20, 27]), 201)
    return absent


def swap(portfolio, **body):
    return portfolio.request("POST", "/assets", json=body)


def test_a_day_can_bring_a_change_and_each_step_names_its_own_assets(trio):
    earlier = trio.items("/history")
    answer = ok(trio.post(2, prices={"AAA": 11, "BBB": 25, "CCC": 27, "NEW": 50}, add=["NEW"], remove=["bbb"]), 201)
    assert list(answer["weights"]) == ok(trio.get(""))["assets"] == ["AAA", "CCC", "NEW"]
    assert answer["turnover"] > 0.6
    ok(trio.post(3, prices={"AAA": 11, "CCC": 27, "NEW": 55, "BBB": 0}), 201)

    assert trio.items("/history")[:1] == earlier
    assert list(ok(trio.get(at=1))["weights"]) == ["AAA", "BBB", "CCC"]
    assert [{name: one[name] for name in list(one)[:5]} for one in trio.items("/observations")[1:]] == [
        {"step": 2, "date": day(2), "relatives": {"AAA": 1, "BBB": 1.25, "CCC": 1}, "add": ["NEW"], "remove": ["BBB"]},
        {"step": 3, "date": day(3), "relatives": {"AAA": 1, "CCC": 1, "NEW": 1.1}, "add": [], "remove": []},
    ]
    start, change = {"step": 0, "date": day(0)}, {"step": 2, "date": day(2)}
    assert [(spell["asset"], spell["joined"], spell["left"]) for spell in trio.items("/assets")] == [
        ("AAA", start, None),
        ("BBB", start, change),
        ("CCC", start, None),
        ("NEW", change, None),
    ]
    assert trio.get("/observations", format="csv", from_=2).text.splitlines() == [
        "step,date,AAA,BBB,CCC,NEW,add,remove,untraded,close:AAA,close:BBB,close:CCC,close:NEW",
        f'2,{day(2)},1.0,1.25,1.0,,"[""NEW""]","[""BBB""]",,11.0,25.0,27.0,50.0',
        f"3,{day(3)},1.0,,1.0,1.1,,,,11.0,,27.0,55.0",
    ]
    rows = list(csv.DictReader(io.StringIO(trio.get("/history", format="csv").text)))
    assert [(row["BBB"] == "", row["NEW"] == "") for row in rows] == [(False, True), (True, False), (True, False)]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"remove": ["AAA", "BBB"]}, ["2 to 1,000", "1 asset (CCC)"]),
        ({"add": ["NEW"]}, ["needs its close", "NEW"]),
        ({"remove": ["XYZ"]}, ["XYZ", "spelling"]),
        ({"add": ["AAA"], "remove": ["aaa"]}, ["both name AAA"]),
        ({"add": ["NEW", "new"]}, ["once"]),
    ],
)
def test_what_cannot_be_is_refused_whole(trio, body, words):
    before = ok(trio.get(""))
    refused(trio.post(2, prices={"AAA": 11, "BBB": 20, "CCC": 27}, **body), "invalid_request", *words)
    refused(swap(trio, **body), "invalid_request", *words)
    assert ok(trio.get("")) == before


def test_the_cash_asset_cannot_leave_and_samples_must_suffice(absent):
    absent.create(assets=["AAA", "BBB", "USD"], cash_asset="USD")
    refused(swap(absent, remove=["usd"]), "invalid_request", "cash asset", "USD")
    refused(
        swap(absent, add=[f"A{number}" for number in range(80)]),
        "invalid_request",
        "83 assets",
        "`samples`",
        "`copy_from`",
    )


def test_an_asset_that_is_worth_nothing_leaves_with_the_least_relative(trio):
    closes = {"AAA": 11, "BBB": 0, "CCC": 27}
    refused(trio.post(2, prices=closes, force=True), "invalid_request", "prices.BBB", "`remove`")
    refused(trio.post(2, prices=closes, remove=["BBB"]), "invalid_request", "force")
    before = ok(trio.get())
    after = ok(trio.post(2, prices=closes, remove=["BBB"], force=True), 201)
    assert after["wealth"] == pytest.approx(before["wealth"] * (1 - before["weights"]["BBB"]))
    assert trio.items("/observations")[-1]["relatives"]["BBB"] == 1e-30
    assert "large_move" not in codes(after)
    ok(trio.post(2, prices=closes, remove=["BBB"], force=True))


def test_once_assets_change_values_come_by_name(trio):
    refused(trio.post(2, relatives=[1, 1, 1], remove=["BBB"]), "invalid_request", "by name")
    ok(swap(trio, add=["NEW"], remove=["BBB"], prices={"NEW": 5}))
    refused(trio.post(2, relatives=[1, 1, 1]), "invalid_request", "by name")
    ticker = {"AAA": 11, "CCC": 27, "NEW": 5, "OTHER": 0}
    refused(trio.post(2, prices=ticker), "invalid_request", "OTHER", "ignore_unknown")
    refused(trio.post(2, prices={"AAA": 11, "CCC": 27}, ignore_unknown=True), "invalid_request", "lacks NEW")
    ok(trio.post(2, prices=ticker, ignore_unknown=True), 201)


def test_a_day_stays_safe_to_repeat_and_to_correct_after_its_assets_changed(trio):
    changed = ok(swap(trio, add=["NEW"], prices={"NEW": 5}))
    closes = {"AAA": 11, "BBB": 20, "CCC": 27}
    assert ok(trio.post(1, prices=closes)) == changed
    refused(trio.post(1, prices=closes, add=[]), "conflict", "NEW")
    refused(trio.post(1, prices=closes | {"NEW": 6}, add=["NEW"]), "conflict", "NEW")
    refused(swap(trio, add=["NEW"], prices={"NEW": 6}), "conflict", "correct that day")
    assert trio.items("/corrections")[0]["after"]["add"] == ["NEW"]

    assert "NEW" in ok(trio.correct(day(1), prices=closes | {"AAA": 12}))["weights"]
    ok(trio.post(2, prices=closes | {"NEW": 6}), 201)
    ok(trio.correct(day(1), prices=closes | {"NEW": 4}, force=True))
    assert trio.items("/observations")[-1]["relatives"] == pytest.approx({"AAA": 1, "BBB": 1, "CCC": 1, "NEW": 1.5})
    assert "NEW" not in ok(trio.correct(day(1), prices=closes, add=[]))["weights"]


def test_an_asset_cannot_join_at_a_day_that_has_later_ones(trio):
    ok(trio.post(2, prices={"AAA": 11, "BBB": 20, "CCC": 27}), 201)
    refused(swap(trio, add=["NEW"], prices={"NEW": 5}, at=day(1)), "invalid_request", "later ones", "NEW")
    refused(swap(trio, remove=["AAA"], at=day(9)), "not_found")
    assert list(ok(swap(trio, remove=["BBB"], at=1))["weights"]) == ["AAA", "CCC"]
    refused(swap(trio, add=["BBB"], at=1), "invalid_request", "later ones")


def test_removing_a_day_moves_its_changes_to_the_day_before(trio):
    ok(trio.post(2, prices={"AAA": 11, "BBB": 25, "CCC": 27, "NEW": 50}, add=["NEW"], remove=["BBB"]), 201)
    answer = ok(trio.remove(day(2), force=True))
    assert (answer["step"], list(answer["weights"])) == (1, ["AAA", "CCC", "NEW"])
    assert codes(answer) == ["assets_changed", "last_move_dropped"]


def test_an_empty_portfolio_and_its_first_prices_can_change_what_it_starts_with(portfolio):
    assert ok(swap(portfolio, add=["CCC"]))["weights"] == pytest.approx(dict.fromkeys(["AAA", "BBB", "CCC"], 1 / 3))
    answer = ok(portfolio.post(0, prices={"AAA": 1, "CCC": 2}, remove=["BBB"]), 201)
    assert (answer["weights"], answer["turnover"]) == ({"AAA": 0.5, "CCC": 0.5}, 0)
    assert ok(portfolio.post(1, prices={"AAA": 1.2, "CCC": 2}), 201)["wealth"] == pytest.approx(1.1)


def test_a_change_needs_no_replay_and_a_step_is_as_wide_as_its_assets(opened, monkeypatch):
    portfolios = Portfolios(opened)
    portfolios.create("index", Settings(**SMALL))
    for step in range(200):
        held = portfolios.view("index").portfolio().assets
        change = {"add": [f"N{step}"], "remove": held[:1]} if step % 4 == 0 else {}
        portfolios.append("index", Observation(relatives=dict.fromkeys(held, 1.01), **change), None)
    with opened.reading() as connection:
        assert set(connection.scalars(sa.select(sa.func.length(observations.c.relatives)))) == {2 * 8}
        assert set(connection.scalars(sa.select(sa.func.length(results.c.figures)))) == {3 * (6 + 2) * 8}

    computed, update = [], Engine.update
    monkeypatch.setattr(Engine, "update", lambda own, *days: computed.append(len(days[0])) or update(own, *days))
    Portfolios(opened).change_assets("index", AssetChange(add=["ONE"]), None)
    assert sum(computed) <= 65
    computed.clear()
    Portfolios(opened).change_assets("index", AssetChange(add=["TWO"]), None)
    Portfolios(opened).patch("index", Patch(limits={"max": 0.3}))
    assert computed == [1, 1]
