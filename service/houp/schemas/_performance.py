"""How a portfolio's past is measured, and what comes out."""

from typing import Generic, TypeVar

from pydantic import Field

from houp.core import MAX_STEP, Notice
from houp.schemas.base import Input, Output, StampField, StartField, WhenField
from houp_engine.base import FEE_BOUND

_Row = TypeVar("_Row", bound=Output)


class PerformanceOptions(Input):
    """The window, the fee and the trading rule."""

    from_: StartField | None = Field(default=None, alias="from")
    """Start at the close of this date or step, holding its target. `live` stands for `live_from`."""
    to: WhenField | None = None
    """End at the close of this date or step."""
    fee: float | None = Field(default=None, ge=0, lt=FEE_BOUND)
    """The cost of trading, as a fraction of the amount traded. By default the portfolio's own."""
    band: float = Field(default=0.0, ge=0, le=2)
    """Trade only when the turnover would exceed this."""
    every: int = Field(default=1, ge=1, le=MAX_STEP)
    """Trade only at steps that are a multiple of this."""
    lag: int = Field(default=0, ge=0, le=MAX_STEP)
    """Trade to the weights of this many steps ago."""
    periods_per_year: float | None = Field(default=None, gt=0, le=1e9)
    """Steps in a year. By default inferred from the dates, else 252."""


class CurvesOptions(PerformanceOptions):
    """The window, the fee and the trading rule, and how finely to draw."""

    points: int = Field(default=500, ge=2, le=100_000)
    """The most steps to return, evenly spaced. The first and the last are always among them."""


class PerformanceRow(Output):
    """What one portfolio made of the window. A number beyond a float's range is null."""

    wealth: float | None
    """What 1 grew to before fees."""
    log_wealth: float
    net_wealth: float | None
    net_log_wealth: float
    mean_turnover: float
    annual_return: float | None
    """Net of fees, like all below. null in an empty window."""
    volatility: float | None
    """Yearly. null with fewer than two steps."""
    sharpe: float | None
    """Yearly, with no risk-free rate. null where there is no volatility."""
    max_drawdown: float
    """The deepest fall from a peak, as a fraction of that peak."""


class OrderPerformance(PerformanceRow):
    """What one order made of the window."""

    order: int
    net_ratio_to_order_1: float | None


class Benchmarks(Output, Generic[_Row]):
    """Simple portfolios over the same window, under the same fee and trading rule."""

    buy_and_hold: _Row
    """Equal amounts, bought at the start of the window and never traded."""
    uniform_crp: _Row
    """Equal weights."""
    best_asset: _Row
    """The best single asset, in hindsight."""
    best_crp: _Row
    """The best constant weights before fees, in hindsight."""


class Performance(Output):
    """Every order and benchmark, from the close of `from_step` to the close of `to_step`."""

    from_step: int
    to_step: int
    fee: float
    periods_per_year: float
    orders: list[OrderPerformance]
    benchmarks: Benchmarks[PerformanceRow]
    warnings: list[Notice] = Field(default=[])


class Curve(Output):
    """One portfolio's wealth after fees, at each of `steps`."""

    net_wealth: list[float | None]
    """Starts at 1; null beyond a float's range."""
    net_log_wealth: list[float]


class OrderCurve(Curve):
    """One order's wealth after fees."""

    order: int


class Curves(Output):
    """The net wealth of every order and benchmark, for a chart."""

    steps: list[int]
    dates: list[StampField | None]
    orders: list[OrderCurve]
    benchmarks: Benchmarks[Curve]
