"""Runs the orders of the universal portfolio, on points that follow the wealth.

When order 1's effective samples have fallen from their peak, it *looks* for where the wealth is now. If that is far
from its points, it *moves* them there, and *replays* the past to find each new point's wealth. That is also the moment
at which it takes more points, if it may. What it has published stays as it is. All this depends on order 1 and the days
alone, so any split of the days gives the same answer.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import groupby
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from houp_engine.base import (
    WORK_A_MICROSECOND,
    Advance,
    Announce,
    Assets,
    Context,
    Floats,
    PastDays,
    State,
    to_nobody,
)
from houp_engine.universal._lattice import REPLICATES
from houp_engine.universal._points import Prior, Sampler, first_prior, frozen, is_cached, uncache
from houp_engine.universal._range import start_wealth, start_wealth_from_logs
from houp_engine.universal._tastes import (
    changed_prior,
    forget_move,
    forget_tastes,
    log_factors,
    massless_prior,
    moved_prior,
)

if TYPE_CHECKING:
    from houp_engine.universal._kernel import Outputs

GROWN_SAMPLES = 8192
_VERY_FEW_ASSETS = 3  # their points match four moments of the prior, so order 1 is all but exact

_MOST_PASSES = 5  # all replays together go through at most this many times the days so far

# The part of their peak to which the effective samples may fall before a look, by the passes that are still left. The
# fewer those are, the more a move must be worth. With less than one, there is none.
_PASSES_LEFT, _FLOORS = (1, 2, 3, 4), (0.1, 0.6, 0.9, 0.95)
_FIRST_FLOOR = 0.9  # before any move, so that a calm market needs none
# While there may be more points, by age. The error of few points stays in the published wealth, so they must grow
# early. A market that moves them within months is a wild one, where stocks take years.
_YOUNG_AGES, _YOUNG_FLOORS = (250, 1000), (0.98, _FIRST_FLOOR)
_NEGLIGIBLE_ERROR = 1  # ÷ samples: while order 1's sampling error is below this, no move could gain much
_NEGLIGIBLE_MOVE = 0.05  # Σ (1 + α)·(change of a log-scale)²
_WORK_AN_ORDER = 8  # of a point's day without weights, where a real asset's is 1
_DAYS_AT_ONCE = 8192  # bounds the days that are prepared and then not run, and the time between two announcements


class Freedom(IntEnum):
    """What may become of an engine's points."""

    NONE = 0  # those of a saved state that has no past to replay
    MOVES = 1
    GROWS = 2  # they may move, and become more


def fewest_samples(n_assets: int) -> int:
    """How many points `auto` starts with. Very few assets get more, since wealth is then further from linear.

    >>> [fewest_samples(n_assets) for n_assets in (2, 5, 36, 500, 1000)]
    [2048, 1024, 1024, 2048, 4096]
    """
    return 2048 if n_assets <= _VERY_FEW_ASSETS else max(1024, 1 << (4 * n_assets - 1).bit_length())


def _fewest_after_change(assets: Assets) -> int:
    """The points then match only the prior's mean, so a dozen assets need many.

    Not where hundreds were held before: the replay of those would take much memory.
    """
    return GROWN_SAMPLES if len(assets) < 16 and len(assets.shares) <= 100 else fewest_samples(len(assets))


def unmoved_points(max_order: int) -> State:
    """What a state has beside each point's wealth, before the first day:

    - "log_scales" [n]: those of the latest move, for the assets held until then. Before the first there are none;
    - "carried" [L, REPLICATES]: the error that earlier points have left in the published wealth;
    - "peak": the most effective samples of order 1 since the latest look;
    - "days" and "replayed": how many days have passed, and how many all replays have gone through.
    """
    counts = {name: np.zeros(1) for name in ("peak", "days", "replayed")}
    return {"log_scales": np.empty(0), "carried": np.zeros((max_order, REPLICATES)), **counts}


