"""An index whose members change, against as many fixed names: `python -m benchmarks.index [--beside COMMIT]`.

Each is one backfill of prices to a new server, at the default settings.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks._measuring import peak_megabytes, timed
from houp.core import Term
from houp.portfolios._change import _further_work
from houp_engine import Engine, Universal
from houp_engine.base import WORK_A_MICROSECOND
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


def cost(changes_a_year, **options):
    """Seconds, the server's peak memory, and the database's size, in MB."""
    file = index_file(changes_a_year)
    with tempfile.TemporaryDirectory() as folder, Server(database := Path(folder, "houp.db"), **options) as server:
        portfolio = Remote(server.wait_until_ready(), "index")
        server.api.timeout = 600
        seconds, _ = timed(lambda: ok(portfolio.backfill(file, "prices", create=True, listings="follow")))
        memory = peak_megabytes(server.process.pid)
        server.stop()
        return np.array([seconds, memory, database.stat().st_size / 2**20])


def cost_at(commit, changes_a_year):
    """The same with the code of another commit of this clone."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "houp_engine", "service", "migrations"])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        Path(folder, "migrations").rename(Path(folder, "houp_migrations"))
        start = f"import sys; sys.path[:0] = {[folder, folder + '/service']}; import houp.cli; houp.cli.main()"
        return cost(changes_a_year, command=[sys.executable, "-c", start])


def counting(n_assets, order, changes=20):
    """The CPU time of a change of assets in a calm market, and what the limit on work counts for it, in seconds."""
    engine = Engine(n_assets, order)
    engine.change(add=[n_assets], remove=[0])
    start = time.process_time()
    for asset in range(1, changes + 1):
        engine.change(add=[n_assets + asset], remove=[asset])
    work = _further_work(Universal(), n_assets, order, 0, [Term(1, np.arange(n_assets), None)])
    return (time.process_time() - start) / changes, work / WORK_A_MICROSECOND / 1e6


def main(beside=None):
    for n_assets, order in [(2, 10), (500, 10), (999, 1)]:
        taken, counted = counting(n_assets, order)
        print(f"A change of {n_assets} assets at order {order}: {taken:.3f} s, counted as {counted / taken:.1f}× that")
    fixed = cost(0)
    print(f"{MEMBERS} fixed names: {fixed[0]:.1f} s, {fixed[1]:.0f} MB of memory, {fixed[2]:.0f} MB on disk")
    for changes_a_year in (1, 4, REPLACED_A_YEAR):
        seconds, memory, disk = cost(changes_a_year) / fixed
        print(f"{changes_a_year} days a year: {seconds:.2f}× the time, {memory:.2f}× the memory, {disk:.2f}× the disk")
    if beside:
        now, then = seconds * fixed[0], cost_at(beside, REPLACED_A_YEAR)[0]
        print(f"The last took {now:.1f} s, and {then:.1f} s at {beside}: {now / then:.2f} of it")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", metavar="COMMIT", help="also time the most changes with the code of this commit")
    main(parser.parse_args().beside)
