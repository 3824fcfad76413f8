"""The settings that can change."""

from typing import Annotated, Self

from pydantic import ConfigDict, Field, model_validator

from houp.schemas.base import AssetName, BoundField, Fee, Input, Number, Positive, Weight
from houp_engine.base import MAX_ASSETS

MOST_ALIASES = 10 * MAX_ASSETS

MaxMove = Annotated[Number, Field(gt=1)]


class AssetLimits(Input):
    """One asset's bounds. One that is left out is as for the other assets."""

    min: Weight | None = None
    max: Weight | None = None


class Limits(Input):
    """Bounds on the published weights, as fractions such as 0.15 or "15%"."""

    min: Weight = 0.0
    """The least weight of every asset but the cash asset."""
    max: Weight = 1.0
    """The most weight of every asset but the cash asset."""
    assets: dict[AssetName, AssetLimits] = Field(default={})
    """Other bounds for some assets."""


class Aliases(Input):
    """A `Patch` of the aliases alone."""

    aliases: dict[AssetName, AssetName]


class Patch(Input):
    """Settings to change. One that is left out stays as it is."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"fee": 0.001, "aliases": {"AAA.NEW": "AAA"}}]})

    aliases: dict[AssetName, AssetName] = Field(default_factory=dict, max_length=MOST_ALIASES)
    """Replaces all earlier aliases."""
    fee: Fee = Field(default_factory=float)
    """Restates net wealth throughout."""
    max_move: MaxMove = Field(default_factory=float)
    limits: Limits | None = None
    """Replaces the limits from the latest close on. `null` lifts them."""
    live_from: BoundField | None = None
    """`null` ends the live record."""
    stale_after: Positive | None = None
    """`null` leaves it to the rhythm of the dates."""

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.model_fields_set:
            raise ValueError(f"A patch has some of {', '.join(type(self).model_fields)}, but this is empty. Add one")
        return self
