"""Changing, copying and deleting a portfolio."""

import pytest
from playwright.sync_api import expect

from tests.remote import Remote, day, ok
from tests.web.pages import add_prices, card, enter, expect_weights, notices, press, problem_beside, slow, visit


def test_only_the_edited_settings_are_changed(page, absent, refusals):
    portfolio = absent.create(limits={"assets": {"AAA": {"min": 0.07}}}, aliases={"A2": "AAA"})
    add_prices(portfolio)
    visit(page, portfolio, "/settings")
    press(page, "Change the settings")
    ok(portfolio.request("PATCH", json={"max_move": 5}))
    page.get_by_text("Feed and names").click()
    enter(page, {"Fee": "0.07"})
    press(page, "Save")
    expect(problem_beside(page, "Fee")).to_contain_text("Write 0.07% or 7%")
    enter(page, {"Fee": "0,07%", "Most of each asset": "10%", "Stale after, in hours": "1.5"})
    enter(page, {"Live from": day(2).replace("-", "")})
    press(page, "Save")
    expect(page.get_by_role("group", name="Limits").get_by_role("alert")).to_be_visible()
    enter(page, {"Most of each asset": "60%"})
    page.keyboard.press("Enter")

    expect(card(page, "Settings")).to_contain_text("Fee0.07%LimitsEach asset: at most 60%AAA: at least 7%")
    now = ok(portfolio.get(""))
    assert (now["fee"], now["live_from"], now["stale_after"], now["max_move"]) == (0.0007, day(2), 5400, 5)
    assert now["aliases"] == {"A2": "AAA"}
    expect(page.get_by_role("button", name="Change the settings")).to_be_focused()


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
def test_a_copy_keeps_the_settings_but_for_the_live_record(page, absent, refusals, strategy):
    portfolio = absent.create(strategy=strategy, fee=0.001, limits={"max": 0.7}, aliases={"A2": "AAA"}, live_from=1)
    add_prices(portfolio)
    visit(page, portfolio, "/settings")
    press(page, "Copy")
    enter(page, {"Name": portfolio.name})
    press(page, "Make the copy")
    expect(problem_beside(page, "Name")).to_contain_text("exists already")
    enter(page, {"Name": f"{portfolio.name}-2"})
    press(page, "Make the copy")
    expect(page).to_have_title(f"{portfolio.name}-2 · houp")
    source, copy = ok(portfolio.get("")), ok(Remote(portfolio.server, f"{portfolio.name}-2").get(""))
    differing = {field for field in source if source[field] != copy[field]}
    assert differing - {"revision"} == {"name", "changed_at", "live_from", "live"}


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
    expect(page).to_have_title("Portfolios · houp")
    assert portfolio.get().status_code == 404
