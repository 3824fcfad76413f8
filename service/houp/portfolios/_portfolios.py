"""`Portfolios`: the service that routes and commands call."""

import logging
import math
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, replace
from datetime import datetime
from functools import partial
from typing import TypeVar

from houp import prices
from houp.core import PATIENCE_SECONDS, Log, Setup, Upload, When, check_name, strategy_of
from houp.errors import Busy, NotFound
from houp.portfolios._engines import Engines
from houp.portfolios._holding_up import hold_up_posts
from houp.portfolios._live import live_start
from houp.portfolios._replay import Replay
from houp.portfolios._upkeep import Upkeep
from houp.portfolios.changes import (
    check_name_is_free,
    copy_of,
    plan_append,
    plan_backfill,
    plan_correction,
    plan_creation,
    plan_patch,
    plan_removal,
    plan_swap,
    settings_in,
)
from houp.portfolios.planning import Change, exemptions
from houp.portfolios.trading import trade_plan
from houp.portfolios.views import View
from houp.schemas import (
    Allocation,
    AssetChange,
    Backfill,
    BackfillOptions,
    Observation,
    Patch,
    Portfolio,
    Settings,
    TradePlan,
    TradeRequest,
)
from houp.schemas.base import validated
from houp.schemas.setups import setup_for, setup_of
from houp.store import Database, Draft, Head, Reads, Superseded, delete, migrate
from houp_engine.base import Cache
from houp_engine.universal import SHELF

_Answer = TypeVar("_Answer")
_Change = TypeVar("_Change", bound=Change)

_HEAD_CACHE_BYTES = 64 * 2**20
_logger = logging.getLogger("houp")


