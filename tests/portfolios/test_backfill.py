import json

import numpy as np
import pytest

from tests.needs import reference_data
from tests.remote import Remote, assert_close, codes, day, ok, random_relatives, refused, table

RELATIVES = random_relatives(10)
PRICES = np.cumprod([[100, 50], *RELATIVES], axis=0)  # on days 0 to 10


def prices(days, scale=1):
    return table(PRICES[list(days)] * scale, days)


def tally(answer):
    return tuple(answer[field] for field in ("added", "skipped", "replaced", "first", "last"))


def test_a_file_sent_twice_adds_nothing(portfolio):
    first = ok(portfolio.backfill(table(RELATIVES)))
    again = ok(portfolio.backfill(table(RELATIVES)))
    assert (tally(first), tally(again)) == ((10, 0, 0, 1, 10), (0, 10, 0, None, None))
    assert first["allocation"] == again["allocation"] == ok(portfolio.get())
    portfolio.assert_holds(RELATIVES)


def test_first_step_places_an_undated_file(portfolio):
    ok(portfolio.backfill(table(RELATIVES[:4])))
    refused(portfolio.backfill(table(RELATIVES[4:])), "conflict", "step 1", "first_step=5")
    refused(portfolio.backfill(table(RELATIVES[5:]), first_step=6), "out_of_sequence", "first_step=5")
    assert tally(ok(portfolio.backfill(table(RELATIVES[2:]), first_step=3))) == (6, 2, 0, 5, 10)
    portfolio.assert_holds(RELATIVES)


@pytest.mark.parametrize("first_row", [4, 5], ids=["repeats the latest close", "follows on"])
def test_undated_prices_continue_with_or_without_the_latest_close(portfolio, first_row):
    ok(portfolio.backfill(table(PRICES[:5]), "prices"))
    for added in (6, 0):
        answer = portfolio.backfill(table(PRICES[first_row:]), "prices", first_step=5, follows_on=first_row == 5)
        assert ok(answer)["added"] == added
    portfolio.assert_holds(RELATIVES)


def test_a_restated_download_adds_only_the_new_days(portfolio):
    ok(portfolio.backfill(prices(range(6)), "prices"))
    assert tally(ok(portfolio.backfill(prices(range(10), 0.97), "prices"))) == (4, 5, 0, day(6), day(9))
    ok(portfolio.post(10, prices=(PRICES[10] * 0.97).tolist()), 201)
    portfolio.assert_holds(RELATIVES)


def test_two_downloads_that_were_rounded_apart_still_agree(portfolio):
    closes = 20 * np.cumprod(random_relatives(400) ** 0.2, axis=0)
    ok(portfolio.backfill(table(closes[:-5].round(2), range(395)), "prices"))
    assert ok(portfolio.backfill(table((closes * 0.987).round(2), range(400)), "prices"))["added"] == 5


def test_prices_must_contain_the_latest_date_or_follow_on(portfolio):
    ok(portfolio.backfill(prices(range(4)), "prices"))
    refused(portfolio.backfill(prices([2, 4, 5]), "prices"), "out_of_sequence", day(3))
    refused(portfolio.backfill(prices([2, 4, 5]), "prices", overlap="keep"), "out_of_sequence", day(3))
    assert ok(portfolio.backfill(prices([3, 4, 5]), "prices"))["added"] == 2
    assert "follows_on" in codes(ok(portfolio.backfill(prices([6, 7]), "prices")))
    assert ok(portfolio.backfill(prices([6, 7]), "prices"))["added"] == 0
    refused(portfolio.backfill(prices([8, 9], 0.1), "prices"), "implausible_move", day(8))
    ok(portfolio.post(8, relatives=RELATIVES[7].tolist()), 201)
    refused(portfolio.backfill(prices([9, 10]), "prices"), "out_of_sequence", day(8))
    portfolio.assert_holds(RELATIVES[:8])


def test_the_last_row_becomes_the_remembered_prices(portfolio):
    ok(portfolio.backfill(table(RELATIVES[:5], range(1, 6))))
    assert ok(portfolio.backfill(prices(range(6)), "prices"))["added"] == 0
    ok(portfolio.backfill(prices(range(3), 0.5), "prices"))
    ok(portfolio.post(6, prices=PRICES[6].tolist()), 201)
    portfolio.assert_holds(RELATIVES[:6])


