"""Takes an engine through steps, in pieces that are short enough to stop between and to need little memory."""

import time
from bisect import bisect_right
from collections.abc import Iterator, Sequence

import numpy as np

from houp.core import Setup, run_engine
from houp.store import Results, fill_results, result_dtype
from houp_engine import Engine
from houp_engine.base import Floats, announce, seconds_of

_NUMBERS_AT_ONCE = 2**22


def run(engine: Engine, setup: Setup, relatives: Floats) -> Results:
    """Take the engine through the next steps, whose relatives are [T, K]. Returns their results [T, L]."""
    widths = setup.roster.widths(range(engine.step + 1, engine.step + 1 + len(relatives)))
    results = np.zeros((len(relatives), setup.max_order), result_dtype(max(widths, default=0)))
    for rows, days in run_engine(engine, setup, relatives):
        fill_results(results[rows], days)
    return results


def pieces(engine: Engine, setup: Setup, last_step: int, stops: Sequence[int] = ()) -> Iterator[range]:
    """Runs of steps from the engine's to `last_step`, of a second or less. One ends at each of the rising `stops`.

    The caller takes the engine through each before it asks for the next.
    """
    most = _NUMBERS_AT_ONCE // (setup.max_order * result_dtype(len(setup.assets)).itemsize // 8)
    measured = 0.0  # the seconds that a step has just taken, since a plug-in's estimate is only a guess
    while left := last_step - engine.step:
        guess = seconds_of(engine.strategy, engine.n_assets, setup.max_order, left, engine.step, engine.method_version)
        seconds = max(guess, measured * left)
        announce(seconds)
        length = max(min(int(left / max(seconds, 1)), most), 1)
        following = bisect_right(stops, engine.step)
        steps = range(engine.step + 1, min([engine.step + length, *stops[following : following + 1]]) + 1)
        start = time.monotonic()
        yield steps
        measured = max(time.monotonic() - start - 1, 0) / len(steps)  # a second is left to chance and to setting up
