"""Files and a paper account: feeding, the config, the command and notifications."""

import errno
import itertools
import json
import os
import subprocess
import threading
from datetime import UTC, date, datetime, time, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from filelock import FileLock

import houp
from houp.bot._bars import BarReader
from houp.bot._config import FeedSection
from houp.bot._run import FEEDS, Notifier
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
    setup.sections["trading"]["frozen"] = ["CCC"]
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


def test_a_refused_warm_up_can_be_mended_in_the_config(setup):
    write(setup, 30, np.vstack([CLOSES[:10] / 5, CLOSES[10:]]))
    with pytest.raises(houp.ImplausibleMove, match=r"CCC's [\d.]+ on 2020-01-11 as real, run"):
        setup.run()
    setup.sections["portfolio"] |= {"max_move": 10}
    setup.run()
    assert setup.client.portfolio(setup.name).step == 29


@pytest.mark.parametrize("is_split", [True, False])
def test_a_doubtful_move_in_files_stops_it_until_its_remedy_is_taken(setup, is_split):
    setup.sections["broker"]["lot"] = 1
    write(setup, 30)
    setup.run()
    before, closes = setup.account, np.vstack([CLOSES[:30], CLOSES[30:] * [1, 0.5, 1, 1]])
    write(setup, 31, closes)
    with pytest.raises(houp.ImplausibleMove, match=rf'`reading.splits = "BBB:{day(31)}:2"` in \[feed\]') as stop:
        setup.run()
    assert setup.account == before
    if is_split:
        setup.sections["feed"]["reading"] = {"splits": f"BBB:{day(31)}:2"}
    else:
        setup.obey(stop)
    setup.run()
    worth = before["cash"] + (CLOSES if is_split else closes)[30, :3] @ list(before["holdings"].values())
    assert held(setup, closes[30])[0] == pytest.approx(worth)
    write(setup, 32, np.vstack([closes[:31], closes[31] * [2, 1, 1, 1]]))
    with pytest.raises(houp.ImplausibleMove, match="AAA"):
        setup.run()


