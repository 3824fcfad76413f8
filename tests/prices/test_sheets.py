"""Text and JSON."""

import json

import pytest

from tests.prices.samples import (
    ASSETS,
    DAYS,
    PRICES,
    UNIVERSE,
    a_file_each,
    assert_is_the_market,
    gzipped,
    read,
    refusal,
    unix,
    wide,
    zipped,
)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_endings(encoding, ending):
    assert_is_the_market(read(wide(row="{day},€{a},{b}\xa0€").replace("\n", ending).encode(encoding)))


@pytest.mark.parametrize("universe", [UNIVERSE, None])
@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("gbk", "日期,开盘价,收盘价"),
        ("cp1251", "Дата,Открытие,Закрытие"),
        ("shift_jis", "日付,始値,終値"),
        ("euc_kr", "날짜,시가,종가"),
    ],
)
def test_another_code_page_is_refused_until_it_is_named(encoding, header, universe):
    files = {name: text.encode(encoding) for name, text in a_file_each(header, "{day},{o},{c}").items()}
    assert refusal(files, universe=universe).parameter == "encoding"
    assert_is_the_market(read(files, universe, encoding=encoding))
    assert_is_the_market(read(zipped(files), universe, encoding=encoding))


def test_garbled_text_that_is_not_read_does_no_harm():
    assert_is_the_market(read(wide("每日收盘价\n日期,AAA,BBB").encode("gbk"), None))
    assert read(wide("date,Été,Öl").encode("cp1252"), None).assets == ("Été", "Öl")


@pytest.mark.parametrize("encoding", ["utf-8", "ascii", "utf-16", "utf-32"])
def test_text_that_is_not_in_the_stated_encoding_is_refused(encoding):
    assert refusal(wide("日期,AAA,BBB").encode("gbk"), encoding=encoding).parameter == "encoding"


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_first_accent_may_come_late(encoding):
    rows = [f"{day},{name},5.5,{'x' * 60_000}" for name in ("AAA", "Nestlé") for day in DAYS]
    assert read("\n".join(["date,symbol,close,note", *rows]).encode(encoding), None).assets == ("AAA", "Nestlé")


SHAPES = {
    "candles": lambda rows: [[1000 * unix(day), c - 1, c + 2, c - 3, c, 900] for day, c in rows],
    "candles in text": lambda rows: [[unix(day), *map(str, [c - 1, c + 2, c - 3, c]), "9"] for day, c in rows],
    "records": lambda rows: [{"date": str(day), "close": c, "note": 'a "[b]"\n\ud800', "ok": True} for day, c in rows],
    "wrapped": lambda rows: {
        "n": 5,
        "bars": [{"o": c, "h": c, "l": c, "c": c, "t": unix(day)} for day, c in rows],
        "x": 0,
    },
}
RECORDS = json.dumps(
    [{"date": str(day), "AAA": a, "BBB": b} for day, (a, b) in zip(DAYS, PRICES.tolist(), strict=True)]
)


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_file_for_each_asset(shape, indent):
    files = {
        f"{asset}-1d.json": json.dumps(SHAPES[shape](zip(DAYS, closes, strict=True)), indent=indent)
        for asset, closes in zip(ASSETS, PRICES.T.tolist(), strict=True)
    }
    for universe in (UNIVERSE, None):
        assert_is_the_market(read(files, universe))


def test_records_are_read_by_key():
    assert_is_the_market(read(gzipped(RECORDS)))
    market = read('[{"date": 20240318, "AAA": 5.125, "BBB": 7}, {"BBB": 8, "date": 20240319}]', missing="carry")
    assert market.prices.tolist() == [[5.125, 7], [5.125, 8]]


@pytest.mark.parametrize(
    "text",
    [
        RECORDS[:-1],
        RECORDS[:-9],
        RECORDS + RECORDS,
        RECORDS.replace("32.25", "32,25"),
        RECORDS.replace("32.25", "[32.25]"),
        RECORDS.replace("32.25", '32.25, "CCC": 5'),
        "[" * 100_000,
        "[]",
    ],
    ids=["unclosed", "cut", "twice", "invalid", "nested", "new key", "deep", "empty"],
)
def test_other_json_is_refused(text):
    assert "JSON" in refusal(text).detail
