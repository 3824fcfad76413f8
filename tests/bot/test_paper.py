"""Files and a paper account: feeding, the config, the command and notifications."""

import json
import re
import subprocess
import threading
from datetime import UTC, date, datetime, time, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from filelock import FileLock

import houp
from houp.bot._bars import Bars
from houp.bot._config import FeedSection, read_config
from houp.bot._making import make
from houp.bot.brokers import BROKERS, Broker
from houp.bot.feeds import FEEDS, Feed
from tests.needs import ROOT
from tests.remote import day, random_relatives, table
from tests.servers import HOUP, clean_environment, wait_until

ASSETS = ["AAA", "BBB", "CCC", "DDD"]
CLOSES = 50 * random_relatives(60, 4).cumprod(axis=0)


def write(setup, count, closes=CLOSES):
    text = table(closes[:count], range(1, count + 1), ASSETS).replace("nan", "")
    (setup.folder / "prices.csv").write_text(text)


def held(setup, closes):
    account = setup.account
    values = {asset: held * closes[ASSETS.index(asset)] for asset, held in account["holdings"].items()}
    value = account["cash"] + sum(values.values())
    return value, {asset: part / value for asset, part in values.items()}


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


def test_the_paper_account_is_paid_a_split_and_a_dividend(setup):
    setup.sections["broker"]["lot"] = 1
    write(setup, 30)
    setup.run()
    before = setup.account
    write(setup, 30, restated := CLOSES * [0.25, 0.97, 10, 1])
    setup.run()
    assert setup.account["holdings"]["AAA"] == 4 * before["holdings"]["AAA"]
    assert all(quantity.is_integer() for quantity in setup.account["holdings"].values())
    assert held(setup, restated[29])[0] == pytest.approx(100_000)
    assert setup.account["cash"] >= before["cash"]


def test_a_bar_that_was_stored_unfinished_is_a_conflict_unless_the_feed_may_replace(setup):
    write(setup, 30, np.vstack([CLOSES[:29], CLOSES[29] * [1.01, 1, 1, 1]]))
    setup.run()
    write(setup, 32)
    before = setup.account
    with pytest.raises(houp.Conflict, match=f"AAA's relative for {day(30)}"):
        setup.run()
    assert setup.account == before
    setup.sections["feed"]["overlap"] = "replace"
    setup.run()
    worth = before["cash"] + sum(
        quantity * CLOSES[31, ASSETS.index(asset)] for asset, quantity in before["holdings"].items()
    )
    assert held(setup, CLOSES[31])[0] == pytest.approx(worth), "the correction was paid out as a split"
    relatives = [list(row.relatives.values()) for row in setup.client.observations(setup.name)]
    np.testing.assert_allclose(relatives, CLOSES[1:32, :3] / CLOSES[:31, :3], rtol=1e-12)


@pytest.mark.parametrize("overlap", ["check", "keep", "replace"])
@pytest.mark.parametrize(
    ("gap", "runs"), [(range(30, 31), [31, 33]), (range(30, 50), [31, 50, 52]), (range(30, 31), [34, 35])]
)
def test_closes_that_come_late_take_their_places(setup, overlap, gap, runs):
    setup.sections["feed"]["overlap"] = overlap
    lacking = CLOSES.copy()
    lacking[gap, 2] = np.nan
    for count in [30, *runs]:
        write(setup, count, CLOSES if count == runs[-1] else lacking)
        setup.run()
    relatives = [list(row.relatives.values()) for row in setup.client.observations(setup.name)]
    np.testing.assert_allclose(relatives, CLOSES[1:count, :3] / CLOSES[: count - 1, :3], rtol=1e-12)


def test_a_late_close_does_not_excuse_another_difference(setup):
    write(setup, 30)
    setup.run()
    write(setup, 31, np.vstack([CLOSES[:30], CLOSES[30] * [1.01, 1, np.nan, 1]]))
    setup.run()
    write(setup, 32)
    with pytest.raises(houp.Conflict, match="AAA"):
        setup.run()


def test_a_new_bar_that_lacks_a_close_waits(setup):
    ended = datetime.now(UTC).replace(microsecond=0) - timedelta(seconds=5)
    rows = [f"{(ended - timedelta(hours=back)).isoformat()},5,6,{7 if back > 1 else ''}" for back in range(12, 0, -1)]
    (setup.folder / "prices.csv").write_text("\n".join(["time,AAA,BBB,CCC", *rows, ""]))
    setup.sections["feed"]["bar"] = "1h"
    setup.run()
    assert setup.client.portfolio(setup.name).as_of == ended - timedelta(hours=2)


def test_times_need_their_zone_and_bars_their_length(setup):
    hour = datetime.now(ZoneInfo("Asia/Tokyo")).replace(minute=0, second=0, microsecond=0)
    rows = [f"{hour - timedelta(hours=back):%F %T},5,6,{7 + back % 2}" for back in range(20, -1, -1)]
    (setup.folder / "prices.csv").write_text("\n".join(["time,AAA,BBB,CCC", *rows, ""]))
    for keys, words in [({"bar": "1h"}, "Set `timezone`"), ({"bar": "5m", "timezone": "Asia/Tokyo"}, "or more apart")]:
        setup.sections["feed"] |= keys
        with pytest.raises(houp.HoupError, match=words):
            setup.run()
    setup.sections["feed"]["bar"] = "1h"
    setup.run()
    assert timedelta(hours=1) <= datetime.now(UTC) - setup.client.portfolio(setup.name).as_of < timedelta(hours=2.1)


