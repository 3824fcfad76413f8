"""Threads for one kind of work, in tiers: what turns out to be long makes room for what is short."""

import asyncio
import time
from bisect import bisect_left
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any, TypeVar

from anyio import CapacityLimiter, Semaphore, WouldBlock, from_thread, to_thread

from houp.core import PATIENCE_SECONDS
from houp.errors import Busy
from houp_engine.base import listening

_Answer = TypeVar("_Answer")
_HangUp = Callable[[], Coroutine[Any, Any, None]]

_LONG_PATIENCE_SECONDS = 25  # for a turn at long work
_MOST_WAITING = 64  # jobs of one lane that wait for a slower tier, each on a thread that sleeps
_LONG_SECONDS = 0.25  # shorter work is not worth moving or stopping


class Abandoned(Exception):
    """The client has hung up, so its work has stopped."""


class Lane:
    """`tiers` maps the seconds that a job may take in each tier to the number of jobs that run there at once.

    A job starts in the first. It moves on when the time that it has taken and the work that it announces come to more.
    """

    def __init__(self, tiers: dict[float, int]) -> None:
        self.seconds = list(tiers)
        self.places = [Semaphore(jobs) for jobs in tiers.values()]
        self.threads = CapacityLimiter(sum(tiers.values()) + _MOST_WAITING)
        self.waiting = 0

    async def run(
        self,
        work: Callable[[], _Answer],
        hang_up: _HangUp | None = None,
        before_waiting: Callable[[], None] | None = None,
    ) -> _Answer:
        """Run `work` on a thread. Once `hang_up` returns, long work stops at its next announcement.

        `before_waiting` is called if the job, once begun, has to wait for a slower tier.
        """
        return await _Job(self, hang_up, before_waiting).run(work)


class _Job:
    def __init__(self, lane: Lane, hang_up: _HangUp | None, before_waiting: Callable[[], None] | None) -> None:
        self._before_waiting = before_waiting
        self._lane = lane
        self._hang_up = hang_up
        self._hung_up: asyncio.Task[None] | None = None
        self._tier = 0
        self._place: Semaphore | None = None  # None while it waits for one

    async def run(self, work: Callable[[], _Answer]) -> _Answer:
        await acquire(self._lane.places[0])
        self._place, self._started = self._lane.places[0], time.monotonic()
        self._timer = asyncio.get_running_loop().call_later(_LONG_SECONDS, self._check)
        try:
            with listening(self._on_announcement):
                return await to_thread.run_sync(work, limiter=self._lane.threads)
        finally:
            self._leave()
            self._timer.cancel()
            if self._hung_up:
                self._hung_up.cancel()

    def _check(self) -> None:
        """Called at intervals while the job runs. Watch for a hang-up, and move it to a slower tier if that has room.

        Work that announces nothing, such as a slow plug-in, cannot be made to wait for that room.
        """
        if self._hang_up and not self._hung_up:
            self._hung_up = asyncio.create_task(self._hang_up())
        if self._place and (tier := self._tier_for(0)) > self._tier:
            with suppress(WouldBlock):
                self._lane.places[tier].acquire_nowait()
                self._leave()
                self._tier, self._place = tier, self._lane.places[tier]
        self._timer = asyncio.get_running_loop().call_later(_LONG_SECONDS, self._check)

    def _on_announcement(self, seconds_ahead: float) -> None:
        """On the job's thread: wait for a slower tier if the job needs one, and stop if the client is gone."""
        if (tier := self._tier_for(seconds_ahead)) > self._tier:
            from_thread.run(self._wait_for, tier)
        if self._hung_up and self._hung_up.done():
            raise Abandoned

    def _tier_for(self, seconds_ahead: float) -> int:
        return bisect_left(self._lane.seconds, time.monotonic() - self._started + seconds_ahead)

    async def _wait_for(self, tier: int) -> None:
        lane, since = self._lane, time.monotonic()
        if lane.waiting >= _MOST_WAITING:
            raise Busy("Too much long work is waiting. Nothing was stored. Try again.")
        self._leave()
        if self._before_waiting and not lane.places[tier].value:
            self._before_waiting()
        lane.waiting += 1
        try:
            await acquire(lane.places[tier], _LONG_PATIENCE_SECONDS)
        finally:
            lane.waiting -= 1
        self._tier, self._place = tier, lane.places[tier]
        self._started += time.monotonic() - since

    def _leave(self) -> None:
        if self._place:
            self._place.release()
            self._place = None


async def acquire(lock: asyncio.Lock | Semaphore, seconds: float = PATIENCE_SECONDS) -> None:
    try:
        async with asyncio.timeout(seconds):
            await lock.acquire()
    except TimeoutError:
        raise Busy(f"This waited {seconds} seconds for other work. Nothing was stored. Try again.") from None
