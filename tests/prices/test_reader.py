"""A random market in a random layout reads back, and any bytes give a market or a refusal."""

import csv
import io
import os
import random
from datetime import date, timedelta

import numpy as np
import pytest

from houp.core import Universe, is_asset_name
from houp.errors import AmbiguousFile, ImplausibleMove, InvalidFile, TooLarge
from tests.prices.samples import UNIVERSE, bars, gzipped, read, wide, workbook, zipped
from tests.prices.test_converter import ROWS, SHEET, with_part
from tests.prices.test_export import export
from tests.prices.test_layout import FILE_FOR_EACH_ASSET, ONE_FILE
from tests.prices.test_sheets import RECORDS

ROUNDS = int(os.environ.get("HOUP_TEST_ROUNDS", "1"))  # raise it for a longer search

TICKERS = ["AAA", "BRK-B", "SAP.DE", "^GSPC", "7203.T", "BTCUSDT", "X", "Nestlé"]
DATE_STYLES = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%y",
    "%d.%m.%Y",
    "%Y%m%d",
    "%d-%b-%y",
    "%B %d, %Y",
    "%Y-%m-%d 16:00-05:00",
]
MARKS = [("", "."), (",", "."), ("'", "."), ("", ","), (".", ","), ("\xa0", ",")]
SPLICES = [
    *',;\t "\n\r.-%#e(:/',
    "\n\n",
    "0",
    "9" * 20,
    "NaN",
    "1e400",
    "date",
    "Close",
    "AAA",
    "Total",
    "\0",
    "€",
    "٣",
]


def random_market(rng):
    """It spans two months, so that the order of day and month shows."""
    assets = rng.sample(TICKERS, rng.randint(2, 4))
    start = date(1995, 1, 1) + timedelta(rng.randrange(10_000))
    days = [start + timedelta(offset) for offset in range(60) if offset % 7 == 0 or rng.random() < 0.4]
    levels = [10 ** rng.uniform(1, 5) for _ in assets]
    return assets, days, [[round(level * rng.uniform(0.95, 1.05), 2) for level in levels] for _ in days]


def random_tables(rng, assets, days, prices):
    """Wide, long or one for each asset, by name. Each is a header and its rows."""
    date_label, close = rng.choice([("Date", "Close"), ("Datum", "Schlusskurs"), ("timestamp", "adj_close")])
    by_day = list(zip(days, prices, strict=True))
    match rng.choice(["wide", "long", "each"]):
        case "wide":
            return {"history": ([date_label, *assets], [[day, *row] for day, row in by_day])}
        case "long":
            rows = [[day, asset, 17.5, price] for day, row in by_day for asset, price in zip(assets, row, strict=True)]
            return {"history": ([date_label, "Symbol", "Open", close], rows)}
    title = rng.choice(["{}", "{} Historical Data", "prices_{}_1d"])
    return {
        title.format(asset): ([date_label, close, "Volume"], [[day, row[column], 17.0] for day, row in by_day])
        for column, asset in enumerate(assets)
    }


def random_rows(rng, header, rows):
    columns = rng.sample(range(len(header)), len(header)) if rng.random() < 0.3 else range(len(header))
    header, *rows = ([row[column] for column in columns] for row in [header, *rows[:: rng.choice([1, -1])]])
    for extra in ([], header, rng.choice(rows)):
        if rng.random() < 0.2:
            rows.insert(rng.randrange(1, len(rows)), extra)
    above = rng.choice([[], [["Closing prices"], []], [["Exported", "2024-01-05"], ["Rows", "12"]]])
    return [*above, header, *rows, *rng.choice([[], [[], ["Source: a vendor"]]])]


