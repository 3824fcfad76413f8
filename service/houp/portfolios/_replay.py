"""Runs the engine over the log: from a cached engine, from the snapshot, or from the start."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from houp.core import Cache, Setup, new_engine, run_engine, strategy_of
from houp.portfolios._live import live_start
from houp.portfolios.planning import Change
from houp.store import Head, Reads, Results, Rewrite, Superseded, fill_results, new_token, result_dtype, unpadded
from houp_engine import Engine
from houp_engine.base import Floats

SNAPSHOT_EVERY = 64

_NUMBERS_AT_ONCE = 2**22
_CACHE_BYTES = 256 * 2**20
_logger = logging.getLogger("houp")


@dataclass(frozen=True)
class Outcome:
    """A change, computed and ready to commit."""

    head: Head
    rewrite: Rewrite | None = None  # None if no step changes
    engine: Engine | None = None


@dataclass(frozen=True)
class _Loaded:
    tag: str
    engine: Engine  # never updated: work happens on a copy
    snapshot_is_damaged: bool = False


class Replayer:
    def __init__(self, reads: Reads) -> None:
        self._reads = reads
        self._engines = Cache[_Loaded](_CACHE_BYTES, lambda loaded: loaded.engine.nbytes + 4096)

    def compute(self, head: Head, change: Change) -> Outcome:
        """Work out what a change would make of the portfolio."""
        strategy_of(head.setup)  # refuses every change to a portfolio that this release cannot run
        setup, log = change.setup or head.setup, change.log
        if log is None:
            after = replace(head.revised() if head.is_stored else head, setup=setup, is_stored=True)
            return Outcome(replace(after, live=live_start(self._reads, head, after, None)))

        relatives, rewinds = log.since(change.replay_from).relatives, change.replay_from <= head.step
        loaded = self._before(head, setup, change.replay_from)
        engine = loaded.engine.copy()
        results = blank_results(setup, range(change.replay_from, log.last_step + 1))
        # The snapshot is of the step before the latest, so that a change to the latest day never replays the history.
        run(engine, setup, relatives[:-1], results[:-1])
        last_but_one = engine.copy()
        run(engine, setup, relatives[-1:], results[-1:])
        is_due = len(relatives) > 1 or engine.step // SNAPSHOT_EVERY > head.step // SNAPSHOT_EVERY
        renews_snapshot = is_due or rewinds or loaded.snapshot_is_damaged

        snapshot = (last_but_one.step, last_but_one.state()) if renews_snapshot else None
        rewrite = Rewrite(log, change.replay_from, results, snapshot, change.amendments)
        after = replace(
            head.revised(),
            setup=setup,
            lineage=new_token() if log.first_step <= head.step else head.lineage,
            latest=log[-1:].copy(),
            results=unpadded(results[-1], engine.n_assets) if len(results) else self._stored_results(head, engine.step),
        )
        return Outcome(replace(after, live=live_start(self._reads, head, after, rewrite)), rewrite, engine)

    def remember(self, outcome: Outcome) -> None:
        if outcome.engine is not None:
            self._engines.put(outcome.head.id, _Loaded(outcome.head.tag, outcome.engine))

    def forget(self, head: Head) -> None:
        self._engines.drop(head.id)

    def _before(self, head: Head, setup: Setup, step: int) -> _Loaded:
        """The engine before a step. Only one that starts from step 0 has the new `setup`; the others do not differ."""
        if step == 1:
            return _Loaded(head.tag, new_engine(setup))
        if step <= head.step:
            return self._load(head, step - 1)
        loaded = self._engines.get(head.id)
        if loaded is None or loaded.tag != head.tag:
            loaded = self._load(head, head.step)
            self._engines.put(head.id, loaded)
        return loaded

    def _load(self, head: Head, step: int) -> _Loaded:
        """The engine after this step: from the snapshot if that is no later, and else from the start."""
        engine, snapshot = new_engine(head.setup), self._reads.snapshot(head)
        damaged = step >= SNAPSHOT_EVERY if snapshot is None else snapshot[1] is None
        if snapshot is not None and snapshot[1] is not None:
            if snapshot[0] > head.step:
                raise Superseded
            if 0 < snapshot[0] <= step:
                engine.restore(snapshot[1])
        if damaged:
            _logger.warning("the snapshot of %s cannot be read; rebuilding it from the log", head.name)
        for steps in batches(head.setup, range(engine.step + 1, step + 1)):
            run(engine, head.setup, self._reads.log(head, steps).relatives, blank_results(head.setup, steps))
        return _Loaded(head.tag, engine, damaged)

    def _stored_results(self, head: Head, step: int) -> Results | None:
        if step == head.step:
            return head.results
        return self._reads.results(head, [step])[0] if step else None


def blank_results(setup: Setup, steps: range) -> Results:
    """Room for the results [T, L] of some steps."""
    return np.zeros((len(steps), setup.max_order), result_dtype(max(setup.roster.widths(steps), default=0)))


def run(engine: Engine, setup: Setup, relatives: Floats, results: Results) -> None:
    """Take the engine through the next steps, whose relatives are [T, K], and fill in their `results`."""
    for rows, days in run_engine(engine, setup, relatives):
        fill_results(results[rows], days)


def batches(setup: Setup, steps: range) -> Iterator[range]:
    """Runs of steps that are short enough for their log and their results to need little memory."""
    size = _NUMBERS_AT_ONCE // (setup.max_order * result_dtype(len(setup.assets)).itemsize // 8)
    return (steps[start : start + size] for start in range(0, len(steps), size))
