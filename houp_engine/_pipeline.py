"""Runs stages on threads of their own, each a step behind the one before it."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

_Stage = TypeVar("_Stage")
_Piece = TypeVar("_Piece")


def run_pipeline(work: Callable[[_Stage, _Piece], None], stages: Sequence[_Stage], pieces: Sequence[_Piece]) -> None:
    """Call `work(stage, piece)` for every pair, after the stage's earlier pieces and the piece's earlier stages.

    A thread sleeps while it waits, so on a busy machine this is as fast as doing it all on one.
    """

    def work_after(earlier: Future[None] | None, stage: _Stage, piece: _Piece) -> None:
        if earlier:
            earlier.result()
        work(stage, piece)

    threads = [ThreadPoolExecutor(1, thread_name_prefix="houp-engine") for _ in stages]
    try:
        last_steps = []
        for piece in pieces:
            step = None
            for thread, stage in zip(threads, stages, strict=True):
                step = thread.submit(work_after, step, stage, piece)
            last_steps.append(step)
        for step in filter(None, last_steps):
            step.result()
    finally:
        for thread in threads:
            thread.shutdown(cancel_futures=True)
