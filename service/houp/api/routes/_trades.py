"""From weights to what a broker is sent."""

from houp.api._routing import PORTFOLIO, Name, Service, new_router
from houp.portfolios._trading import trade_plan
from houp.schemas import TradePlan, TradeRequest

router = new_router("Trades")


@router.post(f"{PORTFOLIO}/trades")
async def plan_trades(name: Name, request: TradeRequest, service: Service) -> TradePlan:
    """The whole lots that take an account nearest the weights, within its cash. Nothing is stored."""
    return await service.compute(service.days, name, lambda head: trade_plan(service.portfolios, head, request))
