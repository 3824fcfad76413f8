"""Version 2 of the universal portfolio, whose points follow the wealth.

When order 1's effective samples have fallen from their peak, it *looks* for where the wealth is now. If that is far
from its points, it *moves* them there, and *replays* the past to find each new point's wealth. What it has published
stays as it is. All this depends on order 1 and the days alone, so any split of the days gives the same answer.
"""

from dataclasses import dataclass, replace
from itertools import groupby
from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np

from houp_engine.base import WORK_A_MICROSECOND, Floats, Past, Run, State, announce
from houp_engine.universal._fixed import FixedOrders
from houp_engine.universal._lattice import REPLICATES
from houp_engine.universal._moved import forget_move, log_factors, massless_prior, moved_prior
from houp_engine.universal._range import start_wealth_from_logs
from houp_engine.universal._sampling import Prior
from houp_engine.universal._scales import best_log_scales
from houp_engine.universal._shelf import frozen, unshelve

if TYPE_CHECKING:
    from houp_engine.universal._kernel import Outputs

_MOST_PASSES = 5  # all replays together go through at most this many times the days so far

# The part of their peak to which the effective samples may fall before a look, by the passes that are still left. The
# fewer those are, the more a move must be worth. With less than one, there is none.
_PASSES_LEFT, _FLOORS = (1, 2, 3, 4), (0.1, 0.6, 0.9, 0.95)
_FIRST_FLOOR = 0.9  # before any move, so that a calm market needs none
_NEGLIGIBLE_ERROR = 1  # ÷ samples: while order 1's sampling error is below this, no move could gain much
_NEGLIGIBLE_MOVE = 0.05  # Σ (1 + α)·(change of a log-scale)²
_WORK_AN_ORDER = 8  # of a point's day without weights, where a real asset's is 1
_DAYS_AT_ONCE = 8192  # bounds the days that are prepared and then not run, and the time between two announcements


@dataclass(frozen=True)
class FollowingOrders(FixedOrders):
    """Its state has, beside that of `start_wealth`:

    - "log_scales" [n]: those of the latest move, for the assets held until then. Before the first there are none;
    - "carried" [L, REPLICATES]: the error that earlier points have left in the published wealth;
    - "peak": the most effective samples of order 1 since the latest look;
    - "days" and "replayed": how many days have passed, and how many all replays have gone through.
    """

    def start(self) -> State:
        state = super().start()
        return state | {
            "log_scales": np.empty(0),
            "carried": np.zeros((self.max_order, REPLICATES)),
            "peak": 1 / (state["wealth"][:1] ** 2).sum(axis=1),
            "days": np.zeros(1),
            "replayed": np.zeros(1),
        }

    def run(self, state: State, relatives: Floats, past: Past, *, with_weights: bool) -> "Outputs":
        from houp_engine.universal._run import blank_outputs, outputs_since, run

        outputs, done, alone = blank_outputs(relatives, self.max_order, with_weights=with_weights), 0, not with_weights
        while len(days := relatives[done : done + _DAYS_AT_ONCE]):
            ages = state["days"] + np.arange(1, len(days) + 1)
            floors = np.interp(_MOST_PASSES - state["replayed"] / ages, _PASSES_LEFT, _FLOORS, left=0)
            floors = floors if state["replayed"] else floors.clip(max=_FIRST_FLOOR)
            n_days = run(self._prior(state), state, days, outputs_since(outputs, done), alone=alone, floors=floors)
            state["days"] += n_days
            done += n_days
            if not state["peak"] and (moved := self._look(state, past, alone=alone)) and with_weights:
                outputs.weights[done - 1] = moved.weights[0]
                outputs.effective_samples[done - 1] = moved.effective_samples[0]
        return outputs

    def _look(self, state: State, past: Past, *, alone: bool) -> "Outputs | None":
        """Move the points if that is worth it, and then return where the new ones stand."""
        before = self._standing(state)
        state["peak"] = before.effective_samples[0, :1].copy()
        if before.sampling_error[0, 0] < _NEGLIGIBLE_ERROR / self.sampler.samples:
            return None
        runs, alphas = list(past.first(int(state["days"][0]))), self.sampler.alpha * np.array(self.lineup.shares)
        log_scales = best_log_scales(alphas, runs)
        shift = log_scales - np.pad(state["log_scales"], (0, len(alphas) - len(state["log_scales"])))
        if (1 + alphas) @ shift**2 < _NEGLIGIBLE_MOVE:
            return None

        self._forget_prior(state)
        forget_move(self.sampler, tuple(state["log_scales"].tolist()), self.lineup.shares)
        state.update(log_scales=log_scales, carried=np.zeros_like(before.residuals))
        state |= self._replayed(tuple(log_scales.tolist()), runs, alone=alone)
        state["wealth"] *= self._prior(state).mass * self.sampler.samples
        state["total"] = state["wealth"].sum(axis=1)
        after = self._standing(state)
        state.update(carried=before.residuals - after.residuals, peak=after.effective_samples[0, :1].copy())
        state["replayed"] += state["days"]
        return after

    def _replayed(self, log_scales: tuple[float, ...], runs: list[Run], *, alone: bool) -> State:
        """The wealth that the moved points would have had, had they been there from the first day with equal masses."""
        from houp_engine.universal._run import blank_outputs, run

        state = start_wealth_from_logs(log_factors(self.sampler, log_scales, self.lineup.shares), self.max_order)
        work = self.sampler.samples * sum(days.size + _WORK_AN_ORDER * self.max_order * len(days) for _, days in runs)
        seconds = work / WORK_A_MICROSECOND / 1e6 + len({held for held, _ in runs}) * self._seconds_to_make_points
        for held, alike in groupby(runs, attrgetter("held")):
            announce(seconds)
            prior = frozen(massless_prior(self.sampler, log_scales, replace(self.lineup, held=held), self.max_order))
            for _, relatives in alike:
                for days in np.split(relatives, range(_DAYS_AT_ONCE, len(relatives), _DAYS_AT_ONCE)):
                    announce(seconds)
                    run(prior, state, days, blank_outputs(days, self.max_order, with_weights=False), alone=alone)
        return state

    def _prior(self, state: State) -> Prior:
        if not len(state["log_scales"]):
            return self._first_prior()
        prior = self._from_shelf(moved_prior, *self._recipe(state))
        return prior._replace(linear_fit=frozen(prior.linear_fit - state["carried"][:, None]))

    def _forget_prior(self, state: State) -> None:
        super()._forget_prior(state)
        unshelve(moved_prior, *self._recipe(state))

    def _recipe(self, state: State) -> tuple[object, ...]:
        return self.sampler, tuple(state["log_scales"].tolist()), self.lineup, self.max_order
