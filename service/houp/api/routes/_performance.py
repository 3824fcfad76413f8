"""How every order has done, by the same code as a backtest."""

from typing import Annotated

from fastapi import Query

from houp.api._routing import PORTFOLIO, Name, Service, new_router
from houp.portfolios._views import track
from houp.research._performance import curves, performance
from houp.schemas import Curves, CurvesOptions, Performance, PerformanceOptions

router = new_router("Performance")


@router.get(f"{PORTFOLIO}/performance")
async def get_performance(name: Name, query: Annotated[PerformanceOptions, Query()], service: Service) -> Performance:
    """Every order and benchmark under a fee and a trading rule."""
    reads = service.portfolios.reads
    return await service.compute(service.reports, name, lambda head: performance(track(reads, head), query))


@router.get(f"{PORTFOLIO}/curves")
async def get_curves(name: Name, query: Annotated[CurvesOptions, Query()], service: Service) -> Curves:
    """The net wealth of every order and benchmark, thinned for a chart."""
    reads = service.portfolios.reads
    return await service.compute(service.reports, name, lambda head: curves(track(reads, head), query))
