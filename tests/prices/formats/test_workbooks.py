import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from houp.core import Universe
from houp.errors import TooLarge
from tests.prices.samples import (
    ASSETS,
    DAYS,
    PRICES,
    RELATIVES,
    assert_is_the_market,
    read,
    refusal,
    warnings,
    workbook,
    zipped,
)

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


@pytest.mark.parametrize("kind", [None, "percent", "returns"])
@pytest.mark.parametrize(("code", "scale"), [("0.00%", 1), ("0.0%;[Red]-0.0%", 1), ('0.00"%"', 100)])
def test_cells_shown_as_percent_are_percent(kind, code, scale):
    def show_percent(book):
        for row in book["Returns"]["B2:C5"]:
            for cell in row:
                cell.number_format = code

    rows = [ROWS[0], *([day, *row] for day, row in zip(DAYS[1:], (scale * (RELATIVES - 1)).tolist(), strict=True))]
    assert_is_the_market(read(workbook({"Returns": rows}, show_percent), kind=kind))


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


def test_one_far_cell_costs_nothing():
    far = '<row r="1048576"><c r="XFD1048576" t="str"><v>x</v></c></row></sheetData>'
    assert_is_the_market(read(with_part(SHEET, lambda xml: xml.replace("</sheetData>", far))))


def test_many_far_cells_are_refused():
    far = '<row><c r="XFD1"><v>1</v></c></row>' * 2000 + "</sheetData>"
    assert "far apart" in refusal(with_part(SHEET, lambda xml: xml.replace("</sheetData>", far)), TooLarge).detail


@pytest.mark.parametrize(
    "edit",
    [
        lambda xml: xml[:-40],
        lambda xml: '<!DOCTYPE x [<!ENTITY a "aaaa">]>' + xml,
        lambda xml: xml.replace("<sheetData>", "<sheetData>" + "<a>" * 100 + "</a>" * 100),
        lambda xml: xml.replace("31.5", "much"),
        lambda xml: xml.replace('r="C2"', 'r="A2"'),
    ],
    ids=["cut", "entities", "nested", "not a number", "out of sequence"],
)
def test_a_damaged_sheet_is_refused(edit):
    assert "damaged" in refusal(with_part(SHEET, edit)).detail


def test_other_office_files_are_refused_by_name():
    assert "must be xlsx" in refusal(zipped({"mimetype": "a spreadsheet", "content.xml": "<a/>"})).detail
    link = '<Relationships><Relationship Id="a" Type="/officeDocument" Target="word/text.xml"/></Relationships>'
    assert "must be xlsx" in refusal(zipped({"_rels/.rels": link, "word/text.xml": "<document/>"})).detail


def with_cell(reference, xml):
    return with_part(SHEET, lambda sheet: re.sub(f'<c r="{reference}".*?</c>', f'<c r="{reference}" {xml}</c>', sheet))


@pytest.mark.parametrize("result", ["", "<v/>", "<v>0</v>"])
@pytest.mark.parametrize("where", ["B3", "[BC]3", "C[2-6]", "[BC][2-6]"])
def test_a_formula_that_was_never_calculated_is_refused(where, result):
    content = with_part(SHEET, lambda xml: re.sub(f'(<c r="{where}").*?</c>', rf"\1><f>Z1</f>{result}</c>", xml))
    for universe in ({}, {"universe": None}):
        assert "recalculate" in refusal(content, kind="returns", missing="carry", **universe).detail


def test_such_a_formula_is_refused_as_a_date():
    assert "never calculated" in refusal(workbook({"Prices": [*ROWS, ["=A6+1", 33, 2400]]})).detail


def test_such_formulas_do_no_harm_where_they_are_not_read():
    rows = [[*ROWS[0], "Both"], *([*row, "=B2+C2"] for row in ROWS[1:]), ["Average", "=B2", "=C2"]]
    assert_is_the_market(read(workbook({"Prices": rows, "Sums": [["=1+1", "=2+2"]]})))


def test_a_formula_that_was_calculated_counts():
    assert_is_the_market(read(with_cell("B2", "><f>Z1</f><v>31.5</v>")))
    assert read(with_cell("B3", 't="str"><f>Z1</f><v></v>'), missing="carry").untraded[1].tolist() == [True, False]
    parts = parts_of(with_part(SHEET, lambda xml: xml.replace("<v>", "<f>Z1</f><v>"), [ASSETS, [0, 0.01]]))
    parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace('fullCalcOnLoad="1"', "")
    assert read(zipped(parts), kind="returns").relatives.tolist() == [[1, 1.01]]


@pytest.mark.parametrize(
    "xml",
    [
        't="inlineStr"><v>0</v><is><t>AAA</t></is>',
        't="inlineStr"><is><r><t>A</t></r><r><t>AA</t></r></is><v>AAA</v>',
        't="inlineStr"><v>AAA</v>',
        't="inlineStr"><is><t>A_x0041_A_x000D__xD800_</t></is>',
    ],
)
def test_ways_to_store_a_text(xml):
    assert_is_the_market(read(with_cell("B1", xml), None))


def test_escapes_in_texts():
    rows = [["Date_x000D_", "AAA_x000D_\n", "BBB"], *([f"{day}_x000D_", *prices] for day, *prices in ROWS[1:])]
    assert_is_the_market(read(workbook({"Prices": rows}), None))


def test_the_workbook_may_be_at_any_path():
    def moved(text):
        return text.replace("xl/", "book/").replace("workbook.xml", "main.xml")

    parts = parts_of(workbook({"Prices": ROWS}))
    assert_is_the_market(read(zipped({moved(path): moved(xml) for path, xml in parts.items()})))


def test_a_code_keeps_the_zeros_that_its_format_shows():
    def show_zeros(book):
        for cell in book["Prices"]["A"]:
            cell.number_format = "000000"

    rows = [["Code", "Date", "Close"], [1, DAYS[0], 31.5], [600519, DAYS[0], 7]]
    assert read(workbook({"Prices": rows}, show_zeros), None).assets == ("000001", "600519")
