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
    expect_weights,
    notices,
    press,
    problem_beside,
    remedies,
    row_of,
    slow,
    start_new,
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
    expect(card(page, "Days").get_by_role("row").last).to_contain_text(f"{day(1)}First closes")
    page.get_by_role("button", name=f"Correct {day(3)}").evaluate("button => { button.click(); button.click(); }")
    expect(page.get_by_label("AAA")).to_have_value("150")
    enter(page, {"AAA": "16o"})
    press(page, "Correct the day")
    expect(row_of(page, "AAA").get_by_role("alert")).to_contain_text("AAA: “16o” is not a number")
    expect(page.locator("dialog[open]")).to_have_count(1)
    enter(page, {"AAA": "160"})
    press(page, "Correct the day")
    expect(card(page, "Days").get_by_role("row", name=day(3))).to_contain_text("AAA +33.33%")
    assert_close(portfolio.relatives(), moves([*PRICES[:2], [160, 40], PRICES[3]]))


def test_a_day_is_added_beside_the_previous_closes_and_gives_the_new_weights(page, portfolio, refusals):
    visit(page, portfolio, "/data?order=2")
    for number, closes in [(1, {"AAA": "100", "BBB": "50"}), (2, {"AAA": "110", "BBB": "24"})]:
        press(page, "Add a day")
        page.get_by_label("Date", exact=True).fill(day(number))
        enter(page, closes)
        if number == 2:
            expect(row_of(page, "AAA")).to_have_text("AAA100+10.00%")
        press(page, "Add the day")
        if number == 2:
            press(page, "Give another ratio")
            expect(page.get_by_label("New shares per old")).to_have_value("2")
            enter(page, {"New shares per old": "2.5"})
            press(page, "Add the day")
        expect(page.get_by_role("dialog")).to_contain_text(f"Added {day(number)}.")
        expect_weights(page.get_by_role("dialog"), ok(portfolio.get(order=2)), None)
        press(page, "Done")
        expect(card(page, "Days").get_by_role("rowheader").first).to_have_text(day(number))
    assert_close(portfolio.relatives(), [[1.1, 1.2]])


def test_an_undated_portfolio_of_moves_takes_a_move_or_closes_with_the_previous_ones(page, portfolio, refusals):
    add_days(portfolio, [[1.1, 0.9]], dated=False)
    visit(page, portfolio, "/data")
    press(page, "Add a day")
    expect(page.get_by_label("Enter")).to_have_value("relatives")
    page.get_by_label("Enter").select_option("prices")
    enter(page, {"AAA": "12", "BBB": "8"})
    press(page, "Add the day")
    press(page, "Give the previous closes")
    for box in page.get_by_label("Previous close", exact=True).all():
        box.fill("10")
    press(page, "Add the day")
    expect(page.get_by_role("dialog")).to_contain_text("Added step 2.")
    assert_close(portfolio.relatives(), [[1.1, 0.9], [1.2, 0.8]])


@pytest.mark.parametrize(("number", "verb"), [(4, "Correct the day"), (5, "Insert the day")])
def test_a_day_that_changed_while_it_was_open_is_refused_but_another_may(page, portfolio, refusals, number, verb):
    add_prices(portfolio)
    visit(page, portfolio, "/data")
    open_day(page, day(number))
    enter(page, {"AAA": "171", "BBB": "31"})
    ok(portfolio.correct(day(number), prices=[175, 35]))
    press(page, verb)
    expect(page.get_by_role("alert")).to_contain_text(f"{day(number)} has changed since you opened it")
    press(page, "Open the day as it is now")
    expect(page.get_by_label("AAA")).to_have_value("175")

    enter(page, {"BBB": "32"})
    ok(portfolio.post(6, prices=[176, 33]), 201)
    press(page, "Correct the day")
    expect(notices(page)).to_contain_text(f"Corrected {day(number)}.")
    assert ok(portfolio.get(f"/observations/{day(number)}"))["prices"] == {"AAA": 175, "BBB": 32}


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


@pytest.mark.parametrize("way", ["settings", "an earlier day", "a new day"])
def test_a_worthless_asset_is_written_off(page, absent, way):
    portfolio = absent.create(assets=["AAA", "BBB", "CCC"], strategy="ucrp")
    for number in (1, 2, 3):
        ok(portfolio.post(number, prices=[10, 20, 30]), 201)
    visit(page, portfolio, "/settings" if way == "settings" else "/data")
    match way:
        case "settings":
            press(page, "Change the assets")
            press(page, "Write one off")
        case "an earlier day":
            press(page, f"Correct {day(2)}")
        case "a new day":
            press(page, "Add a day")
            page.get_by_label("Date", exact=True).fill(day(4))
    enter(page, {"AAA": "10", "BBB": "20", "CCC": "0"})
    page.keyboard.press("Enter")
    press(page, "Write off CCC")
    expect(page.locator(".subtitle")).to_contain_text("2 assets")
    assert ok(portfolio.get())["wealth"] == pytest.approx(2 / 3)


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
    expect(card(page, "Days").get_by_role("rowheader")).to_have_text([day(4), day(2), day(1)])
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


def test_the_days_are_exported_and_restored_with_their_closes(page, portfolio):
    add_prices(portfolio)
    visit(page, portfolio, "/data")
    with page.expect_download() as download:
        press(page, "Download Days")
    assert download.value.suggested_filename == f"{portfolio.name}-observations.csv"
    assert download.value.path().read_bytes() == portfolio.get("/observations", format="csv").content

    start_new(page, portfolio.server)
    page.get_by_label("Drop price files here").set_input_files(download.value.path())
    enter(page, {"Name": f"{portfolio.name}-restored"})
    press(page, f"Create “{portfolio.name}-restored”")
    press(page, "Add a day")
    expect(row_of(page, "AAA")).to_have_text("AAA170")
