"""The fields of `Settings`, without the judging of a strategy, which loads NumPy. `houp create` needs only these."""

from typing import Any

from pydantic import Field

from houp.core import DEFAULT_MAX_MOVE, NAME_PATTERN
from houp.schemas._patching import MOST_ALIASES, Limits, MaxMove
from houp.schemas.base import AssetName, BoundField, Fee, Input, Positive, Whole
from houp_engine.base import DEFAULT_ORDER, MAX_ASSETS, MAX_ORDER


class PlainSettings(Input):
    assets: list[AssetName] = Field(default_factory=list, min_length=2, max_length=MAX_ASSETS)
    """Names of 1 to 64 printable characters, matched in any case. Only a copy may leave them out."""
    max_order: Whole = Field(default=DEFAULT_ORDER, ge=1, le=MAX_ORDER)
    """Orders 1 to this are kept. An order's results do not depend on it. A strategy of your own gets 1 by default."""
    fee: Fee = 0.0
    """The cost of trading, as a fraction of the amount traded. It lowers net wealth and leaves the weights alone."""
    max_move: MaxMove = DEFAULT_MAX_MOVE
    """A relative above this, or below its inverse, needs `force`. Once it is raised, no smaller move is doubted."""
    cash_asset: AssetName | None = None
    """One of the assets. Its relative is 1 unless given, and it is left out of turnover."""
    aliases: dict[AssetName, AssetName] = Field(default_factory=dict, max_length=MOST_ALIASES)
    """Other names for the assets, each with the asset that it means. They work wherever an asset is named."""
    strategy: Any = None
    """Its text, such as `olmar(window=10)`. By default `up`."""
    method_version: Whole | None = Field(default=None, ge=1)
    """The version of the strategy's method. By default its newest."""
    prior: dict[AssetName, Positive] | None = None
    """The weights to start from: a number above 0 for each asset. They are scaled to sum to 1."""
    limits: Limits | None = None
    """Bounds on the published weights."""
    live_from: BoundField | None = None
    """The date or step at which warming up ended, and the live record starts."""
    stale_after: Positive | None = None
    """Seconds from the latest date, or else the last write, until it is stale. By default its rhythm decides."""
    copy_from: str | None = Field(default=None, pattern=f"^{NAME_PATTERN}$")
    """Start with this portfolio's log, and its settings but for those given. `assets` may be some of its own."""
