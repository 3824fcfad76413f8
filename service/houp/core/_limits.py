"""A portfolio's limits, by the names of its assets."""

from collections.abc import Callable
from typing import TypedDict

from houp_engine import Limits


class AssetLimits(TypedDict, total=False):
    min: float
    max: float


class NamedLimits(TypedDict):
    """As the API shows them. Each asset is spelt as the portfolio spells it."""

    min: float
    max: float
    assets: dict[str, AssetLimits]


def range_of(limits: NamedLimits, asset: str, cash_asset: str | None) -> tuple[float, float]:
    """The least and the most weight of an asset. The general `min` and `max` do not cover the cash asset.

    >>> range_of({"min": 0.01, "max": 0.2, "assets": {"AAA": {"max": 0.3}}}, "AAA", None)
    (0.01, 0.3)
    """
    lowest, highest = (0.0, 1.0) if asset == cash_asset else (limits["min"], limits["max"])
    own = limits["assets"].get(asset, {})
    return own.get("min", lowest), own.get("max", highest)


def numbered(limits: NamedLimits | None, cash_asset: str | None, number_of: Callable[[str], int]) -> Limits:
    """The same limits for the engine, which knows assets by number."""
    if limits is None:
        return Limits()
    ranges = {number_of(asset): range_of(limits, asset, cash_asset) for asset in limits["assets"]}
    return Limits(limits["min"], limits["max"], ranges)
