"""`houp backfill` and `houp weights`."""

import json

import httpx
import pytest

from houp.cli import build_parser, main
from houp.schemas import BackfillOptions
from tests.needs import ROOT
from tests.servers import houp

MARKET = ROOT / "examples" / "market.csv"


@pytest.fixture
def run(proxy, pauses, monkeypatch, capsys):
    """A command's exit status and all that it printed. It runs in this process, which is much quicker."""

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["houp", *map(str, arguments), "--url", proxy.url])
        return main(), "".join(capsys.readouterr())

    return run


def test_the_installed_command_prints_only_json_when_asked(sqlite_server, name):
    done = houp("backfill", name, MARKET, "--create", "--json", env={"HOUP_URL": sqlite_server.url})
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)["allocation"] == sqlite_server.api.get(f"/v1/portfolios/{name}/weights").json()


def test_backfill_has_every_option_of_the_route():
    assert set(BackfillOptions.model_fields) <= set(vars(build_parser().parse_args(["backfill", "name", "file"])))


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
    assert "`houp backfill absent FILE --create`" in failure("backfill", "absent", MARKET)
    assert "lost.csv" in failure("backfill", portfolio, tmp_path / "lost.csv")
    assert "--min-as-of asks for 2024-03-13" in failure("weights", portfolio, "--min-as-of", "2024-03-13")
    assert "See --at." in failure("weights", portfolio, "--at", "9")
    proxy.faults.append(httpx.Response(401, json={"title": "", "status": 401, "code": "unauthorized", "detail": ""}))
    assert "HOUP_KEY" in failure("weights", portfolio)
