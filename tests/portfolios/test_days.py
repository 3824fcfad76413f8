"""Bars that have not ended, and closes that do not follow on from the stored ones."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from houp import backtest
from tests.remote import codes, day, ok, random_relatives, refused, table


def total_move(portfolio):
    return portfolio.relatives().prod(axis=0)[0]


def test_a_day_that_may_be_open_warns_but_not_in_a_preview(portfolio, tmp_path):
    earlier, tomorrow = (datetime.now(UTC).date() + timedelta(days) for days in (-1, 1))
    assert codes(ok(portfolio.post(date=str(earlier), prices=[10, 20]), 201)) == []
    body = {"date": str(tomorrow), "prices": [11, 20]}
    assert codes(ok(portfolio.request("POST", "/preview", json=body))) == []
    today = datetime.now(UTC).date()
    file = f"date,AAA,BBB\n{earlier},10,20\n{today},11,20\n"
    warned = codes(ok(portfolio.backfill(file, "prices", dry_run=True)))
    assert warned == ["unfinished_bar"] or datetime.now(UTC).date() != today
    assert codes(ok(portfolio.post(**body), 201)) == ["unfinished_bar"]
    (tmp_path / "open.csv").write_text(file.replace(str(today), str(tomorrow)))
    assert "unfinished_bar" in [one.code for one in backtest(tmp_path / "open.csv", strategy="ucrp").warnings]


@pytest.mark.parametrize(
    ("minutes_ago", "is_open"),
    [
        ([180, 120, -1200], True),  # in the future
        ([150, 90, 30], True),  # an hour's candle that started half an hour ago
        ([190, 130, 70], False),
        ([120, 60, 0], False),  # labelled by its end, and sent at once
        ([1100, 1040, 70], False),  # the first of the morning
    ],
)
def test_an_intraday_bar_that_may_be_open_warns(portfolio, minutes_ago, is_open):
    now = datetime.now(UTC)
    answers = [
        ok(portfolio.post(date=(now - timedelta(minutes=ago)).isoformat(), prices=[10, 20]), 201) for ago in minutes_ago
    ]
    assert codes(answers[-1]) == ["unfinished_bar"] * is_open


def test_a_previous_close_that_differs_counts_as_restated_until_that_day_is_corrected(portfolio):
    for number, close in enumerate([100, 103]):
        ok(portfolio.post(number, prices=[close, 20]), 201)
    [warning] = ok(portfolio.post(2, prices=[111, 20], previous_prices=[110, 20]), 201)["warnings"]
    assert warning["code"] == "previous_close_differs"
    assert "AAA's is 110 for 103" in warning["detail"]
    assert day(1) in warning["detail"]
    ok(portfolio.correct(day(1), prices=[110, 20]))
    assert total_move(portfolio) == pytest.approx(1.11)
    assert codes(ok(portfolio.post(3, prices=[112, 20], previous_prices=[111, 20]), 201)) == []


@pytest.mark.parametrize("n_rows", [2, 3])
def test_keeping_a_latest_day_that_differs_can_be_undone(portfolio, n_rows):
    ok(portfolio.backfill(table([[100, 20], [103, 20]], range(2)), "prices"))
    rows = [[100, 20], [110, 20], [111, 20]]
    answer = ok(portfolio.backfill(table(rows[:n_rows], range(n_rows)), "prices", overlap="keep"))
    assert codes(answer) == ["stored_days_kept"]
    ok(portfolio.backfill(table(rows, range(3)), "prices", overlap="replace"))
    assert total_move(portfolio) == pytest.approx(1.11)


@pytest.mark.parametrize("previous", [[None, 20], {"AAA": None, "BBB": 20}, {"BBB": 20}])
def test_a_base_from_an_older_download_warns(portfolio, previous):
    ok(portfolio.post(0, prices=[100, 20]), 201)
    assert codes(ok(portfolio.post(1, prices=[100, 20], previous_prices={"BBB": 20}), 201)) == []
    assert codes(ok(portfolio.post(2, prices=[None, 20], previous_prices=previous), 201)) == ["did_not_trade"]
    assert "old_base" in codes(ok(portfolio.post(3, prices=[99, 20], previous_prices=previous), 201))


def test_prices_stored_at_two_decimals_may_come_again_in_full(portfolio):
    closes = [3, 12] * random_relatives(30).cumprod(axis=0)
    ok(portfolio.backfill(table(closes[:20].round(2), range(20)), "prices"))
    assert np.abs(portfolio.relatives() - closes[1:20] / closes[:19]).max() > 1e-3
    ok(portfolio.post(19, prices=closes[19].tolist(), previous_prices=closes[18].tolist()))
    refused(portfolio.post(19, prices=(closes[19].round(2) + 0.01).tolist()), "conflict")
    assert ok(portfolio.backfill(table(closes, range(30)), "prices"))["added"] == 10
    for row, error in [(10, 0.03), (25, 0.002)]:  # beyond two decimals' rounding, and where the stored closes are exact
        wrong = closes.copy()
        wrong[row, 0] += error
        refused(portfolio.backfill(table(wrong, range(30)), "prices"), "conflict", day(row))
