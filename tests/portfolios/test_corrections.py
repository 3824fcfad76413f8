from functools import partial

import numpy as np
import pytest

from tests.remote import assert_close, codes, day, ok, refused


@pytest.fixture
def priced(portfolio):
    for number, prices in {1: [100, 50], 2: [110, 50], 4: [121, 60], 5: [121, 66]}.items():
        ok(portfolio.post(number, prices=prices), 201)
    return portfolio


def actions(portfolio):
    return [(item["action"], item["date"]) for item in portfolio.items("/corrections")]


def test_relatives_change_that_day_alone_and_keep_the_closes(priced):
    corrected = ok(priced.correct(day(4), relatives=[1.1, 0.6]))
    assert ok(priced.correct(2, relatives=[1.1, 0.6]))["revision"] == corrected["revision"]
    refused(priced.correct(day(5), relatives=[1.2, 1.1]), "conflict", "move of AAA and", "prices", "force=true")
    ok(priced.correct(day(5), relatives=[1.2, 1.1], force=True))
    ok(priced.post(6, prices=[121, 33], force=True), 201)
    priced.assert_holds([[1.1, 1], [1.1, 0.6], [1.2, 1.1], [1, 0.5]])
    first, _ = priced.items("/corrections")
    assert (first["step"], first["revision"], first["time"][-1]) == (2, corrected["revision"], "Z")
    assert_close([first["before"]["relatives"]["BBB"], first["after"]["relatives"]["BBB"]], [1.2, 0.6])


def test_prices_keep_the_total_move(priced):
    corrected = ok(priced.correct(day(4), prices=[121, 55]))
    assert ok(priced.correct(day(4), prices=[121, 55])) == corrected
    priced.assert_holds([[1.1, 1], [1.1, 1.1], [1, 1.2]])
    assert actions(priced) == [("correct", day(4)), ("adjust", day(5))]


def test_correcting_the_latest_close_changes_the_next_base(priced):
    ok(priced.correct(day(5), prices=[121, 60]))
    ok(priced.post(6, prices=[121, 66]), 201)
    priced.assert_holds([[1.1, 1], [1.1, 1.2], [1, 1], [1, 1.1]])


def test_previous_prices_with_the_same_close_mend_a_split_alone(priced):
    ok(priced.correct(day(4), prices=[121, 60], previous_prices={"BBB": 25}, force=True))
    priced.assert_holds([[1.1, 1], [1.1, 2.4], [1, 1.1]])


def test_a_restated_download_mends_a_split_alone_and_a_bad_tick_with_its_next_day(priced):
    split = ok(priced.correct(day(4), prices=[121, 59.4], previous_prices={"BBB": 24.75}, force=True))
    assert "next_day_in_doubt" in codes(split)
    ok(priced.correct(day(2), prices=[99, 50], previous_prices={"AAA": 99}, force=True))
    priced.assert_holds([[1, 1], [1.21, 2.4], [1, 1.1]])


def test_an_inserted_day_leaves_alone_a_next_day_that_started_from_its_close(portfolio):
    ok(portfolio.post(1, prices=[100, 50]), 201)
    ok(portfolio.post(3, prices=[121, 60], previous_prices={"AAA": 110}, force=True), 201)
    ok(portfolio.correct(day(2), prices=[110, 40], force=True))
    portfolio.assert_holds([[1.1, 0.8], [1.1, 1.5]])


def closes(close, previous=None):
    """AAA's, beside a BBB that never moves."""
    return {"prices": [close, 50]} | ({"previous_prices": [previous, 50]} if previous else {})


MOVED = {"relatives": [1.05, 1]}

