"""The routes of accounts. Their docstrings are published in the OpenAPI document."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import partial
from operator import attrgetter
from typing import Annotated

from fastapi import Body, Path, Query, Request, Response
from pydantic import Field

from houp.api._paging import CSV_RESPONSE, Listing, NumberedPaging
from houp.api._requests import MAX_JSON_BYTES, Name, Service, new_router, parse_json, schema_of, spooled_uploads
from houp.api._runtime import Dispatcher
from houp.api._writing_routes import NamedPaging
from houp.core import evenly_spaced
from houp.errors import TooLarge
from houp.schemas import (
    Account,
    AccountHistoryRow,
    AccountPatch,
    AccountPerformance,
    AccountPerformanceOptions,
    AccountPlan,
    AccountSettings,
    AccountTradeRequest,
    AccountWindow,
    Claim,
    Entries,
    Entry,
    Page,
    Recorded,
    Run,
    RunReport,
    StoredEntry,
)
from houp.schemas.base import Input, Output, WhenField, validated

ACCOUNT = "/v1/accounts/{name}"

_MOST_BYTES = 32 * 2**20
_ENTRIES = schema_of(Entries)
_ENTRIES["properties"]["items"]["items"] = schema_of(Entry)
_ENTRIES_OR_FILE = {
    "application/json": {"schema": _ENTRIES},
    "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
}

accounts_router = new_router("Accounts")


class AccountQuery(Input):
    at: WhenField | None = None
    """A past date or step. Only the entries up to its close count."""


class LedgerFileQuery(Input):
    date_format: str | None = Field(default=None, max_length=40)
    """For a file whose dates a spreadsheet has rewritten: their pattern, such as %d/%m/%Y."""


class AccountHistoryQuery(AccountWindow, NumberedPaging):
    cursor: int = Field(default=-1, ge=-1)
    """Start after this step. `next` sets it."""
    points: int | None = Field(default=None, ge=1, le=1_000_000)
    """Thin to at most this many bars, evenly spaced. The last is always among them."""


@accounts_router.get("/v1/accounts", response_model=Page[Account], responses=CSV_RESPONSE)
async def list_accounts(service: Service, query: Annotated[NamedPaging, Query()]) -> Response:
    """All accounts, by name."""
    listing = Listing(Account, "name", service.accounts.accounts)
    return await service.report(lambda: listing.respond(service, query, query.cursor or ""))


@accounts_router.put(ACCOUNT, status_code=201, responses={200: {"model": Account, "description": "It exists already"}})
async def create_account(name: Name, settings: AccountSettings, service: Service, response: Response) -> Account:
    """Open an account that follows a portfolio. If it exists with the settings that are given, nothing changes."""
    account, is_new = await service.write_account(service.accounts.create, name, settings)
    response.status_code = 201 if is_new else 200
    return account


@accounts_router.get(ACCOUNT)
async def get_account(name: Name, query: Annotated[AccountQuery, Query()], service: Service) -> Account:
    """An account's settings, its holdings beside the target, and whether it needs attention."""
    return await service.try_day(service.accounts.account, name, query.at)


@accounts_router.patch(ACCOUNT)
async def patch_account(name: Name, patch: AccountPatch, service: Service) -> Account:
    """Change an account's portfolio or rule, or pause it."""
    return await service.write_account(service.accounts.patch, name, patch)


@accounts_router.delete(ACCOUNT, status_code=204)
async def delete_account(name: Name, service: Service) -> None:
    """Delete an account and its ledger."""
    await service.write_account(service.accounts.delete, name)


@accounts_router.post(
    f"{ACCOUNT}/entries", openapi_extra={"requestBody": {"required": True, "content": _ENTRIES_OR_FILE}}
)
async def record_entries(
    name: Name, query: Annotated[LedgerFileQuery, Query()], request: Request, service: Service
) -> Recorded:
    """Add `items` to the ledger, or the lines of its CSV: all of them or none. They are safe to send again.

    An `id` that is stored must come with the same values. A sale of more than is held is refused, unless a statement
    follows it.
    """

    def record(name: str) -> Recorded:
        content = spool.read()[0].content
        if content.lstrip().startswith((b"{", b"[")):
            return service.accounts.record(name, validated(Entries, parse_json(content)).items)
        return service.accounts.record_file(name, content, query.date_format)

    async with spooled_uploads(request, service.runtime, is_json=True) as spool:
        if spool.n_bytes > _MOST_BYTES:
            raise TooLarge("Entries may take 32 MB in one request, and these take more. Send them in parts.")
        return await service.write_account(record, name, is_long_file=spool.n_bytes > MAX_JSON_BYTES)


