"""Daily bars with a time, and the option `timezone`."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest

from houp.errors import AmbiguousFile
from tests.prices.samples import DAYS, PRICES, assert_is_the_market, dated, dates_of, offered, read, refusal, warnings


def march(weekdays):
    return [day for number in range(4, 24) if (day := date(2024, 3, number)).isoweekday() in weekdays]


def midnight(day, zone, seen_from=UTC):
    return datetime.combine(day, time.min, ZoneInfo(zone)).astimezone(seen_from)


CALENDARS = {
    "monday to friday": march(range(1, 6)),
    "monday to saturday": march(range(1, 7)),
    "sunday to thursday": march([7, 1, 2, 3, 4]),
    "saturday to wednesday": march([6, 7, 1, 2, 3]),
    "every day": march(range(1, 8)),
    "weekly": march([5]),
    "monthly": [date(2023, month, 1) for month in range(6, 10)],
    "short": march(range(2, 5))[:3],
    "one day": [date(2024, 3, 13)],
}
ZONES = ["Asia/Tokyo", "Asia/Kathmandu", "Asia/Riyadh", "Pacific/Auckland", "Europe/London", "UTC", "America/New_York"]


@pytest.mark.parametrize("seen_from", [UTC, ZoneInfo("America/Los_Angeles")], ids=str)
@pytest.mark.parametrize("calendar", CALENDARS)
def test_a_midnight_seen_from_elsewhere_never_lands_on_the_wrong_day_in_silence(calendar, seen_from):
    days = CALENDARS[calendar]
    for zone in ZONES:
        text = dated(*(midnight(day, zone, seen_from) for day in days))
        assert read(text, timezone=zone).dates.tolist() == days, zone
        try:
            guessed = read(text).dates.tolist()
        except AmbiguousFile as error:
            guessed = error.parameter
        assert guessed in (days, "timezone"), zone


@pytest.mark.parametrize("clock", ["16:00-05:00", "14:30Z", "16:00:00", "00:00+09:00", "15:00+09:00", "23:59:59Z"])
def test_a_plain_week_of_bars_is_in_no_doubt(clock):
    days = CALENDARS["monday to friday"]
    assert dates_of(*(f"{day} {clock}" for day in days)) == days


@pytest.mark.parametrize("clock", ["16:00-05:00", "16:00-04:00", "15:00+03:00", "21:00Z", "16:00:00"])
def test_too_few_bars_to_show_a_weekend_are_refused_with_the_zone_that_keeps_their_dates(clock):
    days = CALENDARS["short"]
    text = dated(*(f"{day} {clock}" for day in days))
    assert read(text, timezone=offered(refusal(text, AmbiguousFile))[-1]).dates.tolist() == days


def test_late_closes_from_sunday_to_thursday_are_in_doubt():
    days = CALENDARS["sunday to thursday"]
    closes = [f"{day} 15:30Z" for day in days]
    assert "line 2" in refusal(dated(*closes), AmbiguousFile).detail
    assert dates_of(*closes, timezone="Asia/Jerusalem") == days


def test_daily_bars_of_two_exchanges_in_one_table():
    rows = [
        f"{midnight(day, 'Asia/Tokyo')},{a},\n{midnight(day, 'America/New_York')},,{b}\n"
        for day, (a, b) in zip(DAYS, PRICES.tolist(), strict=True)
    ]
    assert_is_the_market(read("date,AAA,BBB\n" + "".join(rows), timezone="Asia/Tokyo"))


@pytest.mark.parametrize("count", [2, 3, 4])
def test_a_live_last_row_does_not_make_daily_bars_intraday(count):
    days = [date(2024, 3, 11) + timedelta(number) for number in range(count + 1)]
    closes = [f"{day} 21:00Z" for day in days[:-1]]
    assert dates_of(*closes, f"{days[-1]} 09:12:41Z", timezone="UTC") == days
    same_day = dated(*closes, f"{days[-2]} 22:47:03Z")
    assert refusal(same_day, timezone="UTC").parameter == "to"
    assert read(same_day, to=days[-3], timezone="UTC").dates.tolist() == days[:-2]


def test_a_few_intraday_bars_around_a_night_stay_intraday():
    assert dates_of("2024-03-11 20:00Z", "2024-03-12 14:00Z", "2024-03-12 15:00Z")[-1].hour == 15


def test_times_without_an_offset_are_in_the_zone():
    text = dated("2024-03-08 15:00", "2024-03-08 16:00", "2024-03-11 15:00", "2024-03-11 16:00", "2024-03-11 21:00Z")
    market = read(text, timezone="America/New_York")
    assert [stamp.hour for stamp in market.dates.tolist()] == [20, 21, 19, 20, 21]
    assert "utc_assumed" not in warnings(market)
    assert "`timezone`" in str(read(text.replace("21:00Z", "21:00")).warnings[-1])


def test_a_daily_bar_without_an_offset_keeps_its_date_in_any_zone():
    days = CALENDARS["sunday to thursday"]
    assert dates_of(*(f"{day} 23:00" for day in days), timezone="Asia/Tokyo") == days
    assert dates_of(*days, timezone="America/Los_Angeles") == days


@pytest.mark.parametrize("stamp", ["2024-03-10 02:30", "2024-11-03 01:30"])
def test_a_local_time_that_is_skipped_or_repeated_is_refused(stamp):
    error = refusal(dated(f"{stamp[:10]} 00:30", stamp), AmbiguousFile, timezone="America/New_York")
    assert (error.parameter, stamp in error.detail) == ("timezone", True)


def evenings(header, *, flat_weekends, days=CALENDARS["monday to friday"], hours=2):
    """Bars that begin some hours before their day does in UTC. Returns the text, and the days that it has."""
    written = [day for day in march(range(1, 8)) if day in days or flat_weekends]
    rows = []
    for day in written:
        close = 30 + sum(earlier <= day for earlier in days)
        rows.append(f"{datetime.combine(day, time.min) - timedelta(hours=hours):%d.%m.%Y %H:%M},{close},{2 * close}")
    return "\n".join([f"{header},AAA,BBB", *rows, ""]), written


@pytest.mark.parametrize("zone", [None, "Europe/Athens", "UTC", "Europe/London", "America/New_York"])
@pytest.mark.parametrize("flat_weekends", [False, True])
@pytest.mark.parametrize("hours", [0, 2])
@pytest.mark.parametrize("header", ["Gmt time", "Time (UTC)"])
def test_no_zone_makes_a_bar_under_gmt_a_day_early(header, hours, flat_weekends, zone):
    text, days = evenings(header, flat_weekends=flat_weekends, hours=hours)
    assert read(text, timezone=zone).dates.tolist() == days


def test_flat_weekends_hide_neither_eves_nor_a_plain_week():
    text, days = evenings("Date", flat_weekends=True)
    assert read(text).dates.tolist() == days
    text, days = evenings("Gmt time", flat_weekends=True, hours=-21)
    assert read(text).dates.tolist() == days


def test_evening_bars_of_every_day_need_their_zone():
    text, days = evenings("Gmt time", flat_weekends=False, days=CALENDARS["every day"])
    assert refusal(text, AmbiguousFile).parameter == "timezone"
    assert read(text, timezone="Europe/Athens").dates.tolist() == days


def test_closes_at_midnight_in_utc_have_the_date_of_their_zone():
    days = CALENDARS["monday to friday"]
    assert dates_of(*(f"{day + timedelta(1)} 00:00Z" for day in days), timezone="America/New_York") == days


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
@pytest.mark.parametrize(
    ("header", "hour"), [("Gmt time", 10), ("time_utc", 10), ("Time (GMT+2)", 8), ("Time (ET)", 14)]
)
def test_a_zone_in_the_header_is_that_of_the_times(header, hour, zone):
    market = read(dated("2024-07-01 10:00", "2024-07-01 11:00").replace("date", header), timezone=zone)
    assert market.dates.tolist()[0].hour == hour
    assert "utc_assumed" not in warnings(market)


@pytest.mark.parametrize(("header", "clock"), [("Time (EET)", "00:00"), ("date", "00:00+09:00")])
def test_a_bar_at_midnight_keeps_its_date_in_any_zone(header, clock):
    days = CALENDARS["monday to friday"]
    text = dated(*(f"{day} {clock}" for day in days)).replace("date", header)
    assert read(text, timezone="UTC").dates.tolist() == days
