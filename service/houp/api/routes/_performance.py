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
    """Every order and benchmark under a fee and a trading rule.

    An asset that leaves is sold at its close whatever the rule, and the other holdings share what it fetches. A lagged
    target is confined to the assets held now. A holding that drifts below 10⁻³⁰⁸ of wealth counts as zero until the
    next trade.

    When assets change, `buy_and_hold` trades as the strategy `bah` does, and `uniform_crp` holds those of the moment
    equally. For `best_asset` and `best_crp`, an asset earns the mean of those held while it is not.

    `periods_per_year` follows from the median gap between the dates of the window and of up to 10,000 steps before it.
    A history in which five gaps in a row are twice or half that, or which has a hole of over three months, gets 365
    days over the window's own mean gap, and its volatility is only rough.
    """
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

    An option may be in the body, or in the query as for `/performance`. Each strategy runs from step 0 with the
    portfolio's prior, limits and changes of assets. One of the portfolio's own kind runs at its `method_version`.
    """
    in_query = {field: value for field, value in query if field.removesuffix("_") in sent.query_params}
    if twice := min(in_query.keys() & request.model_fields_set, default="").removesuffix("_"):
        raise InvalidRequest(f"`{twice}` may be in the query or in the body, but it is in both. Remove one.", twice)
    return await service.read(name, lambda view: view.compare(request.model_copy(update=in_query)))
