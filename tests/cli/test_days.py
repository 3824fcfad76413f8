"""`houp observe`, `correct`, `assets`, `trades`, `performance` and `export`, each against the route's own answer."""

import json

import httpx
import pytest

from tests.cli.command import houp
from tests.needs import ROOT


def rows(text):
    return [line.split() for line in text.splitlines()]


def test_observe_adds_a_day_and_a_dry_run_does_not(says, answers, get, portfolio):
    day = "observe --date 2024-03-13 --relatives AAA=1.05,BBB=none --order 1"
    assert "nothing was stored" in says(f"{day} --dry-run")
    assert get().json()["step"] == 2
    assert answers(day)["weights"] == get("/weights?order=1").json()["weights"]
    says("observe --date 2024-03-14 --after 3 --prices 11,none --previous-prices AAA=10,BBB=5")
    assert [one["relatives"] for one in get("/observations?from=3").json()["items"]] == [
        {"AAA": 1.05, "BBB": 1},
        {"AAA": 1.1, "BBB": 1},
    ]


def test_correct_changes_inserts_and_removes_days(says, get, portfolio):
    says("correct 2024-03-11 --relatives 5,1 --force")
    says("correct 2024-03-08 --relatives 1.3,1")
    revision = get().json()["revision"]
    assert f"--revision {revision}" in says("correct 3 --remove-day", status=1)
    assert "Removed step 3." in says(f"correct 3 --remove-day --revision {revision}")
    says(f"correct 2 --remove-day --revision {revision}", status=1)
    days = [(one["date"], one["relatives"]["AAA"]) for one in get("/observations").json()["items"]]
    assert days == [("2024-03-08", 1.3), ("2024-03-11", 5)]
    assert ["AAA", "1.3"] in rows(says("correct 2024-03-08"))


def test_assets_join_leave_and_are_listed(says, answers, get, portfolio):
    assert list(answers("assets --add NEW --add MORE --remove BBB")["weights"]) == ["AAA", "NEW", "MORE"]
    assert answers("assets") == get("/assets").json()
    assert ["BBB", "the", "start", "2024-03-12"] in rows(says("assets"))
    assert ["NEW", "2024-03-12", "now"] in rows(says("assets"))


def test_trades_are_those_of_the_route(says, answers, sqlite_server, portfolio, tmp_path):
    (tmp_path / "held.csv").write_text("Symbol,Quantity\nAAA,100\nOLD,0.00000003\n")
    flags = f"""trades --holdings {tmp_path}/held.csv --prices AAA=10,BBB=20,OLD=1e9 --cash -50 --cash-buffer 1%
        --lot AAA=1,BBB=0.5,OLD=1e-8 --liquidate OLD --order 1 --min-as-of 2024-03-13
        --observation '{{"date": "2024-03-13", "relatives": [1, 1.1]}}'"""
    request = {
        "holdings": {"AAA": 100, "OLD": 3e-8},
        "prices": {"AAA": 10, "BBB": 20, "OLD": 1e9},
        "cash": -50,
        "cash_buffer": 0.01,
        "lot": {"AAA": 1, "BBB": 0.5, "OLD": 1e-8},
        "liquidate": ["OLD"],
        "order": 1,
        "min_as_of": "2024-03-13",
        "observation": {"date": "2024-03-13", "relatives": [1, 1.1]},
    }
    assert answers(flags) == sqlite_server.api.post(f"/v1/portfolios/{portfolio}/trades", json=request).json()
    assert ["sell", "OLD", "0.00000003", "30.00"] in [row[:4] for row in rows(says(flags))]
    assert "no trades" in says("trades --holdings none --prices AAA=10,BBB=20 --cash 1 --lot 1 --min-as-of 2024-03-12")


def test_performance_reads_like_a_backtest(says, answers, get, capsys):
    market, rule = ROOT / "examples" / "market.csv", "--from 2023-02-01 --to 2023-06-30 --fee 0.1% --band 0.02"
    says(f"backfill {market} --create --strategy eg --max-order 2")
    houp("backtest", market, "--strategy", "eg", "--max-order", 2, *rule.split())
    assert capsys.readouterr().out.splitlines()[1:] == says(f"performance {rule}").splitlines()[1:]
    assert answers("performance --lag 1") == get("/performance?lag=1").json()

    compared = answers(f"performance --strategy ucrp --strategy bah --order 1 {rule}")
    assert [(row["strategy"], row["order"], row["band"]) for row in compared["items"]] == [
        ("ucrp", 1, 0.02),
        ("bah", 1, 0.02),
    ]
    assert "Blend of all rows" in says("performance --strategy ucrp --strategy bah")
    says("set --live-from 2024-06-28")
    assert "--from live" in says("performance")
    assert "steps from 2024-06-28 to" in says("performance --from live")


@pytest.mark.parametrize("table", ["observations", "history", "allocations", "assets", "corrections"])
def test_export_gives_each_table_and_overwrites_it(says, get, portfolio, tmp_path, table):
    says("correct 1 --relatives 1.2,0.9")
    assert says(f"export --table {table}") == get(f"/{table}?format=csv").text
    for flags in ("", "--json", "", "--json"):
        says(f"export --table {table} --out {tmp_path}/out --overwrite {flags}")
    assert json.loads((tmp_path / "out").read_text()) == get(f"/{table}").json()


def test_export_takes_a_window(says, get, portfolio):
    expected = get("/history?format=csv&from=2024-03-12&order=1&points=1").text
    assert says("export --table history --from 2024-03-12 --order 1 --points 1") == expected


def test_export_loses_no_file(says, proxy, portfolio, tmp_path):
    (prices := tmp_path / "prices.csv").write_text("date,AAA\n")
    assert "is not an export" in says(f"export --out {prices}", status=1)
    says(f"export --out {tmp_path}/days.csv")
    before = (tmp_path / "days.csv").read_text()
    proxy.faults.append(httpx.Response(200, html="<title>Sign in</title>"))
    assert "not as houp does" in says(f"export --out {tmp_path}/days.csv", status=1)
    assert (prices.read_text(), (tmp_path / "days.csv").read_text()) == ("date,AAA\n", before)


def test_export_only_adds_to_a_file_unless_it_may_overwrite(says, get, portfolio, tmp_path):
    file, whole = tmp_path / "days.csv", get("/observations?format=csv").text
    says(f"export --out {file} --to step:1")
    assert file.read_text() != whole
    for _ in range(2):
        says(f"export --out {file}")
    for other in ("--to step:1", "--table assets", "--json"):
        assert "--overwrite" in says(f"export --out {file} {other}", status=1)
    assert file.read_text() == whole
    says(f"export --out {file} --table assets --overwrite")
    assert file.read_text() == get("/assets?format=csv").text
