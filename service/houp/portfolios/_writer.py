"""`Writer`: the one loop by which every change is planned, computed and committed.

It loads the head, has a plan make a `Change` of it, and has a `Replay` run the engine through that into a draft. The
commit works only if the portfolio's tag is unchanged. If not, the write starts again, unless only days were added.
"""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from houp.core import PATIENCE_SECONDS, Log, PackedLog, Steps, pieces_until
from houp.errors import Busy, Conflict
from houp.plug_ins import strategy_of
from houp.portfolios._change import Change
from houp.portfolios._loading import Engines, Heads, run
from houp.portfolios._views import View
from houp.store import Database, Draft, Head, LiveStart, Reads, Results, Superseded, new_token, snapshot_steps, unpadded
from houp_engine import Engine
from houp_engine.snapshots import snapshot_of

_Change = TypeVar("_Change", bound=Change)

_logger = logging.getLogger("houp")


class Replay:
    """Works out what a change makes of a portfolio, and hands the rows to a draft as they come.

    `before` is the stored head that the draft is to replace, and `after` what the steps so far have made of it.
    """

    def __init__(self, reads: Reads, before: Head, after: Head, engine: Engine, draft: Draft | None) -> None:
        self.before = before
        self.after = after
        self.engine = engine
        self._reads = reads
        self._draft = draft  # None if nothing is to be stored
        self._previous = before  # `after` as it was one piece ago

    def run(self, log: PackedLog) -> None:
        """Run the engine through a log that starts at the step after the engine's, or at step 0."""
        setup, engine, wanted = self.after.setup, self.engine, snapshot_steps(log.last_step)
        if log.first_step <= self._previous.step:
            self.after = replace(self.after, lineage=new_token())
            # Some feeds amend their latest day again and again, and then replay nothing else.
            wanted = sorted({*wanted, log.last_step - 1} - {-1, 0})
        for part in log:
            if part.last_step == 0:
                self._add(part, run(engine, setup, part.since(1)))
            for steps in pieces_until(engine, setup, part.last_step, self._reads.job.announce, wanted):
                if self._draft and engine.step in wanted:
                    self._draft.add_snapshot(engine.step, snapshot_of(engine))
                piece, part = part[: steps.stop - part.first_step], part.since(steps.stop)
                self._add(piece, run(engine, setup, piece.since(1)))

    def catch_up(self, now: Head) -> int:
        """Add the days that were posted since `before`, after those of the change. Returns their number."""
        before, after = self.before, self.after
        if now.tag == before.tag:
            return 0
        if not now.only_adds_days_to(before):
            raise Superseded
        if steps := range(before.step + 1, now.step + 1):
            posted = self._reads.log(now, steps).widened(len(after.setup.assets))
            self.after = replace(after, arrival=now.arrival)
            self.run(PackedLog(replace(posted, first_step=after.step + 1)))
        self.before = now
        self.after = replace(self.after, revision=now.revision + 1, changed_at=now.revised().changed_at)
        return len(steps)

    def _add(self, piece: Log, results: Results) -> None:
        if self._draft:
            self._draft.add_steps(piece, results, self.after.setup.membership)
        latest = unpadded(results[-1], self.engine.n_assets) if len(results) else None
        after = replace(self.after, latest=piece[-1:].copy(), results=latest)
        live = live_start(self._reads, self._previous, after, (piece, results))
        self._previous = self.after = replace(after, live=live)


