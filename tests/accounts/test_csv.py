"""A ledger goes out as CSV and comes back in, also through a spreadsheet."""

import csv
import io

import pytest

from houp import AmbiguousFile, Conflict, InvalidFile
from houp.accounts._csv import read_entries

HEADER = "id;date;kind;amount\r\n"


def test_an_export_is_text_to_a_spreadsheet_and_gives_the_same_ledger(money, client, name):
    money.open().add("deposit", amount="-0.123456789012345678901", id="=cmd()")
    money.fill("2022-01-04T15:30:00Z", "0700", 1e-7, 300, fee=0.5, as_of="2022-01-03", id="0012")
    money.add("statement", 2, cash=5, holdings={"@Ä, B": 2}, prices={"@Ä, B": 1.5}, id="'x")
    client.void(name, money.add("split", 3, asset="@Ä, B", ratio=2, id="12"))
    exported = client.export_account(name)
    assert exported.startswith("\ufeff".encode())
    rows = list(csv.DictReader(io.StringIO(exported.decode("utf-8-sig"))))
    assert [(row["id"], row["asset"]) for row in rows] == [
        ("'=cmd()", ""),
        ("'0012", "'0700"),
        ("''x", ""),
        ("12", "'@Ä, B"),
    ]

    assert client.record(name, exported).skipped == 4
    client.create_account(copy := f"{name}-copy", portfolio=name)
    assert client.record(copy, exported).added == 4
    assert client.entries(copy) == client.entries(name)
    assert client.account(copy).holdings == {"@Ä, B": 2}


def test_numbers_agree_to_the_15_digits_that_a_spreadsheet_keeps(money, client, name):
    money.open().add("deposit", amount=648.8514000000006)
    money.add("statement", cash=1, holdings={"AAA": 648.8514000000006})
    exported = client.export_account(name)
    assert client.record(name, exported.replace(b"648.8514000000006", b"648.851400000001")).skipped == 2
    with pytest.raises(Conflict):
        client.record(name, exported.replace(b"648.8514000000006", b"648.85140000001"))


@pytest.mark.parametrize(
    ("content", "date_format"),
    [
        (f"\ufeff{HEADER}a;13.03.2024;deposit;1250,5\r\n;;;\r\n".encode(), None),
        (b"Number,ID,Date,Kind,Amount,Voided,\n1,a,3/13/24,deposit,1250.5,FALSE,\n", None),
        ("id\tdate\tkind\tamount\na\t2024/03/13\tdeposit\t1250.50\n".encode("utf-16"), None),
        (f"{HEADER}a;13 Mar 2024;deposit;1250.5".encode(), "%d %b %Y"),
    ],
)
def test_what_a_spreadsheet_saved_is_read(content, date_format):
    [entry] = read_entries(content, date_format)
    assert (entry.id, str(entry.date), entry.amount, entry.voided) == ("a", "2024-03-13", 1250.5, False)


@pytest.mark.parametrize(
    ("lines", "error", "words"),
    [
        (f"{HEADER}a;03/04/2024;deposit;1", AmbiguousFile, 'as 2024-04-03, pass `date_format="%d/%m/%Y"`'),
        (f"{HEADER}a;2024-03-13;deposit;1,250", AmbiguousFile, "decimals or thousands"),
        (f"{HEADER}a;2024-03-13;deposit;1.250\nb;2024-03-13;deposit;1,5", AmbiguousFile, "commas and points"),
        (f"{HEADER}a;2024-03-13;deposit;1.23457E+11", InvalidFile, "cut digits"),
        (f"{HEADER}1.23457E+11;2024-03-13;deposit;1", InvalidFile, "cut digits"),
        (f"{HEADER}a;45364;deposit;1", InvalidFile, "Line 2: `date`"),
        (f"{HEADER}a;2024-03-13;deposit;$5", InvalidFile, "Line 2: `amount`"),
        (f"{HEADER}a;2024-03-13;deposit;1;250", InvalidFile, "no name"),
        (f"{HEADER}ä;2024-03-13;deposit;1", InvalidFile, "UTF-8"),
        ("date,AAA\n2024-03-13,5", InvalidFile, "first line"),
        ("", InvalidFile, "nothing"),
    ],
)
def test_a_doubt_is_named(lines, error, words):
    with pytest.raises(error) as refusal:
        read_entries(lines.encode("cp1252"), None)
    assert words in str(refusal.value)
