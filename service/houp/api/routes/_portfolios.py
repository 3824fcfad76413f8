"""Creating, listing and deleting portfolios."""

from typing import Annotated

from anyio import to_thread
from fastapi import Query, Request, Response
from pydantic import Field

from houp.api.routes._lists import CSV_RESPONSE, Listing, Paging
from houp.api.routes._routing import PORTFOLIO, Name, Service, new_router
from houp.core import NAME_PATTERN
from houp.schemas import Page, Patch, Portfolio, Settings

router = new_router("Portfolios")


class NamedPaging(Paging):
    cursor: str | None = Field(default=None, pattern=f"^{NAME_PATTERN}$")
    """Start after this name. `next` sets it."""


@router.get("/v1/portfolios", response_model=Page[Portfolio], responses=CSV_RESPONSE)
async def list_portfolios(request: Request, service: Service, query: Annotated[NamedPaging, Query()]) -> Response:
    """All portfolios, by name."""

    def fetch(after: str, count: int) -> list[Portfolio]:
        return [view.portfolio() for view in service.portfolios.views(after, count)]

    return await service.report(lambda: Listing(Portfolio, "name", fetch).respond(request, query, query.cursor or ""))


@router.put(PORTFOLIO, status_code=201, responses={200: {"model": Portfolio, "description": "It exists already"}})
async def create_portfolio(name: Name, settings: Settings, service: Service, response: Response) -> Portfolio:
    """Create a portfolio, empty or as a copy. Sending the same settings again changes nothing.

    They may be those of now or of its creation, leave out the aliases, and list the assets in another sequence.
    """
    if settings.copy_from is None:
        portfolio, is_new = await service.write_day(service.portfolios.create, name, settings)
    else:
        portfolio, is_new = await service.write_past(service.portfolios.create, name, settings)
    response.status_code = 201 if is_new else 200
    return portfolio


@router.get(PORTFOLIO)
async def get_portfolio(name: Name, service: Service) -> Portfolio:
    """A portfolio's settings, and how far it has come."""
    return await to_thread.run_sync(lambda: service.portfolios.view(name).portfolio())


@router.patch(PORTFOLIO)
async def patch_portfolio(name: Name, patch: Patch, service: Service) -> Portfolio:
    """Change some settings: the aliases, the fee, `max_move`, the limits, `live_from` or `stale_after`."""
    if "fee" in patch.model_fields_set:  # which restates every step
        return await service.write_past(service.portfolios.patch, name, patch)
    return await service.write_day(service.portfolios.patch, name, patch)


@router.delete(PORTFOLIO, status_code=204)
async def delete_portfolio(name: Name, service: Service) -> None:
    """Delete a portfolio and all its history."""
    await service.write_day(service.portfolios.delete, name)
    service.runtime.keeper.sweep_now()
