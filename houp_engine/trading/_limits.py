"""Bounds on the weights that are published."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from houp_engine.base import Floats, require_between

_TRACE = 1e-12  # is added to each weight, so that one of zero can be scaled up when the others are capped
_ROUNDING = 1e-12  # ten bounds of 0.1 do not sum to exactly 1


class Bounds(NamedTuple):
    """The least and the most weight of each asset that is held, [K] each."""

    lowest: Floats
    highest: Floats

    @property
    def ask_too_much(self) -> bool:
        return bool(self.lowest.sum() > 1 + _ROUNDING)

    @property
    def allow_too_little(self) -> bool:
        return bool(self.highest.sum() < 1 - _ROUNDING)

    def apply(self, weights: Floats) -> None:
        """Replace each row u of weights [·, K] by clip(λ·(u + 1e-12), lowest, highest), with λ such that it sums to 1.

        >>> weights = np.array([[0.8, 0.15, 0.05]])
        >>> Bounds(np.full(3, 0.15), np.full(3, 0.5)).apply(weights)
        >>> weights.round(9).tolist()
        [[0.5, 0.35, 0.15]]
        """
        if self.lowest.any() or (self.highest < 1).any():
            stride = max(1, 2**15 // len(self.lowest))  # few enough rows to stay in cache
            for start in range(0, len(weights), stride):
                weights[start : start + stride] = self._scaled(weights[start : start + stride] + _TRACE)

    def _scaled(self, wanted: Floats) -> Floats:
        """Scale the free weights to fill what the others leave, and pin some that pass a bound, until none does.

        If more is cut off above than is added below, λ can only rise, so those above are sure to end at their bound;
        and the other way round (Bitran and Hax, 1981). Each round thus pins at least one weight for good.
        """
        pinned = np.zeros_like(wanted)
        while True:
            free_total = wanted.sum(axis=1, keepdims=True)
            scale = (1 - pinned.sum(axis=1, keepdims=True)) / np.where(free_total > 0, free_total, 1)
            scaled = scale * wanted
            clipped = np.where(wanted > 0, scaled.clip(self.lowest, self.highest), 0)
            excess = scaled - clipped
            if not excess.any():
                return np.asarray(pinned + clipped)
            pins = np.where(excess.sum(axis=1, keepdims=True) > 0, excess > 0, excess < 0)
            pinned[pins], wanted[pins] = clipped[pins], 0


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
    bounds.apply(weights[None])
    return weights
