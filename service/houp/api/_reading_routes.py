"""The routes of weights, lists and performance. Their docstrings are published in the OpenAPI document."""

import asyncio
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from typing import Annotated

from fastapi import Query, Request, Response
from fastapi.routing import APIRoute
from pydantic import Field
from starlette.datastructures import QueryParams

from houp.api._paging import CSV_RESPONSE, Listing, NumberedPaging
from houp.api._requests import PORTFOLIO, Name, Service, new_router, refuse_if_in_both, single_valued
from houp.api._runtime import Dispatcher
from houp.core import NAME_PATTERN
from houp.errors import Conflict, Stale
from houp.portfolios import View
from houp.schemas import (
    Allocation,
    Compared,
    CompareOptions,
    CompareRequest,
    Correction,
    Curves,
    CurvesOptions,
    HistoryRow,
    Page,
    Performance,
    PerformanceOptions,
    Spell,
    StoredObservation,
)
from houp.schemas.base import BoundField, OrderQuery, Output, StartField, WeightsQuery, validated
from houp_engine.base import Cache

# Weights. Bots poll this route, so it parses its own query and caches its answers.

weights_router = new_router("Reading", APIRoute)

_weights_cache = Cache[bytes](32 * 2**20, lambda body: len(body) + 300)


_WEIGHTS_PARAMETERS = [
    {"name": "name", "in": "path", "required": True, "schema": {"type": "string", "pattern": f"^{NAME_PATTERN}$"}},
    {"name": "If-None-Match", "in": "header", "schema": {"type": "string"}, "description": "An earlier answer's ETag."},
    *(
        {"name": name, "in": "query", "schema": schema, "description": schema["description"]}
        for name, schema in WeightsQuery.model_json_schema()["properties"].items()
    ),
]


@weights_router.get(
    f"{PORTFOLIO}/weights",
    response_model=Allocation,
    responses={304: {"description": "Nothing has changed since that ETag"}},
    openapi_extra={"parameters": _WEIGHTS_PARAMETERS},
)
async def get_weights(request: Request) -> Response:
    """What to hold from the close of `as_of` until the next observation."""
    service, name = Dispatcher(request), request.path_params["name"]
    runtime = service.runtime
    query, seen = _weights_query(request.scope["query_string"]), request.headers.get("if-none-match", "")
    clock = asyncio.get_running_loop().time
    deadline = clock() + query.wait
    view = await runtime.view(name)
    while True:
        may_wait = clock() < deadline and not runtime.watcher.is_closed
        try:
            response = await _weights_answer(service, view, query, seen)
            if response.status_code == 200 or not may_wait:
                return response
        except Stale:
            if not may_wait:
                raise
        view = await runtime.watcher.next_view(view, deadline - clock()) or await runtime.view(name)


@lru_cache(maxsize=256)
def _weights_query(query_string: bytes) -> WeightsQuery:
    return validated(WeightsQuery, single_valued(QueryParams(query_string)))


async def _weights_answer(service: Dispatcher, view: View, query: WeightsQuery, seen: str) -> Response:
    """The allocation, or 304 if its ETag is among those `seen`."""
    order = view.chosen_order(query.order)
    if (at := query.at) is None:
        view.check_fresh(view.head.as_of, query.min_as_of)
        if (is_stale := view.known_staleness()) is None:
            is_stale = await service.try_day(view.is_stale)
        etag = _etag(view, order, view.head.step, is_stale)
        if (body := _weights_cache.get(etag)) is None:
            _weights_cache.put(etag, body := view.allocation(order).model_dump_json().encode())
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


# Lists

lists_router = new_router("Reading")


class WindowQuery(NumberedPaging):
    from_: StartField | None = Field(default=None, alias="from")
    """The first date or step. `live` stands for `live_from`."""
    to: BoundField | None = None
    """The last date or step."""
    lineage: str | None = None
    """Makes sure that no correction has come between two pages. `next` sets it."""


class HistoryQuery(WindowQuery, OrderQuery):
    points: int | None = Field(default=None, ge=1, le=1_000_000)
    """Thin to at most this many steps, evenly spaced. The last is always among them."""


@lists_router.get(f"{PORTFOLIO}/allocations", response_model=Page[Allocation], responses=CSV_RESPONSE)
async def list_allocations(name: Name, query: Annotated[NumberedPaging, Query()], service: Service) -> Response:
    """The current allocation of every order."""

    def answer(view: View) -> Response:
        def fetch(after: int, count: int) -> list[Allocation]:
            return [view.allocation(order) for order in range(after + 1, view.head.setup.max_order + 1)[:count]]

        listing = Listing(Allocation, "order", fetch, {"weights": view.assets_ever_held})
        return listing.respond(service, query, query.cursor)

    return await service.read(name, answer)


