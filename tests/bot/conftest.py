import json
import logging
import re
import shlex
import sys
import threading
import time
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import numpy as np
import pytest
import time_machine

from houp import Client, bot
from houp.cli import main
from tests.bot.venues import ENVIRONMENT, VENUES
from tests.remote import random_relatives
from tests.servers import houp

ASSETS = ["AAA", "BBB", "CCC"]
DAYS = [date(2023, 1, 2) + timedelta(number) for number in range(290)]
CLOSES = 50 * random_relatives(len(DAYS), 3, seed=4).cumprod(axis=0)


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
            "account": {"name": name},
            "trading": {"max_run": 1e9},
        }

    def save(self):
        self.file.write_text("".join(f"[{name}]\n{_lines(keys, chr(10))}\n" for name, keys in self.sections.items()))
        return self.file

    def run(self, **options):
        bot.run(self.save(), client=self.client, **{"once": True} | options)

    def command(self, *flags):
        return houp("bot", self.save(), *flags, env=self.environment)

    def obey(self, error):
        """Run the command that a stop gives, in this process, which is much quicker."""
        [command] = re.findall("run `houp (bot .*?)`", str(getattr(error, "value", error)))
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("sys.argv", ["houp", *shlex.split(command)])
            patch.setattr(logging.getLogger("houp.bot"), "handlers", [])  # the command adds one
            assert main() == 0

    def move_to(self, folder):
        self.folder, self.file = folder, folder / self.file.name

    def edit_account(self, **fields):
        (self.folder / "account.json").write_text(json.dumps(self.account | fields))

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
    caplog.set_level(logging.INFO, "houp.bot")
    made = Setup(tmp_path, sqlite_server, name)
    with made.client:
        yield made
        for account in made.client.accounts():
            if account.portfolio.startswith(name):
                made.client.delete_account(account.name)
        for portfolio in made.client.portfolios():  # their claims go with them, since all tests have the same keys
            if portfolio.name.startswith(name):
                made.client.delete(portfolio.name)


@pytest.fixture
def clock(setup, monkeypatch):
    """A clock that runs, and that jumps wherever the bot would sleep."""
    sleep = time.sleep
    with time_machine.travel(datetime.now(UTC)) as traveller:

        def jump(seconds):
            is_the_bot = threading.current_thread() is threading.main_thread()
            # Other short sleeps wait for a real process, but ccxt's only space out its requests.
            is_pacing = sys._getframe(1).f_globals["__name__"].startswith("ccxt.")
            return traveller.shift(seconds) if is_the_bot and (seconds > 0.04 or is_pacing) else sleep(seconds)

        monkeypatch.setattr(time, "sleep", jump)
        yield traveller


@pytest.fixture
def venue(request, setup, clock):
    """By default Binance. It has published 30 days, and is the config's feed and broker."""
    kind = getattr(request, "param", "binance")
    with VENUES[kind](cash=100_000) as running:
        use(setup, kind, running)
        running.clock = clock
        for number in range(30):
            publish(running, number)
        yield running
    assert not running.faults


def use(setup, kind, venue):
    section = {"kind": "alpaca"} if kind == "alpaca" else {"kind": "ccxt", "exchange": kind, "quote": "USDT"}
    setup.sections |= {name: section | {"url": venue.url} for name in ("feed", "broker")}


def publish(venue, number, scale=1, assets=ASSETS):
    """Give a day its closes, and go on to the next afternoon."""
    closes = dict(zip(ASSETS, (CLOSES[number] * scale).tolist(), strict=True))
    venue.publish(DAYS[number], {asset: closes[asset] for asset in assets})
    if venue.clock:
        venue.clock.move_to(datetime(*DAYS[number].timetuple()[:3], tzinfo=UTC) + timedelta(hours=39))


def assert_follows(setup, venue, within=3e-4):
    """By default to within the least trade. No id was placed twice, no order is open, and nothing was borrowed."""
    weights = setup.client.weights(setup.name).weights
    assert venue.weights(weights) == pytest.approx(weights, abs=within + float(venue.fee))
    assert len({order.client_id for order in venue.orders}) == len(venue.orders)
    assert "open" not in {order.status for order in venue.orders}
    assert venue.lowest_cash >= 0


def ledger(setup, kind=None):
    return [entry for entry in setup.client.entries(setup.name) if kind in (None, entry.kind) and not entry.voided]


def assert_recorded(setup, venue):
    """Each order that traded is one fill, with its price and fee, and the entries come to just what the venue has."""
    orders, account = [order for order in venue.orders if order.filled], setup.client.account(setup.name)
    fills = {fill.id[:28]: fill for fill in ledger(setup, "fill")}
    assert len(ledger(setup, "fill")) == len(orders)
    for order in orders:
        fill = fills[order.client_id.removeprefix("t-").replace("-", "")[:28]]
        assert [fill.price, fill.fee] == pytest.approx([order.price, order.cost * venue.fee], abs=Decimal("1e-7"))
    assert account.cash == pytest.approx(float(venue.cash))
    assert account.holdings == pytest.approx({asset: float(held) for asset, held in venue.holdings.items() if held})
    assert (account.unexplained.cash, account.unexplained.holdings) == (0, {})


def at(*kinds):
    """Run a test at each of these venues."""
    return pytest.mark.parametrize("venue", kinds, indirect=True)


def relatives_of(setup):
    return np.array([list(row.relatives.values()) for row in setup.client.observations(setup.name)])
