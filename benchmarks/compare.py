"""A sweep of 100 variants against a loop of backtests, and how often an edge's interval covers the truth.

Run it with `python -m benchmarks.compare [--data FILE]`.
"""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks._measuring import timed
from houp import backtest, compare
from houp.research.studies import load_nyse
from houp_engine import OLMAR, Engine, Universal
from houp_engine.trading import edge

BANDS = [0, 0.01, 0.02, 0.05, 0.1]
SWEEPS = {
    "up, 100 values of alpha": ("up", {"alpha": np.geomspace(0.25, 4, 100).tolist()}),
    "up, 20 of alpha and 5 bands": ("up", {"alpha": np.geomspace(4.1, 8, 20).tolist(), "band": BANDS}),
    "olmar, 10 windows and 10 of epsilon": ("olmar", {"window": range(2, 12), "epsilon": range(2, 12)}),
}
IN_A_LOOP = 10  # of the 100, since the rest take as long
MARKETS = 1000


def sweeps(data):
    relatives = pd.DataFrame(load_nyse(data)[1][:, :5])
    options = {"kind": "relatives", "fee": 0.001}
    compare(relatives[:50], ["up", "olmar"], progress=False, **options)  # loads the compiled loops
    for name, (strategy, grid) in SWEEPS.items():
        seconds, _ = timed(lambda: compare(relatives, strategy, grid=grid, progress=False, **options))  # noqa: B023
        points = [dict(zip(grid, point, strict=True)) for point in product(*grid.values())][:: 100 // IN_A_LOOP]
        looped, _ = timed(lambda: [backtest(relatives, strategy=strategy, **options, **one) for one in points])  # noqa: B023
        print(f"{name}: {seconds:.1f} s, {looped * 100 / IN_A_LOOP / seconds:.1f}× as fast as a loop of backtests")


def leads(relatives):
    """The log-returns of three portfolios, less those of their yardsticks."""
    up = np.diff(Universal(samples=256).log_wealth(relatives), axis=0, prepend=0)
    olmar = np.diff(Engine(5, 1, OLMAR(), fee=0.001).update(relatives).net_log_wealth[:, 0], prepend=0)
    equal = np.log(relatives.mean(axis=1))
    return np.column_stack([up[:, 9] - up[:, 0], up[:, 9] - equal, olmar - equal])


def coverage(n_steps, n_markets=MARKETS):
    """Five assets with heavy tails and a common factor. The true edge is taken to be the mean over all the markets."""
    noise = np.random.default_rng(n_steps).standard_t(5, size=(n_markets, n_steps, 6))
    markets = np.exp(0.0003 + 0.012 * noise[:, :, :5] + 0.008 * noise[:, :, 5:])
    annual, low, high = np.stack([edge(leads(market), np.zeros((1, 1)), 252) for market in markets], axis=1)
    return ((low < annual.mean(axis=0)) & (annual.mean(axis=0) < high)).mean(axis=0)


def main(data=None):
    sweeps(data)
    print("Coverage of order 10 over order 1, of order 10 over equal weights, and of olmar over equal weights:")
    for n_steps in (20, 60, 252, 1260):
        print(f"{n_steps} steps:", *(f"{share:.1%}" for share in coverage(n_steps)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="NYSE-O; by default that of the universal-portfolios package")
    main(parser.parse_args().data)
