"""The service's own `step,date,ASSET…` reads back exactly."""

import csv
import io

import numpy as np
import pytest

from houp.core import Universe, escape_name
from tests.prices.samples import read, refusal

RELATIVES = np.array([[1.012, 2.5], [1 / 3, 2.501], [1e-5, 2.502], [1.0, 2.503]])


def export(assets=("AAA", "BBB"), dates=("",) * 4, steps=range(7, 11)):
    text = io.StringIO()
    rows = [[step, date, *row] for step, date, row in zip(steps, dates, RELATIVES.tolist(), strict=True)]
    csv.writer(text).writerows([["step", "date", *map(escape_name, assets)], *rows])
    return text.getvalue()


@pytest.mark.parametrize(
    "assets",
    [
        *[("date", "step"), ("close", "volume"), ("symbol", "price"), ("7203", "1.5"), ("2024-03-18", "N/A")],
        *[("=cmd", "cmd"), ("'=cmd", "=cmd"), ("-", "@A"), ('a,"b"', "c;d|e"), ("BRK.B", "BRK-B"), ("#1", "Total")],
        *[("AAA", "AAA Close"), ("BTC", "BTC/USDT"), ("Unnamed: 0", "<html>"), ("日経", "Ünï")],
    ],
)
def test_any_name_comes_back(assets):
    for universe in (Universe(assets), None):
        market = read(export(assets), universe)
        assert (market.assets, market.kind, market.first_step, market.warnings) == (assets, "relatives", 7, ())
        assert market.relatives.tolist() == RELATIVES.tolist()


@pytest.mark.parametrize(
    ("dates", "unit"),
    [
        (["", "", "", ""], "D"),
        (["", "", "2024-03-18", "2024-03-19"], "D"),
        (["2024-03-14", "2024-03-15", "2024-03-18", "2024-03-19"], "D"),
        ([f"2024-03-{day}T00:00:00Z" for day in (14, 15, 18, 19)], "us"),
        (["0001-01-01", "1969-12-31", "1970-01-01", "9999-12-31"], "D"),
        (["", "", "", "2024-03-18T23:00:00.000250Z"], "us"),
    ],
)
def test_days_stay_days_and_times_stay_times(dates, unit):
    market = read(export(dates=dates))
    expected = np.array([date.removesuffix("Z") for date in dates], f"datetime64[{unit}]")
    np.testing.assert_array_equal(market.dates, expected, strict=True)
    assert (market.relatives.tolist(), market.first_step) == (RELATIVES.tolist(), 7)


def test_to_keeps_the_undated_start():
    assert len(read(export(dates=["", "", "2024-03-18", "2024-03-19"]), to="2024-03-18").dates) == 3


def test_an_edited_export_is_refused():
    assert "step 9" in refusal(export(steps=[7, 8, 10, 11])).detail
    assert "step 9" in refusal(export(dates=["", "2024-03-18", "", "2024-03-19"])).detail
    assert "'8.5'" in refusal(export(steps=[7, 8.5, 9, 10])).detail
    assert "'soon'" in refusal(export(dates=["", "", "", "soon"])).detail
