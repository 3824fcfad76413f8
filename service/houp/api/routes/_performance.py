"""How every order has done, and how other strategies would have, by the same code as a backtest."""

from typing import Annotated

from fastapi import Query, Request

from houp.api.routes._routing import PORTFOLIO, Name, Service, new_router
from houp.errors import InvalidRequest
from houp.performance import curves, performance
from houp.schemas import (
    Compared,
    CompareOptions,
    CompareRequest,
    Curves,
    CurvesOptions,
    Performance,
    PerformanceOptions,
)

router = new_router("Performance")


@router.get(f"{PORTFOLIO}/performance")
async def get_performance(name: Name, query: Annotated[PerformanceOptions, Query()], service: Service) -> Performance:
    """Every order and benchmark under a fee and a trading rule."""
    return await service.read(name, lambda view: performance(view.past, query))


@router.get(f"{PORTFOLIO}/curves")
async def get_curves(name: Name, query: Annotated[CurvesOptions, Query()], service: Service) -> Curves:
    """The net wealth of every order and benchmark, thinned for a chart."""
    return await service.read(name, lambda view: curves(view.past, query))


@router.post(f"{PORTFOLIO}/compare")
async def compare(
    name: Name, request: CompareRequest, query: Annotated[CompareOptions, Query()], service: Service, sent: Request
) -> Compared:
    """Other strategies over the portfolio's own log, and their blend. Nothing is stored.

    An option may be in the body, or in the query as for `/performance`.
    """
    in_query = {field: value for field, value in query if field.removesuffix("_") in sent.query_params}
    if twice := min(in_query.keys() & request.model_fields_set, default="").removesuffix("_"):
        raise InvalidRequest(f"`{twice}` may be in the query or in the body, but it is in both. Remove one.", twice)
    return await service.read(name, lambda view: view.compare(request.model_copy(update=in_query)))
