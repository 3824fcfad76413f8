"""Whole runs: replays, the config, stops, the command and notifications."""

import json
import subprocess
import threading
from datetime import UTC, date, datetime, time, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
from filelock import FileLock

import houp
from houp.bot._bars import BarReader
from houp.bot._config import FeedSection
from houp.bot._run import FEEDS
from tests.bot.files import CLOSES, held, write
from tests.remote import day
from tests.servers import HOUP, clean_environment, wait_until


def test_a_replay_earns_the_live_record_and_goes_on_where_it_stopped(setup):
    setup.sections["portfolio"] |= {"fee": 0.001}
    del setup.sections["portfolio"]["stale_after"]
    for count in (50, 60):
        write(setup, count)
        setup.run(replay=date.fromisoformat(day(41)))
    allocation, (value, weights) = setup.client.weights(setup.name), held(setup, CLOSES[-1])
    assert (allocation.step, allocation.live.steps) == (59, 19)
    assert value == pytest.approx(100_000 / 1.001 * allocation.live.net_wealth, rel=1e-6)
    assert weights == pytest.approx(allocation.weights, abs=1e-6)


@pytest.mark.parametrize("keeps_history", [True, False])
def test_an_asset_whose_feed_has_been_dead_for_a_week_must_be_frozen(setup, keeps_history):
    closes = CLOSES.copy()
    closes[30:, 1] = np.nan
    for count in (30, 36):
        write(setup, count, closes)
        setup.run()
    write(setup, 37, closes)
    with pytest.raises(houp.Stale, match=r'no close for BBB in a week.*`frozen = \["BBB"\]` in \[trading\]'):
        setup.run()
    before, setup.sections["trading"]["frozen"] = setup.account["holdings"], ["BBB"]
    closes[: 30 * (not keeps_history), 1] = np.nan
    for count in (38, 39):
        write(setup, count, closes)
        setup.run()
    assert [asset for asset, quantity in setup.account["holdings"].items() if quantity == before[asset]] == ["BBB"]
    assert [row.relatives["BBB"] for row in setup.client.observations(setup.name)[29:]] == [1] * 9


def test_a_portfolio_that_is_ahead_of_the_feed_is_not_traded(setup):
    write(setup, 30)
    setup.run()
    setup.client.observe(setup.name, date=day(31), prices=CLOSES[30, :3].tolist())
    with pytest.raises(houp.Stale, match="latest finished bar"):
        setup.run()


@pytest.mark.parametrize(
    ("section", "keys", "words"),
    [
        ("portfolio", {"fees": 0.1}, "fees is not one of them"),
        ("portfolio", {"assets": ["AAA", "ZZZ"]}, "no closes for ZZZ"),
        ("feed", {"kind": "yahoo"}, "`kind` is files, yfinance, ccxt, alpaca or"),
        ("feed", {"kind": "nowhere:Feed"}, "cannot be imported"),
        ("feed", {"kind": "json:JSONDecoder"}, "subclass of houp.bot.Feed"),
        ("feed", {"path": "x"}, "files takes paths, reading"),
        ("feed", {"paths": "prices.csv"}, "`paths`: it must be a valid list"),
        ("feed", {"paths": ["none/*.csv"]}, "nothing in .* matches"),
        ("feed", {"bar": "1w"}, "A bar is a day at most"),
        ("feed", {"bar": "5m"}, "Set `bar`"),
        ("feed", {"timezone": "Mars"}, "IANA"),
        ("broker", {"lot": 0}, "`lot`"),
        ("trading", {"bands": 0.1}, "`trading.bands` is not a known"),
        ("portfolio", {"fee": 0.1}, r'`fee = "0.1%"` in \[portfolio\]'),
        ("notify", {"urls": ["json://host/${NOT_SET}"]}, "NOT_SET.*is not set"),
        ("notify", {"urls": ["nonsense"]}, "URL 1 is not"),
        ("notify", {"urls": "json://token"}, "^(?!.*token).*a list of texts"),
    ],
)
def test_a_wrong_config_is_refused_and_makes_no_portfolio(setup, section, keys, words):
    write(setup, 30)
    setup.sections[section] = setup.sections.get(section, {}) | keys
    with pytest.raises(houp.HoupError, match=words):
        setup.run()
    with pytest.raises(houp.NotFound):
        setup.client.portfolio(setup.name)


