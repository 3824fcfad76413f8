"""What a portfolio's page shows, and its controls."""

import math
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.remote import day, ok, random_relatives
from tests.web.pages import PHONE, add_days, card, expect_state, expect_weights, press, problem_beside, visit


def net_wealth_cell(page, order):
    return card(page, "Performance").get_by_role("row", name=f"Order {order} ").get_by_role("cell").first


def test_the_table_shows_the_usual_sharpe_ratio_and_the_edge(page, portfolio):
    add_days(portfolio, random_relatives(40) ** 5)
    visit(page, portfolio)
    figures = ok(portfolio.get("/performance"))["orders"][1]
    edge, row = figures["edge"], card(page, "Performance").get_by_role("row", name="Order 2 ")
    expect(card(page, "Performance")).not_to_contain_text(re.compile("Net|Before fees"))  # there is no fee
    press(card(page, "Performance"), "Show all 3 orders")
    for text in (f"{figures['sharpe_simple']:.3f}", f"{edge['annual']:.2%} ± {edge['high'] - edge['annual']:.2%}"):
        expect(row).to_contain_text(text.replace("-", "−"))


@pytest.mark.slow
def test_the_controls_change_what_is_shown_and_survive_a_reload(page, portfolio):
    add_days(portfolio, random_relatives(40) ** 5)
    visit(page, portfolio)
    expect_weights(page, ok(portfolio.get()))
    expect(card(page, "Hold now")).to_contain_text(f"Order 3, from the close of {day(40)}")

    page.get_by_label("Order", exact=True).select_option("1")
    page.get_by_label("Fee").fill("0,02")
    page.get_by_label("Band").fill("20%")
    net_wealth = f"{ok(portfolio.get('/performance', fee=0.02, band=0.2))['orders'][0]['net_wealth']:#.4g}"
    first_order = ok(portfolio.get(order=1))
    for is_reloaded in (False, True):
        if is_reloaded:
            page.reload()
        expect_weights(page, first_order)
        expect(net_wealth_cell(page, 1)).to_have_text(net_wealth)
        expect(card(page, "Wealth").get_by_role("listitem").nth(1)).to_have_text(f"Order 1{net_wealth}")
        expect(card(page, "History")).to_contain_text(f"AAA{first_order['weights']['AAA']:.2%}")
        expect(card(page, "Wealth").locator(".js-line")).to_have_count(1 + 4)
        expect(page.locator(".reading")).to_have_text(["= 2%", "", ""])


def test_a_fee_that_may_lack_its_percent_sign_is_asked_about_beside_its_control(page, portfolio, refusals):
    add_days(portfolio, random_relatives(3))
    visit(page, portfolio, "?fee=0.1&band=150%25")
    detail = portfolio.get("/performance", fee=0.1).json()["detail"]
    expect(problem_beside(page, "Fee")).to_contain_text(detail.replace("`", ""))

    press(page, "Make it 10%")
    for title in ("Wealth", "Performance"):
        expect(card(page, title)).to_contain_text("after a fee of 10%, trading when turnover would exceed 150%")
    figure = ok(portfolio.get("/performance", fee="10%", band="150%"))["orders"][0]["net_wealth"]
    expect(net_wealth_cell(page, 1)).to_have_text(f"{figure:#.4g}")
    expect(problem_beside(page, "Fee")).to_have_count(0)
    assert "fee=10%25" in page.url


def test_a_period_of_under_four_weeks_has_no_annual_return_and_says_why(page, portfolio):
    add_days(portfolio, random_relatives(60), dated=False)
    visit(page, portfolio)
    performance = card(page, "Performance")
    annual_return = performance.get_by_role("row", name="Order 1 ").get_by_role("cell").nth(2)
    expect(annual_return).to_contain_text("%")
    expect(performance).not_to_contain_text("four weeks")
    page.get_by_label("Period").select_option("dates")
    with page.expect_request("**/performance?from=step%3A55"):
        page.get_by_label("From", exact=True).fill("55")
    expect(annual_return).to_have_text("–")
    expect(performance).to_contain_text("Over 5 steps")
    expect(performance).to_contain_text("An annual return needs four weeks or more.")


def test_a_refused_fee_or_band_marks_the_old_figures(page, portfolio, refusals):
    add_days(portfolio, random_relatives(3))
    visit(page, portfolio)
    for label, wrong in [("Fee", "70%"), ("Band", "much")]:
        expect_state(page, "Wealth", "current")
        page.get_by_label(label).fill(wrong)
        expect(problem_beside(page, label)).to_be_visible()
        for title in ("Wealth", "Performance", "Lead over order 1"):
            expect(card(page, title).get_by_text("Out of date")).to_have_css("opacity", "1")
        expect_state(page, "Hold now", "current")
        page.get_by_label(label).fill("0.1%")
    expect(card(page, "Wealth")).to_contain_text("after a fee of 0.1%, trading when turnover would exceed 0.1%")
    expect(page.get_by_text("Out of date")).to_have_count(0)


