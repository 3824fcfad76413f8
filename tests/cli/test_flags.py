"""A mistake is refused in terms of the command's own flags, and changes nothing."""

import io
import re
import shlex

import pytest

from houp.cli import build_parser
from houp.client import Client
from houp.errors import InvalidRequest

DAY = "observe --date 2024-03-13"
TRADES = "trades --prices AAA=1,BBB=1 --cash 5 --lot 1"
REFUSED = {
    "create": "is required, but is not there. Add it. See --assets.",
    "create --assets AAA,,BBB": "See --assets.",
    "create --assets AAA,CCC": "Let assets join and leave instead",
    "create --assets AAA,BBB --max-order 2 --fee 1%": "change that setting instead. See --fee.",
    "create --assets AAA,BBB --strategy olmar(window=0)": "See --strategy.",
    "create --assets AAA,BBB,CCC": "AAA,BBB, not AAA,BBB,CCC.",
    "create --assets BBB,AAA --max-order 2": "use --assets AAA,BBB.",
    "create --assets AAA,BBB --max-order 2 --limits max=0.6": "none, not min=0,max=0.6.",
    "create --assets AAA,BBB --max-order 2 --strategy eg(eta=1)": "not eg(eta=1).",
    "create --assets AAA,BBB --max-order 2 --cash-asset AAA": "none, not AAA.",
    "observe --date 2142-01-01 --relatives 1,1": "To take the dates as they are, with any large move, use --force.",
    "backfill lost.csv": "houp: No such file or directory: 'lost.csv'.",
    f"{TRADES} --holdings AAA=none": "but it is empty.",
    f"{TRADES} --holdings none --band 5": "To make it 5%, use --band 5%.",
    "set --fee 0.1": "To make it 0.1%, use --fee 0.1%. To make it 10%, use --fee 10%.",
    "set --limits AAA.max=40": "See --limits.",
    "set --live-from today": "'today' is not a date",
    "set --live-from 20240312": "To name the date, use --live-from 2024-03-12.",
    "performance --to 2024": "To name the year, use --to 2024-12-31. To name the step, use --to step:2024.",
    "export --from 20240312": "use --from 2024-03-12.",
    "weights --at 2024": "Write 2024-01-01 or step:2024.",
    "correct 20240312 --relatives 1,1": "Write 2024-03-12 or step:20240312.",
    "observe --relatives 1,1": "See --date.",
    f"{DAY} --relatives AAA=1": "in a command none",
    f"{DAY} --relatives=-0.01,1": "must be above 0",
    f"{DAY} --relatives 0.1,1": "To accept the move as real, use --force.",
    f"{DAY} --prices 10,20": "use --previous-prices.",
    f"{DAY} --prices 5,20 --previous-prices 10,20": "To allow for a split, use --splits AAA=2.",
    f"{DAY} --relatives AAA=1,BBB=1,NEW=1": "--ignore-unknown",
    "observe --date 2024-03-12 --relatives 1,1": "correct that day",
    "observe --date 2024-03-12 --relatives 1,1.2 --add NEW": "Change that day's assets",
    "observe --date 2024-03-01 --relatives 1,1": "correct that date",
    "correct today --relatives 1,1": "'today' is not a date",
    "correct 2024-03-01 --remove-day": "Name a stored day",
    "correct 2024-03-12 --remove-day --relatives 1,1": "--relatives does not go with --remove-day",
    "assets --at 1": "--at goes only with --add or --remove",
    f"{TRADES} --holdings AAB=1": "use --ignore AAB. To sell them, use --liquidate AAB.",
    f"{TRADES} --holdings none --min-as-of 2024-03-13": "See --min-as-of.",
    "performance --from live": "`live_from`, which is not set",
    "performance --strategy best": "A strategy's kind",
    "weights --order 3": "See --order.",
    "performance --order 3": "See --order.",
    "export --table assets --from 1": "--from does not go with --table assets",
}
UNREADABLE = {
    "create --assets AAA BBB": "commas between them",
    "set --strategy ons": "usage: houp set",
    "set --fee 1%%": "0.001 or 0.1%",
    "set --limits 0.4": "max=X",
    "set --limits AAA=0.4": "max=X",
    "set --limits max=0.6 --limits max=0.7": "two values",
    "set --max-move 1,5": "with no comma or unit",
    "export --points 1,000": "a whole number",
    f"{TRADES} --holdings none --min-notional 1,000": "with no comma or unit",
    "set --stale-after 3d": "seconds",
    f"{DAY} --prices AAA=1,BBB=": "not 'BBB='",
    f"{DAY} --prices AAA=1,000,BBB=2": "not '000'",
    f"{DAY} --prices AAA=nan,BBB=2": "not 'AAA=nan'",
    f"{DAY} --prices AAA=1,AAA=2": "'AAA' is repeated",
    f"""{DAY} --prices '{{"AAA": 1, "AAA": 2}}'""": "'AAA' is repeated",
    f"{DAY} --prices AAA=none --prices AAA=2": "two values",
    f"{DAY} --prices lost.csv": "No such file",
    TRADES: "required: --holdings",
}


