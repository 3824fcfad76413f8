"""Dates in every spelling, also with a year of two digits."""

from datetime import date, datetime

import pytest

from houp.core import DAYS, TIMES
from houp.errors import AmbiguousFile
from tests.prices.samples import assert_is_the_market, dated, dates_of, offered, read, refusal, warnings, wide


@pytest.mark.parametrize(
    "written",
    [
        *["2024/3/18", "2024.03.18", "20240318", "2024年3月18日", "2024-Mar-18", "18.3.2024", "3/18/24", "18-03-2024"],
        *["18 Mar 2024", "18-Mar-24", "18MAR2024", "March 18th, 2024", "Mon, 18 Mar 2024", "Monday, March 18, 2024"],
        *["18. März 2024", "18 mars 2024", "18 de marzo de 2024", "18 mrt. 2024", "18 marca 2024", "18 março 2024"],
        *["45369", "45369.75", "1710720000", "1710720000.0", "1710720000000", "1710720000000000000", "20240318160000"],
        *[
            "2024-03-18T23:30:00-05:00",
            "2024-03-18 00:00:00+09:00",
            "3/18/2024 4:00 PM",
            "18.03.2024 00:00 GMT+0100",
            "2024-03-18 04-PM",
        ],
    ],
)
def test_ways_to_write_a_day(written):
    # A lone afternoon with no offset may be the next midnight further east.
    is_afternoon = written in ("45369.75", "20240318160000", "3/18/2024 4:00 PM", "2024-03-18 04-PM")
    zone = "UTC" if is_afternoon else "Etc/GMT+5" if written == "2024-03-18T23:30:00-05:00" else None
    assert dates_of(written, timezone=zone) == [date(2024, 3, 18)]


@pytest.mark.parametrize("written", ["2024-02", "202402", "Feb 2024", "02/2024"])
def test_a_month_is_its_last_day(written):
    assert dates_of(written) == [date(2024, 2, 29)]


def test_leap_days():
    assert dates_of("2000-02-29", "2024-02-29") == [date(2000, 2, 29), date(2024, 2, 29)]
    assert "needs a date" in refusal(dated("2100-02-29")).detail


def test_two_digit_years_turn_at_fifty():
    assert dates_of("7/23/62", "7/23/49") == [date(1962, 7, 23), date(2049, 7, 23)]


def test_one_row_decides_the_order_for_the_column():
    assert dates_of("01/02/2024", "13/02/2024")[0] == date(2024, 2, 1)
    assert dates_of("01/02/2024", "02/13/2024")[0] == date(2024, 1, 2)
    detail = refusal(dated("13/02/2024", "02/14/2024")).detail
    assert "line 2" in detail
    assert "line 3" in detail


@pytest.mark.parametrize("dates", [("01/02/2024", "01/03/2024"), ("01.02.2024",), ("24-03-14", "24-03-15")])
def test_two_readings_are_refused(dates):
    assert refusal(dated(*dates), AmbiguousFile).parameter == "date_format"


def test_date_format_settles_it_unless_the_file_disagrees():
    assert dates_of("01/02/2024", date_format="mdy") == [date(2024, 1, 2)]
    assert dates_of("2024-01-02", date_format="dmy") == [date(2024, 1, 2)]
    assert refusal(dated("13/02/2024"), date_format="mdy").parameter == "date_format"


def test_dates_that_a_spreadsheet_half_converted_are_refused():
    assert "swapped" in refusal(dated("2024-11-03", "2024-12-03", "13/03/2024", "14/03/2024")).detail


@pytest.mark.parametrize(
    "written",
    [
        ("2024-03-18T14:30:00Z", "2024-03-18T15:30:00Z"),
        ("2024-03-18 10:30:00-04:00", "2024-03-19 00:30:00+09:00"),
        ("1710772200000", "1710775800000000"),
        ("3/18/2024 9:30 AM EST", "3/18/2024 10:30 AM EST"),
    ],
)
def test_intraday_bars_keep_their_time_in_utc(written):
    assert dates_of(*written) == [datetime.fromisoformat(f"2024-03-18 {hour}:30") for hour in (14, 15)]


