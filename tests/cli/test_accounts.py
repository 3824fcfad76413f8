"""`houp account`, as someone with no bot uses it."""

import json
import re
import shlex

import pytest

from tests.accounts.money import DAYS, Money


@pytest.fixture
def account(run, client, name):
    """What `houp account ACTION NAME …` prints. The portfolio of that name is there, and the account is not."""
    Money(client, name).open([[100, 50], [110, 50], [120, 50]])
    client.delete_account(name)

    def account(line, status=0):
        action, *flags = shlex.split(line)
        actual, text = run("account", action, name, *flags)
        assert actual == status, text
        return " ".join(text.split())

    return account


def test_holdings_are_entered_once_and_the_trades_are_recorded_once(account, client, name):
    for _ in range(2):
        opened = account(f"create --portfolio {name} --cash 200 --holdings AAA=10 --every month")
        assert "with --every month" in opened
        assert "AAA 10 120 1,200.00 85.71% 50.00%" in opened
    assert "sell AAA 4" in account("trades")
    assert "Recorded 2 fills" in account("trades --record --prices BBB=51")
    assert "Recorded 0 fills" in account("trades --record --prices BBB=51")
    assert (client.account(name).holdings, client.account(name).cash) == ({"AAA": 6, "BBB": 13}, 17)

    entry_id = account("add deposit --amount 1000").split()[1].rstrip(".")
    assert "use --again" in account("trades --record", 1)
    assert "Recorded 2 fills" in account("trades --record --again")
    assert "Voided the deposit" in account(f"void {entry_id}")
    assert client.account(name).cash < -900


def test_an_account_is_shown_with_its_returns_its_run_and_its_next_trades(account, run, client, name):
    account(f"create --portfolio {name} --holdings AAA=10 --prices AAA=96 --date {DAYS[0]}")
    account(f"add statement --cash 0.5 --holdings AAA=10 --date {DAYS[2]}")
    client.report_run(name, "stopped", detail="The broker is down.")
    account("pause")
    shown = " ".join(run("account", name)[1].split())
    for words in ("PAUSED NEEDS ATTENTION", "0.5 in cash that no", "The broker is down.", "return 25.00%", "buy BBB"):
        assert words in shown
    assert f"{name} {name} 1,200.50 99.96% stopped" in " ".join(run("account")[1].split())
    assert run("list", name, "--fail-if-stale")[0] == 3
    client.report_run(name, "idle")
    assert (run("list", name, "--fail-if-stale")[0], json.loads(account("resume --json"))["paused"]) == (0, False)
    assert "The benchmark's 9.09%" in account(f"performance --from {DAYS[1]} --benchmark AAA")
    assert run("account", name, "trades") == run("account", "trades", name)
    assert "2022-01-01 or step:2022" in account("show --at 2022", 1)


def test_a_refusal_names_the_flag_or_the_command_that_settles_it(account, name):
    assert "use --prices." in account(f"create --portfolio {name} --holdings OLD=1", 1)
    assert "no account named" in account("show", 1)
    account(f"create --portfolio {name}")
    account(f"create --portfolio {name} --holdings OLD=1", 1)
    refusal = account("add transfer --asset OLD --quantity 2", 1)
    assert ("use --price." in refusal, f"houp account set {name} --ignore OLD" in refusal) == (True, True)
    account("add transfer --asset OLD --quantity 2 --price 100")
    assert f"houp account set {name} --exclude OLD" in account("show")
    account("set --exclude OLD")
    assert "sell OLD 2" in account("trades")
    assert "only with --record" in account("trades --again", 1)


def test_a_missed_split_has_its_command(account, client, name):
    account(f"create --portfolio {name} --holdings AAA=10,BBB=24 --date {DAYS[0]}")
    client.observe(name, date=DAYS[3], prices=[60, 50], splits={"AAA": 2})
    [flags] = re.findall(f"`houp account add {name} (.*?)`", account("trades", 1))
    assert flags == f"split --asset AAA --ratio 2 --date {DAYS[3]}"
    account(f"add {flags}")
    assert "no trades" in account("trades")


def test_a_statement_neither_doubles_nor_swallows_entries_with_no_date(account, client, name):
    account(f"create --portfolio {name}")
    account("add statement --cash 1200 --holdings none")
    today = client.entries(name)[0].date
    assert f"If it shows this deposit, use --date {today}" in account("add deposit --amount 5", 1)
    account("trades --record")
    account("add statement --cash 0 --holdings AAA=5,BBB=12")
    assert (client.account(name).cash, client.account(name).holdings) == (0, {"AAA": 5, "BBB": 12})


def test_a_ledger_is_exported_deleted_and_imported(account, run, client, name, tmp_path):
    account(f"create --portfolio {name} --cash 0.100000000000000000001 --date {DAYS[0]}")
    entries = client.entries(name)
    (file := tmp_path / "ledger.csv").write_text(run("account", "export", name)[1].replace(DAYS[0], "03/01/2022"))
    assert len(json.loads(account("export --table history --json"))["items"]) == 3
    assert "--yes" in account("delete", 1)
    account("delete --yes")
    account(f"create --portfolio {name}")
    assert "--date-format %d/%m/%Y" in account(f"import {file}", 1)
    assert "Recorded 1 of" in account(f"import {file} --date-format %d/%m/%Y")
    assert client.entries(name) == entries
