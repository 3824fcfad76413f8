"""A feed is stale by its own rhythm."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from houp.core import stale_from
from tests.remote import Remote, ok, refused


def sessions(days, *spans, every="5min"):
    """Bars within some hours of each day, in New York."""
    times = [pd.date_range(f"{day:%F} {start}", f"{day:%F} {end}", freq=every) for day in days for start, end in spans]
    return times[0].append(times[1:]).tz_localize("America/New_York").tz_convert(None)


MARCH = pd.bdate_range("2024-02-20", "2024-03-28")  # up to the Thursday before Easter
STOCKS = sessions(MARCH, ("09:30", "15:55"))


@pytest.mark.parametrize(
    ("dates", "until", "still_sound", "stale"),
    [
        (MARCH, "2024-03-28", "2024-04-02 23:00", "2024-04-03 01:00"),
        (MARCH, "2024-03-18", "2024-03-21 23:00", "2024-03-22 01:00"),
        (MARCH, "2024-02-23", "2024-02-28 23:00", "2024-02-29 01:00"),
        (MARCH - pd.Timedelta(days=1), "2024-03-21", "2024-03-26 23:00", "2024-03-27 01:00"),  # Sunday to Thursday
        (MARCH + pd.Timedelta(hours=21), "2024-03-29", "2024-04-03 20:00", "2024-04-03 22:00"),
        (pd.date_range("2024-02-01", "2024-03-01"), "2024-03-01", "2024-03-04 23:00", "2024-03-05 01:00"),
        (pd.date_range("2023-01-02", "2024-03-04", freq="7D"), "2024-03-04", "2024-03-19", "2024-03-23"),
        (pd.date_range("2022-01-01", "2024-07-01", freq="MS"), "2024-07-01", "2024-09-03", "2024-09-08"),
        (pd.date_range("2024-03-01", "2024-03-20", freq="5min"), "2024-03-20", "2024-03-20 00:19", "2024-03-20 00:21"),
        (STOCKS, "2024-03-29", "2024-04-02 14:00", "2024-04-02 15:00"),  # a long weekend
        (STOCKS, "2024-03-19", "2024-03-19 14:00", "2024-03-21 15:00"),  # a night
        (STOCKS, "2024-03-12", "2024-03-12 14:00", "2024-03-14 16:00"),  # the first since the clocks changed
        (STOCKS, "2024-02-22", "2024-02-22 15:00", "2024-02-26 16:00"),  # the second of all
        (STOCKS, "2024-03-19 16:00", "2024-03-19 16:19", "2024-03-19 16:21"),  # in the middle of a session
        (STOCKS, "2024-03-20 18:55", "2024-03-20 19:14", "2024-03-20 19:16"),  # an hour before its end
        (sessions(MARCH, ("09:30", "13:30"), every="4h"), "2024-03-23", "2024-03-25 18:00", "2024-03-28 12:00"),
        (
            sessions(MARCH, ("09:00", "11:25"), ("13:00", "14:55")),
            "2024-03-19 15:30",
            "2024-03-19 17:10",
            "2024-03-19 17:30",
        ),
    ],
)
def test_a_feed_is_stale_once_it_has_missed_more_than_its_market_would(dates, until, still_sound, stale):
    known = dates[dates <= until].to_numpy().astype("datetime64[us]")
    assert np.datetime64(still_sound) < stale_from(lambda count: known[-count:]) < np.datetime64(stale)


def test_the_portfolio_the_list_and_the_metrics_agree(server, name):
    now = datetime.now(UTC).replace(microsecond=0)
    feeds = {
        "dead": ([now - timedelta(days=3, minutes=5 * back) for back in range(5)], True),
        "lively": ([now - timedelta(minutes=5 * back + 6) for back in range(5)], False),
        "delayed": ([now - timedelta(minutes=5 * back + 26) for back in range(5)], False),
        "dead-for-an-hour": ([now - timedelta(minutes=5 * back + 60) for back in range(5)], True),
        "monthly": ([now.date() - timedelta(days=30 * back + 25) for back in range(5)], False),
        "once": ([now.date() - timedelta(days=7)], True),
        "undated": ([None], False),
        "empty": ([], False),
    }
    for suffix, (dates, _) in feeds.items():
        portfolio = Remote(server, f"{name}-{suffix}").create()
        for stamp in dates[::-1]:
            ok(portfolio.post(date=stamp and stamp.isoformat(), relatives=[1, 1]), 201)
    listed = {item["name"]: item for item in ok(server.api.get("/v1/portfolios", params={"cursor": name}))["items"]}
    metrics = server.api.get("/metrics").text
    for suffix, (_, is_stale) in feeds.items():
        found = ok(Remote(server, f"{name}-{suffix}").get(""))
        assert (found["is_stale"], listed[found["name"]]) == (is_stale, found), suffix
        assert f'houp_portfolio_stale{{portfolio="{name}-{suffix}"}} {is_stale:.1f}' in metrics
        assert now <= datetime.fromisoformat(found["changed_at"]) <= datetime.now(UTC)


def test_stale_after_takes_the_place_of_the_rhythm(absent):
    portfolio = absent.create(stale_after=1e-6)
    ok(portfolio.post(relatives=[1, 1]), 201)
    assert ok(portfolio.get(""))["is_stale"]
    ok(portfolio.post(1, relatives=[1, 1]), 201)
    for stale_after, is_stale in ((1e10, False), (None, True), (86_400, True)):
        found = ok(portfolio.request("PATCH", json={"stale_after": stale_after}))
        assert (found["stale_after"], found["is_stale"]) == (stale_after, is_stale)
    refused(portfolio.request("PATCH", json={"stale_after": 0}), "invalid_request", "stale_after")
