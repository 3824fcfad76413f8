"""Where weights may go: within the limits, and never into or out of an asset that did not trade."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from houp_engine.base import Floats, Mask, require_between

_TRACE = 1e-12  # is added to each weight, so that one of zero can be scaled up when the others are capped
_ROUNDING = 1e-12  # ten bounds of 0.1 do not sum to exactly 1


class Group(NamedTuple):
    """Some assets by number, held or not, and the least and the most weight that they may have together."""

    assets: Sequence[int]
    min: float = 0.0
    max: float = 1.0


@dataclass(frozen=True)
class Limits:
    """`min` and `max` bound each weight but the cash asset's. `assets` overrides them: a (min, max) by number.

    Each of the `groups` bounds a sum of weights. An asset is in at most one.
    """

    min: float = 0.0
    max: float = 1.0
    assets: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    groups: Sequence[Group] = ()

    def __post_init__(self) -> None:
        if not all(isinstance(group, Group) for group in self.groups):
            raise ValueError(f"`groups` is a list such as [Group([0, 1], max=0.3)], but it is {self.groups!r:.70}.")
        object.__setattr__(self, "groups", tuple(group._replace(assets=tuple(group.assets)) for group in self.groups))
        for lowest, highest in [(self.min, self.max), *self.assets.values(), *(group[1:] for group in self.groups)]:
            require_between("min", lowest, 0, 1)
            require_between("max", highest, lowest, 1)
        members = Counter(asset for group in self.groups for asset in group.assets)
        for asset in [*self.assets, *members]:
            require_between("assets", asset, 0, np.inf, whole=True)
        if repeated := [asset for asset, count in members.items() if count > 1]:
            raise ValueError(f"An asset is in at most one group, but {repeated[0]} is named twice. Remove one.")


class Bounds(NamedTuple):
    """The least and the most weight of each of the K assets that are held, and of each of G groups."""

    lowest: Floats  # [K]
    highest: Floats  # [K]
    group_lowest: Floats = np.empty(0)  # [G]
    group_highest: Floats = np.empty(0)  # [G]
    members: NDArray[np.intp] = np.empty(0, np.intp)  # the columns of the first group, then of the second, and so on
    starts: NDArray[np.intp] = np.zeros(1, np.intp)  # [G + 1]: where each group begins in `members`

    @classmethod
    def none(cls, n_assets: int) -> "Bounds":
        return cls(np.zeros(n_assets), np.ones(n_assets))

    @property
    def bind(self) -> bool:
        return bool(self.lowest.any() or (self.highest < 1).any() or len(self.members))

    @property
    def least(self) -> float:
        """The least that all weights can sum to."""
        return float(self.lowest.sum() + (self.group_lowest - self.by_group(self.lowest)).clip(min=0).sum())

    @property
    def most(self) -> float:
        return float(self.highest.sum() - (self.by_group(self.highest) - self.group_highest).clip(min=0).sum())

    @property
    def ask_too_much(self) -> bool:
        """Whether the assets must have more than all of them may, or than a group may."""
        return self.least > 1 + _ROUNDING or bool(self.overfull_groups.any())

    @property
    def allow_too_little(self) -> bool:
        return self.most < 1 - _ROUNDING

    @property
    def overfull_groups(self) -> Mask:
        """The groups whose assets must have more than the group may, [G]."""
        return self.by_group(self.lowest) > self.group_highest + _ROUNDING

    @property
    def short_groups(self) -> Mask:
        """The groups whose assets may not have as much as the group must, [G]."""
        return self.by_group(self.highest) < self.group_lowest - _ROUNDING

    @property
    def can_be_met(self) -> bool:
        return not (self.ask_too_much or self.allow_too_little or self.short_groups.any())

    def by_group(self, values: Floats) -> Floats:
        """The sum of values [K] over each group, [G]."""
        return np.array([values[self.members[start:end]].sum() for start, end in pairwise(self.starts)])

    def apply(self, weights: Floats) -> None:
        """Replace the weights u [K] by the nearest within the bounds, in relative entropy.

        Those are clip(λ·μ·(u + 1e-12), lowest, highest). λ makes them sum to 1, and a group's μ is 1 unless it takes
        another to keep the group within its bounds.

        >>> weights = np.array([0.8, 0.15, 0.05])
        >>> Bounds(np.full(3, 0.15), np.full(3, 0.5)).apply(weights)
        >>> weights.round(9).tolist()
        [0.5, 0.35, 0.15]
        >>> bounds_of(Limits(groups=[Group([0, 1], max=0.34)]), [0, 1, 2], cash_asset=None).apply(weights)
        >>> weights.round(9).tolist()
        [0.2, 0.14, 0.66]
        """
        if self.bind:
            fit(weights, np.ones(len(weights), bool), 1.0, self)


def bounds_of(limits: Limits, assets: Sequence[int], cash_asset: int | None) -> Bounds:
    """What limits mean for the assets with these numbers.

    >>> bounds = bounds_of(Limits(max=0.4, assets={2: (0.1, 0.5)}), [0, 1, 2], cash_asset=0)
    >>> bounds.lowest.tolist(), bounds.highest.tolist()
    ([0.0, 0.0, 0.1], [1.0, 0.4, 0.5])
    """
    pairs = [limits.assets.get(asset, (0, 1) if asset == cash_asset else (limits.min, limits.max)) for asset in assets]
    lowest, highest = np.array(pairs, np.float64).T.copy()
    if not limits.groups:
        return Bounds(lowest, highest)
    columns = {asset: column for column, asset in enumerate(assets)}
    members = [sorted(columns[asset] for asset in group.assets if asset in columns) for group in limits.groups]
    group_lowest, group_highest = np.array([group[1:] for group in limits.groups], np.float64).T.copy()
    starts = np.cumsum([0, *map(len, members)])
    return Bounds(lowest, highest, group_lowest, group_highest, np.fromiter(chain(*members), np.intp), starts)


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


def fit(weights: Floats, is_free: Mask, room: float, bounds: Bounds) -> None:
    """As `scale`, within bounds. If those cannot be met, all of them are passed by the same factor."""
    if abs(fill(weights, is_free, room, bounds)) > _ROUNDING:
        scale(weights, is_free, room)


def fill(weights: Floats, is_free: Mask, room: float, bounds: Bounds) -> float:
    """Have the free assets share as much of `room` as their bounds allow. Returns what is left, or missing if below 0.

    A group's bounds become bounds of its assets: each may have at most what it would get if the group had its most, and
    at least what it would get if the group had its least.
    """
    lowest, highest, free = bounds.lowest.copy(), bounds.highest.copy(), np.empty(len(weights), np.intp)
    for group in range(len(bounds.group_lowest)):
        n_free, taken = 0, 0.0
        for asset in bounds.members[bounds.starts[group] : bounds.starts[group + 1]]:
            free[n_free] = asset
            n_free += is_free[asset]
            taken += 0.0 if is_free[asset] else weights[asset]
        least, most = bounds.group_lowest[group], bounds.group_highest[group]
        if least > 0:
            _share(weights, free[:n_free], least - taken, bounds.lowest, bounds.highest, lowest)
        if most < 1:
            _share(weights, free[:n_free], most - taken, bounds.lowest, bounds.highest, highest)
    n_free = 0
    for asset in range(len(weights)):
        free[n_free] = asset
        n_free += is_free[asset]
    return _share(weights.copy(), free[:n_free], room, lowest, highest, weights)


def _share(
    weights: Floats, assets: NDArray[np.intp], room: float, lowest: Floats, highest: Floats, shares: Floats
) -> float:
    """Give some assets their `shares` of `room`, within bounds. Returns what is left, as `fill` does.

    Each round scales the weights to fill the room, and pins some that pass a bound. If more is cut off above than is
    added below, the scale can only rise, so those above are sure to end at their bound; and the other way round (Bitran
    and Hax, 1981). Each round thus pins at least one weight for good. The pinned ones move to the end of `assets`.
    """
    least = most = total = 0.0
    for asset in assets:
        least, most, total = least + lowest[asset], most + highest[asset], total + (weights[asset] + _TRACE)
    if not least < room < most:
        for asset in assets:
            shares[asset] = lowest[asset] if room <= least else highest[asset]
        return room - (least if room <= least else most)

    n_open = len(assets)
    while n_open:
        factor, excess = room / total, 0.0
        for asset in assets[:n_open]:
            scaled = factor * (weights[asset] + _TRACE)
            shares[asset] = min(max(scaled, lowest[asset]), highest[asset])
            excess += scaled - shares[asset]
        if excess == 0:
            break
        n_before, n_open, total = n_open, 0, 0.0
        for place in range(n_before):
            asset = assets[place]
            if excess * (factor * (weights[asset] + _TRACE) - shares[asset]) > 0:
                room -= shares[asset]
            else:
                assets[place], assets[n_open] = assets[n_open], asset
                n_open, total = n_open + 1, total + (weights[asset] + _TRACE)
        if n_open == n_before:
            break
    return 0.0
