"""Which threads do what, and who waits for whom."""

import asyncio
import gc
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import TypeVar, TypeVarTuple
from weakref import WeakValueDictionary

from anyio import to_thread

from houp.api.runtime._tags import Tags
from houp.api.runtime._watcher import Watcher
from houp.core import PATIENCE_SECONDS
from houp.errors import Busy
from houp.portfolios import Portfolios, View
from houp_engine import Engine

_Answer = TypeVar("_Answer")
_Arguments = TypeVarTuple("_Arguments")


class Runtime:
    """Work of each kind has a few threads of its own, so that no kind can starve another, or the reads."""

    def __init__(self, portfolios: Portfolios) -> None:
        self.portfolios = portfolios
        self.watcher = Watcher(portfolios)
        self.is_warm = False
        self.days = asyncio.Semaphore(4)  # posts and previews
        self.replays = asyncio.Semaphore(2)  # backfills and corrections
        self.reports = asyncio.Semaphore(2)  # performance and curves
        self._tags = Tags(portfolios)
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def view(self, name: str) -> View:
        """A portfolio as it is now. This needs no thread while the cached one is current."""
        view = self.portfolios.cached_view(name)
        if view is not None and await self._tags.current(name) == view.head.tag:
            return view
        return await to_thread.run_sync(self.portfolios.view, name)

    async def read(self, name: str, answer: Callable[[View], _Answer]) -> _Answer:
        return await to_thread.run_sync(self.portfolios.read, name, answer)

    async def compute(
        self, pool: asyncio.Semaphore, work: Callable[[*_Arguments], _Answer], *arguments: *_Arguments
    ) -> _Answer:
        """Run `work(*arguments)` on one of a pool's threads."""
        async with _held(pool):
            return await to_thread.run_sync(work, *arguments)

    async def write(
        self, pool: asyncio.Semaphore, work: Callable[[str, *_Arguments], _Answer], name: str, *arguments: *_Arguments
    ) -> _Answer:
        """Run `work(name, *arguments)`. Writes to one portfolio take turns. Among replicas, the commit decides."""
        async with _held(self._turns.setdefault(name, asyncio.Lock())):
            try:
                return await self.compute(pool, work, name, *arguments)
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
