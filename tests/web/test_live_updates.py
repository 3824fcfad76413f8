"""An open page follows its portfolio."""

import pytest
from playwright.sync_api import expect

from tests.remote import day, ok
from tests.web.pages import card, expect_state, expect_weights, visit

# Headless Chromium never hides a tab.
SET_HIDDEN = """hidden => {
    Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
    document.dispatchEvent(new Event("visibilitychange"));
}"""


def is_poll(request):
    return "if-none-match" in request.headers and "/weights" in request.url


@pytest.mark.slow
def test_posted_days_appear(page, portfolio):
    visit(page, portfolio)
    expect(page.get_by_text("Charts appear with the first step")).to_be_visible()
    for number, relatives in enumerate([[1.2, 0.9], [0.7, 1.3]], start=1):
        expect_weights(page, ok(portfolio.post(number, relatives=relatives), 201))
        for title in ("Hold now", "Wealth", "History"):
            expect(card(page, title)).to_contain_text(day(number))
        expect(card(page, "Performance")).to_contain_text(f"Over {number} step")


def test_a_hidden_tab_gives_up_its_connection_and_catches_up(page, portfolio):
    with page.expect_request(is_poll):
        visit(page, portfolio)
    with page.expect_event("requestfailed", is_poll):
        page.evaluate(SET_HIDDEN, True)
    expect_state(page, "Hold now", "updating")
    allocation = ok(portfolio.post(1, relatives=[1.2, 0.9]), 201)
    page.evaluate(SET_HIDDEN, False)
    expect_weights(page, allocation)
    expect_state(page, "Hold now", "current")


@pytest.mark.slow
def test_an_open_page_shows_that_its_feed_has_stopped(page, absent):
    portfolio = absent.create(stale_after=8)
    ok(portfolio.post(relatives=[1.2, 0.9]), 201)
    visit(page, portfolio)
    written = ok(portfolio.get(""))["changed_at"][:16].replace("T", " ")
    expect(page.get_by_text(f"last write {written} UTC")).to_be_visible()
    expect(page.get_by_text("Stale", exact=True)).to_be_visible()
    expect(page.get_by_role("status")).to_have_text("Connected")


def test_leaving_the_page_ends_its_poll(page, portfolio):
    with page.expect_request(is_poll):
        visit(page, portfolio)
    with page.expect_event("requestfailed", is_poll):
        page.get_by_role("link", name="Home").click()


@pytest.mark.slow
def test_a_deleted_portfolio_goes_and_its_successor_comes(page, portfolio, refusals):
    visit(page, portfolio, "?order=3")
    expect(card(page, "Hold now")).to_be_visible()
    portfolio.request("DELETE")
    expect(page.get_by_role("alert")).to_have_text(f"There is no portfolio named {portfolio.name}.")
    expect(card(page, "Hold now")).to_be_hidden()

    portfolio.create(assets=["X", "Y"], max_order=2)
    expect_weights(page, ok(portfolio.get()))
    expect(page.get_by_role("alert")).to_have_count(0)