class Writer:
    def __init__(self, database: Database, reads: Reads, heads: Heads, engines: Engines) -> None:
        self._database = database
        self._reads = reads
        self._heads = heads
        self._engines = engines

    def write(
        self,
        action: str,
        name: str,
        plan: Callable[[Reads, Head], _Change],
        order: int | None = None,
        *,
        new: Head | None = None,
        revision: int | None = None,
        dry_run: bool = False,
    ) -> tuple[View, _Change]:
        """Plan a change and store it. Returns the portfolio as the write leaves it, and what was changed.

        No transaction is open while it plans and computes. The commit fails if another write came first, and then it
        starts again. `new` is the portfolio to create if there is none, and `order` the one that the answer will show.
        With a `revision`, the write is refused if the portfolio is at any other.
        """

        def attempt() -> tuple[View, _Change]:
            head = self._heads.get(name, or_else=new)
            before = View(self._reads, head)
            before.chosen_order(order)  # a wrong one is refused now, not after the write is stored
            if revision not in (None, head.revision):
                raise Conflict(
                    f"{head.name} is at revision {head.revision}, not {revision}. Look at its observations again: "
                    "the day may have changed, or be gone already.",
                    "revision",
                )
            change = replace(plan(self._reads, head), is_for_one_revision=revision is not None)
            if change.is_empty:
                return before, change
            is_exclusive = not (dry_run or change.allows_concurrent_appends(head))
            # Each post would force such a write to start again, so posts wait for it.
            if is_exclusive and self._reads.job.hold_up_posts() and self._heads.get(name, or_else=new).tag != head.tag:
                raise Superseded  # a post came in before the others were held up
            return View(self._reads, self._carry_out(action, head, change, dry_run)), change

        return retried(attempt)

    def _carry_out(self, action: str, head: Head, change: Change, dry_run: bool) -> Head:
        """Compute a change, and unless it is a dry run, commit it."""
        job = self._reads.job
        strategy_of(head.setup, job.announce)  # refuses every change to a portfolio that this server cannot run
        setup, log, engine = change.setup or head.setup, change.log, None
        with Draft(self._database, head, head.step + 1 if log is None else log.first_step, job) as draft:
            if log is None:
                after = replace(head.revised() if head.is_stored else head, setup=setup, is_stored=True)
                after = replace(after, live=live_start(self._reads, head, after))
                if dry_run:
                    return after
                after = draft.commit(head, after)
            else:
                engine = self._engines.before(self._reads, head, setup, log.first_step)
                after = replace(head.revised(), setup=setup, arrival=change.arrival(head))
                replay = Replay(self._reads, head, after, engine, None if dry_run else draft)
                replay.run(log)
                if dry_run:
                    return replay.after
                draft.add_amendments(change.amendments)
                if change.allows_concurrent_appends(head):
                    after = self._catch_up_and_commit(draft, replay)
                else:
                    after = draft.commit(head, replay.after)
        # A commit that fails may have been stored. The caches are safe even so, since each use checks their tag.
        self._heads.cache.put(after.name, after)
        if engine is not None:
            self._engines.keep(after, engine)
        _logger.info(
            "write portfolio=%s action=%s step=%d as_of=%s revision=%d",
            *(after.name, action, after.step, after.as_of and after.as_of.isoformat(), after.revision),
        )
        return after

    def _catch_up_and_commit(self, draft: Draft, replay: Replay) -> Head:
        """Commit a change while a feed goes on posting.

        The days posted meanwhile are replayed for as long as each round leaves fewer. The last round holds a lock.
        """
        name, behind = replay.before.name, math.inf
        while 0 < (days := replay.catch_up(self._heads.get(name))) < behind:
            behind = days
        with draft.locked():
            replay.catch_up(self._heads.get(name))
            return draft.commit(replay.before, replay.after)


def live_start(reads: Reads, before: Head, after: Head, written: tuple[Log, Results] | None = None) -> LiveStart | None:
    """Where the live record starts after a write. `written` has its steps and their results, not yet stored."""
    if after.setup.live_from is None:
        return None
    only_adds_days = after.lineage == before.lineage and after.setup.live_from == before.setup.live_from
    if only_adds_days and before.live is not None and before.live.step < before.step:
        return before.live
    first_written = written[0].first_step if written else after.step + 1

    def count_until(moment: np.datetime64) -> int:
        if written and (count := Steps.of(written[0].dates).count_until(moment)):
            return first_written + count
        return min(reads.steps(before).count_until(moment), first_written)

    step = Steps(after.step, after.as_of, count_until).live(after.setup.live_from)
    if step == 0:
        return LiveStart(0, np.zeros((2, after.setup.max_order)))
    if written and step >= first_written:
        results = written[1][step - after.step - 1]
    elif step == before.step and before.results is not None:
        results = before.results
    else:
        results = reads.results(before, [step])[0]
    return LiveStart(step, np.array([results["log_wealth"], results["net_log_wealth"]]))


_Answer = TypeVar("_Answer")


def retried(attempt: Callable[[], _Answer]) -> _Answer:
    """Repeat an attempt while it raises `Superseded`. Patience counts from the end of the first, which may be long."""
    deadline = None
    while deadline is None or time.monotonic() < deadline:
        try:
            return attempt()
        except Superseded:
            deadline = deadline or time.monotonic() + PATIENCE_SECONDS
    raise Busy(
        f"Other writes kept changing the portfolio for {PATIENCE_SECONDS} seconds. Nothing was stored. Try again."
    )