def test_overlap_is_checked_kept_or_replaced(portfolio):
    ok(portfolio.backfill(table(RELATIVES[:5], range(1, 6))))
    other = RELATIVES.copy()
    other[2, 1] = 1.25
    refused(portfolio.backfill(table(other, range(1, 11))), "conflict", "BBB", day(3), "line 4", "overlap=replace")
    kept = ok(portfolio.backfill(table(other[:7], range(1, 8)), overlap="keep"))
    assert (tally(kept), codes(kept)) == ((2, 5, 0, day(6), day(7)), ["stored_days_kept"])
    portfolio.assert_holds(RELATIVES[:7])
    assert tally(ok(portfolio.backfill(table(other, range(1, 11)), overlap="replace"))) == (3, 6, 1, day(8), day(10))
    portfolio.assert_holds(other)
    assert [(item["action"], item["step"]) for item in portfolio.items("/corrections")] == [("correct", 3)]


def test_replace_inserts_and_removes_within_the_span(portfolio):
    ok(portfolio.backfill(prices([0, 1, 2, 4, 5, 6]), "prices"))
    refused(portfolio.backfill(prices(range(7)), "prices"), "out_of_sequence", day(3))
    refused(portfolio.backfill(prices([1, 2, 3]), "prices", overlap="replace"), "out_of_sequence", day(4))
    ok(portfolio.backfill(prices([1, 3, 4, 5]), "prices", overlap="replace"))
    kept = PRICES[[0, 1, 3, 4, 5, 6]]
    portfolio.assert_holds(kept[1:] / kept[:-1])
    assert portfolio.dates() == [day(number) for number in (1, 3, 4, 5, 6)]


def test_replace_takes_a_longer_history(portfolio):
    ok(portfolio.backfill(prices(range(4, 8)), "prices"))
    refused(portfolio.backfill(prices(range(9)), "prices"), "out_of_sequence", day(1), "overlap=replace")
    assert ok(portfolio.backfill(prices(range(9)), "prices", overlap="keep"))["added"] == 1
    assert ok(portfolio.backfill(prices(range(11)), "prices", overlap="replace"))["added"] == 6
    portfolio.assert_holds(RELATIVES)
    assert ok(portfolio.get(at=0))["as_of"] == day(0)


def test_replacing_a_last_day_without_the_next_needs_force(portfolio):
    ok(portfolio.backfill(prices(range(5)), "prices"))
    file = table([PRICES[1], PRICES[2] * 1.1], [1, 2])
    refused(portfolio.backfill(file, "prices", overlap="replace"), "conflict", f"{day(3)} stays", "force=true")
    assert "next_day_unchanged" in codes(ok(portfolio.backfill(file, "prices", overlap="replace", force=True)))


def test_a_day_replaced_by_other_relatives_forgets_its_closes(portfolio):
    ok(portfolio.backfill(prices(range(3)), "prices"))
    ok(portfolio.backfill(table([[1.25, 1]], [2]), overlap="replace"))
    refused(portfolio.post(3, prices=PRICES[3].tolist()), "out_of_sequence", "previous_prices")


def test_a_first_row_that_cannot_change_the_log_is_not_passed_over(portfolio):
    ok(portfolio.backfill(prices([0, 1, 3]), "prices"))
    assert "closes_restated" in codes(ok(portfolio.backfill(prices([1, 3], 0.9), "prices", overlap="replace")))
    refused(portfolio.backfill(prices([2]), "prices"), "out_of_sequence", day(2), "correct that date")


def test_an_export_whose_dates_begin_elsewhere_is_refused(portfolio):
    def export(*days):
        rows = (f"{step},{day(number) if number else ''},1.1,1\n" for step, number in enumerate(days, 1))
        return "step,date,AAA,BBB\n" + "".join(rows)

    ok(portfolio.backfill(export(None)))
    refused(portfolio.backfill(export(1, 2)), "out_of_sequence", "first_step=2")
    for added in (3, 0):
        assert ok(portfolio.backfill(export(1, 2, 3), first_step=2))["added"] == added
    refused(portfolio.backfill(export(None, None, None, 1), overlap="replace"), "out_of_sequence", "step 4", "step 2")
    assert portfolio.dates() == [None, day(1), day(2), day(3)]


