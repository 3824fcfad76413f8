"""What is read from a server: portfolios, their weights and days, and the kinds of strategy that it runs."""

from datetime import datetime
from typing import Any, Generic, Literal, TypeVar

from pydantic import ConfigDict, Field

from houp.core import Notice as Notice
from houp.schemas.base import Output, StampField, WhenField

_Item = TypeVar("_Item", bound=Output)


class Live(Output):
    """The record since `live_from`. Until the portfolio gets there, it has 0 steps and a wealth of 1."""

    from_: WhenField = Field(alias="from")
    steps: int
    wealth: float | None
    """What 1 has grown to since then, before fees; null beyond a float's range."""
    net_wealth: float | None


class Allocation(Output):
    """What one order holds from the close of `as_of` until the next observation."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "portfolio": "demo",
                    "order": 1,
                    "step": 1,
                    "as_of": "2024-03-11",
                    "revision": 2,
                    "weights": {"AAA": 0.4444, "BBB": 0.5556},
                    "turnover": 0.2222,
                    "mean_turnover": 0.2222,
                    "wealth": 1.5,
                    "log_wealth": 0.4055,
                    "net_wealth": 1.5,
                    "net_log_wealth": 0.4055,
                    "sampling_error": 2e-6,
                    "effective_samples": 7899,
                    "warnings": [],
                }
            ]
        }
    )

    portfolio: str
    order: int
    step: int
    """The number of observations."""
    as_of: StampField | None
    revision: int
    """Rises with every change to the portfolio."""
    weights: dict[str, float]
    """What to hold from the close of `as_of` until the next observation."""
    turnover: float
    """Bought plus sold at the latest step, as a fraction of wealth."""
    mean_turnover: float
    wealth: float | None
    """What 1 has grown to before fees; null beyond a float's range."""
    log_wealth: float
    net_wealth: float | None
    net_log_wealth: float
    sampling_error: float | None
    """The estimated standard error of `log_wealth`; null for a strategy that does not sample."""
    effective_samples: float | None
    """About how many samples still carry weight."""
    warnings: list[Notice]
    live: Live | None = None
    """The `steps`, `wealth` and `net_wealth` since `live_from`, or null without that setting."""
    is_stale: bool = False
    """Whether the portfolio's feed seems to have stopped. If so, do not trade."""


class HistoryRow(Output):
    """One order after one step."""

    step: int
    date: StampField | None
    weights: dict[str, float]
    turnover: float
    wealth: float | None
    log_wealth: float
    net_wealth: float | None


class StoredObservation(Output):
    """One step of the log."""

    step: int
    date: StampField | None
    relatives: dict[str, float]
    add: list[str] = Field(default=[])
    """The assets that joined at this close."""
    remove: list[str] = Field(default=[])
    untraded: list[str] = Field(default=[])
    """The assets that had no close."""
    prices: dict[str, float] = Field(default={})
    """The closes, if the day came as prices."""
    signals: dict[str, float] = Field(default={})
    """Those that the day gave."""


class Bar(Output):
    """A step, with its date if it has one."""

    step: int
    date: StampField | None


class Spell(Output):
    """An asset is held from the close of `joined` to that of `left`, which is null while it is still held."""

    number: int
    asset: str
    joined: Bar
    left: Bar | None


class DayValues(Output):
    """What the log held for one day."""

    relatives: dict[str, float]
    prices: dict[str, float | None] | None
    add: list[str] = Field(default=[])
    remove: list[str] = Field(default=[])
    signals: dict[str, float] = Field(default={})


class Correction(Output):
    """One day that a correction changed."""

    number: int
    time: StampField
    revision: int
    """The revision that it made. The days of one request share it."""
    action: Literal["correct", "insert", "remove", "adjust"]
    """`adjust` is a later day that changed so that the total move stayed the same."""
    step: int
    date: StampField | None
    before: DayValues | None
    after: DayValues | None


class Page(Output, Generic[_Item]):
    """Part of a list."""

    items: list[_Item]
    next: str | None
    """The URL of the next part."""


class Portfolio(Output):
    """A portfolio's settings, and how far it has come."""

    name: str
    assets: list[str]
    """Those held now."""
    max_order: int
    fee: float
    max_move: float
    cash_asset: str | None
    aliases: dict[str, str]
    strategy: dict[str, str | int | float]
    method_version: int
    """What computed its results."""
    step: int
    as_of: StampField | None
    revision: int
    warnings: list[Notice]
    prior: dict[str, float] | None = None
    limits: dict[str, Any] | None = None
    """Those that hold now, in the form in which they are set."""
    signals: list[str] = Field(default=[])
    live_from: WhenField | None = None
    stale_after: float | None = None
    changed_at: datetime | None = None
    """The time of the last write."""
    is_stale: bool = False
    """Whether its feed seems to have stopped."""
    net_wealth: float | None = None
    """What 1 has grown to at `max_order`, after fees. null before the first step, and beyond a float's range."""
    net_log_wealth: float | None = None
    """Its logarithm."""
    live: Live | None = None
    """The record since `live_from` at `max_order`, if there is one."""


class StrategyParameter(Output):
    """One parameter of a kind of strategy."""

    type: str
    """`integer`, `number` or `string`."""
    description: str
    required: bool
    default: str | int | float | None
    """Null if it is required, or follows from other settings."""
    minimum: int | float | None
    maximum: int | float | None
    choices: list[str] | None


class StrategyKind(Output):
    """A kind of strategy that a portfolio can be created with."""

    kind: str
    description: str
    is_plug_in: bool
    parameters: dict[str, StrategyParameter]
    method_versions: list[int]
    """The one that this server runs."""
