"""The routes of portfolios, of their days and of trades. Their docstrings are published in the OpenAPI document."""

from typing import Annotated, TypeGuard

from anyio import to_thread
from fastapi import Path, Query, Request, Response
from pydantic import Field

from houp.api._paging import CSV_RESPONSE, Listing, Paging
from houp.api._requests import (
    JSON_RULE,
    MAX_JSON_BYTES,
    PORTFOLIO,
    Name,
    Order,
    Service,
    Spool,
    new_router,
    parse_json,
    refuse_if_in_both,
    schema_of,
    spooled_uploads,
)
from houp.core import MAX_STEPS, NAME_PATTERN
from houp.errors import InvalidRequest, TooLarge
from houp.plug_ins import served_kinds
from houp.schemas import (
    Allocation,
    AssetChange,
    Backfill,
    BackfillOptions,
    Batch,
    BatchOptions,
    Claim,
    CorrectedDay,
    DayValues,
    Observation,
    Page,
    Patch,
    Portfolio,
    Settings,
    StrategyKind,
    TradePlan,
    TradeRequest,
)
from houp.schemas.base import OrderQuery, WhenField, validated
from houp.schemas.strategies import description_of

# Portfolios

portfolios_router = new_router("Portfolios")


class NamedPaging(Paging):
    cursor: str | None = Field(default=None, pattern=f"^{NAME_PATTERN}$")
    """Start after this name. `next` sets it."""


@portfolios_router.get("/v1/portfolios", response_model=Page[Portfolio], responses=CSV_RESPONSE)
async def list_portfolios(service: Service, query: Annotated[NamedPaging, Query()]) -> Response:
    """All portfolios, by name."""

    def fetch(after: str, count: int) -> list[Portfolio]:
        return [view.portfolio() for view in service.portfolios.views(after, count)]

    return await service.report(lambda: Listing(Portfolio, "name", fetch).respond(service, query, query.cursor or ""))


@portfolios_router.put(
    PORTFOLIO, status_code=201, responses={200: {"model": Portfolio, "description": "It exists already"}}
)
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


@portfolios_router.get(PORTFOLIO)
async def get_portfolio(name: Name, service: Service) -> Portfolio:
    """A portfolio's settings, and how far it has come."""
    return await to_thread.run_sync(lambda: service.portfolios.view(name).portfolio())


@portfolios_router.patch(PORTFOLIO)
async def patch_portfolio(name: Name, patch: Patch, service: Service) -> Portfolio:
    """Change some settings: the aliases, the fee, `max_move`, the limits, `live_from` or `stale_after`."""
    if "fee" in patch.model_fields_set:  # which restates every step
        return await service.write_past(service.portfolios.patch, name, patch)
    return await service.write_day(service.portfolios.patch, name, patch)


@portfolios_router.delete(PORTFOLIO, status_code=204)
async def delete_portfolio(name: Name, service: Service) -> None:
    """Delete a portfolio and all its history."""
    await service.write_day(service.portfolios.delete, name)
    service.runtime.maintenance.sweep_now()


@portfolios_router.get("/v1/strategies")
async def list_strategies() -> Page[StrategyKind]:
    """Every kind of strategy that this server runs, its plug-ins included, with their parameters."""
    return Page(items=[description_of(strategy) for strategy in served_kinds().values()], next=None)


# Days: adding and correcting them, and changing their assets

days_router = new_router("Writing")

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


class CorrectionQuery(OrderQuery):
    revision: int | None = Field(default=None, ge=0, lt=2**63)
    """Refuse unless this is still the portfolio's revision, so as not to overwrite a write that you have not seen."""


class RemovalQuery(OrderQuery):
    revision: int | None = Field(default=None, ge=0, lt=2**63)
    """The portfolio's current revision. Required with a step, since a repeat would remove the next day."""
    force: bool = False
    """Accept what is doubted, such as a large move of the next day, which takes over this one's."""


@days_router.post(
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
    refuse_if_in_both(in_query.keys(), document)
    return validated(Batch, document | in_query)


def _as_json(answer: Allocation | Backfill, status: int = 200) -> Response:
    return Response(answer.model_dump_json(), status, media_type="application/json")


@days_router.post(f"{PORTFOLIO}/preview")
async def preview(name: Name, observation: Observation, query: Order, service: Service) -> Allocation:
    """The allocation that an observation would give. Nothing is stored."""
    return await service.try_day(service.portfolios.preview, name, observation, query.order)


@days_router.post(f"{PORTFOLIO}/backfill", openapi_extra={"requestBody": _UPLOAD})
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


@days_router.post(f"{PORTFOLIO}/assets")
async def change_assets(name: Name, change: AssetChange, query: Order, service: Service) -> Allocation:
    """Let assets join and leave at a stored close, by default the latest. Sending it again changes nothing.

    At an earlier day an asset can only leave, since the later days lack a joiner's values. The leaver's later values
    are dropped. The change is listed in `/corrections`.
    """
    if change.at is None:
        return await service.write_day(service.portfolios.change_assets, name, change, query.order)
    return await service.write_past(service.portfolios.change_assets, name, change, query.order)


@days_router.get(f"{PORTFOLIO}/observations/{{point}}")
async def get_observation(name: Name, point: DateOrStep, service: Service) -> DayValues:
    """One stored day, with its closes if it came as prices."""
    return await service.read(name, lambda view: view.day(point))


@days_router.put(f"{PORTFOLIO}/observations/{{point}}")
async def correct_observation(
    name: Name,
    point: DateOrStep,
    observation: CorrectedDay,
    query: Annotated[CorrectionQuery, Query()],
    service: Service,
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

    The day keeps its `add`, `remove` and signals, unless they are given.
    """
    return await service.write_past(service.portfolios.correct, name, point, observation, query.order, query.revision)


@days_router.delete(f"{PORTFOLIO}/observations/{{point}}")
async def remove_observation(
    name: Name, point: DateOrStep, query: Annotated[RemovalQuery, Query()], service: Service
) -> Allocation:
    """Remove a day, and replay what follows.

    Its changes of assets move to the day before, where a joiner keeps the close that it had. A leaver's last move goes
    with the day, which needs `force`.
    """
    return await service.write_past(service.portfolios.remove, name, point, query.revision, query.force, query.order)


# Trades

trades_router = new_router("Trades")


@trades_router.post(f"{PORTFOLIO}/trades")
async def plan_trades(name: Name, request: TradeRequest, service: Service) -> TradePlan:
    """The whole lots that take an account nearest the weights, within its cash. Nothing is stored.

    The target is the weights times the account's value, less the buffer, the fees and what cannot be sold. Among the
    trades that the cash can pay for, these have the least sum of squared distances from it, in money. With many assets
    they are the best that a search of fixed length finds.

    No trade is made only to follow the fee's own effect on the target. So asking again after the fills asks for at most
    a lot of any asset, unless `min_notional` is a large part of the account.

    Cash is missing if it is below the buffer, and spare if it is above the buffer and the cash asset's weight. `limits`
    also bound the weights that `frozen` and `exclude` leave, and what no asset may take stays in cash.
    """
    return await service.try_day(service.portfolios.trades, name, request)


@trades_router.put(f"{PORTFOLIO}/claims/{{account}}", status_code=204)
async def claim_account(
    name: Name, account: Annotated[str, Path(pattern=f"^{NAME_PATTERN}$")], request: Claim, service: Service
) -> None:
    """Make sure that no other bot trades this account, on any portfolio. `account` is any name for it.

    A bot claims with a new token before it trades. A copy of that bot has only older tokens, and gets `conflict`.
    """
    await service.write_day(service.portfolios.claim, name, account, request)