@dataclass(frozen=True)
class UniversalOrders:
    """Its state has the arrays of `start_wealth` and `unmoved_points`, and a "freedom".

    The number of points is that of the state. `samples` only says how many there are at the start.
    """

    alpha: float
    samples: int | None  # None for `auto`
    seed: int
    assets: Assets
    max_order: int

    def start(self, announce: Announce) -> State:
        sampler = Sampler(self.alpha, self.samples or fewest_samples(self.assets.n_first), self.seed)
        mass = self._first_prior(sampler, announce).mass
        own = {"peak": 1 / (mass[:1] ** 2).sum(axis=1)}
        own["freedom"] = np.array([Freedom.MOVES if self.samples else Freedom.GROWS], np.float64)
        return start_wealth(mass) | unmoved_points(self.max_order) | own

    def advance(self, state: State, relatives: Floats, context: Context) -> Advance:
        _take_copies(state)
        return _advance_of(self.run(state, relatives, context, with_weights=True))

    def change(self, state: State, after: Assets, context: Context) -> Self:
        """Each point keeps its wealth, under the mass that it has on the new assets."""
        _take_copies(state)
        sampler, changed = self._sampler(state), replace(self, assets=after)
        if state["freedom"] != Freedom.GROWS:
            sampler.check_size(len(after), self.max_order)
        elif sampler.samples < (samples := _fewest_after_change(after)):
            self._move(state, samples, *self._best_move(state, context), context.announce, alone=False)
        old_mass = self._prior(state, context.announce).mass
        self._forget_prior(state)
        forget_tastes(self._sampler(state), self.assets, after, len(state["log_scales"]) or self.assets.n_first)
        state["wealth"] *= changed._prior(state, context.announce).mass / old_mass
        state["total"] = state["wealth"].sum(axis=1)
        return changed

    def now(self, state: State) -> Advance:
        outputs = self._standing(state)
        outputs.sampling_error[:] *= self._real_part_of_error(state)
        return _advance_of(outputs)

    def run(self, state: State, relatives: Floats, context: Context, *, with_weights: bool) -> "Outputs":
        """As `advance`. Without the weights it keeps to one thread."""
        from houp_engine.universal._kernel import blank_outputs, outputs_since, run  # numba is slow to load

        outputs, done, alone = blank_outputs(relatives, self.max_order, with_weights=with_weights), 0, not with_weights
        while len(days := relatives[done : done + _DAYS_AT_ONCE]):
            prior, floors = self._prior(state, context.announce), _floors(state, len(self.assets), len(days))
            n_days = run(prior, state, days, outputs_since(outputs, done), alone=alone, floors=floors)
            outputs.sampling_error[done : done + n_days] *= self._real_part_of_error(state)
            state["days"] += n_days
            done += n_days
            is_look_due = floors is not None and not state["peak"]
            if is_look_due and (moved := self._look(state, context, alone=alone)) and with_weights:
                outputs.weights[done - 1] = moved.weights[0]
                outputs.effective_samples[done - 1] = moved.effective_samples[0]
        return outputs

    def _look(self, state: State, context: Context, *, alone: bool) -> "Outputs | None":
        """Move the points if that is worth it, and then return where the new ones stand."""
        before, grows = self._standing(state), _may_grow(state)
        samples = GROWN_SAMPLES if grows else self._sampler(state).samples
        state["peak"] = before.effective_samples[0, :1].copy()
        if before.sampling_error[0, 0] < _NEGLIGIBLE_ERROR / samples:
            return None
        log_scales, past = self._best_move(state, context)
        shift = log_scales - np.pad(state["log_scales"], (0, len(log_scales) - len(state["log_scales"])))
        if not grows and (1 + self.alpha * np.array(self.assets.shares)) @ shift**2 < _NEGLIGIBLE_MOVE:
            return None
        return self._move(state, samples, log_scales, past, context.announce, alone=alone)

    def _best_move(self, state: State, context: Context) -> tuple[Floats, list[PastDays]]:
        """The log-scales that take the points to where the wealth is, and the days so far."""
        past = list(context.past.first(int(state["days"][0])))
        return best_log_scales(self.alpha * np.array(self.assets.shares), past, context.announce), past

    def _move(
        self, state: State, samples: int, log_scales: Floats, past: list[PastDays], announce: Announce, *, alone: bool
    ) -> "Outputs":
        """Put so many new points in the place of the old ones, and return where they stand."""
        before, sampler = self._standing(state), self._sampler(state)
        self._forget_prior(state)
        forget_move(sampler, tuple(state["log_scales"].tolist()), self.assets.shares)
        state.update(log_scales=log_scales, carried=np.zeros_like(before.residuals))
        state |= self._replayed(replace(sampler, samples=samples), tuple(log_scales.tolist()), past, announce, alone)
        state["wealth"] *= self._prior(state, announce).mass * samples
        state["total"] = state["wealth"].sum(axis=1)
        after = self._standing(state)
        state.update(carried=before.residuals - after.residuals, peak=after.effective_samples[0, :1].copy())
        state["replayed"] += state["days"]
        return after

    def _replayed(
        self, sampler: Sampler, log_scales: tuple[float, ...], past: list[PastDays], announce: Announce, alone: bool
    ) -> State:
        """The wealth that the moved points would have had, had they been there from the first day with equal masses."""
        from houp_engine.universal._kernel import blank_outputs, run

        work = sampler.samples * sum(days.size + _WORK_AN_ORDER * self.max_order * len(days) for _, days in past)
        seconds = work / WORK_A_MICROSECOND / 1e6 + len({held for held, _ in past}) * self._seconds_to_make(sampler)
        announce(seconds)
        state = start_wealth_from_logs(log_factors(sampler, log_scales, self.assets.shares), self.max_order)
        for held, alike in groupby(past, attrgetter("held")):
            prior = frozen(massless_prior(sampler, log_scales, replace(self.assets, held=held), self.max_order))
            for _, relatives in alike:
                for days in np.split(relatives, range(_DAYS_AT_ONCE, len(relatives), _DAYS_AT_ONCE)):
                    announce(seconds)
                    run(prior, state, days, blank_outputs(days, self.max_order, with_weights=False), alone=alone)
        return state

    def _standing(self, state: State) -> "Outputs":
        """A day on which nothing moves leaves the weights as they are, and reports them."""
        from houp_engine.universal._kernel import blank_outputs, run

        day = np.ones((1, len(self.assets)))
        outputs = blank_outputs(day, self.max_order, with_weights=True)
        run(self._prior(state), {name: array.copy() for name, array in state.items()}, day, outputs, alone=True)
        return outputs

    def _real_part_of_error(self, state: State) -> float:
        """What to report of the kernel's estimate, which comes from how far the replicates differ.

        That is too wide for first points that match the prior's covariance as a whole, though no replicate does. They
        do so well unless the assets are many or an α is below 1. `benchmarks.accuracy` checks these factors.
        """
        sampler, n_assets = self._sampler(state), len(self.assets)
        are_first = self.assets.is_first and sampler.matches_spread and not len(state["log_scales"])
        if are_first and n_assets == 2:
            return 0.25
        is_even = self.alpha * min(self.assets.shares) > 0.99
        return 0.4 if are_first and is_even and n_assets**2 <= 2 * sampler.samples else 1

    def _sampler(self, state: State) -> Sampler:
        return Sampler(self.alpha, state["wealth"].shape[1], self.seed, bool(state["freedom"] != Freedom.NONE))

    def _prior(self, state: State, announce: Announce = to_nobody) -> Prior:
        """The points, from their cache. An engine that kept them would hold memory that the cache cannot free."""
        if not len(state["log_scales"]):
            return self._first_prior(self._sampler(state), announce)
        prior = self._cached(announce, moved_prior, *self._recipe(state))
        return prior._replace(linear_fit=frozen(prior.linear_fit - state["carried"][:, None]))

    def _first_prior(self, sampler: Sampler, announce: Announce) -> Prior:
        if self.assets.is_first:
            return self._cached(announce, first_prior, sampler, self.assets.shares[: len(self.assets)], self.max_order)
        return self._cached(announce, changed_prior, sampler, self.assets, self.max_order)

    def _forget_prior(self, state: State) -> None:
        """Another engine will hardly need just these points, and a long history would fill the cache with them."""
        uncache(changed_prior, self._sampler(state), self.assets, self.max_order)
        uncache(moved_prior, *self._recipe(state))

    def _recipe(self, state: State) -> tuple[Sampler, tuple[float, ...], Assets, int]:
        return self._sampler(state), tuple(state["log_scales"].tolist()), self.assets, self.max_order

    def _cached(self, announce: Announce, make: Callable[..., Prior], sampler: Sampler, *arguments: Any) -> Prior:
        if not is_cached(make, sampler, *arguments):
            announce(self._seconds_to_make(sampler))
        return make(sampler, *arguments)

    def _seconds_to_make(self, sampler: Sampler) -> float:
        """Roughly, for the points: a quantile for each coordinate, and for each order a pass and a matrix product."""
        width = len(self.assets) + self.max_order
        quantile = 2e-8 if self.alpha == 1 and set(self.assets.shares) == {1} else 1e-6
        return sampler.samples * width * (quantile + self.max_order * (5e-9 + 4e-11 * width))


