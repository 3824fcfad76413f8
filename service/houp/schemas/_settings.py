"""The settings that a user sends. Unlike the other schemas, these load the engine, and NumPy with it."""

from typing import Self

from pydantic import ConfigDict, Field, model_validator

from houp.core import asset_key, listed
from houp.schemas.base import AssetName, Input, Number, Whole
from houp.schemas.strategies import STRATEGY_MODELS, StrategySettings
from houp_engine.base import FEE_BOUND, MAX_ASSETS, MAX_ORDER, check_size


class Settings(Input):
    """All that is fixed when a portfolio is created. Only `aliases` can change later."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"assets": ["AAA", "BBB"], "fee": 0.001}]})

    assets: list[AssetName] = Field(min_length=2, max_length=MAX_ASSETS)
    """The names of the assets."""
    max_order: Whole = Field(default=10, ge=1, le=MAX_ORDER)
    """Orders 1 to this are kept."""
    fee: Number = Field(default=0.0, ge=0, lt=FEE_BOUND)
    """The cost of trading, as a fraction of the amount traded. It lowers net wealth and leaves the weights alone."""
    max_move: Number = Field(default=3.0, gt=1)
    """A relative above this, or below its inverse, needs `force`."""
    cash_asset: AssetName | None = None
    """One of the assets. Its relative is 1 unless given, and it is left out of turnover."""
    aliases: dict[AssetName, AssetName] = Field(default={}, max_length=10 * MAX_ASSETS)
    """Other names for the assets, as {"other name": "asset"}."""
    strategy: StrategySettings = STRATEGY_MODELS["up"](kind="up")

    @model_validator(mode="after")
    def _names_are_clear(self) -> Self:
        seen: dict[str, str] = {}
        for name in [*self.assets, *self.aliases]:
            if asset_key(name) in seen:
                raise ValueError(
                    f"Assets and aliases must differ in more than case, but {seen[asset_key(name)]} and {name} do not. "
                    "Remove one"
                )
            seen[asset_key(name)] = name
        assets = {asset_key(asset) for asset in self.assets}
        for role, target in [("`cash_asset`", self.cash_asset), *(("An alias", to) for to in self.aliases.values())]:
            if target is not None and asset_key(target) not in assets:
                raise ValueError(f"{role} must name an asset, but {target} is not among {listed(self.assets)}")
        return self

    @model_validator(mode="after")
    def _size_is_within_limits(self) -> Self:
        check_size(self.strategy.build(), len(self.assets), self.max_order)
        return self


class Aliases(Input):
    """The one setting that can change. It replaces all earlier aliases."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"aliases": {"AAA.NEW": "AAA"}}]})

    aliases: dict[AssetName, AssetName]
