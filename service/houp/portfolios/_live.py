"""Finds where a portfolio's live record starts, so that the head can keep it."""

import numpy as np

from houp.core import Log, Steps
from houp.store import Head, LiveStart, Reads, Results


def live_start(reads: Reads, before: Head, after: Head, written: tuple[Log, Results] | None = None) -> LiveStart | None:
    """Where the live record starts after a write. `written` has its steps and their results, not yet stored."""
    if after.setup.live_from is None:
        return None
    only_adds_days = after.lineage == before.lineage and after.setup.live_from == before.setup.live_from
    if only_adds_days and before.live is not None and before.live.step < before.step:
        return before.live
    first_written = written[0].first_step if written else after.step + 1

    def count_until(moment: np.datetime64) -> int:
        if written and (count := Steps.of(written[0].dates).count_until(moment)):
            return first_written + count
        return min(reads.steps(before).count_until(moment), first_written)

    step = Steps(after.step, after.as_of, count_until).live(after.setup.live_from)
    if step == 0:
        return LiveStart(0, np.zeros((2, after.setup.max_order)))
    if written and step >= first_written:
        results = written[1][step - after.step - 1]
    elif step == before.step and before.results is not None:
        results = before.results
    else:
        results = reads.results(before, [step])[0]
    return LiveStart(step, np.array([results["log_wealth"], results["net_log_wealth"]]))
