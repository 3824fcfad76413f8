"""The lists that are read from a portfolio."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated

import numpy as np
from fastapi import Query, Request, Response
from pydantic import Field

from houp.api._lists import CSV_RESPONSE, Listing, NumberedPaging
from houp.api._routing import PORTFOLIO, Name, OrderQuery, Service, new_router
from houp.errors import Conflict
from houp.portfolios import _views
from houp.portfolios._points import steps_between
from houp.schemas import Allocation, Correction, HistoryRow, Page, StoredObservation
from houp.schemas._fields import Output, PointField
from houp.store._records import Head

router = new_router("Reading")


class WindowQuery(NumberedPaging):
    from_: PointField | None = Field(default=None, alias="from")
    """The first date or step."""
    to: PointField | None = None
    """The last date or step."""
    lineage: str | None = None
    """Makes sure that no correction has come between two pages. `next` sets it."""


class HistoryQuery(WindowQuery, OrderQuery):
    points: int | None = Field(default=None, ge=1, le=1_000_000)
    """Thin to at most this many steps, evenly spaced. The last is always among them."""


@router.get(f"{PORTFOLIO}/allocations", response_model=Page[Allocation], responses=CSV_RESPONSE)
async def list_allocations(
    name: Name, query: Annotated[NumberedPaging, Query()], request: Request, service: Service
) -> Response:
    """The current allocation of every order."""

    def view(head: Head) -> Response:
        def fetch(after: int, count: int) -> list[Allocation]:
            return [_views.allocation(head, order) for order in range(after + 1, head.settings.max_order + 1)[:count]]

        return Listing(Allocation, "order", fetch, head.settings.assets).respond(request, query, query.cursor)

    return await service.read(name, view)


@router.get(f"{PORTFOLIO}/history", response_model=Page[HistoryRow], responses=CSV_RESPONSE)
async def list_history(
    name: Name, query: Annotated[HistoryQuery, Query()], request: Request, service: Service
) -> Response:
    """One order's weights, turnover and wealth after each step."""
    reads = service.portfolios.reads

    def view(head: Head) -> Response:
        order = _views.chosen_order(head, query.order)
        steps = _thinned(steps_between(reads, head, query.from_, query.to), query.points)
        return _list_steps(request, query, head, HistoryRow, steps, partial(_views.history, reads, head, order))

    return await service.read(name, view)


@router.get(f"{PORTFOLIO}/observations", response_model=Page[StoredObservation], responses=CSV_RESPONSE)
async def list_observations(
    name: Name, query: Annotated[WindowQuery, Query()], request: Request, service: Service
) -> Response:
    """The log. Its CSV backfills to the same relatives."""
    reads = service.portfolios.reads

    def view(head: Head) -> Response:
        steps = steps_between(reads, head, query.from_, query.to)
        return _list_steps(request, query, head, StoredObservation, steps, partial(_views.observations, reads, head))

    return await service.read(name, view)


@router.get(f"{PORTFOLIO}/corrections", response_model=Page[Correction], responses=CSV_RESPONSE)
async def list_corrections(
    name: Name, query: Annotated[NumberedPaging, Query()], request: Request, service: Service
) -> Response:
    """Every day that a correction changed, oldest first, with its values before and after."""

    def view(head: Head) -> Response:
        def fetch(after: int, count: int) -> list[Correction]:
            return service.portfolios.reads.corrections(head, after, count)

        return Listing(Correction, "number", fetch, head.settings.assets).respond(request, query, query.cursor)

    return await service.read(name, view)


def _thinned(steps: range, points: int | None) -> Sequence[int]:
    """Evenly spaced, counting back from the last.

    >>> _thinned(range(1, 11), 4), _thinned(range(1, 11), 1)
    ([1, 4, 7, 10], [10])
    """
    if points is None or points >= len(steps):
        return steps
    return [round(step) for step in np.linspace(steps[-1], steps[0], points)[::-1].tolist()]


def _list_steps(
    request: Request,
    query: WindowQuery,
    head: Head,
    model: type[Output],
    steps: Sequence[int],
    rows: Callable[[Sequence[int]], Sequence[Output]],
) -> Response:
    if query.lineage not in (None, head.lineage):
        raise Conflict(f"The past of {head.name} has changed since the page before. Start again from the first page.")

    def fetch(after: int, count: int) -> Sequence[Output]:
        start = bisect_right(steps, after)
        return rows(steps[start : start + count]) if start < len(steps) else []

    listing = Listing(model, "step", fetch, head.settings.assets, {"lineage": head.lineage})
    return listing.respond(request, query, query.cursor)
