import json
import logging

import pytest

from houp import Client, bot
from houp.bot import _asking
from tests.bot.venue import ENVIRONMENT
from tests.servers import houp


class Setup:
    """A config file, whose `sections` a test may change between runs."""

    def __init__(self, folder, server, name):
        self.folder, self.file, self.name = folder, folder / "bot.toml", name
        self.client, self.environment = Client(server.url), ENVIRONMENT | {"HOUP_URL": server.url}
        small = {"max_order": 2, "strategy": "up(samples=256)", "stale_after": 1e10}
        self.sections = {
            "portfolio": {"name": name, "assets": ["AAA", "BBB", "CCC"], **small},
            "feed": {"kind": "files", "paths": ["*.csv"]},
            "broker": {"kind": "paper", "cash": 100_000, "lot": 1e-6},
            "trading": {"max_run": 1e9, "fill_timeout": 0.2, "lookup_timeout": 0.2},
        }

    def save(self):
        self.file.write_text("".join(f"[{name}]\n{_lines(keys, chr(10))}\n" for name, keys in self.sections.items()))
        return self.file

    def run(self, **options):
        bot.run(self.save(), client=self.client, **{"once": True} | options)

    def command(self, *flags):
        return houp("bot", self.save(), *flags, env=self.environment)

    @property
    def account(self):
        return json.loads((self.folder / "account.json").read_text())


def _lines(keys, separator):
    def value(given):
        return f"{{{_lines(given, ', ')}}}" if isinstance(given, dict) else json.dumps(given)

    return separator.join(f"{json.dumps(key)} = {value(given)}" for key, given in keys.items())


@pytest.fixture
def setup(tmp_path, sqlite_server, name, monkeypatch, caplog):
    for variable, value in ENVIRONMENT.items():
        monkeypatch.setenv(variable, value)
    monkeypatch.setattr(_asking, "_PAUSE_SECONDS", (0.01, 0.01))
    caplog.set_level(logging.INFO, "houp.bot")
    made = Setup(tmp_path, sqlite_server, name)
    with made.client:
        yield made
