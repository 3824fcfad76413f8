"""Threads for one kind of work, in tiers: what turns out to be long makes room for what is short."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from anyio import CapacityLimiter, from_thread, to_thread

from houp.core import PATIENCE_SECONDS
from houp.errors import Busy
from houp_engine.base import listening

_Answer = TypeVar("_Answer")
_HangUp = Callable[[], Coroutine[Any, Any, None]]

_LONG_PATIENCE_SECONDS = 25  # for a turn at long work
_MOST_SET_ASIDE = 64  # jobs of one lane that wait for a slower tier, each on a thread that sleeps
_SURE_TO_FINISH_SECONDS = 0.25  # shorter work is not worth stopping


class Abandoned(Exception):
    """The client has hung up, so its work has stopped."""


class Lane:
    """`tiers` maps the seconds that a job may take in each tier to the number of jobs that run there at once.

    A job starts in the first. It moves on when the time that it has taken and the work that it announces come to more.
    """

    def __init__(self, tiers: dict[float, int]) -> None:
        self.seconds = list(tiers)
        self.places = [asyncio.Semaphore(jobs) for jobs in tiers.values()]
        self.threads = CapacityLimiter(sum(tiers.values()) + _MOST_SET_ASIDE)
        self.set_aside = 0

    async def run(self, work: Callable[[], _Answer], hang_up: _HangUp | None = None) -> _Answer:
        """Run `work` on a thread. Once `hang_up` returns, long work stops at its next announcement."""
        return await _Job(self, hang_up).run(work)


class _Job:
    def __init__(self, lane: Lane, hang_up: _HangUp | None) -> None:
        self._lane = lane
        self._hang_up = hang_up
        self._tier: int | None = None
        self._hung_up: asyncio.Task[None] | None = None

    async def run(self, work: Callable[[], _Answer]) -> _Answer:
        await acquire(self._lane.places[0])
        self._tier, self._started = 0, time.monotonic()
        try:
            with listening(self._hear):
                return await to_thread.run_sync(work, limiter=self._lane.threads)
        finally:
            self._leave()
            if self._hung_up:
                self._hung_up.cancel()

    def _hear(self, seconds_ahead: float) -> None:
        """Runs on the job's thread."""
        seconds = time.monotonic() - self._started + seconds_ahead
        if self._hang_up and not self._hung_up and seconds > _SURE_TO_FINISH_SECONDS:
            self._hung_up = from_thread.run_sync(asyncio.create_task, self._hang_up())
        tier = sum(seconds > most for most in self._lane.seconds)
        if self._tier is None or tier > self._tier:
            from_thread.run(self._move_to, tier)
        if self._hung_up and self._hung_up.done():
            raise Abandoned

    async def _move_to(self, tier: int) -> None:
        lane = self._lane
        if lane.set_aside >= _MOST_SET_ASIDE:
            raise Busy("Too much long work is waiting. Nothing was stored. Try again.")
        self._leave()
        lane.set_aside += 1
        waiting_since = time.monotonic()
        try:
            await acquire(lane.places[tier], _LONG_PATIENCE_SECONDS)
        finally:
            lane.set_aside -= 1
        self._tier = tier
        self._started += time.monotonic() - waiting_since

    def _leave(self) -> None:
        if self._tier is not None:
            self._lane.places[self._tier].release()
            self._tier = None


async def acquire(lock: asyncio.Lock | asyncio.Semaphore, seconds: float = PATIENCE_SECONDS) -> None:
    try:
        async with asyncio.timeout(seconds):
            await lock.acquire()
    except TimeoutError:
        raise Busy(f"This waited {seconds} seconds for other work. Nothing was stored. Try again.") from None
