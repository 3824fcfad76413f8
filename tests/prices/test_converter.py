"""Workbooks, Parquet and Feather."""

import io
import re
import sys
import zipfile
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from pyarrow import feather, parquet

from houp.core import Universe
from houp.errors import AmbiguousFile, TooLarge
from tests.prices.samples import (
    ASSETS,
    DAYS,
    PRICES,
    RELATIVES,
    assert_is_the_market,
    read,
    refusal,
    warnings,
    with_and_without_a_universe,
    workbook,
    zipped,
)
from tests.prices.test_unpacking import MEGABYTE, memory_below

ROWS = [["Date", *ASSETS], *([day, *row] for day, row in zip(DAYS, PRICES.tolist(), strict=True))]
SHEET = "xl/worksheets/sheet1.xml"


def parts_of(content):
    archive = zipfile.ZipFile(io.BytesIO(content))
    return {name: archive.read(name).decode() for name in archive.namelist()}


def with_part(path, edit, rows=ROWS):
    parts = parts_of(workbook({"Prices": rows}))
    return zipped(parts | {path: edit(parts[path])})


def test_a_table_away_from_the_corner_with_notes_around_it():
    rows = [["My prices"], [], *([None, *row] for row in ROWS), [], [None, "Average", 32.3, 2426.65]]
    rows[4] += [None, 17]
    assert_is_the_market(read(workbook({"About": [["Made by me"]], "Prices": rows}), None))


def test_a_sheet_for_each_asset():
    sheets = {asset: [["Date", "Close"], *([row[0], row[k]] for row in ROWS[1:])] for k, asset in enumerate(ASSETS, 1)}
    assert_is_the_market(read({"book.xlsx": workbook(sheets)}, None))


def test_a_sheet_of_the_same_assets_is_a_second_table():
    volumes = [ROWS[0], *([day, "lots", 900] for day in DAYS)]
    market = read(workbook({"Prices": ROWS, "Volumes": volumes}))
    assert_is_the_market(market)
    assert "sheet Volumes" in warnings(market)["second_table"]


def test_a_hidden_sheet_is_not_read():
    content = workbook({"Old": [ROWS[0], [DAYS[0], 5, 6]], "New": ROWS}, lambda book: hide(book["Old"]))
    assert_is_the_market(read(content))


def hide(sheet):
    sheet.parent.active = 1
    sheet.sheet_state = "hidden"


def returns_shown_as(code, scale=1, header=ROWS[0]):
    def show(book):
        for row in book["Returns"]["B2:C5"]:
            for cell in row:
                cell.number_format = code

    rows = [header, *([day, *row] for day, row in zip(DAYS[1:], (scale * (RELATIVES - 1)).tolist(), strict=True))]
    return workbook({"Returns": rows}, show)


@pytest.mark.parametrize("kind", [None, "percent"])
@pytest.mark.parametrize("header", [ROWS[0], ["Date", "AAA (%)", "BBB (%)"]])
def test_cells_that_only_show_as_percent_are_not_divided_again(kind, header):
    content = returns_shown_as("0.00%", header=header)
    assert "returns" in [remedy.value for remedy in refusal(content, AmbiguousFile, kind=kind).remedies]
    assert_is_the_market(read(content, kind="returns"))


def test_cells_that_hold_percent():
    assert_is_the_market(read(returns_shown_as('0.00"%"', 100), kind="percent"))
    small = read(returns_shown_as("General"), kind="percent", force=True)
    np.testing.assert_allclose(small.relatives, 1 + (RELATIVES - 1) / 100)


def test_dates_counted_from_1904():
    assert_is_the_market(read(workbook({"Prices": ROWS}, lambda book: setattr(book, "epoch", CALENDAR_MAC_1904))))


def test_numeric_tickers_and_numbers_with_three_places():
    market = read(workbook({"Prices": [["Date", 7203, 6758], [DAYS[0], 1.234, 5.678]]}), Universe(["7203", "6758"]))
    assert market.prices.tolist() == [[1.234, 5.678]]


def test_what_pandas_writes():
    closes = pd.DataFrame(PRICES, pd.date_range("2024-03-18 09:30", periods=5, freq="min", name="Date"), list(ASSETS))
    content = io.BytesIO()
    pd.concat({"Close": closes, "Open": closes + 1}, axis=1, names=["Price", "Ticker"]).to_excel(content)
    market = read(content.getvalue(), None)
    assert market.prices.tolist() == PRICES.tolist()
    np.testing.assert_array_equal(market.dates, closes.index)


def test_an_error_cell_is_refused_by_place():
    detail = refusal({"book.xlsx": workbook({"Prices": [*ROWS[:3], [DAYS[2], "#REF!", 5]]})}, missing="carry").detail
    assert "book.xlsx, sheet Prices, line 4, column AAA is '#REF!' (2023-11-06)" in detail


def test_a_far_cell_costs_this_process_nothing():
    far = '<row r="1048576"><c r="XFD1048576" t="str"><v>x</v></c></row></sheetData>'
    content = with_part(SHEET, lambda xml: xml.replace("</sheetData>", far))
    with memory_below(5 * MEGABYTE):
        assert "fit in memory" in refusal(content).detail