def test_the_page_leads_with_the_live_record_and_takes_other_periods(page, absent):
    portfolio = absent.create(live_from=day(30), fee=0.01)
    add_days(portfolio, random_relatives(40) ** 5)
    visit(page, portfolio)
    gain = f"{ok(portfolio.get())['live']['net_wealth'] - 1:+.2%}".replace("-", "−")
    expect(page.get_by_role("region").first).to_contain_text(re.compile(f"^RecordLive since {day(30)}: 10 steps"))
    expect(card(page, "Record")).to_contain_text(f"Live return{gain}")

    def expect_period(steps, **window):
        expect(card(page, "Performance")).to_contain_text(f"Over {steps} steps")
        figure = ok(portfolio.get("/performance", **window))["orders"][2]["net_wealth"]
        expect(net_wealth_cell(page, 3)).to_have_text(f"{figure:#.4g}")

    expect_period(10, from_="live")
    page.get_by_label("Period").select_option("All days")
    expect_period(40)
    page.get_by_label("Period").select_option("dates")
    page.get_by_label("From", exact=True).fill(day(5))
    page.get_by_label("To", exact=True).fill(day(20))
    expect_period(15, from_=day(5), to=day(20))
    page.reload()
    expect_period(15, from_=day(5), to=day(20))
    expect(card(page, "History")).to_contain_text(day(20))
    page.get_by_label("To", exact=True).fill("")
    expect_period(35, from_=day(5))
    page.get_by_label("To", exact=True).press_sequentially("11312020")
    expect(problem_beside(page, re.compile("^To$"))).to_contain_text("To: there is no such date")
    expect_state(page, "Performance", "outdated")


def test_a_schedule_a_benchmark_and_a_risk_free_rate_change_the_figures(page, portfolio, refusals):
    add_days(portfolio, random_relatives(70) ** 5)
    visit(page, portfolio, "?fee=1%25")
    page.get_by_label("Trade", exact=True).select_option("Monthly")
    page.get_by_label("Risk-free rate").fill("4%")
    page.get_by_label("Benchmark", exact=True).fill("NONE")
    expect(problem_beside(page, "Benchmark")).to_contain_text("NONE")
    page.get_by_label("Benchmark", exact=True).fill("BBB")
    expect(card(page, "Performance")).to_contain_text("trading monthly. The edge is over BBB")
    page.reload()
    figures = ok(portfolio.get("/performance", fee="1%", every="month", benchmark="BBB", risk_free="4%"))
    for title, row in [("Order 1 ", figures["orders"][0]), ("Benchmark: BBB", figures["benchmarks"]["chosen"])]:
        shown = f"^{title.strip()}{row['net_wealth']:#.4g}.*{row['sharpe_simple']:.3f}".replace("-", "−")
        expect(card(page, "Performance").get_by_role("row", name=title)).to_have_text(re.compile(shown))
    expect(card(page, "Wealth")).to_contain_text(f"Benchmark: BBB{figures['benchmarks']['chosen']['net_wealth']:#.4g}")


def test_each_orders_lead_is_drawn_and_the_best_asset_named(page, portfolio):
    add_days(portfolio, random_relatives(40) ** 5)
    visit(page, portfolio)
    figures = ok(portfolio.get("/performance"))
    leads = [f"Order {row['order']}{row['net_ratio_to_order_1'] - 1:+.2%}" for row in figures["orders"][1:]]
    legend = card(page, "Lead over order 1").get_by_role("listitem")
    expect(legend).to_have_text([day(40), leads[-1].replace("-", "−")])
    press(card(page, "Lead over order 1"), "Show all 3 orders")
    expect(legend).to_have_text([day(40), *(lead.replace("-", "−") for lead in leads)])
    best = ["AAA", "BBB"][portfolio.relatives().prod(axis=0).argmax()]
    for title in ("Wealth", "Performance"):
        expect(card(page, title)).to_contain_text(f"Best asset in hindsight: {best}")
    expect(page.get_by_role("rowheader", name=re.compile("^Order"))).to_have_text(["Order 1", "Order 3"])


