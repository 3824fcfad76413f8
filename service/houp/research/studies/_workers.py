"""Where a study's tasks run: on this machine's cores, or on a Dask cluster."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from houp.core import quoted
from houp.errors import InvalidRequest, Unavailable
from houp_engine.base import Floats, one_blas_thread

# (task, items, shared, on_done) -> [task(item, *shared) for item in items], calling on_done with the count so far.
Workers = Callable[[Callable[..., Floats], Sequence[object], Sequence[object], Callable[[int], None]], list[Floats]]

_CONNECT_SECONDS = 10


@contextmanager
def local_workers() -> Iterator[Workers]:
    """A thread for each core. The engine's loops do not hold the interpreter's lock."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()

    def run(
        task: Callable[..., Floats], items: Sequence[object], shared: Sequence[object], on_done: Callable[[int], None]
    ) -> list[Floats]:
        results = []
        for result in pool.map(lambda item: task(item, *shared), items):
            results.append(result)
            on_done(len(results))
        return results

    with one_blas_thread(), ThreadPoolExecutor(cores) as pool:
        yield run


@contextmanager
def dask_workers(address: str) -> Iterator[Workers]:
    """The workers of a Dask scheduler, which need houp installed. It runs a lost worker's tasks again."""
    try:
        import distributed
    except ImportError:
        raise Unavailable("`--scheduler` needs Dask. In houp's folder, run `pip install -e '.[research]'`.") from None
    dask: Any = distributed  # most of it has no types

    def run(
        task: Callable[..., Floats], items: Sequence[object], shared: Sequence[object], on_done: Callable[[int], None]
    ) -> list[Floats]:
        # Sent once, and as a task: the scheduler cannot restore scattered data that is lost with its worker.
        arguments = client.submit(tuple, list(shared), pure=False)
        futures = client.map(_call, items, task=task, shared=arguments, pure=False)
        for done, future in enumerate(dask.as_completed(futures, loop=client.loop), start=1):
            if future.status == "error":
                future.result()
            on_done(done)
        return list(client.gather(futures))

    try:
        client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError:
        raise InvalidRequest(f"A scheduler's address is like tcp://HOST:8786, but this is {quoted(address)}.") from None
    except OSError:
        raise Unavailable(f"No scheduler answers at {address}. Start one with `dask scheduler`.") from None
    with client:
        yield run


def _call(item: object, task: Callable[..., Floats], shared: Sequence[object]) -> Floats:
    return task(item, *shared)
