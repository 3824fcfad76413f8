"""Where weights may go: within the limits, and never into or out of an asset that did not trade."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from houp_engine.base import Floats, Mask, require_between
from houp_engine.solvers import sum_of

_TRACE = 1e-12  # is added to each weight, so that one of zero can be scaled up when the others are capped
_ROUNDING = 1e-12  # ten bounds of 0.1 do not sum to exactly 1


class Bounds(NamedTuple):
    """The least and the most weight of each asset that is held, [K] each."""

    lowest: Floats
    highest: Floats

    @classmethod
    def none(cls, n_assets: int) -> "Bounds":
        return cls(np.zeros(n_assets), np.ones(n_assets))

    @property
    def bind(self) -> bool:
        return bool(self.lowest.any() or (self.highest < 1).any())

    @property
    def ask_too_much(self) -> bool:
        return bool(self.lowest.sum() > 1 + _ROUNDING)

    @property
    def allow_too_little(self) -> bool:
        return bool(self.highest.sum() < 1 - _ROUNDING)

    def apply(self, weights: Floats) -> None:
        """Replace the weights u [K] by clip(λ·(u + 1e-12), lowest, highest), with λ such that they sum to 1.

        >>> weights = np.array([0.8, 0.15, 0.05])
        >>> Bounds(np.full(3, 0.15), np.full(3, 0.5)).apply(weights)
        >>> weights.round(9).tolist()
        [0.5, 0.35, 0.15]
        """
        if self.bind:
            fit(weights, np.ones(len(weights), bool), 1.0, self.lowest, self.highest)


@dataclass(frozen=True)
class Limits:
    """`min` and `max` bound each weight but the cash asset's. `assets` overrides them: a (min, max) by number."""

    min: float = 0.0
    max: float = 1.0
    assets: Mapping[int, tuple[float, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for lowest, highest in [(self.min, self.max), *self.assets.values()]:
            require_between("min", lowest, 0, 1)
            require_between("max", highest, lowest, 1)
        for asset in self.assets:
            require_between("assets", asset, 0, np.inf, whole=True)


def bounds_of(limits: Limits, assets: Sequence[int], cash_asset: int | None) -> Bounds:
    """What limits mean for the assets with these numbers.

    >>> bounds = bounds_of(Limits(max=0.4, assets={2: (0.1, 0.5)}), [0, 1, 2], cash_asset=0)
    >>> bounds.lowest.tolist(), bounds.highest.tolist()
    ([0.0, 0.0, 0.1], [1.0, 0.4, 0.5])
    """
    pairs = [limits.assets.get(asset, (0, 1) if asset == cash_asset else (limits.min, limits.max)) for asset in assets]
    return Bounds(*np.array(pairs, np.float64).T.copy())


def starting_weights(shares: Floats, bounds: Bounds) -> Floats:
    """What every order of every strategy holds before its first day: the prior's shares [K], within the bounds."""
    weights = shares / float(shares.sum())
    bounds.apply(weights)
    return weights


# What follows is in loops, since compiled code calls it for every day and order.


def keep_shut(target: Floats, holdings: Floats, is_shut: Mask, is_free: Mask, proceeds: float) -> float:
    """Give each shut asset its holding as its target. Returns the room that this leaves for the free assets.

    `proceeds` is the part of the wealth that `holdings` lack, since it was in assets that are sold. If no asset is free
    to take that, the shut ones have to.
    """
    room, in_shut, n_free = proceeds, 0.0, 0
    for asset in range(len(target)):
        room += 0.0 if is_shut[asset] else holdings[asset]
        in_shut += holdings[asset] if is_shut[asset] else 0.0
        n_free += is_free[asset]
    for asset in range(len(target)):
        if is_shut[asset] and (n_free or in_shut):
            target[asset] = holdings[asset] if n_free else holdings[asset] / in_shut
    return room


def scale(weights: Floats, is_free: Mask, room: float) -> None:
    """Have the free assets share `room` in proportion to their weights, or equally if they have none."""
    total, n_free = 0.0, 0
    for asset in range(len(weights)):
        total += weights[asset] * is_free[asset]
        n_free += is_free[asset]
    for asset in range(len(weights)):
        if is_free[asset]:
            weights[asset] = room * (weights[asset] / total if total > 0 else 1 / n_free)


def fit(weights: Floats, is_free: Mask, room: float, lowest: Floats, highest: Floats) -> None:
    """As `scale`, within bounds. If those cannot be met, all of them are passed by the same factor.

    Each round scales the weights to fill the room, and pins some that pass a bound. If more is cut off above than is
    added below, the scale can only rise, so those above are sure to end at their bound; and the other way round (Bitran
    and Hax, 1981). Each round thus pins at least one weight for good.
    """
    least = most = 0.0
    for asset in range(len(weights)):
        least += lowest[asset] * is_free[asset]
        most += highest[asset] * is_free[asset]
    if not least - _ROUNDING <= room <= most + _ROUNDING:
        for asset in range(len(weights)):
            if is_free[asset]:
                weights[asset] = lowest[asset] if room < least else highest[asset]
        scale(weights, is_free, room)
        return

    wanted, excess = np.zeros(len(weights)), np.ones(len(weights))  # a pinned weight is no longer wanted
    for asset in range(len(weights)):
        wanted[asset] = (weights[asset] + _TRACE) * is_free[asset]
    n_pinned = 1
    while n_pinned:
        total, net_excess = sum_of(wanted), 0.0
        for asset in range(len(weights)):
            if wanted[asset]:
                scaled = room * (wanted[asset] / total)
                weights[asset] = min(max(scaled, lowest[asset]), highest[asset])
                excess[asset] = scaled - weights[asset]
                net_excess += excess[asset]
        n_pinned = 0
        for asset in range(len(weights)):
            if wanted[asset] and (excess[asset] > 0 if net_excess > 0 else excess[asset] < 0):
                wanted[asset], room, n_pinned = 0.0, room - weights[asset], n_pinned + 1
