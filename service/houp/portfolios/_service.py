"""`Portfolios`: the service that routes and commands call."""

import logging
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import asdict
from datetime import UTC, datetime
from functools import partial
from typing import TypeVar

import numpy as np

from houp import prices
from houp.core import Exemptions, Job, PackedLog, Setup, Upload, When, as_percent, listed
from houp.errors import Conflict, NotFound, Remedy, Unavailable, showing_files
from houp.portfolios._backfill import CREATE, BackfillChange, check_name_is_free, plan_backfill, settings_in
from houp.portfolios._batches import plan_batch
from houp.portfolios._change import Change
from houp.portfolios._corrections import as_first_post, plan_correction, plan_removal
from houp.portfolios._creating import copy_of, plan_asset_change, plan_creation, plan_patch
from houp.portfolios._listings import exemptions
from houp.portfolios._loading import Engines, Heads, no_such_portfolio
from houp.portfolios._posts import plan_post
from houp.portfolios._trades import trade_plan
from houp.portfolios._upgrading import upgrade_results
from houp.portfolios._upkeep import Upkeep
from houp.portfolios._views import View
from houp.portfolios._writer import Writer, retried
from houp.schemas import (
    Allocation,
    AssetChange,
    Backfill,
    BackfillOptions,
    Batch,
    Claim,
    Observation,
    Patch,
    Portfolio,
    Settings,
    TradePlan,
    TradeRequest,
)
from houp.schemas.base import validated
from houp.schemas.setups import setup_for, setup_of
from houp.store import Database, Head, Ledgers, Reads, claim, delete, open_to_serve
from houp_engine.universal import POINTS_CACHE

_Answer = TypeVar("_Answer")

_logger = logging.getLogger("houp")