def test_a_time_in_its_own_column():
    for clocks in (("12:00 AM", "12:05 AM"), ("000000", "000500")):
        market = read(f"Date,Time,AAA,BBB\n20240318,{clocks[0]},30,50\n20240318,{clocks[1]},31,51\n")
        assert market.dates.astype("datetime64[m]").astype(str).tolist() == ["2024-03-18T00:00", "2024-03-18T00:05"]
        assert "utc_assumed" in warnings(market)


def test_exchanges_that_close_at_different_hours_share_their_days():
    text = wide("date,symbol,close", "{day} 15:00+09:00,AAA,{a}\n{day} 16:00-05:00,BBB,{b}")
    assert_is_the_market(read(text))


def test_an_eastern_midnight_in_utc_belongs_to_the_next_day():
    tokyo = [f"2024-03-{day}T15:00:00Z" for day in (13, 14, 17, 18)]
    new_york = [f"2024-03-{day}T20:00:00Z" for day in (14, 15, 18, 19)]
    days = [date(2024, 3, day) for day in (14, 15, 18, 19)]
    assert dates_of(*tokyo, timezone="Asia/Tokyo") == dates_of(*new_york) == days
    with pytest.raises(AmbiguousFile, match="timezone"):  # or the closes of a week from Sunday to Thursday
        dates_of(*tokyo)


def test_a_summer_midnight_at_the_winter_offset_belongs_to_the_next_day():
    stamps = ["2024-03-08 00:00-05:00", *(f"2024-03-{day} 23:00-05:00" for day in (13, 14, 17))]
    assert dates_of(*stamps) == [date(2024, 3, day) for day in (8, 14, 15, 18)]


def test_an_exchange_that_trades_on_sundays_keeps_them():
    for close in ("15:00+03:00", "12:00Z"):
        assert dates_of(*(f"2024-03-{day} {close}" for day in (13, 14, 17)), timezone="Asia/Riyadh")[-1] == date(
            2024, 3, 17
        )


def test_daily_and_intraday_files_do_not_mix():
    files = {"AAA.csv": "Date,Close\n2024-03-18,5\n", "BBB.csv": "Date,Close\n2024-03-18 00:00,5\n2024-03-18 01:00,6\n"}
    assert "intraday" in refusal(files, missing="carry").detail


def test_to_leaves_out_later_rows_whatever_they_hold():
    market = read(wide() + "2023-12-04,pending,\n", to="2023-12-01")
    assert_is_the_market(market)
    assert market.dates.dtype == DAYS
    hours = dated("2024-03-18T22:00Z", "2024-03-18T23:00Z", "2024-03-19T00:00Z")
    assert [len(read(hours, to=to).dates) for to in ("2024-03-18", "2024-03-18T22:00:00Z")] == [2, 1]
    assert read(hours, to="2024-03-18T22:00:00Z").dates.dtype == TIMES
    assert_is_the_market(read(wide() + "2023-12-04,pending,\n", to="2023-12-01T00:00:01Z"))
    assert refusal(wide(), to="2020-01-01").parameter == "to"
    assert refusal(wide("AAA,BBB", "{a},{b}"), to="2020-01-01").parameter == "to"


@pytest.mark.parametrize("cell", ["2024년 03월 31일", "2024- 03- 31", "2024 Mar", "03-2024"])
def test_more_spellings_of_the_end_of_march(cell):
    assert dates_of(cell) == [date(2024, 3, 31)]


@pytest.mark.parametrize(
    "spelling",
    [
        "%d/%m/%Y 16.00.00",
        "%d.%m.%Y.",
        "%d.%m.%Y г.",
        "%Y/%m/%d(水)",
        "%a %b %d %Y 00:00:00 GMT+0530 (India Standard Time)",
    ],
)
def test_what_locales_add_to_a_date(spelling):
    assert_is_the_market(read(wide(row=f"{{day:{spelling}}},{{a}},{{b}}")))