def _take_copies(state: State) -> None:
    """Give a state arrays of its own, which the kernel may write to."""
    state |= {name: array.copy() for name, array in state.items()}


def _floors(state: State, n_assets: int, n_days: int) -> Floats | None:
    """For each of the next days, the part of their peak to which the effective samples may fall before a look."""
    if state["freedom"] == Freedom.NONE:
        return None
    ages = state["days"] + np.arange(1, n_days + 1)
    if state["replayed"]:
        return np.asarray(np.interp(_MOST_PASSES - state["replayed"] / ages, _PASSES_LEFT, _FLOORS, left=0))
    if _may_grow(state) and n_assets > _VERY_FEW_ASSETS:
        return np.asarray(np.interp(ages, _YOUNG_AGES, _YOUNG_FLOORS))
    return np.full(n_days, _FIRST_FLOOR)


def _may_grow(state: State) -> bool:
    return bool(state["freedom"] == Freedom.GROWS and state["wealth"].shape[1] < GROWN_SAMPLES)


def _advance_of(outputs: "Outputs") -> Advance:
    return Advance(outputs.weights, outputs.sampling_error, outputs.effective_samples)


_MOST_ROUNDS = 100
_MOST_HALVINGS = 20
_SETTLED = 1e-6  # a gain of the objective that no longer matters
_ENOUGH = 0.25  # the part of its promise that a step must keep
_GRID = 1024  # log-scales are rounded, so that the last digits of a machine's arithmetic do not reach the points


