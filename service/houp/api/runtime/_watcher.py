"""Holds long polls. One query serves all of them, and so notices the writes of other replicas too."""

import asyncio
from collections import defaultdict
from contextlib import suppress

from anyio import to_thread

from houp.errors import HoupError
from houp.portfolios import Portfolios, View

# The watcher asks at intervals. A replica that is reconnecting would miss a NOTIFY, and PgBouncer passes none on.
_INTERVAL_SECONDS = 0.2


class Watcher:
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
                await asyncio.wait_for(self._nudge.wait(), _INTERVAL_SECONDS)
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
