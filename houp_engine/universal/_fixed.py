"""Version 1 of the universal portfolio, whose points stay where the prior put them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from houp_engine.base import Advance, Floats, Lineup, Past, State, announce
from houp_engine.universal._changing import changed_prior, forget_tastes
from houp_engine.universal._range import start_wealth
from houp_engine.universal._sampling import Prior, Sampler, first_prior
from houp_engine.universal._shelf import is_shelved, unshelve

if TYPE_CHECKING:
    from houp_engine.universal._kernel import Outputs


@dataclass(frozen=True)
class FixedOrders:
    """Its state is that of `start_wealth`."""

    sampler: Sampler
    lineup: Lineup
    max_order: int

    def __post_init__(self) -> None:
        self.sampler.check_size(len(self.lineup), self.max_order)

    def start(self) -> State:
        return start_wealth(self._first_prior().mass)

    def advance(self, state: State, relatives: Floats, past: Past) -> Advance:
        return _advance_of(self.run(state, relatives, past, with_weights=True))

    def run(self, state: State, relatives: Floats, past: Past, *, with_weights: bool) -> "Outputs":
        """As `advance`. Without the weights it keeps to one thread."""
        from houp_engine.universal._run import blank_outputs, run  # numba is slow to load

        outputs = blank_outputs(relatives, self.max_order, with_weights=with_weights)
        run(self._prior(state), state, relatives, outputs, alone=not with_weights)
        return outputs

    def change(self, state: State, following: Lineup) -> Self:
        """Each point keeps its wealth, under the mass that it has on the new assets."""
        changed = replace(self, lineup=following)
        old_mass = self._prior(state).mass
        self._forget_prior(state)
        forget_tastes(self.sampler, self.lineup, following, len(state.get("log_scales", ())) or self.lineup.n_first)
        state["wealth"] *= changed._prior(state).mass / old_mass
        state["total"] = state["wealth"].sum(axis=1)
        return changed

    def now(self, state: State) -> Advance:
        return _advance_of(self._standing(state))

    def _standing(self, state: State) -> "Outputs":
        """A day on which nothing moves leaves the weights as they are, and reports them."""
        copy = {name: array.copy() for name, array in state.items()}
        return FixedOrders.run(self, copy, np.ones((1, len(self.lineup))), Past(), with_weights=True)

    def _prior(self, state: State) -> Prior:
        """The points, from their cache. An engine that kept them would hold memory that the cache cannot free."""
        return self._first_prior()

    def _forget_prior(self, state: State) -> None:
        """Another engine will hardly need just these points, and a long history would fill the cache with them."""
        unshelve(changed_prior, self.sampler, self.lineup, self.max_order)

    def _first_prior(self) -> Prior:
        if self.lineup.is_first:
            shares = self.lineup.shares[: self.lineup.n_first]
            return self._from_shelf(first_prior, self.sampler, shares, self.max_order)
        return self._from_shelf(changed_prior, self.sampler, self.lineup, self.max_order)

    def _from_shelf(self, make: Callable[..., Prior], *arguments: Any) -> Prior:
        if not is_shelved(make, *arguments):
            announce(self._seconds_to_make_points)
        return make(*arguments)

    @property
    def _seconds_to_make_points(self) -> float:
        """Roughly: a quantile for each coordinate, and then for each order a pass and a matrix product."""
        width = len(self.lineup) + self.max_order
        quantile = 2e-8 if self.sampler.alpha == 1 and set(self.lineup.shares) == {1} else 1e-6
        return self.sampler.samples * width * (quantile + self.max_order * (5e-9 + 4e-11 * width))


def _advance_of(outputs: "Outputs") -> Advance:
    return Advance(outputs.weights, outputs.sampling_error, outputs.effective_samples)
