from datetime import UTC, datetime, timedelta

import pytest

from tests.remote import assert_close, codes, day, ok, refused


def test_three_days_give_the_exact_wealth(absent):
    absent.create(strategy={})
    for number, relatives in enumerate([[1, 2], [2, 1], [2, 1]], 1):
        latest = ok(absent.post(number, relatives=relatives), 201)
    assert (latest["step"], latest["as_of"], latest["revision"], latest["order"]) == (3, day(3), 4, 3)
    assert_close([ok(absent.get(order=order))["wealth"] for order in (1, 2)], [13 / 4, 3533 / 1080], 1e-4)


def test_a_repeat_changes_nothing_and_a_different_one_conflicts(portfolio):
    ok(portfolio.post(1, relatives={"AAA": 1.1, "BBB": 0.9}), 201)
    latest = ok(portfolio.post(3, relatives={"bbb": 1.0, " aaa": 1.2}, after=day(1)), 201)
    assert ok(portfolio.post(3, relatives=[1.2, 1.0], after=day(1))) == latest
    assert ok(portfolio.post(1, relatives=[1.10009, 0.9])) == latest
    refused(portfolio.post(1, relatives=[1.1, 0.9002]), "conflict", "BBB", day(1), "0.9002", "correct that day")
    portfolio.assert_holds([[1.1, 0.9], [1.2, 1.0]])


def test_dated_days_come_in_turn(portfolio):
    ok(portfolio.post(2, relatives=[1, 1]), 201)
    refused(portfolio.post(1, relatives=[1, 1]), "out_of_sequence", day(1), day(2))
    refused(portfolio.post(4, relatives=[1, 1], after=day(3)), "out_of_sequence", "after")
    refused(portfolio.post(4, relatives=[1, 1], step=3), "out_of_sequence", "Step 2")
    refused(portfolio.post(2, relatives=[1, 1], step=2), "out_of_sequence", "step 1")
    refused(portfolio.post(relatives=[1, 1]), "invalid_request", "date")
    refused(portfolio.post(step=1, relatives=[1, 1]), "invalid_request", "date")
    ok(portfolio.post(4, relatives=[1, 1], after=1, step=2), 201)


def test_undated_days_go_by_step_until_a_date_comes(portfolio):
    ok(portfolio.post(relatives=[1.1, 1]), 201)
    ok(portfolio.post(relatives=[1.1, 1]), 201)
    ok(portfolio.post(step=2, relatives=[1.1, 1]))
    refused(portfolio.post(step=2, relatives=[1.2, 1]), "conflict", "step 2")
    refused(portfolio.post(step=4, relatives=[1, 1]), "out_of_sequence", "Step 3")
    refused(portfolio.post(step=0, relatives=[1, 1]), "out_of_sequence")
    ok(portfolio.post(1, relatives=[1, 1.2]), 201)
    assert portfolio.dates() == [None, None, day(1)]


def test_intraday_bars_are_kept_in_utc(portfolio):
    bar = ok(portfolio.post(date="2024-03-13T01:00:00+01:00", relatives=[1.1, 1]), 201)
    assert bar["as_of"] == "2024-03-13T00:00:00Z"
    ok(portfolio.post(date="2024-03-13T00:00:00Z", relatives=[1.1, 1]))
    ok(portfolio.post(date="2024-03-13T09:30:00Z", relatives=[1, 1]), 201)
    refused(portfolio.post(date="2024-03-14", relatives=[1, 1]), "invalid_request", "times")
    refused(portfolio.post(date="2024-03-14T09:30:00", relatives=[1, 1]), "invalid_request", "offset")
    assert ok(portfolio.request("GET", "/weights?at=2024-03-13T10:29:00+01:00"))["step"] == 1
    assert ok(portfolio.get(at="2024-03-13"))["step"] == 2


def test_prices_are_taken_against_the_remembered_ones(portfolio):
    base = ok(portfolio.post(1, prices=[100, 50]), 201)
    assert (base["step"], base["as_of"]) == (0, day(1))
    ok(portfolio.post(1, prices=[100, 50]))
    refused(portfolio.post(1, prices=[101, 50]), "conflict", "price")
    refused(portfolio.post(1, relatives=[1, 1]), "conflict")
    ok(portfolio.post(2, prices=[110, 45]), 201)
    ok(portfolio.post(3, prices=[121, 45]), 201)
    ok(portfolio.post(2, prices=[110, 45]))
    refused(portfolio.post(2, prices=[111, 45]), "conflict", "AAA")
    ok(portfolio.post(4, relatives=[1, 1]), 201)
    refused(portfolio.post(5, prices=[121, 45]), "out_of_sequence", "previous_prices")
    portfolio.assert_holds([[1.1, 0.9], [1.1, 1], [1, 1]])


