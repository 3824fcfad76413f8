"""`compare`: what `/compare` would say of some data, over a grid, on every core or on a cluster."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import cloudpickle
import numpy as np

from houp.core import as_percent, listed, printable, quoted
from houp.errors import InvalidRequest, TooLarge
from houp.frames import as_python, warn_of_lost_rows
from houp.performance import (
    AssetMoves,
    Execution,
    Outcome,
    StrategyRun,
    Window,
    compared,
    outcome_of,
    window_of,
)
from houp.research._data import STRATEGY_PARAMETERS, Data, Loaded, load, plain_options, strategy_for, take
from houp.research._labels import optional_pandas
from houp.research._result import Column, Result, Table, as_frame
from houp.research._table import BLEND, subject_of
from houp.research.workers import Workers, dask_workers, local_workers, progress_of
from houp.schemas import Compared, ComparedRow, CompareOptions
from houp.schemas.base import validated
from houp_engine import UniformCRP
from houp_engine.base import Floats, Method, Value, default_order, init_fields, is_plain, settings_of, text_of, with_fee

if TYPE_CHECKING:
    import plotly.graph_objects as go


class Comparison(Result):
    """What `compare` found. Printing it shows the rows, their blend and the benchmarks.

    A series has a row for each of `steps`. Its columns are the labels of `table`, then "blend" and the benchmarks.
    """

    performance: Compared

    def __init__(
        self,
        data: Loaded,
        window: Window,
        performance: Compared,
        swept: Mapping[str, Mapping[str, Value]],
        net_log_returns: Floats,
    ) -> None:
        """`swept` has each row's label, with the values that the grid gave to its strategy."""
        super().__init__(data, window, [*swept, BLEND], net_log_returns)
        self.performance, self._swept = performance, swept
        self.warnings += performance.warnings

    @property
    def table(self) -> Table:
        """A row for each variant, in the sequence given. The numbers and texts of the grid are columns too."""
        rows = dict(zip(self._swept, self.performance.items, strict=True))
        if (pandas := optional_pandas()) is None:
            return {label: {**self._swept[label], **row.model_dump()} for label, row in rows.items()}
        figures = as_frame(rows, "variant")
        if any(row.period for row in rows.values()):
            figures["every"] = [row.period or row.every for row in rows.values()]
        swept = pandas.DataFrame(list(self._swept.values()), figures.index)
        swept = swept.astype(dict.fromkeys(swept.select_dtypes(["number", "bool"]), float))
        return figures.join(swept, rsuffix="_of_strategy")

    @property
    def best(self) -> ComparedRow:
        """The row with the most net wealth. It is chosen in hindsight, so expect no more of it than `blend` shows."""
        return max(self.performance.items, key=lambda row: row.net_log_wealth)

    @property
    def blend(self) -> ComparedRow:
        """What choosing among the rows as the days came would have earned.

        Its `strategy` can go live only if `performance.blend_note` is None, and is refused otherwise.
        """
        return self.performance.blend

    def plot(self) -> "go.Figure":
        """A plotly chart of net wealth. A notebook draws it; elsewhere, call its `show()`."""
        from houp.research.reports import variants_chart  # plotly is slow to load

        return variants_chart(self)

    def _subject(self) -> tuple[str, Sequence[Column]]:
        return subject_of(self.performance), list(self._swept)

    def _page(self) -> str:
        from houp.research.reports import comparison_page

        return comparison_page(self)


# A grid gives a run of the engine for each set of parameters, and a row of it for each trading rule

_MOST_ROWS = 100_000


class Variant(NamedTuple):
    """A strategy, and the parameters that the grid gave it."""

    strategy: Method
    parameters: dict[str, Any]


@dataclass(frozen=True)
class Grid:
    """The values to try for each name. A name is a field of `Execution`, or else a parameter of some strategy."""

    values: Mapping[str, Sequence[Any]]

    @classmethod
    def of(cls, given: object) -> "Grid":
        if not isinstance(given, Mapping):
            raise InvalidRequest(
                f'`grid` is like {{"band": [0, 0.05]}}, but it is {quoted(given)}. Correct it.', "grid"
            )
        return cls({str(name): _values_of(name, values) for name, values in given.items()})

    def executions(self, common: Execution) -> list[Execution]:
        """Each way to trade a strategy. What the grid leaves out is as in `common`."""
        checked = common._asdict() | {"band": as_percent(common.band), "fee": as_percent(common.fee)}
        return [_validated(checked | point) for point in self._points(Execution._fields)]

    def variants(self, strategies: Sequence[Method]) -> list[Variant]:
        """Each strategy under each set of the parameters that it has."""
        taken = [[each.name for each in init_fields(one) if each.name not in Execution._fields] for one in strategies]
        known = list(dict.fromkeys([*Execution._fields, *(name for names in taken for name in names)]))
        if unknown := [f"`{printable(name)}`" for name in self.values if name not in known]:
            raise InvalidRequest(
                f"No strategy here takes {listed(unknown)}. Those that can vary are: {', '.join(known)}.", "grid"
            )
        if (rows := sum(map(self._count, taken)) * self._count(Execution._fields)) > _MOST_ROWS:
            raise TooLarge(f"A comparison may have {_MOST_ROWS:,} rows, but this has {rows:,}. Thin the grid.", "grid")
        self._refuse_twins(strategies, taken)
        return [
            Variant(_with_parameters(strategy, point), point)
            for strategy, names in zip(strategies, taken, strict=True)
            for point in self._points(names)
        ]

    def labels(self, variants: Sequence[Variant], executions: Sequence[Execution]) -> dict[str, dict[str, Value]]:
        """A different label for each row, with the numbers and texts among its parameters."""
        seen: Counter[str] = Counter()
        labels = {}
        for (strategy, parameters), execution in product(variants, executions):
            shown = settings_of(strategy)
            more = {name: repr(value) for name, value in parameters.items() if name not in shown}
            more |= {name: getattr(execution, name) for name in self.values if name in Execution._fields}
            text = ", ".join(
                [text_of(strategy), *(f"{name}={value}".removesuffix(".0") for name, value in more.items())]
            )
            seen[text] += 1
            plain = {name: shown[name] for name in parameters if name in shown}
            plain |= {name: value for name, value in parameters.items() if isinstance(value, Value)}
            labels[text if seen[text] == 1 else f"{text} #{seen[text]}"] = plain
        return labels

    def _refuse_twins(self, strategies: Sequence[Method], taken: Sequence[Sequence[str]]) -> None:
        """Refuse to override the only parameters in which two strategies differ."""
        origins: dict[str, Method] = {}
        for strategy, names in zip(strategies, taken, strict=True):
            if point := next(self._points(names)):
                other = origins.setdefault(repr(_with_parameters(strategy, point)), strategy)
                if repr(other) != repr(strategy):
                    raise InvalidRequest(
                        f"Rows must differ, but {text_of(other)} and {text_of(strategy)} are the same once they are "
                        f"given {listed([f'`{name}`' for name in point])}. Set each parameter in one place.",
                        "strategies",
                    )

    def _count(self, names: Sequence[str]) -> int:
        return math.prod(len(values) for name, values in self.values.items() if name in names)

    def _points(self, names: Sequence[str]) -> Iterator[dict[str, Any]]:
        ranges = {name: values for name, values in self.values.items() if name in names}
        return (dict(zip(ranges, point, strict=True)) for point in product(*ranges.values()))


