"""Changing, copying and deleting a portfolio."""

import pytest
from playwright.sync_api import expect

from tests.remote import Remote, day, ok
from tests.web.pages import (
    add_prices,
    card,
    enter,
    expect_weights,
    notices,
    press,
    problem_beside,
    remedies,
    row_of,
    slow,
    visit,
)


def test_only_the_edited_settings_are_changed(page, absent, refusals):
    portfolio = absent.create(limits={"assets": {"AAA": {"min": 0.07}}}, aliases={"A2": "AAA"})
    add_prices(portfolio)
    visit(page, portfolio, "/settings")
    press(page, "Change the settings")
    ok(portfolio.request("PATCH", json={"max_move": 5}))
    page.get_by_text("Feed and names").click()
    enter(page, {"Fee": "0.07"})
    press(page, "Save")
    expect(remedies(problem_beside(page, "Fee"))).to_have_text(["Make it 0.07%", "Make it 7%"])
    enter(page, {"Fee": "0,07%", "Most of each asset": "10%", "Stale after, in hours": "1.5"})
    enter(page, {"Live from": day(2).replace("-", "")})
    press(page, "Save")
    expect(page.get_by_role("group", name="Limits").get_by_role("alert")).to_be_visible()
    press(page, "Add limits for a group")
    enter(row_of(page, "Group"), {"Group": "tech", "Its assets": "bbb, LATER", "Most": "55%"})
    enter(page, {"Most of each asset": "60%"})
    page.keyboard.press("Enter")

    expect(card(page, "Settings")).to_contain_text("Fee0.07%LimitsEach asset: at most 60%AAA: at least 7%")
    expect(card(page, "Settings")).to_contain_text("tech (BBB, LATER): at most 55%")
    now = ok(portfolio.get(""))
    assert (now["fee"], now["live_from"], now["stale_after"], now["max_move"]) == (0.0007, day(2), 5400, 5)
    assert now["aliases"] == {"A2": "AAA"}
    expect(page.get_by_role("button", name="Change the settings")).to_be_focused()


@pytest.mark.parametrize(("remedy", "stored"), [("Name the step", 2020), ("Name the year", "2020-01-01")])
def test_a_number_that_may_be_a_year_is_asked_about(page, portfolio, refusals, remedy, stored):
    add_prices(portfolio)
    visit(page, portfolio, "/settings")
    press(page, "Change the settings")
    enter(page, {"Live from": "2020", "Fee": "5%"})
    press(page, "Save")
    press(problem_beside(page, "Live from"), remedy)
    expect(notices(page)).to_contain_text("The settings are saved")
    now = ok(portfolio.get(""))
    assert (now["live_from"], now["fee"]) == (stored, 0.05)


def test_assets_join_and_leave(page, portfolio, refusals):
    add_prices(portfolio)
    visit(page, portfolio, "/settings")
    press(page, "Change the assets")
    dialog = page.get_by_role("dialog")
    enter(dialog, {"Name": "aaa"})
    press(dialog, "Change the assets")
    expect(dialog.get_by_role("alert")).to_contain_text("aaa is held already")
    enter(dialog, {"Name": "NEW"})
    dialog.get_by_label("BBB").check()
    press(dialog, "Change the assets")
    expect(dialog.get_by_role("alert")).to_contain_text("needs its close")
    enter(dialog, {"Close": "9.5"})
    press(dialog, "Change the assets")
    expect(card(page, "Assets").get_by_role("listitem")).to_have_text(["AAA", "NEW"])
    assert ok(portfolio.get(f"/observations/{day(4)}"))["prices"]["NEW"] == 9.5


@pytest.mark.slow
def test_a_joiners_close_is_not_taken_for_that_of_a_later_day(page, portfolio, refusals):
    add_prices(portfolio)
    visit(page, portfolio, "/settings")
    press(page, "Change the assets")
    enter(page, {"Name": "NEW", "Close": "9.5"})
    ok(portfolio.post(5, prices=[171, 31]), 201)
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text("NEW")
    assert ok(portfolio.get(""))["assets"] == ["AAA", "BBB"]


@pytest.mark.parametrize(
    "strategy", ["up(samples=256, alpha=2)", slow("blend(ucrp, eg(eta=0.5))"), slow("cwmr(variant=stdev)")]
)
def test_a_copy_keeps_the_settings(page, absent, refusals, strategy):
    portfolio = absent.create(strategy=strategy, fee=0.001, limits={"max": 0.7}, aliases={"A2": "AAA"}, live_from=1)
    add_prices(portfolio)
    visit(page, portfolio, "/settings")
    press(page, "Copy")
    enter(page, {"Name": portfolio.name})
    press(page, "Make the copy")
    expect(problem_beside(page, "Name")).to_contain_text("exists already")
    enter(page, {"Name": f"{portfolio.name}-2"})
    with page.expect_request(lambda request: request.method == "PUT") as sent:
        press(page, "Make the copy")
    assert sent.value.post_data_json == {"copy_from": portfolio.name}
    expect(page).to_have_title(f"{portfolio.name}-2 · houp")
    source, copy = ok(portfolio.get("")), ok(Remote(portfolio.server, f"{portfolio.name}-2").get(""))
    differing = {field for field in source if source[field] != copy[field]}
    assert differing - {"revision"} == {"name", "changed_at"}


def test_a_setting_that_is_emptied_is_not_copied(page, absent):
    portfolio = absent.create(fee="5%", limits={"max": 0.7}, cash_asset="BBB", live_from=1, max_move=5)
    add_prices(portfolio)
    visit(page, portfolio, "/settings")
    press(page, "Copy")
    expect(page.get_by_label("Live from")).to_have_value("step:1")
    enter(page, dict.fromkeys(["Fee", "Cash asset", "Most of each asset", "Highest order", "Live from"], ""))
    press(page, "Make the copy")
    expect(page).to_have_title(f"{portfolio.name}-copy · houp")
    copy = ok(Remote(portfolio.server, f"{portfolio.name}-copy").get(""))
    expected = {"fee": 0, "cash_asset": None, "limits": None, "max_order": 10, "live_from": None, "max_move": 5}
    assert {field: copy[field] for field in expected} == expected


@pytest.mark.slow
def test_a_copy_of_some_assets_keeps_their_starting_weights(page, absent):
    prior = {"A, Inc": 6, "BBB": 2, "CCC": 2}
    visit(page, absent.create(assets=list(prior), prior=prior), "/settings")
    expect(card(page, "Settings")).to_contain_text("A, Inc: 60.00%")
    press(page, "Copy")
    page.get_by_role("checkbox", name="CCC").uncheck()
    press(page, "Make the copy")
    expect_weights(page, {"weights": {"A, Inc": 0.75, "BBB": 0.25}})


def test_deleting_needs_the_name(page, portfolio, refusals):
    visit(page, portfolio, "/settings")
    press(page, "Delete")
    press(page, "Delete for good")
    expect(problem_beside(page, "Type its name")).to_contain_text(portfolio.name)
    ok(portfolio.get())
    page.keyboard.press("Escape")
    expect(page.get_by_role("dialog")).to_have_count(0)

    press(page, "Delete")
    page.keyboard.type(f"{portfolio.name}\n")
    expect(notices(page)).to_contain_text("is deleted")
    expect(page).to_have_title("Home · houp")
    assert portfolio.get().status_code == 404