def best_log_scales(alphas: Floats, past: Sequence[PastDays], announce: Announce = to_nobody) -> Floats:
    """Where the wealth is: the logs of g / α [n], for the assets held so far.

    The tastes g maximise Σ (α·log g − g) + log V(g), which is the peak of the prior times wealth, over the logs of the
    tastes. The prior alone peaks at g = α, so g / α are the scales that move its points there. They follow from the
    past days alone, with none of the points' noise.

    >>> rising = PastDays(held=(0, 1), relatives=np.tile([1.1, 1.0], (100, 1)))
    >>> np.exp(best_log_scales(np.ones(2), [rising])).round(2).tolist()
    [1.81, 0.19]
    """
    runs = [(np.array(held), relatives) for held, relatives in past]

    def objective(tastes: Floats) -> float:
        returns = (relatives @ (tastes[held] / tastes[held].sum()) for held, relatives in runs)
        return float(alphas @ np.log(tastes) + sum(np.log(daily).sum() for daily in returns))

    tastes, height = alphas, objective(alphas)
    for _ in range(_MOST_ROUNDS):
        announce(0)
        step, promise = _newton_step(tastes, alphas, runs)
        if promise < _SETTLED:
            break
        for length in 0.5 ** np.arange(_MOST_HALVINGS):
            tried = tastes * (1 + length * np.abs(step)) ** np.sign(step)
            tried *= alphas.sum() / tried.sum()
            if (gain := objective(tried) - height) > _ENOUGH * length * promise:
                tastes, height = tried, height + gain
                break
        else:
            break
    return np.asarray(np.round(np.log(tastes / alphas) * _GRID) / _GRID)


def _newton_step(tastes: Floats, alphas: Floats, runs: Sequence[tuple[np.ndarray, Floats]]) -> tuple[Floats, float]:
    """The relative change of each taste, by its own slope and curvature, that keeps their sum.

    And what it promises: the gain of the objective, were that to keep its slope.
    """
    slope, curvature = alphas - tastes, alphas.copy()
    for held, relatives in runs:
        weights = tastes[held] / tastes[held].sum()
        drift = weights * (relatives / (relatives @ weights)[:, None] - 1)
        slope[held] += drift.sum(axis=0)
        curvature[held] += np.einsum("tk,tk->k", drift, drift)
    excess = (tastes * slope / curvature).sum() / (tastes**2 / curvature).sum()
    step = (slope - excess * tastes) / curvature
    return step, float(slope @ step)
