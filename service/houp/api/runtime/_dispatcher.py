"""`Dispatcher`: gives one request's work its thread and its turn."""

import asyncio
from collections.abc import AsyncIterator, Callable, Container
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from typing import TypeVar, TypeVarTuple

from starlette.requests import Request

from houp.api.runtime._lanes import acquire
from houp.api.runtime._runtime import Runtime
from houp.portfolios import View

_Answer = TypeVar("_Answer")
_Arguments = TypeVarTuple("_Arguments")

_IS_WRITING = "is_writing"


class Dispatcher:
    """Writes to one portfolio take turns: those to its latest day, and apart from them those to its past.

    So posts go on beside a correction, which takes them on before it commits. Among replicas, the commit decides.
    Each write runs `work(name, *arguments)`.
    """

    def __init__(self, request: Request) -> None:
        runtime: Runtime = request.app.state.runtime
        self.runtime = runtime
        self.portfolios = self.runtime.portfolios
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
        """This goes on if the client hangs up, so that no day is lost to a short timeout."""
        async with self._writing(name, "day"):
            return await self.runtime.days.run(lambda: work(name, *arguments))

    async def write_past(
        self,
        work: Callable[[str, *_Arguments], _Answer],
        name: str,
        *arguments: *_Arguments,
        holds_up_posts: bool = False,
        is_long_file: bool = False,
    ) -> _Answer:
        lane = self.runtime.uploads if is_long_file else self.runtime.changes
        async with self._writing(name, "past", *["day"] * holds_up_posts):
            try:
                return await lane.run(lambda: work(name, *arguments), self._hang_up)
            finally:
                self.runtime.keeper.sweep_now()

    @asynccontextmanager
    async def _writing(self, name: str, *turns: str) -> AsyncIterator[None]:
        async with AsyncExitStack() as held:
            for turn in turns:
                await acquire(lock := self.runtime.turns.setdefault((name, turn), asyncio.Lock()))
                held.callback(lock.release)
            self._request.scope["state"][_IS_WRITING] = True
            held.callback(self.runtime.watcher.look_now)
            yield

    async def _hang_up(self) -> None:
        while (await self._request.receive())["type"] != "http.disconnect":
            pass


def is_writing(state: Container[str]) -> bool:
    """Whether the request with this state has begun a write, which a server that stops lets finish."""
    return _IS_WRITING in state
