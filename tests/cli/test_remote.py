"""The commands that talk to a server, each against the route's own answer."""

import io
import json
import os
import re
import shlex
import subprocess
import sys

import httpx
import pytest

from houp.cli import build_parser
from houp.schemas import AssetChange, BackfillOptions, CompareOptions, Observation, Patch, Settings, TradeRequest
from houp.schemas.base import OrderQuery, WeightsQuery
from tests.cli.command import houp as in_this_process
from tests.needs import ROOT
from tests.servers import HOUP, houp

MARKET = ROOT / "examples" / "market.csv"


def test_the_installed_command_prints_only_json_when_asked(sqlite_server, name):
    done = houp("backfill", name, MARKET, "--create", "--json", env={"HOUP_URL": sqlite_server.url})
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)["allocation"] == sqlite_server.api.get(f"/v1/portfolios/{name}/weights").json()


@pytest.mark.parametrize(
    ("command", "models", "but"),
    [
        ("create name", [Settings], []),
        ("set name", [Patch], []),
        ("backfill name file", [BackfillOptions, OrderQuery], []),
        ("observe name", [Observation, OrderQuery], []),
        ("correct name 1", [Observation, OrderQuery], ["date", "step", "after"]),
        ("assets name", [AssetChange, OrderQuery], []),
        ("weights name", [WeightsQuery], []),
        ("trades name --holdings none --prices none --cash 0 --lot 1", [TradeRequest], []),
        ("performance name", [CompareOptions], []),
    ],
)
def test_a_command_has_every_option_of_its_route(command, models, but):
    fields = {field.alias or name for model in models for name, field in model.model_fields.items()}
    words = command.split()
    assert fields - set(but) <= set(vars(build_parser(words[:1]).parse_args(words)))


