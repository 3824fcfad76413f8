"""The trades that take an account to a portfolio's weights, with their ids and warnings."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from houp.core import DOUBTFUL_MOVE, Notice, Setup, WarningCode, asset_key, format_stamp, listed, notice
from houp.errors import ImplausibleMove, InvalidRequest, Remedy, Stale
from houp.portfolios._change import columns_by_name
from houp.portfolios._views import View
from houp.prices import is_beyond
from houp.schemas import Trade, TradePlan, TradeRequest
from houp.store import Head
from houp_engine.trading import Account, Insolvent, Plan, Position, fill, plan_trades


def trade_plan(view: View, request: TradeRequest, warnings: Sequence[Notice]) -> TradePlan:
    """Work out the trades that take an account to a portfolio's weights. `warnings` are those of a previewed day."""
    head = view.head if request.at is None else view.head_at(request.at)
    allocation = view.allocation(request.order, warnings, head)
    view.check_fresh(allocation.as_of, request.min_as_of)
    cash_asset = head.setup.cash_asset
    positions, frozen, excluded, unpriced = _read_account(head, request, allocation.weights)
    if allocation.is_stale and request.min_as_of is None and request.at is None:
        raise Stale(
            f"Trades need current weights, but the feed seems to have stopped: {head.position}. Add the missing days.",
            remedies=[Remedy("min_as_of", head.as_of, does="trade on these weights anyway")] if head.as_of else [],
        )
    if not request.force:
        closes = dict(zip(head.setup.assets, head.latest.prices[0].tolist(), strict=True))
        refuse_odd_prices({asset: float(position.price) for asset, position in positions.items()}, closes)
    account = Account(
        list(positions.values()),
        _as_written(request.cash),
        _as_written(head.setup.fee),
        _as_written(request.cash_buffer),
        cash_weight=allocation.weights[cash_asset] if cash_asset else 0.0,
    )
    account, broken_limits = _within_limits(head.setup, list(positions), account, {*frozen, *excluded})
    try:
        plan = plan_trades(account, request.band, cash_flow=request.within_band == "cash_flow")
    except Insolvent:
        raise InvalidRequest(
            f"Sales must be able to pay off a debt, but `cash` is {request.cash:.15g} and all that may be sold raises "
            "too little. Check `cash`, `holdings` and `frozen`, or add money.",
            "cash",
        ) from None

    weights_after = dict.fromkeys(allocation.weights, 0.0) | dict(zip(positions, plan.weights_after, strict=True))
    unsold = [
        asset
        for asset, position in positions.items()
        if (position.is_leaving or asset in excluded) and weights_after[asset]
    ]
    return TradePlan(
        order=allocation.order,
        step=allocation.step,
        as_of=allocation.as_of,
        revision=allocation.revision,
        trades=_trades(_id_basis(head, request), positions, plan, _tickers(head, request)),
        cash_after=float(plan.cash_after),
        turnover=plan.turnover,
        weights_after=weights_after | ({cash_asset: plan.cash_weight_after} if cash_asset else {}),
        warnings=[
            *allocation.warnings,
            *broken_limits,
            *_warnings(account, plan, unsold, unpriced),
        ],
    )


def _id_basis(head: Head, request: TradeRequest) -> str:
    """What a trade's id depends on, beside its asset and side.

    A bar is known by its date, since removing or inserting a day moves the steps. Without dates, any change to a stored
    step makes new ids. So does a change of the assets or limits, also between a preview and the day that is stored.
    """
    membership = head.setup.membership
    add, remove = map(sorted, membership.changes_at(head.step))
    bar = format_stamp(head.as_of) if head.as_of else f"{head.lineage} {head.step}"
    return f"{head.id} {bar} {request.attempt} {membership.edition} {add} {remove}"


def _tickers(head: Head, request: TradeRequest) -> dict[str, str]:
    """The aliases that `prices` uses, by asset: after a change of ticker, the broker knows only the new one."""
    priced = {asset_key(name) for name, price in request.prices.items() if price}
    return {asset: alias for alias, asset in head.setup.aliases.items() if asset_key(alias) in priced}


def _trades(basis: str, positions: Mapping[str, Position], plan: Plan, tickers: Mapping[str, str]) -> list[Trade]:
    trades = [
        Trade(
            id=hashlib.blake2b(f"{basis} {quantity > 0:d} {asset}".encode(), digest_size=16).hexdigest(),
            asset=tickers.get(asset, asset),
            side="buy" if quantity > 0 else "sell",
            quantity=float(abs(quantity)),
            notional=float(abs(quantity) * position.price),
        )
        for (asset, position), quantity in zip(positions.items(), plan.quantities, strict=True)
        if quantity
    ]
    return sorted(trades, key=lambda trade: trade.side == "buy")


def refuse_odd_prices(prices: Mapping[str, float], closes: Mapping[str, float | None]) -> None:
    """Refuse a price far from the remembered close. One in cents, or another asset's, sizes every trade wrongly."""
    odd = [
        f"{asset} is at {price:.15g} after {close:g}"
        for asset, price in prices.items()
        if (close := closes.get(asset)) and is_beyond(price / close, DOUBTFUL_MOVE)
    ]
    if odd:
        raise ImplausibleMove(
            f"A price must lie between 1/{DOUBTFUL_MOVE} and {DOUBTFUL_MOVE} times the remembered close, but "
            f"{listed(odd)}. Check the prices.",
            remedies=[Remedy("force", True, does="trade at these prices")],
        )


