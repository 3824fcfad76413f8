"""Adding and correcting days, and changing their assets."""

from typing import Annotated, TypeGuard

from fastapi import Path, Query, Request, Response
from pydantic import Field

from houp.api.routes._bodies import JSON_RULE, MAX_JSON_BYTES, parse_json
from houp.api.routes._routing import PORTFOLIO, Name, Order, Service, new_router, schema_of
from houp.api.routes._uploads import Spool, spooled_uploads
from houp.core import MAX_STEPS
from houp.errors import InvalidRequest, TooLarge
from houp.schemas import Allocation, AssetChange, Backfill, BackfillOptions, Batch, BatchOptions, DayValues, Observation
from houp.schemas.base import OrderQuery, WhenField, validated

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
_DAY_OR_BATCH = {"anyOf": [{"$ref": "#/components/schemas/Observation"}, schema_of(Batch)]}
_OBJECTS_AN_ITEM = 8


class BatchQuery(BatchOptions, OrderQuery):
    """All but `order` are for a batch, which may also have them in its body."""


class BackfillQuery(BackfillOptions, OrderQuery):
    pass


class RemovalQuery(OrderQuery):
    revision: int | None = Field(default=None, ge=0, lt=2**63)
    """The portfolio's current revision. Required with a step, since a repeat would remove the next day."""
    force: bool = False
    """Accept what is doubted, such as a large move of the next day, which takes over this one's."""


@router.post(
    f"{PORTFOLIO}/observations",
    status_code=201,
    response_model=Allocation,
    responses={200: {"model": Allocation | Backfill, "description": "That day is stored already, or it was a batch"}},
    openapi_extra={"requestBody": {"required": True, "content": {"application/json": {"schema": _DAY_OR_BATCH}}}},
)
async def post_observation(
    name: Name, query: Annotated[BatchQuery, Query()], request: Request, service: Service
) -> Response:
    """Add a day, or a batch of them as `items`. A day is safe to send again if it names its date or step.

    A stored day gets 200 if its relatives agree within 1e-4, or if it is provisional and they replace it.
    Closes that were stored rounded may come again in full.
    Its `add` and `remove` must agree too, unless they are left out. A day of relatives makes the remembered closes
    unknown. For an asset that was shut, the previous close is its last one before.

    To add an asset that is held, or to remove a former one, changes nothing. A value for a former asset is ignored.
    """
    in_query = query.model_dump(include=request.query_params.keys() - {"order"})
    async with spooled_uploads(request, service.runtime, is_json=True) as spool:
        # A long body is parsed in its turn, and off the thread that answers polls.
        document = parse_json(spool.read()[0].content) if spool.n_bytes <= MAX_JSON_BYTES else None
        if spool.n_bytes > MAX_JSON_BYTES or _is_batch(document):
            return _as_json(
                await service.write_past(
                    lambda name: service.portfolios.append_many(name, _batch(spool, document, in_query), query.order),
                    name,
                    is_long_file=spool.is_long,
                )
            )
    if option := next(iter(in_query), None):
        raise InvalidRequest(f"`{option}` in the query is for a batch, and this is one day. Leave it out.", option)
    observation = validated(Observation, document)
    allocation, is_new = await service.write_day(service.portfolios.append, name, observation, query.order)
    return _as_json(allocation, 201 if is_new else 200)


def _is_batch(document: object) -> TypeGuard[dict[str, object]]:
    return isinstance(document, dict) and "items" in document


def _batch(spool: Spool, document: object, in_query: dict[str, object]) -> Batch:
    """The batch in a body, which is parsed here unless it is `document` already."""
    if document is None:
        body = spool.read()[0].content
        if b'"items"' not in body:
            raise TooLarge(JSON_RULE)
        if body.count(b"{") + body.count(b"[") > _OBJECTS_AN_ITEM * MAX_STEPS:
            raise TooLarge(f"A batch may have {MAX_STEPS:,} items, and this has more. Send it in parts.")
        document = parse_json(body)
    if not _is_batch(document):
        raise TooLarge(JSON_RULE)
    if twice := min(in_query.keys() & document, default=None):
        raise InvalidRequest(f"`{twice}` may be in the query or in the body, but it is in both. Remove one.", twice)
    return validated(Batch, document | in_query)


