"""`Writer`: the one loop by which every change is planned, computed and committed."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from houp.core import strategy_of
from houp.portfolios._engines import Engines
from houp.portfolios._heads import Heads
from houp.portfolios._holding_up import hold_up_posts
from houp.portfolios._live import live_start
from houp.portfolios._replay import Replay
from houp.portfolios._retrying import retried
from houp.portfolios.planning import Change
from houp.portfolios.views import View
from houp.store import Database, Draft, Head, Reads, Superseded

_Change = TypeVar("_Change", bound=Change)

_logger = logging.getLogger("houp")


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
        dry_run: bool = False,
    ) -> tuple[View, _Change]:
        """Plan a change and store it. Returns the portfolio as the write leaves it, and what was changed.

        No transaction is open while it plans and computes. The commit fails if another write came first, and then it
        starts again. `new` is the portfolio to create if there is none, and `order` the one that the answer will show.
        """

        def attempt() -> tuple[View, _Change]:
            head = self._heads.get(name, or_else=new)
            before = View(self._reads, head)
            before.chosen_order(order)  # a wrong one is refused now, not after the write is stored
            change = plan(self._reads, head)
            if change.is_empty:
                return before, change
            is_exclusive = not (dry_run or change.can_be_followed(head))
            if is_exclusive and hold_up_posts() and self._heads.get(name, or_else=new).tag != head.tag:
                raise Superseded  # a post came in before the others were held up
            return View(self._reads, self._carry_out(action, head, change, dry_run)), change

        return retried(attempt)

    def _carry_out(self, action: str, head: Head, change: Change, dry_run: bool) -> Head:
        """Compute a change, and unless it is a dry run, commit it."""
        strategy_of(head.setup)  # refuses every change to a portfolio that this release cannot run
        setup, log, engine = change.setup or head.setup, change.log, None
        with Draft(self._database, head, head.step + 1 if log is None else log.first_step) as draft:
            if log is None:
                after = replace(head.revised() if head.is_stored else head, setup=setup, is_stored=True)
                after = replace(after, live=live_start(self._reads, head, after))
                if dry_run:
                    return after
                after = draft.commit(head, after)
            else:
                engine = self._engines.before(head, setup, log.first_step)
                after = replace(head.revised(), setup=setup, arrival=change.arrival(head))
                replay = Replay(self._reads, head, after, engine, None if dry_run else draft)
                replay.run(log)
                if dry_run:
                    return replay.after
                draft.add_amendments(change.amendments)
                after = self._land(draft, replay) if change.can_be_followed(head) else draft.commit(head, replay.after)
        # A commit that fails may have been stored. The caches are safe even so, since each use checks their tag.
        self._heads.cache.put(after.name, after)
        if engine is not None:
            self._engines.keep(after, engine)
        _logger.info(
            "write portfolio=%s action=%s step=%d as_of=%s revision=%d",
            *(after.name, action, after.step, after.as_of and after.as_of.isoformat(), after.revision),
        )
        return after

    def _land(self, draft: Draft, replay: Replay) -> Head:
        """Commit a change while a feed goes on posting.

        The days posted meanwhile are replayed for as long as each round leaves fewer. The last round holds a lock.
        """
        name, behind = replay.before.name, math.inf
        while 0 < (days := replay.follow(self._heads.get(name))) < behind:
            behind = days
        with draft.locked():
            replay.follow(self._heads.get(name))
            return draft.commit(replay.before, replay.after)
