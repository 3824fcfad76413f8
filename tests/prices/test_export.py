"""The service's own `step,date,ASSET…` reads back exactly."""

import codecs
import csv
import io
import shutil
import subprocess

import numpy as np
import pytest

from houp.core import Universe, escape_name
from houp.errors import AmbiguousFile
from tests.needs import require
from tests.prices.samples import a_file_each, assert_is_the_market, read, refusal, wide
from tests.remote import Remote, assert_close, ok, random_relatives, refused, table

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


def log_of(values):
    return "step,date,AAA,BBB\n" + "".join(f"{step},,{a},{b}\n" for step, (a, b) in enumerate(values.tolist(), 1))


@pytest.mark.parametrize(("levels", "rows"), [((1.09, 1.27), 25), ((1.09, 0.85), 3), ((1.09, 1), 8), ((50, 20), 4)])
def test_prices_under_the_header_of_a_log_are_not_taken_for_relatives(levels, rows):
    prices = levels * np.random.default_rng(0).lognormal(sigma=0.004, size=(rows, 2)).cumprod(axis=0)
    assert refusal(log_of(prices), AmbiguousFile).parameter == "kind"
    assert read(log_of(prices), kind="prices").prices.tolist() == prices.tolist()
    assert read(log_of(prices), kind="relatives").relatives.tolist() == prices.tolist()


def test_returns_under_the_header_of_a_log_are_not_either():
    assert refusal(log_of(random_relatives(5) - 1), AmbiguousFile).parameter == "kind"


@pytest.mark.parametrize("rows", [1, 2, 5, 8, 300])
def test_a_true_log_needs_no_kind(rows):
    for seed in range(50):
        relatives = random_relatives(rows, seed=seed)
        assert read(log_of(relatives)).relatives.tolist() == relatives.tolist()


def test_bars_and_long_tables_may_start_as_a_log_does():
    assert_is_the_market(read(wide("step,date,symbol,close", "{n},{day},AAA,{a}\n{n},{day},BBB,{b}"), None))
    assert_is_the_market(read(a_file_each("step,date,open,high,low,close", "1,{day},{o},{h},{l},{c}"), None))


def test_a_log_lists_its_changes_of_assets():
    rows = ['1,,1.1,0.9,,"[""CCC""]","[""BBB""]"', "2,,0.8,,1.2,,"]
    market = read("\n".join(["step,date,AAA,BBB,CCC,add,remove", *rows]))
    np.testing.assert_array_equal(market.relatives, [[1.1, 0.9, np.nan], [0.8, np.nan, 1.2]])
    assert (market.lists_changes, market.held_at_end.tolist()) == (True, [True, False, True])


@pytest.mark.parametrize("route", ["/history", "/allocations"])
def test_the_services_reports_are_refused(portfolio, route):
    ok(portfolio.backfill(table(random_relatives(4))))
    report = portfolio.get(route, format="csv").text
    refused(portfolio.backfill(report, force=True), "invalid_file", "/observations")
    assert "weights" in refusal(report, universe=None).detail


@pytest.mark.parametrize("title", ["", "My log,,,,,,\n"])
@pytest.mark.parametrize("case", [str, str.upper])
def test_closes_and_shut_assets_stand_beside_the_relatives(title, case):
    header = case("step,date,AAA,BBB,untraded,close:AAA,close:BBB\n")
    market = read(f'{title}{header}0,2024-03-11,1.0,1.0,,100.0,50.0\n1,2024-03-12,1.02,1.0,"[""BBB""]",51.0,50.0\n')
    assert (market.assets, market.has_base, market.first_step) == (("AAA", "BBB"), True, 1)
    found = market.relatives[1].tolist(), market.prices.tolist(), market.untraded[1].tolist()
    assert found == ([1.02, 1], [[100, 50], [51, 50]], [False, True])


@pytest.mark.slow
def test_libreoffice_opens_an_export_with_its_accents_and_what_it_saves_backfills(sqlite_server, name, tmp_path):
    require(shutil.which("soffice"), "LibreOffice is not installed")
    assets, settings = ["Nestlé", "日経", "=1+1"], {"strategy": "olmar", "signals": ["Größe"]}
    original = Remote(sqlite_server, name).create(assets=assets, **settings)
    for number, closes in enumerate([[100, 50, 7], [101.5, None, 7.1], [99, 52, 7.3], [98, 51, 7.2]], 1):
        ok(original.post(number, prices=closes, signals={"Größe": -number / 3}), 201)
    (tmp_path / "log.csv").write_bytes(original.get("/observations", format="csv").content)
    office = ["soffice", f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", "--headless", "--convert-to"]
    assert (tmp_path / "log.csv").read_bytes().startswith(codecs.BOM_UTF8)
    # Without its dialog, LibreOffice 7.4 pays that mark no heed. So it is told: commas, double quotes and UTF-8.
    text = "Text - txt - csv (StarCalc):44,34,76"
    opened = [f"--infilter={text}", "log.csv"]
    for form, arguments in {
        "xlsx": ["xlsx", *opened],
        "ods": ["ods", *opened],
        "csv": [f"csv:{text}", *opened],
    }.items():
        subprocess.run([*office, *arguments, "--outdir", "saved"], cwd=tmp_path, check=True, timeout=120)
        restored = Remote(sqlite_server, f"{name}-{form}").create(assets=assets, **settings)
        assert ok(restored.backfill((tmp_path / "saved" / f"log.{form}").read_bytes()))["warnings"] == []
        assert ok(restored.get("/observations/1"))["signals"] == pytest.approx({"Größe": -2 / 3})
        ok(restored.request("POST", "/preview", json={"date": "2020-01-05", "prices": [97, 50, 7]}))
        assert_close(
            *([list(day["weights"].values()) for day in one.items("/history")] for one in (restored, original))
        )
