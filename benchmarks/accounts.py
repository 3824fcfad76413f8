"""What an account costs as its ledger grows, over HTTP: `python -m benchmarks.accounts`."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks._measuring import timed
from benchmarks._tables import heading, ms, row
from houp import Client
from tests.postgres import Postgres, find_programs
from tests.remote import random_relatives
from tests.servers import Server

ASSETS = ["A", "B", "C", "D", "E"]
DAYS = np.busday_offset("2014-01-02", np.arange(2500)).astype(str).tolist()
SIZES = (100, 100_000)
ENTRIES_A_DAY = 40
TURNS = 96  # whole rounds from one checkpoint to the next


def fill(entry_id, day, number=0):
    return {"id": entry_id, "date": day, "kind": "fill", "asset": ASSETS[number % 5], "quantity": 1, "price": 50.25}


def grown(client, size):
    """An account whose ledger ends on the latest day."""
    client.create_account(name := str(size), portfolio="model", every="month")
    entries = [fill(str(number), DAYS[-1 - (size - 1 - number) // ENTRIES_A_DAY], number) for number in range(size)]
    opening = {"id": "opening", "date": entries[0]["date"], "kind": "deposit", "amount": 60 * size + 10**5}
    return timed(partial(client.record, name, [opening, *entries[1:]]))[0]


def measure(server, title):
    client = Client(server.url)
    closes = (50 * np.cumprod(random_relatives(len(DAYS), 5) ** 0.3, axis=0)).tolist()
    client.create("model", ASSETS, strategy="ucrp", max_order=1, stale_after=1e10)
    client.observe_many("model", [{"date": day, "prices": row} for day, row in zip(DAYS, closes, strict=True)])
    imports = [grown(client, size) for size in SIZES]
    heading(title, ["", *(f"{size:,} entries" for size in SIZES), "Ratio"])

    def compare(label, work, turns=TURNS):
        """The two sizes take turns, so that both meet the same disturbances."""
        seconds = [[timed(partial(work, str(size), turn))[0] for size in SIZES] for turn in range(turns)]
        small, large = np.median(seconds, axis=0)
        row(label, ms(small), ms(large), f"{large / small:.2f}")

    compare("Record an entry", lambda name, turn: client.record(name, [fill(f"new-{turn}", DAYS[-1])]))
    compare("Read the account", lambda name, _: client.account(name))
    compare("Plan its trades", lambda name, _: client.account_trades(name))
    compare("Record one of yesterday", lambda name, turn: client.record(name, [fill(f"late-{turn}", DAYS[-2])]))
    compare("Void one of yesterday", lambda name, turn: client.void(name, f"late-{turn}"))
    compare("Record one before all", lambda name, turn: client.record(name, [fill(f"first-{turn}", DAYS[0])]), 3)
    compare("Returns of the last month", lambda name, _: client.account_performance(name, from_=DAYS[-22]), 9)
    compare("Returns of ten years", lambda name, _: client.account_performance(name), 3)
    row("Record them all at once", *map(ms, imports), f"{imports[1] / imports[0]:.0f}")


def main():
    with tempfile.TemporaryDirectory() as folder, Server(Path(folder, "houp.db")) as server:
        measure(server.wait_until_ready(), "SQLite")
    if find_programs():
        with Postgres() as postgres, Server(postgres.new_database()) as server:
            measure(server.wait_until_ready(), "Postgres")


if __name__ == "__main__":
    main()
