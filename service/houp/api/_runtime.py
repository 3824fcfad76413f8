"""Joins the event loop to the service, which blocks.

`Runtime` is what all requests share, and a `Dispatcher` gives one request's work its thread and its turn. Beside the
requests, a `Watcher` ends long polls and `Maintenance` looks after the database.
"""

import asyncio
import gc
import math
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Container
from contextlib import asynccontextmanager, suppress
from functools import cached_property, partial
from typing import TypeVar, TypeVarTuple
from weakref import WeakValueDictionary

from anyio import to_thread
from starlette.requests import Request

from houp.accounts import Accounts
from houp.api._lanes import Lane, RequestJob, Turn
from houp.errors import HoupError
from houp.portfolios import Portfolios, Upkeep, View
from houp_engine import Engine

_Answer = TypeVar("_Answer")
_Arguments = TypeVarTuple("_Arguments")

_IS_WRITING = "is_writing"

# The watcher asks at intervals. A replica that is reconnecting would miss a NOTIFY, and PgBouncer passes none on.
_WATCH_SECONDS = 0.2

_IDLE_SECONDS = 30  # between sweeps that find nothing to do
_PAUSE_SECONDS = 0.01  # between sweeps that have more to do, so that a waiting write goes first
_PROBE_SECONDS = 0.3  # how long a check waits for its trial write


class Runtime:
    """Work of each kind has a few threads of its own, so that no kind can starve another, or the polls."""

    def __init__(self, portfolios: Portfolios) -> None:
        self.portfolios = portfolios
        self.watcher = Watcher(portfolios)
        self.maintenance = Maintenance(portfolios.upkeep)
        self.is_warm = False
        self.days = Lane({0.25: 4, 5: 2, math.inf: 2})  # posts, previews and trades
        self.changes = Lane({1: 2, math.inf: 2})  # corrections, copies and short files
        self.uploads = Lane({math.inf: 2})  # long files, which would hold their memory while they waited for a tier
        self.reports = Lane({0.25: 2, math.inf: 2})  # all that reads the past
        self.spooled_bytes = 0
        self.turns: WeakValueDictionary[tuple[str, str], asyncio.Lock] = WeakValueDictionary()
        self._tags = _TagReader(portfolios)

    async def view(self, name: str) -> View:
        """A portfolio as it is now. This needs no thread while the cached one is current."""
        view = self.portfolios.cached_view(name)
        if view is not None and await self._tags.current(name) == view.head.tag:
            return view
        return await to_thread.run_sync(self.portfolios.view, name)


def warm_up() -> None:
    """Load and compile the kernel, which takes seconds, before a write has to."""
    Engine().update([1.0, 1.0])
    gc.freeze()  # numba's objects stay for good, and a collection that walked them would stall every request


class Dispatcher:
    """Each portfolio has two queues: one for writes to its latest day, and one for writes to its past.

    So posts go on beside a correction, which replays them before it commits. Replicas share no queue: there the first
    commit wins, and the other write starts again. Each write runs `work(name, *arguments)`.
    """

    def __init__(self, request: Request) -> None:
        runtime: Runtime = request.app.state.runtime
        self.runtime = runtime
        self.request = request
        self.job = RequestJob()

    @cached_property
    def portfolios(self) -> Portfolios:
        """The service, whose work reports to this request's job. Most polls never need it."""
        return self.runtime.portfolios.for_job(self.job)

    @property
    def accounts(self) -> Accounts:
        return Accounts(self.portfolios)

    async def read(self, name: str, answer: Callable[[View], _Answer]) -> _Answer:
        """Work out an answer from a portfolio's past."""
        return await self.report(partial(self.portfolios.read, name, answer))

    async def report(self, work: Callable[[], _Answer]) -> _Answer:
        """Run work that only reads."""
        return await self.job.run(self.runtime.reports, work, self._hang_up)

    async def try_day(self, work: Callable[[*_Arguments], _Answer], *arguments: *_Arguments) -> _Answer:
        """Work on the latest day that stores nothing."""
        return await self.job.run(self.runtime.days, lambda: work(*arguments), self._hang_up)

    async def write_day(
        self, work: Callable[[str, *_Arguments], _Answer], name: str, *arguments: *_Arguments
    ) -> _Answer:
        """Write to the latest day. This goes on if the client hangs up, so that no day is lost to a short timeout."""
        async with self._turn(name, "day") as turn:
            await turn.take()
            self.request.scope["state"][_IS_WRITING] = True
            return await self.job.run(self.runtime.days, lambda: work(name, *arguments))

    async def write_past(
        self,
        work: Callable[[str, *_Arguments], _Answer],
        name: str,
        *arguments: *_Arguments,
        is_long_file: bool = False,
    ) -> _Answer:
        """Write to the past. Posts wait for it once it calls `hold_up_posts`, but not while it has to wait itself."""
        lane = self.runtime.uploads if is_long_file else self.runtime.changes
        async with self._turn(name, "past") as turn, self._turn(name, "day") as posts:
            await turn.take()
            self.request.scope["state"][_IS_WRITING] = True
            try:
                return await self.job.run(lane, lambda: work(name, *arguments), self._hang_up, posts)
            finally:
                self.runtime.maintenance.sweep_now()

    async def write_account(
        self,
        work: Callable[[str, *_Arguments], _Answer],
        name: str,
        *arguments: *_Arguments,
        is_long_file: bool = False,
    ) -> _Answer:
        """Write to an account, which has a queue of its own. This too goes on if the client hangs up."""
        async with self._turn(name, "account") as turn:
            await turn.take()
            self.request.scope["state"][_IS_WRITING] = True
            lane = self.runtime.uploads if is_long_file else self.runtime.days
            return await self.job.run(lane, lambda: work(name, *arguments))

    @asynccontextmanager
    async def _turn(self, name: str, kind: str) -> AsyncIterator[Turn]:
        turn = Turn(self.runtime.turns.setdefault((name, kind), asyncio.Lock()))
        try:
            yield turn
        finally:
            turn.give_up()
            self.runtime.watcher.look_now()

    async def _hang_up(self) -> None:
        """Return once the client has hung up."""
        while (await self.request.receive())["type"] != "http.disconnect":
            pass


