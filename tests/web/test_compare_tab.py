"""Other strategies over a portfolio's own days."""

from playwright.sync_api import expect

from tests.remote import ok, random_relatives
from tests.web.pages import add_days, card, enter, expect_state, press, visit


def test_strategies_are_chosen_and_compared_under_the_controls(page, proxy, portfolio):
    add_days(portfolio, random_relatives(30) ** 5)
    visit(page, portfolio, "/compare?fee=1%25&from=2020-01-10", proxy)
    for text in ("up", "ons", "olmar"):
        page.get_by_role("button", name=f"Remove {text}", exact=True).click()
    page.get_by_label("Strategy", exact=True).select_option("Exponentiated gradient")
    enter(page, {"Parameters": "eta=-1"})
    press(page, "Compare")  # what is picked counts, though it was not added
    expect(card(page, "Strategies to compare").get_by_role("alert")).to_contain_text("eta")
    press(page, "Remove eg(eta=-1)")
    enter(page, {"Parameters": "eta=0.5"})
    page.keyboard.press("Enter")
    page.reload()
    press(page, "Compare")

    request = {"strategies": ["up(samples=256)", "eg(eta=0.5)"], "fee": 0.01, "from": "2020-01-10"}
    compared = ok(portfolio.request("POST", "/compare", json=request))
    own, other = compared["items"]
    rows = card(page, "Comparison").locator("tbody").first.get_by_role("row")
    expect(rows).to_contain_text(
        [
            f"{own['strategy']}This portfolio{own['net_wealth']:#.4g}",
            f"{other['strategy']}{other['net_wealth']:#.4g}",
            f"Their blend{compared['blend']['net_wealth']:#.4g}",
        ]
    )
    best = max(compared["items"], key=lambda row: row["net_wealth"])
    expect(card(page, "Comparison").locator("tr[aria-current]")).to_contain_text(best["strategy"])
    enter(page, {"Band": "5%"})
    expect_state(page, "Comparison", "outdated")

    hanging = proxy.hold("POST .*/compare")
    press(page, "Compare")
    expect_state(page, "Comparison", "updating")
    hanging.wait()
    page.clock.fast_forward(61_000)
    expect(card(page, "Comparison")).to_contain_text("did not answer in time. Ask again to wait for 2 minutes.")
    press(page, "Compare")
    note = ok(portfolio.request("POST", "/compare", json=request | {"band": 0.05}))["blend_note"]
    expect(card(page, "Comparison")).to_contain_text(note.replace("`", ""))
