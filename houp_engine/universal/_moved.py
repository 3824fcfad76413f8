"""Points that are moved to where the wealth is, with masses that leave every mean over the prior as it was.

Take the prior's point b over all n assets held so far, and a scale s for each. The moved point is s·b / z, where
z = Σ s·b, and its mass is Π s^α / z^Σα times b's. That has heavy tails, so poor scales cost precision and nothing else.
`_tastes` has the layout of the arrays.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from houp_engine.base import Floats, Lineup
from houp_engine.universal._centring import centre
from houp_engine.universal._lattice import FIRST_OF_JOINERS, REPLICATES
from houp_engine.universal._moments import can_nudge, nudge
from houp_engine.universal._sampling import Prior, Sampler
from houp_engine.universal._shelf import shelved, unshelve
from houp_engine.universal._tastes import SMALLEST_TASTE, by_replicate, drawn_tastes, points_of, prior_on

# The lattice's first coordinates go together best, so they are given to what wealth depends on most: the leaders, which
# have the most weight; orders 2 to 10; the other assets, by weight; and the higher orders. A leader breaks its part off
# the whole, which no other coordinate blurs. The total and later joiners have the coordinates of `_changing`.
_MOST_LEADERS, _EARLY_ORDERS = 4, 9
_FIRST_SHUFFLED = 10**6  # beyond the coordinate of any joiner

LogScales = tuple[float, ...]  # by place


class _Move(NamedTuple):
    """What all of a move's lineups share. Its tastes are those before the move: b times a Gamma total."""

    ranks: Floats  # [n]: 0 for the asset with the most weight
    stored: Floats  # [·, REPLICATES, ·]: the tastes for the first ranks, which are the leaders or all assets
    unit: Floats  # [REPLICATES, ·]: any other asset's taste is this times its own Gamma variable
    z: Floats  # [REPLICATES, ·]


@shelved
def moved_prior(sampler: Sampler, log_scales: LogScales, lineup: Lineup, max_order: int) -> Prior:
    """The prior on the assets held. Its masses centre the points as they were before the move.

    They leave out the move's own factor, which is the same on any assets: `log_factors` starts each point's wealth.
    """
    prior = massless_prior(sampler, log_scales, lineup, max_order)
    centre(prior, points_of(_tastes(sampler, log_scales, lineup)), lineup.held_shares, sampler.alpha)
    # The kernel has no moments of those earlier points to fit a line by, so all of a replicate's lead counts as error.
    prior.linear_fit[:] = by_replicate(prior.mass).sum(axis=2).T[:, None]
    return prior


def massless_prior(sampler: Sampler, log_scales: LogScales, lineup: Lineup, max_order: int) -> Prior:
    """Only the points, which is all that a replay needs."""
    n_scaled, z = len(log_scales), _move(sampler, lineup.shares[: len(log_scales)], log_scales).z
    tastes = [
        taste * (np.exp(log_scales[place]) / z) if place < n_scaled else taste
        for place, taste in zip(lineup.held, _tastes(sampler, log_scales, lineup), strict=True)
    ]
    numbers = [_MOST_LEADERS + lower + (n_scaled if lower >= _EARLY_ORDERS else 0) for lower in range(max_order - 1)]
    dimensions = [_dimension(sampler, number) for number in numbers]
    return prior_on(points_of(tastes), lineup.held_shares, sampler, dimensions)


def log_factors(sampler: Sampler, log_scales: LogScales, shares: tuple[float, ...]) -> Floats:
    """The log of what the move multiplies each point's mass by, [M], but for a constant."""
    scaled = shares[: len(log_scales)]
    return np.asarray(-sampler.alpha * sum(scaled) * np.log(_move(sampler, scaled, log_scales).z).T.ravel())


def forget_move(sampler: Sampler, log_scales: LogScales, shares: tuple[float, ...]) -> None:
    """Free what all lineups of a move have shared."""
    unshelve(_move, sampler, shares[: len(log_scales)], log_scales)


def _tastes(sampler: Sampler, log_scales: LogScales, lineup: Lineup) -> list[Floats]:
    """For each asset held, before the move."""
    move = _move(sampler, lineup.shares[: len(log_scales)], log_scales)

    def taste(place: int) -> Floats:
        if place >= len(log_scales):
            return drawn_tastes(sampler, lineup.shares[place], FIRST_OF_JOINERS + 1 + place - len(log_scales))
        if (rank := int(move.ranks[place])) < len(move.stored):
            return np.asarray(move.stored[rank])
        return (move.unit * _drawn_by_rank(sampler, lineup.shares[place], rank)).clip(SMALLEST_TASTE)

    return [taste(place) for place in lineup.held]


@shelved
def _move(sampler: Sampler, shares_by_place: tuple[float, ...], log_scales: LogScales) -> _Move:
    places = np.argsort(-np.exp(log_scales) * shares_by_place, kind="stable")
    scales, shares = np.exp(log_scales)[places], np.take(shares_by_place, places).tolist()  # by rank, like all below
    n_assets, n_leaders = len(shares), min(_MOST_LEADERS, len(shares) - 1)

    # b's weights. Those of the other assets are `unit` times a Gamma variable.
    weights, rest = [], np.ones((REPLICATES, sampler.samples // REPLICATES))
    for rank in range(n_leaders):
        taken, kept = sampler.stick_break(rank, shares[rank], sum(shares[rank + 1 :]))
        weights.append(rest * by_replicate(taken))
        rest = rest * by_replicate(kept)

    def others() -> Iterator[Floats]:
        return (_drawn_by_rank(sampler, shares[rank], rank) for rank in range(n_leaders, n_assets))

    unit = rest / sum(others())
    if can_nudge(n_assets, sampler.samples):
        stored = np.array([*weights, *(unit * drawn for drawn in others())])
        nudge(stored.reshape(n_assets, -1), sampler.alpha * np.array(shares))
        z = np.tensordot(scales, stored, 1)
    else:  # thousands of assets would not fit in memory at once
        stored = np.array(weights)
        z = np.tensordot(scales[:n_leaders], stored, 1) + unit * sum(map(np.multiply, scales[n_leaders:], others()))

    total = drawn_tastes(sampler, sum(shares), FIRST_OF_JOINERS)  # it matters only beside an asset that joins later
    return _Move(np.argsort(places).astype(np.float64), (stored * total).clip(SMALLEST_TASTE), unit * total, z)


def _drawn_by_rank(sampler: Sampler, share: float, rank: int) -> Floats:
    return drawn_tastes(sampler, share, _dimension(sampler, _MOST_LEADERS + _EARLY_ORDERS + rank))


def _dimension(sampler: Sampler, number: int) -> int:
    """The lattice's own coordinates for as long as they differ from one another, and then shuffled ones."""
    return number if number < min(sampler.samples // 4, FIRST_OF_JOINERS) else _FIRST_SHUFFLED + number
