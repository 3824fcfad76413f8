"""Joins the event loop to the rules, which block: which threads do what, and who waits for whom."""

import asyncio
import gc
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import TypeVar
from weakref import WeakValueDictionary

from anyio import to_thread

from houp.api._versions import Versions
from houp.api._watcher import Watcher
from houp.errors import Busy
from houp.portfolios._portfolios import Portfolios
from houp.store._database import PATIENCE_SECONDS
from houp.store._records import Head
from houp_engine import Engine

_Answer = TypeVar("_Answer")


class Runtime:
    """Work of each kind has a few threads of its own, so that no kind can starve another, or the reads."""

    def __init__(self, portfolios: Portfolios) -> None:
        self.portfolios = portfolios
        self.watcher = Watcher(portfolios)
        self.is_warm = False
        self.days = asyncio.Semaphore(4)  # posts and previews
        self.replays = asyncio.Semaphore(2)  # backfills and corrections
        self.reports = asyncio.Semaphore(2)  # performance and curves
        self._versions = Versions(portfolios)
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def head(self, name: str) -> Head:
        head = self.portfolios.last_seen(name)
        if head is not None and await self._versions.current(name) == head.version:
            return head
        return await to_thread.run_sync(self.portfolios.head, name)

    async def read(self, name: str, view: Callable[[Head], _Answer]) -> _Answer:
        return await to_thread.run_sync(self.portfolios.read, name, view)

    async def compute(self, pool: asyncio.Semaphore, name: str, view: Callable[[Head], _Answer]) -> _Answer:
        """A read that takes real work."""
        async with _held(pool):
            return await self.read(name, view)

    async def write(self, pool: asyncio.Semaphore, name: str, work: Callable[[], _Answer]) -> _Answer:
        """Writes to one portfolio take turns here. Between replicas, the commit decides."""
        async with _held(self._turns.setdefault(name, asyncio.Lock())), _held(pool):
            try:
                return await to_thread.run_sync(work)
            finally:
                self.watcher.look_now()


@asynccontextmanager
async def _held(lock: asyncio.Lock | asyncio.Semaphore) -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(PATIENCE_SECONDS):
            await lock.acquire()
    except TimeoutError:
        raise Busy(f"This waited {PATIENCE_SECONDS} seconds for other work. Nothing was stored. Try again.") from None
    try:
        yield
    finally:
        lock.release()


def warm_up() -> None:
    """Load and compile the kernel, which takes seconds, before a write has to."""
    Engine().update([1.0, 1.0])
    gc.freeze()  # numba's objects stay for good, and a collection that walked them would stall every request
