"""Threads for one kind of work, in tiers: what turns out to be long makes room for what is short."""

import asyncio
import time
from bisect import bisect_left
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from anyio import CapacityLimiter, Semaphore, WouldBlock, from_thread, to_thread

from houp.core import PATIENCE_SECONDS, Job
from houp.errors import Busy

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


class Turn:
    """A place in a portfolio's queue. Taking it twice or giving it up twice does no harm."""

    def __init__(self, lock: asyncio.Lock) -> None:
        self._lock = lock
        self._is_taken = False

    async def take(self) -> None:
        if not self._is_taken:
            await _acquire(self._lock)
            self._is_taken = True

    def give_up(self) -> None:
        if self._is_taken:
            self._lock.release()
            self._is_taken = False


class RequestJob(Job):
    """Runs one request's work in a lane, and acts on what that work reports."""

    def __init__(self) -> None:
        self._seat: _Seat | None = None  # that of its latest run; a download has one run for each chunk
        self._posts: Turn | None = None
        self._is_uninterrupted = False

    async def run(
        self, lane: Lane, work: Callable[[], _Answer], hang_up: _HangUp | None = None, posts: Turn | None = None
    ) -> _Answer:
        """Run `work` on a thread. Once `hang_up` returns, long work stops at its next announcement.

        `posts` is the turn that `hold_up_posts` takes. It is given up if the work has to wait for a slower tier.
        """
        self._seat, self._posts = _Seat(lane, hang_up, posts), posts
        return await self._seat.run(work)

    def announce(self, seconds: float = 0) -> None:
        if self._seat and not self._is_uninterrupted:
            self._seat.on_announcement(seconds)

    def hold_up_posts(self) -> bool:
        if self._posts:
            from_thread.run(self._posts.take)
        return self._posts is not None

    @contextmanager
    def uninterrupted(self) -> Iterator[None]:
        self._is_uninterrupted = True
        try:
            yield
        finally:
            self._is_uninterrupted = False


class _Seat:
    """The thread and the tier that one run of work has in a lane."""

    def __init__(self, lane: Lane, hang_up: _HangUp | None, posts: Turn | None) -> None:
        self._posts = posts
        self._lane = lane
        self._hang_up = hang_up
        self._hung_up: asyncio.Task[None] | None = None
        self._tier = 0
        self._place: Semaphore | None = None  # None while it waits for one

    async def run(self, work: Callable[[], _Answer]) -> _Answer:
        await _acquire(self._lane.places[0])
        self._place, self._started = self._lane.places[0], time.monotonic()
        self._timer = asyncio.get_running_loop().call_later(_LONG_SECONDS, self._check)
        try:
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

    def on_announcement(self, seconds_ahead: float) -> None:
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
        if self._posts and not lane.places[tier].value:
            self._posts.give_up()
        lane.waiting += 1
        try:
            await _acquire(lane.places[tier], _LONG_PATIENCE_SECONDS)
        finally:
            lane.waiting -= 1
        self._tier, self._place = tier, lane.places[tier]
        self._started += time.monotonic() - since

    def _leave(self) -> None:
        if self._place:
            self._place.release()
            self._place = None


async def _acquire(lock: asyncio.Lock | Semaphore, seconds: float = PATIENCE_SECONDS) -> None:
    try:
        async with asyncio.timeout(seconds):
            await lock.acquire()
    except TimeoutError:
        raise Busy(f"This waited {seconds} seconds for other work. Nothing was stored. Try again.") from None
