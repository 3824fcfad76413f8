"""`Engine`: steps a strategy at orders 1 to L and keeps its accounts."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from houp_engine._accounting import growth_and_turnover
from houp_engine._arrays import Floats, State
from houp_engine._orders import Method
from houp_engine.strategies._universal import Universal

METHOD_VERSION = 1
MAX_RELATIVE = 1e30


@dataclass(frozen=True)
class Days:
    """Each order after each of T days. The last two are None for a strategy that does not sample."""

    weights: Floats  # [T, L, K]: what to hold until the next day
    log_wealth: Floats  # [T, L], like all below
    net_log_wealth: Floats
    turnover: Floats
    mean_turnover: Floats
    sampling_error: Floats | None
    effective_samples: Floats | None


class Engine:
    """Orders 1 to `max_order` of a strategy on `n_assets` assets, fed a day or a block of days at a time."""

    def __init__(
        self,
        n_assets: int = 2,
        max_order: int = 10,
        strategy: Method | None = None,
        *,
        cash_asset: int | None = None,
        fee: float = 0.0,
    ) -> None:
        self.n_assets = n_assets
        self.max_order = max_order
        self.strategy = Universal() if strategy is None else strategy
        self.cash_asset = cash_asset
        self.fee = fee
        self._orders = self.strategy._orders(n_assets, max_order)
        self._memory = self._orders.start()
        self._step = 0
        self._weights = np.full((max_order, n_assets), 1 / n_assets)
        self._totals = np.zeros((3, max_order))  # log-wealth, net log-wealth, turnover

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
        """Take one day's price relatives [K], or many [T, K]."""
        days = np.ascontiguousarray(np.atleast_2d(relatives), dtype=np.float64)
        advance = self._orders.advance(self._memory, days)
        growth, turnover = growth_and_turnover(self._weights, days, advance.weights, self.cash_asset)
        gain = np.log(growth)
        changes = np.stack([gain, gain + np.log1p(-self.fee * turnover), turnover], axis=1)
        # Summing on from the totals, day by day, gives the same bits however the days are split into blocks.
        totals = np.concatenate([self._totals[None], changes]).cumsum(axis=0)[1:]
        steps = self._step + np.arange(1, len(days) + 1)
        if len(days):
            self._step, self._weights, self._totals = int(steps[-1]), advance.weights[-1].copy(), totals[-1].copy()
        return Days(
            weights=advance.weights,
            log_wealth=totals[:, 0],
            net_log_wealth=totals[:, 1],
            turnover=turnover,
            mean_turnover=totals[:, 2] / steps[:, None],
            sampling_error=advance.sampling_error,
            effective_samples=advance.effective_samples,
        )

    def state(self) -> State:
        """A copy of all that the days so far have changed, as plain float64 arrays."""
        own = {"step": np.array([float(self._step)]), "weights": self._weights, "totals": self._totals}
        memory = {f"strategy.{name}": array for name, array in self._memory.items()}
        return {name: array.copy() for name, array in (own | memory).items()}

    def restore(self, state: Mapping[str, Floats]) -> None:
        """Continue from the `state()` of an engine with the same settings."""
        arrays = {name: np.array(array, dtype=np.float64) for name, array in state.items()}
        self._step = int(arrays.pop("step")[0])
        self._weights, self._totals = arrays.pop("weights"), arrays.pop("totals")
        self._memory = {name.removeprefix("strategy."): array for name, array in arrays.items()}

    def copy(self) -> "Engine":
        """An engine at the same step that goes its own way."""
        twin = copy.copy(self)
        twin._memory = {name: array.copy() for name, array in self._memory.items()}
        return twin
