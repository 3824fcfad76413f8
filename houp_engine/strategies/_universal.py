"""The universal portfolio at every order."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from houp_engine._arrays import Floats, State
from houp_engine._orders import Advance, Method, Orders
from houp_engine._sampling import nested_points


@dataclass(frozen=True)
class Universal(Method):
    """Hold the mean of all constant rebalanced portfolios, each weighted by its wealth."""

    kind: ClassVar[str] = "up"

    alpha: float = 1.0
    samples: int = 8192
    seed: int = 0

    def _orders(self, n_assets: int, max_order: int) -> Orders:
        return _UniversalOrders(self, n_assets, max_order)

    def _work(self, n_assets: int, max_order: int, steps: int, age: int) -> float:
        return float(steps * self.samples * max_order * (n_assets + max_order))


@dataclass(frozen=True)
class _UniversalOrders:
    prior: Universal
    n_assets: int
    max_order: int

    def start(self) -> State:
        return {"log_wealth": np.zeros((self.max_order, self.prior.samples))}

    def advance(self, state: State, relatives: Floats) -> Advance:
        prior, log_wealth = self.prior, state["log_wealth"]
        points, shares = nested_points(self.n_assets, self.max_order, prior.alpha, prior.samples, prior.seed)
        weights = np.empty((len(relatives), self.max_order, self.n_assets))
        error, effective = np.empty((2, len(relatives), self.max_order))
        posterior = _normalised(log_wealth)
        for day, today in enumerate(relatives):
            returns = today @ points
            for order in range(self.max_order):
                log_wealth[order] += np.log(returns)
                if order < len(shares):
                    returns += shares[order] * (posterior[order] @ returns - returns)
            posterior = _normalised(log_wealth)
            rest = posterior.copy()
            lent = np.zeros((self.max_order, self.max_order))
            for order in reversed(range(self.max_order - 1)):
                lent[order + 1 :, order] = rest[order + 1 :] @ shares[order]
                rest[order + 1 :] *= 1 - shares[order]
            weights[day] = np.linalg.solve(np.eye(self.max_order) - lent, rest @ points.T)
            error[day] = posterior.reshape(self.max_order, 8, -1).sum(axis=2).std(axis=1, ddof=1) * 8**0.5
            effective[day] = 1 / (posterior**2).sum(axis=1)
        return Advance(weights, error, effective)


def _normalised(log_wealth: Floats) -> Floats:
    wealth: Floats = np.exp(log_wealth - log_wealth.max(axis=1, keepdims=True))
    wealth /= wealth.sum(axis=1, keepdims=True)
    return wealth
