"""The lists that are read from a portfolio."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated

from fastapi import Query, Request, Response
from pydantic import Field

from houp.api.routes._lists import CSV_RESPONSE, Listing, NumberedPaging
from houp.api.routes._routing import PORTFOLIO, Name, Service, new_router
from houp.errors import Conflict
from houp.portfolios import View
from houp.schemas import Allocation, Correction, HistoryRow, Page, Spell, StoredObservation
from houp.schemas.base import BoundField, OrderQuery, Output, StartField

router = new_router("Reading")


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


@router.get(f"{PORTFOLIO}/allocations", response_model=Page[Allocation], responses=CSV_RESPONSE)
async def list_allocations(
    name: Name, query: Annotated[NumberedPaging, Query()], request: Request, service: Service
) -> Response:
    """The current allocation of every order."""

    def answer(view: View) -> Response:
        def fetch(after: int, count: int) -> list[Allocation]:
            return [view.allocation(order) for order in range(after + 1, view.head.setup.max_order + 1)[:count]]

        return Listing(Allocation, "order", fetch, view.assets_ever_held).respond(request, query, query.cursor)

    return await service.read(name, answer)


@router.get(f"{PORTFOLIO}/history", response_model=Page[HistoryRow], responses=CSV_RESPONSE)
async def list_history(
    name: Name, query: Annotated[HistoryQuery, Query()], request: Request, service: Service
) -> Response:
    """One order's weights, turnover and wealth after each step."""

    def answer(view: View) -> Response:
        order = view.chosen_order(query.order)
        steps = view.steps_between(query.from_, query.to, query.points)
        return _list_steps(request, query, view, HistoryRow, steps, partial(view.history, order))

    return await service.read(name, answer)


@router.get(f"{PORTFOLIO}/observations", response_model=Page[StoredObservation], responses=CSV_RESPONSE)
async def list_observations(
    name: Name, query: Annotated[WindowQuery, Query()], request: Request, service: Service
) -> Response:
    """The log. Its CSV backfills to the same relatives."""

    def answer(view: View) -> Response:
        steps = view.steps_between(query.from_, query.to)
        return _list_steps(request, query, view, StoredObservation, steps, view.observations)

    return await service.read(name, answer)


@router.get(f"{PORTFOLIO}/corrections", response_model=Page[Correction], responses=CSV_RESPONSE)
async def list_corrections(
    name: Name, query: Annotated[NumberedPaging, Query()], request: Request, service: Service
) -> Response:
    """Every day that a correction changed, oldest first, with its values before and after."""

    def answer(view: View) -> Response:
        return Listing(Correction, "number", view.corrections).respond(request, query, query.cursor)

    return await service.read(name, answer)


@router.get(f"{PORTFOLIO}/assets", response_model=Page[Spell], responses=CSV_RESPONSE)
async def list_assets(
    name: Name, query: Annotated[NumberedPaging, Query()], request: Request, service: Service
) -> Response:
    """Each spell for which an asset was held, in the sequence of joining."""

    def answer(view: View) -> Response:
        return Listing(Spell, "number", view.spells).respond(request, query, query.cursor)

    return await service.read(name, answer)


def _list_steps(
    request: Request,
    query: WindowQuery,
    view: View,
    model: type[Output],
    steps: Sequence[int],
    rows: Callable[[Sequence[int]], Sequence[Output]],
) -> Response:
    """Answer with a row for each step."""
    head = view.head
    if query.lineage not in (None, head.lineage):
        raise Conflict(f"The past of {head.name} has changed since the page before. Start again from the first page.")

    def fetch(after: int, count: int) -> Sequence[Output]:
        start = bisect_right(steps, after)
        return rows(steps[start : start + count]) if start < len(steps) else []

    not_in_csv = () if head.setup.roster.has_changed else ("add", "remove")
    listing = Listing(model, "step", fetch, view.assets_ever_held, {"lineage": head.lineage}, not_in_csv)
    return listing.respond(request, query, query.cursor)
