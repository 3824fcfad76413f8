"""Runs the engine over the log: from a cached engine, from the snapshot, or from the start."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from houp._cache import Cache
from houp._engines import new_engine, run_engine, strategy_of
from houp.errors import TooLarge, Unavailable
from houp.portfolios._change import Change
from houp.store._log import Log
from houp.store._reads import Reads
from houp.store._records import Head, Rewrite, Superseded, new_token
from houp.store._results import Results, fill_results, result_dtype
from houp_engine import METHOD_VERSION, Engine
from houp_engine._arrays import Floats

SNAPSHOT_EVERY = 64
MAX_RESULT_BYTES = 2 * 10**9
MAX_WORK = 10**12

_BYTES_AT_ONCE = 32 * 2**20
_CACHE_BYTES = 256 * 2**20
_logger = logging.getLogger("houp")


@dataclass(frozen=True)
class Outcome:
    """A change, computed and ready to commit."""

    head: Head
    rewrite: Rewrite
    engine: Engine


@dataclass(frozen=True)
class _Loaded:
    version: str
    engine: Engine  # never updated: work happens on a copy
    snapshot_is_damaged: bool = False


class Replayer:
    def __init__(self, reads: Reads) -> None:
        self._reads = reads
        self._engines = Cache[_Loaded](_CACHE_BYTES, lambda loaded: loaded.engine.nbytes + 4096)

    def compute(self, head: Head, change: Change, log: Log) -> Outcome:
        """What `change`, whose log is `log`, would make of the portfolio."""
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
        self._engines.put(outcome.head.id, _Loaded(outcome.head.version, outcome.engine))

    def forget(self, head: Head) -> None:
        self._engines.drop(head.id)

    def _current(self, head: Head) -> _Loaded:
        loaded = self._engines.get(head.id)
        if loaded is None or loaded.version != head.version:
            loaded = self._load(head, head.step)
            self._engines.put(head.id, loaded)
        return loaded

    def _load(self, head: Head, step: int) -> _Loaded:
        engine = engine_for(head)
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
        return _Loaded(head.version, engine, damaged)

    def _stored_results(self, head: Head, step: int) -> Results | None:
        if step == head.step:
            return head.results
        return self._reads.results(head, [step])[0] if step else None


def engine_for(head: Head) -> Engine:
    if head.method_version != METHOD_VERSION:
        raise Unavailable(
            f"{head.name} uses method version {head.method_version}, from a newer version of houp: this one has "
            f"version {METHOD_VERSION}. Upgrade this server."
        )
    return new_engine(head.settings)


def run(head: Head, engine: Engine, relatives: Floats) -> Results:
    """The results [T, L] of relatives [T, K]."""
    results = np.empty((len(relatives), engine.max_order), result_dtype(engine.n_assets))
    for rows in batches(head, range(len(relatives))):
        part = slice(rows.start, rows.stop)
        fill_results(results[part], run_engine(engine, head.universe, relatives[part]))
    return results


def batches(head: Head, steps: range) -> list[range]:
    """Runs of steps that are short enough for the engine's temporary arrays to stay small."""
    size = _BYTES_AT_ONCE // _bytes_a_step(head)
    return [steps[start : start + size] for start in range(0, len(steps), size)]


def check_cost(head: Head, steps: range) -> None:
    """Refuse a backfill that would compute too much. It makes no engine, whose points can take many seconds."""
    settings = head.settings
    remedy = "Send the file in parts, using `to`, or use a portfolio with a lower `max_order` or fewer `samples`."
    if (size := len(steps) * _bytes_a_step(head)) > MAX_RESULT_BYTES:
        raise TooLarge(
            f"A backfill may make 2 GB of results, but these {len(steps):,} steps make {size / 1e9:.1f} GB. {remedy}"
        )
    work = strategy_of(settings)._work(len(settings.assets), settings.max_order, len(steps), steps.start - 1)
    if work > MAX_WORK:
        raise TooLarge(
            f"A backfill's work, steps × samples × max_order × (assets + max_order) or its like, may be "
            f"{MAX_WORK:.0e}, but these {len(steps):,} steps take {work:.1e}. {remedy}"
        )


def _bytes_a_step(head: Head) -> int:
    return head.settings.max_order * result_dtype(len(head.settings.assets)).itemsize
