"""No command overwrites a file of another kind."""

import shutil

import pytest

from houp import InvalidRequest
from tests.cli.command import houp
from tests.needs import ROOT

MARKET = ROOT / "examples" / "market.csv"


@pytest.mark.parametrize("content", [MARKET.read_text(), "<!doctype html><title>Prices</title>"])
def test_a_report_overwrites_only_a_report(tmp_path, content):
    (other := tmp_path / "first.csv").write_text(content)
    with pytest.raises(InvalidRequest, match=r"first\.csv exists and is not a report"):
        houp("backtest", "--report", other, MARKET)
    assert other.read_text() == content
    for strategy in ("ucrp", "bah"):
        houp("backtest", MARKET, "--strategy", strategy, "--report", tmp_path / "report.html")
    assert "bah on market.csv" in (tmp_path / "report.html").read_text()


def test_a_study_overwrites_only_its_results(tmp_path):
    for _ in range(2):
        houp("paper", "exact", "--out", tmp_path)
    shutil.copy(MARKET, tmp_path / "exact.json")
    with pytest.raises(InvalidRequest, match=r"exact\.json exists"):
        houp("paper", "exact", "--out", tmp_path)
