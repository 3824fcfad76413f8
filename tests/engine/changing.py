"""Runs an engine through changes of its assets, with every asset in a column of its own."""

from types import SimpleNamespace

import numpy as np

from houp_engine import STRATEGIES, Engine
from houp_engine.base import strategy_from

FIGURES = ("log_wealth", "net_log_wealth", "turnover", "mean_turnover", "sampling_error", "effective_samples")


class Signalled(Engine):
    """An engine whose days all have the signal that `regimes` follows by default, or a gap in it."""

    def update(self, relatives, traded=None):
        steps = self.step + np.arange(len(np.atleast_2d(relatives)))
        return super().update(relatives, traded, {"regime": np.take([1, 0, np.nan, 1, 1, np.nan, 0], steps % 7)})


def run_through(engine, relatives, changes, stop=None, traded=None):
    """`changes` has the arguments of `engine.change` by step. relatives [T, all assets] start from step 1.

    Goes on from the engine's step to `stop`. Returns each day's figures, and weights [·, L, all assets].
    """
    stop, start = len(relatives) if stop is None else stop, engine.step
    found = {name: np.zeros((stop - start, engine.max_order)) for name in FIGURES}
    found["weights"] = np.zeros((stop - start, engine.max_order, relatives.shape[1]))

    def note(days):
        rows = slice(engine.step - start - len(days.weights), engine.step - start)
        found["weights"][rows] = 0
        found["weights"][rows, :, list(engine.assets)] = days.weights
        for name in FIGURES:
            found[name][rows] = 0 if getattr(days, name) is None else getattr(days, name)

    for step in sorted({stop, *(step for step in changes if start < step < stop)}):
        cells = slice(engine.step, step), list(engine.assets)
        note(engine.update(relatives[cells], None if traded is None else traded[cells]))
        if step in changes:
            note(engine.change(**changes[step]))
    return SimpleNamespace(**found)


def with_8192_samples(kind):
    """The strategy whose numbers are pinned."""
    texts = {
        "up": "up(samples=8192)",
        "blend": "blend(up(samples=8192), ons, olmar)",
        "regimes": "regimes(up(samples=8192))",
    }
    return strategy_from(texts.get(kind, kind), STRATEGIES)
