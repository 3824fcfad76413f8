"""A portfolio's whole past: what the service and a backtest both hand over to be measured."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from houp.core import Dates, Setup
from houp_engine.base import Floats, Mask


@dataclass(frozen=True)
class Track:
    """T steps and L orders of a portfolio with K assets on its roster."""

    setup: Setup
    dates: Dates  # [T + 1], from step 0; NaT where a step has no date
    relatives: Floats  # [T, K], from step 1; 1 where an asset is not held
    targets: Floats  # [T + 1, L, ·]: the weights of the assets held after each step, from step 0, padded with zeros

    @cached_property
    def held(self) -> Mask:
        """Which assets are held from the close of each step, [T + 1, K]."""
        return self.setup.roster.held(range(len(self.dates)))

    def weights(self, order: int, steps: slice) -> Floats:
        """One order's weights after some steps, with a column for each asset: [·, K]."""
        held, targets = self.held[steps], self.targets[steps, order - 1]
        weights = np.zeros(held.shape)
        weights[held] = targets[np.arange(targets.shape[1]) < held.sum(axis=1, keepdims=True)]
        return weights
