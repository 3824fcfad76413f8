"""Holds long polls. One query serves all of them, and so notices the writes of other replicas too."""

import asyncio
from collections import defaultdict
from contextlib import suppress

from anyio import to_thread

from houp.errors import HoupError
from houp.portfolios._portfolios import Portfolios
from houp.store._records import Head

# Postgres's NOTIFY is lost on whoever is reconnecting and does not pass PgBouncer, so the watcher asks.
_INTERVAL_SECONDS = 0.2


class Watcher:
    def __init__(self, portfolios: Portfolios) -> None:
        self.is_closed = False
        self._portfolios = portfolios
        self._waiting: defaultdict[tuple[str, str], set[asyncio.Future[Head | None]]] = defaultdict(set)
        self._nudge = asyncio.Event()

    async def next_head(self, head: Head, seconds: float) -> Head | None:
        """The head that follows this one. None if the time runs out, the server stops, or it cannot be read."""
        key, waiter = (head.name, head.version), asyncio.Future[Head | None]()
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
                await asyncio.wait_for(self._nudge.wait(), _INTERVAL_SECONDS)
            self._nudge.clear()
            if self._waiting:
                self._wake(await to_thread.run_sync(self._changed, list(self._waiting)))

    def _changed(self, watched: list[tuple[str, str]]) -> dict[tuple[str, str], Head | None]:
        try:
            versions = self._portfolios.reads.versions({name for name, _ in watched})
            return {
                (name, version): self._portfolios.head(name) if name in versions else None
                for name, version in watched
                if versions.get(name) != version
            }
        except HoupError:
            # Each request then reads for itself, and gets the error that is its own.
            return dict.fromkeys(watched)

    def _wake(self, heads: dict[tuple[str, str], Head | None]) -> None:
        for key, head in heads.items():
            for waiter in self._waiting.get(key, ()):
                if not waiter.done():
                    waiter.set_result(head)
