"""Long work makes room for short work, whether it announces itself or not."""

import asyncio
import math
import threading

import pytest

from houp.api import _lanes
from houp.api._lanes import Abandoned, Lane, RequestJob
from houp.errors import Busy


def run(lane, work, **options):
    """Run `work(job)` as a request's."""
    job = RequestJob()
    return job.run(lane, lambda: work(job), **options)


@pytest.mark.parametrize(("announced", "count"), [(100, 5), (0, 1)])
def test_short_work_overtakes_long_work(announced, count):
    may_end = threading.Event()

    def long(job):
        job.announce(announced)
        return may_end.wait(30)

    async def main():
        lane = Lane({0.1: 1, math.inf: 1})
        jobs = [asyncio.create_task(run(lane, long)) for _ in range(count)]
        await asyncio.sleep(0.01)
        await run(lane, lambda _: may_end.set())
        return await asyncio.gather(*jobs), [place.value for place in lane.places]

    assert asyncio.run(main()) == ([True] * count, [1, 1])


def test_long_work_waits_only_so_long_and_only_so_many(monkeypatch):
    monkeypatch.setattr(_lanes, "_LONG_PATIENCE_SECONDS", 0.3)
    monkeypatch.setattr(_lanes, "_MOST_WAITING", 1)

    async def main():
        lane = Lane({0.1: 1, math.inf: 1})
        await lane.places[1].acquire()
        return await asyncio.gather(*(run(lane, lambda job: job.announce(1)) for _ in range(2)), return_exceptions=True)

    waited, refused = asyncio.run(main())
    assert (type(waited), "waited" in waited.detail, "Too much" in refused.detail) == (Busy, True, True)


def test_work_stops_at_its_next_announcement_once_its_client_is_gone():
    def endless(job):
        for _ in range(3000):
            job.announce()
            threading.Event().wait(0.01)

    async def main():
        await run(Lane({math.inf: 1}), endless, hang_up=lambda: asyncio.sleep(0))

    with pytest.raises(Abandoned):
        asyncio.run(main())


def test_work_that_holds_a_lock_is_neither_made_to_wait_nor_stopped():
    reached = []

    def locking(job):
        with job.uninterrupted():
            threading.Event().wait(1.5)
            job.announce(100)
        reached.append("the end of the block")
        job.announce(0)

    async def main():
        lane = Lane({10: 1, math.inf: 1})
        await lane.places[1].acquire()
        await run(lane, locking, hang_up=lambda: asyncio.sleep(0))

    with pytest.raises(Abandoned):
        asyncio.run(main())
    assert reached