def test_a_sheet_that_is_cut_short_is_refused():
    assert "cannot be read" in refusal(with_part(SHEET, lambda xml: xml[: xml.index('<row r="4"')])).detail


def test_other_office_files_are_refused():
    assert "cannot be read" in refusal(zipped({"mimetype": "a text", "content.xml": "<a/>"})).detail
    assert "cannot be read" in refusal(zipped({"_rels/.rels": "<Relationships/>", "word/text.xml": "<a/>"})).detail


def test_an_open_document_workbook():
    def cell(value):
        kind, name = {date: ("date", "date-value"), float: ("float", "value"), str: ("string", "string-value")}[
            type(value)
        ]
        return f'<table:table-cell office:value-type="{kind}" office:{name}="{value}"/>'

    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in ROWS)
    content = f'<office:document-content><table:table table:name="Kurse">{rows}</table:table></office:document-content>'
    parts = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet", "META-INF/manifest.xml": "<manifest/>"}
    assert_is_the_market(read({"kurse.ods": zipped(parts | {"content.xml": content})}, None))


def with_formulas(cells, result, rows=ROWS, *, is_stale=True, attributes=""):
    """Both XlsxWriter, whose results are 0, and openpyxl, which has none, ask for the workbook to be calculated."""
    parts = parts_of(workbook({"Prices": rows}))
    assert 'fullCalcOnLoad="1"' in parts["xl/workbook.xml"]
    if not is_stale:
        parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace('fullCalcOnLoad="1"', "")
    parts[SHEET] = re.sub(f'(<c r="{cells}").*?</c>', rf"\1{attributes}><f>Z1</f>{result}</c>", parts[SHEET])
    return zipped(parts)


@with_and_without_a_universe
@pytest.mark.parametrize("kind", [None, "prices", "returns", "percent"])
@pytest.mark.parametrize("cells", ["C[2-6]", "[BC][2-6]"])
def test_a_column_of_zeros_from_formulas_that_were_never_calculated_is_refused(cells, kind, universe):
    content = with_formulas(cells, "<v>0</v>", is_stale=False)  # as LibreOffice saves it without calculating
    assert "recalculate" in refusal(content, universe=universe, kind=kind).detail


RETURNS = [ROWS[0], *([day, *row] for day, row in zip(DAYS[1:], (RELATIVES - 1).tolist(), strict=True))]


@with_and_without_a_universe
@pytest.mark.parametrize("result", ["<v>0</v>", "<v/>", "<v></v>", ""])
@pytest.mark.parametrize("cells", ["B2", "B3", "C5", "[BC]5", "C[2-5]", "A3", "B1"])
def test_any_formula_that_is_read_must_have_been_calculated(cells, result, universe):
    content = with_formulas(cells, result, RETURNS)
    error = refusal(content, universe=universe, kind="returns", missing="carry", force=True)
    assert "a formula that was never calculated" in error.detail
    assert "recalculate" in error.detail


def test_a_calculated_formula_may_give_0_or_an_empty_text():
    assert read(with_formulas("B3", "<v>0</v>", RETURNS, is_stale=False), kind="returns").relatives[1, 0] == 1
    empty = with_formulas("B3", "<v></v>", attributes=' t="str"')
    assert read(empty, missing="carry").untraded[:, 0].tolist() == [False, True, False, False, False]


def test_a_typed_0_beside_such_formulas_is_a_value():
    rows = [[*RETURNS[0], "Both"], [DAYS[1], 0, 0.01, "=B2+C2"], [DAYS[2], -0.02, 0, "=B3+C3"]]
    assert read(workbook({"Returns": rows}), kind="returns").relatives.tolist() == [[1, 1.01], [0.98, 1]]


def test_cash_may_have_only_zeros():
    content = workbook({"Returns": [["AAA", "BIL"], [0.01, 0], [-0.02, 0]]})
    for options in ({"universe": Universe(["AAA", "BIL"], cash_asset="BIL")}, {"universe": None, "force": True}):
        assert read(content, kind="returns", **options).relatives.tolist() == [[1.01, 1], [0.98, 1]]


def test_such_formulas_do_no_harm_where_they_are_not_read():
    rows = [[*ROWS[0], "Both"], *([*row, "=B2+C2"] for row in ROWS[1:]), ["Average", "=B2", "=C2"]]
    assert_is_the_market(read(workbook({"Prices": [['="Prices"'], *rows], "Sums": [["=1+1", "=2+2"]]})))


def test_a_formula_that_was_calculated_counts():
    assert_is_the_market(read(with_formulas("B2", "<v>31.5</v>")))


def test_escapes_in_texts():
    rows = [["Date_x000D_", "AAA_x000D_\n", "BBB"], *([f"{day}_x000D_", *prices] for day, *prices in ROWS[1:])]
    assert_is_the_market(read(workbook({"Prices": rows}), None))


