"""The trades that take an account to a portfolio's weights, with their ids and warnings."""

import hashlib
from collections.abc import Mapping, Sequence

from houp.core import DOUBTFUL_MOVE, Notice, WarningCode, asset_key, format_stamp, listed, notice
from houp.errors import ImplausibleMove, InvalidRequest, Remedy, Stale
from houp.portfolios.trading._account import as_written, read_account
from houp.portfolios.trading._limits import within_limits
from houp.portfolios.views import View
from houp.prices import is_beyond
from houp.schemas import Trade, TradePlan, TradeRequest
from houp.store import Head
from houp_engine.trading import Account, Insolvent, Plan, Position, plan_trades


def trade_plan(view: View, request: TradeRequest, warnings: Sequence[Notice]) -> TradePlan:
    """Work out the trades that take an account to a portfolio's weights. `warnings` are those of a previewed day."""
    head, allocation = view.head, view.allocation(request.order, warnings)
    view.check_fresh(allocation.as_of, request.min_as_of)
    cash_asset = head.setup.cash_asset
    positions, frozen, excluded, unpriced = read_account(head, request, allocation.weights)
    if allocation.is_stale and request.min_as_of is None:
        raise Stale(
            f"Trades need current weights, but the feed seems to have stopped: {head.position}. Add the missing days.",
            remedies=[Remedy("min_as_of", head.as_of, does="trade on these weights anyway")] if head.as_of else [],
        )
    if not request.force:
        _refuse_odd_prices(head, positions)
    account = Account(
        list(positions.values()),
        as_written(request.cash),
        as_written(head.setup.fee),
        as_written(request.cash_buffer),
        cash_weight=allocation.weights[cash_asset] if cash_asset else 0.0,
    )
    account, broken_limits = within_limits(head.setup, list(positions), account, {*frozen, *excluded})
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
        trades=_trades(_occasion(head, request), positions, plan, _tickers(head, request)),
        cash_after=float(plan.cash_after),
        turnover=plan.turnover,
        weights_after=weights_after | ({cash_asset: plan.cash_weight_after} if cash_asset else {}),
        warnings=[
            *allocation.warnings,
            *broken_limits,
            *_warnings(account, plan, unsold, unpriced),
        ],
    )


def _occasion(head: Head, request: TradeRequest) -> str:
    """What a trade's id depends on, beside its asset and side.

    A bar is known by its date, since removing or inserting a day moves the steps. Without dates, any change to a stored
    step makes new ids. So does a change of the assets or limits, also between a preview and the day that is stored.
    """
    roster = head.setup.roster
    add, remove = map(sorted, roster.changes_at(head.step))
    bar = format_stamp(head.as_of) if head.as_of else f"{head.lineage} {head.step}"
    return f"{head.id} {bar} {request.attempt} {roster.edition} {add} {remove}"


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


def _refuse_odd_prices(head: Head, positions: Mapping[str, Position]) -> None:
    """Refuse a price far from the remembered close. One in cents, or another asset's, sizes every trade wrongly."""
    closes = dict(zip(head.setup.assets, head.latest.prices[0].tolist(), strict=True))
    odd = [
        f"{asset} is at {position.price} after {closes[asset]:g}"
        for asset, position in positions.items()
        if asset in closes and is_beyond(float(position.price) / closes[asset], DOUBTFUL_MOVE)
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
