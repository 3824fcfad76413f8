"""A portfolio's past: what the service and a backtest both hand over to be measured."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from houp.core import Dates, Setup, Steps
from houp_engine.base import Floats, Mask
from houp_engine.trading import Trading, TradingRule


class Chronology(Protocol):
    """All the steps of a portfolio, as far as it takes to choose a window."""

    @property
    def setup(self) -> Setup: ...

    @property
    def steps(self) -> Steps: ...

    def dates_of(self, steps: range) -> Dates: ...


class Moves(Chronology, Protocol):
    def moves_of(self, steps: range) -> tuple[Floats, Mask]:
        """The relatives of some steps after step 0, and which assets traded: [steps, K] each. See `AssetMoves`."""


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
    traded: Mask  # [T, K]; false where an asset is held, but cannot be traded at that close

    @property
    def steps(self) -> Steps:
        return Steps.of(self.dates)

    @cached_property
    def held(self) -> Mask:
        """Which assets are held from the close of each step, [T + 1, K]."""
        return self.setup.roster.held(range(len(self.dates)))

    def dates_of(self, steps: range) -> Dates:
        return self.dates[steps.start : steps.stop]

    def moves_of(self, steps: range) -> tuple[Floats, Mask]:
        rows = slice(steps.start - 1, steps.stop - 1)
        return self.relatives[rows], self.traded[rows]

    def follow(self, rule: TradingRule, targets: Floats, start: int, end: int) -> Trading:
        return rule.follow(targets, self.relatives, self.traded, self.held, start, end)

    def until(self, step: int) -> "AssetMoves":
        return AssetMoves(self.setup, self.dates[: step + 1], self.relatives[:step], self.traded[:step])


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
