"""The route that bots poll. It reads its own query and caches its answers, because it is called the most."""

import asyncio
from functools import lru_cache

from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic import Field
from starlette.datastructures import QueryParams

from houp._cache import Cache
from houp._validation import validated
from houp.api._routing import PORTFOLIO, OrderQuery, new_router, runtime_of, single_valued
from houp.api._runtime import Runtime
from houp.errors import Stale
from houp.portfolios import _views
from houp.portfolios._points import check_fresh, step_at
from houp.portfolios._settings import NAME_PATTERN
from houp.schemas import Allocation
from houp.schemas._fields import PointField, StampField
from houp.store._records import Head

router = new_router("Reading", APIRoute)

_answers = Cache[bytes](32 * 2**20, lambda body: len(body) + 300)


class WeightsQuery(OrderQuery):
    at: PointField | None = None
    """A past date or step. A day without an observation gives the one before it."""
    min_as_of: StampField | None = None
    """Refuse with `stale` unless `as_of` is this date or later."""
    wait: float = Field(default=0, ge=0, le=60)
    """Hold a request that would get 304 or `stale` for up to this many seconds, until that changes."""


_PARAMETERS = [
    {"name": "name", "in": "path", "required": True, "schema": {"type": "string", "pattern": f"^{NAME_PATTERN}$"}},
    {"name": "If-None-Match", "in": "header", "schema": {"type": "string"}, "description": "An earlier answer's ETag."},
    *(
        {"name": name, "in": "query", "schema": schema, "description": schema["description"]}
        for name, schema in WeightsQuery.model_json_schema()["properties"].items()
    ),
]


@router.get(
    f"{PORTFOLIO}/weights",
    response_model=Allocation,
    responses={304: {"description": "Nothing has changed since that ETag"}},
    openapi_extra={"parameters": _PARAMETERS},
)
async def get_weights(request: Request) -> Response:
    """What to hold from the close of `as_of` until the next observation."""
    service, name = await runtime_of(request), request.path_params["name"]
    query, seen = _parse(request.scope["query_string"]), request.headers.get("if-none-match", "")
    clock = asyncio.get_running_loop().time
    deadline = clock() + query.wait
    head = await service.head(name)
    while True:
        may_wait = clock() < deadline and not service.watcher.is_closed
        try:
            response = await _answer(service, head, query, seen)
            if response.status_code == 200 or not may_wait:
                return response
        except Stale:
            if not may_wait:
                raise
        head = await service.watcher.next_head(head, deadline - clock()) or await service.head(name)


@lru_cache(maxsize=256)
def _parse(query_string: bytes) -> WeightsQuery:
    return validated(WeightsQuery, single_valued(QueryParams(query_string)))


async def _answer(service: Runtime, head: Head, query: WeightsQuery, seen: str) -> Response:
    order = _views.chosen_order(head, query.order)
    if (at := query.at) is None:
        check_fresh(head, head.as_of, query.min_as_of)
        etag = _etag(head, order, head.step)
        if (body := _answers.get(etag)) is None:
            _answers.put(etag, body := _views.allocation(head, order).model_dump_json().encode())
    else:
        reads = service.portfolios.reads
        head, past = await service.read(
            head.name, lambda head: (head, _views.past_allocation(reads, head, order, step_at(reads, head, at)))
        )
        check_fresh(head, past.as_of, query.min_as_of)
        etag, body = _etag(head, order, past.step), past.model_dump_json().encode()

    headers = {"ETag": etag, "Cache-Control": "no-cache"}
    # An ETag holds its own quotes, so this also finds it in a list, or after the W/ that a proxy adds.
    if etag in seen or seen == "*":
        return Response(status_code=304, headers=headers)
    return Response(body, headers=headers, media_type="application/json")


def _etag(head: Head, order: int, step: int) -> str:
    return f'"{head.version}-{order}-{step}"'
