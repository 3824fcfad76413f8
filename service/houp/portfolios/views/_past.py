"""A stored portfolio's steps, read as a report asks for them."""

from dataclasses import dataclass

import numpy as np

from houp.core import Dates, Setup, Steps
from houp.performance import AssetMoves
from houp.store import Head, Reads
from houp_engine.base import Floats, Mask


@dataclass(frozen=True)
class StoredPast:
    _reads: Reads
    _head: Head

    @property
    def setup(self) -> Setup:
        return self._head.setup

    @property
    def steps(self) -> Steps:
        return self._reads.steps(self._head)

    def dates_of(self, steps: range) -> Dates:
        return self._reads.dates(self._head, steps)

    def moves_of(self, steps: range) -> tuple[Floats, Mask]:
        shape = (len(steps), len(self.setup.assets))
        relatives, traded = np.empty(shape), np.empty(shape, bool)
        for log in self._reads.pieces(self._head, steps):
            rows = slice(log.first_step - steps.start, log.last_step + 1 - steps.start)
            relatives[rows], traded[rows] = log.relatives, self.setup.traded(log)
        return relatives, traded

    def targets_of(self, steps: range) -> Floats:
        setup = self.setup
        targets = np.zeros((len(steps), setup.max_order, max(setup.roster.widths(steps))))
        if steps.start == 0:  # which has no stored results
            first = setup.first_weights()
            targets[0, :, : len(first)] = first
        weights = self._reads.results(self._head, range(max(steps.start, 1), steps.stop))["weights"]
        targets[len(steps) - len(weights) :, :, : weights.shape[2]] = weights
        return targets

    def moves_until(self, step: int) -> AssetMoves:
        """The log from step 0, without what the portfolio's own strategy made of it."""
        return AssetMoves(self.setup, self.dates_of(range(step + 1)), *self.moves_of(range(1, step + 1)))
