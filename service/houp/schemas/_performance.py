"""How a portfolio's past is measured, and what comes out."""

from collections.abc import Generator
from typing import Annotated, Any, Generic, TypeVar

from pydantic import AfterValidator, ConfigDict, Field

from houp.core import MAX_STEP, Notice, Period, quoted
from houp.schemas.base import Band, BoundField, EveryField, Fee, Input, Output, StampField, StartField, YearlyRate
from houp_engine.base import MAX_ORDER

_Row = TypeVar("_Row", bound=Output)

_MOST_COMPARED = 50


def _printable(name: str) -> str:
    if not (name.strip() and name.isprintable()):
        raise ValueError(f"Name an asset, such as SPY or indices/SPY, which {quoted(name)} does not")
    return name.strip()


BenchmarkName = Annotated[str, Field(max_length=200), AfterValidator(_printable)]


class PerformanceOptions(Input):
    """The window, the fee and the trading rule."""

    from_: StartField | None = Field(default=None, alias="from")
    """Start at the close of this date or step, holding its target. `live` stands for `live_from`."""
    to: BoundField | None = None
    """End at the close of this date or step."""
    fee: Fee | None = None
    """The cost of trading, as a fraction of the amount traded. By default the portfolio's own."""
    band: Band = 0.0
    """Trade only when the turnover would exceed this."""
    every: EveryField = 1
    """Trade only at steps that are a multiple of this, or at the first bar of each `week`, `month`, `quarter` or
    `year`, or `never`."""
    lag: int = Field(default=0, ge=0, le=MAX_STEP)
    """Trade to the weights of this many steps ago."""
    benchmark: BenchmarkName | None = None
    """An asset to measure against. `OTHER/ASSET` is one of another portfolio. A backtest takes any of its data."""
    risk_free: YearlyRate = 0.0
    """The yearly rate that the Sharpe and Sortino ratios take off the returns."""
    periods_per_year: float | None = Field(default=None, gt=0, le=1e9)
    """Steps in a year. By default inferred from the dates, else 252."""


class CurvesOptions(PerformanceOptions):
    """The window, the fee and the trading rule, and how finely to draw."""

    points: int = Field(default=500, ge=2, le=100_000)
    """The most steps to return, evenly spaced. The first and the last are always among them."""


class CompareOptions(PerformanceOptions):
    """The order, the window, the fee and the trading rule."""

    order: int | None = Field(default=None, ge=1, le=MAX_ORDER)
    """The order at which each strategy is measured. By default the portfolio's `max_order`."""


class CompareRequest(CompareOptions):
    """The strategies to run over a portfolio's log, and how to measure them."""

    model_config = ConfigDict(strict=True, json_schema_extra={"examples": [{"strategies": ["up", "olmar(window=10)"]}]})

    strategies: list[str] = Field(min_length=1, max_length=_MOST_COMPARED)
    """Each as text, such as `olmar(window=10)`."""


class Edge(Output):
    """A yearly lead in log-return after fees, with its 95% interval. If that includes 0, the lead may be noise."""

    annual: float
    low: float | None
    """null with fewer than two steps, like `high`."""
    high: float | None


class PerformanceRow(Output):
    """What one portfolio made of the window. A number beyond a float's range is null.

    r is each step's log-return after fees, and n is `periods_per_year`.
    """

    wealth: float | None
    """What 1 grew to before fees."""
    log_wealth: float
    net_wealth: float | None
    net_log_wealth: float
    mean_turnover: float
    annual_return: float | None
    """exp(n·mean(r)) − 1. After fees, like all below; null in a window of under four weeks."""
    volatility: float | None
    """√n·std(r); null with fewer than two steps."""
    sharpe: float | None
    """√n·mean(r) / std(r), the paper's Sharpe ratio, with r less `risk_free`; null where there is no volatility."""
    max_drawdown: float
    """The deepest fall from a peak, as a fraction of that peak."""
    sharpe_simple: float | None = None
    """The usual Sharpe ratio, which tables show: as `sharpe`, but of simple returns."""
    sortino: float | None = None
    """As `sharpe_simple`, but only returns below `risk_free` count as risk. null where there are none."""
    calmar: float | None = None
    """`annual_return` over `max_drawdown`. null where that is null, or wealth never fell."""
    edge: Edge | None = None
    """The yearly lead over `benchmark`, or else order 1, or in a comparison equal weights, with its 95% interval."""


class HindsightRow(PerformanceRow):
    """What the best constant weights of some kind made of the window."""

    weights: dict[str, float] = Field(default={})
    """For each asset that was held in the window."""


class OrderPerformance(PerformanceRow):
    """What one order made of the window."""

    order: int
    net_ratio_to_order_1: float | None


class Benchmarks(Output, Generic[_Row]):
    """Simple portfolios over the same window, under the same fee and trading rule."""

    buy_and_hold: _Row
    """Equal amounts, bought at the start of the window, and traded only to keep within the limits."""
    uniform_crp: _Row
    """Equal weights, or the nearest within the limits."""
    best_asset: _Row
    """The best single asset, in hindsight."""
    best_crp: _Row
    """The best constant weights before fees, in hindsight."""
    chosen: _Row | None = Field(default=None, exclude_if=lambda row: row is None)
    """The asset that `benchmark` names, bought and held. Absent without that."""

    def __iter__(self) -> Generator[tuple[str, Any], None, None]:
        """Each benchmark that was measured, with its name."""
        return ((name, row) for name, row in super().__iter__() if row is not None)


class PerformanceBenchmarks(Benchmarks[PerformanceRow]):
    """Simple portfolios over the same window, under the same fee and trading rule."""

    best_asset: HindsightRow
    """The best single asset, in hindsight."""
    best_crp: HindsightRow
    """The best constant weights before fees, in hindsight."""


class Performance(Output):
    """Every order and benchmark, from the close of `from_step` to the close of `to_step`."""

    from_step: int
    to_step: int
    fee: float
    periods_per_year: float
    orders: list[OrderPerformance]
    benchmarks: PerformanceBenchmarks
    warnings: list[Notice] = Field(default=[])


class ComparedRow(OrderPerformance):
    """What one strategy made of the window, under the fee and the trading rule that it names."""

    strategy: str
    band: float
    every: int
    """0 where the rule goes by a `period`."""
    period: Period | None = None
    lag: int
    fee: float


class Compared(Output):
    """Some strategies, their blend and the benchmarks, from the close of `from_step` to the close of `to_step`."""

    from_step: int
    to_step: int
    fee: float
    periods_per_year: float
    items: list[ComparedRow]
    """In the sequence given."""
    blend: ComparedRow
    """What choosing among the items as the days came would have earned."""
    blend_note: str | None = None
    """null if the blend's `strategy` gives its figures, at its `order` and `fee`. Else why no strategy does."""
    benchmarks: PerformanceBenchmarks
    warnings: list[Notice] = Field(default=[])


class Curve(Output):
    """One portfolio's wealth after fees, at each of `steps`."""

    net_wealth: list[float | None]
    """Starts at 1; null beyond a float's range."""
    net_log_wealth: list[float]


class OrderCurve(Curve):
    """One order's wealth after fees."""

    order: int


class CurveBenchmarks(Benchmarks[Curve]):
    """The net wealth of simple portfolios over the same window."""


class Curves(Output):
    """The net wealth of every order and benchmark, for a chart."""

    steps: list[int]
    dates: list[StampField | None]
    orders: list[OrderCurve]
    benchmarks: CurveBenchmarks
