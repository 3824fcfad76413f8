"""The universal portfolio (Cover, 1991) and its higher orders (Turinici, 2023)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from houp_engine.base import (
    Assets,
    Context,
    Floats,
    Method,
    Parameter,
    Past,
    PastDays,
    as_floats,
    checked_relatives,
    declare,
    one_blas_thread,
    parameter,
    require_size,
    to_nobody,
)
from houp_engine.universal._orders import GROWN_SAMPLES, UniversalOrders
from houp_engine.universal._points import MOST_SAMPLES, Sampler, given_prior
from houp_engine.universal._range import start_wealth

_LEAST_ALPHA = 0.01
_SAMPLES_MEANING = "How many points stand for the prior: a power of two, or auto for as many as the market needs"


@dataclass(frozen=True)
class Universal(Method):
    """Hold the mean of all constant rebalanced portfolios w, each weighted by its wealth V: E[w·V(w)] / E[V(w)].

    The mean is over a Dirichlet(`alpha`) prior: 1 is uniform, less tends to buy and hold, more to equal weights.
    `samples` quasi-random points, a power of two, stand for that prior, and `seed` shifts them. `auto` starts with few,
    and takes more when the market asks for them.
    """

    kind: ClassVar[str] = "up"

    alpha: float = parameter(
        1.0, _LEAST_ALPHA, 1000, "The Dirichlet prior: small tends to buy and hold, large to equal weights"
    )
    samples: int | Literal["auto"] = declare(Parameter(int, "auto", 256, MOST_SAMPLES, _SAMPLES_MEANING, ("auto",)))
    seed: int = parameter(0, 0, np.inf, "The seed of the points")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.samples != "auto" and self.samples & (self.samples - 1):
            larger = 1 << int(self.samples).bit_length()
            raise ValueError(f"`samples` must be a power of two, but it is {self.samples}. Try {larger}.")

    def log_wealth(self, relatives: ArrayLike, max_order: int = 10) -> Floats:
        """What `Engine.update` gives as `log_wealth`, but faster, since it skips the weights. It uses one thread.

        relatives [T, K] -> [T, L].

        >>> np.exp(Universal().log_wealth([[1, 2], [2, 1], [2, 1]], max_order=2)[-1]).round(5).tolist()
        [3.25, 3.2713]
        """
        days = checked_relatives(relatives)
        require_size(days.shape[1], max_order)
        assets = Assets.first((1.0,) * days.shape[1])
        orders = self._orders(assets, max_order)
        context = Context(np.ones(days.shape, bool), Past(kept=(PastDays(assets.held, days),)))
        with one_blas_thread():
            outputs = orders.run(orders.start(to_nobody), days, context, with_weights=False)
        gains = _log_gains(outputs.growth, days)
        gains[:1] = np.log(days[:1].mean(axis=1, keepdims=True))  # every order starts with equal weights
        return gains.cumsum(axis=0)

    def _orders(self, assets: Assets, max_order: int) -> UniversalOrders:
        self._check_size(len(assets), max_order)
        samples = None if self.samples == "auto" else int(self.samples)
        return UniversalOrders(float(self.alpha), samples, self.seed, assets, max_order)

    def _needs_past(self) -> bool:
        return True

    def _work(self, n_assets: int, max_order: int, steps: int, age: int) -> float:
        return float(steps * most_samples(self) * max_order * (n_assets + max_order))

    def _footprint(self, n_assets: int, max_order: int) -> int:
        return most_samples(self) * (n_assets + 4 * max_order)

    def _check_size(self, n_assets: int, max_order: int) -> None:
        Sampler(self.alpha, most_samples(self), self.seed).check_size(n_assets, max_order)

    def _check_shares(self, shares: Sequence[float]) -> None:
        if (least := self.alpha * min(shares, default=1)) < _LEAST_ALPHA * (1 - 1e-12):
            raise ValueError(
                f"For `up`, alpha × assets × each weight of `prior` must be at least {_LEAST_ALPHA}, but one is "
                f"{least:.3g}. Raise the smallest weight, or `alpha`."
            )


def most_samples(strategy: Universal) -> int:
    return GROWN_SAMPLES if strategy.samples == "auto" else int(strategy.samples)


def log_wealth_on_points(points: ArrayLike, relatives: ArrayLike) -> Floats:
    """The log of the mean wealth of any constant rebalanced portfolios: points [M, K], relatives [T, K] -> [T].

    >>> np.exp(log_wealth_on_points([[1, 0], [0, 1]], [[1, 2], [3, 1]])).round(12).tolist()  # buy and hold
    [1.5, 2.5]
    """
    from houp_engine.universal._kernel import TILE, blank_outputs, run  # numba is slow to load

    held = as_floats("Points", points)
    if held.ndim != 2 or not held.size or held.min() < 0 or not np.allclose(held.sum(axis=1), 1):
        raise ValueError("Points must be rows of weights, none negative and summing to 1. Divide each by its sum.")
    days = checked_relatives(relatives, held.shape[1])
    prior, outputs = given_prior(held, multiple=TILE), blank_outputs(days, max_order=1, with_weights=False)
    run(prior, start_wealth(prior.mass), days, outputs, alone=True)
    return _log_gains(outputs.growth, days)[:, 0].cumsum()


def _log_gains(growth: Floats, relatives: Floats) -> Floats:
    """The log of each order's wealth ratios [T, L]. The kernel's `growth` is for relatives whose largest is 1."""
    return np.asarray(np.log(growth[:, 1:] * relatives.max(axis=1, keepdims=True)))
