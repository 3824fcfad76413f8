"""A date selects the same step in every route, in a file and in a backtest."""

import pytest

from houp import backtest
from tests.remote import day, ok, random_relatives, refused, table

FILE = table(50 * random_relatives(6).cumprod(axis=0), range(6))


@pytest.mark.parametrize("time", ["T00:00:00Z", "T00:00:01Z", "T23:59:59Z"])
def test_on_daily_bars_a_time_stands_for_its_day(portfolio, tmp_path, time):
    moment = day(3) + time
    assert ok(portfolio.backfill(FILE, "prices", to=moment))["last"] == day(3)
    assert ok(portfolio.get(min_as_of=moment))["step"] == 3
    refused(portfolio.get(min_as_of=day(4) + time), "stale")
    ok(portfolio.backfill(FILE, "prices"))

    assert ok(portfolio.get(at=moment))["step"] == 3
    for route in ("/history", "/observations"):
        assert [row["step"] for row in portfolio.items(route, to=moment)] == [1, 2, 3]
        assert [row["step"] for row in portfolio.items(route, from_=moment)] == [3, 4, 5]
    assert ok(portfolio.get("/curves", from_=moment, to=day(3) + "T00:00:00Z"))["steps"] == [3]
    window = ok(portfolio.get("/performance", from_=day(1) + time, to=moment))
    (tmp_path / "prices.csv").write_text(FILE)
    result = backtest(tmp_path / "prices.csv", strategy="ucrp", from_=day(1) + time, to=moment).performance
    assert (window["from_step"], window["to_step"]) == (result.from_step, result.to_step) == (1, 3)
    refused(portfolio.post(date=day(6) + time, relatives=[1, 1]), "invalid_request", "dated in days")
