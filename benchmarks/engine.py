"""The engine's speed and memory: `python -m benchmarks.engine [--data FILE] [--plot FILE.png]`.

Times are the best of several runs by the wall clock. Those of houp include making its points, and leave out
loading the compiled kernel, which is reported once.
"""

import argparse
import subprocess
import sys
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks._baselines import RECIPE_POINTS, Runs, peak_flops, peer_runs, recipe_runs
from benchmarks._error_plot import plot_error_against_time
from benchmarks._measuring import best_seconds, timed
from benchmarks._tables import heading, mb, ms, row, times
from houp.research.studies import load_nyse
from houp_engine import Engine, Universal
from houp_engine.base import Floats
from houp_engine.universal import _kernel, fewest_samples
from houp_engine.universal._points import POINTS_CACHE, Sampler, first_prior, size_of

ORDERS = 10
REPEATS = 8
SAMPLE_COUNTS = [2**bits for bits in range(8, 15)]
SIZES = [(2, 10), (5, 10), (36, 10), (100, 10), (500, 10), (36, 50), (500, 50)]  # assets, orders


def main(data: Path | None, plot: Path | None = None) -> None:
    markets = nyse_markets(data)
    Engine().update([1, 1])
    peers = {n_assets: peer_runs(market, REPEATS) for n_assets, market in markets.items()}
    truths = {n_assets: true_log_wealth(market) for n_assets, market in markets.items()}
    ten_orders(markets, peers, truths)
    order_one(markets, peers, truths, plot)
    final_wealth(markets[5], truths[5])
    growth()
    first_answer()


def nyse_markets(data: Path | None) -> dict[int, Floats]:
    """By their number of assets."""
    names, nyse = load_nyse(data)
    return {2: nyse[:, [names.index("iroquois"), names.index("kin_ark")]], 5: nyse[:, :5], 36: nyse}


def ten_orders(markets: dict[int, Floats], peers: dict[int, Runs], truths: dict[int, Floats]) -> None:
    heading(
        f"Orders 1–{ORDERS} with daily weights on NYSE-O, against the peer's order 1. Target: 10× within 1e-4",
        ["assets", "peer", f"houp, {_kernel.THREADS} threads", "ratio", "1 thread", "share of peak", "RMS error"],
    )
    peak = peak_flops()
    # In rounds, so that a few slow seconds of a shared machine cannot spoil all repeats of one row.
    rounds = [[threaded_and_alone(market) for market in markets.values()] for _ in range(REPEATS)]
    for (n_assets, market), (threaded, alone) in zip(markets.items(), np.min(rounds, axis=0), strict=True):
        peer, share = peers[n_assets].seconds, len(market) * flops_a_day(n_assets) / alone / peak
        error = our_runs(partial(with_weights, market, ORDERS), "auto").error(truths[n_assets])
        ratios = times(peer / threaded), times(peer / alone)
        row(n_assets, ms(peer), ms(threaded), *ratios, f"{share:.0%}", f"{error:.1e}")
    print(f"\nThe share is one thread's, of a measured peak of {peak / 1e9:.1f} GFLOP/s a core.")


def threaded_and_alone(market: Floats) -> tuple[float, float]:
    work = partial(with_weights, market, ORDERS, Universal())
    threaded, _ = timed(work)
    with patch.object(_kernel, "THREADS", 1):
        return threaded, timed(work)[0]


def flops_a_day(n_assets: int) -> int:
    """Without padding: 2 for each coordinate of a return or a moment, and 7 for each order's wealth and sums."""
    moments = sum(n_assets + lower for lower in range(ORDERS))
    return fewest_samples(n_assets) * (2 * n_assets + 2 * moments + 7 * ORDERS)


def order_one(markets: dict[int, Floats], peers: dict[int, Runs], truths: dict[int, Floats], plot: Path | None) -> None:
    heading(
        "Order 1 with daily weights, with the fewest samples that beat the peer's error. Target: 50×",
        ["assets", "peer", "RMS error", "samples", "houp", "RMS error", "ratio"],
    )
    curves, peer_points = {}, {}
    for n_assets, market in markets.items():
        truth, peer = truths[n_assets][0], peers[n_assets]
        runs = {samples: our_runs(partial(with_weights, market, 1), samples) for samples in SAMPLE_COUNTS}
        samples = min(samples for samples, ours in runs.items() if ours.error(truth) < peer.error(truth))
        row(n_assets, *compared(peer, runs[samples], samples, truth))
        curves[n_assets] = {samples: (ours.seconds, ours.error(truth)) for samples, ours in runs.items()}
        peer_points[n_assets] = (peer.seconds, peer.error(truth))
    if plot:
        plot_error_against_time(plot, curves, peer_points)