@pytest.mark.parametrize(
    ("stamps", "days"),
    [
        (["03-28T00", "03-29T00", "03-31T23", "04-01T23"], ["03-28", "03-29", "04-01", "04-02"]),
        (["10-23T23", "10-24T23", "10-28T00", "10-29T00"], ["10-24", "10-25", "10-28", "10-29"]),
    ],
    ids=["spring", "autumn"],
)
def test_londons_midnight_around_a_change_of_the_clocks(stamps, days):
    market = read("date,AAA,BBB\n" + "".join(f"2024-{stamp}:00Z,50,20\n" for stamp in stamps))
    assert [f"{day:%m-%d}" for day in market.dates.tolist()] == days


@pytest.mark.parametrize("spelling", ["%y%m%d", "%y-%m-%d", "%y/%m/%d", "%y.%m.%d", "%y%m%d 000000"])
def test_the_year_may_come_first(spelling):
    text = wide(row=f"{{day:{spelling}}},{{a}},{{b}}")
    error = refusal(text, AmbiguousFile)
    assert (error.parameter, "ymd" in offered(error)) == ("date_format", True)
    assert_is_the_market(read(text, date_format="ymd"))


@pytest.mark.parametrize("dates", [("991231", "000103"), ("99-12-31", "00-01-03"), ("99-Dec-31", "00-Jan-03")])
def test_a_year_first_across_the_turn_of_the_century(dates):
    assert refusal(dated(*dates), AmbiguousFile).parameter == "date_format"
    assert dates_of(*dates, date_format="ymd") == [date(1999, 12, 31), date(2000, 1, 3)]


@pytest.mark.parametrize(("spelling", "date_format"), [("%d%m%y", "dmy"), ("%m%d%y", "mdy")])
def test_six_digits_may_end_in_the_year(spelling, date_format):
    assert_is_the_market(read(wide(row=f"{{day:{spelling}}},{{a}},{{b}}"), date_format=date_format))


def test_six_digits_that_skip_only_a_weekend_are_not_taken_for_months():
    cells = ("201001", "201002", "201005")
    assert refusal(dated(*cells), AmbiguousFile).parameter == "date_format"
    assert dates_of(*cells, date_format="ymd") == [date(2020, 10, day) for day in (1, 2, 5)]
    assert dates_of(*cells, date_format="ym") == [date(2010, 1, 31), date(2010, 2, 28), date(2010, 5, 31)]


@pytest.mark.parametrize(
    ("cells", "in_doubt"),
    [
        (("201001", "201002", "201003"), True),
        (("201001", "201003", "201009"), True),
        (("201011", "201012", "201101"), False),
        (("199801", "199802", "199805"), False),
    ],
)
def test_months_stay_months(cells, in_doubt):
    assert [f"{day:%Y%m}" for day in dates_of(*cells, date_format="ym")] == list(cells)
    if in_doubt:
        assert offered(refusal(dated(*cells), AmbiguousFile))[:2] == ["ym", "ymd"]
    else:
        assert dates_of(*cells) == dates_of(*cells, date_format="ym")


def test_a_months_name_between_two_numbers():
    cells = ("24-Mar-08", "24-Mar-11")
    assert dates_of(*cells, date_format="dmy") == [date(2008, 3, 24), date(2011, 3, 24)]
    assert refusal(dated(*cells), AmbiguousFile).parameter == "date_format"
    assert dates_of(*cells, date_format="ymd") == [date(2024, 3, 8), date(2024, 3, 11)]
    assert dates_of("08-Mar-24", "11-Mar-24") == [date(2024, 3, 8), date(2024, 3, 11)]


def test_a_mistyped_date_is_not_blamed_on_the_year():
    assert "line 3, column date is '30/02/24'" in refusal(dated("28/02/24", "30/02/24", "01/03/24")).detail


def test_a_whole_year_is_read_whatever_the_format():
    assert dates_of("13/03/2024", date_format="ymd") == dates_of("2024-03-13", date_format="ym") == [date(2024, 3, 13)]
