"""Long work makes room for short work, whether it announces itself or not."""

import asyncio
import math
import threading

import pytest

from houp.api import _lanes
from houp.api._lanes import Abandoned, Lane
from houp.errors import Busy
from houp_engine.base import announce


@pytest.mark.parametrize(("announced", "count"), [(100, 5), (0, 1)])
def test_short_work_overtakes_long_work(announced, count):
    may_end = threading.Event()

    def long():
        announce(announced)
        return may_end.wait(30)

    async def main():
        lane = Lane({0.1: 1, math.inf: 1})
        jobs = [asyncio.create_task(lane.run(long)) for _ in range(count)]
        await asyncio.sleep(0.01)
        await lane.run(may_end.set)
        return await asyncio.gather(*jobs), [place.value for place in lane.places]

    assert asyncio.run(main()) == ([True] * count, [1, 1])


def test_long_work_waits_only_so_long_and_only_so_many(monkeypatch):
    monkeypatch.setattr(_lanes, "_LONG_PATIENCE_SECONDS", 0.3)
    monkeypatch.setattr(_lanes, "_MOST_WAITING", 1)

    async def main():
        lane = Lane({0.1: 1, math.inf: 1})
        await lane.places[1].acquire()
        return await asyncio.gather(*(lane.run(lambda: announce(1)) for _ in range(2)), return_exceptions=True)

    waited, refused = asyncio.run(main())
    assert (type(waited), "waited" in waited.detail, "Too much" in refused.detail) == (Busy, True, True)


def test_work_stops_at_its_next_announcement_once_its_client_is_gone():
    def endless():
        for _ in range(3000):
            announce()
            threading.Event().wait(0.01)

    async def main():
        await Lane({math.inf: 1}).run(endless, hang_up=lambda: asyncio.sleep(0))

    with pytest.raises(Abandoned):
        asyncio.run(main())
