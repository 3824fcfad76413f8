"""Runs a strategy over a portfolio's moves from step 0, and stores nothing."""

from collections.abc import Sequence

import numpy as np

from houp.core import run_engine
from houp.performance._track import AssetMoves
from houp_engine import Engine
from houp_engine.base import Floats, announce, seconds_of


def targets_of(engine: Engine, moves: AssetMoves, orders: Sequence[int]) -> Floats:
    """Take a new engine through the moves. Gives some orders' weights, in the form of `Track.targets`."""
    setup, kept = moves.setup, np.array(orders) - 1
    targets = np.zeros((len(moves.dates), len(kept), max(setup.roster.widths(range(len(moves.dates))))))
    targets[0, :, : engine.n_assets] = setup.first_weights()
    while (done := engine.step) < len(moves.relatives):
        steps, seconds = _next_stretch(engine, len(moves.relatives) - done)
        announce(seconds)
        for rows, days in run_engine(engine, setup, moves.relatives[done : done + steps]):
            targets[done + 1 :][rows, :, : days.weights.shape[2]] = days.weights[:, kept]
    return targets


def _next_stretch(engine: Engine, steps: int) -> tuple[int, float]:
    """As many of the steps as take about a second at most, and their seconds."""
    while True:
        seconds = seconds_of(
            engine.strategy, engine.n_assets, engine.max_order, steps, engine.step, engine.method_version
        )
        if seconds <= 1 or steps == 1:
            return steps, seconds
        steps //= 2