# The days posted, the corrections (None removes a day), AAA's relatives after them, and whether the last is in doubt.
NEXT_DAYS = {
    "a bad tick that the vendor had mended": (
        {1: closes(100), 2: closes(120, 100), 3: closes(102, 101)}, {2: closes(101)}, [1.01, 102 / 101], False),
    "... on the eve of a dividend": (
        {1: closes(100), 2: closes(120, 100), 3: closes(102, 100)}, {2: closes(101)}, [1.01, 1.02], True),
    "... in the first prices": ({1: closes(120), 2: closes(101, 100)}, {1: closes(100)}, [1.01], False),
    "... before a day without trading": (
        {1: closes(100), 2: closes(120), 3: closes(None), 4: closes(102, 101)},
        {2: closes(101)}, [1.01, 1, 102 / 101], False),
    "a bad tick that a split has restated": (
        {1: closes(100), 2: closes(120), 3: closes(51, 60)}, {2: closes(101)}, [1.01, 102 / 101], True),
    "... and is mended on the new scale": (
        {1: closes(100), 2: closes(110), 3: closes(51, 55)}, {2: closes(50.5, 50)}, [1.01, 51 / 50.5], False),
    "... on a day without trading": (
        {1: closes(100), 2: closes(120), 3: closes(None, 60), 4: closes(51)},
        {2: closes(50.5, 50)}, [1.01, 1, 51 / 50.5], False),
    "a close mended after its relative, which looks like a restated download": (
        {1: closes(100), 2: closes(120), 3: closes(102)},
        {2: {"relatives": [1.01, 1]}, "2": closes(101, 100)}, [1.01, 0.85], True),
    "a missed day before one that was inserted as relatives": (
        {1: closes(100), 4: closes(110)}, {3: MOVED, 2: closes(102)}, [1.02, 1.05, 110 / 105], True),
    "a close that came late": (
        {1: closes(50), 2: closes(None), 3: closes(56, 55)}, {2: closes(55)}, [1.1, 56 / 55], False),
    "a bar that never was": ({1: closes(100), 2: closes(110), 3: closes(102, 100)}, {2: None}, [1.02], False),
    "a missed day after relatives": (
        {1: MOVED, 3: closes(110, 105)}, {2: closes(105, 100)}, [1.05, 1.05, 110 / 105], False),
    "a missed day sent as relatives": ({1: closes(100), 3: closes(110, 105)}, {2: MOVED}, [1.05, 110 / 105], False),
    "a missed day from a restated download": (
        {1: closes(100), 3: closes(110, 105)}, {2: closes(52.5, 50)}, [1.05, 110 / 105], True),
    "a missed day before a split": ({1: closes(100), 3: closes(55, 50)}, {2: closes(105)}, [1.05, 110 / 105], True),
    "a missed day that is then corrected": (
        {1: closes(100), 3: closes(110)}, {2: MOVED, "2": closes(102)}, [1.02, 110 / 102], False),
    "a missed split among relatives": (
        {1: {"relatives": [0.5, 1]}, 2: closes(51, 50)}, {1: closes(50, 50)}, [1, 1.02], False),
}  # fmt: skip


@pytest.mark.parametrize(("posts", "corrections", "relatives", "in_doubt"), NEXT_DAYS.values(), ids=NEXT_DAYS)
def test_the_next_day_is_adjusted_only_if_it_rested_on_the_old_close(
    portfolio, posts, corrections, relatives, in_doubt
):
    for number, body in posts.items():
        ok(portfolio.post(number, **body, force=True), 201)
    for number, body in corrections.items():
        correct = partial(portfolio.correct if body else portfolio.remove, day(int(number)), **body or {})
        if needs_force := not (response := correct()).is_success:
            refused(response, "conflict", "force=true")
        answer = ok(correct(force=True) if needs_force else response)
    portfolio.assert_holds([[relative, 1] for relative in relatives])
    assert (codes(answer), needs_force) == (["next_day_in_doubt"] * in_doubt, in_doubt)


@pytest.mark.parametrize("sequence", [(2, 3), (3, 2)])
def test_two_missed_days_can_be_inserted_in_either_sequence(portfolio, sequence):
    prices = {1: [100, 50], 2: [103, 49], 3: [106, 47], 4: [110, 48]}
    ok(portfolio.post(1, prices=prices[1]), 201)
    ok(portfolio.post(4, prices=prices[4], previous_prices=prices[3], force=True), 201)
    for number in sequence:
        ok(portfolio.correct(day(number), prices=prices[number], previous_prices=prices[number - 1], force=True))
    portfolio.assert_holds([np.divide(prices[number], prices[number - 1]) for number in (2, 3, 4)])
    assert [action for action, _ in actions(portfolio)] == ["insert", "insert"]


@pytest.mark.parametrize(("wrong", "right"), [(1e-300, 1e300), (1e300, 1e-300)])
def test_a_carried_close_stays_within_a_floats_range(portfolio, wrong, right):
    ok(portfolio.post(1, **closes(wrong)), 201)
    ok(portfolio.post(2, **closes(None)), 201)
    refused(portfolio.correct(day(1), **closes(right)), "implausible_move", day(2))


