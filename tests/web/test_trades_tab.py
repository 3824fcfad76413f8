"""From holdings to trades."""

from playwright.sync_api import expect

from tests.remote import day, ok, random_relatives
from tests.web.pages import (
    add_days,
    add_prices,
    card,
    enter,
    expect_state,
    press,
    problem_beside,
    remedies,
    row_of,
    visit,
)


def add_current_prices(portfolio):
    add_prices(portfolio)
    ok(portfolio.request("PATCH", json={"stale_after": 1e10}))


def expect_trades(page, portfolio, **request):
    trades = ok(portfolio.request("POST", "/trades", json=request))["trades"]
    assert trades
    rows = [f"{each['asset']}{each['side'].title()}{each['quantity']:g}{each['notional']:,.2f}" for each in trades]
    expect(page.get_by_role("group", name="Trades to make").locator("tbody tr")).to_have_text(rows)


def test_holdings_give_trades_that_are_marked_once_anything_changes(page, portfolio):
    add_current_prices(portfolio)
    visit(page, portfolio, "/trades?order=1")
    expect(page.get_by_label("Price of BBB")).to_have_attribute("placeholder", "30")
    page.get_by_text("More", exact=True).click()
    press(page, "Add a holding")
    enter(page, {"Quantity of AAA": "100", "Price of AAA": "171,5", "Cash": "500", "Lot": "0.5"})
    enter(page, {"Name": "OLD", "Quantity": "3", "Price": "1O"})
    for tab in ("Data", "Trades"):  # what was typed stays
        page.get_by_role("link", name=tab).click()
        expect(card(page, "Days" if tab == "Data" else tab)).to_be_visible()
    press(page, "Show the trades")
    expect(row_of(page, "Price").get_by_role("alert")).to_contain_text("Price of OLD: “1O” is not a number")
    enter(page, {"Price": "10"})
    press(page, "Show the trades")
    account = {"holdings": {"AAA": 100, "OLD": 3}, "prices": {"AAA": 171.5, "BBB": 30, "OLD": 10}, "cash": 500}
    expect_trades(page, portfolio, **account, lot=0.5, order=1, liquidate=["OLD"])
    expect(card(page, "Trades")).to_contain_text(f"Empty prices are the closes of {day(4)}")

    enter(page, {"Cash": "600"})
    expect_state(page, "Trades", "outdated")
    press(page, "Show the trades")
    expect_state(page, "Trades", "current")
    ok(portfolio.post(5, prices=[171, 31]), 201)
    expect(card(page, "Trades")).to_contain_text("The portfolio has changed")
    expect(page.get_by_label("Price of BBB")).to_have_attribute("placeholder", "31")
    expect(page.get_by_label("Quantity of AAA")).to_have_value("100")


def test_an_asset_that_has_left_is_asked_for_and_sold(page, absent):
    portfolio = absent.create(assets=["AAA", "BBB", "GONE"], stale_after=1e10)
    ok(portfolio.post(1, prices=[10, 20, 30]), 201)
    ok(portfolio.post(2, prices={"AAA": 10, "BBB": 20, "GONE": 30}, remove=["GONE"]), 201)
    ok(portfolio.post(3, prices={"AAA": 10, "BBB": 20}), 201)
    visit(page, portfolio, "/trades")
    enter(page, {"Quantity of GONE": "100"})
    press(page, "Show the trades")
    expect(row_of(page, "Price of GONE").get_by_role("alert")).to_have_text("GONE needs a price above 0.")
    expect(page.get_by_text("An asset that has left needs its price.")).to_be_visible()
    enter(page, {"Price of GONE": "29"})
    press(page, "Show the trades")
    expect_trades(page, portfolio, holdings={"GONE": 100}, prices={"AAA": 10, "BBB": 20, "GONE": 29}, cash=0, lot=1)
    expect(card(page, "Trades")).to_contain_text("GONESell100")


def test_an_odd_price_needs_consent_each_time(page, portfolio, refusals):
    add_current_prices(portfolio)
    visit(page, portfolio, "/trades")
    expect(page.get_by_label("Price of BBB")).to_have_attribute("placeholder", "30")
    enter(page, {"Price of AAA": "80", "Cash": "5000"})
    press(page, "Show the trades")
    press(page, "Trade at these prices")
    expect_trades(page, portfolio, holdings={}, prices={"AAA": 80, "BBB": 30}, cash=5000, lot=1, force=True)

    enter(page, {"Price of AAA": "8"})
    press(page, "Show the trades")
    expect(remedies(page)).to_have_text(["Trade at these prices"])
    expect_state(page, "Trades", "outdated")
    enter(page, {"Price of AAA": "0.8"})
    expect(remedies(page)).to_have_count(0)


def test_stale_weights_need_consent(page, portfolio, refusals):
    add_prices(portfolio)
    visit(page, portfolio, "/trades")
    expect(page.get_by_label("Price of BBB")).to_have_attribute("placeholder", "30")
    enter(page, {"Cash": "5000"})
    press(page, "Show the trades")
    press(page, "Trade on these weights anyway")
    expect_trades(page, portfolio, holdings={}, prices={"AAA": 170, "BBB": 30}, cash=5000, lot=1, min_as_of=day(4))


def test_percentages_are_sent_as_such_and_a_bare_one_is_asked_about(page, portfolio, refusals):
    add_current_prices(portfolio)
    visit(page, portfolio, "/trades")
    expect(page.get_by_label("Price of BBB")).to_have_attribute("placeholder", "30")
    page.get_by_text("More", exact=True).click()
    enter(page, {"Quantity of AAA": "100", "Cash to keep": "5"})
    press(page, "Show the trades")
    press(problem_beside(page, "Cash to keep"), "Make it 5%")
    account = {"holdings": {"AAA": 100}, "prices": {"AAA": 170, "BBB": 30}, "cash": 0, "lot": 1}
    expect_trades(page, portfolio, **account, cash_buffer=0.05)
    enter(page, {"Band": "200%"})
    press(page, "Show the trades")
    expect(card(page, "Trades")).to_contain_text("There is nothing to trade")


def test_what_is_missing_or_unclear_is_refused(page, portfolio):
    add_days(portfolio, random_relatives(3))
    visit(page, portfolio, "/trades")
    enter(page, {"Price of AAA": "10", "Cash": "1,000"})
    press(page, "Show the trades")
    expect(page.get_by_role("alert")).to_have_text("BBB needs a price above 0.")
    enter(page, {"Price of BBB": "20"})
    press(page, "Show the trades")
    expect(problem_beside(page, "Cash")).to_contain_text("Write 1000 or 1.000")
