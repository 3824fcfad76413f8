"""How much computing one request may ask for."""

from houp.core import strategy_of
from houp.errors import TooLarge
from houp.portfolios.planning._change import Change
from houp.store import result_dtype
from houp_engine.base import work_of

MAX_RESULT_BYTES = 2 * 10**9
MAX_WORK = 10**12

_STEPS_A_CHANGE = 25  # a change of assets counts as this many steps


def check_cost(change: Change) -> None:
    """Refuse a backfill or a copy that would compute too much. It makes no engine, whose points can take seconds."""
    if change.log is None or change.setup is None:
        return
    setup, steps = change.setup, range(max(change.log.first_step, 1), change.log.last_step + 1)
    n_assets = max(setup.roster.widths(steps), default=0)
    remedy = "Send the file in parts, using `to`, or use a portfolio with a lower `max_order` or fewer `samples`."
    if (size := len(steps) * setup.max_order * result_dtype(n_assets).itemsize) > MAX_RESULT_BYTES:
        raise TooLarge(
            f"A backfill may make 2 GB of results, but these {len(steps):,} steps make {size / 1e9:.1f} GB. {remedy}"
        )
    as_steps = len(steps) + _STEPS_A_CHANGE * len(setup.roster.since(steps.start))
    if (work := work_of(strategy_of(setup), n_assets, setup.max_order, as_steps, steps.start - 1)) > MAX_WORK:
        raise TooLarge(
            f"A backfill's work, steps × samples × max_order × (assets + max_order) or its like, may be "
            f"{MAX_WORK:.0e}, but these {len(steps):,} steps take {work:.1e}. {remedy}"
        )
