"""`houp create`, `list`, `set` and `delete`."""

import io
import json
import re
import shlex

import pytest

SETTINGS = """--assets AAA,BBB --assets USD --cash-asset USD --fee 0.07% --max-order 2 --max-move 4 --aliases A2=AAA
    --strategy 'eg(eta=0.1)' --prior AAA=2,BBB=1,USD=1 --limits max=60% --limits USD.min=0.05
    --live-from 2024-03-11 --stale-after 3600"""


def test_create_sends_every_setting(answers, get):
    created = answers(f"create {SETTINGS}")
    assert created == get().json()
    expected = {
        "assets": ["AAA", "BBB", "USD"],
        "cash_asset": "USD",
        "fee": 0.0007,
        "max_order": 2,
        "max_move": 4,
        "aliases": {"A2": "AAA"},
        "strategy": {"kind": "eg", "eta": 0.1},
        "prior": {"AAA": 0.5, "BBB": 0.25, "USD": 0.25},
        "limits": {"min": 0, "max": 0.6, "assets": {"USD": {"min": 0.05}}},
        "live_from": "2024-03-11",
        "stale_after": 3600,
    }
    assert {name: created[name] for name in expected} == expected


def test_the_settings_are_shown_as_their_flags_take_them(says, answers):
    created = answers(f"create {SETTINGS}")
    shown = re.findall(r"^  (--\S+) +(.+)", says("set"), re.MULTILINE)
    assert len(shown) == 12
    assert answers("create " + shlex.join(word for pair in shown for word in pair)) == created


def test_a_copy_has_the_history(run, portfolio):
    _, text = run("create", f"{portfolio}-copy", "--copy-from", portfolio, "--strategy", "ucrp")
    assert text.startswith(f"{portfolio}-copy: 2 steps, to 2024-03-12. It is stale.")


def test_set_changes_only_what_it_names_and_none_lifts_a_setting(answers):
    answers(f"create {SETTINGS}")
    changed = answers("set --fee 0 --live-from 0")
    assert (changed["fee"], changed["live_from"], changed["stale_after"], changed["limits"]["max"]) == (0, 0, 3600, 0.6)
    lifted = answers("set --limits none --live-from none --stale-after none --aliases none")
    assert [lifted[name] for name in ("limits", "live_from", "stale_after", "aliases")] == [None, None, None, {}]
    assert answers("set")["revision"] == lifted["revision"]


def test_list_marks_what_is_stale(run, client, portfolio, get):
    undated = f"{portfolio}-undated"
    client.create(undated, ["AAA", "BBB"], strategy="olmar(window=3)", max_order=1)
    status, text = run("list")
    lines = {line.split()[0]: " ".join(line.split()) for line in text.splitlines() if line.strip()}
    assert status == 0
    assert re.fullmatch(rf"{portfolio} 2 2 2024-03-12 STALE 1\.09\d* up", lines[portfolio])
    assert re.fullmatch(rf"{undated} 2 0 written \S+ \d\d:\d\d UTC olmar\(window=3\)", lines[undated])

    assert run("list", undated, "--fail-if-stale")[0] == 0
    status, text = run("list", undated, portfolio, "--fail-if-stale")
    assert (status, text.splitlines()[-1]) == (3, f"houp: {portfolio} is stale.")
    assert run("list", "absent", "--fail-if-stale")[0] == 1
    assert json.loads(run("list", portfolio, "--json")[1]) == {"items": [get().json()], "next": None}


def test_list_names_the_parts_of_a_blend(says):
    says("create --assets AAA,BBB --strategy blend --max-order 1")
    assert "blend(up, ons, olmar" in says("list")


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("typed", "flags", "is_deleted"),
    [
        (io.StringIO("y\n"), "", False),
        (Terminal("\n"), "", False),
        (Terminal(""), "", False),
        (Terminal("y\n"), "", True),
        (io.StringIO(), "--yes", True),
    ],
)
def test_delete_needs_a_yes(says, client, portfolio, monkeypatch, typed, flags, is_deleted):
    monkeypatch.setattr("sys.stdin", typed)
    assert f"{portfolio} and its 2 steps" in says(f"delete {flags}", status=0 if is_deleted else 1)
    assert (portfolio not in [one.name for one in client.portfolios()]) == is_deleted
