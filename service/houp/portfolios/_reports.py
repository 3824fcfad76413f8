"""A stored portfolio as `houp.performance` measures it, and other strategies compared on its days."""

from dataclasses import dataclass, replace

import numpy as np

from houp.core import Dates, Notice, Setup, Steps, Term, check_terms
from houp.errors import InvalidRequest, Remedy
from houp.performance import (
    AssetMoves,
    AssetSource,
    Execution,
    StrategyRun,
    compared,
    no_such_benchmark,
    outcome_of,
    window_of,
)
from houp.plug_ins import strategy_of
from houp.portfolios._change import check_comparison_cost
from houp.schemas import Compared, CompareRequest
from houp.schemas.strategies import strategy_named
from houp.store import Head, Reads
from houp_engine import UniformCRP
from houp_engine.base import Announce, Floats, Mask


@dataclass(frozen=True)
class StoredHistory:
    """A `History` that reads only the steps that it is asked for."""

    _reads: Reads
    _head: Head

    @property
    def setup(self) -> Setup:
        return self._head.setup

    @property
    def steps(self) -> Steps:
        return self._reads.steps(self._head)

    def dates_of(self, steps: range) -> Dates:
        return self._reads.dates(self._head, steps)

    def moves_of(self, steps: range) -> tuple[Floats, Mask]:
        return self._moves_and_signals(steps)[:2]

    def targets_of(self, steps: range) -> Floats:
        setup = self.setup
        targets = np.zeros((len(steps), setup.max_order, max(setup.membership.widths(steps))))
        if steps.start == 0:  # which has no stored results
            first = setup.first_weights()
            targets[0, :, : len(first)] = first
        weights = self._reads.results(self._head, range(max(steps.start, 1), steps.stop))["weights"]
        targets[len(steps) - len(weights) :, :, : weights.shape[2]] = weights
        return targets

    def foreign_asset(self, name: str) -> AssetSource:
        """Find `OTHER/ASSET`. A portfolio's name has no slash, but an asset's may."""
        other, slash, asset = name.partition("/")
        if not slash:
            raise no_such_benchmark(name, self.setup.assets, "For one of another portfolio, write OTHER/ASSET")
        if (head := self._reads.head(other)) is None:
            raise no_such_benchmark(name, self.setup.assets, f"Nor is there a portfolio named {other}. Check the name")
        if (column := head.universe.column(asset)) is None:
            raise no_such_benchmark(asset, head.setup.assets)
        return AssetSource(StoredHistory(self._reads, head), column, has_same_steps=head.id == self._head.id)

    def moves_until(self, step: int) -> AssetMoves:
        """The log from step 0, without what the portfolio's own strategy made of it."""
        return AssetMoves(self.setup, self.dates_of(range(step + 1)), *self._moves_and_signals(range(1, step + 1)))

    def _moves_and_signals(self, steps: range) -> tuple[Floats, Mask, Floats]:
        setup, shape = self.setup, (len(steps), len(self.setup.assets))
        relatives, traded, signals = np.empty(shape), np.empty(shape, bool), np.empty((len(steps), len(setup.signals)))
        for log in self._reads.pieces(self._head, steps):
            rows = slice(log.first_step - steps.start, log.last_step + 1 - steps.start)
            relatives[rows], traded[rows], signals[rows] = log.relatives, setup.traded(log), log.signals
        return relatives, traded, signals


def compare_on(past: StoredHistory, options: CompareRequest, order: int, announce: Announce) -> Compared:
    """Run each strategy in turn, from step 0 to the end of the window, under the portfolio's other settings."""
    setup = past.setup
    if setup.unknown:
        strategy_of(setup)  # which refuses: a setting of a later release could change every result
    fee = setup.fee if options.fee is None else options.fee
    execution = Execution(order, options.band, options.every, options.lag, fee)
    runs = [_run_of(place, text, execution) for place, text in enumerate(options.strategies)]
    window = window_of(past, options)
    for run in runs:
        run.check(setup, window.end)
    check_comparison_cost(setup, [run.strategy for run in runs], order, window.end)
    moves, warnings = _under_present_limits(past.moves_until(window.end), window.start)
    outcomes = (outcome_of(run, moves, window, announce) for run in runs)
    answer = compared(outcomes, moves, window, execution, announce)[0]
    answer.warnings.extend(warnings)
    return answer


def _under_present_limits(moves: AssetMoves, start: int) -> tuple[AssetMoves, list[Notice]]:
    """The moves as if the limits had always been those of now. From step `start` on, refuse any that cannot be met."""
    setup, first = moves.setup, moves.setup.membership.at(start).step

    def restated(term: Term) -> Term:
        present = term._replace(limits=setup.limits)
        # Before the window, assets that are too many for the present limits keep their own.
        return term if term.step < first and setup.limits and setup.asked_bounds(present).ask_too_much else present

    setup = replace(setup, membership=replace(setup.membership, terms=tuple(map(restated, setup.membership.terms))))
    if setup.limits is None:
        return replace(moves, setup=setup), []
    dated = replace(setup.blank_log(), first_step=first, dates=moves.dates[first:])
    try:
        return replace(moves, setup=setup), check_terms(setup, UniformCRP(), dated)
    except InvalidRequest as error:
        remedy = Remedy("from", does="compare from a later day")
        raise InvalidRequest(
            f"A comparison has the present limits throughout. {error.detail}", remedies=[remedy]
        ) from None


def _run_of(place: int, text: str, execution: Execution) -> StrategyRun:
    try:
        strategy = strategy_named(text)
    except InvalidRequest as error:
        raise InvalidRequest(f"Strategy {place + 1} of those to compare: {error.detail}", "strategies") from None
    return StrategyRun.of(strategy, [execution], execution.fee)
