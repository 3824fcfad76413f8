"""How much computing one request may ask for."""

from houp.core import strategy_of
from houp.errors import TooLarge
from houp.portfolios.changes._change import Change
from houp.store import Head, result_dtype
from houp_engine.base import work_of

MAX_RESULT_BYTES = 2 * 10**9
MAX_WORK = 10**12


def check_cost(head: Head, change: Change) -> None:
    """Refuse a backfill that would compute too much. It makes no engine, whose points can take many seconds."""
    if change.log is None:
        return
    setup, steps = head.setup, range(change.replay_from, change.log.last_step + 1)
    remedy = "Send the file in parts, using `to`, or use a portfolio with a lower `max_order` or fewer `samples`."
    if (size := len(steps) * setup.max_order * result_dtype(len(setup.assets)).itemsize) > MAX_RESULT_BYTES:
        raise TooLarge(
            f"A backfill may make 2 GB of results, but these {len(steps):,} steps make {size / 1e9:.1f} GB. {remedy}"
        )
    work = work_of(strategy_of(setup), len(setup.assets), setup.max_order, len(steps), steps.start - 1)
    if work > MAX_WORK:
        raise TooLarge(
            f"A backfill's work, steps × samples × max_order × (assets + max_order) or its like, may be "
            f"{MAX_WORK:.0e}, but these {len(steps):,} steps take {work:.1e}. {remedy}"
        )
