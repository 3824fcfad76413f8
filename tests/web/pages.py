"""Ways to reach and read the dashboard's pages."""

import pytest
from playwright.sync_api import expect

from tests.remote import ok, table

PRICES = [[100, 50], [120, 45], [150, 40], [170, 30]]
PHONE = {"width": 360, "height": 740}


def slow(case):
    return pytest.param(case, marks=pytest.mark.slow)


def add_days(portfolio, relatives, dated=True):
    ok(portfolio.backfill(table(relatives, range(1, len(relatives) + 1) if dated else None)))


def add_prices(portfolio, prices=PRICES):
    ok(portfolio.backfill(table(prices, range(1, len(prices) + 1)), "prices"))


def visit(page, portfolio, suffix="", through=None):
    page.goto(f"{(through or portfolio.server).url}/#/portfolios/{portfolio.name}{suffix}")


def start_new(page, site):
    page.goto(f"{site.url}/#/new")
    expect(page).to_have_title("New portfolio · houp")


def press(scope, name):
    scope.get_by_role("button", name=name).click()


def enter(scope, values):
    for label, text in values.items():
        scope.get_by_role("textbox", name=label, exact=True).fill(text)


def remedies(scope):
    return scope.locator(".remedies button")


def notices(page):
    return page.get_by_role("log")


def expect_state(page, title, state):
    expect(card(page, title)).to_have_attribute("data-state", state)


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def expect_weights(page, allocation, title="Hold now"):
    largest_first = sorted(allocation["weights"].items(), key=lambda item: -item[1])
    rows = (card(page, title) if title else page).get_by_role("table", name="Weights").get_by_role("row")
    expect(rows).to_have_text([f"{asset}{weight:.2%}" for asset, weight in largest_first])


def row_of(page, label):
    return page.locator(".row").filter(has=page.get_by_label(label, exact=True))


def problem_beside(page, label):
    return page.locator(".field").filter(has=page.get_by_label(label)).get_by_role("alert")


def choose_files(page, files):
    uploads = [{"name": name, "mimeType": "text/csv", "buffer": text.encode()} for name, text in files.items()]
    page.get_by_label("Drop price files here").set_input_files(uploads)
