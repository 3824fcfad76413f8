import json
import shlex

import pytest

from houp.cli import main
from tests.client.conftest import client, pauses, portfolio, proxy

__all__ = ["client", "pauses", "portfolio", "proxy"]


@pytest.fixture
def run(proxy, pauses, monkeypatch, capsys):
    """A command's exit status and all that it printed. It runs in this process, which is much quicker."""

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["houp", *map(str, arguments), "--url", proxy.url])
        try:
            status = main()
        except SystemExit as refusal:
            status = refusal.code
        return status, "".join(capsys.readouterr())

    return run


@pytest.fixture
def says(run, name):
    """What a command prints for the test's portfolio, which is put after its first word."""

    def says(line, status=0):
        command, *flags = shlex.split(line)
        actual, text = run(command, name, *flags)
        assert actual == status, text
        return text

    return says


@pytest.fixture
def answers(says):
    return lambda line: json.loads(says(f"{line} --json"))


@pytest.fixture
def get(sqlite_server, name):
    """The server's own answer about the test's portfolio."""
    return lambda path="": sqlite_server.api.get(f"/v1/portfolios/{name}{path}").raise_for_status()
