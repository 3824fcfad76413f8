"""Reads the account of a request for trades: which names mean what, and what is refused."""

from collections.abc import Collection, Mapping
from decimal import Decimal
from typing import NamedTuple

from houp.core import asset_key, listed
from houp.errors import InvalidRequest, Remedy
from houp.portfolios.planning import columns_by_name
from houp.schemas import TradeRequest
from houp.store import Head
from houp_engine.trading import Position

# A smaller weight is a solver's rounding of zero. If all others were excluded, it would get the whole account.
_NEGLIGIBLE_WEIGHT = 1e-12


class Reading(NamedTuple):
    """An account, with every asset under the portfolio's own name for it."""

    positions: dict[str, Position]  # all that is held and has a price, or may be bought
    frozen: Collection[str]
    excluded: Collection[str]
    unpriced: list[str]  # holdings that are to be sold, but have no price


def read_account(head: Head, request: TradeRequest, weights: Mapping[str, float]) -> Reading:
    """Check an account against the portfolio's `weights`. A holding that has none is to be sold."""
    _check_outsiders(head, request, weights)
    names = _Names(head.naming(request.liquidate), request)
    frozen, excluded = _set_aside(names, request)
    holdings = _holdings(names, request, weights)
    prices = names.by_asset("prices", {name: price for name, price in request.prices.items() if price})

    assets = [
        asset
        for asset in weights
        if asset != head.setup.cash_asset and (asset in holdings or not (asset in frozen or asset in excluded))
    ]
    if lacking := [asset for asset in assets if asset not in prices]:
        raise InvalidRequest(
            f"`prices` must have every asset that is held or may be bought, but lacks {listed(lacking)}. "
            "For one that cannot be traded now, give its last price and name it in `frozen`.",
            "prices",
        )
    outsiders = [asset for asset in holdings if asset not in weights]
    assets += [asset for asset in outsiders if asset in prices]
    lots, minimums = names.by_asset("lot", request.lot), names.by_asset("min_notional", request.min_notional)
    if lotless := [asset for asset in assets if asset not in lots and asset not in frozen]:
        raise InvalidRequest(
            f"`lot` must have every asset that may be traded, but lacks {listed(lotless)}. Add it, or give one number.",
            "lot",
        )
    positions = {
        asset: Position(
            weight=0.0 if asset in excluded or weights.get(asset, 0) < _NEGLIGIBLE_WEIGHT else weights[asset],
            quantity=holdings.get(asset, Decimal(0)),
            price=prices[asset],
            lot=lots.get(asset, Decimal(1)),
            min_notional=minimums.get(asset, Decimal(0)),
            frozen=asset in frozen,
            is_leaving=asset not in weights and asset not in frozen,
        )
        for asset in assets
    }
    return Reading(
        positions, frozen, excluded, [asset for asset in outsiders if asset not in prices and asset not in frozen]
    )


def as_written(number: float) -> Decimal:
    """The number as it was written: 0.1, and not the float nearest to that."""
    return Decimal(repr(number))


class _Names:
    """Matches a request's names to the assets of the roster and those to be liquidated, but for the ignored ones."""

    def __init__(self, head: Head, request: TradeRequest) -> None:
        self.head = head
        self._ignored = set(map(head.universe.key, request.ignore))

    def is_ignored(self, name: str) -> bool:
        return self.head.universe.key(name) in self._ignored

    def by_asset(self, field: str, values: Mapping[str, float] | float) -> dict[str, Decimal]:
        assets = self.head.setup.assets
        if not isinstance(values, Mapping):
            return dict.fromkeys(assets, as_written(values))
        names = columns_by_name(self.head, [name for name in values if not self.is_ignored(name)], field)
        return {assets[column]: as_written(values[name]) for column, name in names.items()}


def _check_outsiders(head: Head, request: TradeRequest, weights: Mapping[str, float]) -> None:
    for field, names, remedy in (
        ("ignore", request.ignore, "`frozen` to leave an asset alone"),
        ("liquidate", request.liquidate, "`exclude` to sell an asset"),
    ):
        columns = {name: head.universe.column(name) for name in names}
        if own := [
            name for name, column in columns.items() if column is not None and head.setup.assets[column] in weights
        ]:
            raise InvalidRequest(
                f"`{field}` is for holdings that are no part of {head.name}, but it names {listed(own)}, which would "
                f"be bought again. Use {remedy}.",
                field,
            )
    kept = set(map(asset_key, [*request.ignore, *request.frozen]))
    if both := [name for name in request.liquidate if asset_key(name) in kept]:
        raise InvalidRequest(
            f"A holding is either kept or sold, but {listed(both)} is in `liquidate` and in `ignore` or `frozen`. "
            "Choose one.",
            "liquidate",
        )


def _set_aside(names: _Names, request: TradeRequest) -> tuple[Collection[str], Collection[str]]:
    """Check and return the frozen assets, and the excluded ones."""
    frozen = names.by_asset("frozen", dict.fromkeys(request.frozen, 1))
    excluded = names.by_asset("exclude", dict.fromkeys(request.exclude, 1))
    for field, assets in (("frozen", frozen), ("exclude", excluded)):
        if (cash_asset := names.head.setup.cash_asset) in assets:
            raise InvalidRequest(
                f"The cash asset is never traded, but `{field}` names {cash_asset}. Leave it out.", field
            )
    if both := [asset for asset in frozen if asset in excluded]:
        raise InvalidRequest(
            f"An asset is either kept or sold, but `frozen` and `exclude` both name {listed(both)}. Choose one.",
            "exclude",
        )
    return frozen, excluded


def _holdings(names: _Names, request: TradeRequest, weights: Mapping[str, float]) -> dict[str, Decimal]:
    head, held = names.head, {name: quantity for name, quantity in request.holdings.items() if quantity}
    if unknown := [name for name in held if head.universe.column(name) is None and not names.is_ignored(name)]:
        raise InvalidRequest(
            f"`holdings` may name only the assets of {head.name} ({listed(list(weights))}), but it names "
            f"{listed(unknown)}. A misspelt position would be bought again: check the spelling, or make it an alias.",
            remedies=[
                Remedy("ignore", [*request.ignore, *unknown], does="leave such holdings alone"),
                Remedy("liquidate", [*request.liquidate, *unknown], does="sell them"),
            ],
        )
    holdings = names.by_asset("holdings", held)
    if head.setup.cash_asset in holdings:
        raise InvalidRequest(
            f"The cash asset's balance goes in `cash` only, but `holdings` has {head.setup.cash_asset} too. "
            "Leave it out there.",
            "holdings",
        )
    for asset, quantity in holdings.items():
        if quantity < 0:
            raise InvalidRequest(
                f"A holding cannot be short, but {asset}'s is {quantity}. Close that position first.", "holdings"
            )
    return holdings
