"""Finds a portfolio's engine at a step: in the cache, from a snapshot, or from the start of the log."""

import logging
from contextlib import suppress
from typing import NamedTuple

from houp.core import Setup, new_engine, past_of
from houp.errors import Busy, Unavailable
from houp.portfolios._running import pieces, run
from houp.store import Database, Head, Reads, replace_snapshot, snapshot_steps
from houp_engine import Engine
from houp_engine.base import Cache, State
from houp_engine.snapshots import ReadPast, leave_past_to, restore_snapshot, snapshot_of

_CACHE_BYTES = 256 * 2**20

_logger = logging.getLogger("houp")


class _Kept(NamedTuple):
    tag: str
    engine: Engine  # never updated: work happens on a copy


class Engines:
    def __init__(self, database: Database, reads: Reads) -> None:
        self.cache = Cache[_Kept](_CACHE_BYTES, lambda kept: kept.engine.nbytes + 4096)
        self._database = database
        self._reads = reads

    def before(self, head: Head, setup: Setup, step: int) -> Engine:
        """An engine to run from a step. The new `setup` matters only to one that starts from step 0."""
        if step <= 1:
            return new_engine(setup)
        if step <= head.step:
            return self._load(head, step - 1)
        kept = self.cache.get(head.id)
        if kept is None or kept.tag != head.tag:
            self.keep(head, engine := self._load(head, head.step))
            return engine.copy()
        return kept.engine.copy()

    def keep(self, head: Head, engine: Engine) -> None:
        """Cache the engine of a stored head. The log has its days, so it need not."""
        leave_past_to(engine, _stored_past(self._reads, head, head.step))
        self.cache.put(head.id, _Kept(head.tag, engine))

    def _load(self, head: Head, step: int) -> Engine:
        """The engine after a step. A snapshot that is missing on the way there is stored, for the next time."""
        engine, wanted = self._from_snapshot(head, step), snapshot_steps(head.step)
        for steps in pieces(engine, head.setup, step, wanted):
            run(engine, head.setup, self._reads.log(head, steps))
            if engine.step in wanted:
                self._mend(head, engine.step, snapshot_of(engine))
        return engine

    def _from_snapshot(self, head: Head, until: int) -> Engine:
        while snapshot := self._reads.snapshot(head, until):
            step, state = snapshot
            if engine := restored(self._reads, head, step, state):
                return engine
            _logger.warning("the snapshot of %s at step %d cannot be used; rebuilding it from the log", head.name, step)
            self._mend(head, step, None)
            until = step - 1
        return new_engine(head.setup)

    def _mend(self, head: Head, step: int, state: State | None) -> None:
        with suppress(Busy, Unavailable):  # a preview works without it
            replace_snapshot(self._database, head, step, state)


def restored(reads: Reads, head: Head, step: int, state: State | None) -> Engine | None:
    """The engine of a snapshot, or None if that is damaged in any way."""
    engine = new_engine(head.setup)
    try:
        restore_snapshot(engine, state or {}, _stored_past(reads, head, step))
    except (ValueError, LookupError):
        return None
    return engine if engine.step == step else None


def _stored_past(reads: Reads, head: Head, last_step: int) -> ReadPast:
    return past_of(head.setup, last_step, lambda steps: reads.log(head, steps).relatives)
