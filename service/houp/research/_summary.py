"""A backtest in words and rounded figures, for the terminal and the report."""

from houp.core import counted, format_when, listed, to_stamp
from houp.research._outcome import Backtest
from houp.schemas import PerformanceRow

HEADINGS = ("", "Wealth", "Net wealth", "vs order 1", "Turnover", "Annual return", "Volatility", "Sharpe", "Drawdown")
HINDSIGHT = (
    "A CRP trades back to the same weights every step. "
    "* Chosen in hindsight: nobody could have held it. The past does not promise returns."
)

_BENCHMARK_LABELS = {
    "buy_and_hold": "Buy and hold",
    "uniform_crp": "Uniform CRP",
    "best_asset": "Best asset*",
    "best_crp": "Best CRP*",
}


def label(column: int | str) -> str:
    return f"Order {column}" if isinstance(column, int) else _BENCHMARK_LABELS[column]


def description(result: Backtest) -> list[str]:
    """What was run, on what, and under which rule."""
    first, last = (format_when(to_stamp(result.dates[end]) or int(result.steps[end])) for end in (0, -1))
    options, performance = result.options, result.performance
    rule = [
        f"fee {performance.fee * 100:.4g}%",
        *([f"band {options.band:g}"] if options.band else []),
        *([f"trading every {options.every} steps"] if options.every > 1 else []),
        *([f"lag {options.lag}"] if options.lag else []),
        f"{performance.periods_per_year:,.6g} steps a year",
    ]
    return [
        f"{result.strategy!r} on {listed(result.assets)}",
        f"{counted(len(result.steps) - 1, 'step')} from {first} to {last}; {', '.join(rule)}",
    ]


def order_rows(result: Backtest) -> list[list[str]]:
    return [_cells(label(row.order), row, row.net_ratio_to_order_1) for row in result.performance.orders]


def benchmark_rows(result: Backtest) -> list[list[str]]:
    base = result.performance.orders[0].net_wealth
    return [
        _cells(label(name), row, row.net_wealth / base if row.net_wealth and base else None)
        for name, row in result.performance.benchmarks
    ]


def _cells(name: str, row: PerformanceRow, ratio: float | None) -> list[str]:
    return [
        name,
        *(_number(value, ".4f") for value in (row.wealth, row.net_wealth, ratio)),
        *(_number(value, ".2%") for value in (row.mean_turnover, row.annual_return, row.volatility)),
        _number(row.sharpe, ".3f"),
        _number(row.max_drawdown, ".1%"),
    ]


def _number(value: float | None, form: str) -> str:
    """A number that fits a narrow column.

    >>> _number(0.12345, ".1%"), _number(2.5e16, ".4f"), _number(3e-9, ".4f"), _number(None, ".4f")
    ('12.3%', '2.50e+16', '3.00e-09', '–')
    """
    if value is None:
        return "–"
    is_tiny = form == ".4f" and value < 1e-3
    return format(value, ".2e" if is_tiny or abs(value) >= 1e4 else form)
