"""Keeps a small database of the present storage format, with its answers: `python -m tests.store.release`."""

import gzip
import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from houp.store._maintenance import SCHEMA_REVISION
from houp_engine import METHOD_VERSION, STRATEGIES
from tests.remote import Remote, day, ok, random_relatives, table
from tests.servers import Server, houp

RELEASED = Path(__file__).with_name("released")
ACCOUNT = "/v1/accounts/saved"
# A server that takes a few rows for a long write, so that the database has segments and is still small.
IN_SEGMENTS = [
    sys.executable,
    "-c",
    "import houp.cli, houp.store._writes as d; d._BYTES_AT_ONCE = 3000; houp.cli.main()",
]


def settings_of(kind):
    signals = {"signals": ["regime"]} if kind == "regimes" else {}
    return {"strategy": {"kind": kind, "samples": 256} if kind == "up" else {"kind": kind}, **signals}


def fill(server, kinds):
    """A portfolio of each strategy, one with every kind of row, and an account."""
    for kind in kinds:
        portfolio = Remote(server, kind).create(max_order=2, **settings_of(kind))
        ok(portfolio.backfill(table(random_relatives(6)), force=kind == "regimes"))
        ok(portfolio.post(date="2024-03-13T14:30:00Z", relatives=[1.02, 0.97]), 201)

    settings = {"assets": ["BBB", "USD", "AAA"], "cash_asset": "USD", "aliases": {"OLD": "AAA"}, "fee": 0.001}
    priced = Remote(server, "priced").create(**settings, strategy={"alpha": 0.5, "samples": 256, "seed": 7})
    ok(priced.backfill(table(50 * np.cumprod(random_relatives(6), axis=0), range(6)), "prices"))
    ok(priced.correct(day(3), prices={"AAA": 51, "BBB": 49}))
    ok(priced.post(6, prices={"OLD": 52, "BBB": None}), 201)
    ok(
        priced.backfill(
            table(50 * np.cumprod(random_relatives(6, seed=1), axis=0), range(6)),
            "prices",
            overlap="replace",
            force=True,
        )
    )
    # Its snapshot has points that have moved, and they move again in the days after it.
    wild = Remote(server, "wild").create(assets=list("ABCD"), max_order=2)
    ok(
        wild.backfill(
            table(random_relatives(127, 4) * np.repeat([[1.2, 1, 1, 1], [1, 1, 1.5, 1]], [64, 63], 0), assets="ABCD")
        )
    )
    Remote(server, "empty").create(stale_after=1e10)

    # Every kind of strategy through changes of assets and limits, so that each one's snapshot after a change is kept.
    for kind in kinds:
        settings = {"prior": {"AAA": 2, "BBB": 1}, "limits": {"max": 0.6}, "live_from": day(2), "fee": 0.001}
        changing = Remote(server, f"changing-{kind}").create(max_order=2, **settings_of(kind), **settings)
        closes = table(50 * np.cumprod(random_relatives(4), axis=0), range(4))
        ok(changing.backfill(closes, "prices", force=kind == "regimes"))
        ok(changing.post(4, prices={"AAA": 51, "BBB": 49, "CCC": 7, "DDD": 9}, add=["CCC", "DDD"], remove=["BBB"]), 201)
        ok(changing.post(5, prices={"AAA": 52, "CCC": None, "DDD": 10}), 201)
        ok(changing.request("PATCH", json={"limits": {"assets": {"AAA": {"min": 0.4}}}}))
        ok(changing.request("POST", "/assets", json={"add": ["BBB"], "remove": ["CCC", "DDD"], "prices": {"BBB": 48}}))

    limits = {"groups": {"both": {"assets": ["AAA", "BBB"], "max": 0.5}}}
    settings = {"assets": ["AAA", "BBB", "CCC"], "signals": ["VIX"], "limits": limits}
    strategy = {"kind": "regimes", "part": "olmar", "signal": "VIX", "cuts": "20"}
    signalled = Remote(server, "signalled").create(strategy=strategy, **settings)
    rows = np.column_stack([random_relatives(70, 3), 20 + 9 * np.sin(np.arange(70) / 3)])  # enough for a snapshot
    ok(signalled.backfill(table(rows, assets=[*settings["assets"], "VIX"])))
    ok(signalled.post(relatives=[1.01, 0.98, 1], signals={"VIX": -1}), 201)
    open_account(server.api)


