"""`Dispatcher`: gives one request's work its thread and its turn."""

import asyncio
from collections.abc import AsyncIterator, Callable, Container
from contextlib import asynccontextmanager
from functools import partial
from typing import TypeVar, TypeVarTuple

from anyio import from_thread
from starlette.requests import Request

from houp.api.runtime._lanes import acquire
from houp.api.runtime._runtime import Runtime
from houp.portfolios import HOLD_UP_POSTS, View

_Answer = TypeVar("_Answer")
_Arguments = TypeVarTuple("_Arguments")

_IS_WRITING = "is_writing"


class Dispatcher:
    """Each portfolio has two queues: one for writes to its latest day, and one for writes to its past.

    So posts go on beside a correction, which replays them before it commits. Replicas share no queue: there the first
    commit wins, and the other write starts again. Each write runs `work(name, *arguments)`.
    """

    def __init__(self, request: Request) -> None:
        runtime: Runtime = request.app.state.runtime
        self.runtime = runtime
        self.portfolios = runtime.portfolios
        self._request = request

    async def read(self, name: str, answer: Callable[[View], _Answer]) -> _Answer:
        """Work out an answer from a portfolio's past."""
        return await self.report(partial(self.portfolios.read, name, answer))

    async def report(self, work: Callable[[], _Answer]) -> _Answer:
        return await self.runtime.reports.run(work, self._hang_up)

    async def try_day(self, work: Callable[[*_Arguments], _Answer], *arguments: *_Arguments) -> _Answer:
        """Work on the latest day that stores nothing."""
        return await self.runtime.days.run(lambda: work(*arguments), self._hang_up)

    async def write_day(
        self, work: Callable[[str, *_Arguments], _Answer], name: str, *arguments: *_Arguments
    ) -> _Answer:
        """Write to the latest day. This goes on if the client hangs up, so that no day is lost to a short timeout."""
        async with self._turn(name, "day") as turn:
            await turn.take()
            self._request.scope["state"][_IS_WRITING] = True
            return await self.runtime.days.run(lambda: work(name, *arguments))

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
            self._request.scope["state"][_IS_WRITING] = True

            def write() -> _Answer:
                HOLD_UP_POSTS.set(lambda: from_thread.run(posts.take))
                return work(name, *arguments)

            try:
                return await lane.run(write, self._hang_up, before_waiting=posts.give_up)
            finally:
                self.runtime.keeper.sweep_now()

    @asynccontextmanager
    async def _turn(self, name: str, kind: str) -> AsyncIterator["_Turn"]:
        turn = _Turn(self.runtime.turns.setdefault((name, kind), asyncio.Lock()))
        try:
            yield turn
        finally:
            turn.give_up()
            self.runtime.watcher.look_now()

    async def _hang_up(self) -> None:
        """Return once the client has hung up."""
        while (await self._request.receive())["type"] != "http.disconnect":
            pass


class _Turn:
    def __init__(self, lock: asyncio.Lock) -> None:
        self._lock = lock
        self._is_taken = False

    async def take(self) -> None:
        if not self._is_taken:
            await acquire(self._lock)
            self._is_taken = True

    def give_up(self) -> None:
        if self._is_taken:
            self._lock.release()
            self._is_taken = False


def is_writing(state: Container[str]) -> bool:
    """Whether the request with this state has begun a write, which a server that stops lets finish."""
    return _IS_WRITING in state
