"""From files to a portfolio."""

import pytest
from playwright.sync_api import expect

from houp.schemas import BackfillOptions, Settings
from tests.remote import day, ok, table
from tests.web.pages import card, choose_files, expect_weights, problem_beside, visit

PRICES = [[100, 50], [120, 45], [150, 40], [170, 30]]

DROP = """files => {
    const dataTransfer = new DataTransfer();
    for (const [name, text] of Object.entries(files)) dataTransfer.items.add(new File([text], name));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


@pytest.fixture
def new(page, server):
    page.goto(f"{server.url}/#/new")
    expect(page).to_have_title("New portfolio · houp")


def test_dropped_files_become_a_portfolio_once_confirmed(page, new, absent):
    closes = {"AAA": [100, 120, 150], "BBB": [None, 45, 40]}
    files = {
        f"{asset}.csv": "Date,Close\n" + "".join(f"{day(n)},{close}\n" for n, close in enumerate(column, 1) if close)
        for asset, column in closes.items()
    }
    page.get_by_label("Name").fill(absent.name)
    page.evaluate(DROP, files)

    parts = [("file", file) for file in files.items()]
    dry_run = ok(absent.request("POST", "/backfill?create=true&dry_run=true", files=parts))
    expect_weights(page, dry_run["allocation"], "Preview")
    expect(card(page, "Preview")).to_contain_text(f"Read aspricesAssets2To add1 stepFirst{day(3)}")
    assert dry_run["warnings"]
    for warning in dry_run["warnings"]:
        expect(card(page, "Preview")).to_contain_text(warning["detail"].replace("`", ""))
    assert absent.get().status_code == 404

    page.get_by_role("button", name="Create").press("Enter")
    expect_weights(page, dry_run["allocation"])
    assert ok(absent.get())["as_of"] == day(3)


def test_an_error_appears_beside_the_option_that_settles_it(page, new, absent, refusals):
    returns = table([[0.01, -0.02], [0.03, 0.01]], [1, 2])
    choose_files(page, {f"{absent.name}.csv": returns})
    refusal = absent.request("POST", "/backfill?create=true", files={"file": (f"{absent.name}.csv", returns)}).json()
    expect(problem_beside(page, "kind")).to_have_text(refusal["detail"].replace("`", ""))
    expect(page.get_by_role("button", name="Create")).to_be_hidden()

    page.get_by_label("kind").select_option("returns")
    page.get_by_role("button", name=f"Create “{absent.name}”").click()
    expect(card(page, "Hold now")).to_be_visible()
    assert ok(absent.get("/observations"))["items"][0]["relatives"] == pytest.approx({"AAA": 1.01, "BBB": 0.98})


def test_a_bad_file_or_name_can_be_mended(page, new, name, refusals):
    choose_files(page, {"notes.txt": "Nothing to see"})
    expect(page.locator("#files-problem")).to_contain_text("notes.txt")
    page.get_by_role("button", name="Remove notes.txt").click()
    choose_files(page, {"prices.csv": table(PRICES, range(1, 5))})
    for wrong in ("BTC/ETH", "two words"):
        page.get_by_label("Name").fill(wrong)
        expect(problem_beside(page, "Name")).to_contain_text(wrong)
    page.get_by_label("Name").fill(name)
    expect(page.get_by_role("button", name=f"Create “{name}”")).to_be_visible()
    expect(page.get_by_role("alert")).to_have_count(0)


def test_a_taken_name_is_never_used_unawares(page, portfolio, new):
    choose_files(page, {f"{portfolio.name}.csv": table(PRICES, range(1, 5))})
    expect(page.get_by_role("button", name=f"Create “{portfolio.name}-2”")).to_be_visible()
    page.get_by_label("Name").fill(portfolio.name)
    expect(card(page, "Preview")).to_contain_text(f"{portfolio.name} exists already")
    expect(page.get_by_role("button", name=f"Add to “{portfolio.name}”")).to_be_visible()


def test_newer_files_extend_a_portfolio(page, portfolio):
    ok(portfolio.request("POST", "/backfill", content=table(PRICES[:2], [1, 2])))
    visit(page, portfolio)
    page.get_by_role("link", name="Add files").click()
    choose_files(page, {"newer.csv": table(PRICES, range(1, 5))})
    expect(card(page, "Preview")).to_contain_text(f"To add2 stepsFirst{day(3)}Last{day(4)}Skipped1 step")
    page.get_by_role("button", name="Add to").click()
    expect(card(page, "Hold now")).to_contain_text(day(4))


def test_every_option_of_a_backfill_has_a_control_but_for_the_settings_of_a_new_portfolio(page, new):
    names = page.locator("details [name]").evaluate_all("controls => controls.map(({ name }) => name)")
    assert {*names, "create", "create_only", "force_moves", "dry_run"} == set(BackfillOptions.model_fields) - set(
        Settings.model_fields
    )
