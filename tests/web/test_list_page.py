"""The list of portfolios."""

import re
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.remote import Remote, day, ok
from tests.web.pages import add_days, card, press, slow


def test_a_stale_portfolio_is_marked(page, server, name):
    for suffix, days in [("fresh", 2.5), ("old", 6.5)]:
        date = (datetime.now(UTC) - timedelta(days)).isoformat()
        ok(Remote(server, f"{name}-{suffix}").create().post(date=date, prices=[10, 20]), 201)
    Remote(server, f"{name}-empty").create()
    page.goto(f"{server.url}/#/?q={name}")
    latest = page.get_by_role("row", name=name).locator("td:last-child")
    expect(latest).to_have_text(["No prices yet", re.compile("UTC$"), re.compile("UTCStale: 6 days old$")])
    expect(card(page, "Needs attention").get_by_role("link")).to_have_text([f"{name}-old"])


def test_every_page_of_the_list_is_read_and_can_be_filtered(page, server, name):
    template = ok(Remote(server, name).create().get(""))
    pages = {"": ("a", f"{server.url}/v1/portfolios?cursor=a9"), "cursor=a9": ("b", None)}

    def answer(route):
        letter, following = pages[route.request.url.partition("?")[2]]
        route.fulfill(json={"items": [template | {"name": f"{letter}{n}"} for n in range(10)], "next": following})

    page.route(lambda url: "/v1/portfolios?" in url, answer)
    page.goto(f"{server.url}/#/")
    expect(card(page, "Portfolios").get_by_role("rowheader")).to_have_count(20)
    page.get_by_label("Filter by name").fill("7")
    expect(card(page, "Portfolios").get_by_role("rowheader").get_by_role("link")).to_have_text(["a7", "b7"])


def test_the_list_has_each_strategy_and_its_wealth_and_sorts(page, server, name):
    add_days(Remote(server, f"{name}-a").create(strategy="ucrp"), [[2, 2], [1.5, 1.5]], dated=False)
    add_days(Remote(server, f"{name}-b").create(strategy="eg(eta=0.5)", live_from=day(1)), [[2, 2], [1.25, 1.25]])
    Remote(server, f"{name}-c").create()
    page.goto(f"{server.url}/#/?q={name}")
    rows, links = page.get_by_role("row", name=name), card(page, "Portfolios").get_by_role("link", name=name)
    expect(rows.nth(0)).to_contain_text(re.compile(r"Equal weights223\.000whole historyUndatedLast write .* UTC$"))
    expect(rows.nth(1)).to_contain_text(f"Exponentiated gradient (eta=0.5)221.250since {day(1)}")
    for sequence in ("abc", "bac"):
        press(page, "Wealth")
        expect(links).to_have_text([f"{name}-{letter}" for letter in sequence])
    expect(page.get_by_role("columnheader", name="Wealth")).to_have_attribute("aria-sort", "ascending")


@pytest.mark.parametrize("way", [slow("refresh"), slow("reload"), "back"])
def test_the_list_keeps_its_filter_sorting_scroll_and_focus(page, server, name, way):
    portfolios = [Remote(server, f"{name}-{number}").create(strategy="ucrp") for number in range(20)]
    Remote(server, f"other{name[4:]}").create()
    page.goto(f"{server.url}/#/")
    page.get_by_label("Filter by name").fill(name)
    press(card(page, "Portfolios"), "Name")
    link = card(page, "Portfolios").get_by_role("link", name=f"{name}-3", exact=True)
    link.focus()
    scroll = page.evaluate("scrollY")
    assert scroll > 0

    ok(portfolios[3].post(1, relatives=[1, 1]), 201)
    if way == "refresh":
        page.clock.fast_forward(10_000)
    elif way == "reload":
        page.reload()
    else:
        link.press("Enter")
        expect(page).to_have_title(f"{name}-3 · houp")
        page.go_back()
    expect(page.get_by_role("row").filter(has=page.get_by_role("link", name=f"{name}-3", exact=True))).to_contain_text(
        day(1)
    )
    expect(link).to_be_focused()
    expect(page.get_by_role("rowheader").get_by_role("link")).to_have_text([each.name for each in portfolios[::-1]])
    assert page.evaluate("scrollY") == pytest.approx(scroll, abs=200)  # the changed portfolio needs attention


def test_an_empty_server_invites_files(page, server):
    page.route(lambda url: "/v1/portfolios?" in url, lambda route: route.fulfill(json={"items": [], "next": None}))
    page.goto(f"{server.url}/#/")
    page.get_by_role("link", name="Start from price files").press("Enter")
    expect(page.get_by_role("heading", name="New portfolio")).to_be_focused()