def test_cash_that_was_left_out_does_not_take_over_a_move(absent):
    absent.create(cash_asset="BBB")
    for number, prices in enumerate([{"AAA": 9, "BBB": 1}, {"AAA": 9, "BBB": 1.1}, {"AAA": 9}], 1):
        ok(absent.post(number, prices=prices), 201)
    ok(absent.correct(day(2), prices=[9, 1]))
    ok(absent.post(4, prices=[9, 1]), 201)
    absent.assert_holds([[1, 1]] * 3)


def test_the_first_prices_can_be_corrected(priced):
    ok(priced.correct(day(1), prices=[110, 40]))
    priced.assert_holds([[1, 1.25], [1.1, 1.2], [1, 1.1]])
    refused(priced.correct(day(1), relatives=[1, 1]), "invalid_request", "prices")
    refused(priced.remove(day(1)), "invalid_request", "first prices")


def test_lone_first_prices_can_be_removed(portfolio):
    ok(portfolio.post(5, prices=[1, 1]), 201)
    assert ok(portfolio.remove(day(5)))["as_of"] is None
    assert ok(portfolio.post(1, prices=[100, 50]), 201)["step"] == 0


def test_a_bad_tick_is_made_up_when_the_asset_next_trades(portfolio):
    for number, prices in enumerate([[100, 50], [100, 100], [100, None], [100, 60]], 1):
        ok(portfolio.post(number, prices=prices, force=True), 201)
    ok(portfolio.correct(day(2), prices=[100, 50]))
    portfolio.assert_holds([[1, 1], [1, 1], [1, 1.2]])
    ok(portfolio.remove(day(4)))
    ok(portfolio.post(4, prices=[100, 55]), 201)
    portfolio.assert_holds([[1, 1], [1, 1], [1, 1.1]])


def test_inserting_and_removing_keep_the_total_move(priced):
    refused(priced.correct(day(3), prices=[121, 40]), "implausible_move", f"{day(4)} is 1.5", "force=true")
    assert ok(priced.correct(day(3), prices=[121, 40], force=True))["step"] == 4
    priced.assert_holds([[1.1, 1], [1.1, 0.8], [1, 1.5], [1, 1.1]])
    assert ok(priced.remove(day(2)))["step"] == 3
    priced.assert_holds([[1.21, 0.8], [1, 1.5], [1, 1.1]])
    assert priced.dates() == [day(3), day(4), day(5)]
    assert actions(priced) == [("insert", day(3)), ("adjust", day(4)), ("remove", day(2)), ("adjust", day(3))]
    refused(priced.remove(day(2)), "not_found", day(2))


def test_days_that_came_as_relatives_are_not_adjusted(portfolio):
    for number in (2, 3):
        ok(portfolio.post(number, relatives=[1.1, 0.9]), 201)
    ok(portfolio.correct(day(1), relatives=[1.2, 1]))
    ok(portfolio.remove(day(2)))
    portfolio.assert_holds([[1.2, 1], [1.1, 0.9]])
    refused(portfolio.correct(day(3), prices=[10, 10]), "out_of_sequence", "previous_prices")


def test_removing_by_step_needs_the_current_revision(portfolio):
    ok(portfolio.post(relatives=[1.1, 1]), 201)
    revision = ok(portfolio.post(relatives=[1, 1.2]), 201)["revision"]
    refused(portfolio.remove(1), "invalid_request", f"revision={revision}")
    ok(portfolio.remove(1, revision=revision))
    refused(portfolio.remove(1, revision=revision), "conflict")
    portfolio.assert_holds([[1, 1.2]])
    emptied = ok(portfolio.remove(1, revision=revision + 1))
    assert (emptied["step"], emptied["wealth"]) == (0, 1)
    ok(portfolio.post(relatives=[2, 1]), 201)
    portfolio.assert_holds([[2, 1]])


def test_a_refused_correction_changes_nothing(priced):
    before = ok(priced.get())
    refused(priced.correct(day(4), prices=[121, 40]), "implausible_move", day(5))
    refused(priced.correct(day(4), relatives=[1, 1], date=day(5)), "invalid_request", day(5))
    refused(priced.correct(day(4), relatives=[1, 1], after=1), "invalid_request", "after")
    refused(priced.correct(9, relatives=[1, 1]), "not_found", "step 9")
    refused(priced.correct(day(0), relatives=[1, 1]), "out_of_sequence", "longer history")
    refused(priced.correct("yesterday", relatives=[1, 1]), "invalid_request", "yesterday")
    assert (ok(priced.get()), actions(priced)) == (before, [])
