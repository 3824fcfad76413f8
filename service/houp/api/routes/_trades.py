"""From weights to what a broker is sent."""

from houp.api.routes._routing import PORTFOLIO, Name, Service, new_router
from houp.schemas import TradePlan, TradeRequest

router = new_router("Trades")


@router.post(f"{PORTFOLIO}/trades")
async def plan_trades(name: Name, request: TradeRequest, service: Service) -> TradePlan:
    """The whole lots that take an account nearest the weights, within its cash. Nothing is stored."""
    return await service.try_day(service.portfolios.trades, name, request)