def test_names_stay_text(page, absent):
    names = ["<img src=x onerror=alert(1)>", "<b>%{x}</b>&amp;", "__proto__", "constructor", "7203", "10"]
    portfolio = absent.create(assets=names)
    ok(portfolio.post(1, relatives=[1.3, 1.2, 1.1, 0.9, 0.8, 0.7]), 201)
    allocation = ok(portfolio.post(2, relatives=[None, 1, 1, 1, 1, 1]), 201)
    visit(page, portfolio)

    expect_weights(page, allocation)
    expect(card(page, "Hold now")).to_contain_text(allocation["warnings"][0]["detail"])
    for name, weight in allocation["weights"].items():
        expect(card(page, "History")).to_contain_text(f"{name}{weight:.2%}")
    expect(card(page, "History").locator(".js-line")).to_have_count(len(names) + 1)
    expect(page.locator("main img, main b")).to_have_count(0)

    for tab in ("Trades", "Data", "Settings"):
        page.get_by_role("link", name=tab).click()
        if tab == "Data":
            press(page, f"Correct {day(1)}")
            expect(page.get_by_label("__proto__")).to_have_value("1.1")
        expect(page.locator("body")).to_contain_text(names[0])
        expect(page.locator(":is(main, dialog) :is(img, b)")).to_have_count(0)
        page.keyboard.press("Escape")


@pytest.mark.slow
def test_the_weights_do_not_wait_for_plotly(page, portfolio):
    add_days(portfolio, random_relatives(3))
    page.goto("about:blank")  # an earlier test may have loaded plotly
    held = []
    page.route("**/plotly.min.js", lambda route: held.append(route))
    with page.expect_request("**/plotly.min.js"):
        visit(page, portfolio)
    expect_weights(page, ok(portfolio.get()))
    expect(net_wealth_cell(page, 3)).to_be_visible()
    expect(card(page, "Wealth")).to_contain_text("Loading…")

    held[0].continue_()
    expect(card(page, "Wealth")).to_contain_text("Order 3")


def test_wealth_beyond_a_float_is_charted_by_step_and_read_by_keyboard(page, portfolio):
    add_days(portfolio, np.full((1100, 2), 2.0), dated=False)
    assert ok(portfolio.get())["wealth"] is None
    visit(page, portfolio)
    wealth = card(page, "Wealth")
    power = 1100 * math.log10(2)
    expect(wealth).to_contain_text(f"step 1,100Order 3{10 ** (power % 1):.2f}e{int(power)}")
    expect(wealth.locator(".ytick").last).to_have_text("1e300")

    wealth.get_by_role("slider").press("Home")
    expect(wealth).to_contain_text("step 0Order 31.000")
    wealth.get_by_role("slider").press("ArrowRight")
    expect(wealth).to_contain_text("step 2Order 34.000")


def test_long_lists_are_cut_short_and_fit_a_phone(page, absent):
    assets = [f"{number}{'W' * 60}" for number in range(12)]
    portfolio = absent.create(assets=assets, max_order=15, strategy={"kind": "eg"})
    ok(portfolio.request("POST", "/observations", json={"date": "2020-01-01T14:30:00Z", "relatives": [1] * 12}), 201)
    page.set_viewport_size(PHONE)
    visit(page, portfolio)

    expect(card(page, "Hold now")).to_contain_text("2020-01-01 14:30 UTC")
    expect(card(page, "Hold now").get_by_role("row")).to_have_count(10)
    page.get_by_role("button", name="Show all 12 assets").press("Enter")
    expect(card(page, "Hold now").get_by_role("row")).to_have_count(12)
    orders = page.get_by_role("rowheader", name=re.compile("^Order"))
    expect(orders).to_have_count(2)
    card(page, "Performance").get_by_role("button", name="Show all 15 orders").press("Enter")
    expect(orders).to_have_count(15)
    expect(card(page, "History")).to_contain_text("Weights of the 10 largest holdings")
    expect(card(page, "History")).to_contain_text("Bought plus sold")
    expect(page.get_by_label("Fee")).to_have_attribute("placeholder", "0%")
    expect(page.get_by_text("Hold now depends only on")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    for tab, title in [
        ("Trades", "What you hold"),
        ("Compare", "Comparison"),
        ("Data", "Days"),
        ("Settings", "Assets"),
    ]:
        page.get_by_role("link", name=tab).press("Enter")
        expect(card(page, title)).to_be_visible()
        expect(card(page, title)).not_to_contain_text("Loading…")
        expect(page.get_by_role("link", name=tab)).to_be_focused()
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], tab
        if tab == "Data":  # a long name leaves the rest of its row in sight
            assert page.get_by_role("group", name="Latest days").evaluate("box => box.scrollWidth <= box.clientWidth")


def test_charts_follow_the_colour_scheme(page, portfolio):
    add_days(portfolio, random_relatives(3))
    visit(page, portfolio)
    line = card(page, "Wealth").locator(".js-line").last
    accents = set()
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        accent = page.locator(".expander").first.evaluate("button => getComputedStyle(button).color")
        accents.add(accent)
        expect(line).to_have_css("stroke", accent)
    assert len(accents) == 2