def test_rows_of_relatives_that_are_left_out_lose_no_move_and_double_none(portfolio):
    rows = [f"{day(1)},1.01,1.02\n", f"{day(2)},1.1,\n", f"{day(3)},1.01,1.03\n"]
    ok(portfolio.post(1, relatives=[1.01, 1.02]), 201)
    late = "date,AAA,BBB\n" + "".join(rows[1:])
    refused(portfolio.backfill(late, missing="carry", listings="common"), "invalid_file", "lost")
    assert ok(portfolio.backfill(late, missing="carry", dry_run=True))["added"] == 2
    refused(portfolio.backfill("AAA,BBB\n1.1,\n1.01,1.03\n", first_step=2), "invalid_file")
    ok(portfolio.post(2, relatives=[1.1, None]), 201)
    file = "date,AAA,BBB\n" + "".join(rows)
    refused(portfolio.backfill(file, missing="drop"), "out_of_sequence", day(2), "twice")
    ok(portfolio.backfill(file, missing="drop", overlap="replace"))
    portfolio.assert_holds([[1.01, 1.02], [1.111, 1.03]])


def test_an_intraday_portfolio_keeps_the_times_of_bars_that_are_far_apart(portfolio):
    ok(portfolio.post(date="2020-01-01T21:00:00Z", relatives=[1.1, 1]), 201)
    assert ok(portfolio.backfill("date,AAA,BBB\n2020-01-02T21:00:00Z,1,1.1\n"))["last"] == "2020-01-02T21:00:00Z"


def test_dates_are_required_once_there_were_any(portfolio):
    ok(portfolio.backfill(table(RELATIVES[:2])))
    refused(portfolio.backfill(table(RELATIVES[2:4], [3, 4])), "out_of_sequence", "twice", "first_step=3")
    ok(portfolio.backfill(table(RELATIVES[2:4], [3, 4]), first_step=3))
    refused(portfolio.backfill(table(RELATIVES)), "invalid_file", "date")
    bars = "date,AAA,BBB\n2021-01-04T10:00:00Z,1,1\n2021-01-04T11:00:00Z,1,1\n"
    refused(portfolio.backfill(bars), "invalid_request", "days")


def test_a_refused_or_dry_backfill_stores_nothing(absent):
    refused(absent.backfill(table(RELATIVES)), "not_found", "create=true")
    refused(absent.backfill(table([*RELATIVES, [1, 0.1]]), create=True), "implausible_move", "BBB", "line 12")
    refused(absent.backfill("date,AAA,BBB\n2999-01-01,5,5\n", "prices", create=True), "implausible_move", "2999")
    dry = ok(absent.backfill(table(RELATIVES), create=True, dry_run=True))
    refused(absent.get(), "not_found")
    assert ok(absent.backfill(table(RELATIVES), create=True)) == dry


def test_a_forced_move_does_not_block_the_next_download(portfolio):
    crash = [*RELATIVES[:3], [1, 0.1], *RELATIVES[3:]]
    assert "large_move" in codes(ok(portfolio.backfill(table(crash[:6]), force=True)))
    ok(portfolio.backfill(table(crash)))
    portfolio.assert_holds(crash)


def test_the_export_backfills_to_the_same_log(absent):
    assets = ["=cmd|' /C calc'!A0", '\'a,"b"']
    absent.create(assets=assets)
    for number, relatives in zip([None, None, 1, 2], RELATIVES.tolist(), strict=False):
        ok(absent.post(number, relatives=relatives), 201)
    export = absent.get("/observations", format="csv").text
    assert export.startswith("step,date,'=cmd")
    copy = Remote(absent.server, f"{absent.name}-copy")
    for added in (4, 0):
        assert ok(copy.request("POST", "/backfill?create=true", content=export))["added"] == added
    assert copy.items("/observations") == absent.items("/observations")


def test_nyse_o_gives_the_reference_wealth(absent):
    data = reference_data()
    reference = json.loads((data / "reference.json").read_text())["real"]["iroquois+kin_ark"]
    absent.create(assets=reference["assets"], max_order=10, strategy={}, fee=0.001)
    assert ok(absent.backfill((data / reference["file"]).read_bytes()))["added"] == 5651
    orders = absent.items("/allocations")
    assert_close([order["log_wealth"] for order in orders], np.log(reference["wealth"]), 2e-4)
    assert_close(
        [order["net_wealth"] / order["wealth"] for order in orders], reference["cost_factor_at_fee_0.001"], 1e-3
    )


