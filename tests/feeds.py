"""A feed that posts as fast as the server answers."""

import itertools
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from tests.remote import ok
from tests.servers import wait_until


@contextmanager
def feeding(portfolio, observation):
    """Posts `observation(0)`, `observation(1)` and so on during the block. Yields their answers, each a 201."""
    answers, is_over = [], threading.Event()

    def feed():
        for number in itertools.takewhile(lambda _: not is_over.is_set(), itertools.count()):
            ok(answer := portfolio.post(**observation(number)), 201)
            answers.append(answer)

    with ThreadPoolExecutor() as pool:
        running = pool.submit(feed)
        try:
            wait_until(lambda: answers or running.done())
            yield answers
        finally:
            is_over.set()
        running.result()
