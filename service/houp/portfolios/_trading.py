"""The rules for turning an allocation into trades: which names mean what, and what is refused."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal

from houp.core import WarningCode, asset_key, listed, notice
from houp.errors import InvalidRequest
from houp.portfolios.changes import columns_by_name
from houp.portfolios.views import View
from houp.schemas import Allocation, Notice, Trade, TradePlan, TradeRequest
from houp.store import Head
from houp_engine.trading import Account, Insolvent, Plan, Position, plan_trades

# A smaller weight is a solver's rounding of zero. If all others were excluded, it would get the whole account.
_NEGLIGIBLE_WEIGHT = 1e-12


def trade_plan(view: View, request: TradeRequest, warnings: Sequence[Notice]) -> TradePlan:
    """Work out the trades that take an account to a portfolio's weights. `warnings` are those of a previewed day."""
    head, allocation = view.head, view.allocation(request.order, warnings)
    view.check_fresh(allocation.as_of, request.min_as_of)

    cash_asset = head.setup.cash_asset
    frozen, excluded = _set_aside(head, request)
    positions = _positions(head, request, allocation, frozen, excluded)
    account = Account(
        list(positions.values()),
        _decimal(request.cash),
        _decimal(head.setup.fee),
        _decimal(request.cash_buffer),
        cash_weight=allocation.weights[cash_asset] if cash_asset else 0.0,
    )
    try:
        plan = plan_trades(account, request.band)
    except Insolvent:
        raise InvalidRequest(
            f"Sales must be able to pay off a debt, but `cash` is {request.cash:.15g} and all that may be sold raises "
            "too little. Check `cash`, `holdings` and `frozen`, or add money.",
            "cash",
        ) from None

    weights_after = dict.fromkeys(head.setup.assets, 0.0) | dict(zip(positions, plan.weights_after, strict=True))
    return TradePlan(
        order=allocation.order,
        step=allocation.step,
        as_of=allocation.as_of,
        revision=allocation.revision,
        trades=_trades(f"{head.id} {allocation.step} {request.attempt}", positions, plan, _tickers(head, request)),
        cash_after=float(plan.cash_after),
        turnover=plan.turnover,
        weights_after=weights_after | ({cash_asset: plan.cash_weight_after} if cash_asset else {}),
        warnings=[
            *allocation.warnings,
            *_odd_prices(head, positions),
            *_warnings(account, plan, [asset for asset in excluded if weights_after[asset]]),
        ],
    )


def _set_aside(head: Head, request: TradeRequest) -> tuple[Collection[str], Collection[str]]:
    """Check and return the frozen assets, and the excluded ones."""
    if own := [name for name in request.ignore if head.universe.column(name) is not None]:
        raise InvalidRequest(
            f"`ignore` is for holdings that are no part of {head.name}, but it names {listed(own)}, which would be "
            "bought again. Use `frozen` to leave an asset alone.",
            "ignore",
        )
    frozen = _by_asset(head, request, "frozen", dict.fromkeys(request.frozen, 1))
    excluded = _by_asset(head, request, "exclude", dict.fromkeys(request.exclude, 1))
    for field, assets in (("frozen", frozen), ("exclude", excluded)):
        if head.setup.cash_asset in assets:
            raise InvalidRequest(
                f"The cash asset is never traded, but `{field}` names {head.setup.cash_asset}. Leave it out.", field
            )
    if both := [asset for asset in frozen if asset in excluded]:
        raise InvalidRequest(
            f"An asset is either kept or sold, but `frozen` and `exclude` both name {listed(both)}. Choose one.",
            "exclude",
        )
    return frozen, excluded


def _positions(
    head: Head, request: TradeRequest, allocation: Allocation, frozen: Collection[str], excluded: Collection[str]
) -> dict[str, Position]:
    """Every asset that is held or may be bought."""
    holdings = _holdings(head, request)
    assets = [
        asset
        for asset in head.setup.assets
        if asset != head.setup.cash_asset and (asset in holdings or not (asset in frozen or asset in excluded))
    ]
    prices = _by_asset(head, request, "prices", {name: price for name, price in request.prices.items() if price})
    if unpriced := [asset for asset in assets if asset not in prices]:
        raise InvalidRequest(
            f"`prices` must have every asset that is held or may be bought, but lacks {listed(unpriced)}. "
            "For one that cannot be traded now, send its last price and name it in `frozen`.",
            "prices",
        )
    lots = _by_asset(head, request, "lot", request.lot)
    if lotless := [asset for asset in assets if asset not in lots and asset not in frozen]:
        raise InvalidRequest(
            f"`lot` must have every asset that may be traded, but lacks {listed(lotless)}. Add it, or send one number.",
            "lot",
        )
    minimums = _by_asset(head, request, "min_notional", request.min_notional)
    weights = allocation.weights
    return {
        asset: Position(
            weight=0.0 if asset in excluded or weights[asset] < _NEGLIGIBLE_WEIGHT else weights[asset],
            quantity=holdings.get(asset, Decimal(0)),
            price=prices[asset],
            lot=lots.get(asset, Decimal(1)),
            min_notional=minimums.get(asset, Decimal(0)),
            frozen=asset in frozen,
        )
        for asset in assets
    }


