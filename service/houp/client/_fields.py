"""The types of the client's keywords."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date
from typing import Any, Literal, SupportsFloat, TypedDict

from houp.schemas import Kind

Date = date | str
When = date | str | int
Fraction = float | str  # such as 0.001 or "0.1%"
Numbers = Mapping[str, SupportsFloat]
Values = Mapping[str, SupportsFloat | None] | Sequence[SupportsFloat | None]


class ObservationFields(TypedDict, total=False):
    """One finished bar, as `houp.schemas.Observation` describes it."""

    date: Date | None
    step: int | None
    after: When | None
    relatives: Values | None
    prices: Values | None
    previous_prices: Values | None
    splits: Numbers | None
    dividends: Numbers | None
    force: bool
    add: Collection[str] | None
    remove: Collection[str] | None
    ignore_unknown: bool


class PerformanceFields(TypedDict, total=False):
    """The window, the fee and the trading rule, as `houp.schemas.PerformanceOptions` describes them."""

    from_: When | None
    to: When | None
    fee: Fraction | None
    band: Fraction
    every: int
    lag: int
    periods_per_year: float | None


class PatchFields(TypedDict, total=False):
    aliases: Mapping[str, str]
    fee: Fraction
    max_move: float
    limits: Mapping[str, Any] | None
    live_from: When | None
    stale_after: float | None


class FileFields(TypedDict, total=False):
    """How to read a file, as `houp.schemas.FileOptions` describes it."""

    kind: Kind | None
    to: date | str | None
    date_format: Literal["dmy", "mdy", "ymd", "ym"] | None
    decimal: Literal["point", "comma"] | None
    missing: Literal["refuse", "carry", "drop", "leave"] | None
    listings: Literal["follow", "common"] | None
    date_column: str | None
    asset_column: str | None
    value_column: str | None
    encoding: str | None
    timezone: str | None
    splits: str | None
