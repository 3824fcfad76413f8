"""`Settings`, and the `Setup` that a portfolio gets from them. Unlike most schemas, these load NumPy."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self, TypeVar

import numpy as np
from pydantic import ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from houp.core import (
    Market,
    Membership,
    NamedLimits,
    Notice,
    Setup,
    Term,
    Universe,
    asset_key,
    listed,
    notice,
    range_of,
    unmeetable_limits,
)
from houp.errors import InvalidRequest
from houp.schemas.base import validated
from houp.schemas.settings import Limits, PlainSettings
from houp.schemas.strategies import STRATEGY_MODELS, StrategySettings
from houp_engine.base import MAX_ASSETS, Method, check_shares, default_order, settings_of, with_fee

_Value = TypeVar("_Value")

_LEAST_IN_PRIOR = 1e-12


class Settings(PlainSettings):
    """How a portfolio is created. `PATCH` can change some of this later, and its assets can join and leave."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"assets": ["AAA", "BBB"], "fee": 0.001}]})

    strategy: StrategySettings = Field(default_factory=lambda: STRATEGY_MODELS["up"](kind="up"))
    """Its text, such as `olmar(window=10)`, or its `kind` and parameters. By default `up`."""

    @model_validator(mode="after")
    def _names_are_clear(self) -> Self:
        if not self.assets and self.copy_from is None:
            raise PydanticCustomError("missing_field", "Field required", {"name": "assets"})
        _check_names_differ([*self.assets, *self.aliases, *self.signals])
        if self.assets and self.cash_asset and asset_key(self.cash_asset) not in map(asset_key, self.assets):
            raise ValueError(
                f"`cash_asset` must name an asset, but {self.cash_asset} is not among {listed(self.assets)}"
            )
        return self


