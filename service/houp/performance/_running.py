"""Runs a strategy over a portfolio's moves from step 0, and stores nothing."""

from collections.abc import Sequence

import numpy as np

from houp.core import Notice, precision_warnings, run_engine, stretches
from houp.performance._track import AssetMoves
from houp_engine import Engine
from houp_engine.base import Floats


def targets_of(engine: Engine, moves: AssetMoves, orders: Sequence[int]) -> tuple[Floats, list[Notice]]:
    """Take a new engine through the moves.

    Gives some orders' weights, in the form of `Track.targets`, and warnings if they end up imprecise.
    """
    setup, kept = moves.setup, np.array(orders) - 1
    targets = np.zeros((len(moves.dates), len(kept), max(setup.roster.widths(range(len(moves.dates))))))
    targets[0, :, : engine.n_assets] = setup.first_weights()
    days = None
    for steps in stretches(engine, len(moves.relatives)):
        for rows, days in run_engine(engine, setup, *moves.moves_of(steps)):
            targets[steps.start :][rows, :, : days.weights.shape[2]] = days.weights[:, kept]
    if days is None or days.sampling_error is None or days.effective_samples is None:
        return targets, []
    worst = days.sampling_error[-1, kept].max(), days.effective_samples[-1, kept].min()
    return targets, precision_warnings(*worst)
