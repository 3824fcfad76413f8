"""`Selection`: the assets that an engine holds, by the numbers that its user gives them, and their limits."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from houp_engine.base import Floats, Lineup, State, as_floats, require_between, require_size
from houp_engine.trading import Bounds, Limits, bounds_of, starting_weights

_LARGEST_NUMBER = 2**53  # a state keeps the numbers as floats


@dataclass(frozen=True)
class Selection:
    """Making one checks it: there are enough assets, the cash asset is among them, and the limits can be met."""

    n_first: int
    ever: tuple[int, ...]  # every asset held so far, in the sequence in which they were first held
    assets: tuple[int, ...]  # those held now, by column
    cash_asset: int | None
    prior_shares: tuple[float, ...]  # by number, as far as the prior goes. See `Lineup`
    limits: Limits

    def __post_init__(self) -> None:
        require_size(len(self.assets), max_order=1)
        if self.cash_asset not in (None, *self.assets):
            raise ValueError(f"The cash asset cannot leave, but `remove` has {self.cash_asset}. Leave it out.")
        if not isinstance(self.limits, Limits):
            raise ValueError(f"`limits` must be `Limits`, but it is {self.limits!r}. Try `Limits(max=0.2)`.")
        if self.bounds.ask_too_much or self.bounds.allow_too_little:
            raise ValueError(
                f"Weights sum to 1, but under these limits {len(self.assets)} assets sum to "
                f"{self.bounds.lowest.sum():.6g} at least and {self.bounds.highest.sum():.6g} at most. Widen them."
            )

    @classmethod
    def first(
        cls, n_assets: int, cash_asset: int | None, prior: ArrayLike | None, limits: Limits | None
    ) -> "Selection":
        assets = tuple(range(n_assets))
        shares = () if prior is None else _shares(prior, n_assets)
        return cls(n_assets, assets, assets, cash_asset, shares, Limits() if limits is None else limits)

    @cached_property
    def lineup(self) -> Lineup:
        shares = tuple(self.prior_shares[asset] if asset < len(self.prior_shares) else 1.0 for asset in self.ever)
        places = {asset: place for place, asset in enumerate(self.ever)}
        return Lineup(shares, self.n_first, tuple(places[asset] for asset in self.assets), self.cash_column)

    @cached_property
    def bounds(self) -> Bounds:
        return bounds_of(self.limits, self.assets, self.cash_asset)

    @property
    def cash_column(self) -> int | None:
        return None if self.cash_asset is None else self.assets.index(self.cash_asset)

    def starting_weights(self) -> Floats:
        return starting_weights(self.lineup.held_shares, self.bounds)

    def changed(self, add: Iterable[int], remove: Iterable[int], limits: Limits | None) -> "Selection":
        joiners, leavers, held = tuple(add), set(remove), set(self.assets)
        for asset in joiners:
            require_between("add", asset, 0, _LARGEST_NUMBER, whole=True)
        if len(set(joiners) - held) < len(joiners):
            raise ValueError(f"`add` names assets that are not held, each once, but it is {list(joiners)}. Correct it.")
        if not leavers <= held:
            raise ValueError(f"`remove` names assets that are held, but it has {[*leavers - held]}. Correct it.")
        return replace(
            self,
            ever=tuple(dict.fromkeys([*self.ever, *map(int, joiners)])),
            assets=(*(asset for asset in self.assets if asset not in leavers), *map(int, joiners)),
            limits=self.limits if limits is None else limits,
        )

    def state(self) -> State:
        """The limits as rows of (asset, min, max), with asset −1 for all others; and the assets, once they change."""
        rows = [(-1, self.limits.min, self.limits.max), *((asset, *pair) for asset, pair in self.limits.assets.items())]
        state = {"limits": np.array(rows, np.float64)}
        if len(self.ever) > self.n_first or not self.lineup.is_first:
            state["ever"] = np.array([self.n_first, *self.ever], np.float64)
            state["assets"] = np.array(self.assets, np.float64)
        return state

    def restored(self, state: dict[str, Floats]) -> "Selection":
        """Take the arrays of `state()` out of an engine's state, and make their selection. This one is the first."""
        limits = self.limits
        try:
            if "limits" in state:
                (_, lowest, highest), *rows = as_floats("Limits", state.pop("limits")).tolist()
                limits = Limits(lowest, highest, {int(asset): (low, high) for asset, low, high in rows})
            n_first, *ever = map(int, state.pop("ever", [self.n_first, *self.ever]))
            assets = tuple(map(int, state.pop("assets", self.assets)))
            if n_first == self.n_first and set(assets) <= set(ever):
                return replace(self, ever=tuple(ever), assets=assets, limits=limits)
        except (TypeError, ValueError, OverflowError):
            pass
        raise ValueError(
            f"The state's assets or limits are damaged, or did not start from {self.n_first} assets. Restore it into "
            "an engine with the settings of the one that it came from."
        )


def _shares(prior: ArrayLike, n_assets: int) -> tuple[float, ...]:
    weights = as_floats("`prior`", prior)
    if weights.ndim != 1 or len(weights) < n_assets or not ((weights > 0) & np.isfinite(weights)).all():
        raise ValueError(f"`prior` must have a number above 0 for each of the {n_assets} assets, but it is {prior!r}.")
    weights = weights / weights.max()
    return tuple((weights * (len(weights) / math.fsum(weights))).tolist())
