"""The lists that are read from a portfolio."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from fastapi import Query, Request, Response
from pydantic import Field

from houp.api._lists import CSV_RESPONSE, Listing, NumberedPaging
from houp.api._routing import PORTFOLIO, Name, OrderQuery, Service, new_router
from houp.portfolios import _views
from houp.portfolios._points import steps_between
from houp.schemas import Allocation, Correction, HistoryRow, Page, StoredObservation
from houp.schemas._fields import PointField
from houp.store._records import Head

router = new_router("Reading")


class WindowQuery(NumberedPaging):
    from_: PointField | None = Field(default=None, alias="from")
    """The first date or step."""
    to: PointField | None = None
    """The last date or step."""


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

        def fetch(after: int, count: int) -> list[HistoryRow]:
            return _views.history(reads, head, order, some) if (some := _next(steps, after, count)) else []

        return Listing(HistoryRow, "step", fetch, head.settings.assets).respond(request, query, query.cursor)

    return await service.read(name, view)


@router.get(f"{PORTFOLIO}/observations", response_model=Page[StoredObservation], responses=CSV_RESPONSE)
async def list_observations(
    name: Name, query: Annotated[WindowQuery, Query()], request: Request, service: Service
) -> Response:
    """The log. Its CSV backfills to the same relatives."""
    reads = service.portfolios.reads

    def view(head: Head) -> Response:
        steps = steps_between(reads, head, query.from_, query.to)

        def fetch(after: int, count: int) -> list[StoredObservation]:
            return _views.observations(reads, head, some) if (some := _next(steps, after, count)) else []

        return Listing(StoredObservation, "step", fetch, head.settings.assets).respond(request, query, query.cursor)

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


def _next(steps: Sequence[int], after: int, count: int) -> Sequence[int]:
    start = bisect_right(steps, after)
    return steps[start : start + count]
