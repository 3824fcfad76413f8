"""The reference uploads: one market, saved in the many ways that users save it."""

import json

import numpy as np
import pandas as pd
import pytest

from houp import Client, backtest
from houp.core import Universe, Upload
from houp.errors import AmbiguousFile, InvalidFile
from houp.prices import read_market
from houp.schemas import FileOptions
from tests.needs import reference_data
from tests.prices.samples import ASSETS, DAYS, PRICES, bars, wide
from tests.remote import Remote, assert_close, ok, refused


def cases(verdict):
    folders = sorted((reference_data() / ("" if verdict == "layouts" else "forms") / verdict).iterdir())
    assert folders
    for folder in folders:
        uploads = [
            Upload(file.name, file.read_bytes()) for file in sorted(folder.iterdir()) if file.name != "case.json"
        ]
        yield folder.name, uploads, case_in(folder)


def case_in(folder):
    """In two cases BBB begins late, and the expected days are those that all three assets share."""
    case = json.loads((folder / "case.json").read_text())
    if folder.name in ("late_listing", "eastern_midnight_one_saturday"):
        case["query"]["listings"] = "common"
    return case


@pytest.fixture
def expected():
    return json.loads((reference_data() / "forms" / "expected.json").read_text())


def assert_is_expected(market, expected, case):
    """Assets that were found in a file's name may have more in theirs, but they sort alike."""
    moves = slice(market.kind == "prices", None)
    relatives = market.relatives[moves, np.argsort([asset.upper() for asset in market.assets])]
    np.testing.assert_allclose(relatives, expected["relatives"], rtol=0, atol=case["tolerance"])
    assert market.dates[moves].astype(str).tolist() == (expected["dates"] if case["dated"] else ["NaT"] * 7)


@pytest.mark.parametrize("assets_known", [True, False])
@pytest.mark.parametrize("verdict", ["accept", "wanted", "layouts"])
def test_forms_give_the_expected_market(expected, verdict, assets_known, subtests):
    universe = Universe(expected["assets"])
    for name, uploads, case in cases(verdict):
        if name == "extra_columns" and not assets_known:
            continue  # its extra column would be a fourth asset
        with subtests.test(name):
            market = read_market(uploads, FileOptions(**case["query"]), universe if assets_known else None)
            assert_is_expected(market, expected, case)
            if verdict == "accept":
                assert sorted(map(universe.column, market.assets)) == [0, 1, 2]


@pytest.mark.parametrize("assets_known", [True, False])
def test_a_form_without_its_options_is_right_or_names_one(expected, assets_known, subtests):
    universe = Universe(expected["assets"]) if assets_known else None
    for name, uploads, case in [*cases("wanted"), *cases("layouts")]:
        usual = {option: value for option, value in case["query"].items() if option in ("kind", "missing", "listings")}
        needed = case["query"].keys() - usual.keys()
        if not needed or needed == {"splits"}:
            continue  # a split is a sound move to the reader: it is the portfolio that refuses it
        with subtests.test(name):
            try:
                market = read_market(uploads, FileOptions(**usual), universe)
            except (InvalidFile, AmbiguousFile) as refusal:
                assert refusal.parameter in needed  # noqa: PT017 - either outcome is right
            else:
                assert_is_expected(market, expected, case)


def test_refused_forms_name_the_cause(expected, subtests):
    for name, uploads, case in cases("refuse"):
        if name == "unadjusted_split":
            continue  # a sound file: it is the portfolio's `max_move` that refuses it
        with subtests.test(name):
            with pytest.raises((InvalidFile, AmbiguousFile)) as refusal:
                read_market(uploads, FileOptions(**case["query"]), Universe(expected["assets"]))
            assert [token for token in case["mentions"] if token not in refusal.value.detail] == []


