"""The universal portfolio (Cover, 1991) and its higher orders (Turinici, 2023)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from houp_engine.base import (
    Advance,
    Floats,
    Lineup,
    Method,
    Orders,
    State,
    announce,
    as_floats,
    checked_relatives,
    parameter,
    require_at_most,
    require_size,
)
from houp_engine.universal._changing import changed_prior
from houp_engine.universal._range import start_wealth
from houp_engine.universal._sampling import Prior, Sampler, first_prior, given_prior
from houp_engine.universal._shelf import is_shelved, unshelve

_LEAST_ALPHA = 0.01
_MOST_SAMPLES = 2**21
_MOST_COORDINATES = 2**25


@dataclass(frozen=True)
class Universal(Method):
    """Hold the mean of all constant rebalanced portfolios w, each weighted by its wealth V: E[w·V(w)] / E[V(w)].

    The mean is over a Dirichlet(`alpha`) prior: 1 is uniform, less tends to buy and hold, more to equal weights.
    `samples` quasi-random points, a power of two, stand for that prior, and `seed` shifts them.
    """

    kind: ClassVar[str] = "up"

    alpha: float = parameter(
        1.0, _LEAST_ALPHA, 1000, "The Dirichlet prior: small tends to buy and hold, large to equal weights"
    )
    samples: int = parameter(8192, 256, _MOST_SAMPLES, "The number of points that stand for the prior: a power of two")
    seed: int = parameter(0, 0, np.inf, "The seed of the points")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.samples & (self.samples - 1):
            larger = 1 << int(self.samples).bit_length()
            raise ValueError(f"`samples` must be a power of two, but it is {self.samples}. Try {larger}.")

    def log_wealth(self, relatives: ArrayLike, max_order: int = 10) -> Floats:
        """What `Engine.update` gives as `log_wealth`, but faster, since it skips the weights. It uses one thread.

        relatives [T, K] -> [T, L].

        >>> np.exp(Universal().log_wealth([[1, 2], [2, 1], [2, 1]], max_order=2)[-1]).round(5).tolist()
        [3.25, 3.2713]
        """
        from houp_engine.universal._run import log_growth  # numba is slow to load

        days = checked_relatives(relatives)
        require_size(days.shape[1], max_order)
        gains = log_growth(_UniversalOrders(self, Lineup.first((1.0,) * days.shape[1]), max_order).prior, days)
        gains[:1] = np.log(days[:1].mean(axis=1, keepdims=True))  # every order starts with equal weights
        return gains.cumsum(axis=0)

    def _orders(self, lineup: Lineup, max_order: int, method_version: int) -> Orders:
        return _UniversalOrders(self, lineup, max_order)

    def _work(self, n_assets: int, max_order: int, steps: int, age: int) -> float:
        return float(steps * self.samples * max_order * (n_assets + max_order))

    def _footprint(self, n_assets: int, max_order: int) -> int:
        return self.samples * (n_assets + 4 * max_order)

    def _check_size(self, n_assets: int, max_order: int) -> None:
        width = n_assets + max_order
        if self.samples < 4 * width:
            raise ValueError(
                f"`samples` must be at least 4 × (assets + max_order) = {4 * width}, not {self.samples}. Raise it."
            )
        require_at_most(_MOST_SAMPLES, self.samples * max_order, "samples × max_order")
        require_at_most(_MOST_COORDINATES, self.samples * width, "samples × (assets + max_order)")

    def _check_shares(self, shares: Sequence[float]) -> None:
        if (least := self.alpha * min(shares, default=1)) < _LEAST_ALPHA * (1 - 1e-12):
            raise ValueError(
                f"For `up`, alpha × assets × each weight of `prior` must be at least {_LEAST_ALPHA}, but one is "
                f"{least:.3g}. Raise the smallest weight, or `alpha`."
            )


def log_wealth_on_points(points: ArrayLike, relatives: ArrayLike) -> Floats:
    """The log of the mean wealth of any constant rebalanced portfolios: points [M, K], relatives [T, K] -> [T].

    >>> np.exp(log_wealth_on_points([[1, 0], [0, 1]], [[1, 2], [3, 1]])).round(12).tolist()  # buy and hold
    [1.5, 2.5]
    """
    from houp_engine.universal._kernel import TILE
    from houp_engine.universal._run import log_growth

    held = as_floats("Points", points)
    if held.ndim != 2 or not held.size or held.min() < 0 or not np.allclose(held.sum(axis=1), 1):
        raise ValueError("Points must be rows of weights, none negative and summing to 1. Divide each by its sum.")
    days = checked_relatives(relatives, held.shape[1])
    return log_growth(given_prior(held, multiple=TILE), days)[:, 0].cumsum()


@dataclass(frozen=True)
class _UniversalOrders:
    settings: Universal
    lineup: Lineup
    max_order: int

    def __post_init__(self) -> None:
        self.settings._check_size(len(self.lineup), self.max_order)

    @property
    def prior(self) -> Prior:
        """The points, from their cache. An engine that kept them would hold memory that the cache cannot free."""
        make: Callable[..., Prior] = first_prior if self.lineup.is_first else changed_prior
        assets = self.lineup.shares[: self.lineup.n_first] if self.lineup.is_first else self.lineup
        if not is_shelved(make, self._sampler, assets, self.max_order):
            announce(self._seconds_to_make_points)
        return make(self._sampler, assets, self.max_order)

    @property
    def _seconds_to_make_points(self) -> float:
        """Roughly: a quantile for each coordinate, and then for each order a pass and a matrix product."""
        width = len(self.lineup) + self.max_order
        quantile = 2e-8 if self.settings.alpha == 1 and set(self.lineup.shares) == {1} else 1e-6
        return self.settings.samples * width * (quantile + self.max_order * (5e-9 + 4e-11 * width))

    @property
    def _sampler(self) -> Sampler:
        return Sampler(float(self.settings.alpha), self.settings.samples, self.settings.seed)

    def start(self) -> State:
        return start_wealth(self.prior.mass)

    def advance(self, state: State, relatives: Floats) -> Advance:
        from houp_engine.universal._run import advance

        return advance(self.prior, state, relatives)

    def change(self, state: State, following: Lineup) -> "_UniversalOrders":
        """Each point keeps its wealth, under the mass that it has on the new assets."""
        changed = replace(self, lineup=following)
        old_mass = self.prior.mass
        # Hardly another engine has come to just these assets, and a long history would fill the cache with its past.
        unshelve(changed_prior, self._sampler, self.lineup, self.max_order)
        state["wealth"] *= changed.prior.mass / old_mass
        state["total"] = state["wealth"].sum(axis=1)
        return changed

    def now(self, state: State) -> Advance:
        """A day on which nothing moves leaves the weights as they are, and reports them."""
        return self.advance({name: array.copy() for name, array in state.items()}, np.ones((1, len(self.lineup))))
