"""An account: opening it, the evening's work, its ledger and its rule."""

import pytest
from playwright.sync_api import expect

from tests.remote import Remote, day, ok
from tests.web.pages import (
    PHONE,
    add_prices,
    card,
    enter,
    expect_state,
    notices,
    press,
    remedies,
    row_of,
)


@pytest.fixture
def model(absent):
    portfolio = absent.create(strategy="ucrp", fee=0.001, stale_after=1e10)
    add_prices(portfolio)
    return portfolio


@pytest.fixture
def unopened(model):
    account = Remote(model.server, model.name)
    account.path = f"/v1/accounts/{model.name}"
    yield account
    account.request("DELETE")


@pytest.fixture
def account(unopened, model):
    ok(unopened.request("PUT", json={"portfolio": model.name}), 201)
    record(unopened, id="first", kind="deposit", amount=10_000)
    return unopened


def record(account, **entry):
    answer = account.request("POST", "/entries", json={"items": [{"date": day(4), **entry}]})
    assert answer.is_success, answer.text


def visit(page, account, through=None):
    page.goto(f"{(through or account.server).url}/#/accounts/{account.name}")


def trades_on_show(page):
    return page.get_by_role("group", name="Trades to make").locator("tbody tr")


def test_an_account_is_opened_and_traded_and_gets_its_next_day(page, model, unopened, refusals):
    page.goto(f"{model.server.url}/#/")
    press(page, "New account")
    page.get_by_role("dialog").get_by_label("Portfolio").select_option(model.name)
    press(page, "Add a holding")
    enter(page, {"Name": unopened.name, "Cash": "3000", "Asset": "AAA", "Quantity": "100"})
    press(page, "Open the account")
    expect(card(page, "Value")).to_contain_text("Value20,000.00")
    expect(card(page, "Holdings").locator("tbody tr")).to_have_text(["AAA10085.0%50.0%", "BBB0.0%50.0%"])

    sale, purchase = ok(unopened.request("POST", "/trades"))["trades"]
    expect(trades_on_show(page)).to_contain_text([f"AAASell{sale['quantity']:g}", f"BBBBuy{purchase['quantity']:g}"])
    press(page, "Record the trades")
    page.get_by_label("Made on").fill(day(4))
    enter(page, {"Price of BBB": "29.9", "Fee of BBB": "1"})
    page.keyboard.press("Enter")
    expect(card(page, "Ledger")).to_contain_text(f"Bought {purchase['quantity']:g} BBB at 29.9, fee 1.00")
    expect(card(page, "Next trades")).to_contain_text("Trades on them are recorded already")
    assert ok(unopened.get(""))["holdings"] == {"AAA": 100 - sale["quantity"], "BBB": purchase["quantity"]}

    press(page, "Add a day")
    page.get_by_label("Date", exact=True).fill(day(5))
    enter(page, {"AAA": "200", "BBB": "15"})
    press(page, "Add the day")
    press(page, "Allow for a split BBB: 2")
    press(page, "Done")
    assert ok(unopened.get(""))["holdings"]["BBB"] == purchase["quantity"]
    press(page, f"Record the split of BBB by 2 on {day(5)}")
    expect(card(page, "Next trades")).to_contain_text(f"from {day(5)}")
    assert ok(unopened.get(""))["holdings"]["BBB"] == 2 * purchase["quantity"]
    expect(trades_on_show(page)).to_contain_text(["AAASell", "BBBBuy"])
    page.get_by_label("Benchmark").fill("AAA")
    figures = ok(unopened.get("/performance", benchmark="AAA"))
    returns = "Your return{time_weighted:+.2%}The model's{model:+.2%}Benchmark: AAA{benchmark:+.2%}".format(**figures)
    expect(card(page, "Value")).to_contain_text(returns)
    expect(card(page, "Returns")).to_contain_text(f"Account{figures['end_value']:,.2f}")
    page.set_viewport_size(PHONE)
    page.wait_for_function("width => document.documentElement.scrollWidth <= width", arg=PHONE["width"])


@pytest.mark.parametrize("first", ["a lost answer", "another tab", "a bot"])
def test_trades_are_never_recorded_twice(page, proxy, account, first):
    visit(page, account, proxy)
    press(page, "Record the trades")
    fills = ok(account.request("POST", "/trades"))["fills"]
    if first == "a lost answer":
        proxy.lose_answer("POST .*/entries")
    else:
        for fill in fills:
            record(account, **fill | ({"id": f"bot-{fill['id']}"} if first == "a bot" else {}))
    press(page.get_by_role("dialog"), "Record")
    if first == "a bot":
        expect(remedies(page)).to_have_text(["Record these too, as further trades"])
    else:
        expect(notices(page)).to_contain_text("These trades are in the ledger.")
    assert ok(account.get(""))["holdings"] == {fill["asset"]: fill["quantity"] for fill in fills}