def test_it_tells_of_trades_and_of_each_problem_once(setup, monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            told.append(json.loads(self.rfile.read(int(self.headers["content-length"]))))
            self.send_response_only(200)
            self.end_headers()

    told = []
    with HTTPServer(("127.0.0.1", 0), Handler) as listener:
        threading.Thread(target=listener.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("HOOK", f"127.0.0.1:{listener.server_port}")
        setup.sections["notify"] = {"urls": ["json://${HOOK}"]}
        write(setup, 30)
        setup.run()
        setup.run()
        del setup.sections["portfolio"]["stale_after"]
        for _ in range(2):
            with pytest.raises(houp.Stale):
                setup.run()
        write(setup, 30, CLOSES[::-1])
        with pytest.raises(houp.Conflict):
            setup.run()
        listener.shutdown()
    assert [each["title"].split(" ", 2)[2] for each in told] == ["traded", "is stale", "stopped"]
    assert told[0]["message"].count("buy") == 3


def test_the_exit_status_tells_stale_from_failed_and_a_second_bot_is_refused(setup):
    write(setup, 30)
    assert setup.command("--once").returncode == 0
    del setup.sections["portfolio"]["stale_after"]
    assert setup.command("--once").returncode == 3
    with FileLock(f"{setup.file}.lock"):
        second = setup.command("--once")
    assert (second.returncode, "Another bot is running" in second.stderr) == (1, True)


@pytest.mark.slow
def test_left_running_it_asks_a_late_feed_again_and_trades_the_bar(setup):
    """A user's own feed of minutes, which lacks its latest finished bar at first."""
    (setup.folder / "mine.py").write_text(
        "import datetime, pathlib\nfrom houp.bot import Feed\n\n"
        "class Minutes(Feed):\n"
        "    def __init__(self, flag):\n        self.flag = pathlib.Path(flag).absolute()\n"
        "    def closes(self, assets, since, bar):\n"
        "        now = datetime.datetime.now(datetime.UTC).replace(second=0, microsecond=0)\n"
        "        starts = [now - bar * back for back in range(0 if self.flag.exists() else 2, 20)]\n"
        "        return {start: {a: 100 + start.minute * i % 7 for i, a in enumerate(assets)} for start in starts}\n"
    )
    setup.sections["feed"] = {"kind": "mine:Minutes", "bar": "1m", "flag": "caught-up"}
    del setup.sections["portfolio"]["stale_after"]
    with subprocess.Popen([HOUP, "bot", setup.save()], env=clean_environment(**setup.environment)) as process:
        try:
            orders = wait_until(lambda: (setup.folder / "account.json").exists() and setup.account["orders"])
            first = setup.client.portfolio(setup.name).as_of
            (setup.folder / "caught-up").touch()
            wait_until(lambda: setup.client.portfolio(setup.name).as_of > first, 30)
            assert setup.client.portfolio(setup.name).as_of <= datetime.now(UTC) - timedelta(minutes=1)
            wait_until(lambda: len(setup.account["orders"]) > max(len(orders), 3), 30)
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("now", "missed", "upcoming"),
    [
        ("2024-03-08T21:30Z", None, "2024-03-09T21:20Z"),
        ("2024-03-10T20:19Z", "2024-03-09T21:20Z", "2024-03-10T20:20Z"),  # the clocks have changed
        ("2024-03-11T20:21Z", "2024-03-11T20:20Z", "2024-03-12T20:20Z"),
    ],
)
def test_a_daily_bar_is_due_at_its_close_in_its_own_zone(now, missed, upcoming):
    section = FeedSection(kind="files", settings={}, timezone="America/New_York", close=time(16), delay=1200)
    due = BarReader(FEEDS["files"]([]), section).due_around(date(2024, 3, 8), datetime.fromisoformat(now))
    assert due == tuple(each and datetime.fromisoformat(each) for each in (missed, upcoming))
