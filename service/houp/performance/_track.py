"""A portfolio's past: what the service and a backtest both hand over to be measured."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from houp.core import Dates, Setup, Steps
from houp_engine.base import Floats, Mask


class Chronology(Protocol):
    """All the steps of a portfolio, as far as it takes to choose a window."""

    @property
    def setup(self) -> Setup: ...

    @property
    def steps(self) -> Steps: ...

    def dates_of(self, steps: range) -> Dates: ...


class Moves(Chronology, Protocol):
    def relatives_of(self, steps: range) -> Floats:
        """Those of some steps after step 0, [steps, K]. They are 1 where an asset is not held."""


class Past(Moves, Protocol):
    """All the steps of a portfolio. A report asks for a few at a time, and only for those of its window."""

    def targets_of(self, steps: range) -> Floats:
        """The weights after some steps, in the form of `Track.targets`."""


@dataclass(frozen=True)
class AssetMoves:
    """What the K assets on a portfolio's roster did in its first T steps."""

    setup: Setup
    dates: Dates  # [T + 1]; NaT where a step has no date
    relatives: Floats  # [T, K]; 1 where an asset is not held

    @property
    def steps(self) -> Steps:
        return Steps.of(self.dates)

    @cached_property
    def held(self) -> Mask:
        """Which assets are held from the close of each step, [T + 1, K]."""
        return self.setup.roster.held(range(len(self.dates)))

    def dates_of(self, steps: range) -> Dates:
        return self.dates[steps.start : steps.stop]

    def relatives_of(self, steps: range) -> Floats:
        return self.relatives[steps.start - 1 : steps.stop - 1]

    def until(self, step: int) -> "AssetMoves":
        return AssetMoves(self.setup, self.dates[: step + 1], self.relatives[:step])


@dataclass(frozen=True)
class Track(AssetMoves):
    """The first T steps, with the weights of L orders: a `Past` in memory."""

    targets: Floats  # [T + 1, L, ·]: the weights of the assets held after each step, padded with zeros

    def targets_of(self, steps: range) -> Floats:
        return self.targets[steps.start : steps.stop]

    def weights(self, order: int, steps: slice) -> Floats:
        """One order's weights after some steps, with a column for each asset: [·, K]."""
        held, targets = self.held[steps], self.targets[steps, order - 1]
        weights = np.zeros(held.shape)
        weights[held] = targets[np.arange(targets.shape[1]) < held.sum(axis=1, keepdims=True)]
        return weights
