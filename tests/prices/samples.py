"""One small market, and helpers that write it out and read it back."""

import gzip
import io
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pytest

from houp.core import Universe, Upload
from houp.errors import InvalidFile
from houp.prices import read_market
from houp.schemas import FileOptions

ASSETS = ("AAA", "BBB")
DAYS = [date(2023, 11, 2), date(2023, 11, 3), date(2023, 11, 6), date(2023, 11, 14), date(2023, 12, 1)]
PRICES = np.array([[31.5, 2410.25], [32.25, 2398.5], [31.75, 2440.75], [33.5, 2452.5], [32.5, 2431.25]])
RELATIVES = PRICES[1:] / PRICES[:-1]
UNIVERSE = Universe(ASSETS)
with_and_without_a_universe = pytest.mark.parametrize("universe", [UNIVERSE, None], ids=["known", "found"])


def read(files, universe=UNIVERSE, cash_asset=None, **options):
    """`files` is the text or bytes of a raw body, or several by name."""
    named = files if isinstance(files, dict) else {None: files}
    uploads = [Upload(name, data.encode() if isinstance(data, str) else data) for name, data in named.items()]
    return read_market(uploads, FileOptions(**options), universe, cash_asset=cash_asset)


def refusal(files, error=InvalidFile, universe=UNIVERSE, **options):
    with pytest.raises(error) as caught:
        read(files, universe, **options)
    return caught.value


def warnings(market):
    return {warning.code: warning.detail for warning in market.warnings}


def assert_is_the_market(market):
    assert market.assets == ASSETS
    base = int(market.kind == "prices")
    assert market.dates[base:].tolist() == DAYS[1:]
    np.testing.assert_allclose(market.relatives[base:], RELATIVES, rtol=1e-12)


def wide(header="date,AAA,BBB", row="{day},{a},{b}"):
    """The market with a row for each day. `{x}` is a number of no meaning."""
    rows = [
        row.format(day=day, a=a, b=b, x=700 + number * number, n=number, unix=unix(day))
        for number, (day, (a, b)) in enumerate(zip(DAYS, PRICES.tolist(), strict=True))
    ]
    return "\n".join([header, *rows, ""])


def bars(asset, header, row, days=slice(None)):
    """One asset with a row for each day. Only `{c}` is the right column."""
    closes = PRICES[:, ASSETS.index(asset)].tolist()
    rows = [
        row.format(day=day, unix=unix(day), s=asset, o=close - 1, h=close + 2, l=close - 3, c=close, v=9000 + day.day)
        for day, close in zip(DAYS[days], closes[days], strict=True)
    ]
    return "\n".join([*filter(None, [header.format(s=asset)]), *rows, ""])


def a_file_each(header, row):
    return {f"{asset}.csv": bars(asset, header, row) for asset in ASSETS}


def dated(*dates):
    """A table of rising prices with these dates."""
    return "date;AAA;BBB\n" + "".join(f"{date};{30 + row};{50 + row}\n" for row, date in enumerate(dates))


def dates_of(*dates, **options):
    return read(dated(*dates), **options).dates.tolist()


def remedy_of(message, parameter):
    """The first remedy that has this parameter, as keywords."""
    return {parameter: next(remedy.value for remedy in message.remedies if remedy.parameter == parameter)}


def offered(message):
    """The values of an error's remedies."""
    return [remedy.value for remedy in message.remedies]


def unix(day):
    return (day - date(1970, 1, 1)).days * 86_400


def zipped(files, compression=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", compression, compresslevel=1) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def gzipped(text):
    return gzip.compress(text.encode() if isinstance(text, str) else text, compresslevel=1, mtime=0)


def workbook(sheets, edit=lambda book: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    edit(book)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