@pytest.mark.slow
def test_every_form_is_read_or_refused(server, name):
    forms = reference_data() / "forms"
    expected = json.loads((forms / "expected.json").read_text())
    cases = sorted([*forms.glob("*/*/case.json"), *reference_data().glob("layouts/*/case.json")])
    assert cases
    for number, path in enumerate(cases):
        case = case_in(path.parent)
        portfolio = Remote(server, f"{name}-{number}").create(assets=expected["assets"])
        files = [("file", (file.name, file.read_bytes())) for file in path.parent.iterdir() if file != path]
        response = portfolio.request("POST", "/backfill", params=case["query"], files=files)
        if "mentions" in case:
            assert response.status_code == 422, path
            refused(response, response.json()["code"], *case["mentions"])
            assert ok(portfolio.get())["revision"] == 1
        else:
            ok(response)
            assert_close(portfolio.relatives(), expected["relatives"], case["tolerance"])
            assert portfolio.dates() == (expected["dates"] if case["dated"] else [None] * 7)


def test_a_split_that_is_not_listed_is_refused_with_the_option_that_mends_it(absent, expected):
    history = (reference_data() / "forms" / "wanted" / "unadjusted_split" / "history.csv").read_bytes()
    portfolio = absent.create(assets=expected["assets"])
    problem = refused(portfolio.backfill(history, "prices"), "implausible_move", "splits=AAA:2024-03-14:2")
    ok(portfolio.backfill(history, "prices", **{problem["parameter"]: problem["remedies"][0]["value"]}))
    assert_close(portfolio.relatives(), expected["relatives"], 1e-9)


@pytest.mark.parametrize("name", ["nyse-o", "djia", "msci"])
def test_real_markets_are_read_exactly(name):
    path = reference_data() / "markets" / f"{name}.csv"
    market = read_market([Upload(None, path.read_bytes())], FileOptions(kind="relatives"), None)
    np.testing.assert_array_equal(market.relatives, np.loadtxt(path, delimiter=",", skiprows=1))
    assert market.warnings == ()


def test_one_series_and_cash_make_a_portfolio(absent):
    text = wide("date,AAA", "{day},{a}")
    problem = refused(absent.backfill(text, "prices", create=True), "invalid_file", "only AAA")
    assert (problem["parameter"], problem["files"][0]["value_columns"]) == ("cash_asset", ["AAA"])
    for added in (4, 0):
        answer = ok(absent.backfill(text, "prices", create=True, cash_asset="USD"))
        assert (answer["assets"], answer["added"], answer["files"][0]["header_row"]) == (["AAA", "USD"], added, 1)
    prices = pd.Series(PRICES[:, 0], pd.DatetimeIndex(DAYS), name="AAA")
    for data in (prices, prices.to_frame(), PRICES[:, :1]):
        assert backtest(data, cash_asset="USD").wealth.iloc[-1].max() > 1


def test_the_client_sends_the_options_and_gets_the_readings(server, name, tmp_path):
    for number, asset in enumerate(ASSETS):
        text = bars(asset, "Export\nWhen,Venue,Px", "{day:%d_%m_%y},X,{c}\n{day:%d_%m_%y},Y,{o}")
        (tmp_path / f"{number}.csv").write_text(text + "04_12_23,X,shut\n")
    paths = sorted(tmp_path.iterdir())
    options = {"header_row": 2, "date_format": "%d_%m_%y", "where": "Venue=X", "names": ["Fund, A", "BBB"]}
    with Client(server.url) as client:
        with pytest.raises(InvalidFile) as refusal:
            client.backfill(name, paths, create=True, **options)
        assert (refusal.value.parameter, refusal.value.files[0].date_column) == ("gap_marks", "When")
        answer = client.backfill(name, paths, create=True, gap_marks=["shut"], **options)
    assert (answer.assets, answer.added, answer.files[1].value_columns) == (["Fund, A", "BBB"], 4, ["Px"])
    assert backtest(paths, gap_marks=["shut"], **options).performance.orders[0].wealth > 1


def test_a_refused_move_says_how_the_file_was_read(absent):
    text = wide() + "2023-12-04,3.25,2400\n"
    assert (
        refused(absent.backfill(text, "prices", create=True), "implausible_move")["files"][0]["date_column"] == "date"
    )