def test_previous_prices_carry_a_split(portfolio):
    ok(portfolio.post(1, prices=[110, 50], previous_prices=[100, 50]), 201)
    refused(
        portfolio.post(2, prices=[11, 55]), "implausible_move", "AAA", day(2), "0.1", 'splits={"AAA": 10.0}', "force"
    )
    for status in (201, 200):
        ok(portfolio.post(2, prices=[11, 55], previous_prices={"AAA": 11}), status)
    ok(portfolio.post(3, prices=[12.1, 55]), 201)
    portfolio.assert_holds([[1.1, 1], [1, 1.1], [1.1, 1]])


def test_an_asset_that_did_not_trade_keeps_its_price(portfolio):
    refused(portfolio.post(1, prices=[100, None]), "invalid_request", "BBB")
    ok(portfolio.post(1, prices=[100, 50]), 201)
    assert codes(ok(portfolio.post(2, prices={"AAA": 110, "BBB": None}), 201)) == ["did_not_trade"]
    assert codes(ok(portfolio.get())) == ["did_not_trade"]
    assert codes(ok(portfolio.post(3, prices=[110, 60]), 201)) == []
    assert codes(ok(portfolio.get(at=1))) == ["did_not_trade"]
    portfolio.assert_holds([[1.1, 1], [1, 1.2]], traded=[[True, False], [True, True]])


def test_cash_needs_no_value_and_is_left_out_of_turnover(absent):
    absent.create(assets=["USD", "AAA"], cash_asset="usd")
    ok(absent.post(1, prices={"AAA": 100}), 201)
    latest = ok(absent.post(2, prices={"AAA": 120}), 201)
    assert codes(latest) == []
    assert_close(latest["turnover"], abs(latest["weights"]["AAA"] - 1.2 / 2.2))
    ok(absent.post(3, relatives={"AAA": 1, "USD": 1.001}), 201)
    assert_close(absent.relatives(), [[1, 1.2], [1.001, 1]])


def test_implausible_days_need_force(portfolio):
    soon = [(datetime.now(UTC) + timedelta(days=days)).date().isoformat() for days in (1, 3)]
    refused(portfolio.post(1, relatives=[1, 3.01]), "implausible_move", "BBB", "3.01")
    refused(portfolio.post(1, relatives=[31.5, 12.1]), "implausible_move", "look like closes", "prices")
    assert codes(ok(portfolio.post(1, relatives=[1, 3]), 201)) == ["large_move"]
    ok(portfolio.post(2, relatives=[0.01, 1], force=True), 201)
    ok(portfolio.post(2, relatives=[0.01, 1]))
    refused(portfolio.post(3, relatives=[1e-300, 1], force=True), "implausible_move", "Even with")
    refused(portfolio.post(3, prices=[1e300, 1], previous_prices=[1e-300, 1], force=True), "implausible_move")
    ok(portfolio.post(date=soon[0], relatives=[1, 1]), 201)
    refused(portfolio.post(date=soon[1], relatives=[1, 1]), "implausible_move", soon[1])
    ok(portfolio.post(date=soon[1], relatives=[1, 1], force=True), 201)


@pytest.mark.parametrize(
    ("body", "word"),
    [
        ({"relatives": {"AAA": 1}}, "BBB"),
        ({"relatives": {"AAA": 1, "BBB": 1, "ZZZ": 1}}, "ZZZ"),
        ({"relatives": {"AAA": 1, "BBB": 0}}, "`relatives.BBB`"),
        ({"relatives": [0.01, -0.02]}, "add 1"),
        ({"relative": [1, 1]}, "after, relatives, prices"),
        ({"relatives": [1, 1, 1]}, "3"),
        ({}, "neither"),
        ({"relatives": [1, 1], "prices": [1, 1]}, "both"),
        ({"relatives": [1, 1], "previous_prices": [1, 1]}, "previous_prices"),
        ({"relatives": [1, 1], "date": "2024-02-30"}, "2024-02-30"),
        ({"relatives": [1, 1], "date": 0}, "not a date"),
    ],
)
def test_a_malformed_day_is_refused(portfolio, body, word):
    refused(portfolio.post(**body), "invalid_request", word)
    assert ok(portfolio.get())["revision"] == 1


def test_a_preview_is_what_a_post_would_give(portfolio):
    before = ok(portfolio.post(1, relatives=[1.1, 1]), 201)
    ok(portfolio.request("POST", "/preview", json={"date": day(2), "relatives": [2, 1]}))
    body = {"date": day(2), "relatives": [0.9, 1.2]}
    preview = ok(portfolio.request("POST", "/preview?order=2", json=body))
    assert ok(portfolio.get()) == before
    assert ok(portfolio.request("POST", "/observations?order=2", json=body), 201) == preview
    refused(portfolio.request("POST", "/observations?order=4", json=body | {"date": day(3)}), "invalid_request")
    portfolio.assert_holds([[1.1, 1], [0.9, 1.2]])
