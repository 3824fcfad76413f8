"""`compare`: what `/compare` would say of some data, over a grid, on every core or on a cluster."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import cloudpickle
import numpy as np

from houp.core import quoted, warn_of_lost_rows
from houp.errors import InvalidRequest
from houp.performance import AssetMoves, Following, Outcome, Run, compared, outcome_of, window_of
from houp.research._comparison import Comparison
from houp.research._data import Data, load, plain_options, take
from houp.research._grid import Grid
from houp.research._strategies import STRATEGY_PARAMETERS, strategy_for
from houp.research.workers import Workers, dask_workers, local_workers, progress_of
from houp_engine import UniformCRP
from houp_engine.base import Floats, Method, default_order, is_plain, text_of, with_fee

_WORTH_PROCESSES = 20  # seconds of work
_OWN_SLOWDOWN = 50  # a user's own strategy is plain Python, which may be this much slower than its estimate


def compare(
    data: Data,
    strategies: Iterable[str | Mapping[str, Any] | Method] = ("up",),
    *,
    grid: Mapping[str, Iterable[Any]] | None = None,
    scheduler: str | None = None,
    progress: bool = True,
    **options: Any,
) -> Comparison:
    """Run several strategies over `data`, which is read once, and set their blend beside them.

    `grid` has the values to try for any parameters of the strategies, and for `order`, `band`, `every`, `lag` and
    `fee`. A strategy gets a row for each combination of those that it takes. `scheduler` is the address of a Dask
    scheduler. The data and the options are those of `backtest`, and `order`, which is `max_order` by default.

    >>> result = compare([[1, 2], [1, 0.5]], ["bah", "ucrp"], kind="relatives", progress=False)
    >>> result.best.strategy, round(result.best.wealth, 9), round(result.blend.wealth, 9)
    ('ucrp', 1.125, 1.0625)
    """
    given = plain_options(options)
    sweep = _grid_with(Grid.of({} if grid is None else grid), given)
    variants = sweep.variants(_each_of(strategies))
    order = given.pop("order", None)
    has_order = order is not None or "max_order" in given or "order" in sweep.values
    loaded = load(data, given, UniformCRP())  # it can hold any assets, and each variant is checked below
    warn_of_lost_rows(loaded.warnings)
    setup, rule = loaded.moves.setup, loaded.options
    common = Following(setup.max_order if order is None else order, rule.band, rule.every, rule.lag, setup.fee)
    followings = sweep.followings(common)
    runs, places = _runs_of([one.strategy for one in variants], followings, has_order)
    common = common._replace(order=max(run.max_order for run in runs), fee=max(one.fee for one in followings))

    window = window_of(loaded.moves, rule)
    moves = loaded.moves.until(window.end)
    for run in runs:
        run.check(moves.setup, window.end)
    returns: list[Floats] = []

    def outcomes() -> Iterator[Outcome]:
        shown = progress_of("Comparing") if progress else nullcontext(lambda done, total: None)
        with _workers_for(runs, moves, scheduler) as workers, shown as show:
            for outcome in workers(outcome_of, runs, (moves, window)):
                returns.extend(outcome.net_log_returns.T)
                show(len(returns), len(places))
                yield outcome

    answer, beside = compared(outcomes(), moves, window, common)
    labels = sweep.labels(variants, followings)
    sequence = np.argsort(places).tolist()
    answer.items[:] = [answer.items[row] for row in sequence]
    series = np.column_stack([*(returns[row] for row in sequence), beside.net_log_returns])
    return Comparison(loaded, window, answer, labels, series)


def _runs_of(
    strategies: Sequence[Method], followings: Sequence[Following], has_order: bool
) -> tuple[list[Run], list[int]]:
    """The runs, and the place in the table of each of their rows. A strategy that heeds the fee has a run for each."""
    runs, places = [], []
    for number, strategy in enumerate(strategies):
        text_at = {fee: text_of(with_fee(strategy, fee)) for fee in {one.fee for one in followings}}
        sharing = defaultdict(list)
        for row, following in enumerate(followings):
            sharing[text_at[following.fee]].append(row)
        for rows in sharing.values():
            own = [followings[row] for row in rows]
            own = own if has_order else [one._replace(order=default_order(strategy)) for one in own]
            runs.append(Run.of(strategy, own, own[0].fee))
            places += [number * len(followings) + row for row in rows]
    return runs, places


def _each_of(strategies: object) -> list[Method]:
    if isinstance(strategies, str | Mapping | Method | type):
        strategies = [strategies]
    if not (named := list(strategies) if isinstance(strategies, Iterable) else []):
        raise InvalidRequest(
            f'`strategies` is a list such as ["up", "ons"], but it is {quoted(strategies)}. Correct it.', "strategies"
        )
    return [strategy_for(one, {}) for one in named]


def _grid_with(grid: Grid, given: dict[str, Any]) -> Grid:
    """Take the strategies' parameters out of the options, as a grid of one value each."""
    if "strategy" in given:
        raise InvalidRequest("`compare` takes a list of `strategies`, but was given `strategy`. Rename it.", "strategy")
    if twice := next((name for name in grid.values if name in given), None):
        raise InvalidRequest(f"`{twice}` may be an option or in `grid`, but it is both. Remove one.", twice)
    return Grid({**grid.values, **{name: [value] for name, value in take(given, STRATEGY_PARAMETERS).items()}})


def _workers_for(runs: Sequence[Run], moves: AssetMoves, scheduler: str | None) -> AbstractContextManager[Workers]:
    if scheduler is not None:
        return dask_workers(scheduler)
    steps = len(moves.relatives)
    seconds = sum(run.seconds(moves.setup, steps) * (1 if is_plain(run.strategy) else _OWN_SLOWDOWN) for run in runs)
    return local_workers(processes=seconds > _WORTH_PROCESSES and _can_be_sent(runs))


def _can_be_sent(runs: Sequence[Run]) -> bool:
    """Whether another process can be given the strategies. One that holds a lock or a connection cannot."""
    try:
        cloudpickle.dumps(runs)
    except Exception:  # pickling runs the user's code, which may raise anything
        return False
    return True
