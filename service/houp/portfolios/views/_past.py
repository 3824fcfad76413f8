"""A stored portfolio's steps, read as a report asks for them."""

from dataclasses import dataclass

import numpy as np

from houp.core import Dates, Setup, Steps, batches
from houp.performance import AssetMoves, Track
from houp.store import Head, Reads

_NUMBERS_AT_ONCE = 2**22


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
        n_assets = len(self.setup.assets)
        dates, relatives = np.empty(step + 1, self._head.latest.dates.dtype), np.empty((step + 1, n_assets))
        for some in batches(range(step + 1), _NUMBERS_AT_ONCE // n_assets):
            log = self._reads.log(self._head, some)
            dates[some.start : some.stop], relatives[some.start : some.stop] = log.dates, log.relatives
        return AssetMoves(self.setup, dates, relatives[1:])

    def track_of(self, steps: range) -> Track:
        setup, start = self.setup, steps.start
        dates, relatives = (
            np.empty(len(steps), self._head.latest.dates.dtype),
            np.empty((len(steps), len(setup.assets))),
        )
        targets = np.zeros((len(steps), setup.max_order, max(setup.roster.widths(steps))))
        if start == 0:
            first = setup.first_weights()
            targets[0, :, : len(first)] = first
        for some in batches(steps, _NUMBERS_AT_ONCE // (setup.max_order * len(setup.assets))):
            log, end = self._reads.log(self._head, some), some.stop - start
            dates[end - len(log) : end], relatives[end - len(log) : end] = log.dates, log.relatives
            weights = self._reads.results(self._head, range(max(some.start, 1), some.stop))["weights"]
            targets[end - len(weights) : end, :, : weights.shape[2]] = weights
        return Track(setup, dates, relatives[1:], targets, start)
