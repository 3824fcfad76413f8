"""The docs' examples run, and the docs name all that users can meet."""

import json
import os
import re
import signal
import subprocess
from typing import get_args

import pandas as pd
import pytest

from houp import Client, bot, errors, schemas
from houp.cli import build_parser
from houp.core import WarningCode
from houp_engine import STRATEGIES
from tests.manual import PAGES, README, blocks, run_examples
from tests.needs import ROOT, require
from tests.remote import Remote, ok
from tests.servers import HOUP, Server
from tests.tables import regenerated
from tests.tables.commands import FIELDS, commands_of, field_of

GUIDES = ROOT / "docs" / "guides"
DEPLOY = GUIDES / "deploy.md"
MANUAL = "\n".join(page.read_text() for page in [README, *PAGES])
SOURCE = "\n".join(file.read_text() for file in (ROOT / "service").rglob("*.py"))


def undocumented(words):
    words = set(words)
    assert words
    return {word for word in words if not re.search(rf"(?<![\w-]){re.escape(word)}(?![\w-])", MANUAL)}


def test_the_readme_gets_from_make_run_to_weights(tmp_path):
    require((ROOT / ".venv" / ".run").exists(), "`make run` has not made its .venv yet")
    # make passes the flags on as one variable. It must not install again, into the environment that runs the tests.
    make_run = ["bash", "-c", 'exec make --old-file=.venv/.run run ARGS="${*:2}"', "--"]
    with Server(tmp_path / "houp.db", command=make_run, cwd=ROOT, start_new_session=True) as server:
        try:
            assert '"turnover"' in run_examples(blocks(README), server, tmp_path)
            assert ok(Remote(server, "demo").get())["as_of"] == "2024-12-30"
        finally:
            os.killpg(server.process.pid, signal.SIGKILL)


@pytest.fixture(scope="module")
def docs_server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    with Server(folder / "houp.db") as server:
        yield server, folder


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page) and page != DEPLOY], ids=lambda page: page.name
)
def test_the_examples_run(page, docs_server):
    server, folder = docs_server
    for path in ("/v1/accounts", "/v1/portfolios"):
        for item in ok(server.api.get(path))["items"]:
            server.api.delete(f"{path}/{item['name']}")
    run_examples(blocks(page), server, folder)


def test_the_go_live_guide_trades_todays_prices(docs_server, tmp_path, monkeypatch):
    """Only Yahoo itself is replaced."""
    server, _ = docs_server
    days = pd.date_range(end=pd.Timestamp.now("America/New_York").normalize(), periods=30, name="Date")
    bars = pd.DataFrame(100.0, days, ["Open", "High", "Low", "Close", "Volume"])
    monkeypatch.setattr("yfinance.Ticker.history", lambda *_, **__: bars)
    run_examples([each for each in blocks(GUIDES / "go-live.md") if "stocks.toml" in each[1]], server, tmp_path)
    Remote(server, "stocks").request("DELETE")
    with Client(server.url) as client:
        bot.run(tmp_path / "stocks.toml", once=True, client=client)
    assert json.loads((tmp_path / "account.json").read_text())["holdings"] == {"SPY": 333, "TLT": 333, "GLD": 333}


@pytest.mark.slow
def test_the_deploy_guide_gives_a_server_that_needs_its_keys(tmp_path):
    (_, make_keys), (_, serve), *rest = blocks(DEPLOY)
    subprocess.run(["bash", "-ec", make_keys], cwd=tmp_path, check=True)
    # The guide's own command, with only the port that `Server` adds.
    script = serve.strip().replace("houp serve", f"exec {HOUP} serve") + ' "${@: -2}"'
    with Server("live.db", command=["bash", "-ec", script, "--"], cwd=tmp_path) as server:
        run_examples(rest, server.wait_until_ready(), tmp_path)
        assert server.api.get("/v1/portfolios").status_code == 401


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_generated_parts_are_in_step_with_the_code(page):
    text = page.read_text()
    assert text == regenerated(text), "Run `make docs`"


def test_the_make_targets_exist():
    targets = set(re.findall(r"(?:^|`)make (\w+)", MANUAL, re.MULTILINE))
    assert {"run", "test"} <= targets
    subprocess.run(["make", "--dry-run", *targets], cwd=ROOT, check=True, capture_output=True)


def test_every_route_and_parameter_is_documented(sqlite_server):
    paths = ok(sqlite_server.api.get("/openapi.json"))["paths"]
    operations = [(method, path, operation) for path in paths for method, operation in paths[path].items()]
    routes = [f"{method.upper()} {path.replace('/v1/portfolios/{name}', '…')}`" for method, path, _ in operations]
    assert not undocumented(routes)
    assert not undocumented(each["name"] for *_, operation in operations for each in operation.get("parameters", []))


def test_every_error_and_warning_code_is_documented():
    assert not undocumented(f"`{error.code}`" for error in errors.HoupError.__subclasses__())
    assert not undocumented(f"`{code}`" for code in get_args(WarningCode))


def test_every_command_and_flag_is_documented():
    """A flag that is a field of the API is documented by that field. Each has its own help too."""
    commands = [*commands_of(build_parser()).values()]
    commands += [action for command in commands for action in commands_of(command).values()]
    assert not undocumented(f"`{command.prog}`" for command in commands)
    flags = [(flag, action) for command in commands for flag, action in command._option_string_actions.items()]
    assert all(action.help for _, action in flags)
    missing = undocumented(flag for flag, _ in flags) - {"-h"}
    assert {field_of(flag) for flag in missing} <= FIELDS
    assert not undocumented(f"`{field_of(flag)}" for flag in missing)


def test_every_setting_is_documented():
    assert not undocumented(re.findall(r"HOUP_[A-Z_]+", SOURCE))
    assert not undocumented(f"`{kind}`" for kind in STRATEGIES)
    assert not undocumented(field for strategy in STRATEGIES.values() for field in vars(strategy()))
    inputs = (schemas.Settings, schemas.Observation, schemas.AccountSettings, schemas.Entry, schemas.TradeRequest)
    for model in (*inputs, schemas.Allocation):
        assert not undocumented(f"`{field}`" for field in model.model_fields)


def test_a_newcomer_is_live_on_paper_within_2000_words():
    pages = [README, GUIDES / "first-weights.md", GUIDES / "by-hand.md", GUIDES / "go-live.md"]
    assert sum(len(page.read_text().split()) for page in pages) <= 2000


def test_the_manual_is_under_22000_words():
    assert len(MANUAL.split()) < 22_000


def test_every_image_is_shown():
    assert not undocumented(f"images/{image.name}" for image in (ROOT / "docs" / "images").iterdir())


def anchors_of(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere_and_the_readme_lists_every_page():
    for page in [README, *PAGES]:
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            assert not anchor or anchor in anchors_of(target), (page.name, name, anchor)
    assert [page.name for page in PAGES if f"({page.relative_to(ROOT)})" not in README.read_text()] == []


def test_every_path_that_the_architecture_names_exists():
    text = (ROOT / "docs" / "architecture.md").read_text()
    paths = set(re.findall(r"`(\w[\w./]*(?:\.pyi?|\.toml|/)|\.ci/run)`", text))
    starts = [ROOT, ROOT / "service" / "houp", ROOT / "houp_engine", ROOT / "houp_engine" / "strategies"]
    assert len(paths) > 50
    assert {path for path in paths if not any((start / path).exists() for start in starts)} == set()
