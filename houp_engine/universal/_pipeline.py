"""Runs jobs side by side on threads, each a step behind the one before it."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue
from typing import TypeVar

_Job = TypeVar("_Job")


def run_pipeline(steps_of: Callable[[_Job], Sequence[Callable[[], None]]], jobs: Sequence[_Job], threads: int) -> None:
    """Run each job's steps in turn, and each step only after the same step of the job before.

    A thread sleeps while it waits, so a busy machine loses nothing to spinning.
    """
    outcomes: list[SimpleQueue[bool]] = [SimpleQueue() for _ in jobs]

    def run(index: int) -> None:
        try:
            for step in steps_of(jobs[index]):
                if index and not outcomes[index - 1].get():
                    return
                step()
                outcomes[index].put(True)
        finally:
            outcomes[index].put(False)  # read only if this job stopped early, and then the next one stops too

    with ThreadPoolExecutor(threads, thread_name_prefix="houp-engine") as pool:
        list(pool.map(run, range(len(jobs))))
