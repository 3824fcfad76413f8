"""Takes an engine through steps, in pieces that are short enough to stop between and to need little memory."""

from collections.abc import Iterator, Sequence

import numpy as np

from houp.core import NUMBERS_AT_ONCE, Log, Setup, run_engine, stretches
from houp.store import Results, fill_results, result_dtype
from houp_engine import Engine


def run(engine: Engine, setup: Setup, log: Log) -> Results:
    """Take the engine through the next steps, which the log has. Returns their results [T, L]."""
    widths = setup.roster.widths(range(engine.step + 1, engine.step + 1 + len(log)))
    results = np.zeros((len(log), setup.max_order), result_dtype(max(widths, default=0)))
    for rows, days in run_engine(engine, setup, log.relatives, setup.traded(log)):
        fill_results(results[rows], days)
    return results


def pieces(engine: Engine, setup: Setup, last_step: int, stops: Sequence[int] = ()) -> Iterator[range]:
    """The `stretches` to `last_step`, each so short that its results need little memory."""
    numbers_a_step = setup.max_order * result_dtype(len(setup.assets)).itemsize // 8
    return stretches(engine, last_step, stops, longest=NUMBERS_AT_ONCE // numbers_a_step)
