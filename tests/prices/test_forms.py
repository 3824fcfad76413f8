"""The reference uploads: one market, saved in the many ways that users save it."""

import json

import numpy as np
import pytest

from houp.core import Universe, Upload
from houp.errors import AmbiguousFile, InvalidFile
from houp.prices import read_market
from houp.schemas import FileOptions
from tests.needs import reference_data
from tests.remote import Remote, assert_close, ok, refused


def cases(verdict):
    folders = sorted((reference_data() / "forms" / verdict).iterdir())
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
@pytest.mark.parametrize("verdict", ["accept", "wanted"])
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
    for name, uploads, case in cases("wanted"):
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


def test_every_form_is_read_or_refused(server, name):
    forms = reference_data() / "forms"
    expected = json.loads((forms / "expected.json").read_text())
    cases = sorted(forms.glob("*/*/case.json"))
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
