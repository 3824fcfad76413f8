"""Wall-clock timing."""

import time
from collections.abc import Callable
from typing import TypeVar

_Result = TypeVar("_Result")


def timed(work: Callable[[], _Result]) -> tuple[float, _Result]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def best_seconds(work: Callable[[], object], repeats: int) -> float:
    """The fastest of several runs, which is the one that other processes disturbed least."""
    return min(timed(work)[0] for _ in range(repeats))
