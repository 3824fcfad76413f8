"""The client's methods for accounts."""

import os
import secrets
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, SupportsFloat, TypedDict, Unpack

from houp.client._arguments import Date, File, Fraction, Numbers, When, as_json, body, path_of, query
from houp.client._reading import LONG_WORK, Items, Reading
from houp.core import Every
from houp.schemas import (
    Account,
    AccountHistoryRow,
    AccountPerformance,
    AccountPlan,
    Entry,
    Page,
    Recorded,
    Run,
    StoredEntry,
)

_LONG_PAGE = 100_000  # each page of a history is worked out from the start of its window


class AccountFields(TypedDict, total=False):
    """An account's settings, as `houp.schemas.AccountSettings` describes them."""

    portfolio: str
    paused: bool
    order: int | None
    every: Every
    band: Fraction
    within_band: Literal["hold", "cash_flow"]
    cash_buffer: Fraction
    lot: SupportsFloat | Numbers
    min_notional: SupportsFloat | Numbers
    ignore: Collection[str]
    exclude: Collection[str]


class AccountRoutes(Reading):
    def create_account(self, name: str, **settings: Unpack[AccountFields]) -> Account:
        """Open an account that follows a `portfolio`. If it exists with the settings given, nothing changes."""
        return self._transport.ask(Account, "PUT", _path(name), repeatable=True, **body(**settings))

    def set_account(self, name: str, **settings: Unpack[AccountFields]) -> Account:
        """Change some of an account's settings."""
        return self._transport.ask(Account, "PATCH", _path(name), repeatable=True, **as_json(settings))

    def delete_account(self, name: str) -> None:
        """Delete an account and its ledger. After a lost reply this is not sent again."""
        self._transport.send("DELETE", _path(name), repeatable=False, patience=LONG_WORK)

    def account(self, name: str, *, at: When | None = None) -> Account:
        """An account's settings and where it stands, now or `at` a past close."""
        return self._get(Account, _path(name), at=at)

    def accounts(self) -> Items[Account]:
        """All accounts, by name."""
        return self._list(Page[Account], _path())

    def record(
        self, name: str, items: Iterable[Entry | Mapping[str, Any]] | File | bytes, *, date_format: str | None = None
    ) -> Recorded:
        """Add entries to the ledger, all or none, or those of a CSV file. Each is stored once, by its `id`."""
        if isinstance(items, str | os.PathLike):
            items = Path(items).read_bytes()
        sent = {"content": items} if isinstance(items, bytes) else body(items=list(map(_exactly, items)))
        path, options = _path(name, "entries"), query(date_format=date_format)
        return self._transport.ask(Recorded, "POST", path, repeatable=True, patience=LONG_WORK, params=options, **sent)

    def entries(self, name: str, *, after: int | None = None) -> Items[StoredEntry]:
        """The ledger as it was recorded, or its entries `after` the one with this number."""
        return self._list(Page[StoredEntry], _path(name, "entries"), cursor=after)

    def export_account(self, name: str, table: Literal["entries", "history", "runs"] = "entries") -> bytes:
        """A list of an account as a CSV file. `record` takes the entries back."""
        return self._csv(_path(name, table))

    def void(self, name: str, id: str) -> StoredEntry:
        """Have an entry count for nothing. It stays listed."""
        path = _path(name, "entries", id)
        return self._transport.ask(StoredEntry, "DELETE", path, repeatable=True, patience=LONG_WORK)

    def account_trades(
        self,
        name: str,
        *,
        prices: Numbers | None = None,
        frozen: Collection[str] | None = None,
        min_as_of: Date | None = None,
        at: When | None = None,
        force: bool = False,
    ) -> AccountPlan:
        """The trades that an account's rule asks for. Nothing is stored until you `record` the plan's `fills`."""
        request = body(prices=prices, frozen=frozen, min_as_of=min_as_of, at=at, force=force)
        return self._transport.ask(AccountPlan, "POST", _path(name, "trades"), repeatable=True, **request)

    def claim_account(self, name: str, token: str, *, replaces: Collection[str] = (), force: bool = False) -> None:
        """Become the only bot of an account. This raises `Conflict` unless the token `replaces` the last one."""
        claim = body(token=token, replaces=replaces, force=force)
        self._transport.send("PUT", _path(name, "claim"), repeatable=True, **claim)

    def report_run(
        self,
        name: str,
        outcome: Literal["traded", "idle", "stopped"],
        *,
        detail: str = "",
        as_of: Date | None = None,
        next_run: Date | None = None,
        id: str | None = None,
    ) -> Run:
        """Say how a bot's run ended. A report with an `id` that is stored takes the place of that one."""
        report = body(id=id or secrets.token_hex(12), outcome=outcome, detail=detail, as_of=as_of, next_run=next_run)
        return self._transport.ask(Run, "POST", _path(name, "runs"), repeatable=True, **report)

    def runs(self, name: str) -> Items[Run]:
        """The last 1,000 runs, oldest first."""
        return self._list(Page[Run], _path(name, "runs"))

    def account_performance(
        self, name: str, *, from_: When | None = None, to: When | None = None, benchmark: str | None = None
    ) -> AccountPerformance:
        """What an account's money did, and why that differs from what its portfolio did."""
        path = _path(name, "performance")
        return self._get(AccountPerformance, path, LONG_WORK, from_=from_, to=to, benchmark=benchmark)

    def account_history(
        self, name: str, *, from_: When | None = None, to: When | None = None, points: int | None = None
    ) -> Items[AccountHistoryRow]:
        """An account's value after each bar, or after at most `points` of them, beside the model's."""
        path = _path(name, "history")
        return self._list(Page[AccountHistoryRow], path, from_=from_, to=to, points=points, limit=_LONG_PAGE)


def _path(*parts: str) -> str:
    return path_of(*parts).replace("portfolios", "accounts", 1)


def _exactly(value: object) -> object:
    """An entry with its decimals as text, since a float could lose digits."""
    if isinstance(value, Entry | StoredEntry):
        value = value.model_dump(exclude={"number"}, exclude_none=True)
    if isinstance(value, Mapping):
        return {name: _exactly(each) for name, each in value.items()}
    return str(value) if isinstance(value, Decimal) else value