def test_a_refused_warm_up_can_be_mended_in_the_config_and_later_settings_are_warned_of(setup, caplog):
    write(setup, 30, np.vstack([CLOSES[:10] / 5, CLOSES[10:]]))
    with pytest.raises(houp.ImplausibleMove, match=r"set `real_moves = \[2020-01-11\]` in \[feed\]"):
        setup.run()
    setup.sections["portfolio"] |= {"max_move": 10, "limits": {"max": 0.6}}
    setup.run()
    setup.run()
    assert "only at creation" not in caplog.text
    setup.sections["portfolio"]["limits"] = {"max": 0.4}
    setup.run()
    assert "`limits` counts only at creation" in caplog.text


def test_an_account_that_is_written_by_hand(setup):
    write(setup, 30)
    (setup.folder / "account.json").write_text('{"cash": 0, "holding": {"aaa": 100}}')
    with pytest.raises(houp.InvalidFile, match="holding"):
        setup.run()
    (setup.folder / "account.json").write_text('{"cash": 0, "holdings": {"aaa": 100}}')
    setup.run()
    assert held(setup, CLOSES[29]) == (
        pytest.approx(100 * CLOSES[29, 0]),
        pytest.approx(setup.client.weights(setup.name).weights, abs=1e-6),
    )


def test_an_implausible_move_is_never_forced(setup):
    write(setup, 30)
    setup.run()
    write(setup, 31, np.vstack([CLOSES[:30], CLOSES[30] * [1, 0.1, 1, 1]]))
    with pytest.raises(houp.ImplausibleMove, match="BBB"):
        setup.run()
    assert setup.client.portfolio(setup.name).step == 29


def test_it_follows_the_configs_assets_but_not_someone_elses(setup):
    write(setup, 30)
    setup.run()
    write(setup, 33)
    setup.sections["portfolio"]["assets"] = ["aaa", "CCC", "DDD"]
    setup.run()
    assert "BBB" in setup.client.observations(setup.name)[-1].relatives
    assert held(setup, CLOSES[32])[1] == pytest.approx(setup.client.weights(setup.name).weights, abs=1e-6)

    # The feed drops a leaver altogether.
    (setup.folder / "prices.csv").write_text(table(CLOSES[:35, [0, 1, 3]], range(1, 36), ["AAA", "BBB", "DDD"]))
    with pytest.raises(houp.Stale, match="no closes for CCC"):
        setup.run()
    setup.sections["portfolio"]["assets"] = ["AAA", "DDD"]
    setup.run()
    assert (set(setup.account["holdings"]), setup.client.portfolio(setup.name).step) == ({"AAA", "DDD"}, 34)

    setup.client.change_assets(setup.name, add=["BBB"], prices={"BBB": CLOSES[34, 1]})
    with pytest.raises(houp.Conflict, match="not the bot's doing"):
        setup.run()


def test_a_portfolio_that_is_ahead_of_the_feed_is_not_traded(setup):
    write(setup, 30)
    setup.run()
    setup.client.observe(setup.name, date=day(31), prices=CLOSES[30, :3].tolist())
    with pytest.raises(houp.Stale, match="latest finished bar"):
        setup.run()


def test_a_portfolio_younger_than_the_download_and_a_late_listing(setup):
    closes = CLOSES.copy()
    closes[:20, 1] = np.nan
    for count in (22, 23, 25):
        write(setup, count, closes)
        setup.run()
        assert setup.client.portfolio(setup.name).step == count - 1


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
        setup.client.set(setup.name, stale_after=None)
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
    setup.client.set(setup.name, stale_after=None)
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
    ("now", "missed", "following"),
    [
        ("2024-03-08T21:30Z", None, "2024-03-09T21:20Z"),
        ("2024-03-10T20:19Z", "2024-03-09T21:20Z", "2024-03-10T20:20Z"),  # the clocks have changed
        ("2024-03-11T20:21Z", "2024-03-11T20:20Z", "2024-03-12T20:20Z"),
    ],
)
def test_a_daily_bar_is_due_at_its_close_in_its_own_zone(now, missed, following):
    section = FeedSection(kind="files", settings={}, timezone="America/New_York", close=time(16), delay=1200)
    due = Bars(FEEDS["files"]([]), section).due_around(date(2024, 3, 8), datetime.fromisoformat(now))
    assert due == tuple(each and datetime.fromisoformat(each) for each in (missed, following))


def test_the_config_in_the_docs_is_sound(setup):
    [text] = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / "bot.md").read_text(), re.DOTALL)
    setup.file.write_text(text)
    config = read_config(setup.file)
    assert make(config.broker, Broker, BROKERS, setup.folder)._exchange.isSandboxModeEnabled
    assert make(config.feed, Feed, FEEDS, setup.folder)._exchange.apiKey in (None, "")
