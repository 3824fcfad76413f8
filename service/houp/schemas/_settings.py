"""The settings that a portfolio is created with. Unlike the other schemas, these load the engine, and NumPy with it."""

from collections.abc import Iterable
from typing import Self

from pydantic import ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from houp.core import asset_key, listed
from houp.schemas.plain_settings import PlainSettings
from houp.schemas.strategies import STRATEGY_MODELS, StrategySettings


class Settings(PlainSettings):
    """How a portfolio is created. `PATCH` can change some of this later, and its assets can join and leave."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"assets": ["AAA", "BBB"], "fee": 0.001}]})

    strategy: StrategySettings = Field(default_factory=lambda: STRATEGY_MODELS["up"](kind="up"))
    """Its text, such as `olmar(window=10)`, or its `kind` and parameters. By default `up`."""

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
