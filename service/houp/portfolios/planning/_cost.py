"""How much computing one request may ask for."""

from collections.abc import Sequence

from houp.core import Setup, Term, strategy_of
from houp.errors import TooLarge
from houp.portfolios.planning._change import Change
from houp.store import result_dtype
from houp_engine import Universal
from houp_engine.base import WORK_A_MICROSECOND, Method, work_of
from houp_engine.blending import parts_of
from houp_engine.universal import most_samples

MAX_RESULT_BYTES = 2 * 10**9
MAX_WORK = 10**12
MAX_WHOLE_WORK = 2 * 10**12  # with that of changes of assets, and of moving the universal portfolio's points
MAX_COMPARED_CELLS = 8 * 10**6  # each takes about 120 bytes

_WORK_A_CHANGE = 1000 * WORK_A_MICROSECOND  # of assets or limits, for any strategy
_PASSES = 2  # over the days, by the replays of points that move: a calm market has none, and a wild one up to five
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
    strategy, changes = strategy_of(setup), setup.roster.between(steps.start, steps.stop - 1)
    work = work_of(strategy, n_assets, setup.max_order, len(steps), steps.start - 1)
    if work > MAX_WORK:
        raise TooLarge(
            f"A backfill's work, steps × samples × max_order × (assets + max_order) or its like, may be "
            f"{MAX_WORK:.0e}, but these {len(steps):,} steps take {work:.1e}. {remedy}"
        )
    work += _further_work(strategy, n_assets, setup.max_order, len(steps), changes)
    if work > MAX_WHOLE_WORK:
        raise TooLarge(
            f"With its changes of assets and moves of points, a backfill's work may be {MAX_WHOLE_WORK:.0e}, but these "
            f"{len(steps):,} steps with {len(changes):,} changes take {work:.1e}. {remedy}"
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
    work = sum(work_of(strategy, n_assets, order, steps, 0) for strategy in strategies)
    work += sum(map(_samples_of, strategies)) * (n_assets + order) * _WORK_A_COORDINATE
    changes = setup.roster.between(1, steps)
    whole = work + sum(_further_work(strategy, n_assets, order, steps, changes) for strategy in strategies)
    if work > MAX_WORK or whole > MAX_WHOLE_WORK:
        raise TooLarge(
            f"A comparison's work, steps × samples × order × (assets + order) or its like for each strategy, may be "
            f"{MAX_WORK:.0e} in all, and {MAX_WHOLE_WORK:.0e} with its changes of assets and moves of points, but this "
            f"takes {work:.1e} and {whole:.1e}. Send fewer `strategies` or a lower `order`, {offline}",
            "strategies",
        )


def _further_work(strategy: Method, n_assets: int, order: int, steps: int, changes: Sequence[Term]) -> float:
    """What changes and moves add to the work of the steps. `benchmarks.index` sets this beside the time that they take.

    A change makes each point anew, and then centres it. A replay compounds it through each day, and makes it anew at
    each change.
    """
    coordinates = sum(len(term.held) + order for term in changes)
    changing = coordinates * (100 + 20 * order) + len(changes) * 1000 * order
    replaying = steps * (n_assets + 8 * order) / 4 + coordinates * 200
    return len(changes) * _WORK_A_CHANGE + _samples_of(strategy) * (changing + _PASSES * replaying)


def _samples_of(strategy: Method) -> int:
    return most_samples(strategy) if isinstance(strategy, Universal) else sum(map(_samples_of, parts_of(strategy)))
