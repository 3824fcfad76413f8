"""`Portfolios`: every way in which a portfolio changes.

A write loads the head, plans and computes outside any transaction, and commits only if no other write came first.
If one did, it starts over.
"""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from datetime import datetime
from functools import partial
from typing import TypeVar

from houp._cache import Cache
from houp._stamps import Point
from houp._validation import validated
from houp.errors import Busy, NotFound
from houp.portfolios import _views
from houp.portfolios._appending import plan_append
from houp.portfolios._backfilling import plan_backfill
from houp.portfolios._change import Change
from houp.portfolios._correcting import plan_correction, plan_removal
from houp.portfolios._replay import Replayer, check_cost
from houp.portfolios._settings import check_name, check_same_settings, with_own_spelling
from houp.prices._market import Upload
from houp.schemas import Allocation, Backfill, BackfillOptions, Observation, Portfolio, Settings
from houp.store import _writes
from houp.store._database import PATIENCE_SECONDS, Database
from houp.store._reads import Reads
from houp.store._records import Head, Rewrite, Superseded

_Answer = TypeVar("_Answer")

_HEAD_CACHE_BYTES = 64 * 2**20
_logger = logging.getLogger("houp")


class Portfolios:
    def __init__(self, database: Database) -> None:
        self.database = database
        self.reads = Reads(database)
        self._replayer = Replayer(self.reads)
        self._heads = Cache[Head](_HEAD_CACHE_BYTES, _approximate_bytes)

    def last_seen(self, name: str) -> Head | None:
        """The cached head, which is current only if the database still has its version."""
        return self._heads.get(name)

    def head(self, name: str) -> Head:
        head = self._find(name)
        if head is None:
            raise _no_such_portfolio(name)
        return head

    def read(self, name: str, view: Callable[[Head], _Answer]) -> _Answer:
        """`view` of the current head, taken again if a write changes the past meanwhile."""
        return _patiently(lambda: view(self.head(name)))

    def create(self, name: str, settings: Settings) -> tuple[Portfolio, bool]:
        """The portfolio, and whether it is new."""

        def attempt() -> tuple[Portfolio, bool]:
            if head := self._find(name):
                return _views.portfolio(head, check_same_settings(head, settings)), False
            head = Head.new(name, with_own_spelling(settings))
            self._commit("create", None, head)
            return _views.portfolio(head), True

        return _patiently(attempt)

    def set_aliases(self, name: str, aliases: dict[str, str]) -> Portfolio:
        def attempt(head: Head) -> Portfolio:
            settings = with_own_spelling(validated(Settings, head.settings.model_dump() | {"aliases": aliases}))
            if settings.aliases != head.settings.aliases:
                before, head = head, replace(head.revised(), settings=settings)
                self._commit("aliases", before, head)
            return _views.portfolio(head)

        return self.read(name, attempt)

    def delete(self, name: str) -> None:
        head = self.head(name)
        if not _writes.delete(self.database, name):
            raise _no_such_portfolio(name)
        self._heads.drop(name)
        self._replayer.forget(head)
        _logger.info("write portfolio=%s action=delete", name)

    def append(self, name: str, observation: Observation, order: int | None) -> tuple[Allocation, bool]:
        """The allocation, and whether the day is new."""
        return self._change(name, "post", order, lambda head: plan_append(self.reads, head, observation))

    def preview(self, head: Head, observation: Observation, order: int | None) -> Allocation:
        change = plan_append(self.reads, head, observation)
        after = head if change.log is None else self._replayer.compute(head, change, change.log).head
        return _views.allocation(after, order, change.warnings)

    def correct(self, name: str, point: Point, observation: Observation, order: int | None) -> Allocation:
        plan = partial(plan_correction, self.reads, point=point, observation=observation)
        allocation, _ = self._change(name, "correct", order, plan)
        return allocation

    def remove(self, name: str, point: Point, revision: int | None, force: bool, order: int | None) -> Allocation:
        plan = partial(plan_removal, self.reads, point=point, revision=revision, force=force)
        allocation, _ = self._change(name, "remove", order, plan)
        return allocation

    def backfill(self, name: str, uploads: Sequence[Upload], options: BackfillOptions, order: int | None) -> Backfill:
        from houp.prices._reader import read_market  # its patterns would add a tenth to the server's start

        def attempt() -> Backfill:
            stored = self._find(name) if options.create else self.head(name)
            universe, as_of = (stored.universe, stored.as_of) if stored else (None, None)
            market = read_market(uploads, options, universe, keep_times=isinstance(as_of, datetime))
            head = stored or Head.new(name, validated(Settings, {"assets": list(market.assets)}))
            _views.chosen_order(head, order)
            change, tally = plan_backfill(self.reads, head, market, options)
            if change.log is not None:
                check_cost(head, range(change.replay_from, change.log.last_step + 1))
            after = self._apply("backfill", head, change, is_new=stored is None, dry_run=options.dry_run)
            return Backfill(**asdict(tally), warnings=list(change.warnings), allocation=_views.allocation(after, order))

        return _patiently(attempt)

    def _find(self, name: str) -> Head | None:
        check_name(name)
        head = self.last_seen(name)
        if head is not None and self.reads.version(name) == head.version:
            return head
        if head := self.reads.head(name):
            self._heads.put(name, head)
        return head

    def _change(
        self, name: str, action: str, order: int | None, plan: Callable[[Head], Change]
    ) -> tuple[Allocation, bool]:
        def attempt(head: Head) -> tuple[Allocation, bool]:
            _views.chosen_order(head, order)
            change = plan(head)
            return _views.allocation(self._apply(action, head, change), order, change.warnings), change.log is not None

        return self.read(name, attempt)

    def _apply(self, action: str, head: Head, change: Change, *, is_new: bool = False, dry_run: bool = False) -> Head:
        if change.log is None:
            return head
        outcome = self._replayer.compute(head, change, change.log)
        if not dry_run:
            self._commit(action, None if is_new else head, outcome.head, outcome.rewrite)
            self._replayer.remember(outcome)
        return outcome.head

    def _commit(self, action: str, before: Head | None, after: Head, rewrite: Rewrite | None = None) -> None:
        # A commit that fails may have been stored. The caches are safe even so: each use checks their version.
        _writes.commit(self.database, before, after, rewrite)
        self._heads.put(after.name, after)
        _logger.info(
            "write portfolio=%s action=%s step=%d as_of=%s revision=%d",
            *(after.name, action, after.step, after.as_of and after.as_of.isoformat(), after.revision),
        )


def _patiently(attempt: Callable[[], _Answer]) -> _Answer:
    deadline = None
    while deadline is None or time.monotonic() < deadline:
        try:
            return attempt()
        except Superseded:
            deadline = deadline or time.monotonic() + PATIENCE_SECONDS
    raise Busy(
        f"Other writes kept changing the portfolio for {PATIENCE_SECONDS} seconds. Nothing was stored. Try again."
    )


def _no_such_portfolio(name: str) -> NotFound:
    return NotFound(f"There is no portfolio named {name}. Create it with PUT, or backfill with create=true.")


def _approximate_bytes(head: Head) -> int:
    names = len(head.settings.assets) + len(head.settings.aliases)
    return 4096 + 500 * names + (0 if head.results is None else head.results.nbytes)