@pytest.mark.parametrize("where", ["feed", "server"])
@pytest.mark.parametrize("days_later", [0, 3])
def test_after_a_split_is_put_right_the_paper_account_holds_what_a_real_one_would(setup, where, days_later):
    """5 for 4 passes for a move. A real account got its shares all the same, and made the same trades."""
    setup.sections["broker"]["lot"] = 1
    setup.sections["trading"]["band"] = 0.01
    unadjusted, last = np.vstack([CLOSES[:30], CLOSES[30:] * [1, 0.8, 1, 1]]), 31 + days_later
    write(setup, 30)
    setup.run()
    eve = setup.account["holdings"]["BBB"]
    for count in range(31, last + 1):
        write(setup, count, unadjusted)
        setup.run()
    before = setup.account
    if where == "feed":
        setup.sections["feed"] |= {"overlap": "replace", "reading": {"splits": f"BBB:{day(31)}:5/4"}}
    else:
        setup.sections["feed"]["overlap"] = "keep"
        setup.client.correct(setup.name, day(31), prices=unadjusted[30, :3].tolist(), splits={"BBB": 1.25})
    for _ in range(2):
        setup.run()
        assert setup.account["holdings"] == before["holdings"] | {"BBB": before["holdings"]["BBB"] + eve // 4}
        assert setup.account["cash"] == pytest.approx(before["cash"] + eve % 4 / 4 * unadjusted[last - 1, 1])


def test_a_paper_account_of_the_first_release_is_paid_its_split(setup):
    write(setup, 30, CLOSES * [0.5, 1, 1, 1])
    marks = {"AAA": {"quantity": 100.0, "closes": [[day(row + 1), CLOSES[row, 0]] for row in (26, 27, 28)]}}
    account = {"cash": 0.0, "holdings": {"AAA": 100.0}, "marks": marks, "orders": {"0" * 32: 100.0}}
    (setup.folder / "account.json").write_text(json.dumps(account))
    setup.run()
    assert held(setup, CLOSES[29] * [0.5, 1, 1, 1])[0] == pytest.approx(100 * CLOSES[29, 0])


def test_a_paper_account_belongs_to_one_config_and_its_lot_suits_coins(setup):
    setup.sections["broker"] = {"kind": "paper"}
    write(setup, 30, CLOSES * 1000)
    setup.run()
    assert setup.account["cash"] < 0.01
    before, first, setup.file = setup.account, setup.file, setup.folder / "other.toml"
    setup.sections["portfolio"] |= {"name": f"{setup.name}-2", "strategy": "olmar"}
    with pytest.raises(houp.Conflict, match=r'`account = "other.account.json"` in \[broker\]'):
        setup.run()
    assert setup.account == before
    first.unlink()  # as when it was renamed
    setup.run()
    assert setup.account["bot"] == "other.toml"


def test_on_a_full_disk_the_paper_account_reports_no_fill(setup, monkeypatch, caplog):
    def fsync(descriptor):
        if Path(f"/proc/self/fd/{descriptor}").readlink().name == "account.json.partial" and next(saves) >= 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    write(setup, 30)
    saves, told = itertools.count(), []
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        patch.setattr(Notifier, "send", lambda _, event, text: told.append((event, text)))
        with pytest.raises(houp.Unavailable, match=r"account.json cannot be saved: No space left"):
            setup.run()
    assert (list(setup.account["holdings"]), dict(told)["traded"].count("buy")) == (["AAA"], 1)
    setup.run()
    assert held(setup, CLOSES[29])[1] == pytest.approx(setup.client.weights(setup.name).weights, abs=1e-6)


# The config is the truth


def test_edited_settings_are_applied_before_it_trades(setup):
    write(setup, 30)
    setup.sections["portfolio"]["strategy"] = "olmar"
    setup.run()
    assert max(held(setup, CLOSES[29])[1].values()) > 0.5
    setup.sections["portfolio"] |= {"limits": {"max": 0.4}, "fee": "0.1%", "max_move": 2.5}
    for count in (30, 31):
        write(setup, count)
        setup.run()
        assert max(held(setup, CLOSES[count - 1])[1].values()) == pytest.approx(0.4, abs=1e-5)
    stored = setup.client.portfolio(setup.name)
    assert (stored.fee, stored.max_move) == (0.001, 2.5)
    setup.sections["portfolio"] |= {"assets": ["AAA", "DDD"], "limits": {"assets": {"DDD": {"max": 0.3}}}}
    del setup.sections["portfolio"]["fee"]
    for _ in range(2):
        setup.run()
    assert setup.client.portfolio(setup.name).fee == 0
    assert held(setup, CLOSES[30])[1].get("DDD", 0) < 0.30001


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("strategy", "olmar"),
        ("strategy", "up(samples=256, alpha=0.5)"),
        ("strategy", None),
        ("max_order", 3),
        ("prior", {"AAA": 3, "BBB": 1, "CCC": 1}),
        ("cash_asset", "CCC"),
    ],
)
def test_a_setting_that_cannot_change_stops_it_until_the_portfolio_has_a_new_name(setup, key, value):
    write(setup, 30)
    setup.run()
    before, portfolio = setup.account, setup.sections["portfolio"]
    setup.sections["portfolio"] = {name: each for name, each in (portfolio | {key: value}).items() if each}
    write(setup, 31)
    for _ in range(2):
        with pytest.raises(houp.Conflict, match=f"`{key}`.*a new `name`"):
            setup.run()
    assert setup.account == before
    if key != "cash_asset":
        setup.sections["portfolio"]["name"] += "-2"
        setup.run()
        weights = setup.client.weights(f"{setup.name}-2").weights
        assert dict.fromkeys(weights, 0) | held(setup, CLOSES[30])[1] == pytest.approx(weights, abs=1e-6)


def test_a_bot_that_meets_its_portfolio_anew_agrees_with_it_whatever_has_changed_since(setup):
    setup.sections["portfolio"] |= {"strategy": "blend(eg, olmar)", "fee": "5%", "limits": {"max": 0.6}}
    setup.sections["portfolio"]["prior"] = {"AAA": 3, "BBB": 1, "CCC": 1}
    write(setup, 30)
    setup.run()
    setup.sections["portfolio"] |= {"assets": ["AAA", "BBB", "DDD"], "fee": 0.002}
    setup.run()
    (setup.folder / "bot.toml.state.json").unlink()
    write(setup, 31)
    setup.run()
    assert setup.client.portfolio(setup.name).step == 30


def test_it_does_not_undo_a_setting_that_someone_changed_on_the_server(setup):
    write(setup, 30)
    setup.sections["portfolio"]["limits"] = {"max": 0.6}
    setup.run()
    setup.client.set(setup.name, fee=0.002)  # the config says nothing of it
    setup.run()
    setup.client.set(setup.name, limits={"max": 0.34})
    with pytest.raises(houp.Conflict, match=r"`limits`.*not the bot's doing"):
        setup.run()
    setup.sections["portfolio"]["limits"] = {"max": 0.34}
    setup.run()
    assert setup.client.portfolio(setup.name).fee == 0.002