def _as_json(answer: Allocation | Backfill, status: int = 200) -> Response:
    return Response(answer.model_dump_json(), status, media_type="application/json")


@router.post(f"{PORTFOLIO}/preview")
async def preview(name: Name, observation: Observation, query: Order, service: Service) -> Allocation:
    """The allocation that an observation would give. Nothing is stored."""
    return await service.try_day(service.portfolios.preview, name, observation, query.order)


@router.post(f"{PORTFOLIO}/backfill", openapi_extra={"requestBody": _UPLOAD})
async def backfill(
    name: Name, query: Annotated[BackfillQuery, Query()], request: Request, service: Service
) -> Backfill:
    """Add a history from a file as the raw body, or from several as parts named `file`: all of it or none.

    With `create`, a portfolio that exists must match the settings that are given.

    With `overlap=replace`, a day that other relatives replace loses its remembered closes, and stored days keep their
    assets. But with `listings=follow`, a file that goes back to the start or on to the latest day moves a present
    asset's listing or delisting; and `missing=leave` or an exported log takes the file's assets.

    Where a file lacks a held asset's value on a stored day, the stored move stays, and a changed close beside it is
    refused. In a file of relatives or returns, an asset is held from the close before its first value. A former asset
    needs no column, and comes back only by `add` or `missing=leave`.
    """
    async with spooled_uploads(request, service.runtime) as spool:
        return await service.write_past(
            lambda name: service.portfolios.backfill(name, spool.read(), query, query.order),
            name,
            is_long_file=spool.is_long,
        )


@router.post(f"{PORTFOLIO}/assets")
async def change_assets(name: Name, change: AssetChange, query: Order, service: Service) -> Allocation:
    """Let assets join and leave at a stored close, by default the latest. Sending it again changes nothing.

    At an earlier day an asset can only leave, since the later days lack a joiner's values. The leaver's later values
    are dropped. The change is listed in `/corrections`.
    """
    if change.at is None:
        return await service.write_day(service.portfolios.change_assets, name, change, query.order)
    return await service.write_past(service.portfolios.change_assets, name, change, query.order)


@router.get(f"{PORTFOLIO}/observations/{{point}}")
async def get_observation(name: Name, point: DateOrStep, service: Service) -> DayValues:
    """One stored day, with its closes if it came as prices."""
    return await service.read(name, lambda view: view.day(point))


@router.put(f"{PORTFOLIO}/observations/{{point}}")
async def correct_observation(
    name: Name, point: DateOrStep, observation: Observation, query: Order, service: Service
) -> Allocation:
    """Correct a day or insert a missing date, and replay what follows.

    If the next day came as prices, it is adjusted so that the total move stays the same. An asset that did not trade
    then is adjusted when it next does. With `previous_prices`, an asset counts as split, and the next day stays, if its
    previous close changes by more than its close.

    A next day that brought its own `previous_prices` may never have held the error. So each asset goes by that previous
    close, on the scale of either download:

    | It was | The next day's relative |
    |---|---|
    | the old close | is adjusted |
    | the right close, or four times nearer to that than to the old one | stays |
    | neither, as after a split | is adjusted |

    In two cases only the old close itself leads to an adjustment: when the corrected day was stored as relatives, and
    when a day is inserted and no asset's previous close was the one before it, as in a longer gap. Where
    the closes do not show which is right, the correction needs `force`.

    The day keeps its `add` and `remove`, unless they are given.
    """
    return await service.write_past(service.portfolios.correct, name, point, observation, query.order)


@router.delete(f"{PORTFOLIO}/observations/{{point}}")
async def remove_observation(
    name: Name, point: DateOrStep, query: Annotated[RemovalQuery, Query()], service: Service
) -> Allocation:
    """Remove a day, and replay what follows.

    Its changes of assets move to the day before, where a joiner keeps the close that it had. A leaver's last move goes
    with the day, which needs `force`.
    """
    return await service.write_past(service.portfolios.remove, name, point, query.revision, query.force, query.order)
