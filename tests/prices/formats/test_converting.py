"""Parquet, Feather and xls."""

import io
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xlwt
from pyarrow import feather, parquet

from houp.core import Universe
from houp.errors import TooLarge
from tests.prices.samples import ASSETS, DAYS, PRICES, RELATIVES, assert_is_the_market, read, refusal, warnings, zipped
from tests.prices.test_limits import MEGABYTE, memory_below

CLOSES = pd.DataFrame(PRICES, pd.DatetimeIndex(DAYS, name="Date"), list(ASSETS))
ROWS = [["Date", *ASSETS], *([day, *row] for day, row in zip(DAYS, PRICES.tolist(), strict=True))]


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
def test_what_pandas_writes(frame):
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


def test_an_old_workbook_keeps_its_formats():
    rows = [ROWS[0], *([day, *row] for day, row in zip(DAYS[1:], (RELATIVES - 1).tolist(), strict=True))]
    assert_is_the_market(read(xls({"Returns": rows}, "0.00%")))
    market = read(xls({"Prices": [["Date", 7203, 6758], [DAYS[0], 3.234, 5.678]]}), Universe(["7203", "6758"]))
    assert market.prices.tolist() == [[3.234, 5.678]]
    detail = refusal({"a.xls": xls({"Prices": [*ROWS[:3], [DAYS[2], True, 5]]})}).detail
    assert "a.xls, sheet Prices, line 4, column AAA is 'TRUE'" in detail


SAMPLES = {"parquet": saved(CLOSES), "feather": saved(CLOSES, feather.write_feather), "xls": xls({"Prices": ROWS})}


@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_cut_short_is_refused(name):
    assert "cannot be read" in refusal(SAMPLES[name][: len(SAMPLES[name]) // 4]).detail


@pytest.mark.parametrize("name", SAMPLES)
def test_without_the_library_the_refusal_says_what_to_install(name, monkeypatch):
    monkeypatch.setitem(sys.modules, "xlrd" if name == "xls" else "pyarrow", None)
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
    monkeypatch.setattr("houp.prices.formats._unpacking.MAX_UNPACKED_BYTES", MEGABYTE)
    content = saved(dict.fromkeys(ASSETS, np.full(50_000, 100.25)))
    assert "with b.parquet" in refusal({"a.parquet": content, "b.parquet": content}, TooLarge).detail
