"""Finds a portfolio's head and its engine: in a cache while its tag is unchanged, and else in the database.

An engine that is not cached is made from the nearest snapshot, or from the start of the log.
"""

import logging
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from houp.core import (
    Job,
    Log,
    Setup,
    check_name,
    new_engine,
    past_of,
    pieces_until,
    run_engine,
)
from houp.errors import Busy, NotFound, Unavailable
from houp.plug_ins import strategy_of
from houp.store import Database, Head, Reads, Results, fill_results, replace_snapshot, result_dtype, snapshot_steps
from houp_engine import Engine
from houp_engine.base import Cache, State
from houp_engine.snapshots import ReadPast, ReadSignal, leave_past_to, restore_snapshot, snapshot_of

_HEAD_CACHE_BYTES = 64 * 2**20


class Heads:
    def __init__(self, reads: Reads) -> None:
        self.cache = Cache[Head](_HEAD_CACHE_BYTES, _approximate_bytes)
        self._reads = reads

    def get(self, name: str, or_else: Head | None = None) -> Head:
        head = self.find(name) or or_else
        if head is None:
            raise no_such_portfolio(name)
        return head

    def find(self, name: str) -> Head | None:
        check_name(name)
        head = self.cache.get(name)
        if head is not None and self._reads.tag(name) == head.tag:
            return head
        if head := self._reads.head(name, known=head):
            self.cache.put(name, head)
        return head


def no_such_portfolio(name: str) -> NotFound:
    return NotFound(f"There is no portfolio named {name}. Check the name, or create it.", "name")


def _approximate_bytes(head: Head) -> int:
    names = len(head.setup.assets) + len(head.setup.aliases)
    return 4096 + 500 * names + head.setup.membership.nbytes + (0 if head.results is None else head.results.nbytes)


_ENGINE_CACHE_BYTES = 256 * 2**20

_logger = logging.getLogger("houp")


class _CachedEngine(NamedTuple):
    tag: str
    engine: Engine  # never updated: work happens on a copy


class Engines:
    def __init__(self, database: Database, reads: Reads) -> None:
        self.cache = Cache[_CachedEngine](_ENGINE_CACHE_BYTES, lambda kept: kept.engine.nbytes + 4096)
        self._database = database
        self._reads = reads

    def before(self, reads: Reads, head: Head, setup: Setup, step: int) -> Engine:
        """An engine to run from a step, for the job of `reads`. `setup` matters only to one that starts from step 0."""
        if step <= 1:
            return first_engine(setup, reads.job)
        if step <= head.step:
            return self._load(reads, head, step - 1)
        kept = self.cache.get(head.id)
        if kept is not None and kept.tag == head.tag:
            return _copy_for(reads, head, kept.engine)
        self.keep(head, engine := self._load(reads, head, head.step))
        return _copy_for(reads, head, engine)

    def keep(self, head: Head, engine: Engine) -> None:
        """Cache the engine of a stored head. What is cached belongs to no request."""
        self.cache.put(head.id, _CachedEngine(head.tag, _copy_for(self._reads, head, engine)))

    def _load(self, reads: Reads, head: Head, step: int) -> Engine:
        """The engine after a step. A snapshot that is missing on the way there is stored, for the next time."""
        engine, wanted = self._from_snapshot(reads, head, step), snapshot_steps(head.step)
        for steps in pieces_until(engine, head.setup, step, reads.job.announce, wanted):
            run(engine, head.setup, reads.log(head, steps))
            if engine.step in wanted:
                self._store_snapshot(head, engine.step, snapshot_of(engine))
        return engine

    def _from_snapshot(self, reads: Reads, head: Head, until: int) -> Engine:
        while snapshot := reads.snapshot(head, until):
            step, state = snapshot
            if engine := restored(reads, head, step, state):
                return engine
            _logger.warning("the snapshot of %s at step %d cannot be used; rebuilding it from the log", head.name, step)
            self._store_snapshot(head, step, None)
            until = step - 1
        return first_engine(head.setup, reads.job)

    def _store_snapshot(self, head: Head, step: int, state: State | None) -> None:
        with suppress(Busy, Unavailable):  # a preview works without it
            replace_snapshot(self._database, head, step, state)


def first_engine(setup: Setup, job: Job) -> Engine:
    """A portfolio's engine at step 0."""
    return new_engine(setup, strategy_of(setup, job.announce), job.announce)


def restored(reads: Reads, head: Head, step: int, state: State | None) -> Engine | None:
    """The engine of a snapshot, or None if that is damaged in any way."""
    engine = first_engine(head.setup, reads.job)
    try:
        restore_snapshot(engine, state or {}, *_stored_past(reads, head, step))
    except (ValueError, LookupError):
        return None
    return engine if engine.step == step else None


def _copy_for(reads: Reads, head: Head, engine: Engine) -> Engine:
    """A copy of a stored head's engine that reports to the job of `reads`. It leaves its past days to the log."""
    copy = engine.copy(announce=reads.job.announce)
    leave_past_to(copy, *_stored_past(reads, head, head.step))
    return copy


def _stored_past(reads: Reads, head: Head, last_step: int) -> tuple[ReadPast, ReadSignal]:
    return past_of(head.setup, last_step, partial(reads.log, head))


# Taking an engine through stored steps


def run(engine: Engine, setup: Setup, log: Log) -> Results:
    """Take the engine through the next steps, which the log has. Returns their results [T, L]."""
    widths = setup.membership.widths(range(engine.step + 1, engine.step + 1 + len(log)))
    results = np.zeros((len(log), setup.max_order), result_dtype(max(widths, default=0)))
    for rows, days in run_engine(engine, setup, log.relatives, setup.traded(log), log.signals):
        fill_results(results[rows], days)
    return results
