"""What is done beside the portfolios' own work: a server's checks and sweeps, and `houp verify`."""

import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from houp.core import Setup, pieces_until
from houp.errors import HoupError, NotFound
from houp.portfolios._loading import Heads, first_engine, restored, run
from houp.portfolios._staleness import is_stale
from houp.portfolios._views import View
from houp.portfolios._writer import live_start, retried
from houp.store import FIGURES, Age, Database, Head, Reads, Results, probe, sweep
from houp_engine import Engine
from houp_engine.base import Cache

_FRESH_SECONDS = 1


@dataclass(frozen=True)
class Upkeep:
    _database: Database
    _reads: Reads
    caches: Mapping[str, Cache[Any]]

    @property
    def is_writable(self) -> bool:
        return self._database.is_writable

    @property
    def failed_writes(self) -> int:
        return self._database.failed_writes

    def ping(self) -> None:
        self._reads.ping()

    def try_writing(self) -> None:
        """Bring `is_writable` up to date, unless a write has just worked."""
        if not self.is_writable or time.monotonic() - self._database.written_at > _FRESH_SECONDS:
            with suppress(HoupError):
                probe(self._database)

    def sweep(self) -> bool:
        """Delete a few of the rows that writes have left over. Says if it is worth going on."""
        try:
            return sweep(self._database)
        except HoupError:
            return False

    def ages(self) -> list[tuple[Age, bool]]:
        """Each portfolio's age, and whether it is stale."""
        return [(age, is_stale(self._reads, age)) for age in self._reads.ages()]


# Verifying replays each log from the start, and compares it with all that was derived from it

_TOLERANCE = 1e-10


def verify(database: Database) -> Iterator[tuple[View, str | None]]:
    """Yield each portfolio, with its first difference if it has one."""
    reads, name = Reads(database), ""
    heads = Heads(reads)

    def first_difference() -> str | None:
        return _difference(reads, heads.get(name))

    while found := reads.heads(name, 1):
        view, name = View(reads, found[0]), found[0].name
        try:
            yield view, retried(first_difference)
        except NotFound:
            continue  # deleted meanwhile
        except HoupError as error:
            yield view, error.detail


def _difference(reads: Reads, head: Head) -> str | None:
    setup, engine, with_snapshots = (
        head.setup,
        first_engine(head.setup, reads.job),
        reads.snapshot_steps(head),
    )
    for steps in pieces_until(engine, setup, head.step, stops=with_snapshots):
        if found := _compare(run(engine, setup, reads.log(head, steps)), reads.results(head, steps), steps):
            return found
        # A post may have dropped the snapshot meanwhile.
        step, state = (engine.step in with_snapshots and reads.snapshot(head, engine.step)) or (0, None)
        if step == engine.step:
            if (stored := restored(reads, head, step, state)) is None:
                return f"the snapshot of step {step} cannot be used; it is made anew when it is next needed"
            if not _agree_on_one_more_day(setup, engine, stored):
                return f"the snapshot of step {step} differs from the replay"
    live = live_start(reads, replace(head, live=None), head)
    if live and not (
        head.live
        and head.live.step == live.step
        and np.allclose(head.live.log_wealth, live.log_wealth, _TOLERANCE, _TOLERANCE)
    ):
        return f"the live record does not start from the results of step {live.step}"
    return None


def _agree_on_one_more_day(setup: Setup, engine: Engine, other: Engine) -> bool:
    """Equal states need not be equal arrays, so the two are compared by what they make of one more day."""
    day = replace(setup.blank_log(), relatives=np.linspace(0.9, 1.1, len(setup.assets))[None])
    steps = range(engine.step + 1, engine.step + 2)
    return _compare(run(engine.copy(), setup, day), run(other, setup, day), steps) is None


def _compare(replayed: Results, stored: Results, steps: range) -> str | None:
    for field in ("weights", *FIGURES):
        agrees = np.isclose(stored[field], replayed[field], _TOLERANCE, _TOLERANCE, equal_nan=True)
        if not agrees.all():
            place = tuple(np.argwhere(~agrees)[0])
            return (
                f"at step {steps[place[0]]}, order {place[1] + 1} has {field} {stored[field][place]:.12g} stored, "
                f"but the log gives {replayed[field][place]:.12g}"
            )
    return None