def _values_of(name: object, given: object) -> list[Any]:
    plain = as_python(given)
    values = [] if isinstance(plain, str | Mapping) or not isinstance(plain, Iterable) else list(map(as_python, plain))
    if not values or None in values or _repeats(values):
        raise InvalidRequest(
            f"Each name of `grid` has a list of different values, but `{printable(name)}` has {quoted(given)}. "
            "Correct it.",
            "grid",
        )
    return values


def _repeats(values: list[Any]) -> bool:
    """Whether any value is there twice. A field of a user's strategy may take values that cannot be hashed."""
    return len({one if isinstance(one, int | float | str) else repr(one) for one in values}) < len(values)


def _validated(fields: Mapping[str, Any]) -> Execution:
    checked = validated(CompareOptions, fields)
    return Execution(*(getattr(checked, name) for name in Execution._fields))


def _with_parameters(strategy: Any, parameters: Mapping[str, Any]) -> Any:
    if not parameters:
        return strategy
    try:
        return strategy_for(strategy, parameters) if is_plain(strategy) else replace(strategy, **parameters)
    except (InvalidRequest, ValueError) as error:
        raise InvalidRequest(f"{text_of(strategy)}: {error}", "grid") from error


# Running a comparison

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

    A grid may give 100,000 rows. Each value of a parameter costs a run of the engine, while the five others share one.
    The benchmarks and the blend pay the grid's highest fee.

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
    common = Execution(setup.max_order if order is None else order, rule.band, rule.every, rule.lag, setup.fee)
    executions = sweep.executions(common)
    runs, places = _runs_of([one.strategy for one in variants], executions, has_order)
    common = common._replace(order=max(run.max_order for run in runs), fee=max(one.fee for one in executions))

    window = window_of(loaded.moves, rule)
    for execution in executions:
        window.check_every(execution.every)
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
    labels = sweep.labels(variants, executions)
    sequence = np.argsort(places).tolist()
    answer.items[:] = [answer.items[row] for row in sequence]
    series = np.column_stack([*(returns[row] for row in sequence), beside.net_log_returns])
    return Comparison(loaded, window, answer, labels, series)


def _runs_of(
    strategies: Sequence[Method], executions: Sequence[Execution], has_order: bool
) -> tuple[list[StrategyRun], list[int]]:
    """The runs, and the place in the table of each of their rows. A strategy that heeds the fee has a run for each."""
    runs, places = [], []
    for number, strategy in enumerate(strategies):
        text_at = {fee: text_of(with_fee(strategy, fee)) for fee in {one.fee for one in executions}}
        sharing = defaultdict(list)
        for row, execution in enumerate(executions):
            sharing[text_at[execution.fee]].append(row)
        for rows in sharing.values():
            own = [executions[row] for row in rows]
            own = own if has_order else [one._replace(order=default_order(strategy)) for one in own]
            runs.append(StrategyRun.of(strategy, own, own[0].fee))
            places += [number * len(executions) + row for row in rows]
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


def _workers_for(
    runs: Sequence[StrategyRun], moves: AssetMoves, scheduler: str | None
) -> AbstractContextManager[Workers]:
    if scheduler is not None:
        return dask_workers(scheduler)
    steps = len(moves.relatives)
    seconds = sum(run.seconds(moves.setup, steps) * (1 if is_plain(run.strategy) else _OWN_SLOWDOWN) for run in runs)
    return local_workers(processes=seconds > _WORTH_PROCESSES and _can_be_sent(runs))


def _can_be_sent(runs: Sequence[StrategyRun]) -> bool:
    """Whether another process can be given the strategies. One that holds a lock or a connection cannot."""
    try:
        cloudpickle.dumps(runs)
    except Exception:  # pickling runs the user's code, which may raise anything
        return False
    return True
