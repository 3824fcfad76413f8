"""Rows that are not records: which are passed over, and which are refused."""

import pytest

from tests.prices.samples import ASSETS, PRICES, assert_is_the_market, bars, read, refusal, remedy_of, warnings, wide


def with_line(line, at=3, text=None):
    lines = (text or wide()).splitlines()
    return "\n".join([*lines[:at], line, *lines[at:], ""])


@pytest.mark.parametrize("line", ["", "  ", ",,", "date,AAA,BBB", "\ndate,AAA,BBB", "2023-11-05", "2023-11-05,NA,null"])
def test_empty_rows_and_repeated_headers_are_passed_over(line):
    assert_is_the_market(read(with_line(line)))


@pytest.mark.parametrize(
    "footer", ["Total,161.5,12133.25", "\nAverage 2023,32.3,2426.65", "Source: us, 2024", "(5 rows)", "# 5,6,7", "```"]
)
def test_a_footer_is_left_out_with_a_warning(footer):
    market = read(wide() + footer)
    assert_is_the_market(market)
    assert "lines_ignored" in warnings(market)


def test_a_total_is_no_step_of_an_undated_table():
    for text in (wide("AAA,BBB", "{a},{b}") + "Total,12133", wide(",AAA,BBB", "{n},{a},{b}") + "Total,161,12133"):
        assert read(text).prices.tolist() == PRICES.tolist()


@pytest.mark.parametrize(
    "date", ["2023-11-31", "2023-13-04", "2023-11-0x", "", "#REF!", "n/a", "31 Foo 2023", "0", "soon", "0203-11-04"]
)
@pytest.mark.parametrize("at", [1, 3, 6], ids=["first", "middle", "last"])
def test_a_bad_date_is_refused_wherever_it_is(date, at):
    for universe in ({}, {"universe": None}):
        detail = refusal(with_line(f"{date},32.1,2400.5", at), **universe).detail
        assert f"line {at + 1}, column date is '{date}'" in detail


@pytest.mark.parametrize(
    "line",
    ["soon,32.1,2400.5", "\nsoon,32.1,2400.5", "2023-11-04;32.1;2400.5", "closed,closed,closed", "\nnote,see below"],
)
def test_a_damaged_row_never_ends_the_table(line):
    assert "needs a date" in refusal(with_line(line)).detail


def test_a_damaged_first_row_is_not_taken_for_part_of_the_header():
    assert "needs a date" in refusal(with_line("2023-11-01;32.1;2400.5", at=1)).detail
    text = wide("date,AAA,BBB,Volume", "{day},{a},{b},{x}")
    assert "3 cells, not 4" in refusal(with_line("2023-11-01,2400.5,700", at=1, text=text)).detail


def test_a_bad_date_far_down_is_refused():
    rows = [f"{1700000000 + 60 * minute},1.5,2.5" for minute in range(5000)]
    rows[4000] = "oops,1.5,2.5"
    assert "line 4002" in refusal("\n".join(["time,AAA,BBB", *rows]), kind="prices").detail


def test_dates_that_none_can_read_do_not_make_a_table_undated():
    for label in ("date", "Woche"):
        assert "needs a date" in refusal(wide(f"{label},AAA,BBB", "2023-W4{n},{a},{b}")).detail


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("2023-11-04,32.1,2,400.5", "unquoted comma"),
        ("2023-11-04,32.1", "cut short"),
        ('2023-11-04,32.1,"2400.5', "quote"),
    ],
)
def test_cells_that_may_have_shifted_are_refused(line, cause):
    assert cause in refusal(with_line(line), missing="carry").detail


def test_shifted_cells_are_refused_even_in_every_row_or_behind_a_trailing_comma():
    assert "unquoted comma" in refusal(wide(row="{day},{a},{b:,}")).detail
    assert "unquoted comma" in refusal(wide("Wann,AAA,BBB", "{day},{a},{b:,}")).detail
    assert "unquoted comma" in refusal(with_line("2023-11-04,32.1,2,400.5,", text=wide(row="{day},{a},{b},"))).detail


