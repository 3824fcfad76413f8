"""Correcting days, and exporting them."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.remote import assert_close, day, ok, random_relatives, table
from tests.web.pages import (
    PRICES,
    add_days,
    add_prices,
    card,
    enter,
    notices,
    press,
    problem_beside,
    remedies,
    slow,
    visit,
)


def moves(prices):
    return np.divide(prices[1:], prices[:-1])


def open_day(page, point):
    enter(page, {"Another day": point})
    press(page, "Open")


def test_a_wrong_close_is_corrected_and_the_next_day_with_it(page, portfolio):
    add_prices(portfolio)
    visit(page, portfolio, "/data")
    press(page, f"Correct {day(3)}")
    expect(page.get_by_label("AAA")).to_have_value("150")
    enter(page, {"AAA": "160"})
    press(page, "Correct the day")
    expect(card(page, "Days").get_by_role("row", name=day(3))).to_contain_text("AAA +33.33%")
    assert_close(portfolio.relatives(), moves([*PRICES[:2], [160, 40], PRICES[3]]))


def test_a_large_move_needs_consent_and_other_values_keep_their_digits(page, portfolio, refusals):
    relatives = random_relatives(3)
    add_days(portfolio, relatives, dated=False)
    visit(page, portfolio, "/data")
    open_day(page, "2")
    enter(page, {"BBB": "0.1"})
    press(page, "Correct the day")
    expect(remedies(page)).to_have_text(["Accept the move as real"])
    enter(page, {"BBB": "0.10"})
    expect(remedies(page)).to_have_count(0)
    press(page, "Correct the day")
    press(page, "Accept the move as real")
    expect(notices(page)).to_contain_text("Corrected step 2.")
    relatives[1, 1] = 0.1
    assert portfolio.relatives().tolist() == relatives.tolist()


@pytest.mark.slow
def test_consent_to_a_correction_that_then_failed_does_not_pass_to_the_next(page, proxy, portfolio):
    add_prices(portfolio)
    visit(page, portfolio, "/data", through=proxy)
    press(page, f"Correct {day(4)}")
    enter(page, {"AAA": "86"})
    press(page, "Correct the day")
    expect(remedies(page)).to_have_count(2)
    proxy.fail("PUT")
    proxy.fail("PUT")
    press(page, "Accept the move as real")
    expect(page.get_by_role("alert")).to_contain_text("safe to try again")
    enter(page, {"AAA": "8.6"})
    press(page, "Correct the day")
    expect(page.get_by_role("button", name="Accept the move as real")).to_be_visible()
    assert_close(portfolio.relatives(), moves(PRICES))


@pytest.mark.parametrize(("remedy", "relative"), [("Allow for a split AAA: 2", 152 / 150), ("Accept the", 76 / 150)])
def test_a_halved_close_is_a_split_or_a_crash(page, portfolio, refusals, remedy, relative):
    add_prices(portfolio)
    visit(page, portfolio, "/data")
    press(page, f"Correct {day(4)}")
    enter(page, {"AAA": "76"})
    press(page, "Correct the day")
    press(page, remedy)
    expect(notices(page)).to_contain_text(f"Corrected {day(4)}.")
    assert_close(portfolio.relatives()[-1], [relative, 0.75])


def test_a_split_that_cannot_be_guessed_is_asked_for(page, portfolio, refusals):
    add_prices(portfolio)
    visit(page, portfolio, "/data")
    press(page, f"Correct {day(4)}")
    enter(page, {"AAA": "86"})
    press(page, "Correct the day")
    press(page, "Allow for a split…")
    expect(page.get_by_label("Asset", exact=True)).to_be_focused()
    enter(page, {"Asset": "AAA", "New shares per old": "1.75"})
    press(page, "Correct the day")
    expect(notices(page)).to_contain_text(f"Corrected {day(4)}.")
    assert_close(portfolio.relatives()[-1], [86 * 1.75 / 150, 0.75])


@pytest.mark.slow
def test_a_remedy_replaces_the_splits_that_were_sent(page, portfolio, refusals):
    add_prices(portfolio)
    visit(page, portfolio, "/data")
    press(page, f"Correct {day(4)}")
    enter(page, {"AAA": "160"})
    press(page, "Name a split")
    enter(page, {"Asset": "AAA", "New shares per old": "2"})
    press(page, "Correct the day")
    press(page, "Take the closes as adjusted already")
    expect(notices(page)).to_contain_text(f"Corrected {day(4)}.")
    assert_close(portfolio.relatives()[-1], [160 / 150, 0.75])


@pytest.mark.slow
def test_a_latest_move_that_would_leave_its_close_leads_to_closes_and_dividends(page, portfolio, refusals):
    add_prices(portfolio)
    visit(page, portfolio, "/data")
    press(page, f"Correct {day(4)}")
    page.get_by_label("Enter").select_option("relatives")
    enter(page, {"BBB": "0.8"})
    press(page, "Correct the day")
    press(page, "Correct a wrong close, or name a dividend…")
    expect(page.get_by_label("BBB")).to_have_value("30")
    press(page, "Name a dividend")
    enter(page, {"Asset": "BBB", "Per share": "2"})
    press(page, "Correct the day")
    expect(notices(page)).to_contain_text(f"Corrected {day(4)}.")
    assert_close(portfolio.relatives()[-1], [170 / 150, 0.8])


@pytest.mark.slow
def test_only_an_asset_that_leaves_can_be_written_off(page, absent):
    portfolio = absent.create(assets=["AAA", "BBB", "CCC"])
    ok(portfolio.post(1, prices=[10, 20, 30]), 201)
    ok(portfolio.post(2, prices={"AAA": 11, "BBB": 21, "CCC": 31}, remove=["CCC"]), 201)
    visit(page, portfolio, "/data")
    press(page, f"Correct {day(2)}")
    enter(page, {"BBB": "0"})
    press(page, "Correct the day")
    expect(page.get_by_role("alert")).to_contain_text("BBB can be 0 only on the day that it leaves")
    enter(page, {"BBB": "21", "CCC": "0"})
    press(page, "Correct the day")
    press(page, "Accept the loss as real")
    expect(notices(page)).to_have_text(f"Corrected {day(2)}.Dismiss")
    assert_close(portfolio.relatives(), [[1.1, 1.05, 0]])


def test_a_missing_date_is_inserted_but_none_in_the_future(page, portfolio, refusals):
    ok(portfolio.backfill(table([*PRICES[:2], PRICES[3]], [1, 2, 4]), "prices", force_moves=True))
    visit(page, portfolio, "/data")
    open_day(page, "2142-01-01")
    expect(problem_beside(page, "Another day")).to_contain_text("in the future")
    open_day(page, day(3))
    enter(page, {"AAA": "150", "BBB": "40"})
    press(page, "Insert the day")
    expect(notices(page)).to_contain_text(f"Inserted {day(3)}.")
    assert_close(portfolio.relatives(), moves(PRICES))


@pytest.mark.parametrize("point", [day(3), slow("2"), slow("step:2")])
def test_a_day_is_removed_once_that_is_confirmed(page, portfolio, refusals, point):
    add_prices(portfolio)
    visit(page, portfolio, "/data")
    open_day(page, point)
    press(page, "Remove the day…")
    confirmation = page.get_by_role("dialog", name="Remove")
    expect(confirmation.get_by_role("button", name="Cancel")).to_be_focused()
    assert len(portfolio.dates()) == 3
    press(confirmation, "Remove the day")
    press(confirmation, "Accept the move as real")  # the next day then has the moves of two
    expect(card(page, "Days").get_by_role("rowheader")).to_have_text([day(4), day(2)])
    assert_close(portfolio.relatives(), moves([*PRICES[:2], PRICES[3]]))


@pytest.mark.slow
def test_the_latest_days_are_listed_from_a_step_that_is_also_a_year_of_the_data(page, absent):
    portfolio = absent.create(strategy="bah", max_order=1)
    add_days(portfolio, random_relatives(2030))
    visit(page, portfolio, "/data")
    expect(card(page, "Days").get_by_role("rowheader")).to_have_text([day(n) for n in range(2030, 2020, -1)])


@pytest.mark.parametrize("typed", ["2020-01-01 14:30 UTC", slow("2020-01-01 14:30"), slow("2020-01-01 15:30+01:00")])
def test_a_bar_with_a_time_is_found_as_it_is_shown(page, portfolio, typed):
    ok(portfolio.post(date="2020-01-01T14:30:00Z", relatives=[1.25, 1]), 201)
    visit(page, portfolio, "/data")
    open_day(page, typed)
    expect(page.get_by_label("AAA")).to_have_value("1.25")


def test_the_days_are_exported(page, portfolio):
    add_prices(portfolio)
    visit(page, portfolio, "/data")
    with page.expect_download() as download:
        press(page, "Download Days")
    assert download.value.suggested_filename == f"{portfolio.name}-observations.csv"
    assert download.value.path().read_text() == portfolio.get("/observations", format="csv").text
