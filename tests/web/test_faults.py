"""Behind a proxy that hangs or fails one request, no old figure passes for current and no write is left in doubt."""

import pytest
from playwright.sync_api import expect

from tests.remote import day, ok, random_relatives, table
from tests.web.pages import (
    PRICES,
    add_days,
    add_prices,
    card,
    choose_files,
    enter,
    expect_state,
    expect_weights,
    notices,
    press,
    slow,
    start_new,
    visit,
)

# Each read that follows a post, and a card that waits for it.
READS = {
    "portfolio": (r"GET /v1/portfolios/[\w-]+\?", "Hold now"),
    "weights": (r"GET .*/weights\?order", "Hold now"),
    "curves": ("GET .*/curves", "Wealth"),
    "history": ("GET .*/history", "History"),
}
EACH_READ = [read if read == "weights" else slow(read) for read in READS]
POLL = r"GET .*/weights\?wait"
STORING = "POST .*/backfill(?!.*dry_run)"
CARDS = ["Record", "Hold now", "Wealth", "Performance", "Lead over order 1", "History"]


@pytest.fixture
def watched(page, proxy, portfolio):
    add_days(portfolio, random_relatives(3))
    with page.expect_request(lambda request: "if-none-match" in request.headers and "/weights" in request.url):
        visit(page, portfolio, through=proxy)
    for title in CARDS:
        expect_state(page, title, "current")
    return portfolio


def post(portfolio, number=4):
    return ok(portfolio.post(number, relatives=[1.3, 0.8]), 201)


def expect_caught_up(page, allocation):
    expect_weights(page, allocation)
    for title in CARDS:
        expect_state(page, title, "current")
    for title in ("Wealth", "History"):
        expect(card(page, title)).to_contain_text(allocation["as_of"])
    expect(page.get_by_role("status")).to_have_text("Connected")
    expect(page.get_by_role("alert")).to_have_count(0)


@pytest.mark.parametrize("read", EACH_READ)
def test_a_read_that_fails_is_marked_and_tried_again(page, proxy, watched, read):
    pattern, title = READS[read]
    proxy.fail(pattern)
    retry = proxy.hold(pattern)
    allocation = post(watched)
    expect(card(page, title)).to_contain_text("Out of date")
    expect(page.get_by_role("alert").first).to_contain_text("502")
    retry.released.set()
    expect_caught_up(page, allocation)


@pytest.mark.parametrize("read", EACH_READ)
def test_a_read_that_hangs_is_marked_and_given_up(page, proxy, watched, read):
    pattern, title = READS[read]
    hanging = proxy.hold(pattern)
    allocation = post(watched)
    hanging.wait()
    expect(card(page, title).get_by_text("Updating…")).to_have_css("opacity", "1")
    page.clock.fast_forward(21_000)
    expect_caught_up(page, allocation)


def test_a_poll_that_hangs_is_given_up(page, proxy, watched):
    hanging, retry = proxy.hold(POLL), proxy.hold(POLL)
    expect_weights(page, post(watched))
    hanging.wait()
    allocation = post(watched, 5)
    page.clock.fast_forward(16_000)
    expect(page.get_by_role("status")).to_have_text("Reconnecting…")
    expect(card(page, "Hold now")).to_contain_text("Out of date")
    retry.released.set()
    expect_caught_up(page, allocation)


@pytest.mark.slow
def test_a_list_that_hangs_is_marked_and_read_again(page, proxy, portfolio):
    page.goto(f"{proxy.url}/#/?q={portfolio.name}")
    row = page.get_by_role("row", name=portfolio.name)
    expect(row).to_contain_text("No prices yet")
    hanging = proxy.hold(r"GET /v1/portfolios\?")
    post(portfolio)
    page.clock.fast_forward(10_000)
    hanging.wait()
    page.clock.fast_forward(10_000)
    expect(page.get_by_role("alert")).to_contain_text("may be out of date")
    page.clock.fast_forward(10_000)
    expect(row).to_contain_text(day(4))
    expect(page.get_by_role("alert")).to_have_count(0)


