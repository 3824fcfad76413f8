"""The settings that a portfolio is created with. Unlike the other schemas, these load the engine, and NumPy with it."""

from collections.abc import Iterable
from typing import Self

from pydantic import ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from houp.core import NAME_PATTERN, asset_key, listed
from houp.schemas._patching import MOST_ALIASES, Fee, Limits, MaxMove
from houp.schemas.base import AssetName, Input, Positive, WhenField, Whole
from houp.schemas.strategies import STRATEGY_MODELS, StrategySettings
from houp_engine.base import MAX_ASSETS, MAX_ORDER


class Settings(Input):
    """How a portfolio is created. `PATCH` can change some of this later, and its assets can join and leave."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"assets": ["AAA", "BBB"], "fee": 0.001}]})

    assets: list[AssetName] = Field(default_factory=list, min_length=2, max_length=MAX_ASSETS)
    """Names of 1 to 64 printable characters, matched in any case. Only a copy may leave them out."""
    max_order: Whole = Field(default=10, ge=1, le=MAX_ORDER)
    """Orders 1 to this are kept. An order's results do not depend on it."""
    fee: Fee = 0.0
    """The cost of trading, as a fraction of the amount traded. It lowers net wealth and leaves the weights alone."""
    max_move: MaxMove = 3.0
    """A relative above this, or below its inverse, needs `force`."""
    cash_asset: AssetName | None = None
    """One of the assets. Its relative is 1 unless given, and it is left out of turnover."""
    aliases: dict[AssetName, AssetName] = Field(default_factory=dict, max_length=MOST_ALIASES)
    """Other names for the assets, each with the asset that it means. They work wherever an asset is named."""
    strategy: StrategySettings = Field(default_factory=lambda: STRATEGY_MODELS["up"](kind="up"))
    """Its text, such as `olmar(window=10)`, or its `kind` and parameters. By default `up`."""
    method_version: Whole | None = Field(default=None, ge=1)
    """The version of the strategy's method. By default its newest."""
    prior: dict[AssetName, Positive] | None = None
    """The weights to start from: a number above 0 for each asset. They are scaled to sum to 1."""
    limits: Limits | None = None
    """Bounds on the published weights."""
    live_from: WhenField | None = None
    """The date or step at which warming up ended, and the live record starts."""
    stale_after: Positive | None = None
    """Seconds from the latest date, or else the last write, until it is stale. By default its rhythm decides."""
    copy_from: str | None = Field(default=None, pattern=f"^{NAME_PATTERN}$")
    """Start with the log of this portfolio. `assets` may then be left out, or be some of its own."""

    @model_validator(mode="after")
    def _names_are_clear(self) -> Self:
        if not self.assets and self.copy_from is None:
            raise PydanticCustomError("missing_field", "Field required", {"name": "assets"})
        check_names_differ([*self.assets, *self.aliases])
        if self.assets and self.cash_asset and asset_key(self.cash_asset) not in map(asset_key, self.assets):
            raise ValueError(
                f"`cash_asset` must name an asset, but {self.cash_asset} is not among {listed(self.assets)}"
            )
        return self


def check_names_differ(names: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if asset_key(name) in seen:
            raise ValueError(
                f"Assets and aliases must differ in more than case, but {seen[asset_key(name)]} and {name} do not. "
                "Remove one."
            )
        seen[asset_key(name)] = name
