"""Adding and correcting days, and changing their assets."""

from typing import Annotated

from fastapi import Path, Query, Request, Response
from pydantic import Field

from houp.api.routes._routing import PORTFOLIO, Name, Order, Service, new_router
from houp.api.routes._uploads import spooled_uploads
from houp.schemas import Allocation, AssetChange, Backfill, BackfillOptions, Observation
from houp.schemas.base import OrderQuery, WhenField

router = new_router("Writing")

DateOrStep = Annotated[WhenField, Path(description="A date or a step.", examples=["2024-03-13"])]

_FILE = {"type": "string", "format": "binary"}
_FILES = {"type": "object", "required": ["file"], "properties": {"file": {"type": "array", "items": _FILE}}}
_UPLOAD = {
    "required": True,
    "content": {
        "multipart/form-data": {"schema": _FILES},
        "application/octet-stream": {"schema": _FILE},
    },
}


class BackfillQuery(BackfillOptions, OrderQuery):
    pass


class RemovalQuery(OrderQuery):
    revision: int | None = Field(default=None, ge=0, lt=2**63)
    """The portfolio's current revision. Required with a step, since a repeat would remove the next day."""
    force: bool = False
    """Accept that the next day, which takes over the move, goes beyond `max_move`."""


@router.post(
    f"{PORTFOLIO}/observations",
    status_code=201,
    responses={200: {"model": Allocation, "description": "That day is stored already"}},
)
async def post_observation(
    name: Name, observation: Observation, query: Order, service: Service, response: Response
) -> Allocation:
    """Add a day. It is safe to send again if it names its date or step."""
    allocation, is_new = await service.write_day(service.portfolios.append, name, observation, query.order)
    response.status_code = 201 if is_new else 200
    return allocation


@router.post(f"{PORTFOLIO}/preview")
async def preview(name: Name, observation: Observation, query: Order, service: Service) -> Allocation:
    """The allocation that an observation would give. Nothing is stored."""
    return await service.try_day(service.portfolios.preview, name, observation, query.order)


@router.post(f"{PORTFOLIO}/backfill", openapi_extra={"requestBody": _UPLOAD})
async def backfill(
    name: Name, query: Annotated[BackfillQuery, Query()], request: Request, service: Service
) -> Backfill:
    """Add a history from a file as the raw body, or from several as parts named `file`: all of it or none."""
    async with spooled_uploads(request, service.runtime) as spool:
        return await service.write_past(
            lambda name: service.portfolios.backfill(name, spool.read(), query, query.order),
            name,
            is_long_file=spool.is_long,
        )


@router.post(f"{PORTFOLIO}/assets")
async def change_assets(name: Name, change: AssetChange, query: Order, service: Service) -> Allocation:
    """Let assets join and leave at a stored close, by default the latest. Sending it again changes nothing."""
    if change.at is None:
        return await service.write_day(service.portfolios.change_assets, name, change, query.order)
    return await service.write_past(service.portfolios.change_assets, name, change, query.order)


@router.put(f"{PORTFOLIO}/observations/{{point}}")
async def correct_observation(
    name: Name, point: DateOrStep, observation: Observation, query: Order, service: Service
) -> Allocation:
    """Correct a day or insert a missing date, and replay what follows."""
    return await service.write_past(service.portfolios.correct, name, point, observation, query.order)


@router.delete(f"{PORTFOLIO}/observations/{{point}}")
async def remove_observation(
    name: Name, point: DateOrStep, query: Annotated[RemovalQuery, Query()], service: Service
) -> Allocation:
    """Remove a day, and replay what follows."""
    return await service.write_past(service.portfolios.remove, name, point, query.revision, query.force, query.order)