class Portfolios:
    """All the portfolios of one database. Its methods block, and may be called from many threads."""

    def __init__(self, database: Database) -> None:
        self.location = str(database)
        self.is_local = database.file is not None  # a query takes microseconds, not a trip over the network
        self.database = database
        self.reads = Reads(database)
        self._engines = Engines(database, self.reads)
        self._heads = Heads(self.reads)
        self.upkeep = Upkeep(
            database, self.reads, {"points": POINTS_CACHE, "engines": self._engines.cache, "heads": self._heads.cache}
        )

    def for_job(self, job: Job) -> "Portfolios":
        """The same portfolios, with the same caches, whose work reports to `job`."""
        twin = copy(self)
        twin.reads = self.reads.for_job(job)
        return twin

    # Writing

    @property
    def _writer(self) -> Writer:
        return Writer(self.database, self.reads, self._heads, self._engines)

    def create(self, name: str, settings: Settings) -> tuple[Portfolio, bool]:
        """Create a portfolio, unless it exists with these settings. Returns it, and whether it is new."""
        new, log = None, None
        if self._heads.find(name) is None:
            if settings.copy_from is None:
                setup = setup_of(settings)
            else:
                setup, log = self._copy(settings.copy_from, settings)
            new = Head.new(name, setup)
        after, change = self._writer.write("create", name, partial(plan_creation, settings=settings, log=log), new=new)
        return after.portfolio(change.warnings), not change.is_empty

    def patch(self, name: str, patch: Patch) -> Portfolio:
        after, change = self._writer.write("settings", name, partial(plan_patch, patch=patch))
        return after.portfolio(change.warnings)

    def change_assets(self, name: str, request: AssetChange, order: int | None) -> Allocation:
        after, change = self._writer.write("assets", name, partial(plan_asset_change, request=request), order)
        return after.allocation(order, change.warnings)

    def append(self, name: str, observation: Observation, order: int | None) -> tuple[Allocation, bool]:
        """Add a day. Returns the allocation, and whether the day is new."""
        after, change = self._writer.write("post", name, partial(plan_post, observation=observation), order)
        amends_it = any(amendment.step == after.head.step for amendment in change.amendments)
        return after.allocation(order, change.warnings), not (change.is_empty or amends_it)

    def correct(
        self, name: str, when: When, observation: Observation, order: int | None, revision: int | None = None
    ) -> Allocation:
        def plan(reads: Reads, head: Head) -> Change:
            first = as_first_post(reads, head, when, observation)
            return plan_post(reads, head, first) if first else plan_correction(reads, head, when, observation)

        after, change = self._writer.write("correct", name, plan, order, revision=revision)
        return after.allocation(order, change.warnings)

    def remove(self, name: str, when: When, revision: int | None, force: bool, order: int | None) -> Allocation:
        plan = partial(plan_removal, when=when, revision=revision, force=force)
        after, change = self._writer.write("remove", name, plan, order, revision=revision)
        return after.allocation(order, change.warnings)

    def backfill(self, name: str, uploads: Sequence[Upload], options: BackfillOptions, order: int | None) -> Backfill:
        """Read the files once, and then add their days."""
        if options.overlap != "replace" and not options.dry_run:
            self.reads.job.hold_up_posts()  # a day that was posted meanwhile would come before the file's
        stored, settings = self._heads.find(name), settings_in(options)
        if stored is None and not options.may_create:
            raise NotFound(no_such_portfolio(name).detail, remedies=[CREATE])
        check_name_is_free(stored, options)  # before the files are read against another portfolio's assets
        if options.fee is not None:
            settings["fee"] = as_percent(options.fee)  # it is validated, and as a percentage is not doubted again
        read_market = partial(prices.read_market, uploads, options, announce=self.reads.job.announce)
        if stored is None and "assets" not in settings:
            market = read_market(None, cash_asset=options.cash_asset, signals=options.signals or ())
            new: Head | None = Head.new(name, setup_for(market, settings))
        else:
            new = None if stored else Head.new(name, setup_of(validated(Settings, settings)))
            head, exempt = retried(lambda: self._head_and_exemptions(name, new, options))
            keep_times = isinstance(head.as_of, datetime)
            market = read_market(head.universe, signals=list(head.setup.signals), keep_times=keep_times, exempt=exempt)
        plan = partial(plan_backfill, market=market, options=options)
        with showing_files(market.files):
            return _answer(*self._writer.write("backfill", name, plan, order, new=new, dry_run=options.dry_run), order)

    def append_many(self, name: str, batch: Batch, order: int | None) -> Backfill:
        if batch.overlap != "replace" and not batch.dry_run:
            self.reads.job.hold_up_posts()
        plan = partial(plan_batch, batch=batch)
        return _answer(*self._writer.write("backfill", name, plan, order, dry_run=batch.dry_run), order)

    def delete(self, name: str) -> None:
        head = self._heads.get(name)
        self._refuse_if_followed(head)
        try:
            if not delete(self.database, name):
                raise no_such_portfolio(name)
        except Unavailable:  # which is also how the database refuses, if an account has come since
            self._refuse_if_followed(head)
            raise
        self._heads.cache.drop(name)
        self._engines.cache.drop(head.id)
        _logger.info("write portfolio=%s action=delete", name)

    def claim(self, name: str, account: str, request: Claim) -> None:
        replaces = None if request.force else request.replaces
        if not claim(self.database, self._heads.get(name), account, request.token, replaces):
            raise Conflict(
                f"Only one bot may trade an account, but another has claimed {account} since.",
                remedies=[Remedy("force", True, does="take it over, once the other has stopped")],
            )

    def _refuse_if_followed(self, head: Head) -> None:
        if followers := Ledgers(self.database).followers(head.id):
            raise Conflict(
                f"A portfolio cannot be deleted while an account follows it, and {head.name} has {listed(followers)}. "
                "Delete each such account, or give it another `portfolio`."
            )

    def _head_and_exemptions(self, name: str, new: Head | None, options: BackfillOptions) -> tuple[Head, Exemptions]:
        """The portfolio that a file is read for, and which values it need not have."""
        head = self._heads.get(name, or_else=new).with_columns_for(options.add or ())
        return head, exemptions(self.reads, head, options)

    def _copy(self, source: str, settings: Settings) -> tuple[Setup, PackedLog]:
        try:
            return self.read(source, lambda view: copy_of(view.head.setup, view.pieces(), settings))
        except NotFound:
            raise NotFound(
                f"`copy_from` names {source}, but there is no such portfolio. Check the name.", "copy_from"
            ) from None

    # Working out, and storing nothing

    def preview(self, name: str, observation: Observation, order: int | None) -> Allocation:
        plan = partial(plan_post, observation=observation, is_preview=True)
        after, change = self._writer.write("post", name, plan, order, dry_run=True)
        return after.allocation(order, change.warnings)

    def trades(self, name: str, request: TradeRequest) -> TradePlan:
        if request.observation is None:
            return self.read(name, lambda view: trade_plan(view, request, ()))
        observation = request.observation.model_copy(update={"force": request.force or request.observation.force})
        plan = partial(plan_post, observation=observation, is_preview=True)
        after, change = self._writer.write("post", name, plan, request.order, dry_run=True)
        return trade_plan(after, request, change.warnings)

    # Reading

    def view(self, name: str) -> View:
        """A portfolio as it is now."""
        return View(self.reads, self._heads.get(name))

    def cached_view(self, name: str) -> View | None:
        """A portfolio as it was last seen, with no query. It is current only if `tag` still gives its tag."""
        head = self._heads.cache.get(name)
        return None if head is None else View(self.reads, head)

    def views(self, after: str, limit: int) -> list[View]:
        """The portfolios whose names come after this one."""
        return [View(self.reads, head) for head in self.reads.heads(after, limit)]

    def read(self, name: str, answer: Callable[[View], _Answer]) -> _Answer:
        """Work out an answer from a portfolio's past, and start again if a write changes that past meanwhile."""
        return retried(lambda: answer(self.view(name)))

    def tag(self, name: str) -> str | None:
        """The token that every write to a portfolio renews, or None if it does not exist."""
        return self.reads.tag(name)

    def tags(self, names: Collection[str]) -> dict[str, str]:
        return self.reads.tags(names)


