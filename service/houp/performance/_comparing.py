"""Measures several strategies on the same moves, each under any number of trading rules, and the blend of them all."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from importlib import import_module
from typing import NamedTuple

import numpy as np

from houp.core import Every, Notice, Setup, check_signals, new_engine
from houp.errors import InvalidRequest
from houp.performance._figures import Figures, as_wealth, figures_of, or_null, rows_of_simulation, what_was_measured
from houp.performance._history import AssetMoves, targets_of
from houp.performance._simulation import (
    Simulation,
    TradingRule,
    Window,
    from_zero,
    lagged,
    pieces_of,
    side_by_side,
    trade,
    trade_benchmarks,
    trade_equal_weights,
)
from houp.plug_ins import served_kinds
from houp.schemas import Compared
from houp.schemas.strategies import MOST_PARTS, strategy_named
from houp_engine import Blend
from houp_engine.base import (
    Announce,
    Floats,
    Method,
    check_shares,
    check_size,
    seconds_of,
    text_of,
    to_nobody,
    with_fee,
)
from houp_engine.trading import Leg, Trading


class Execution(NamedTuple):
    """One way to trade a strategy: which of its orders, under which trading rule, and at which fee."""

    order: int
    band: float
    every: Every
    lag: int
    fee: float

    @property
    def rule(self) -> TradingRule:
        return TradingRule(self.band, self.every, self.lag)

    @property
    def fields(self) -> Figures:
        """Its fields in a `ComparedRow`, where a period of the calendar goes in `period`, and `every` is then 0."""
        return self._asdict() | ({} if isinstance(self.every, int) else {"every": 0, "period": self.every})


@dataclass(frozen=True)
class StrategyRun:
    """One run of the engine, which gives a row for each of its executions."""

    text: str
    strategy: Method
    executions: Sequence[Execution]
    can_be_part: bool  # whether its text, as a part of a blend, would give the same weights

    @classmethod
    def of(cls, strategy: Method, executions: Sequence[Execution], fee: float) -> "StrategyRun":
        """Run a strategy as a new portfolio with this fee would."""
        return cls(text_of(strategy), with_fee(strategy, fee), executions, _can_be_part(strategy))

    @property
    def max_order(self) -> int:
        return max(execution.order for execution in self.executions)

    def check(self, setup: Setup, steps: int) -> None:
        """Refuse a strategy that cannot run on the assets of a portfolio's first steps."""
        check_signals(setup, self.strategy)
        try:
            check_shares(self.strategy, setup.shares.tolist())
            check_size(self.strategy, setup.membership.most_held(steps), self.max_order)
        except ValueError as error:
            raise InvalidRequest(f"{self.text}: {error}", "strategies") from None

    def seconds(self, setup: Setup, steps: int) -> float:
        """About how long the engine takes over a portfolio's first steps."""
        return seconds_of(self.strategy, setup.membership.most_held(steps), self.max_order, steps, 0)


class _Pool(NamedTuple):
    """What some rows hold together, if each was given 1 at step 0: for order 1, and for the row's own order."""

    net_log_wealth: Floats  # [T + 1, 2]
    holdings: Floats  # [T + 1, 2, ·], as shares of that wealth

    def joined(self, other: "_Pool") -> "_Pool":
        total = np.logaddexp(self.net_log_wealth, other.net_log_wealth)
        own_share, other_share = (np.exp(pool.net_log_wealth - total)[:, :, None] for pool in (self, other))
        holdings = own_share * self.holdings + other_share * other.holdings
        holdings /= holdings.sum(axis=2, keepdims=True)
        return _Pool(total, holdings)


class Outcome(NamedTuple):
    """What came of a `StrategyRun`. The holdings of its rows are pooled, so that many rows need little memory."""

    rows: list[Figures]
    net_log_returns: Floats  # [T, rows]
    pool: _Pool
    can_be_part: bool
    warnings: list[Notice]


def outcome_of(run: StrategyRun, moves: AssetMoves, window: Window, announce: Announce = to_nobody) -> Outcome:
    """Run the engine from step 0, and trade it through the window in each way. `moves` end with the window."""
    # Runs start side by side, and threads that enter numba by different submodules can deadlock while it loads.
    import_module("numba")
    orders = sorted({1, *(execution.order for execution in run.executions)})
    setup = replace(moves.setup, max_order=run.max_order)
    targets, warnings = targets_of(new_engine(setup, run.strategy, announce), moves, orders, announce)
    earlier, pieces = pieces_of(moves, 0, moves.dates[: window.start + 1]), pieces_of(moves, window.start, window.dates)
    rows: list[Figures] = []
    returns: list[Floats] = []

    def measure(execution: Execution) -> _Pool:
        announce(0)
        rule, fee, pair = execution.rule, execution.fee, targets[:, [0, orders.index(execution.order)]]
        leg_of = lagged(lambda steps: pair[steps.start : steps.stop], rule.lag)
        trading = trade(rule, pieces, leg_of, announce, record=(holdings := np.zeros_like(pair[window.start :])))
        if (yardstick := window.chosen) is None:
            yardstick = trade_equal_weights(rule, pieces, announce).net_log_returns(fee)
        row = figures_of(_last_of(trading), fee, yardstick, window, announce)[0]
        rows.append(row | execution.fields | {"strategy": run.text} | _ratio_to_order_1(trading, fee))
        returns.append(trading.net_log_returns(fee)[:, 1])
        before = trade(rule, earlier, leg_of, announce)
        at_start = before.net_log_returns(fee).sum(axis=0)
        return _Pool(at_start + from_zero(trading.net_log_returns(fee).cumsum(axis=0)), holdings)

    pool = reduce(_Pool.joined, map(measure, run.executions))
    named = [one.model_copy(update={"detail": f"{run.text}: {one.detail}"}) for one in warnings]
    return Outcome(rows, np.column_stack(returns), pool, run.can_be_part, named)