@accounts_router.get(f"{ACCOUNT}/entries", response_model=Page[StoredEntry], responses=CSV_RESPONSE)
async def list_entries(name: Name, query: Annotated[NumberedPaging, Query()], service: Service) -> Response:
    """The ledger, in the sequence in which it was recorded."""
    if query.format == "csv":
        return Response(
            await service.report(partial(service.accounts.export, name, query.cursor)), media_type="text/csv"
        )
    listing = Listing(StoredEntry, "number", partial(service.accounts.entries, name))
    return await service.report(lambda: listing.respond(service, query, query.cursor))


@accounts_router.delete(f"{ACCOUNT}/entries/{{id}}")
async def void_entry(name: Name, entry_id: Annotated[str, Path(alias="id")], service: Service) -> StoredEntry:
    """Have an entry count for nothing. It stays listed, and its id stays taken."""
    return await service.write_account(service.accounts.void, name, entry_id)


@accounts_router.post(f"{ACCOUNT}/trades")
async def plan_account_trades(
    name: Name, service: Service, request: Annotated[AccountTradeRequest | None, Body()] = None
) -> AccountPlan:
    """The trades that an account's rule asks for, and the entries that would record them. Nothing is stored."""
    return await service.try_day(service.accounts.trades, name, request or AccountTradeRequest())


@accounts_router.put(f"{ACCOUNT}/claim", status_code=204)
async def claim_ledger(name: Name, request: Claim, service: Service) -> None:
    """Make sure that no other bot keeps this account."""
    await service.write_account(service.accounts.claim, name, request)


@accounts_router.post(f"{ACCOUNT}/runs")
async def report_run(name: Name, report: RunReport, service: Service) -> Run:
    """Say how a bot's run ended. With an `id`, it is safe to send again."""
    return await service.write_account(service.accounts.report, name, report)


@accounts_router.get(f"{ACCOUNT}/runs", response_model=Page[Run], responses=CSV_RESPONSE)
async def list_runs(name: Name, query: Annotated[NumberedPaging, Query()], service: Service) -> Response:
    """The last 1,000 runs, oldest first."""
    runs = await service.report(partial(service.accounts.runs, name))
    return await _listed(service, Run, "number", runs, query)


@accounts_router.get(f"{ACCOUNT}/performance")
async def get_account_performance(
    name: Name, query: Annotated[AccountPerformanceOptions, Query()], service: Service
) -> AccountPerformance:
    """What an account's money did, and why that differs from what its portfolio did."""
    return await service.report(partial(service.accounts.performance, name, query))


@accounts_router.get(f"{ACCOUNT}/history", response_model=Page[AccountHistoryRow], responses=CSV_RESPONSE)
async def list_account_history(
    name: Name, query: Annotated[AccountHistoryQuery, Query()], service: Service
) -> Response:
    """An account's value after each bar, beside the model's."""
    rows = await service.report(partial(service.accounts.history, name, query))
    if rows and query.points:
        rows = [rows[place] for place in reversed(evenly_spaced(len(rows) - 1, 0, query.points))]
    return await _listed(service, AccountHistoryRow, "step", rows, query)


async def _listed(
    service: Dispatcher, model: type[Output], key: str, items: Sequence[Output], query: NumberedPaging
) -> Response:
    """Answer with a list that is at hand."""

    def fetch(after: int, count: int) -> Sequence[Output]:
        start = bisect_right(items, after, key=attrgetter(key))
        return items[start : start + count]

    return await service.report(lambda: Listing(model, key, fetch).respond(service, query, query.cursor))
