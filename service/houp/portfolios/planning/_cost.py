"""How much computing one request may ask for."""

from collections.abc import Sequence

from houp.core import Setup, strategy_of
from houp.errors import TooLarge
from houp.portfolios.planning._change import Change
from houp.store import result_dtype
from houp_engine import Universal
from houp_engine.base import Method, work_of
from houp_engine.blending import parts_of

MAX_RESULT_BYTES = 2 * 10**9
MAX_WORK = 10**12
MAX_COMPARED_CELLS = 8 * 10**6  # each takes about 120 bytes

_STEPS_A_CHANGE = 25  # a change of assets counts as this many steps
_WORK_A_COORDINATE = 10**4  # to make one coordinate of the universal portfolio's points
_FIGURES_A_STEP = 10  # what is worked out for each step takes as much memory as this many assets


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
    work = work_of(strategy_of(setup), n_assets, setup.max_order, as_steps, steps.start - 1, setup.method_version)
    if work > MAX_WORK:
        raise TooLarge(
            f"A backfill's work, steps × samples × max_order × (assets + max_order) or its like, may be "
            f"{MAX_WORK:.0e}, but these {len(steps):,} steps take {work:.1e}. {remedy}"
        )


def check_comparison_cost(setup: Setup, strategies: Sequence[Method], order: int, steps: int) -> None:
    """Refuse to run strategies over a portfolio's first steps if that takes too much memory or work."""
    offline = "or export /observations and use `houp compare`, which has no limit."
    if (cells := steps * (len(setup.assets) + _FIGURES_A_STEP)) > MAX_COMPARED_CELLS:
        raise TooLarge(
            f"In a comparison, steps × (assets + {_FIGURES_A_STEP}) may be {MAX_COMPARED_CELLS:,}, but these "
            f"{steps:,} steps make {cells:,}. Set an earlier `to`, {offline}",
            "to",
        )
    n_assets = setup.roster.most_held(steps)
    as_steps = steps + _STEPS_A_CHANGE * (len(setup.roster.until(steps)) - 1)
    sampled = [part for one in strategies for part in parts_of(one) or [one] if isinstance(part, Universal)]
    work = sum(work_of(strategy, n_assets, order, as_steps, 0) for strategy in strategies)
    work += sum(part.samples for part in sampled) * (n_assets + order) * _WORK_A_COORDINATE
    if work > MAX_WORK:
        raise TooLarge(
            f"A comparison's work, steps × samples × order × (assets + order) or its like for each strategy, may be "
            f"{MAX_WORK:.0e} in all, but this takes {work:.1e}. Send fewer `strategies` or a lower `order`, {offline}",
            "strategies",
        )