def final_wealth(market: Floats, truth: Floats) -> None:
    heading(
        f"Final wealth of orders 1–{ORDERS} for five assets, against {RECIPE_POINTS:,} random points an order in NumPy."
        " Target: 50×",
        ["houp's samples", "recipe", "RMS error", "samples", "houp", "RMS error", "ratio"],
    )
    recipe = recipe_runs(market, ORDERS, REPEATS)
    runs = partial(our_runs, partial(wealth_only, market, ORDERS))
    fewest = next(samples for samples in SAMPLE_COUNTS if runs(samples).error(truth) < recipe.error(truth))
    for label, samples in [("fewest that beat its error", fewest), ("default", fewest_samples(market.shape[1]))]:
        row(label, *compared(recipe, runs(samples), samples, truth))


def growth() -> None:
    heading(
        "Growth of time and memory, at the default samples",
        [
            "assets × orders",
            "making points",
            "a day of 192",
            "a day alone",
            "own state",
            "shared points",
            "peak/result",
        ],
    )
    for n_assets, max_order in SIZES:
        market = np.random.default_rng(0).lognormal(sigma=0.02, size=(192, n_assets))
        POINTS_CACHE.clear()
        making, engine = timed(partial(Engine, n_assets, max_order))
        tracemalloc.start()
        result = sum(array.nbytes for array in vars(engine.update(market)).values())
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        in_block = best_seconds(partial(engine.update, market), 2) / len(market)
        alone = best_seconds(partial(engine.update, market[0]), 10)
        shared = size_of(first_prior(Sampler(1.0, fewest_samples(n_assets), 0), (1.0,) * n_assets, max_order))
        sizes = mb(engine.nbytes), mb(shared), f"{mb(peak)} / {mb(result)}"
        row(f"{n_assets} × {max_order}", ms(making), ms(in_block), ms(alone), *sizes)


def first_answer() -> None:
    command = [sys.executable, "-c", "import houp_engine; houp_engine.Engine(5).update([1] * 5)"]
    seconds = best_seconds(partial(subprocess.run, command, check=True), 3)
    print(f"\nFrom starting Python to the first weights, once the kernel has been compiled: {ms(seconds)}.")


def with_weights(market: Floats, max_order: int, strategy: Universal) -> Floats:
    POINTS_CACHE.clear()
    return Engine(market.shape[1], max_order, strategy).update(market).log_wealth[-1, :]


def wealth_only(market: Floats, max_order: int, strategy: Universal) -> Floats:
    POINTS_CACHE.clear()
    return strategy.log_wealth(market, max_order)[-1, :]


def our_runs(work: Callable[[Universal], Floats], samples: int | str) -> Runs:
    runs = [timed(partial(work, Universal(samples=samples, seed=seed))) for seed in range(REPEATS)]
    return Runs(min(seconds for seconds, _ in runs), np.array([log_wealth for _, log_wealth in runs]))


def true_log_wealth(market: Floats, alpha: float = 1) -> Floats:
    """From eight times as many points as any run that it judges, with other seeds."""
    strategies = [Universal(alpha, samples=8 * max(SAMPLE_COUNTS), seed=REPEATS + seed) for seed in range(2)]
    return np.asarray(np.mean([wealth_only(market, ORDERS, strategy) for strategy in strategies], axis=0))


def compared(theirs: Runs, ours: Runs, samples: int, truth: Floats) -> list[str]:
    errors = [f"{runs.error(truth):.1e}" for runs in (theirs, ours)]
    ratio = times(theirs.seconds / ours.seconds)
    return [ms(theirs.seconds), errors[0], f"{samples:,}", ms(ours.seconds), errors[1], ratio]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Measure the engine's speed, accuracy and memory.")
    parser.add_argument("--data", type=Path, help="NYSE-O as a CSV file; by default that of universal-portfolios")
    parser.add_argument("--plot", type=Path, help="where to save the plot of error against time")
    main(**vars(parser.parse_args()))
