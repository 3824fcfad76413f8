"""A stored portfolio's steps, read as a report asks for them."""

from dataclasses import dataclass

import numpy as np

from houp.core import NUMBERS_AT_ONCE, Dates, Setup, Steps, batches
from houp.performance import AssetMoves, Track
from houp.store import Head, Reads
from houp_engine.base import Floats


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

    def moves_until(self, step: int) -> AssetMoves:
        """The log from step 0, without what the portfolio's own strategy made of it."""
        return AssetMoves(self.setup, *self._dates_and_relatives(range(step + 1)))

    def track_of(self, steps: range) -> Track:
        setup, start = self.setup, steps.start
        targets = np.zeros((len(steps), setup.max_order, max(setup.roster.widths(steps))))
        if start == 0:  # which has no stored results
            first = setup.first_weights()
            targets[0, :, : len(first)] = first
        for some in batches(range(max(start, 1), steps.stop), NUMBERS_AT_ONCE // (setup.max_order * len(setup.assets))):
            weights = self._reads.results(self._head, some)["weights"]
            targets[some.start - start : some.stop - start, :, : weights.shape[2]] = weights
        return Track(setup, *self._dates_and_relatives(steps), targets, start)

    def _dates_and_relatives(self, steps: range) -> tuple[Dates, Floats]:
        """The date of each step, and the relatives of all but the first."""
        n_assets = len(self.setup.assets)
        dates, relatives = np.empty(len(steps), self._head.latest.dates.dtype), np.empty((len(steps), n_assets))
        for some in batches(steps, NUMBERS_AT_ONCE // (self.setup.max_order * n_assets)):
            log, rows = self._reads.log(self._head, some), slice(some.start - steps.start, some.stop - steps.start)
            dates[rows], relatives[rows] = log.dates, log.relatives
        return dates, relatives[1:]
