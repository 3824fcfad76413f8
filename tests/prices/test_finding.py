"""Which table of a file is read, the options that point at it, and what is said of it."""

import pytest

from houp.errors import FileReading
from tests.prices.samples import (
    ASSETS,
    DAYS,
    PRICES,
    a_file_each,
    assert_is_the_market,
    dated,
    read,
    refusal,
    remedy_of,
    warnings,
    wide,
    with_and_without_a_universe,
    workbook,
)

pytestmark = with_and_without_a_universe

ROWS = [["Date", *ASSETS], *([day, *row] for day, row in zip(DAYS, PRICES.tolist(), strict=True))]
OTHERS = [ROWS[0], *([day, 7, 8] for day in DAYS)]
SMALL_TABLES = {
    "the same header": "date,AAA,BBB\n2023-11-02,7,8\n2023-11-03,7,9\n",
    "latest prices": "Latest\nAs of,AAA,BBB\n2023-12-04,7,8\n",
    "statistics": "Figure,AAA,When,BBB,When\nHigh,33.5,2023-11-14,2452.5,2023-11-14\nSpan,2,n/a,54,1,2\n",
    "other assets": "date,XXX,YYY,ZZZ\n2023-11-02,7,8,9\n",
    "symbols": "symbol,date,close\n" + "".join(f"{letter * 3},2023-12-04,7\n" for letter in "ABCDEFG"),
}


@pytest.mark.parametrize("header", ["date,AAA,BBB", "wanneer,AAA,BBB"])
@pytest.mark.parametrize("small", SMALL_TABLES)
def test_the_longest_dated_table_wins(small, header, universe):
    assert_is_the_market(read(f"{SMALL_TABLES[small]}\n{wide(header)}", universe))
    assert_is_the_market(read(f"{wide(header)}\n{SMALL_TABLES[small]}", universe))


def test_it_wins_far_down_too(universe):
    first, second = (dated(*range(40_000, 40_000 + length)) for length in (700, 2000))
    market = read(f"{first}\n{second}", universe)
    assert (len(market.dates), market.files[0].header_row) == (2000, 703)
    assert "above the file, line 703" in warnings(market)["second_table"]


def test_a_few_more_rows_do_not_make_a_later_table_win(universe):
    first, second = (dated(*range(40_000, 40_000 + length)) for length in (100, 102))
    assert len(read(f"{first}\n{second}", universe).dates) == 100


def test_a_longer_table_of_volumes_does_not_win(universe):
    assert_is_the_market(read(f"{wide()}\nVolumes\n{dated(*range(40_000, 40_020)).replace(';', ',')}", universe))


def test_a_small_table_does_not_stand_in_for_one_that_needs_an_option(universe):
    files = a_file_each("Date,Close\n2023-12-04,7\n\nDate,Finis", "{day},{c}")
    assert refusal(files, universe=universe).parameter == ("value_column" if universe else "names")
    files = a_file_each("Date,Close\n2023-12-04,7\n\nDate,Open,High,Low,Finis", "{day},{o},{h},{l},{c}")
    assert refusal(files, universe=universe).parameter == "value_column"
    assert_is_the_market(read(files, universe, value_column="Finis"))


@pytest.mark.parametrize(
    "contents",
    [
        [["Series", "Updated", "Rows"], ["First", DAYS[0], 5], ["Second", DAYS[1], 5]],
        [["Symbol", "Date", "Close"], ["AAA", DAYS[0], 5], ["BBB", DAYS[0], 5]],
        [ROWS[0], [DAYS[0], 7, 8], [DAYS[1], 7, 8]],
    ],
)
def test_it_wins_over_a_sheet_of_contents(contents, universe):
    market = read(workbook({"Contents": contents, "Data": ROWS}), universe)
    assert_is_the_market(market)
    assert market.files[-1].sheet == "Data"


def test_the_sheet_may_be_named(universe):
    content = workbook({"Old": OTHERS, "New one": ROWS})
    assert_is_the_market(read(content, universe, sheet="new ONE"))
    error = refusal(content, universe=universe, sheet="Other")
    assert [(remedy.parameter, remedy.value) for remedy in error.remedies] == [("sheet", "Old"), ("sheet", "New one")]
    assert refusal(wide(), universe=universe, sheet="Old").parameter == "sheet"


@pytest.mark.parametrize("above", [wide(row="{day},{x},{x}") + "\n", 'An "open quote\n1;2;3\n"\n', "Note\n" * 600])
def test_all_above_the_header_row_is_passed_over(above, universe):
    assert_is_the_market(read(above + wide(), universe, header_row=above.count("\n") + 1))


def test_the_header_row_counts_as_a_spreadsheet_does(universe):
    rows = [[], [], *([None, *row] for row in OTHERS), [], *([None, *row] for row in ROWS)]
    assert_is_the_market(read(workbook({"Data": rows}), universe, header_row=10))


def test_the_header_row_goes_before_a_longer_table_and_other_labels(universe):
    assert len(read(f"{SMALL_TABLES['the same header']}\n{wide()}", universe, header_row=1).dates) == 2
    assert_is_the_market(read(wide("Code,AAA,BBB\nDate,Acme,Bolt"), universe, header_row=1))
    assert_is_the_market(read(wide("Price,Close,Close\nTicker,AAA,BBB\nDate,,"), universe, header_row=1))