def _check_names_differ(names: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if asset_key(name) in seen:
            raise ValueError(
                f"Assets, aliases and signals must differ in more than case, but {seen[asset_key(name)]} and {name} "
                "do not. Remove one."
            )
        seen[asset_key(name)] = name


def setup_of(settings: Settings, all_assets: Sequence[str] = (), strategy: Method | None = None) -> Setup:
    """The setup of a new portfolio, with every name checked and spelt as in `assets`.

    `all_assets` may have more than the settings name, to join later. `strategy` takes the place of the settings'.
    """
    stored = with_fee(settings.strategy.build(), settings.fee)
    strategy = strategy or stored
    plain = Universe(all_assets or settings.assets)
    assets, named = plain.assets, [_spelt(plain, asset, "assets") for asset in settings.assets]
    aliases = spelt_aliases(plain, settings.aliases)
    universe = Universe(assets, aliases)
    cash_asset = settings.cash_asset and _spelt(plain, settings.cash_asset, "cash_asset")
    setup = Setup(
        membership=Membership(
            assets, (Term.of(0, np.isin(assets, named), spelt_limits(universe, cash_asset, settings.limits)),)
        ),
        max_order=settings.max_order if "max_order" in settings.model_fields_set else default_order(strategy),
        fee=settings.fee,
        max_move=settings.max_move,
        cash_asset=cash_asset,
        aliases=aliases,
        strategy=settings_of(stored),
        prior=settings.prior if settings.prior is None else _prior(universe, named, settings.prior),
        signals=dict.fromkeys(settings.signals),
        live_from=settings.live_from,
        stale_after=settings.stale_after,
    )
    try:
        check_shares(strategy, setup.shares.tolist())
    except ValueError as error:
        raise InvalidRequest(str(error), "prior") from None
    return replace(setup, created=setup.settings | {"copy_from": settings.copy_from})


def setup_for(market: Market, given: Mapping[str, Any], strategy: Method | None = None) -> Setup:
    """The setup of a new portfolio for a market. Its assets are the `given` ones, or else all of the market's."""
    named: Sequence[str] = market.assets
    if len(named) > MAX_ASSETS:  # too many to name at once, so it is created with those that are held first
        named = [asset for asset, move in zip(named, market.relatives[0], strict=True) if not math.isnan(move)]
    return setup_of(validated(Settings, {"assets": named, **given}), market.assets, strategy)


def check_limits_can_be_met(setup: Setup, when: str) -> list[Notice]:
    """Refuse limits that no weights of the assets held now can meet. Warn of a name in a group that may be misspelt."""
    term = setup.membership.terms[-1]
    if not setup.asked_bounds(term).can_be_met:
        raise unmeetable_limits(setup, term, when, "limits")
    groups = setup.limits.get("groups", {}).values() if setup.limits else ()
    strangers = [asset for group in groups for asset in group["assets"] if setup.universe.column(asset) is None]
    detail = (
        f"These count in their groups only once they join, since they are not among the assets: {listed(strangers)}."
    )
    return [notice("not_in_portfolio", detail)] if strangers else []


def spelt_aliases(universe: Universe, aliases: Mapping[str, str]) -> dict[str, str]:
    """Check aliases against a universe that has none, and spell each one's asset as that does."""
    try:
        _check_names_differ([*universe.assets, *aliases])
    except ValueError as error:
        raise InvalidRequest(str(error), "aliases") from None
    return {alias: _spelt(universe, asset, "aliases") for alias, asset in aliases.items()}


def spelt_limits(universe: Universe, cash_asset: str | None, limits: Limits | None) -> NamedLimits | None:
    """Check limits, and spell their assets as the universe does. Limits that bound nothing are None."""
    if limits is None or limits == Limits():
        return None
    own: dict[str, Any] = {name: bounds.model_dump(exclude_none=True) for name, bounds in limits.assets.items()}
    named = NamedLimits(min=limits.min, max=limits.max, assets=_by_asset(universe, own, "limits"))
    ranges = {f"for {asset} " if asset else "": range_of(named, asset, cash_asset) for asset in ["", *named["assets"]]}
    ranges |= {f"for the group {name} ": (group.min, group.max) for name, group in limits.groups.items()}
    for whose, (lowest, highest) in ranges.items():
        if lowest > highest:
            raise InvalidRequest(
                f"A limit's `min` may not be above its `max`, but {whose}they are {lowest:g} and {highest:g}. "
                f"Correct one{', or give both' if whose else ''}.",
                "limits",
            )
    members = Counter(universe.key(asset) for group in limits.groups.values() for asset in group.assets)
    for name, group in limits.groups.items():
        if repeated := [asset for asset in group.assets if members[universe.key(asset)] > 1]:
            raise InvalidRequest(
                f"An asset is named once in all groups, but {repeated[0]} of {name} is named again. Remove one.",
                "limits",
            )
        assets = [
            asset if (known := universe.column(asset)) is None else universe.assets[known] for asset in group.assets
        ]
        named.setdefault("groups", {})[name] = {"assets": assets, "min": group.min, "max": group.max}
    return named


def _prior(universe: Universe, assets: Sequence[str], given: Mapping[str, float]) -> dict[str, float]:
    weights = _by_asset(universe, given, "prior")
    if wrong := [asset for asset in universe.assets if (asset in weights) != (asset in assets)]:
        raise InvalidRequest(
            f"`prior` has a number above 0 for each of {listed(assets)} and no other, but not so for {listed(wrong)}. "
            "Correct it.",
            "prior",
        )
    largest = max(weights.values())
    if min(weights.values()) < largest * _LEAST_IN_PRIOR:
        raise InvalidRequest(
            f"A weight in `prior` must be at least {_LEAST_IN_PRIOR:g} of the largest, but one is "
            f"{min(weights.values()):g} beside {largest:g}. Raise it.",
            "prior",
        )
    total = math.fsum(weight / largest for weight in weights.values())
    is_scaled = abs(total * largest - 1) < 1e-12  # scaling it again could change the last digits
    return {asset: weights[asset] if is_scaled else weights[asset] / largest / total for asset in assets}


def _by_asset(universe: Universe, values: Mapping[str, _Value], field: str) -> dict[str, _Value]:
    spelt = {_spelt(universe, name, field): value for name, value in values.items()}
    if len(spelt) < len(values):
        raise InvalidRequest(
            f"`{field}` may name an asset once, but {listed(list(values))} repeat one. Remove it.", field
        )
    return spelt


def _spelt(universe: Universe, name: str, field: str) -> str:
    if (column := universe.column(name)) is None:
        raise InvalidRequest(
            f"`{field}` must name an asset, but {name} is not among {listed(universe.assets)}. Check the spelling.",
            field,
        )
    return universe.assets[column]