def _holdings(head: Head, request: TradeRequest) -> dict[str, Decimal]:
    held = {name: quantity for name, quantity in request.holdings.items() if quantity}
    ignored = set(map(asset_key, request.ignore))
    if unknown := [name for name in held if head.universe.column(name) is None and asset_key(name) not in ignored]:
        raise InvalidRequest(
            f"`holdings` may name only the assets of {head.name} ({listed(head.setup.assets)}), but it names "
            f"{listed(unknown)}. A misspelt position would be bought again: check the spelling, make it an alias, "
            "or name it in `ignore`.",
            "holdings",
        )
    holdings = _by_asset(head, request, "holdings", held)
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


def _by_asset(head: Head, request: TradeRequest, field: str, values: Mapping[str, float] | float) -> dict[str, Decimal]:
    """The values under the assets' own names, without those that are ignored."""
    assets = head.setup.assets
    if not isinstance(values, Mapping):
        return dict.fromkeys(assets, _decimal(values))
    ignored = set(map(asset_key, request.ignore))
    names = columns_by_name(head, [name for name in values if asset_key(name) not in ignored], field)
    return {assets[column]: _decimal(values[name]) for column, name in names.items()}


def _decimal(number: float) -> Decimal:
    """The number as it was written: 0.1, and not the float nearest to that."""
    return Decimal(repr(number))


def _tickers(head: Head, request: TradeRequest) -> dict[str, str]:
    """The aliases that `prices` uses, by asset: after a change of ticker, the broker knows only the new one."""
    priced = {asset_key(name) for name, price in request.prices.items() if price}
    return {asset: alias for alias, asset in head.setup.aliases.items() if asset_key(alias) in priced}


def _trades(occasion: str, positions: Mapping[str, Position], plan: Plan, tickers: Mapping[str, str]) -> list[Trade]:
    trades = [
        Trade(
            id=hashlib.blake2b(f"{occasion} {quantity > 0:d} {asset}".encode(), digest_size=16).hexdigest(),
            asset=tickers.get(asset, asset),
            side="buy" if quantity > 0 else "sell",
            quantity=float(abs(quantity)),
            notional=float(abs(quantity) * position.price),
        )
        for (asset, position), quantity in zip(positions.items(), plan.quantities, strict=True)
        if quantity
    ]
    return sorted(trades, key=lambda trade: trade.side == "buy")


def _odd_prices(head: Head, positions: Mapping[str, Position]) -> list[Notice]:
    """Warn of a price far from the remembered close. One in cents, or another asset's, sizes every trade wrongly."""
    closes, bound = dict(zip(head.setup.assets, head.latest.prices[0].tolist(), strict=True)), head.setup.max_move
    odd = [
        f"{asset} at {position.price} after {closes[asset]:g}"
        for asset, position in positions.items()
        if float(position.price) > closes[asset] * bound or float(position.price) < closes[asset] / bound
    ]
    detail = f"Prices lie beyond `max_move` of the remembered closes: {listed(odd)}. Check them before you trade."
    return [notice("odd_price", detail)] if odd else []


def _warnings(account: Account, plan: Plan, unsold: list[str]) -> list[Notice]:
    details: dict[WarningCode, str] = {}
    if account.value == 0:
        details["empty_account"] = "The account has no cash and no holdings, so there is nothing to trade."
    elif not any(position.weight and not position.frozen for position in account.positions):
        details["nothing_to_buy"] = "No asset that may be traded has any weight, so nothing is bought."
    if unsold:
        details["not_sold"] = (
            f"Some of {listed(unsold)} stays despite `exclude`: it is less than `lot`, `min_notional` or `band` allows."
        )
    if not plan.keeps_buffer:
        details["cash_short"] = (
            f"Cash stays at {float(plan.cash_after):.15g}, short of {float(account.cash_buffer * account.value):.15g}: "
            "no more may be sold, or the turnover is within `band`."
        )
    return [notice(code, detail) for code, detail in details.items()]
