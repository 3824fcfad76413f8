"""A portfolio's settings."""

from typing import Self

from pydantic import ConfigDict, Field, model_validator

from houp._assets import MAX_ASSETS, asset_key
from houp._wording import listed
from houp.schemas._fields import AssetName, Input, Notice, Number, Output, StampField, Whole
from houp.schemas._strategies import OLMARSettings, OnlineNewtonStepSettings, StrategySettings, UniversalSettings

MAX_ORDER = 50


class Settings(Input):
    """All that is fixed when a portfolio is created. Only `aliases` can change later."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"assets": ["AAA", "BBB"], "fee": 0.001}]})

    assets: list[AssetName] = Field(min_length=2, max_length=MAX_ASSETS)
    max_order: Whole = Field(default=10, ge=1, le=MAX_ORDER)
    fee: Number = Field(default=0.0, ge=0, lt=0.5)
    """The cost of trading, as a fraction of the amount traded. It lowers net wealth and leaves the weights alone."""
    max_move: Number = Field(default=3.0, gt=1)
    """A relative above this, or below its inverse, needs `force`."""
    cash_asset: AssetName | None = None
    """One of the assets. Its relative is 1 unless given, and it is left out of turnover."""
    aliases: dict[AssetName, AssetName] = Field(default={}, max_length=10 * MAX_ASSETS)
    """Other names for the assets, as {"other name": "asset"}."""
    strategy: StrategySettings = UniversalSettings()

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
        width = len(self.assets) + self.max_order
        match self.strategy:
            case UniversalSettings(samples=samples):
                if samples < 4 * width:
                    raise ValueError(
                        f"`samples` must be at least 4 × (assets + max_order) = {4 * width}, not {samples}. Raise it"
                    )
                _at_most(2**21, samples * self.max_order, "samples × max_order")
                _at_most(2**25, samples * width, "samples × (assets + max_order)")
            case OnlineNewtonStepSettings():
                _at_most(2**24, self.max_order * width**2, "For `ons`, max_order × (assets + max_order)²")
            case OLMARSettings(window=window):
                _at_most(2**21, window * self.max_order * width, "window × max_order × (assets + max_order)")
        return self


def _at_most(limit: int, size: int, formula: str) -> None:
    if size > limit:
        raise ValueError(f"{formula} may be at most {limit:,}, but it is {size:,}. Lower one of them")


class Aliases(Input):
    """The one setting that can change. It replaces all earlier aliases."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"aliases": {"AAA.NEW": "AAA"}}]})

    aliases: dict[AssetName, AssetName]


class Portfolio(Output):
    """A portfolio's settings, and how far it has come."""

    name: str
    assets: list[str]
    max_order: int
    fee: float
    max_move: float
    cash_asset: str | None
    aliases: dict[str, str]
    strategy: dict[str, str | int | float]
    method_version: int
    """The version of the numerical method, which stays the same for the portfolio's whole life."""
    step: int
    as_of: StampField | None
    revision: int
    warnings: list[Notice]