def test_a_portfolio_that_has_vanished_is_made_anew_only_once_a_person_says_so(setup):
    write(setup, 30)
    setup.run()
    setup.client.delete(setup.name)
    for _ in range(2):
        with pytest.raises(houp.NotFound, match="no longer has it") as stop:
            setup.run()
    setup.obey(stop)
    setup.run()
    assert setup.client.portfolio(setup.name).step == 29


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


def test_a_frozen_asset_whose_history_has_just_vanished_keeps_its_stored_moves(setup):
    write(setup, 30)
    setup.run()
    setup.sections["trading"]["frozen"], setup.sections["feed"]["overlap"] = ["BBB"], "replace"
    write(setup, 31, CLOSES * [1, np.nan, 1, 1])
    setup.run()
    moves = [row.relatives["BBB"] for row in setup.client.observations(setup.name)]
    np.testing.assert_allclose(moves, [*(CLOSES[1:30, 1] / CLOSES[:29, 1]), 1], rtol=1e-12)


def test_closes_that_come_late_are_no_split_to_the_paper_account(setup):
    closes = np.vstack([CLOSES[:30], CLOSES[30:] * [1, 1, 0.8, 1]])
    lacking, setup.sections["trading"]["band"] = closes.copy(), "200%"
    lacking[30:, 2] = np.nan
    (setup.folder / "account.json").write_text('{"cash": 0, "holdings": {"AAA": 100, "BBB": 100, "CCC": 100}}')
    for count in (30, 31, 32, 33):
        write(setup, count, lacking)
        setup.run()
    write(setup, 34, closes)
    setup.run()
    assert (setup.account["cash"], set(setup.account["holdings"].values())) == (0, {100})


def test_confirming_a_move_confirms_no_other_of_its_bar(setup):
    write(setup, 30)
    setup.run()
    write(setup, 31, np.vstack([CLOSES[:30], CLOSES[30] * [1, 0.5, 1, 1]]))
    with pytest.raises(houp.ImplausibleMove) as stop:
        setup.run()
    setup.obey(stop)
    write(setup, 31, np.vstack([CLOSES[:30], CLOSES[30] * [100, 0.5, 1, 1]]))
    with pytest.raises(houp.ImplausibleMove, match="AAA"):
        setup.run()
    with pytest.raises(houp.InvalidRequest, match="no current one has"):
        setup.run(clear="0123abcd")


def test_confirming_many_moves_confirms_no_later_smaller_one(setup):
    write(setup, 30)
    setup.run()
    closes = CLOSES.copy()
    closes[30:42:2, 0] *= 2.5
    write(setup, 43, closes)
    with pytest.raises(houp.ImplausibleMove) as stop:
        setup.run()
    setup.obey(stop)
    closes[43:, 1] *= 1.6
    write(setup, 44, closes)
    with pytest.raises(houp.ImplausibleMove) as stop:
        setup.run()
    setup.obey(stop)
    setup.run()
    assert setup.client.portfolio(setup.name).step == 43


def test_files_may_go_on_under_an_alias(setup):
    write(setup, 30)
    setup.run()
    setup.sections["portfolio"]["aliases"] = {"NEW": "BBB"}
    (setup.folder / "prices.csv").write_text(table(CLOSES[:33, :3], range(1, 34), ["AAA", "NEW", "CCC"]))
    setup.run()
    assert held(setup, CLOSES[32])[1] == pytest.approx(setup.client.weights(setup.name).weights, abs=1e-6)
    before, setup.sections["trading"]["frozen"] = setup.account["holdings"], ["NEW"]
    (setup.folder / "prices.csv").write_text(table(CLOSES[:34, :3], range(1, 35), ["AAA", "NEW", "CCC"]))
    setup.run()
    assert [asset for asset, quantity in setup.account["holdings"].items() if quantity == before[asset]] == ["BBB"]


@pytest.mark.parametrize("is_new", [True, False])
def test_an_old_ticker_that_is_anothers_by_now_is_never_followed(setup, is_new):
    if not is_new:
        write(setup, 30)
        setup.run()
    setup.sections["portfolio"]["aliases"] = {"NEW": "BBB"}
    (setup.folder / "prices.csv").write_text(table(CLOSES[:33], range(1, 34), ["AAA", "NEW", "CCC", "BBB"]))
    with pytest.raises(houp.Conflict, match="put the new name in `assets`"):
        setup.run()
    setup.sections["portfolio"]["assets"] = ["AAA", "NEW", "CCC"]
    setup.run()
    moves = [row.relatives["BBB"] for row in setup.client.observations(setup.name)]
    np.testing.assert_allclose(moves, CLOSES[1:33, 1] / CLOSES[:32, 1], rtol=1e-12)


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
