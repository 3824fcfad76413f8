"""Runs the engine over the log: from a cached engine, from the snapshot, or from the start."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from houp.core import Cache, new_engine, run_engine, strategy_of
from houp.portfolios.changes import Change
from houp.store import Head, Reads, Results, Rewrite, Superseded, fill_results, new_token, result_dtype
from houp_engine import Engine
from houp_engine.base import Floats

SNAPSHOT_EVERY = 64

_BYTES_AT_ONCE = 32 * 2**20
_CACHE_BYTES = 256 * 2**20
_logger = logging.getLogger("houp")


@dataclass(frozen=True)
class Outcome:
    """A change, computed and ready to commit."""

    head: Head
    rewrite: Rewrite | None = None  # None if only the settings change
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
        if (log := change.log) is None:
            after = head.revised() if head.is_stored else replace(head, is_stored=True)
            return Outcome(replace(after, setup=change.setup or head.setup))
        replayed = log.since(change.replay_from).relatives
        rewinds = change.replay_from <= head.step
        loaded = self._load(head, change.replay_from - 1) if rewinds else self._current(head)
        engine = loaded.engine.copy()
        results = run(head, engine, replayed)

        renew_snapshot = (
            rewinds
            or loaded.snapshot_is_damaged
            or len(replayed) > 1
            or engine.step // SNAPSHOT_EVERY > head.step // SNAPSHOT_EVERY
        )
        after = replace(
            head.revised(),
            lineage=new_token() if log.first_step <= head.step else head.lineage,
            latest=log[-1:].copy(),
            results=results[-1].copy() if len(results) else self._stored_results(head, engine.step),
        )
        snapshot = engine.state() if renew_snapshot else None
        return Outcome(after, Rewrite(log, change.replay_from, results, snapshot, change.amendments), engine)

    def remember(self, outcome: Outcome) -> None:
        if outcome.engine is not None:
            self._engines.put(outcome.head.id, _Loaded(outcome.head.tag, outcome.engine))

    def forget(self, head: Head) -> None:
        self._engines.drop(head.id)

    def _current(self, head: Head) -> _Loaded:
        loaded = self._engines.get(head.id)
        if loaded is None or loaded.tag != head.tag:
            loaded = self._load(head, head.step)
            self._engines.put(head.id, loaded)
        return loaded

    def _load(self, head: Head, step: int) -> _Loaded:
        """The engine after this step: from the snapshot if that is no later, and else from the start."""
        engine = new_engine(head.setup)
        snapshot = self._reads.snapshot(head) if step else None
        damaged = step >= SNAPSHOT_EVERY if snapshot is None else snapshot[1] is None
        if snapshot is not None and snapshot[1] is not None:
            if snapshot[0] > head.step:
                raise Superseded
            if snapshot[0] <= step:
                engine.restore(snapshot[1])
        if damaged:
            _logger.warning("the snapshot of %s cannot be read; rebuilding it from the log", head.name)
        for steps in batches(head, range(engine.step + 1, step + 1)):
            run_engine(engine, head.universe, self._reads.log(head, steps).relatives)
        return _Loaded(head.tag, engine, damaged)

    def _stored_results(self, head: Head, step: int) -> Results | None:
        if step == head.step:
            return head.results
        return self._reads.results(head, [step])[0] if step else None


def run(head: Head, engine: Engine, relatives: Floats) -> Results:
    """The results [T, L] of relatives [T, K]."""
    results = np.empty((len(relatives), engine.max_order), result_dtype(engine.n_assets))
    for rows in batches(head, range(len(relatives))):
        part = slice(rows.start, rows.stop)
        fill_results(results[part], run_engine(engine, head.universe, relatives[part]))
    return results


def batches(head: Head, steps: range) -> list[range]:
    """Runs of steps that are short enough for the engine's temporary arrays to stay small."""
    size = _BYTES_AT_ONCE // (head.setup.max_order * result_dtype(len(head.setup.assets)).itemsize)
    return [steps[start : start + size] for start in range(0, len(steps), size)]
