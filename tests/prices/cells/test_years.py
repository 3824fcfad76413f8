"""Dates with a two-digit year, and six digits."""

from datetime import date

import pytest

from houp.errors import AmbiguousFile
from tests.prices.samples import assert_is_the_market, dated, dates_of, offered, read, refusal, wide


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