@pytest.mark.slow
def test_trades_are_marked_when_the_page_may_have_missed_a_day(page, proxy, portfolio):
    add_prices(portfolio)
    ok(portfolio.request("PATCH", json={"stale_after": 1e10}))
    proxy.hold(POLL).released.set()  # the first one passes
    hanging = proxy.hold(POLL)
    visit(page, portfolio, "/trades", proxy)
    expect(page.get_by_label("Price of BBB")).to_have_attribute("placeholder", "30")
    enter(page, {"Cash": "1000"})
    press(page, "Show the trades")
    expect_state(page, "Trades", "current")
    hanging.wait()
    page.clock.fast_forward(16_000)
    expect_state(page, "Trades", "outdated")


def create(page, proxy, portfolio):
    start_new(page, proxy)
    choose_files(page, {f"{portfolio.name}.csv": table(PRICES, range(1, 5))})
    press(page, "Create")


@pytest.mark.parametrize("hangs", [False, slow(True)])
def test_after_a_lost_answer_the_page_says_what_was_stored(page, proxy, absent, hangs):
    proxy.lose_answer(STORING, is_held=hangs)
    create(page, proxy, absent)
    expect(notices(page)).to_contain_text(f"Stored 3 new steps in {absent.name}. It has 3 steps, up to {day(4)}.")
    expect_weights(page, ok(absent.get()))


@pytest.mark.slow
def test_files_that_never_arrived_are_said_not_to_be_stored(page, proxy, absent):
    proxy.fail(STORING)
    create(page, proxy, absent)
    expect(page.get_by_role("alert")).to_contain_text("not stored so far")
    assert absent.get().status_code == 404
    press(page, "Try again")
    press(page, "Create")
    expect(card(page, "Hold now")).to_contain_text(day(4))


@pytest.mark.slow
def test_files_that_are_stored_after_the_proxy_gave_up_are_announced(page, proxy, absent):
    proxy.fail(STORING)
    create(page, proxy, absent)
    expect(page.get_by_role("alert")).to_contain_text("not stored so far")
    ok(absent.backfill(table(PRICES, range(1, 5)), "prices", create=True))
    page.clock.fast_forward(3000)
    expect(notices(page)).to_contain_text("The answer was lost, but the files were stored.")


def test_an_upload_under_way_has_no_cancel_and_tells_its_end_on_any_page(page, proxy, absent):
    slow = proxy.hold(STORING)
    create(page, proxy, absent)
    expect(page.get_by_role("status")).to_contain_text("cannot be cancelled")
    expect(page.get_by_role("link", name="Cancel")).to_be_hidden()
    page.get_by_role("link", name="Home").click()
    expect(page).to_have_title("Home · houp")
    slow.released.set()
    expect(notices(page)).to_contain_text(f"Stored 3 new steps in {absent.name}")
    expect(page).to_have_title("Home · houp")


@pytest.mark.slow
def test_a_dialog_that_is_closed_on_its_write_still_tells_of_a_refusal(page, proxy, portfolio):
    slow = proxy.hold("PATCH")
    visit(page, portfolio, "/settings", proxy)
    press(page, "Change the settings")
    enter(page, {"Fee": "70%"})
    press(page, "Save")
    expect(page.get_by_role("button", name="Cancel")).to_have_count(0)
    press(page, "Close")
    slow.released.set()
    expect(notices(page)).to_contain_text("Change the settings: fee")


@pytest.mark.slow
def test_a_copy_whose_answer_is_lost_is_not_called_a_taken_name(page, proxy, portfolio):
    proxy.lose_answer("PUT")
    visit(page, portfolio, "/settings", proxy)
    press(page, "Copy")
    press(page, "Make the copy")
    expect(page).to_have_title(f"{portfolio.name}-copy · houp")
