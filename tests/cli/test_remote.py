"""`houp backfill` and `houp weights`, and what all commands that talk to a server share."""

import json
import os
import subprocess
import sys

import httpx
import pytest

from houp.cli import build_parser
from houp.schemas import AssetChange, BackfillOptions, CompareOptions, Observation, Patch, Settings, TradeRequest
from houp.schemas.base import OrderQuery, WeightsQuery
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