def _warnings(account: Account, plan: Plan, unsold: list[str], unpriced: list[str]) -> list[Notice]:
    details: dict[WarningCode, str] = {}
    if account.value == 0:
        details["empty_account"] = "The account has no cash and no holdings, so there is nothing to trade."
    elif not any(position.weight and not position.frozen for position in account.positions):
        details["nothing_to_buy"] = "No asset that may be traded has any weight, so nothing is bought."
    reasons = (
        [f"Some of {listed(unsold)} stays: it is less than `lot`, `min_notional` or `band` allows."] if unsold else []
    )
    reasons += [f"{listed(unpriced)} cannot be sold without a price, and is not valued."] if unpriced else []
    if reasons:
        details["not_sold"] = " ".join(reasons)
    if not plan.keeps_buffer:
        details["cash_short"] = (
            f"Cash stays at {float(plan.cash_after):.15g}, short of {float(account.cash_buffer * account.value):.15g}: "
            "no more may be sold, or the turnover is within `band`."
        )
    return [notice(code, detail) for code, detail in details.items()]


# Reading the account of a request: which names mean what, and what is refused

# A smaller weight is a solver's rounding of zero. If all others were excluded, it would get the whole account.
_NEGLIGIBLE_WEIGHT = 1e-12


class _NamedAccount(NamedTuple):
    """An account, with every asset under the portfolio's own name for it."""

    positions: dict[str, Position]  # all that is held and has a price, or may be bought
    frozen: Collection[str]
    excluded: Collection[str]
    unpriced: list[str]  # holdings that are to be sold, but have no price


def _read_account(head: Head, request: TradeRequest, weights: Mapping[str, float]) -> _NamedAccount:
    """Check an account against the portfolio's `weights`. A holding that has none is to be sold."""
    _check_outsiders(head, request, weights)
    names = _Names(head.with_columns_for(request.liquidate), request)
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
    return _NamedAccount(
        positions, frozen, excluded, [asset for asset in outsiders if asset not in prices and asset not in frozen]
    )


def _as_written(number: float) -> Decimal:
    """The number as it was written: 0.1, and not the float nearest to that."""
    return Decimal(repr(number))


class _Names:
    """Matches a request's names to the portfolio's assets and those to be liquidated, but for the ignored ones."""

    def __init__(self, head: Head, request: TradeRequest) -> None:
        self.head = head
        self._ignored = set(map(head.universe.key, request.ignore))

    def is_ignored(self, name: str) -> bool:
        return self.head.universe.key(name) in self._ignored

    def by_asset(self, field: str, values: Mapping[str, float] | float) -> dict[str, Decimal]:
        assets = self.head.setup.assets
        if not isinstance(values, Mapping):
            return dict.fromkeys(assets, _as_written(values))
        names = columns_by_name(self.head, [name for name in values if not self.is_ignored(name)], field)
        return {assets[column]: _as_written(values[name]) for column, name in names.items()}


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


# Keeping the limits when `frozen` and `exclude` make the other assets share more or less of an account

_ROUNDING = 1e-9


def _within_limits(
    setup: Setup, assets: Sequence[str], account: Account, set_aside: Collection[str]
) -> tuple[Account, list[Notice]]:
    """The account with weights that keep to the limits as far as any can, and a warning where none can.

    `assets` names its positions. What the others may not hold stays in cash.
    """
    term = setup.membership.terms[-1]
    investable = float(account.value * (1 - account.cash_buffer))
    if term.limits is None or not set_aside or investable <= 0 or setup.asked_bounds(term).allow_too_little:
        return account, []
    positions = dict(zip(assets, account.positions, strict=True))
    fixed = {asset: float(one.quantity * one.price) / investable for asset, one in positions.items() if one.frozen}
    room = max(1 - sum(fixed.values()), 0)

    held, cash_asset = setup.membership.names(term.held), setup.cash_asset or ""
    is_free = np.array([asset not in set_aside for asset in held])
    wanted = {asset: one.weight for asset, one in positions.items()} | {cash_asset: account.cash_weight}
    weights = np.array([fixed.get(asset, wanted.get(asset, 0.0)) for asset in held])
    weights[is_free] /= weights[is_free].sum() or 1
    if (left_over := fill(weights, is_free, room, setup.bounds(term))) < 0:
        weights[is_free] *= room / (room - left_over)
    left_over = max(left_over, 0)
    shares = {asset: share for asset, share in zip(held, weights.tolist(), strict=True) if asset not in set_aside}

    broken = setup.beyond_limits(term, weights + left_over * setup.is_cash[term.held])
    reasons = [f"With `frozen` and `exclude`, these are beyond their limits: {listed(broken)}."] if broken else []
    if left_over > _ROUNDING:
        reasons.append(f"{left_over:.2%} of the account stays in cash, since the other assets are at their `max`.")
    scaled = [replace(one, weight=shares.get(asset, 0.0)) for asset, one in positions.items()]
    warnings = [notice("limits_not_met", " ".join(reasons))] if reasons else []
    return replace(account, positions=scaled, cash_weight=shares.get(cash_asset, 0) + left_over), warnings