@pytest.mark.parametrize("line", [1, 2, 4, 99])
def test_a_header_row_that_is_none_is_refused(line, universe):
    assert refusal("Title\n\n" + wide(), universe=universe, header_row=line).parameter == "header_row"


@pytest.mark.parametrize(
    "pattern",
    ["%d%b%Y", "%Y-%d-%m", "%d_%m_%Y %Hh%M", "%d%m%Y", "%Y%j", "%m%d%y", "Day %d of %B, %Y", "%Y%m%dT%H%M%SZ"],
)
def test_dates_may_follow_a_pattern(pattern, universe):
    text = wide("Made on;2024-01-05\n\nwhen;AAA;BBB", f"{{day:{pattern}}};{{a}};{{b}}")
    assert_is_the_market(read(text, universe, date_format=pattern))


def test_dates_that_cannot_be_read_are_refused_until_their_pattern_is_given(universe):
    text = wide(row="{day:%d_%m_%Y},{a},{b}")
    assert refusal(text, universe=universe).parameter == "date_format"
    assert_is_the_market(read(text, universe, date_format="%d_%m_%Y"))


def test_a_pattern_of_digits_allows_for_a_lost_first_zero(universe):
    assert read(dated(2112023, 3112023), universe, date_format="%d%m%Y").dates.tolist() == DAYS[:2]


def test_a_pattern_may_give_months_or_leave_the_time_to_another_column(universe):
    months = read(dated("2023.10", "2023.11"), universe, date_format="%Y.%m")
    assert months.dates.astype(str).tolist() == ["2023-10-31", "2023-11-30"]
    text = "date,time,AAA,BBB\n02_11_23,09:30,5,6\n02_11_23,09:31,5,6\n"
    assert str(read(text, universe, date_format="%d_%m_%y").dates[1]) == "2023-11-02T09:31:00.000000"


def test_a_date_that_does_not_fit_the_pattern_is_refused(universe):
    error = refusal(dated("2023-01-11", "2023-11-13"), universe=universe, date_format="%Y-%d-%m")
    assert (error.parameter, "line 3" in error.detail) == ("date_format", True)
    assert_is_the_market(read(workbook({"Data": ROWS}), universe, date_format="%Y-%d-%m"))  # these cells are dates


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "date,venue,symbol,close,volume",
            "{day},7,AAA,{a},5\n{day},8,AAA,{x},6\n{day},7,BBB,{b},5\n{day},8,BBB,{x},6",
        ),
        ("date,venue,AAA,BBB", "{day},7,{a},{b}\n{day},8,{x},{x}"),
    ],
)
def test_rows_of_one_date_are_refused_with_the_where_that_chooses_among_them(header, row, universe):
    where = remedy_of(refusal(wide(header, row), universe=universe), "where")
    assert where == {"where": "venue=7"}
    assert_is_the_market(read(wide(header, row), universe, **where))


def test_where_may_choose_a_field_of_a_melted_table(universe):
    files = a_file_each("date,variable,value", "{day},open,{o}\n{day},close,{c}")
    assert_is_the_market(read(files, universe, where="Variable = CLOSE"))


@pytest.mark.parametrize(("where", "shown"), [("venue=9", "'7'"), ("place=7", "date, venue, AAA and BBB")])
def test_a_where_that_keeps_nothing_is_refused(where, shown, universe):
    error = refusal(wide("date,venue,AAA,BBB", "{day},7,{a},{b}"), universe=universe, where=where)
    assert (error.parameter, shown in error.detail) == ("where", True)


def test_without_a_header_a_column_goes_by_its_number(universe):
    files = a_file_each("", "{unix},{l},{h},{o},{c},{v}")
    assert refusal(files, universe=universe).parameter == "value_column"
    assert_is_the_market(read(files, universe, value_column="5"))


@pytest.mark.parametrize("mark", ["Bank holiday", "0", "shut, today"])
def test_a_vendors_own_gap_mark_is_refused_until_it_is_named(mark, universe):
    text = wide() + f'2023-12-04,"{mark}","{mark}"\n'
    marks = remedy_of(refusal(text, universe=universe, kind="prices"), "gap_marks")
    assert_is_the_market(read(text, universe, kind="prices", **marks))


def test_a_market_and_a_refusal_say_how_each_file_was_read(universe):
    files = a_file_each("A title\n\nDate,Open,Close", "{day},{o},{c}")
    rows = [["2023-11-02", "30.5", "31.5"], ["2023-11-03", "31.25", "32.25"], ["2023-11-06", "30.75", "31.75"]]
    reading = FileReading("AAA.csv", None, 3, "Date", None, ["Close"], rows)
    assert read(files, universe).files[0] == reading
    error = refusal(files | {"BBB.csv": "Too many\nrequests\n"}, universe=universe)
    assert error.files == [FileReading("BBB.csv", first_rows=[["Too many"], ["requests"]]), reading]
    assert error.__notes__[1].startswith(
        "AAA.csv: header in line 3; dates from Date; values from Close\n    2023-11-02 |"
    )