def test_a_mistake_gets_its_remedy(says, get, portfolio):
    before = get().json()
    for status, mistakes in ((1, REFUSED), (2, UNREADABLE)):
        for line, remedy in mistakes.items():
            text = says(line, status)
            assert remedy in text
            assert not re.search(r"PUT|POST|PATCH|GET|Errno|pass `|=true", text.splitlines()[-1]), text
    assert get().json() == before


def test_a_flag_that_is_given_twice_gets_a_warning_and_a_plain_value_none(says, portfolio):
    assert "only the last counts" in says("weights --at 0 --at 1")
    assert "warning" not in says("set --fee 10% --live-from 1") + says("set --fee 0.001 --live-from step:2024")


def test_a_correction_says_if_it_added_a_day(says, portfolio):
    assert says("correct 2024-03-12 --relatives 1,1").startswith("Corrected 2024-03-12.")
    assert says("correct 2024-12-03 --relatives 1,1").startswith("Added a new day, 2024-12-03.")


def test_settings_are_shown_as_their_flags_take_them(says):
    text = says("""create --assets '["Fund, A", "B"]' --aliases '{"GC=F": "B"}' --prior '{"Fund, A": 1, "B": 3}'""")
    shown = dict(line.split(maxsplit=1) for line in text.splitlines() if line.startswith("  --"))
    flags = [f"{flag} {shlex.quote(shown[flag])}" for flag in ("--assets", "--aliases", "--prior", "--strategy")]
    assert says(f"create {' '.join(flags)}") == text


def test_a_backfill_takes_names_with_commas(says, answers, client, name, tmp_path):
    (file := tmp_path / "funds.csv").write_text('date,"Fund, A",B,C\n2024-03-11,10,20,30\n2024-03-12,11,21,31\n')
    client.backfill(name, file, create=True, assets=["Fund, A", "B"], max_order=1)
    says(f"""backfill {file} --create --assets '["Fund, A", "B"]'""")
    assert answers("set")["assets"] == ["Fund, A", "B"]


def test_standard_output_may_be_named_or_closed(says, portfolio, monkeypatch):
    assert says("export --out -") == says("export")
    monkeypatch.setattr("sys.stdout", None)
    assert says("export") == ""


def test_a_port_that_does_not_exist_is_not_taken_for_another():
    with pytest.raises(InvalidRequest, match="address looks like"):
        Client("http://127.0.0.1:99999")


def holdings_from(value):
    words = ["trades", "name", "--prices", "none", "--cash", "0", "--lot", "1", "--holdings", str(value)]
    return build_parser(["trades"]).parse_args(words).holdings


@pytest.mark.parametrize(
    "content",
    [
        'AAA,120\n"B, C",0.5',
        '\ufeffTicker,Shares\r\n\r\n AAA , 120 \r\n"B, C",0.5\r\n,\r\n',
        '\n{\n  "AAA": 120, "B, C": 0.5}',
    ],
)
def test_numbers_come_from_a_file_or_a_pipe(content, tmp_path, monkeypatch):
    (file := tmp_path / "date=today.csv").write_bytes(content.encode())
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content.encode())))
    assert holdings_from(file) == holdings_from("-") == {"AAA": 120, "B, C": 0.5}


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"", "empty"),
        (b"AAA,1O\nBBB,5", "line 1"),
        (b"AAA,\nBBB,5", "line 1"),
        (b"AAA,1,000", "line 1"),
        (b'asset,quantity\nAAA,"1,000"', "line 2"),
        (b"AAA,1\nasset,quantity", "line 2"),
        (b"Symbol,Market Value\nAAA,3150", "must have quantities"),
        (b"AAA;1\nBBB;2", "line 1"),
        (b"AAA,1\nAAA,2", "repeated"),
        (b'{"AAA": 1', "JSON"),
        ("AAA,1".encode("utf-16"), "UTF-8"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(content, reason, tmp_path, capsys):
    (file := tmp_path / "held.csv").write_bytes(content)
    with pytest.raises(SystemExit):
        holdings_from(file)
    assert reason in capsys.readouterr().err.splitlines()[-1]