CLOSES = pd.DataFrame(PRICES, pd.DatetimeIndex(DAYS, name="Date"), list(ASSETS))


def saved(table, write=parquet.write_table, **options):
    content = io.BytesIO()
    write(pa.table(table), content, **options)
    return content.getvalue()


def xls(sheets, number_format="General", hidden=()):
    book = xlwt.Workbook()
    styles = [xlwt.easyxf(num_format_str=code) for code in ("yyyy-mm-dd", number_format)]
    for title, rows in sheets.items():
        sheet = book.add_sheet(title)
        sheet.visibility = int(title in hidden)
        for line, row in enumerate(rows):
            for column, value in enumerate(row):
                sheet.write(line, column, value, styles[column > 0])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


LONG = CLOSES.stack().rename_axis(["date", "symbol"]).reset_index(name="close").astype({"symbol": "category"})
FRAMES = {
    "wide": CLOSES,
    "in a zone": CLOSES.tz_localize("Asia/Tokyo").rename_axis(None).astype("float32"),
    "by field": pd.concat({"Open": CLOSES + 1, "Close": CLOSES}, axis=1),
    "long": LONG.assign(tags=[[1]] * len(LONG), checksum=b"\xff"),
    "filtered": CLOSES.reset_index().set_axis([3, 4, 9, 10, 12]),
}


@pytest.mark.parametrize("frame", FRAMES)
def test_a_frame_as_parquet_and_feather(frame):
    files = {"a.parquet": saved(FRAMES[frame]), "a.feather": saved(FRAMES[frame], feather.write_feather)}
    market = read(zipped(files), None, encoding="utf-16")
    assert_is_the_market(market)
    assert "rows_repeated" in warnings(market)  # so the two agree


def test_every_digit_comes_through():
    prices = np.random.default_rng(0).uniform(50, 51, (40_000, 2))
    assert read(saved(dict(zip(ASSETS, prices.T, strict=True)))).prices.tolist() == prices.tolist()


def test_periods_are_not_taken_for_day_numbers():
    assert "not a plain value" in refusal(saved(CLOSES.to_period("D"))).detail


def test_an_old_workbook_with_a_sheet_for_each_asset():
    sheets = {asset: [["Date", "Close"], *([row[0], row[k]] for row in ROWS[1:])] for k, asset in enumerate(ASSETS, 1)}
    assert_is_the_market(read({"book.xls": xls({"ZZZ": sheets["AAA"], **sheets}, hidden=["ZZZ"])}, None))


def test_the_cells_of_an_old_workbook():
    rows = [ROWS[0], *([day, *row] for day, row in zip(DAYS[1:], (RELATIVES - 1).tolist(), strict=True))]
    assert_is_the_market(read(xls({"Returns": rows}, "0.00%"), kind="returns"))
    market = read(xls({"Prices": [["Date", 7203, 6758], [DAYS[0], 3.234, 5.678]]}), Universe(["7203", "6758"]))
    assert market.prices.tolist() == [[3.234, 5.678]]
    detail = refusal({"a.xls": xls({"Prices": [*ROWS[:3], [DAYS[2], True, 5]]})}).detail
    assert "a.xls, sheet Prices, line 4, column AAA is 'True'" in detail


SAMPLES = {"parquet": saved(CLOSES), "feather": saved(CLOSES, feather.write_feather), "xls": xls({"Prices": ROWS})}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_cut_short_is_refused(name):
    assert "cannot be read" in refusal(SAMPLES[name][: len(SAMPLES[name]) // 4]).detail


@pytest.mark.parametrize("name", ["parquet", "feather"])
def test_without_the_library_the_refusal_says_what_to_install(name, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "pip install -e '.[files]'" in refusal(SAMPLES[name]).detail


@pytest.mark.parametrize(
    ("write", "pieces"),
    [(parquet.write_table, 20), (feather.write_feather, 20), (feather.write_feather, 60)],
    ids=["parquet", "feather", "feather beyond the converter's memory"],
)
def test_a_small_file_of_many_values_is_refused(write, pieces):
    column = pa.chunked_array([np.ones(2**20)] * pieces)
    content = saved(dict.fromkeys(ASSETS, column), write, compression="zstd")
    assert len(content) < MEGABYTE
    with memory_below(5 * MEGABYTE):
        assert "256 MB" in refusal(content, TooLarge).detail


def test_a_long_text_in_every_row_is_refused():
    notes = pa.DictionaryArray.from_arrays(np.zeros(20_000, np.int32), ["x" * 50_000])
    with memory_below(5 * MEGABYTE):
        assert "256 MB" in refusal(saved({"note": notes}), TooLarge).detail


def test_converted_files_share_the_allowance(monkeypatch):
    monkeypatch.setattr("houp.prices._unpacking.MAX_UNPACKED_BYTES", MEGABYTE)
    content = saved(dict.fromkeys(ASSETS, np.full(50_000, 100.25)))
    assert "with b.parquet" in refusal({"a.parquet": content, "b.parquet": content}, TooLarge).detail
