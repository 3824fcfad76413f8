"""What limits by group and regimes add to the work, in CPU time: `python -m benchmarks.overheads`."""

import tempfile
import time
from collections.abc import Callable
from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd

from houp.core import Upload
from houp.portfolios import open_portfolios
from houp.schemas import BackfillOptions
from houp_engine import Engine, Regimes, Universal

_DAYS = 2520


def least_seconds(works: list[Callable[[], object]], repeats: int) -> list[float]:
    """They take turns, so that a busy spell of the machine slows all alike."""
    seconds = np.empty((repeats, len(works)))
    for repeat, place in np.ndindex(seconds.shape):
        start = time.process_time()
        works[place]()
        seconds[repeat, place] = time.process_time() - start
    return seconds.min(axis=0).tolist()


def groups() -> None:
    closes = 100 * np.random.default_rng(0).lognormal(0, 0.015, (_DAYS + 1, 500)).cumprod(axis=0)
    frame = pd.DataFrame(closes, pd.bdate_range("2000-01-03", periods=_DAYS + 1)).add_prefix("S")
    file, names = Upload(None, frame.to_csv(index_label="date", float_format="%.4f").encode()), map(str, count())
    # About half of the groups are at a bound on any day.
    sectors = {
        f"sector {number}": {"assets": list(frame.columns[number::11]), "min": 0.05, "max": [0.085, 0.2][number % 2]}
        for number in range(11)
    }
    print("| A backfill of 500 assets | No limits | 11 groups | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder, open_portfolios(str(Path(folder, "houp.db"))) as portfolios:
        for strategy in ("up", "olmar"):
            options = [BackfillOptions(create=True, strategy=strategy, limits={"groups": one}) for one in ({}, sectors)]
            works = [lambda one=one: portfolios.backfill(next(names), [file], one, None) for one in options]
            free, bound = least_seconds(works, 4)
            print(f"| `{strategy}` | {free:.2f} s | {bound:.2f} s | {bound / free:.2f} |", flush=True)


def regimes() -> None:
    print("| Assets | States | A day of `up`, in a block | Under `regimes` | A day alone | Under `regimes` |")
    print("|---|---|---|---|---|---|")
    for n_assets, n_states in [(5, 3), (5, 16), (36, 3), (36, 16)]:
        random = np.random.default_rng(0)
        days, signal = random.lognormal(0, 0.015, (_DAYS, n_assets)), random.integers(n_states, size=_DAYS)
        plain, split = (Engine(n_assets, 10, one) for one in (Universal(), Regimes(cuts=range(1, n_states))))

        def in_a_block(engine: Engine, days=days, signal=signal, split=split) -> None:
            engine.copy().update(days, signals={"regime": signal} if engine is split else None)

        def one_by_one(engine: Engine, days=days, signal=signal, split=split) -> None:
            twin = engine.copy()
            for day, value in zip(days[:200], signal, strict=False):
                twin.update(day, signals={"regime": value} if engine is split else None)

        cells = []
        for work, n_days in [(in_a_block, _DAYS), (one_by_one, 200)]:
            part, whole = least_seconds([lambda one=one, work=work: work(one) for one in (plain, split)], 8)
            cells += [f"{part / n_days * 1000:.2g} ms", f"{whole / part:.2f}×"]
        print(f"| {n_assets} | {n_states} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    groups()
    regimes()


if __name__ == "__main__":
    main()
