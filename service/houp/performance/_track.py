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


class Past(Chronology, Protocol):
    """All the steps of a portfolio. A report asks only for those of its window, so that it costs no more."""

    def track_of(self, steps: range) -> "Track": ...


@dataclass(frozen=True)
class AssetMoves:
    """What the K assets on a portfolio's roster did in its first T steps."""

    setup: Setup
    dates: Dates  # [T + 1]; NaT where a step has no date
    relatives: Floats  # [T, K]; 1 where an asset is not held

    first_step = 0

    @property
    def steps(self) -> Steps:
        return Steps.of(self.dates)

    @cached_property
    def held(self) -> Mask:
        """Which assets are held from the close of each step, [T + 1, K]."""
        return self.setup.roster.held(range(self.first_step, self.first_step + len(self.dates)))

    def dates_of(self, steps: range) -> Dates:
        return self.dates[steps.start : steps.stop]

    def until(self, step: int) -> "AssetMoves":
        return AssetMoves(self.setup, self.dates[: step + 1], self.relatives[:step])


@dataclass(frozen=True)
class Track(AssetMoves):
    """The T steps after `first_step`, with the weights of L orders. One that starts at step 0 is a `Past`."""

    targets: Floats  # [T + 1, L, ·]: the weights of the assets held after each step, padded with zeros
    first_step: int = 0

    def track_of(self, steps: range) -> "Track":
        relatives, targets = self.relatives[steps.start : steps.stop - 1], self.targets[steps.start : steps.stop]
        return Track(self.setup, self.dates_of(steps), relatives, targets, steps.start)

    def weights(self, order: int, steps: slice) -> Floats:
        """One order's weights after some steps, with a column for each asset: [·, K]."""
        held, targets = self.held[steps], self.targets[steps, order - 1]
        weights = np.zeros(held.shape)
        weights[held] = targets[np.arange(targets.shape[1]) < held.sum(axis=1, keepdims=True)]
        return weights
