"""From files to a portfolio."""

import numpy as np
import pytest
from playwright.sync_api import expect

from houp.schemas import BackfillOptions, Settings
from tests.remote import assert_close, day, ok, random_relatives, table
from tests.web.pages import (
    PHONE,
    PRICES,
    add_prices,
    card,
    choose_files,
    enter,
    expect_weights,
    notices,
    press,
    problem_beside,
    remedies,
    slow,
    start_new,
    visit,
)

DROP = """files => {
    const dataTransfer = new DataTransfer();
    for (const [name, text] of Object.entries(files)) dataTransfer.items.add(new File([text], name));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""

CRASH = table([[100, 50], [101, 51], [58, 52]], [1, 2, 3])


def store(page, verb):
    press(page, verb)
    expect(card(page, "Hold now")).to_be_visible()


@pytest.fixture
def new(page, server):
    start_new(page, server)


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


def test_each_remedy_of_a_refusal_is_a_button_that_sets_its_option(page, new, absent, refusals):
    returns = table([[0.01, -0.02], [0.03, 0.01]], [1, 2])
    choose_files(page, {f"{absent.name}.csv": returns})
    refusal = absent.request("POST", "/backfill?create=true", files={"file": (f"{absent.name}.csv", returns)}).json()
    expect(page.get_by_role("alert")).to_contain_text(refusal["detail"].replace("`", ""))
    expect(remedies(page)).to_have_text([remedy["does"].capitalize() for remedy in refusal["remedies"]])
    expect(page.get_by_role("button", name="Create")).to_be_hidden()

    press(page, "Read them as returns")
    expect(page.get_by_label("kind")).to_have_value("returns")
    page.get_by_role("button", name=f"Create “{absent.name}”").click()
    expect(card(page, "Hold now")).to_be_visible()
    assert ok(absent.get("/observations"))["items"][0]["relatives"] == pytest.approx({"AAA": 1.01, "BBB": 0.98})


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_taken_name_is_never_used_unawares(page, portfolio, new, refusals):
    choose_files(page, {f"{portfolio.name}.csv": table(PRICES, range(1, 5))})
    expect(page.get_by_role("button", name=f"Create “{portfolio.name}-2”")).to_be_visible()
    page.get_by_label("Name").fill(portfolio.name)
    expect(problem_beside(page, "Name")).to_contain_text(f"{portfolio.name} exists")
    expect(card(page, "Preview").get_by_role("button")).to_have_count(0)


@pytest.mark.parametrize("has_files", [True, slow(False)])
def test_create_never_adds_to_a_portfolio_whose_name_was_taken_meanwhile(page, new, absent, refusals, has_files):
    enter(page, {"Name": absent.name, "Assets": "AAA, BBB"})
    if has_files:
        choose_files(page, {"prices.csv": table(PRICES, range(1, 5))})
        expect(card(page, "Preview")).to_contain_text("Read as")
    expect(page.get_by_role("button", name="Create")).to_be_visible()
    ok(absent.backfill(table(PRICES, range(1, 5)), "prices", create=True))  # another's, with the very same days
    press(page, "Create")
    expect(problem_beside(page, "Name")).to_contain_text(f"{absent.name} exists")
    expect(notices(page)).to_be_empty()


def test_a_portfolio_is_made_with_its_settings_and_a_choice_of_assets(page, new, absent):
    choose_files(page, {"prices.csv": table(np.c_[PRICES, [7, 8, 9, 8]], range(1, 5), ["AAA", "BBB", "CCC"])})
    page.get_by_role("checkbox", name="BBB").uncheck()
    page.get_by_label("Strategy").select_option("Exponentiated gradient")
    page.get_by_text("Limits and orders").click()
    press(page, "Add limits for one asset")
    enter(page, {"Name": absent.name, "Fee": "0.1%", "Cash asset": "USD", "Parameters": "eta=0.5"})
    enter(page, {"Most of each asset": "20%", "Asset": "CCC", "Most": "0.1", "Highest order": "2"})
    press(page, "Create")
    expect(card(page, "Hold now")).to_be_visible()
    made = ok(absent.get(""))
    assert (made["assets"], made["cash_asset"], made["fee"]) == (["AAA", "CCC", "USD"], "USD", 0.001)
    assert (made["strategy"], made["max_order"]) == ({"kind": "eg", "eta": 0.5}, 2)
    assert_close([list(row["weights"].values()) for row in absent.items("/history")], [[0.2, 0.1, 0.7]] * 3)


@pytest.mark.parametrize("unticked", [None, slow("AAA")])
def test_a_cash_asset_or_a_choice_loses_no_asset_that_joined_or_left(page, new, absent, unticked):
    rows = [f"{day(n)},{10 + n},{20 + n},{30 if n < 4 else ''},{40 if n > 2 else ''}\n" for n in range(1, 11)]
    enter(page, {"Name": absent.name, "Cash asset": "USD"})
    page.get_by_text("How to read the files").click()
    page.get_by_label("listings").select_option("follow")
    choose_files(page, {"prices.csv": 'date,AAA,"B, Inc",GONE,7203\n' + "".join(rows)})
    if unticked:
        page.get_by_role("checkbox", name=unticked).uncheck()
    press(page, "Create")
    expect(card(page, "Hold now")).to_be_visible()
    kept = [asset for asset in ["AAA", "B, Inc", "GONE", "7203", "USD"] if asset != unticked]
    assert ok(absent.get(""))["assets"] == [asset for asset in kept if asset != "GONE"]
    assert {spell["asset"] for spell in ok(absent.get("/assets"))["items"]} == set(kept)


@pytest.mark.slow
def test_a_cash_asset_does_not_hide_why_the_files_cannot_be_read(page, new, refusals):
    enter(page, {"Cash asset": "USD"})
    choose_files(page, {"prices.csv": table([[0.01, -0.02], [0.03, 0.01]], [1, 2])})
    expect(page.get_by_role("button", name="Read them as returns")).to_be_visible()


def test_signals_are_named_for_a_strategy_and_then_shown_corrected_and_added(page, new, absent, refusals):
    choose_files(
        page, {f"{absent.name}.csv": table(np.c_[PRICES, [15, 25, -3, 35]], range(1, 5), ["AAA", "BBB", "VIX"])}
    )
    page.get_by_label("Strategy", exact=True).select_option("regimes")
    enter(page, {"Signals": "VIX", "Cash asset": "USD", "Parameters": "ucrp, signal=VIX, cuts='20 30'"})
    store(page, "Create")
    made = ok(absent.get(""))
    assert (made["assets"], made["signals"], made["strategy"]["cuts"]) == (["AAA", "BBB", "USD"], ["VIX"], "20 30")

    page.get_by_role("link", name="Data").click()
    values = card(page, "Days").locator("tbody td:nth-child(3)")
    expect(values).to_have_text(["35", "-3", "25", "15"])
    press(page, f"Correct {day(3)}")
    enter(page, {"VIX": "-4"})
    press(page, "Correct the day")
    expect(notices(page)).to_contain_text("Corrected")
    press(page, "Add a day")
    page.get_by_label("Date", exact=True).fill(day(5))
    enter(page, {"AAA": "171", "BBB": "31", "VIX": "0"})
    press(page, "Add the day")
    press(page, "Done")
    expect(values).to_have_text(["0", "35", "-4", "25", "15"])

    page.get_by_role("link", name="Compare").click()  # which sends its own strategy as text
    press(page, "Compare")
    expect(card(page, "Comparison")).to_contain_text("This portfolio")


def test_a_portfolio_may_start_with_no_files(page, new, absent):
    enter(page, {"Name": absent.name, "Assets": "X, Y", "Cash asset": "USD"})
    press(page, "Create")
    expect(card(page, "Hold now")).to_contain_text("The starting weights")
    assert ok(absent.get(""))["assets"] == ["X", "Y", "USD"]


def test_two_files_of_one_name_both_count(page, new):
    for days in ([1, 2], [3, 4]):
        choose_files(page, {"prices.csv": table([PRICES[number - 1] for number in days], days)})
    expect(page.get_by_role("button", name="Remove prices.csv")).to_have_count(2)
    expect(card(page, "Preview")).to_contain_text("To add3 steps")


@pytest.mark.parametrize("ratio", [10, slow(2), slow(1 / 4)])
def test_a_split_is_offered_and_is_no_loss(page, new, absent, refusals, ratio):
    closes = np.array([[100, 50], [101, 51], [102, 52], [103, 53]], float)
    choose_files(page, {f"{absent.name}.csv": table(closes * [[ratio, 1], [ratio, 1], [1, 1], [1, 1]], range(1, 5))})
    press(page, f"Allow for a split AAA:{day(3)}:")
    expect(page.get_by_label("splits")).to_be_visible()
    store(page, "Create")
    assert_close(absent.relatives(), closes[1:] / closes[:-1])


def test_a_guessed_split_can_be_corrected_and_goes_with_its_file(page, new, absent, refusals):
    choose_files(page, {f"{absent.name}.csv": table([[100, 50], [101, 51], [51, 52]], [1, 2, 3])})
    press(page, "Give another ratio")
    expect(page.get_by_label("splits")).to_have_value(f"AAA:{day(3)}:2")
    page.keyboard.press("End")
    page.keyboard.type(".2")
    expect(card(page, "Preview")).to_contain_text("Read as")
    expect(page.get_by_label("splits")).to_have_value(f"AAA:{day(3)}:2.2")
    press(page, f"Remove {absent.name}.csv")
    expect(page.get_by_label("splits")).to_have_value("")


def test_a_warning_leads_to_the_option_for_a_split_that_is_not_refused(page, new, absent, refusals):
    choose_files(page, {f"{absent.name}.csv": table([[150, 50], [101, 51], [102, 52]], [1, 2, 3])})
    press(page, "Allow for a split…")
    expect(page.get_by_label("splits")).to_be_focused()
    page.keyboard.type(f"AAA:{day(2)}:1.5,BBB:{day(2)}:2")
    press(page, "Take the closes as adjusted already")  # those of BBB
    store(page, "Create")
    assert_close(absent.relatives(), [[1.01, 1.02], [102 / 101, 52 / 51]])


@pytest.mark.slow
def test_every_split_is_offered_whatever_its_name_and_on_its_local_day(page, new, absent, refusals):
    names, times = ["A; but B's, Inc", "<b>トヨタ:1"], ["06T04:30", "06T05:00", "06T23:30"]
    rows = [f"2020-01-{time}Z,{closes}\n" for time, closes in zip(times, ["99,50", "100,50", "10,250"], strict=True)]
    enter(page, {"Name": absent.name, "Cash asset": "USD"})
    page.set_viewport_size(PHONE)
    choose_files(page, {"x; y.csv": f'date,"{names[0]}",{names[1]}\n' + "".join(rows)})
    expect(remedies(page)).to_have_text(["Accept every large move as real"])
    page.get_by_text("How to read the files", exact=True).click()
    page.get_by_label("timezone").fill("Australia/Sydney")
    expect(remedies(page).first).to_contain_text(f"{names[0]}:2020-01-07:10,{names[1]}:2020-01-07:")
    expect(page.locator("main b")).to_have_count(0)
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    press(page, "Allow for a split")
    store(page, "Create")
    assert_close(absent.relatives()[-1], [1, 1, 1])


def test_a_crash_gets_in_with_one_click(page, new, absent, refusals):
    choose_files(page, {"crash.csv": CRASH})
    expect(remedies(page)).to_have_text(["Allow for a split…", "Accept every large move as real"])
    press(page, "Accept every large move")
    enter(page, {"Name": absent.name})  # which has no bearing on the moves
    store(page, f"Create “{absent.name}”")
    assert_close(absent.relatives()[-1], [58 / 101, 52 / 51])


@pytest.mark.parametrize("edit", ["files", slow("option"), slow("assets"), slow("undo")])
def test_consent_to_a_move_ends_with_the_input_that_it_was_for(page, new, refusals, edit):
    choose_files(page, {"crash.csv": CRASH})
    press(page, "Accept every large move")
    expect(page.get_by_role("button", name="Create")).to_be_visible()
    match edit:
        case "files":
            choose_files(page, {"typo.csv": table([[5.8, 52]], [4])})
        case "option":
            page.get_by_text("How to read the files", exact=True).click()
            page.get_by_label("missing").select_option("drop")
        case "assets":
            enter(page, {"Assets": "BBB, AAA"})
        case "undo":
            press(page, "Take that back")
    expect(page.get_by_role("button", name="Accept every large move")).to_be_visible()
    expect(page.get_by_role("button", name="Create")).to_be_hidden()


def test_accepting_a_large_move_does_not_accept_the_files_other_doubts(page, portfolio, refusals):
    visit(page, portfolio, "/add")
    choose_files(page, {"crash.csv": CRASH})
    press(page, "Accept every large move")
    with page.expect_request(lambda request: "/backfill" in request.url and "dry_run" not in request.url) as sent:
        store(page, "Add to")
    assert sent.value.url.endswith("/backfill?force_moves=true")


def test_files_that_share_no_stored_day_need_the_users_word_each_time(page, portfolio, refusals):
    add_prices(portfolio, PRICES[:2])
    visit(page, portfolio, "/add")
    choose_files(page, {"wrong.csv": table([[121, 46]], [3])})
    press(page, "Say that no split or dividend")
    expect(page.get_by_label("follows_on")).to_have_value("true")
    press(page, "Remove wrong.csv")
    choose_files(page, {"newer.csv": table(PRICES[2:], [3, 4])})
    press(page, "Say that no split or dividend")
    store(page, "Add to")
    assert_close(portfolio.relatives(), np.divide(PRICES[1:], PRICES[:-1]))


@pytest.mark.slow
def test_a_refusal_that_comes_only_on_storing_has_its_remedies_too(page, portfolio, refusals):
    add_prices(portfolio, PRICES[:3])
    visit(page, portfolio, "/add")
    choose_files(page, {"newer.csv": table(PRICES, range(1, 5))})
    expect(page.get_by_role("button", name="Add to")).to_be_visible()
    ok(portfolio.post(4, prices=[160, 35]), 201)
    press(page, "Add to")
    press(page, "Take the new values")
    store(page, "Replace the moves of 1 day")
    assert_close(portfolio.relatives(), np.divide(PRICES[1:], PRICES[:-1]))


@pytest.mark.parametrize(("listings", "first_day"), [("", 2), ("common", 4)])
def test_a_late_asset_joins_unless_all_are_waited_for(page, new, absent, listings, first_day):
    rows = [f"{day(n)},{10 + n},{20 + n},{40 + n if n > 2 else ''}\n" for n in range(1, 6)]
    page.get_by_text("How to read the files").click()
    page.get_by_label("listings").select_option(listings)
    choose_files(page, {f"{absent.name}.csv": "date,AAA,BBB,LATE\n" + "".join(rows)})
    store(page, "Create")
    assert (absent.dates()[0], ok(absent.get(""))["assets"]) == (day(first_day), ["AAA", "BBB", "LATE"])


@pytest.mark.slow
def test_a_new_portfolios_fee_is_stored_as_the_reading_that_is_chosen(page, new, absent):
    choose_files(page, {f"{absent.name}.csv": table(PRICES, range(1, 5))})
    enter(page, {"Fee": "0.05"})
    press(problem_beside(page, "Fee"), "Make it 5%")
    store(page, "Create")
    assert ok(absent.get(""))["fee"] == 0.05


def test_replace_shows_the_days_whose_moves_differ(page, portfolio, refusals):
    closes = 100 * random_relatives(30).cumprod(axis=0)
    add_prices(portfolio, closes.round(2))
    restated = 0.97 * closes
    restated[9, 1] *= 1.1
    visit(page, portfolio, "/add")
    choose_files(page, {"restated.csv": table(restated.round(2), range(1, 31))})
    press(page, "Take the new values")
    differing = page.get_by_role("group", name="Days that differ")
    expect(differing.get_by_role("rowheader")).to_have_text([day(10), day(11)])
    expect(card(page, "Preview")).to_contain_text("Also replaced: 27 days")
    press(page, "Replace the moves of 2 days")
    expect(notices(page)).to_contain_text("replaced 29 days")
    expect(card(page, "Hold now")).to_be_visible()
    assert_close(portfolio.relatives(), restated[1:] / restated[:-1], 1e-3)


@pytest.mark.slow
def test_newer_files_extend_a_portfolio(page, portfolio):
    ok(portfolio.request("POST", "/backfill", content=table(PRICES[:2], [1, 2])))
    visit(page, portfolio)
    page.get_by_role("link", name="Add files").click()
    choose_files(page, {"newer.csv": table(PRICES, range(1, 5))})
    expect(card(page, "Preview")).to_contain_text(f"To add2 stepsFirst{day(3)}Last{day(4)}Skipped1 step")
    page.get_by_role("button", name="Add to").click()
    expect(card(page, "Hold now")).to_contain_text(day(4))


def test_every_option_of_a_backfill_has_a_control_but_for_the_settings_of_a_new_portfolio(page, new):
    names = page.locator(".options [name]").evaluate_all("controls => controls.map(({ name }) => name)")
    consents, others = {"force", "force_moves"}, {"create", "create_only", "dry_run"}
    assert {*names, *consents, *others} == set(BackfillOptions.model_fields) - set(Settings.model_fields)


def test_a_file_is_pointed_at_with_the_remedies_of_its_refusals(page, new, absent, refusals):
    rows = "".join(f"1{n}_03_24,{venue},{50 + n + len(venue)}\n" for n in (1, 2, 3) for venue in ("X", "YY"))
    choose_files(page, {f"{absent.name}.csv": f"When,Venue,AAA\n{rows}"})
    page.get_by_text("How the files were read").click()
    expect(card(page, "Preview")).to_contain_text("header in line 1; dates from When")
    press(page, "Give the pattern of the dates")
    page.keyboard.type("%d_%m_%y")
    press(page, "Hold it beside cash")
    press(page, "Keep only those rows Venue=X")
    store(page, "Create")
    assert ok(absent.get("/observations"))["items"][0]["relatives"] == pytest.approx({"AAA": 53 / 52, "CASH": 1})
