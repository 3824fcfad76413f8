"""The portfolio follows a feed of files, and the config's assets and settings."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import houp
from tests.bot import conftest
from tests.bot.conftest import publish
from tests.bot.files import ASSETS, CLOSES, held, write
from tests.remote import day, table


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
    setup.sections["account"]["name"] += "-2"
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
    setup.client.delete_account(setup.name)
    setup.client.delete(setup.name)
    for _ in range(2):
        with pytest.raises(houp.NotFound, match="no longer has it") as stop:
            setup.run()
    setup.obey(stop)
    setup.run()
    assert setup.client.portfolio(setup.name).step == 29


def test_a_frozen_asset_whose_history_has_just_vanished_keeps_its_stored_moves(setup):
    write(setup, 30)
    setup.run()
    setup.sections["trading"]["frozen"], setup.sections["feed"]["overlap"] = ["BBB"], "replace"
    write(setup, 31, CLOSES * [1, np.nan, 1, 1])
    setup.run()
    moves = [row.relatives["BBB"] for row in setup.client.observations(setup.name)]
    np.testing.assert_allclose(moves, [*(CLOSES[1:30, 1] / CLOSES[:29, 1]), 1], rtol=1e-12)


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


def test_a_portfolio_younger_than_the_download_and_a_late_listing(setup):
    closes = CLOSES.copy()
    closes[:20, 1] = np.nan
    for count in (22, 23, 25):
        write(setup, count, closes)
        setup.run()
        assert setup.client.portfolio(setup.name).step == count - 1


def test_signals_come_with_the_closes_and_neither_a_gap_nor_a_revision_stops_the_bot(setup):
    """The signal is zero and negative, has a value on a holiday, and then lacks one for ten days."""
    settings = {"strategy": "regimes(eg, signal=VIX, cuts='0')", "signals": ["VIX"]}
    setup.sections["portfolio"] |= settings
    values = np.column_stack([CLOSES[:50, :3], np.round(2 * np.sin(np.arange(50.0)))])
    values[33, :3], values[34:44, 3] = np.nan, np.nan

    def write_values(rows):
        text = table(rows, range(1, len(rows) + 1), [*ASSETS[:3], "VIX"]).replace("nan", "")
        (setup.folder / "prices.csv").write_text(text)

    for count in (30, 34, 35, 44):
        write_values(values[:count])
        setup.run()
    write_values(values + np.outer(np.arange(50) == 32, [0, 0, 0, 9]))
    setup.run()
    values[34, 3] = values[33, 3]
    plain = table(np.delete(values, 33, axis=0), np.delete(np.arange(1, 51), 33).tolist(), [*ASSETS[:3], "VIX"])
    (setup.folder / "plain.txt").write_text(plain.replace("nan", ""))
    expected = setup.client.backfill(
        f"{setup.name}-2", setup.folder / "plain.txt", create=True, max_order=2, **settings
    )
    assert setup.client.portfolio(setup.name).step == 48
    assert held(setup, CLOSES[49])[1] == pytest.approx(expected.allocation.weights, abs=1e-6)
    assert setup.client.weights(setup.name).wealth == pytest.approx(expected.allocation.wealth, rel=1e-10)


def test_a_vendors_signal_makes_no_bar_and_one_that_it_lacks_makes_no_portfolio(setup, venue):
    setup.sections["portfolio"] |= {"assets": ["AAA", "BBB"], "signals": ["MOOD"]}
    with pytest.raises(houp.Stale, match="no values for the signal MOOD"):
        setup.run()
    setup.sections["feed"]["symbols"] = {"MOOD": "CCC"}
    publish(venue, 30, assets=["CCC"])
    setup.run(live=True)
    publish(venue, 31, assets=["AAA", "BBB"])
    setup.run(live=True)
    stored = [row.signals["MOOD"] for row in setup.client.observations(setup.name)]
    assert stored == conftest.CLOSES[1:31, 2].tolist()
