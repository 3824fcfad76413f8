"""An index whose members change, against as many fixed names: `python -m benchmarks.index`.

Each is one backfill of prices to a new server, at the default settings.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks._measuring import peak_megabytes, timed
from tests.remote import Remote, ok
from tests.servers import Server

MEMBERS, YEARS, DAYS_A_YEAR, REPLACED_A_YEAR = 500, 20, 252, 25


def index_file(changes_a_year):
    """Each year's replacements are spread over this many days."""
    random, n_days = np.random.default_rng(0), YEARS * DAYS_A_YEAR
    n_joiners = YEARS * REPLACED_A_YEAR if changes_a_year else 0
    closes = 100 * np.exp(random.normal(0, 0.015, (n_days + 1, MEMBERS + n_joiners)).cumsum(axis=0))
    members = list(range(MEMBERS))
    for joiner in range(n_joiners):
        row = int((joiner * changes_a_year // REPLACED_A_YEAR + 0.5) * DAYS_A_YEAR / changes_a_year * 0.998)
        leaver = members.pop(random.integers(MEMBERS - REPLACED_A_YEAR))
        members.append(MEMBERS + joiner)
        closes[row + 1 :, leaver] = closes[:row, MEMBERS + joiner] = np.nan
    frame = pd.DataFrame(closes, pd.bdate_range("2000-01-03", periods=n_days + 1)).add_prefix("S")
    return frame.to_csv(index_label="date", float_format="%.4f")


def cost(changes_a_year):
    """Seconds, the server's peak memory, and the database's size, in MB."""
    file = index_file(changes_a_year)
    with tempfile.TemporaryDirectory() as folder, Server(database := Path(folder, "houp.db")) as server:
        portfolio = Remote(server.wait_until_ready(), "index")
        server.api.timeout = 600
        seconds, _ = timed(lambda: ok(portfolio.backfill(file, "prices", create=True, listings="follow")))
        memory = peak_megabytes(server.process.pid)
        server.stop()
        return np.array([seconds, memory, database.stat().st_size / 2**20])


def main():
    fixed = cost(0)
    print(f"{MEMBERS} fixed names: {fixed[0]:.1f} s, {fixed[1]:.0f} MB of memory, {fixed[2]:.0f} MB on disk")
    for changes_a_year in (1, 4, REPLACED_A_YEAR):
        time, memory, disk = cost(changes_a_year) / fixed
        print(f"{changes_a_year} days a year: {time:.2f}× the time, {memory:.2f}× the memory, {disk:.2f}× the disk")


if __name__ == "__main__":
    main()
