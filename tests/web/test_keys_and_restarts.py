"""The dashboard on a server of its own, which has keys and the demo, and may be restarted."""

import pytest
from playwright.sync_api import expect

from tests.remote import SMALL, Remote, day, ok, table
from tests.servers import Server
from tests.web.pages import card, choose_files, notices, press, visit

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("refusals")]

WRITER = {"Authorization": "Bearer writer"}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    keys = {"HOUP_READ_KEYS": "reader", "HOUP_WRITE_KEYS": "writer"}
    with Server(tmp_path_factory.mktemp("keys") / "houp.db", "--demo", env=keys) as running:
        yield running


def enter(page, key):
    page.get_by_label("Key").fill(key)
    with page.expect_response("**/v1/strategies"):
        page.get_by_label("Key").press("Enter")


def test_a_key_is_asked_for_kept_and_forgotten(page, server):
    page.goto(f"{server.url}/#/")
    enter(page, "wrong")
    expect(page.get_by_role("alert")).to_contain_text("not one of this server's")
    enter(page, "reader")
    expect(page.get_by_role("row", name="simulated-demo")).to_contain_text("Simulated prices")

    card(page, "Portfolios").get_by_role("link", name="simulated-demo").click()
    page.reload()
    expect(card(page, "Hold now")).to_contain_text("SIM-A")
    expect(page.get_by_text("Simulated prices")).to_be_visible()

    page.get_by_role("button", name="Forget key").click()
    expect(page.get_by_label("Key")).to_be_focused()


def test_an_upload_keeps_its_files_while_a_write_key_is_entered(page, server):
    page.goto(f"{server.url}/#/new")
    expect(page).to_have_title("New portfolio · houp")
    choose_files(page, {"mine.csv": table([[100, 50], [120, 45]], [1, 2])})
    enter(page, "reader")
    expect(page.get_by_role("alert")).to_contain_text("may only read")
    enter(page, "writer")
    page.get_by_role("button", name="Create “mine”").click()
    expect(card(page, "Hold now")).to_contain_text("AAA")


def test_a_read_key_can_export_and_see_trades_and_may_decline_to_write(page, server):
    demo = Remote(server, "simulated-demo")
    visit(page, demo, "/data")
    enter(page, "reader")
    with page.expect_download():
        press(page, "Download Corrections")
    page.get_by_role("link", name="Trades").click()
    page.get_by_label("Quantity of SIM-A").fill("1000")
    expect(page.get_by_text("An empty price stands for")).to_be_visible()
    press(page, "Show the trades")
    expect(card(page, "Trades")).to_contain_text("SIM-ASell")

    page.get_by_role("link", name="Settings").click()
    press(page, "Change the settings")
    page.get_by_label("Fee").fill("1%")
    press(page, "Save")
    enter(page, "wrtier")
    expect(page.locator("#key-problem")).to_contain_text("not one of this server's")
    press(page.get_by_role("dialog", name="Unlock"), "Cancel")  # and the read key still holds
    expect(page.get_by_role("dialog", name="Change the settings")).to_contain_text("may only read")
    press(page, "Save")
    enter(page, "writer")
    expect(notices(page)).to_contain_text("saved")
    assert ok(demo.get("", WRITER))["fee"] == 0.01


def test_a_page_outlives_a_restart(page, server):
    portfolio = Remote(server, "lasting")
    ok(portfolio.request("PUT", json=SMALL, headers=WRITER), 201)
    visit(page, portfolio)
    enter(page, "reader")
    expect(card(page, "Hold now")).to_contain_text("The starting weights")
    server.kill()
    expect(page.get_by_role("status")).to_have_text("Reconnecting…")
    expect(page.get_by_text("may be out of date")).to_be_visible()
    expect(card(page, "Hold now")).to_contain_text("Out of date")

    server.start()
    ok(portfolio.request("POST", "/observations", json={"date": day(1), "prices": [10, 20]}, headers=WRITER), 201)
    expect(card(page, "Hold now")).to_contain_text(day(1))
    expect(page.get_by_role("status")).to_have_text("Connected")
