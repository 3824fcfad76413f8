"""The paper account, and the splits and dividends that it is paid."""

import errno
import itertools
import json
import os
from pathlib import Path

import numpy as np
import pytest

import houp
from houp.bot._run import Notifier
from tests.bot.conftest import ledger
from tests.bot.files import CLOSES, held, write
from tests.remote import day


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
    assert setup.client.account(setup.name).unexplained.model_dump() == {"cash": 0, "holdings": {}}


def test_a_paper_account_of_the_first_release_is_paid_its_split(setup):
    write(setup, 30, CLOSES * [0.5, 1, 1, 1])
    marks = {"AAA": {"quantity": 100.0, "closes": [[day(row + 1), CLOSES[row, 0]] for row in (26, 27, 28)]}}
    account = {"cash": 0.0, "holdings": {"AAA": 100.0}, "marks": marks, "orders": {"0" * 32: 100.0}}
    (setup.folder / "account.json").write_text(json.dumps(account))
    setup.run()
    assert held(setup, CLOSES[29] * [0.5, 1, 1, 1])[0] == pytest.approx(100 * CLOSES[29, 0])
    assert [(entry.asset, entry.quantity) for entry in ledger(setup, "transfer")] == [("AAA", 200)]


def test_a_paper_account_belongs_to_one_config_and_its_lot_suits_coins(setup):
    setup.sections["broker"] = {"kind": "paper"}
    write(setup, 30, CLOSES * 1000)
    setup.run()
    assert setup.account["cash"] < 0.01
    before, first, setup.file = setup.account, setup.file, setup.folder / "other.toml"
    setup.sections["portfolio"] |= {"name": f"{setup.name}-2", "strategy": "olmar"}
    setup.sections["account"]["name"] += "-2"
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
