import json

import pytest

from tests.prices.samples import ASSETS, DAYS, PRICES, UNIVERSE, assert_is_the_market, gzipped, read, refusal, unix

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
