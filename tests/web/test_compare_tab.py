"""Other strategies over a portfolio's own days."""

from playwright.sync_api import expect

from tests.remote import ok, random_relatives
from tests.web.pages import add_days, card, enter, expect_state, press, visit


def test_strategies_are_chosen_and_compared_under_the_controls(page, portfolio, refusals):
    add_days(portfolio, random_relatives(30) ** 5)
    visit(page, portfolio, "/compare?fee=1%25&from=2020-01-10")
    for text in ("up", "ons", "olmar"):
        page.get_by_role("button", name=f"Remove {text}", exact=True).click()
    page.get_by_label("Strategy", exact=True).select_option("Exponentiated gradient")
    enter(page, {"Parameters": "eta=-1"})
    press(page, "Add to the list")
    press(page, "Compare")
    expect(card(page, "Comparison").get_by_role("alert")).to_contain_text("eta")
    press(page, "Remove eg(eta=-1)")
    enter(page, {"Parameters": "eta=0.5"})
    page.keyboard.press("Enter")
    page.reload()
    press(page, "Compare")

    request = {"strategies": ["up(samples=256)", "eg(eta=0.5)"], "fee": 0.01, "from": "2020-01-10"}
    compared = ok(portfolio.request("POST", "/compare", json=request))
    rows = card(page, "Comparison").locator("tbody").first.get_by_role("row")
    expect(rows).to_contain_text(
        [
            *(f"{row['strategy']}{row['net_wealth']:#.4g}" for row in compared["items"]),
            f"Their blend{compared['blend']['net_wealth']:#.4g}",
        ]
    )
    enter(page, {"Band": "5%"})
    expect_state(page, "Comparison", "outdated")