def compared(
    outcomes: Iterable[Outcome], moves: AssetMoves, window: Window, common: Execution, announce: Announce = to_nobody
) -> tuple[Compared, Simulation]:
    """Set the rows beside their blend and the benchmarks, which are the columns of the simulation.

    The blend holds what the rows hold, each in proportion to its net wealth since step 0. It pays the `common` fee on
    its own turnover, in which opposite trades of the rows cancel.
    """
    items: list[Figures] = []
    are_parts: list[bool] = []
    warnings: list[Notice] = []

    def pool_of(outcome: Outcome) -> _Pool:
        items.extend(outcome.rows)
        are_parts.append(outcome.can_be_part)
        warnings.extend(one for one in outcome.warnings if one not in warnings)
        return outcome.pool

    pool = reduce(_Pool.joined, map(pool_of, outcomes))
    start, held = window.start, moves.held[window.start :]
    leg = Leg(moves.relatives[start:], moves.traded[start:], held, pool.holdings, held)
    blend = leg.follow(cash_asset=moves.setup.universe.cash)[0]  # each row has applied its own trading rule already
    benchmarks, hindsight = trade_benchmarks(common.rule, window, pieces_of(moves, start, window.dates), announce)
    simulation = Simulation(window, common.fee, side_by_side([_last_of(blend), *benchmarks]), hindsight)
    row, *rows = rows_of_simulation(simulation, 1 + window.benchmarks.index("uniform_crp"), announce)
    text, note = _name_of_blend(items, all(are_parts), moves.setup)
    row |= common.fields | {"strategy": text} | _ratio_to_order_1(blend, common.fee)
    answer = {"items": items, "blend": row, "blend_note": note}
    answer["benchmarks"] = dict(zip(window.benchmarks, rows, strict=True))
    return Compared.model_validate(what_was_measured(simulation) | answer | {"warnings": warnings}), simulation


def _last_of(pair: Trading) -> Trading:
    return Trading(pair.log_returns[:, 1:], pair.turnover[:, 1:])


def _ratio_to_order_1(pair: Trading, fee: float) -> Figures:
    return {"net_ratio_to_order_1": or_null(as_wealth(np.diff(pair.net_log_returns(fee).sum(axis=0))))[0]}


# The blend is named as a strategy, but only where that strategy gives the same figures

# Whatever takes a strategy refuses this text. None would be taken for the default strategy.
_NO_STRATEGY = "blend of all rows, which no strategy gives"


def _can_be_part(strategy: Method) -> bool:
    """Whether a strategy's text, as a part of a blend, stands for this class."""
    return type(strategy) in served_kinds().values()


def _name_of_blend(rows: Sequence[Figures], are_parts: bool, setup: Setup) -> tuple[str, str | None]:
    """The text of the rows' blend. If that is no strategy, a note says why, and what to do."""
    text = f"blend({', '.join(str(row['strategy']) for row in rows)})"
    if any(term.limits for term in setup.membership.terms):
        reason = "each row keeps to the limits, where a strategy limits only the mix"
    elif any((row["band"], row["every"], row["lag"]) != (0, 1, 0) for row in rows):
        reason = "each row follows its own trading rule, where a strategy's rule acts on the mix"
    elif len({(row["order"], row["fee"]) for row in rows}) > 1:
        reason = "the rows differ in order or fee"
    elif not are_parts:
        reason = "a row is a class of your own"
    elif not _is_accepted(text):
        reason = f"a stored blend has at most {MOST_PARTS} parts, and no blend among them"
    else:
        return text, None
    return (
        _NO_STRATEGY,
        f"No strategy gives this blend's figures: {reason}. For a figure to go live on, {_advice(rows)}.",
    )


def _advice(rows: Sequence[Figures]) -> str:
    if len(rows) == 1:
        return "read the row itself"
    if any(str(row["strategy"]).partition("(")[0] == Blend.kind for row in rows):
        return "read a row that is a blend"
    return "add a blend as a row, such as blend(up, ons)"


def _is_accepted(text: str) -> bool:
    try:
        strategy_named(text)
    except InvalidRequest:
        return False
    return True