def test_create_only_never_adds_to_a_portfolio_that_exists(absent):
    assert ok(absent.backfill(prices(range(3)), "prices", create_only=True, max_order=2))["added"] == 2
    for file in (prices(range(6)), table(PRICES, range(11), ["X", "Y"])):
        assert refused(absent.backfill(file, "prices", create_only=True), "conflict", "exists")["parameter"] == "name"
    assert ok(absent.get())["step"] == 2


def test_limits_of_a_new_portfolio_hold_from_its_first_step(absent):
    for wrong in ("max=1", "[" * 2000, '{"max": 2}', '{"max": 0.2}'):
        problem = refused(absent.backfill(table(RELATIVES), create=True, limits=wrong), "invalid_request")
        assert problem["parameter"] == "limits"
    for _ in range(2):
        ok(absent.backfill(table(RELATIVES), create=True, limits=json.dumps({"assets": {"AAA": {"max": 0.2}}})))
    assert_close([row["weights"]["AAA"] for row in absent.items("/history")], [0.2] * 10)


def test_force_moves_accepts_a_large_move_but_no_date_in_the_future(portfolio):
    file = "date,AAA,BBB\n2020-01-01,0.1,1\n2142-01-02,1,1\n"
    refused(portfolio.backfill(file, force_moves=True), "implausible_move", "2142-01-02")
    assert "large_move" in codes(ok(portfolio.backfill(file, force_moves=True, to="2020-01-01")))


@pytest.mark.parametrize(
    ("before", "after", "query", "split_day"),
    [
        ("2020-01-03", "2020-01-06", {}, "2020-01-06"),
        ("2020-01-06T12:30Z", "2020-01-06T13:30Z", {"timezone": "Australia/Sydney"}, "2020-01-07"),
        ("2020-01-06T12:30Z", "2020-01-06T13:30Z", {}, None),
    ],
)
def test_a_large_move_is_listed_with_the_day_that_undoes_it(portfolio, before, after, query, split_day):
    file = f"date,AAA,BBB\n{before},100,50\n{after},10,75\n"
    moves = ok(portfolio.backfill(file, "prices", force_moves=True, dry_run=True, **query))["large_moves"]
    found = [(each["asset"], each["step"], each["relative"], each["needs_force"], each["split_day"]) for each in moves]
    assert found == [("AAA", 1, 0.1, True, split_day), ("BBB", 1, 1.5, True, split_day)]
    if split_day:
        ok(portfolio.backfill(file, "prices", splits=f"AAA:{split_day}:10", force_moves=True, **query))
        assert_close(portfolio.relatives(), [[1, 1.5]])


def test_names_with_commas_are_chosen_as_a_json_list(absent):
    file = 'date,"A, Inc",BBB,"C, Ltd"\n2020-01-01,10,20,30\n2020-01-02,11,21,31\n'
    assert ok(absent.backfill(file, "prices", create=True, assets='["A, Inc", "BBB"]'))["assets"] == ["A, Inc", "BBB"]
    answer = ok(absent.backfill(f"{file}2020-01-03,12,22,32\n", "prices", add='["C, Ltd"]'))
    assert list(answer["allocation"]["weights"]) == ["A, Inc", "BBB", "C, Ltd"]


def test_only_days_whose_moves_differ_are_listed(portfolio):
    ok(portfolio.backfill(table(PRICES.round(2), range(11)), "prices"))
    restated = (PRICES * 0.97).round(2)  # as after a dividend
    restated[3, 1] *= 1.05
    answer = ok(portfolio.backfill(table(restated, range(11)), "prices", overlap="replace", dry_run=True))
    assert (answer["replaced"], answer["differing"]) == (10, 2)
    assert [(each["date"], each["asset"]) for each in answer["differences"]] == [(day(3), "BBB"), (day(4), "BBB")]
    first = answer["differences"][0]
    assert (first["stored"], first["given"]) == (portfolio.relatives()[2, 1], restated[3, 1] / restated[2, 1])

    answer = ok(portfolio.backfill(prices([0, 1, 3]), "prices", overlap="replace", force=True))
    assert [(each["step"], each["asset"] is None) for each in answer["differences"]] == [(2, True), (3, False)]
