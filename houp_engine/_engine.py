"""`Engine`: steps a strategy at orders 1 to L and keeps its accounts."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from houp_engine.base import (
    Floats,
    Method,
    State,
    as_floats,
    checked_fee,
    checked_relatives,
    checked_state,
    method_versions_of,
    one_blas_thread,
    orders_of,
    require_between,
    require_size,
)
from houp_engine.trading import growth_and_turnover, log_fee_factor
from houp_engine.universal import Universal


@dataclass(frozen=True)
class Days:
    """Each order after each of T days. The last two are None for a strategy that does not sample."""

    weights: Floats  # [T, L, K]: what to hold until the next day
    log_wealth: Floats  # [T, L], like all below
    net_log_wealth: Floats  # after fees
    turnover: Floats  # bought plus sold, as a fraction of wealth
    mean_turnover: Floats  # over all days so far
    sampling_error: Floats | None  # the estimated standard error of `log_wealth`
    effective_samples: Floats | None  # (Σ wealth)² / Σ wealth², over the points


class Engine:
    """Orders 1 to `max_order` of a strategy on `n_assets` assets, fed a day or a block of days at a time.

    `fee` is the cost of trading, as a fraction of turnover; `cash_asset` is the index of an asset that trades free.
    `method_version` is one of the strategy's, by default its newest.
    No setting can change. Engines may run side by side on threads, but each takes one `update` at a time.

    >>> engine = Engine(n_assets=2, max_order=2)
    >>> days = engine.update([[1, 2], [2, 1], [2, 1]])
    >>> days.weights.shape, engine.step
    ((3, 2, 2), 3)
    >>> engine.weights.round(4).tolist()
    [[0.5538, 0.4462], [0.5454, 0.4546]]
    """

    def __init__(
        self,
        n_assets: int = 2,
        max_order: int = 10,
        strategy: Method | None = None,
        *,
        cash_asset: int | None = None,
        fee: float = 0.0,
        method_version: int | None = None,
    ) -> None:
        require_size(n_assets, max_order)
        if not isinstance(strategy, Method | None):
            raise ValueError(
                f"`strategy` must be an instance of a strategy, but it is {strategy!r}. Try `Universal()`."
            )
        if cash_asset is not None:
            require_between("cash_asset", cash_asset, 0, n_assets - 1, whole=True)
        self._strategy = Universal() if strategy is None else strategy
        self._cash_asset = cash_asset
        self._fee = checked_fee(fee)
        self._method_version = method_versions_of(self._strategy)[-1] if method_version is None else method_version
        self._orders = orders_of(self._strategy, n_assets, max_order, self._method_version)
        self._memory = self._orders.start()
        self._step = 0
        self._weights = np.full((max_order, n_assets), 1 / n_assets)
        self._totals = np.zeros((3, max_order))  # log-wealth, net log-wealth, turnover

    @property
    def n_assets(self) -> int:
        return int(self._weights.shape[1])

    @property
    def max_order(self) -> int:
        return len(self._weights)

    @property
    def strategy(self) -> Method:
        return self._strategy

    @property
    def cash_asset(self) -> int | None:
        return self._cash_asset

    @property
    def fee(self) -> float:
        return self._fee

    @property
    def method_version(self) -> int:
        return self._method_version

    @property
    def step(self) -> int:
        """The number of days seen."""
        return self._step

    @property
    def weights(self) -> Floats:
        """What each order holds now, [L, K]."""
        return self._weights.copy()

    @property
    def log_wealth(self) -> Floats:
        """Each order's log-wealth before fees, [L]."""
        return np.array(self._totals[0])

    @property
    def nbytes(self) -> int:
        """The size of this engine's own state. What it shares with other engines is not counted."""
        return self._weights.nbytes + self._totals.nbytes + sum(array.nbytes for array in self._memory.values())

    def update(self, relatives: ArrayLike) -> Days:
        """Take one day's price relatives [K], or many [T, K]. If this raises, the engine stays as it was."""
        days = checked_relatives(relatives, self.n_assets)
        memory = {name: array.copy() for name, array in self._memory.items()}
        with one_blas_thread():
            advance = self._orders.advance(memory, days)
        growth, turnover = growth_and_turnover(self._weights, days, advance.weights, self.cash_asset)

        # Summing on from the totals, day by day, gives the same bits however the days are split into blocks.
        totals = np.empty((3, 1 + len(days), self.max_order))
        totals[:, 0] = self._totals
        gain = np.log(growth, out=growth)
        totals[0, 1:] = gain
        totals[1, 1:] = gain + log_fee_factor(self.fee, turnover)
        totals[2, 1:] = turnover
        log_wealth, net_log_wealth, mean_turnover = totals.cumsum(axis=1, out=totals)[:, 1:]
        latest = totals[:, -1].copy()
        mean_turnover /= self._step + np.arange(1, len(days) + 1)[:, None]

        if len(days):
            self._memory, self._weights, self._totals = memory, advance.weights[-1].copy(), latest
            self._step += len(days)
        return Days(
            weights=advance.weights,
            log_wealth=log_wealth,
            net_log_wealth=net_log_wealth,
            turnover=turnover,
            mean_turnover=mean_turnover,
            sampling_error=advance.sampling_error,
            effective_samples=advance.effective_samples,
        )

    def state(self) -> State:
        """A copy of all that the days so far have changed, as plain float64 arrays."""
        return {name: array.copy() for name, array in self._named(self._memory).items()}

    def restore(self, state: Mapping[str, Floats]) -> None:
        """Continue from the `state()` of an engine with the same settings, at that engine's method version."""
        method_version = _method_version_in(state)
        orders = orders_of(self._strategy, self.n_assets, self.max_order, method_version)
        arrays = checked_state({**state, "method_version": [method_version]}, model=self._named(orders.start()))
        del arrays["method_version"]
        step, weights, totals = arrays.pop("step").item(), arrays.pop("weights"), arrays.pop("totals")
        if not (step >= 0 and step.is_integer() and np.isfinite(weights).all() and np.isfinite(totals).all()):
            raise ValueError(
                "A state has a whole `step` and finite `weights` and `totals`, but this one is damaged. "
                "Run its days again on a new engine."
            )
        self._method_version, self._orders = method_version, orders
        self._step, self._weights, self._totals = int(step), weights, totals
        self._memory = {name.removeprefix("strategy."): array for name, array in arrays.items()}

    def copy(self) -> "Engine":
        """An engine at the same step that goes its own way."""
        return copy.copy(
            self
        )  # sharing arrays is safe, since `update` and `restore` replace them and never write to them

    def _named(self, memory: State) -> State:
        own = {"step": np.array([float(self._step)]), "weights": self._weights, "totals": self._totals}
        own["method_version"] = np.array([float(self._method_version)])
        return own | {f"strategy.{name}": array for name, array in memory.items()}


def _method_version_in(state: Mapping[str, Floats]) -> int:
    """The version that made a state. The first release of houp had only version 1, and did not write it down."""
    found = as_floats("The state's `method_version`", state.get("method_version", [1]))
    if found.shape != (1,) or not float(found[0]).is_integer():
        raise ValueError("A state has one whole `method_version`, but this one is damaged. Run its days again.")
    return int(found[0])