def random_text(rng, rows, currency):
    date_style, (thousands, decimal) = rng.choice(DATE_STYLES), rng.choice(MARKS)

    def written(cell):
        if isinstance(cell, float):
            return currency.format(f"{cell:,.2f}".translate({ord(","): thousands, ord("."): decimal}))
        return cell.strftime(date_style) if isinstance(cell, date) else cell

    text = io.StringIO()
    quoting, ending = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), rng.choice(["\n", "\r\n"])
    writer = csv.writer(text, delimiter=rng.choice(",;\t|"), quoting=quoting, lineterminator=ending)
    writer.writerows(map(written, row) for row in rows)
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def random_files(rng, tables):
    tables = {name: random_rows(rng, *table) for name, table in tables.items()}
    if rng.random() < 0.1:
        return {"book.xlsx": workbook(tables)}
    currency = rng.choice(["{}", "{}", "${}", "{} €"])
    files = {f"{name}.csv": random_text(rng, rows, currency) for name, rows in tables.items()}
    return rng.choice([files, {"all.zip": zipped(files)}, {f"{name}.gz": gzipped(files[name]) for name in files}])


@pytest.mark.parametrize("seed", range(150 * ROUNDS))
def test_a_random_market_in_a_random_layout_reads_back(seed):
    rng = random.Random(seed)
    assets, days, prices = random_market(rng)
    files = random_files(rng, random_tables(rng, assets, days, prices))
    universe = rng.choice([Universe(assets), None])
    try:
        market = read(files, universe)
    except AmbiguousFile as error:  # closing times, in too few days to show a weekend
        market = read(files, universe, timezone=error.remedies[-1].value)
    assert sorted(market.assets) == sorted(assets)
    assert market.dates.tolist() == days
    assert market.prices[:, [market.assets.index(asset) for asset in assets]].tolist() == prices


def mutated(rng, content):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5])):
        start, source = rng.randrange(len(content) + 1), rng.randrange(len(content) + 1)
        splice = rng.choice([b"", rng.randbytes(1), rng.choice(SPLICES).encode(), content[source : source + 30]])
        content[start : start + rng.choice([0, 1, 1, 4, 40])] = splice
    return bytes(content)


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_any_bytes_give_a_market_or_a_refusal(seed):
    rng = random.Random(seed)
    texts = [wide(*layout) for layout in ONE_FILE.values()] + [export(), wide("AAA,BBB", "{a},{b}"), RECORDS]
    texts += [wide(row=f"{{day:{form}}},{{a}},{{b}}") for form in ("%y%m%d", "%Y%m", "%d-%b-%y", "%Y-%m-%d 15:00Z")]
    texts += [bars("AAA", header, row) for _, header, row in FILE_FOR_EACH_ASSET.values()]
    samples = [*(text.encode() for text in texts), gzipped(wide()), zipped({"a.csv": wide()}), workbook({"A": ROWS})]
    options = {"kind": [None, "prices", "relatives", "percent"], "missing": ["refuse", "carry", "drop"]}
    options["to"] = [None, None, "2023-11-10"]
    rare = {"date_format": "ymd", "timezone": "Asia/Tokyo", "encoding": "gbk", "splits": "AAA:2023-11-06:2"}
    rare |= {"date_column": "date", "asset_column": "symbol", "value_column": "close"}
    rare |= {"header_row": 2, "names": "AAA", "where": "symbol=AAA", "gap_marks": "0"}
    options |= {option: [value, *[None] * 9] for option, value in rare.items()}
    options["date_format"] += ["%Y-%m-%d"]
    options["value_column"] += ["2"]
    markets = 0
    for _ in range(700):
        content = mutated(rng, rng.choice(samples))
        if rng.random() < 0.02:
            content = with_part(SHEET, lambda xml: mutated(rng, xml.encode()))
        files = {"AAA.csv": content} | rng.choice([{}, {"BBB.csv": bars("BBB", "Date,Close", "{day},{c}")}])
        try:
            market = read(files, rng.choice([UNIVERSE, None]), **{key: rng.choice(options[key]) for key in options})
        except (InvalidFile, AmbiguousFile, ImplausibleMove, TooLarge) as refusal:
            detail = refusal.detail
        else:
            markets += 1
            dates = market.dates[~np.isnat(market.dates)]
            assert (dates[1:] > dates[:-1]).all()
            is_held = ~np.isnan(market.relatives)  # an asset may begin late
            assert (np.isfinite(market.relatives + market.rounding) & (market.relatives > 0))[is_held].all()
            assert all(map(is_asset_name, market.assets))
            detail = market.locate(len(market.dates) - 1, 1)
        assert detail.isprintable()
        assert len(detail) < 2000
    assert markets > 20  # the mutations are mild enough to reach the later stages