def open_account(api):
    """An account with every kind of entry, enough of them for a checkpoint, a claim and a run."""
    ok(api.put(ACCOUNT, json={"portfolio": "priced", "every": "week", "lot": {"AAA": 1, "BBB": 0.1}}), 201)
    entries = [
        *({"date": day(0), "kind": "deposit", "amount": "25.000000000000000001"} for _ in range(40)),
        {"date": day(1), "kind": "transfer", "asset": "OLD", "quantity": 3},
        {"date": day(2), "kind": "fill", "asset": "BBB", "quantity": 4, "price": 50.5, "fee": 1, "as_of": day(1)},
        {"date": day(3), "kind": "income", "asset": "BBB", "amount": 2.5},
        {"date": day(4), "kind": "split", "asset": "AAA", "ratio": 2},
        {"date": day(5), "kind": "statement", "cash": 700, "holdings": {"AAA": 6, "BBB": 5}, "prices": {"BBB": 50}},
    ]
    ok(api.post(f"{ACCOUNT}/entries", json={"items": [{"id": str(n), **one} for n, one in enumerate(entries)]}))
    ok(api.delete(f"{ACCOUNT}/entries/7"))
    ok(api.post(f"{ACCOUNT}/runs", json={"id": "run", "outcome": "traded", "as_of": day(1), "detail": "Bought BBB."}))
    api.put(f"{ACCOUNT}/claim", json={"token": "first"}).raise_for_status()


def account_answers(api):
    """All that the account holds, and what it makes of a late entry, which tests its checkpoint."""
    held = {route: ok(api.get(ACCOUNT + route)) for route in ("", "/entries", "/runs", "/performance", "/history")}
    ok(api.post(f"{ACCOUNT}/entries", json={"items": [{"id": "late", "date": day(3), "kind": "income", "amount": 9}]}))
    claim = api.put(f"{ACCOUNT}/claim", json={"token": "other"}).status_code
    return held | {"next": ok(api.get(ACCOUNT)), "claim": claim}


def answers(portfolio):
    """All that it holds, and what it makes of one more day, which tests its snapshot and its remembered prices."""
    held = {route: portfolio.items(route) for route in ("/allocations", "/history", "/observations", "/corrections")}
    settings = ok(portfolio.get(""))
    held["/assets"] = portfolio.items("/assets")
    if portfolio.name.startswith(("priced", "changing")):
        following = {"date": day(7), "prices": {"AAA": 50, "BBB": 50}}
    else:
        following = {"date": "2024-03-13T15:30:00Z", "relatives": [0.99, 1.03, 1, 1][: len(settings["assets"])]}
    return held | {"settings": settings, "next": ok(portfolio.post(**following), 201)}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Server(Path(scratch, "houp.db"), command=IN_SEGMENTS) as server:
        fill(server, STRATEGIES)
        stem = SCHEMA_REVISION + f"-method-{METHOD_VERSION}" * (RELEASED / f"{SCHEMA_REVISION}.json").exists()
        houp("backup", copy := Path(scratch, "copy.db"), "--database", server.database).check_returncode()
        names = [item["name"] for item in ok(server.api.get("/v1/portfolios"))["items"]]
        with (RELEASED / f"{stem}.db.gz").open("xb") as file:
            file.write(gzip.compress(copy.read_bytes(), mtime=0))
        (RELEASED / f"{stem}.account").write_text(json.dumps(account_answers(server.api)) + "\n")
        expected = {name: answers(Remote(server, name)) for name in names}
        (RELEASED / f"{stem}.json").write_text(json.dumps(expected) + "\n")
