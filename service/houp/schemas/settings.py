"""A portfolio's settings: those that it is created with, and those that can change.

Checking a strategy loads NumPy, so that is left to `Settings` in `setups.py`. `houp create` needs only the fields.
"""

import json
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ConfigDict, Field, WithJsonSchema, model_validator

from houp.core import DEFAULT_MAX_MOVE, MAX_ASSETS_EVER, MAX_SIGNALS, NAME_PATTERN, quoted
from houp.schemas.base import AssetName, BoundField, Fee, Input, Number, Positive, Weight, Whole
from houp_engine.base import DEFAULT_ORDER, MAX_ASSETS, MAX_ORDER

_MOST_ALIASES = 10 * MAX_ASSETS

_MaxMove = Annotated[Number, Field(gt=1)]


class AssetLimits(Input):
    """One asset's bounds. One that is left out is as for the other assets."""

    min: Weight | None = None
    max: Weight | None = None


class GroupLimits(Input):
    """Bounds on the sum of some assets' weights."""

    assets: list[AssetName] = Field(min_length=1, max_length=MAX_ASSETS_EVER)
    """They need not be held now."""
    min: Weight = 0.0
    max: Weight = 1.0


class Limits(Input):
    """Bounds on the published weights, as fractions such as 0.15 or "15%"."""

    min: Weight = 0.0
    """The least weight of every asset but the cash asset."""
    max: Weight = 1.0
    """The most weight of every asset but the cash asset."""
    assets: dict[AssetName, AssetLimits] = Field(default={})
    """Other bounds for some assets."""
    groups: dict[AssetName, GroupLimits] = Field(default={}, max_length=MAX_ASSETS)
    """Bounds for groups of assets, such as sectors, by any name. An asset is in at most one."""


def _from_json(limits: object) -> object:
    try:
        return json.loads(limits) if isinstance(limits, str) else limits
    except (ValueError, RecursionError):
        raise ValueError(f'Write them as JSON, such as {{"max": 0.15}}, which {quoted(limits)} is not') from None


# In a query, limits are one parameter that holds their JSON.
LimitsInQuery = Annotated[
    Limits, BeforeValidator(_from_json), WithJsonSchema({"type": "string", "examples": ['{"max": 0.6}']})
]


class PlainSettings(Input):
    """The fields of `Settings`, with the strategy unchecked."""

    assets: list[AssetName] = Field(default_factory=list, min_length=2, max_length=MAX_ASSETS)
    """Names of 1 to 64 printable characters, matched in any case. Only a copy may leave them out."""
    max_order: Whole = Field(default=DEFAULT_ORDER, ge=1, le=MAX_ORDER)
    """Orders 1 to this are kept. An order's results do not depend on it. A strategy of your own gets 1 by default."""
    fee: Fee = 0.0
    """The cost of trading, as a fraction of the amount traded. A blend's `cost` defaults to it."""
    max_move: _MaxMove = DEFAULT_MAX_MOVE
    """A relative above this, or below its inverse, needs `force`. Once it is raised, no smaller move is doubted."""
    cash_asset: AssetName | None = None
    """One of the assets. Its relative is 1 unless given, and it is left out of turnover."""
    aliases: dict[AssetName, AssetName] = Field(default_factory=dict, max_length=_MOST_ALIASES)
    """Other names for the assets, each with the asset that it means. They work wherever an asset is named."""
    strategy: Any = None
    """Its text, such as `olmar(window=10)`. By default `up`."""
    prior: dict[AssetName, Positive] | None = None
    """The weights to start from: a number above 0 for each asset. They are scaled to sum to 1."""
    limits: Limits | None = None
    """Bounds on the published weights, of each asset and of groups."""
    signals: list[AssetName] = Field(default_factory=list, max_length=MAX_SIGNALS)
    """The names of numbers that are known at a close and never held, such as a volatility index."""
    live_from: BoundField | None = None
    """The date or step at which warming up ended, and the live record starts."""
    stale_after: Positive | None = None
    """Seconds from the latest date, or else the latest post, until it is stale. By default inferred from the dates."""
    copy_from: str | None = Field(default=None, pattern=f"^{NAME_PATTERN}$")
    """Start with this portfolio's log, and its settings but for those given. `assets` may be some of its own."""


class Patch(Input):
    """Settings to change. One that is left out stays as it is."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"fee": 0.001, "aliases": {"AAA.NEW": "AAA"}}]})

    aliases: dict[AssetName, AssetName] = Field(default_factory=dict, max_length=_MOST_ALIASES)
    """Replaces all earlier aliases."""
    fee: Fee = Field(default_factory=float)
    """Restates net wealth throughout."""
    max_move: _MaxMove = Field(default_factory=float)
    limits: Limits | None = None
    """Replaces the limits from the latest close on. `null` lifts them."""
    live_from: BoundField | None = None
    """`null` ends the live record."""
    stale_after: Positive | None = None
    """With `null`, houp works it out from the gaps between the dates."""

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.model_fields_set:
            raise ValueError(f"A patch has some of {', '.join(type(self).model_fields)}, but this is empty. Add one")
        return self