def test_a_statement_neither_doubles_nor_swallows_the_entries_of_its_day(page, account):
    today = ok(account.get(""))["next_date"]
    record(account, id="today", date=today, kind="statement", cash=10_000, holdings={})
    visit(page, account)
    press(page, "Add an entry")
    expect(page.get_by_label("Date", exact=True)).to_have_value("")
    expect(page.get_by_role("dialog")).to_contain_text(f"If the statement of {today} does not show this")
    press(page, "Cancel")
    press(page, "Record the trades")
    press(page.get_by_role("dialog"), "Record")
    expect(card(page, "Ledger")).to_contain_text("Bought")
    press(page, "Add an entry")
    page.get_by_label("Kind").select_option("statement")
    expect(page.get_by_label("Date", exact=True)).to_have_value(ok(account.get("/entries"))["items"][-1]["date"])


def test_entries_are_added_voided_exported_and_imported(page, account, refusals):
    visit(page, account)
    press(page, "Add an entry")
    page.get_by_label("Kind").select_option("fill")
    page.get_by_label("Date", exact=True).fill(day(4))
    enter(page, {"Asset": "AAA", "Quantity": "-5", "Price": "17O"})
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text("Price: “17O” is not a number")
    enter(page, {"Price": "170"})
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text("5 AAA")  # none are held
    page.get_by_label("Kind").select_option("statement")
    press(page, "Add a holding")
    enter(page, {"Cash": "9150", "Asset": "AAA", "Quantity": "5"})
    page.keyboard.press("Enter")
    expect(card(page, "Holdings")).to_contain_text("by −850.00 in cash, 5 AAA")

    press(page, "Void Statement")
    press(page, "Void the entry")
    rows = [f"Statement: 9,150.00 in cash, and 1 holding{day(4)}Voided", f"Deposit{day(4)}10,000.00Void"]
    expect(card(page, "Ledger").locator("tbody tr")).to_have_text(rows)
    with page.expect_download() as download:
        press(page, "Download CSV")
    exported = download.value.path().read_bytes()
    assert exported == account.get("/entries", format="csv").content

    press(page, "Import")
    changed = {"name": "ledger.csv", "mimeType": "text/csv", "buffer": exported.replace(b"first", b"second")}
    page.get_by_label("File").set_input_files(changed)
    press(page.get_by_role("dialog"), "Record")
    expect(notices(page)).to_contain_text("Entries recorded: 1. Stored already: 1.")
    expect(card(page, "Value")).to_contain_text("Value20,000.00")


def test_a_stopped_run_needs_attention_and_the_account_is_paused_changed_and_deleted(page, account, refusals):
    assert account.request("POST", "/runs", json={"outcome": "stopped", "detail": "<b>No quote</b>"}).is_success
    page.goto(f"{account.server.url}/#/?q={account.name}")
    expect(page.get_by_role("region").first).to_contain_text("Its last run stopped. <b>No quote</b>")
    expect(card(page, "Accounts").get_by_role("row").last).to_contain_text("10,000.00100.0%Stopped")
    card(page, "Needs attention").get_by_role("link").click()
    expect(card(page, "Last runs")).to_contain_text("<b>No quote</b>Stopped")

    press(page, "Pause")
    expect(page.get_by_text("Paused", exact=True)).to_be_visible()
    press(page, "Change the rule")
    ok(account.request("PATCH", json={"lot": {"AAA": 1, "BBB": 10}}))
    page.get_by_label("Rebalance").select_option("Monthly")
    enter(page, {"Band": "5"})
    press(page, "Save")
    press(page, "Make it 5%")
    expect(card(page, "Rule")).to_contain_text("RebalanceMonthlyBand5%")
    now = ok(account.get(""))
    assert (now["paused"], now["every"], now["band"], now["lot"]) == (True, "month", 0.05, {"AAA": 1, "BBB": 10})

    press(page, "Change the rule")
    press(page, "Delete the account")
    page.keyboard.type(f"{account.name}\n")
    expect(page).to_have_title("Home · houp")
    assert account.get("").status_code == 404


def test_trades_on_show_are_marked_and_not_replaced_and_their_refusals_have_buttons(page, model, account, refusals):
    visit(page, account)
    expect(card(page, "Next trades")).to_contain_text(f"from {day(4)}")
    ok(model.post(5, prices=[171, 31]), 201)
    record(account, id="other", kind="transfer", asset="OTHER", quantity=1, price=10)
    page.clock.fast_forward(10_000)
    expect_state(page, "Next trades", "outdated")
    expect(card(page, "Next trades")).to_contain_text(f"from {day(4)}")
    press(page, "Work out again")
    press(page, "Sell them")
    expect(trades_on_show(page).first).to_have_text("OTHERSell110.00")
    expect_state(page, "Next trades", "current")
    assert ok(account.get(""))["exclude"] == ["OTHER"]


def test_an_account_whose_holdings_are_refused_is_not_left_half_open(page, model, unopened, refusals):
    page.goto(f"{model.server.url}/#/")
    press(page, "New account")
    press(page, "Add a holding")
    enter(page, {"Name": unopened.name, "Asset": "AAA", "Quantity": "0"})
    press(page, "Open the account")
    expect(row_of(page, "Quantity").get_by_role("alert")).to_have_text("Quantity of AAA: it must be above 0.")
    enter(page, {"Quantity": "1e30"})
    press(page, "Open the account")
    expect(page.get_by_role("group", name="Holdings").get_by_role("alert")).to_contain_text("at most")
    assert unopened.get("").status_code == 404