@lists_router.get(f"{PORTFOLIO}/history", response_model=Page[HistoryRow], responses=CSV_RESPONSE)
async def list_history(name: Name, query: Annotated[HistoryQuery, Query()], service: Service) -> Response:
    """One order's weights, turnover and wealth after each step."""

    def answer(view: View) -> Response:
        order = view.chosen_order(query.order)
        steps = view.steps_between(query.from_, query.to, query.points)
        spread = {"weights": view.assets_ever_held}
        return _list_steps(service, query, view, HistoryRow, steps, partial(view.history, order), spread)

    return await service.read(name, answer)


@lists_router.get(f"{PORTFOLIO}/observations", response_model=Page[StoredObservation], responses=CSV_RESPONSE)
async def list_observations(name: Name, query: Annotated[WindowQuery, Query()], service: Service) -> Response:
    """The log. Its CSV backfills to the same days, and for that begins with any first closes, as step 0."""

    def answer(view: View) -> Response:
        steps = view.steps_between(query.from_, query.to)
        spread = dict.fromkeys(("relatives", "prices"), view.assets_ever_held) | {"signals": [*view.head.setup.signals]}
        unused, has_base = view.export_layout() if query.format == "csv" else ([], False)
        if has_base and (steps[0] == 1 if steps else query.from_ is None):
            steps = range(len(steps) + 1)
        return _list_steps(service, query, view, StoredObservation, steps, view.observations, spread, unused)

    return await service.read(name, answer)


@lists_router.get(f"{PORTFOLIO}/corrections", response_model=Page[Correction], responses=CSV_RESPONSE)
async def list_corrections(name: Name, query: Annotated[NumberedPaging, Query()], service: Service) -> Response:
    """Every day that a correction changed, oldest first, with its values before and after."""

    def answer(view: View) -> Response:
        return Listing(Correction, "number", view.corrections).respond(service, query, query.cursor)

    return await service.read(name, answer)


@lists_router.get(f"{PORTFOLIO}/assets", response_model=Page[Spell], responses=CSV_RESPONSE)
async def list_assets(name: Name, query: Annotated[NumberedPaging, Query()], service: Service) -> Response:
    """When each asset was held, in the sequence of joining."""

    def answer(view: View) -> Response:
        return Listing(Spell, "number", view.holding_periods).respond(service, query, query.cursor)

    return await service.read(name, answer)


def _list_steps(
    service: Dispatcher,
    query: WindowQuery,
    view: View,
    model: type[Output],
    steps: Sequence[int],
    rows: Callable[[Sequence[int]], Sequence[Output]],
    spread: Mapping[str, Sequence[str]],
    not_in_csv: Sequence[str] = (),
) -> Response:
    """Answer with a row for each step."""
    head = view.head
    if query.lineage not in (None, head.lineage):
        raise Conflict(f"The past of {head.name} has changed since the page before. Start again from the first page.")

    def fetch(after: int, count: int) -> Sequence[Output]:
        start = bisect_right(steps, after)
        return rows(steps[start : start + count]) if start < len(steps) else []

    listing = Listing(model, "step", fetch, spread, {"lineage": head.lineage}, not_in_csv)
    return listing.respond(service, query, query.cursor or -1)


# Performance, by the same code as a backtest

performance_router = new_router("Performance")


@performance_router.get(f"{PORTFOLIO}/performance")
async def get_performance(name: Name, query: Annotated[PerformanceOptions, Query()], service: Service) -> Performance:
    """Every order and benchmark under a fee and a trading rule.

    An asset that leaves is sold at its close whatever the rule, and the other holdings share what it fetches. A lagged
    target is confined to the assets held now. Every trade keeps to the limits of its day. A holding that drifts below
    10⁻³⁰⁸ of wealth counts as zero until the next trade.

    When assets change, `buy_and_hold` trades as the strategy `bah` does, and `uniform_crp` holds those of the moment
    equally. For `best_asset` and `best_crp`, an asset earns the mean of those held while it is not.

    `periods_per_year` follows from the median gap between the dates of the window and of up to 10,000 steps before it.
    A history in which five gaps in a row are twice or half that, or which has a hole of over three months, gets 365
    days over the window's own mean gap, and its volatility is only rough.
    """
    return await service.read(name, lambda view: view.performance(query))


@performance_router.get(f"{PORTFOLIO}/curves")
async def get_curves(name: Name, query: Annotated[CurvesOptions, Query()], service: Service) -> Curves:
    """The net wealth of every order and benchmark, thinned for a chart."""
    return await service.read(name, lambda view: view.curves(query))


@performance_router.post(f"{PORTFOLIO}/compare")
async def compare(
    name: Name, request: CompareRequest, query: Annotated[CompareOptions, Query()], service: Service, sent: Request
) -> Compared:
    """Other strategies over the portfolio's own log, and their blend. Nothing is stored.

    An option may be in the body, or in the query as for `/performance`. Each strategy runs from step 0 with the
    portfolio's prior and changes of assets. The present limits hold throughout, for the benchmarks too, whenever they
    were set.
    """
    in_query = {field: value for field, value in query if field.removesuffix("_") in sent.query_params}
    refuse_if_in_both(in_query.keys(), request.model_fields_set)
    return await service.read(name, lambda view: view.compare(request.model_copy(update=in_query)))
