"""Asks the database for portfolios' current tags, as cheaply as the event loop can."""

import asyncio

from anyio import to_thread

from houp.portfolios import Portfolios


class Tags:
    """On Postgres, requests that arrive during one query share the next, so that no tag is out of date."""

    def __init__(self, portfolios: Portfolios) -> None:
        self._portfolios = portfolios
        self._one_at_a_time = asyncio.Lock()
        self._next: tuple[set[str], asyncio.Task[dict[str, str]]] | None = None

    async def current(self, name: str) -> str | None:
        if self._portfolios.is_local:  # quicker than handing the question to a thread
            return self._portfolios.tag(name)
        if self._next is None:
            names: set[str] = set()
            self._next = names, asyncio.create_task(self._ask(names))
        names, query = self._next
        names.add(name)
        return (await asyncio.shield(query)).get(name)

    async def _ask(self, names: set[str]) -> dict[str, str]:
        async with self._one_at_a_time:
            self._next = None
            return await to_thread.run_sync(self._portfolios.tags, names)
