"""From weights to what a broker is sent."""

from typing import Annotated

from fastapi import Path

from houp.api.routes._routing import PORTFOLIO, Name, Service, new_router
from houp.core import NAME_PATTERN
from houp.schemas import Claim, TradePlan, TradeRequest

router = new_router("Trades")


@router.post(f"{PORTFOLIO}/trades")
async def plan_trades(name: Name, request: TradeRequest, service: Service) -> TradePlan:
    """The whole lots that take an account nearest the weights, within its cash. Nothing is stored.

    The target is the weights times the account's value, less the buffer, the fees and what cannot be sold. Among the
    trades that the cash can pay for, these have the least sum of squared distances from it, in money. With many assets
    they are the best that a search of fixed length finds.

    No trade is made only to follow the fee's own effect on the target. So asking again after the fills asks for at most
    a lot of any asset, unless `min_notional` is a large part of the account.

    Cash is missing if it is below the buffer, and spare if it is above the buffer and the cash asset's weight. `limits`
    also bound the weights that `frozen` and `exclude` leave, and what no asset may take stays in cash.
    """
    return await service.try_day(service.portfolios.trades, name, request)


@router.put(f"{PORTFOLIO}/claims/{{account}}", status_code=204)
async def claim_account(
    name: Name, account: Annotated[str, Path(pattern=f"^{NAME_PATTERN}$")], request: Claim, service: Service
) -> None:
    """Make sure that no other bot trades this account, on any portfolio. `account` is any name for it.

    A bot claims with a new token before it trades. A copy of that bot has only older tokens, and gets `conflict`.
    """
    await service.write_day(service.portfolios.claim, name, account, request)