def test_no_command_that_talks_to_a_server_loads_numpy(sqlite_server, name):
    lines = [
        "create --assets AAA,BBB,CCC --max-order 1 --strategy ucrp",
        f"backfill {MARKET} --to 2023-01-06",
        "observe --date 2023-01-09 --relatives 1,1,1",
        "correct 2023-01-09 --remove-day",
        "trades --holdings none --prices AAA=1,BBB=1,CCC=1 --cash 9 --lot 1 --force --min-as-of 2023-01-06",
        *("list", "set", "assets", "weights", "performance", "performance --strategy bah", "export", "delete --yes"),
    ]
    program = f"""
import sys
from houp.cli import main
for command, *flags in map(str.split, {lines!r}):
    sys.argv = ["houp", command, "{name}", *flags, "--url", "{sqlite_server.url}"]
    assert main() == 0
assert not {{"numpy", "sqlalchemy", "fastapi"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True, stdout=subprocess.DEVNULL)


def test_a_reader_that_stops_early_is_no_error(sqlite_server, portfolio):
    reading, writing = os.pipe()
    os.close(reading)
    command = [HOUP, "export", portfolio, "--url", sqlite_server.url]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


def test_backfill_says_what_it_did(run, name):
    status, text = run("backfill", name, MARKET, "--create", "--to", "2023-01-06")
    assert status == 0
    assert text.startswith("Read 3 assets as prices.\nAdded 4 steps, 2023-01-03 to 2023-01-06.\n")

    _, text = run("backfill", name, MARKET, "--to", "2023-01-09", "--dry-run", "--order", "2")
    assert "Would add 1 step, 2023-01-09.\nSkipped 4 steps" in text
    assert "order 2: hold from the close of 2023-01-09 (step 5)" in text
    assert json.loads(run("weights", name, "--json")[1])["step"] == 4


def test_weights_say_which_close_they_follow(run, portfolio):
    weights = json.loads(run("weights", portfolio, "--at", "1", "--json")[1])["weights"]
    status, text = run("weights", portfolio, "--at", "1")
    assert status == 0
    assert "from the close of 2024-03-11" in text
    assert ["AAA", f"{weights['AAA']:.2%}"] in map(str.split, text.splitlines())


def test_names_and_warnings_are_printed_as_they_are(run, client, name):
    assets = ["[/bold]", ":smile:"]
    client.create(name, assets, max_order=1)
    assert "hold from the start" in run("weights", name)[1]
    client.observe(name, relatives=[None, 1.1])
    _, text = run("weights", name)
    assert "hold after step 1" in text
    assert ":smile:" in text
    assert "warning: [/bold] did not trade" in text


def test_errors_give_a_remedy_that_can_be_typed(run, proxy, portfolio, tmp_path):
    def failure(*arguments):
        status, text = run(*arguments)
        assert status == 1
        return text

    (tmp_path / "other.csv").write_text("step,date,AAA,BBB\n1,2024-03-11,1.2,0.9\n")
    assert "--overlap keep" in failure("backfill", portfolio, tmp_path / "other.csv")
    assert "use --create." in failure("backfill", "absent", MARKET)
    assert "`houp backfill absent FILE --create`" in failure("weights", "absent")
    assert "lost.csv" in failure("backfill", portfolio, tmp_path / "lost.csv")
    assert "See --min-as-of." in failure("weights", portfolio, "--min-as-of", "2024-03-13")
    assert "See --at." in failure("weights", portfolio, "--at", "9")
    proxy.faults.append(httpx.Response(401, json={"title": "", "status": 401, "code": "unauthorized", "detail": ""}))
    assert "HOUP_KEY" in failure("weights", portfolio)


def test_a_dry_run_and_a_refusal_say_how_a_file_was_read(says, tmp_path):
    (tmp_path / "one.csv").write_text("Title\nDay,Venue,Close\n2024-03-11,X,10\n2024-03-11,Y,9\n2024-03-12,X,11\n")
    command = f"backfill {tmp_path}/one.csv --create --dry-run --names ACME --cash-asset USD"
    reading = "one.csv: header in line 2; dates from Day; values from Close\n    2024-03-11 | X | 10\n"
    refusal, answer = says(command, status=1), says(f"{command} --where Venue=X")
    assert ("use --where Venue=X" in refusal, reading in refusal) == (True, True)
    assert ("ACME" in answer, reading in answer) == (True, True)


def test_backfill_takes_limits_and_names_the_days_that_differ(says, get, tmp_path):
    for close, flags in ((11, "--create --limits max=60% --limits AAA.min=0.1"), (12, "--overlap replace")):
        (tmp_path / "two.csv").write_text(
            f"date,AAA,BBB\n2024-03-11,10,20\n2024-03-12,10,21\n2024-03-13,{close}.001,22\n"
        )
        text = says(f"backfill {tmp_path}/two.csv {flags}")
    assert "differ on 1 stored step: 2024-03-13\n" in text
    assert get().json()["limits"] == {"min": 0, "max": 0.6, "assets": {"AAA": {"min": 0.1}}}


def test_a_name_that_the_output_cannot_encode_is_escaped(sqlite_server, client, name):
    client.create(name, ["日本", "BBB"], max_order=1)
    done = houp("assets", name, env={"HOUP_URL": sqlite_server.url, "PYTHONIOENCODING": "ascii"})
    assert done.returncode == 0
    assert r"\u65e5\u672c" in done.stdout


# Portfolios

SETTINGS = """--assets AAA,BBB --assets USD --cash-asset USD --fee 0.07% --max-order 2 --max-move 4 --aliases A2=AAA
    --strategy 'eg(eta=0.1)' --prior AAA=2,BBB=1,USD=1 --limits max=60% --limits USD.min=0.05
    --live-from 2024-03-11 --stale-after 3600"""


def test_create_sends_every_setting(answers, get):
    created = answers(f"create {SETTINGS}")
    assert created == get().json()
    expected = {
        "assets": ["AAA", "BBB", "USD"],
        "cash_asset": "USD",
        "fee": 0.0007,
        "max_order": 2,
        "max_move": 4,
        "aliases": {"A2": "AAA"},
        "strategy": {"kind": "eg", "eta": 0.1},
        "prior": {"AAA": 0.5, "BBB": 0.25, "USD": 0.25},
        "limits": {"min": 0, "max": 0.6, "assets": {"USD": {"min": 0.05}}},
        "live_from": "2024-03-11",
        "stale_after": 3600,
    }
    assert {name: created[name] for name in expected} == expected


def test_the_settings_are_shown_as_their_flags_take_them(says, answers):
    created = answers(f"create {SETTINGS}")
    shown = re.findall(r"^  (--\S+) +(.+)", says("set"), re.MULTILINE)
    assert len(shown) == 12
    assert answers("create " + shlex.join(word for pair in shown for word in pair)) == created


def test_a_copy_has_the_history(run, portfolio):
    _, text = run("create", f"{portfolio}-copy", "--copy-from", portfolio, "--strategy", "ucrp")
    assert text.startswith(f"{portfolio}-copy: 2 steps, to 2024-03-12. It is stale.")


def test_set_changes_only_what_it_names_and_none_lifts_a_setting(answers):
    answers(f"create {SETTINGS}")
    changed = answers("set --fee 0 --live-from 0")
    assert (changed["fee"], changed["live_from"], changed["stale_after"], changed["limits"]["max"]) == (0, 0, 3600, 0.6)
    lifted = answers("set --limits none --live-from none --stale-after none --aliases none")
    assert [lifted[name] for name in ("limits", "live_from", "stale_after", "aliases")] == [None, None, None, {}]
    assert answers("set")["revision"] == lifted["revision"]


def test_list_marks_what_is_stale(run, client, portfolio, get):
    undated = f"{portfolio}-undated"
    client.create(undated, ["AAA", "BBB"], strategy="olmar(window=3)", max_order=1)
    status, text = run("list")
    lines = {line.split()[0]: " ".join(line.split()) for line in text.splitlines() if line.strip()}
    assert status == 0
    assert re.fullmatch(rf"{portfolio} 2 2 2024-03-12 STALE 1\.09\d* up", lines[portfolio])
    assert re.fullmatch(rf"{undated} 2 0 written \S+ \d\d:\d\d UTC olmar\(window=3\)", lines[undated])

    assert run("list", undated, "--fail-if-stale")[0] == 0
    status, text = run("list", undated, portfolio, "--fail-if-stale")
    assert (status, text.splitlines()[-1]) == (3, f"houp: {portfolio} is stale.")
    assert run("list", "absent", "--fail-if-stale")[0] == 1
    assert json.loads(run("list", portfolio, "--json")[1]) == {"items": [get().json()], "next": None}


def test_list_names_the_parts_of_a_blend(says):
    says("create --assets AAA,BBB --strategy blend --max-order 1")
    assert "blend(up, ons, olmar" in says("list")


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("typed", "flags", "is_deleted"),
    [
        (io.StringIO("y\n"), "", False),
        (Terminal("\n"), "", False),
        (Terminal(""), "", False),
        (Terminal("y\n"), "", True),
        (io.StringIO(), "--yes", True),
    ],
)
def test_delete_needs_a_yes(says, client, portfolio, monkeypatch, typed, flags, is_deleted):
    monkeypatch.setattr("sys.stdin", typed)
    assert f"{portfolio} and its 2 steps" in says(f"delete {flags}", status=0 if is_deleted else 1)
    assert (portfolio not in [one.name for one in client.portfolios()]) == is_deleted


# Days, trades and reports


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
    in_this_process("backtest", market, "--strategy", "eg", "--max-order", 2, *rule.split())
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
