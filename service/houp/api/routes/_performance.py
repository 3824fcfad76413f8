"""How every order has done, by the same code as a backtest."""

from typing import Annotated

from fastapi import Query

from houp.api.routes._routing import PORTFOLIO, Name, Service, new_router
from houp.performance import curves, performance
from houp.schemas import Curves, CurvesOptions, Performance, PerformanceOptions

router = new_router("Performance")


@router.get(f"{PORTFOLIO}/performance")
async def get_performance(name: Name, query: Annotated[PerformanceOptions, Query()], service: Service) -> Performance:
    """Every order and benchmark under a fee and a trading rule."""
    return await service.read(name, lambda view: performance(view.past, query))


@router.get(f"{PORTFOLIO}/curves")
async def get_curves(name: Name, query: Annotated[CurvesOptions, Query()], service: Service) -> Curves:
    """The net wealth of every order and benchmark, thinned for a chart."""
    return await service.read(name, lambda view: curves(view.past, query))