class Portfolios:
    """All the portfolios of one database. Its methods block, and may be called from many threads."""

    def __init__(self, database: Database) -> None:
        self.location = str(database)
        self.is_local = database.file is not None  # a query takes microseconds, not a trip over the network
        self._database = database
        self._reads = Reads(database)
        self._engines = Engines(database, self._reads)
        self._heads = Cache[Head](_HEAD_CACHE_BYTES, _approximate_bytes)
        self.upkeep = Upkeep(
            database, self._reads, {"points": SHELF, "engines": self._engines.cache, "heads": self._heads}
        )

    # Writing

    def create(self, name: str, settings: Settings) -> tuple[Portfolio, bool]:
        """Create a portfolio, unless it exists with these settings. Returns it, and whether it is new."""
        new, log = None, None
        if self._find(name) is None:
            if settings.copy_from is None:
                setup = setup_of(settings)
            else:
                setup, log = self._copy(settings.copy_from, settings)
            new = Head.new(name, setup)
        after, change = self._write("create", name, partial(plan_creation, settings=settings, log=log), new=new)
        return after.portfolio(change.warnings), not change.is_empty

    def patch(self, name: str, patch: Patch) -> Portfolio:
        after, change = self._write("settings", name, partial(plan_patch, patch=patch))
        return after.portfolio(change.warnings)

    def change_assets(self, name: str, request: AssetChange, order: int | None) -> Allocation:
        after, change = self._write("assets", name, partial(plan_swap, request=request), order)
        return after.allocation(order, change.warnings)

    def append(self, name: str, observation: Observation, order: int | None) -> tuple[Allocation, bool]:
        """Add a day. Returns the allocation, and whether the day is new."""
        after, change = self._write("post", name, partial(plan_append, observation=observation), order)
        return after.allocation(order, change.warnings), not change.is_empty

    def correct(self, name: str, when: When, observation: Observation, order: int | None) -> Allocation:
        after, change = self._write(
            "correct", name, partial(plan_correction, when=when, observation=observation), order
        )
        return after.allocation(order, change.warnings)

    def remove(self, name: str, when: When, revision: int | None, force: bool, order: int | None) -> Allocation:
        plan = partial(plan_removal, when=when, revision=revision, force=force)
        after, change = self._write("remove", name, plan, order)
        return after.allocation(order, change.warnings)

    def backfill(self, name: str, uploads: Sequence[Upload], options: BackfillOptions, order: int | None) -> Backfill:
        """Read the files once, and then add their days."""
        if options.overlap != "replace" and not options.dry_run:
            hold_up_posts()  # a day that was posted meanwhile would come before the file's
        stored, settings = self._find(name) if options.may_create else self._head(name), settings_in(options)
        check_name_is_free(stored, options)  # before the files are read against another portfolio's assets
        if stored is None and "assets" not in settings:
            market = prices.read_market(uploads, options, None)
            new: Head | None = Head.new(name, setup_for(market, settings))
        else:
            head = stored or Head.new(name, setup_of(validated(Settings, settings)))
            new, head = None if stored else head, head.naming(options.add or ())
            keep_times, exempt = isinstance(head.as_of, datetime), exemptions(head, options)
            market = prices.read_market(uploads, options, head.universe, keep_times=keep_times, exempt=exempt)
        plan = partial(plan_backfill, market=market, options=options)
        after, change = self._write("backfill", name, plan, order, new=new, dry_run=options.dry_run)
        return Backfill(**asdict(change.tally), warnings=list(change.warnings), allocation=after.allocation(order))

    def delete(self, name: str) -> None:
        head = self._head(name)
        if not delete(self._database, name):
            raise _no_such_portfolio(name)
        self._heads.drop(name)
        self._engines.cache.drop(head.id)
        _logger.info("write portfolio=%s action=delete", name)

    def _copy(self, source: str, settings: Settings) -> tuple[Setup, Log]:
        try:
            return self.read(source, lambda view: copy_of(view.head.setup, view.log(), settings))
        except NotFound:
            raise NotFound(
                f"`copy_from` names {source}, but there is no such portfolio. Check the name.", "copy_from"
            ) from None

    def _write(
        self,
        action: str,
        name: str,
        plan: Callable[[Reads, Head], _Change],
        order: int | None = None,
        *,
        new: Head | None = None,
        dry_run: bool = False,
    ) -> tuple[View, _Change]:
        """The one write loop. Returns the portfolio as the write leaves it, and what was changed.

        No transaction is open while it plans and computes. The commit fails if another write came first, and then it
        starts again. `new` is the portfolio to create if there is none, and `order` the one that the answer will show.
        """
        for _ in _attempts():
            with suppress(Superseded):
                head = self._head(name, or_else=new)
                before = View(self._reads, head)
                before.chosen_order(order)  # a wrong one is refused now, not after the write is stored
                change = plan(self._reads, head)
                if change.is_empty:
                    return before, change
                is_exclusive = not (dry_run or change.can_be_followed(head))
                if is_exclusive and hold_up_posts() and self._head(name, or_else=new).tag != head.tag:
                    continue
                return View(self._reads, self._carry_out(action, head, change, dry_run)), change
        raise _overtaken()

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
                engine, after = self._engines.before(head, setup, log.first_step), replace(head.revised(), setup=setup)
                replay = Replay(self._reads, head, after, engine, None if dry_run else draft)
                replay.run(log)
                if dry_run:
                    return replay.after
                draft.add_amendments(change.amendments)
                after = self._land(draft, replay) if change.can_be_followed(head) else draft.commit(head, replay.after)
        # A commit that fails may have been stored. The caches are safe even so, since each use checks their tag.
        self._heads.put(after.name, after)
        if engine is not None:
            self._engines.keep(after, engine)
        _logger.info(
            "write portfolio=%s action=%s step=%d as_of=%s revision=%d",
            *(after.name, action, after.step, after.as_of and after.as_of.isoformat(), after.revision),
        )
        return after

    def _land(self, draft: Draft, replay: Replay) -> Head:
        """Commit beside a feed: catch up with its days for as long as that gains on it, and then make it wait."""
        name, behind = replay.before.name, math.inf
        while 0 < (days := replay.follow(self._head(name))) < behind:
            behind = days
        with draft.locked():
            replay.follow(self._head(name))
            return draft.commit(replay.before, replay.after)

    # Working out, and storing nothing

    def preview(self, name: str, observation: Observation, order: int | None) -> Allocation:
        plan = partial(plan_append, observation=observation, is_preview=True)
        after, change = self._write("post", name, plan, order, dry_run=True)
        return after.allocation(order, change.warnings)

    def trades(self, name: str, request: TradeRequest) -> TradePlan:
        if request.observation is None:
            return trade_plan(self.view(name), request, ())
        plan = partial(plan_append, observation=request.observation, is_preview=True)
        after, change = self._write("post", name, plan, request.order, dry_run=True)
        return trade_plan(after, request, change.warnings)

    # Reading

    def view(self, name: str) -> View:
        """A portfolio as it is now."""
        return View(self._reads, self._head(name))

    def cached_view(self, name: str) -> View | None:
        """A portfolio as it was last seen, with no query. It is current only if `tag` still gives its tag."""
        head = self._heads.get(name)
        return None if head is None else View(self._reads, head)

    def views(self, after: str, limit: int) -> list[View]:
        """The portfolios whose names come after this one."""
        return [View(self._reads, head) for head in self._reads.heads(after, limit)]

    def read(self, name: str, answer: Callable[[View], _Answer]) -> _Answer:
        """Work out an answer from a portfolio's past, and start again if a write changes that past meanwhile."""
        for _ in _attempts():
            with suppress(Superseded):
                return answer(self.view(name))
        raise _overtaken()

    def tag(self, name: str) -> str | None:
        """The token that every write to a portfolio renews, or None if it does not exist."""
        return self._reads.tag(name)

    def tags(self, names: Collection[str]) -> dict[str, str]:
        return self._reads.tags(names)

    def _head(self, name: str, or_else: Head | None = None) -> Head:
        head = self._find(name) or or_else
        if head is None:
            raise _no_such_portfolio(name)
        return head

    def _find(self, name: str) -> Head | None:
        check_name(name)
        head = self._heads.get(name)
        if head is not None and self._reads.tag(name) == head.tag:
            return head
        if head := self._reads.head(name):
            self._heads.put(name, head)
        return head


@contextmanager
def open_portfolios(location: str) -> Iterator[Portfolios]:
    """The portfolios of a database, which is created or migrated first if it needs to be."""
    with closing(Database(location)) as database, database.claimed():
        migrate(database)
        yield Portfolios(database)


def _attempts() -> Iterator[None]:
    """One attempt, and then more until patience runs out. That counts from the end of the first, which may be long."""
    yield
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        yield


def _overtaken() -> Busy:
    return Busy(
        f"Other writes kept changing the portfolio for {PATIENCE_SECONDS} seconds. Nothing was stored. Try again."
    )


def _no_such_portfolio(name: str) -> NotFound:
    return NotFound(f"There is no portfolio named {name}. Create it first, or backfill with create=true.", "name")


def _approximate_bytes(head: Head) -> int:
    names = len(head.setup.assets) + len(head.setup.aliases)
    terms = sum(300 + term.held.nbytes for term in head.setup.roster.terms)
    return 4096 + 500 * names + terms + (0 if head.results is None else head.results.nbytes)
