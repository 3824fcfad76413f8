"""Cuts an engine's run into stretches of about a second, between which the work can be moved aside or stopped."""

import time
from bisect import bisect_right
from collections.abc import Iterator, Sequence

from houp.core.time import MAX_STEP
from houp_engine import Engine
from houp_engine.base import announce, seconds_of


def stretches(engine: Engine, last_step: int, stops: Sequence[int] = (), longest: int = MAX_STEP) -> Iterator[range]:
    """Ranges of steps from the engine's to `last_step`, none of more than `longest`. One ends at each rising stop.

    The caller takes the engine through each before it asks for the next. The time that this takes sizes the next,
    since the estimate for a user's own strategy is only a guess.
    """
    measured = 0.0  # seconds a step
    while left := last_step - engine.step:
        guess = seconds_of(engine.strategy, engine.n_assets, engine.max_order, left, engine.step)
        seconds = max(guess, measured * left)
        announce(seconds)
        length = max(min(int(left / max(seconds, 1)), longest), 1)
        following = bisect_right(stops, engine.step)
        steps = range(engine.step + 1, min([engine.step + length, *stops[following : following + 1]]) + 1)
        start = time.monotonic()
        yield steps
        # The first second does not count: it may have gone on compiling, or on a busy machine.
        measured = max(time.monotonic() - start - 1, 0) / len(steps)
