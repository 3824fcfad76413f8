"""Finds where a portfolio's live record starts, so that the head can keep it."""

import numpy as np

from houp.core import Steps
from houp.store import Head, LiveStart, Reads, Rewrite


def live_start(reads: Reads, before: Head, after: Head, rewrite: Rewrite | None) -> LiveStart | None:
    """The start of the live record once a write is stored. It reads from the store what `rewrite` does not have."""
    if after.setup.live_from is None:
        return None
    only_adds_days = after.lineage == before.lineage and after.setup.live_from == before.setup.live_from
    if only_adds_days and before.live is not None and before.live.step < before.step:
        return before.live

    def count_until(moment: np.datetime64) -> int:
        if rewrite is not None and (rewritten := Steps.of(rewrite.log.dates).count_until(moment)):
            return rewrite.log.first_step + rewritten
        return min(
            reads.steps(before).count_until(moment), after.step + 1 if rewrite is None else rewrite.log.first_step
        )

    step = Steps(after.step, after.as_of, count_until).live(after.setup.live_from)
    if step == 0:
        return LiveStart(0, np.zeros((2, after.setup.max_order)))
    if rewrite is not None and step >= rewrite.first_result:
        results = rewrite.results[step - rewrite.first_result]
    else:
        results = reads.results(before, [step])[0]
    return LiveStart(step, np.array([results["log_wealth"], results["net_log_wealth"]]))