def test_a_lost_line_break_is_refused_under_any_header():
    for header in ("date,AAA,BBB,Volume", ",Close,,Volume\ndate,AAA,BBB,AAA"):
        text = wide(header, "{day},{a},{b},{x}").replace("\n2023-11-06", "2023-11-06")
        assert "7 cells, not 4" in refusal(text).detail


def test_a_table_of_weights_above_the_prices_is_passed_over():
    market = read("AAA,BBB\n0.3,0.7\n\n" + wide())
    assert_is_the_market(market)
    assert "above the file, line 4" in warnings(market)["lines_ignored"]


def test_files_with_symbols_may_be_joined_end_to_end_with_their_titles():
    assert_is_the_market(read("".join(bars(asset, "A title\nDate,Symbol,Close", "{day},{s},{c}") for asset in ASSETS)))


def test_a_stray_quote_in_an_ignored_column_hides_no_rows():
    lines = wide("date,AAA,BBB,note", "{day},{a},{b},").splitlines()
    lines[2] += '"from here'
    lines[4] += 'to here"'
    assert "quote" in refusal("\n".join(lines)).detail


@pytest.mark.parametrize(
    "start", ["\ndate,AAA,BBB", "Volumes\ndate,AAA,BBB", "date,BBB,AAA", "\nWhen,XXX,YYY", "\n,BBB,AAA"]
)
def test_only_the_first_table_is_read(start):
    market = read(wide() + wide(start, "{day},{x},{x}"))
    assert_is_the_market(market)
    assert "second_table" in warnings(market)


def test_downloads_joined_end_to_end_must_agree():
    assert_is_the_market(read(wide() + wide()))
    assert "has two for 2023-11-02" in refusal(wide() + wide(row="{day},{x},{b}")).detail


def test_shuffled_rows_are_sorted_with_a_warning():
    header, *rows = wide().splitlines()
    market = read("\n".join([header, *rows[2:], *rows[:2]]))
    assert_is_the_market(market)
    assert "rows_sorted" in warnings(market)
    assert "rows_sorted" not in warnings(read("\n".join([header, *rows[::-1]])))


@pytest.mark.parametrize("lost", range(2, 8))
def test_a_file_cut_in_a_padded_number_is_refused(lost):
    assert "cut short" in str(refusal(wide(row="{day},{a},{b:.2f}")[:-lost]))


def test_a_file_cut_inside_quotes_is_refused():
    assert "cut short" in str(refusal(wide(row='"{day}","{a}","{b}"')[:-3]))


def test_a_short_last_number_among_unpadded_ones_gives_a_warning():
    assert "'2431'" in warnings(read(wide()[:-4]))["last_value_short"]
    assert "last_value_short" not in warnings(read(wide()[:-4] + "\n"))


@pytest.mark.parametrize("row", ["{day},{a},{b}", "{day},{a},{b:.4f}", '{day},{a},"{b:,.2f}"'])
def test_a_whole_file_needs_no_last_line_break(row):
    market = read(wide(row=row).rstrip())
    assert_is_the_market(market)
    assert "last_value_short" not in warnings(market)


def test_undated_rows_that_count_down_are_refused():
    text = ",AAA,BBB\n2023,31,50\n2022,30,52\n2021,29,51\n"
    assert "oldest first" in str(error := refusal(text))
    assert read(text, date_format="%Y", **remedy_of(error, "date_column")).prices[:, 0].tolist() == [29, 30, 31]


def test_a_short_last_number_is_taken_with_force():
    text = wide(row="{day},{a},{b:.2f}") + "2023-12-04,33,2430"
    assert read(text, **remedy_of(refusal(text), "force")).prices[-1].tolist() == [33, 2430]