def _answer(after: View, change: BackfillChange, order: int | None) -> Backfill:
    return Backfill(**asdict(change.tally), warnings=list(change.warnings), allocation=after.allocation(order))


@contextmanager
def open_portfolios(location: str) -> Iterator[Portfolios]:
    """The portfolios of a database, which is created or migrated first if it needs to be."""
    with open_to_serve(location) as database:
        upgrade_results(database)
        yield Portfolios(database)


# A portfolio of simulated prices, so that a new server has something to show

DEMO_NAME = "simulated-demo"

_DAYS = 1500
_DAILY_VOLATILITY = {"SIM-A": 0.035, "SIM-B": 0.03, "SIM-C": 0.02, "SIM-D": 0.01}


def add_demo(portfolios: Portfolios) -> None:
    """Create the demo portfolio, unless it exists."""
    if portfolios.tag(DEMO_NAME) is not None:
        return
    yesterday = np.datetime64(datetime.now(UTC).date()) - 1
    dates = np.busday_offset(yesterday, np.arange(-_DAYS, 1), roll="backward")
    moves = np.random.default_rng(3).normal(2e-4, list(_DAILY_VOLATILITY.values()), (len(dates), 4))
    prices = 100 * np.exp(moves.cumsum(axis=0))
    rows = [["date", *_DAILY_VOLATILITY], *([date, *row] for date, row in zip(dates, prices.round(4), strict=True))]
    file = Upload(None, "".join(",".join(map(str, row)) + "\n" for row in rows).encode())
    portfolios.backfill(DEMO_NAME, [file], BackfillOptions(kind="prices", create=True, overlap="keep"), None)