def is_writing(state: Container[str]) -> bool:
    """Whether the request with this state has begun a write, which a server that stops lets finish."""
    return _IS_WRITING in state


class _TagReader:
    """Reads portfolios' current tags. On Postgres, requests that arrive during one query share the next one."""

    def __init__(self, portfolios: Portfolios) -> None:
        self._portfolios = portfolios
        self._one_at_a_time = asyncio.Lock()
        self._next: tuple[set[str], asyncio.Task[dict[str, str]]] | None = None

    async def current(self, name: str) -> str | None:
        if self._portfolios.is_local:  # quicker than handing the question to a thread
            return self._portfolios.tag(name)
        if self._next is None:
            names: set[str] = set()
            self._next = names, asyncio.create_task(self._ask(names))
        names, query = self._next
        names.add(name)
        return (await asyncio.shield(query)).get(name)

    async def _ask(self, names: set[str]) -> dict[str, str]:
        async with self._one_at_a_time:
            self._next = None
            return await to_thread.run_sync(self._portfolios.tags, names)


class Watcher:
    """Holds long polls. One query serves all of them, and so notices the writes of other replicas too."""

    def __init__(self, portfolios: Portfolios) -> None:
        self.is_closed = False
        self._portfolios = portfolios
        self._waiting: defaultdict[tuple[str, str], set[asyncio.Future[View | None]]] = defaultdict(set)
        self._nudge = asyncio.Event()

    async def next_view(self, view: View, seconds: float) -> View | None:
        """Wait for the next write to a portfolio. None if the time runs out, the server stops, or it cannot be read."""
        key, waiter = (view.head.name, view.head.tag), asyncio.Future[View | None]()
        self._waiting[key].add(waiter)
        try:
            return await asyncio.wait_for(waiter, seconds)
        except TimeoutError:
            return None
        finally:
            self._waiting[key].discard(waiter)
            if not self._waiting[key]:
                del self._waiting[key]

    def look_now(self) -> None:
        self._nudge.set()

    def close(self) -> None:
        self.is_closed = True
        self.look_now()
        self._wake(dict.fromkeys(self._waiting))

    async def run(self) -> None:
        while not self.is_closed:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._nudge.wait(), _WATCH_SECONDS)
            self._nudge.clear()
            if self._waiting:
                self._wake(await to_thread.run_sync(self._changed, list(self._waiting)))

    def _changed(self, watched: list[tuple[str, str]]) -> dict[tuple[str, str], View | None]:
        try:
            tags = self._portfolios.tags({name for name, _ in watched})
            return {
                (name, tag): self._portfolios.view(name) if name in tags else None
                for name, tag in watched
                if tags.get(name) != tag
            }
        except HoupError:
            # Wake them all. Each request then reads its own portfolio, and gets the error only if that fails too.
            return dict.fromkeys(watched)

    def _wake(self, views: dict[tuple[str, str], View | None]) -> None:
        for key, view in views.items():
            for waiter in self._waiting.get(key, ()):
                if not waiter.done():
                    waiter.set_result(view)


class Maintenance:
    """Sweeps the database between requests, and finds out whether it can be written."""

    def __init__(self, upkeep: Upkeep) -> None:
        self._upkeep = upkeep
        self._is_closed = False
        self._nudge = asyncio.Event()
        self._probe: asyncio.Task[None] | None = None

    def sweep_now(self) -> None:
        self._nudge.set()

    def close(self) -> None:
        self._is_closed = True
        self.sweep_now()

    async def run(self) -> None:
        while not self._is_closed:
            self._nudge.clear()
            has_more = await to_thread.run_sync(self._upkeep.sweep)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._nudge.wait(), _PAUSE_SECONDS if has_more else _IDLE_SECONDS)
        if self._probe:
            await self._probe

    async def is_writable(self) -> bool:
        """Try a write. If that has to wait for others, the answer is what the latest of them showed."""
        if self._probe is None or self._probe.done():
            self._probe = asyncio.create_task(to_thread.run_sync(self._upkeep.try_writing))
        await asyncio.wait([self._probe], timeout=_PROBE_SECONDS)
        return self._upkeep.is_writable
