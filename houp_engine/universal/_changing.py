"""The prior once assets have joined or left. `_tastes` has the layout of the arrays."""

import numpy as np

from houp_engine.base import Floats, Lineup
from houp_engine.universal._centring import centre
from houp_engine.universal._lattice import FIRST_OF_JOINERS, REPLICATES, uniforms
from houp_engine.universal._quantiles import gamma_quantiles
from houp_engine.universal._sampling import Prior, Sampler
from houp_engine.universal._shelf import shelved, unshelve
from houp_engine.universal._tastes import SMALLEST_TASTE, drawn_tastes, points_of, prior_on


@shelved
def changed_prior(sampler: Sampler, lineup: Lineup, max_order: int) -> Prior:
    """The prior of orders 1 to L on the assets held. It does not depend on when they joined, or on who has left."""
    first = _first_tastes(sampler, lineup.shares[: lineup.n_first])
    tastes = [
        first[place]
        if place < lineup.n_first
        else drawn_tastes(sampler, lineup.shares[place], FIRST_OF_JOINERS + 1 + place - lineup.n_first)
        for place in lineup.held
    ]
    points = points_of(tastes)
    # Each order keeps the coordinate that it had on the first assets.
    prior = prior_on(points, lineup.held_shares, sampler, range(lineup.n_first - 1, lineup.n_first + max_order - 2))
    centre(prior, points, lineup.held_shares, sampler.alpha)
    return prior


def forget_tastes(sampler: Sampler, lineup: Lineup, following: Lineup, n_first: int) -> None:
    """Free the tastes for the assets that leave, of those that joined after the first so many."""
    for place in set(lineup.held).difference(following.held, range(n_first)):
        unshelve(drawn_tastes, sampler, lineup.shares[place], FIRST_OF_JOINERS + 1 + place - n_first)


@shelved
def _first_tastes(sampler: Sampler, shares: tuple[float, ...]) -> Floats:
    """[K, REPLICATES, ·]: the first points, times a total that is Gamma(Σα) and independent of them."""
    points = np.empty((len(shares), sampler.samples))
    sampler.first_points(shares, out=points)
    levels = uniforms(sampler.samples, sampler.seed, FIRST_OF_JOINERS)
    points *= gamma_quantiles(sampler.alpha * sum(shares), levels)
    return np.ascontiguousarray(
        points.clip(SMALLEST_TASTE, out=points).reshape(len(shares), -1, REPLICATES).swapaxes(1, 2)
    )
