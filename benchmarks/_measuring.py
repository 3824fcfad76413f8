"""Wall-clock time and peak memory."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

_Result = TypeVar("_Result")


def timed(work: Callable[[], _Result]) -> tuple[float, _Result]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def best_seconds(work: Callable[[], object], repeats: int) -> float:
    """The fastest of several runs, which is the one that other processes disturbed least."""
    return min(timed(work)[0] for _ in range(repeats))


def peak_megabytes(process_id: int) -> float:
    """The most memory that a process has had resident. Linux only: `ru_maxrss` would start at its parent's."""
    status = Path(f"/proc/{process_id}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024
