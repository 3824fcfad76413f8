"""Ways to reach and read the dashboard's pages."""

from playwright.sync_api import expect


def visit(page, portfolio, suffix=""):
    page.goto(f"{portfolio.server.url}/#/portfolios/{portfolio.name}{suffix}")


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def expect_weights(page, allocation, title="Hold now"):
    largest_first = sorted(allocation["weights"].items(), key=lambda item: -item[1])
    rows = card(page, title).get_by_role("row")
    expect(rows).to_have_text([f"{asset}{weight:.2%}" for asset, weight in largest_first])


def problem_beside(page, label):
    return page.locator(".field").filter(has=page.get_by_label(label)).get_by_role("alert")


def choose_files(page, files):
    uploads = [{"name": name, "mimeType": "text/csv", "buffer": text.encode()} for name, text in files.items()]
    page.get_by_label("Drop price files here").set_input_files(uploads)
