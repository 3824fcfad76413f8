"""The route that bots poll. It reads its own query and caches its answers, because it is called the most."""

import asyncio
from functools import lru_cache

from fastapi import Request, Response
from fastapi.routing import APIRoute
from starlette.datastructures import QueryParams

from houp.api.routes._routing import PORTFOLIO, new_router, single_valued
from houp.api.runtime import Dispatcher
from houp.core import NAME_PATTERN
from houp.errors import Stale
from houp.portfolios import View
from houp.schemas import Allocation
from houp.schemas.base import WeightsQuery, validated
from houp_engine.base import Cache

router = new_router("Reading", APIRoute)

_answers = Cache[bytes](32 * 2**20, lambda body: len(body) + 300)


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
    service, name = Dispatcher(request), request.path_params["name"]
    runtime = service.runtime
    query, seen = _parse(request.scope["query_string"]), request.headers.get("if-none-match", "")
    clock = asyncio.get_running_loop().time
    deadline = clock() + query.wait
    view = await runtime.view(name)
    while True:
        may_wait = clock() < deadline and not runtime.watcher.is_closed
        try:
            response = await _answer(service, view, query, seen)
            if response.status_code == 200 or not may_wait:
                return response
        except Stale:
            if not may_wait:
                raise
        view = await runtime.watcher.next_view(view, deadline - clock()) or await runtime.view(name)


@lru_cache(maxsize=256)
def _parse(query_string: bytes) -> WeightsQuery:
    return validated(WeightsQuery, single_valued(QueryParams(query_string)))


async def _answer(service: Dispatcher, view: View, query: WeightsQuery, seen: str) -> Response:
    """The allocation, or 304 if its ETag is among those `seen`."""
    order = view.chosen_order(query.order)
    if (at := query.at) is None:
        view.check_fresh(view.head.as_of, query.min_as_of)
        if (is_stale := view.known_staleness()) is None:
            is_stale = await service.try_day(view.is_stale)
        etag = _etag(view, order, view.head.step, is_stale)
        if (body := _answers.get(etag)) is None:
            _answers.put(etag, body := view.allocation(order).model_dump_json().encode())
    else:
        view, past = await service.read(view.head.name, lambda view: (view, view.allocation_at(at, order)))
        view.check_fresh(past.as_of, query.min_as_of)
        etag, body = _etag(view, order, past.step, past.is_stale), past.model_dump_json().encode()

    headers = {"ETag": etag, "Cache-Control": "no-cache"}
    # This also finds the ETag in a list, after the W/ that one proxy adds, and with the -gzip that another puts in it.
    if etag in seen or f"{etag[:-1]}-" in seen or seen == "*":
        return Response(status_code=304, headers=headers)
    return Response(body, headers=headers, media_type="application/json")


def _etag(view: View, order: int, step: int, is_stale: bool) -> str:
    return f'"{view.head.tag}-{order}-{step}{"s" * is_stale}"'
