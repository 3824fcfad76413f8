"""`Runtime`: what all requests of one server share."""

import asyncio
import gc
import math
from weakref import WeakValueDictionary

from anyio import to_thread

from houp.api.runtime._keeper import Keeper
from houp.api.runtime._lanes import Lane
from houp.api.runtime._tags import Tags
from houp.api.runtime._watcher import Watcher
from houp.portfolios import Portfolios, View
from houp_engine import Engine


class Runtime:
    """Work of each kind has a few threads of its own, so that no kind can starve another, or the polls."""

    def __init__(self, portfolios: Portfolios) -> None:
        self.portfolios = portfolios
        self.watcher = Watcher(portfolios)
        self.keeper = Keeper(portfolios.upkeep)
        self.is_warm = False
        self.days = Lane({0.25: 4, 5: 2, math.inf: 2})  # posts, previews and trades
        self.changes = Lane({1: 2, math.inf: 2})  # corrections, copies and short files
        self.uploads = Lane({math.inf: 2})  # long files, which would hold their memory while they waited for a tier
        self.reports = Lane({0.25: 2, math.inf: 2})  # all that reads the past
        self.spooled_bytes = 0
        self.turns: WeakValueDictionary[tuple[str, str], asyncio.Lock] = WeakValueDictionary()
        self._tags = Tags(portfolios)

    async def view(self, name: str) -> View:
        """A portfolio as it is now. This needs no thread while the cached one is current."""
        view = self.portfolios.cached_view(name)
        if view is not None and await self._tags.current(name) == view.head.tag:
            return view
        return await to_thread.run_sync(self.portfolios.view, name)


def warm_up() -> None:
    """Load and compile the kernel, which takes seconds, before a write has to."""
    Engine().update([1.0, 1.0])
    gc.freeze()  # numba's objects stay for good, and a collection that walked them would stall every request
