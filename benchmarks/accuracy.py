"""The error of the universal portfolio, and of its estimate: `python -m benchmarks.accuracy [--data FILE]`."""

import argparse
import itertools
import time
from pathlib import Path

import numpy as np

from benchmarks._tables import heading, row, times
from benchmarks.engine import ORDERS, REPEATS, nyse_markets, true_log_wealth
from benchmarks.markets import MARKETS, load
from houp_engine import Engine, Universal
from houp_engine.base import Floats
from tests.engine.wild import noise, runaway, runaway_answer

_SAMPLES = ("auto", 8192)


def main(data: Path | None) -> None:
    Engine().update([1, 1])
    heading(
        f"RMS error of final log-wealth over {REPEATS} seeds, at order 1 and at order {ORDERS}",
        ["market", "auto", "8,192 samples", "worst ratio", "within 3 × sampling_error", "points", "passes", "CPU"],
    )
    real = {f"NYSE-O, {n_assets} assets": market for n_assets, market in nyse_markets(data).items()}
    real |= {name: load(MARKETS[name]) for name in ("DJIA", "MSCI")}
    truths = {name: true_log_wealth(market) for name, market in real.items()}
    for name, market in real.items():
        auto_and_fixed(name, market, 1, truths[name])
    for name, (market, alpha) in wild_markets().items():
        auto_and_fixed(name, market, alpha, true_log_wealth(market, alpha))
    one_asset_runs_away()
    estimate_of_error(real, truths)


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


def auto_and_fixed(name: str, market: Floats, alpha: float, truth: Floats) -> None:
    """The last four figures are those of `auto`. Its passes are the days that it replayed over the market's days."""
    errors, estimates = np.empty((2, len(_SAMPLES), REPEATS, ORDERS))
    seconds, passes, points = np.empty((len(_SAMPLES), REPEATS)), 0.0, 0
    for seed, (place, samples) in itertools.product(range(REPEATS), enumerate(_SAMPLES)):
        engine = Engine(market.shape[1], ORDERS, Universal(alpha, samples, seed))
        start, days = time.process_time(), engine.update(market)
        seconds[place, seed] = time.process_time() - start
        errors[place, seed], estimates[place, seed] = np.abs(days.log_wealth[-1] - truth), days.sampling_error[-1]
        if samples == "auto":
            passes, points = max(passes, _passes(engine)), max(points, engine.state()["strategy.wealth"].shape[1])
    auto, fixed = np.sqrt(np.mean(errors**2, axis=1))
    ends = (f"{rms[0]:.0e}, {rms[-1]:.0e}" for rms in (auto, fixed))
    covered, cpu = np.mean(errors[0] <= 3 * estimates[0]), seconds[0].min() / seconds[1].min()
    row(name, *ends, times((auto / fixed).max()), f"{covered:.0%}", f"{points:,}", f"{passes:.1f}", f"{cpu:.2f}×")


def estimate_of_error(markets: dict[str, Floats], truths: dict[str, Floats]) -> None:
    ratios = []
    for (name, market), seed in itertools.product(markets.items(), range(REPEATS)):
        days = Engine(market.shape[1], ORDERS, Universal(samples=1024, seed=seed)).update(market)
        ratios.append(np.abs(days.log_wealth[-1] - truths[name]) / days.sampling_error[-1])
    print(
        f"\nOn the real markets at 1,024 samples, the true error is {np.median(ratios):.2f} of sampling_error at the "
        f"median, and {np.mean(np.less(ratios, 3)):.0%} are within three times it."
    )


def one_asset_runs_away() -> None:
    heading(
        "One asset gains 10⁷ to 10²⁵ and the rest are flat: order 1's worst error against the integral",
        ["cases", "log-wealth", "a weight", "within 3 × sampling_error", "most passes"],
    )
    cases = list(itertools.product([(1000, 0), (25, 0), (100, 1000)], [10, 40, 200], [1e7, 1e16, 1e25], [0.05, 0.3, 1]))
    found = []
    for seed, ((n_days, calm_days), n_assets, gain, alpha) in enumerate(cases):
        winner = 7 * seed % n_assets
        engine = Engine(n_assets, 1, Universal(alpha, seed=seed))
        days = engine.update(np.vstack([np.ones((calm_days, n_assets)), runaway(n_days, n_assets, gain, winner)]))
        log_wealth, weights = runaway_answer(n_days, n_assets, gain, alpha, winner)
        error, off = abs(engine.log_wealth[0] - log_wealth), np.abs(engine.weights[0] - weights).max()
        found.append((error, off, _passes(engine), error <= 3 * days.sampling_error[-1, 0]))
    (error, off, passes, _), covered = np.max(found, axis=0), np.mean(found, axis=0)[-1]
    row(len(cases), f"{error:.2g}", f"{off:.2g}", f"{covered:.0%}", f"{passes:.1f}")


def _passes(engine: Engine) -> float:
    return float(engine.state().get("strategy.replayed", [0])[0]) / engine.step


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="NYSE-O as a CSV file; by default that of universal-portfolios")
    main(parser.parse_args().data)
