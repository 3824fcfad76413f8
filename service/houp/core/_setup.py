"""`Setup`: the settings that a portfolio has."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from houp.core._assets import Universe


@dataclass(frozen=True)
class Setup:
    """A portfolio's settings as plain values.

    `houp.schemas.Settings` judges what a user sends. Nothing here is judged, so that what another release stored can
    always be read.
    """

    assets: tuple[str, ...]
    max_order: int
    fee: float
    max_move: float
    cash_asset: str | None  # spelt as in `assets`, like the asset of each alias
    aliases: Mapping[str, str]
    strategy: Mapping[str, str | int | float]  # its `kind` and its parameters
    method_version: int
    unknown: tuple[str, ...] = ()  # the names of stored settings that this release does not know

    @cached_property
    def universe(self) -> Universe:
        return Universe(self.assets, self.aliases, self.cash_asset)
