"""Looks after the database between requests: sweeps it, and finds out whether it can be written."""

import asyncio
from contextlib import suppress

from anyio import to_thread

from houp.portfolios import Upkeep

_IDLE_SECONDS = 30
_PAUSE_SECONDS = 0.01  # between two stretches of sweeping, so that a write that waits comes first
_PROBE_SECONDS = 0.3


class Keeper:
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
