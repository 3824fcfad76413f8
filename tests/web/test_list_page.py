"""The list of portfolios."""

import re
from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect

from tests.remote import Remote, ok


def test_a_stale_portfolio_is_marked(page, server, name):
    for suffix, days in [("fresh", 2.5), ("old", 6.5)]:
        date = (datetime.now(UTC) - timedelta(days)).isoformat()
        ok(Remote(server, f"{name}-{suffix}").create().post(date=date, prices=[10, 20]), 201)
    Remote(server, f"{name}-empty").create()
    page.goto(f"{server.url}/#/")
    latest = page.get_by_role("row", name=name).locator("td:last-child")
    expect(latest).to_have_text(["No prices yet", re.compile("UTC$"), re.compile("UTCStale: 6 days old$")])


def test_every_page_of_the_list_is_read_and_can_be_filtered(page, server, name):
    template = ok(Remote(server, name).create().get(""))
    pages = {"": ("a", "more"), "cursor=a9": ("b", None)}

    def answer(route):
        letter, following = pages[route.request.url.partition("?")[2]]
        route.fulfill(json={"items": [template | {"name": f"{letter}{n}"} for n in range(10)], "next": following})

    page.route(lambda url: "/v1/portfolios?" in url, answer)
    page.goto(f"{server.url}/#/")
    expect(page.get_by_role("rowheader")).to_have_count(20)
    page.get_by_label("Filter by name").fill("7")
    expect(page.get_by_role("rowheader")).to_have_text(["a7", "b7"])


def test_an_empty_server_invites_files(page, server):
    page.route(lambda url: "/v1/portfolios?" in url, lambda route: route.fulfill(json={"items": [], "next": None}))
    page.goto(f"{server.url}/#/")
    page.get_by_role("link", name="Start from price files").press("Enter")
    expect(page.get_by_role("heading", name="New portfolio")).to_be_focused()
