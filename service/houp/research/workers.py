"""Where the tasks of a study or a comparison run: on this machine's cores, or on a Dask cluster."""

import multiprocessing
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, Protocol, TypeVar

from houp.core import how_to_install, quoted
from houp.errors import InvalidRequest, Unavailable
from houp_engine.base import one_blas_thread

_Result = TypeVar("_Result")

_CONNECT_SECONDS = 10
_SECONDS_A_LINE = 5


class Workers(Protocol):
    def __call__(
        self, task: Callable[..., _Result], items: Sequence[object], shared: Sequence[object]
    ) -> Iterator[_Result]:
        """Yield task(item, *shared) for each item, in their sequence."""


@contextmanager
def local_workers(*, processes: bool = False) -> Iterator[Workers]:
    """A thread for each core, which suits compiled loops. Plain Python needs processes, which take seconds to start.

    loky's processes do not run the user's script again, and are sent any class that it or a notebook defines. They are
    not kept for the next call, since they would miss an edit that a notebook has reloaded since.
    """
    import loky

    def run(task: Callable[..., _Result], items: Sequence[object], shared: Sequence[object]) -> Iterator[_Result]:
        call, count = partial(_call, task=task, shared=shared), min(loky.cpu_count(), len(items))
        if count < 2:
            yield from map(call, items)
        elif processes and not multiprocessing.current_process().daemon:  # a daemon may have no children
            pool = loky.ProcessPoolExecutor(count, env={"NUMBA_NUM_THREADS": str(loky.cpu_count() // count)})
            try:
                yield from _in_sequence(pool.submit(call, item) for item in items)
            finally:
                pool.shutdown(kill_workers=True)
        else:
            with ThreadPoolExecutor(count) as threads:
                yield from threads.map(call, items)

    with one_blas_thread():
        yield run


@contextmanager
def dask_workers(address: str) -> Iterator[Workers]:
    """The workers of a Dask scheduler, which need houp installed. It runs a lost worker's tasks again."""
    try:
        import distributed
    except ImportError:
        raise Unavailable(f"A scheduler needs Dask. {how_to_install('research')}.") from None
    dask: Any = distributed  # most of it has no types

    def run(task: Callable[..., _Result], items: Sequence[object], shared: Sequence[object]) -> Iterator[_Result]:
        # Sent once, and as a task: the scheduler cannot restore scattered data that is lost with its worker.
        arguments = client.submit(tuple, list(shared), pure=False)
        return _in_sequence(client.map(_call, items, task=task, shared=arguments, pure=False))

    try:
        dask.comm.resolve_address(address)  # a client that is given a wrong one takes long to close
        client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (AttributeError, TypeError, ValueError):
        raise InvalidRequest(f"A scheduler's address is like tcp://HOST:8786, but this is {quoted(address)}.") from None
    except OSError:
        raise Unavailable(f"No scheduler answers at {address}. Start one with `dask scheduler`.") from None
    with client:
        yield run


@contextmanager
def progress_of(name: str) -> Iterator[Callable[[int, int], None]]:
    """Show how many tasks of a total are done: as a bar on a terminal, and elsewhere as a line every few seconds."""
    from rich.console import Console
    from rich.progress import Progress

    # A notebook would pass for a terminal, and keep every frame of the bar.
    console = Console(stderr=True, force_jupyter=False, force_terminal=sys.stderr.isatty())
    latest = time.monotonic()
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task(name, total=None)

        def show(done: int, total: int) -> None:
            nonlocal latest
            progress.update(bar, completed=done, total=total)
            if not console.is_terminal and (time.monotonic() - latest > _SECONDS_A_LINE or done == total):
                latest = time.monotonic()
                print(f"{name}: {done} of {total}", file=sys.stderr)

        yield show


def _in_sequence(futures: Iterable[Any]) -> Iterator[Any]:
    """Yield each result and forget its future, which frees the result's memory."""
    waiting = deque(futures)
    del futures
    while waiting:
        yield waiting.popleft().result()


def _call(item: object, task: Callable[..., _Result], shared: Sequence[object]) -> _Result:
    return task(item, *shared)
