"""The error of both versions of the universal portfolio: `python -m benchmarks.accuracy [--data FILE]`."""

import argparse
import itertools
import time
from pathlib import Path

import numpy as np

from benchmarks._tables import heading, row, times
from benchmarks.engine import ORDERS, REPEATS, nyse_markets, true_log_wealth
from houp_engine import Engine, Universal
from houp_engine.base import Floats
from tests.engine.wild import noise, runaway, runaway_answer

_VERSIONS = (1, 2)


def main(data: Path | None) -> None:
    Engine().update([1, 1])
    heading(
        f"RMS error of final log-wealth over {REPEATS} seeds, at order 1 and at order {ORDERS}",
        ["market", "version 1", "version 2", "least gain of any order", "within 3 × sampling_error", "passes", "CPU"],
    )
    for n_assets, market in nyse_markets(data).items():
        both_versions(f"NYSE-O, {n_assets} assets", market, alpha=1)
    for name, (market, alpha) in wild_markets().items():
        both_versions(name, market, alpha)
    one_asset_runs_away()


def wild_markets() -> dict[str, tuple[Floats, float]]:
    """Each with its α."""
    up_and_back = np.vstack([runaway(1500, 10, np.exp(30), 3), runaway(1500, 10, np.exp(30), 8)])
    up_and_back[1500:, 3] = 1 / up_and_back[0, 3]
    return {
        "20 assets that move 6% a day": (noise(3000, 20, 0.06, seed=1) * noise(1, 20, 0.001, seed=2), 1),
        "20 that move 8%": (noise(3000, 20, 0.08, seed=3) * noise(1, 20, 0.002, seed=4), 1),
        "one of 20 up by e⁴⁰": (noise(3000, 20, 0.02) * runaway(3000, 20, np.exp(40), 7), 1),
        "one of 10 up by e³⁰ and back, as another rises": (noise(3000, 10, 0.02) * up_and_back, 1),
        "one of 100 up by 10⁷, α = 0.1": (noise(1000, 100, 0.02) * runaway(1000, 100, 1e7, 57), 0.1),
    }


def both_versions(name: str, market: Floats, alpha: float) -> None:
    """The passes are the days that version 2 replayed over the market's days. Its CPU time is against version 1's."""
    truth = true_log_wealth(market, alpha)
    errors, estimates = np.empty((2, len(_VERSIONS), REPEATS, ORDERS))
    seconds, passes = np.empty((len(_VERSIONS), REPEATS)), 0.0
    for seed, (place, version) in itertools.product(range(REPEATS), enumerate(_VERSIONS)):
        engine = Engine(market.shape[1], ORDERS, Universal(alpha, seed=seed), method_version=version)
        start, days = time.process_time(), engine.update(market)
        seconds[place, seed] = time.process_time() - start
        errors[place, seed], estimates[place, seed] = np.abs(days.log_wealth[-1] - truth), days.sampling_error[-1]
        passes = max(passes, _passes(engine))
    old, new = np.sqrt(np.mean(errors**2, axis=1))
    covered = ", ".join(f"{share:.0%}" for share in np.mean(errors <= 3 * estimates, axis=(1, 2)))
    ends = (f"{rms[0]:.0e}, {rms[-1]:.0e}" for rms in (old, new))
    row(name, *ends, times((old / new).min()), covered, f"{passes:.1f}", times(seconds[1].min() / seconds[0].min()))


def one_asset_runs_away() -> None:
    heading(
        "One asset gains 10⁷ to 10²⁵ and the rest are flat: order 1's worst error against the integral",
        ["version", "cases", "log-wealth", "a weight", "within 3 × sampling_error", "most passes"],
    )
    cases = list(itertools.product([(1000, 0), (25, 0), (100, 1000)], [10, 40, 200], [1e7, 1e16, 1e25], [0.05, 0.3, 1]))
    for version in _VERSIONS:
        found = []
        for seed, ((n_days, calm_days), n_assets, gain, alpha) in enumerate(cases):
            winner = 7 * seed % n_assets
            engine = Engine(n_assets, 1, Universal(alpha, seed=seed), method_version=version)
            days = engine.update(np.vstack([np.ones((calm_days, n_assets)), runaway(n_days, n_assets, gain, winner)]))
            log_wealth, weights = runaway_answer(n_days, n_assets, gain, alpha, winner)
            error, off = abs(engine.log_wealth[0] - log_wealth), np.abs(engine.weights[0] - weights).max()
            found.append((error, off, _passes(engine), error <= 3 * days.sampling_error[-1, 0]))
        (error, off, passes, _), covered = np.max(found, axis=0), np.mean(found, axis=0)[-1]
        row(version, len(cases), f"{error:.2g}", f"{off:.2g}", f"{covered:.0%}", f"{passes:.1f}")


def _passes(engine: Engine) -> float:
    return float(engine.state().get("strategy.replayed", [0])[0]) / engine.step


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="NYSE-O as a CSV file; by default that of universal-portfolios")
    main(parser.parse_args().data)
