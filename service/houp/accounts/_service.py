"""`Accounts`: the service that routes and commands call."""

import hashlib
import json
import logging
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import cache
from typing import TypeVar

from houp.accounts._book import ZERO, Book, entry_of, name_in, position_of, row_of, start_of
from houp.accounts._csv import MOST_ENTRIES, as_csv, read_entries
from houp.accounts._returns import Returns
from houp.accounts._standing import Standing, concerns, last_run, run_of
from houp.accounts._valuing import Ledger
from houp.core import MAX_ASSETS_EVER, When, check_name, first_moment, format_stamp, listed, quoted
from houp.errors import Conflict, HoupError, InvalidRequest, NotFound, Remedy, TooLarge
from houp.portfolios import Portfolios, Superseded, View, retried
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
    Entry,
    Recorded,
    Run,
    RunReport,
    StoredEntry,
)
from houp.store import AccountHead, EntryRow, Ledgers, Place, new_token

_Answer = TypeVar("_Answer")

_ENTRIES_A_CHECKPOINT = 32  # or as many as it has assets, so that checkpoints take no more room than entries
_PAGE = 1000
_AHEAD = timedelta(days=1)  # how far a date may be in the future, since it is tomorrow somewhere
_MOST_DIGITS = 18
_SPREADSHEET = Decimal("5e-15")  # the share by which rounding to 15 digits may change a number, at most
_FEES = Decimal("0.02")  # the share by which a statement may differ from the entry that it shows
_SOON = timedelta(days=4)  # how much too early a statement may be dated by a slip

_logger = logging.getLogger("houp")


class Accounts:
    """All the accounts of one database. Its methods block, and may be called from many threads."""

    def __init__(self, portfolios: Portfolios) -> None:
        self._portfolios = portfolios
        self._store = Ledgers(portfolios.database)

    # Settings

    def create(self, name: str, settings: AccountSettings) -> tuple[Account, bool]:
        """Create an account, unless it exists with the settings that are given. Returns it, and whether it is new."""

        def attempt() -> bool:
            if (head := self._find(name)) is None:
                self._store_settings(name, None, settings)
                return True
            stored = _settings_of(head)
            if other := [key for key in settings.model_fields_set if getattr(settings, key) != getattr(stored, key)]:
                raise Conflict(f"The account {name} exists with another {listed(sorted(other))}. Change it instead.")
            return False

        is_new = retried(attempt)
        return self.account(name), is_new

    def patch(self, name: str, patch: AccountPatch) -> Account:
        changes = {
            key: value for key, value in patch if key in patch.model_fields_set and (value or key != "portfolio")
        }
        self._with(name, lambda one: self._store_settings(name, one.head, one.settings.model_copy(update=changes)))
        return self.account(name)

    def delete(self, name: str) -> None:
        self._store.delete(self._head(name))
        _logger.info("write account=%s action=delete", name)

    def claim(self, name: str, request: Claim) -> None:
        head = self._head(name)
        self._portfolios.claim(head.portfolio, f"{name} ({head.id})", request)  # a new account of that name is free

    def _store_settings(self, name: str, head: AccountHead | None, settings: AccountSettings) -> None:
        try:
            view = self._portfolios.view(settings.portfolio)
        except NotFound as error:
            raise NotFound(error.detail, "portfolio") from None
        view.chosen_order(settings.order)
        is_new = head is None or head.portfolio != settings.portfolio
        if is_new and not view.head.is_empty and not (view.head.as_of and view.head.latest.priced[0]):
            raise InvalidRequest(
                f"An account is valued at its portfolio's closes, but the latest day of {view.head.name} has no "
                f"{'prices' if view.head.as_of else 'date'}. Give it a dated history of prices.",
                "portfolio",
            )
        if head and is_new and (prices := _prices_to_keep(ledger := self._ledger(head), view)):
            _rewrite(ledger, prices)
            raise Superseded  # by that write, so the change starts again
        self._store.store_settings(name, head, view.head.id, settings.model_dump_json(exclude={"portfolio"}))
        _logger.info("write account=%s action=settings", name)

    # The ledger

    def record(self, name: str, entries: Sequence[Entry]) -> Recorded:
        if len(entries) > MOST_ENTRIES:
            raise TooLarge(f"A request may have {MOST_ENTRIES:,} entries, and this has more. Send them in parts.")

        def attempt(ledger: Ledger) -> int:
            if new := _new_among(ledger, entries):
                _check(ledger, new)
                _rewrite(ledger, new)
                _logger.info("write account=%s action=record entries=%d", name, len(new))
            return len(new)

        added = self._with(name, attempt)
        return Recorded(added=added, skipped=len(entries) - added)

    def record_file(self, name: str, content: bytes, date_format: str | None) -> Recorded:
        return self.record(name, read_entries(content, date_format))

    def void(self, name: str, entry_id: str) -> StoredEntry:
        def attempt(ledger: Ledger) -> StoredEntry:
            if not (rows := entry_id.isprintable() and self._store.entries_with(ledger.head, [entry_id])):
                raise NotFound(f"{name} has no entry with the id {quoted(entry_id)}. Look it up in the ledger.")
            if not rows[0].voided:
                _rewrite(ledger, [], voided=rows[0])
                _logger.info("write account=%s action=void number=%d", name, rows[0].number)
            return entry_of(rows[0]._replace(voided=True))

        return self._with(name, attempt)

    def entries(self, name: str, after: int, limit: int) -> list[StoredEntry]:
        return list(map(entry_of, self._store.entries_after(self._head(name), after, limit)))

    def export(self, name: str, after: int) -> str:
        return as_csv(map(entry_of, self._rows(self._head(name), after)))

    def _rows(self, head: AccountHead, after: int = 0) -> Iterator[EntryRow]:
        for start in range(after, head.entries, _PAGE):
            self._portfolios.reads.job.announce()
            yield from self._store.entries_after(head, start, _PAGE)

    # Runs

    def report(self, name: str, report: RunReport) -> Run:
        run = Run(number=0, time=datetime.now(UTC), **dict(report) | {"id": report.id or new_token()})
        as_of, text = start_of(run.as_of) if run.as_of else None, run.model_dump_json()
        is_stopped = run.outcome == "stopped"
        return run_of(retried(lambda: self._store.store_run(self._head(name), run.id, as_of, is_stopped, text)), text)

    def runs(self, name: str) -> list[Run]:
        return [run_of(*row) for row in self._store.runs(self._head(name))]

    # Reading

    def account(self, name: str, at: When | None = None) -> Account:
        return self._with(name, lambda ledger: Standing(ledger, at).account())

    def accounts(self, after: str, limit: int) -> list[Account]:
        """Those whose names come after this one."""
        return retried(lambda: [Standing(self._ledger(head)).account() for head in self._store.heads(after, limit)])

    def concerns(self) -> dict[str, list[str]]:
        """Why each account needs attention, if it does."""
        return retried(lambda: {head.name: concerns(last_run(head), self._view(head)) for head in self._store.heads()})

    def trades(self, name: str, request: AccountTradeRequest) -> AccountPlan:
        return self._with(name, lambda ledger: Standing(ledger, request.at).plan(request))

    def performance(self, name: str, options: AccountPerformanceOptions) -> AccountPerformance:
        return self._with(name, lambda ledger: Returns(ledger, options).performance(options.benchmark))

    def history(self, name: str, window: AccountWindow) -> list[AccountHistoryRow]:
        return self._with(name, lambda ledger: Returns(ledger, window).history())

    def verify(self) -> Iterator[tuple[AccountHead, str | None]]:
        """Add up each ledger from its start. Yields each account, with its first difference if it has one."""
        for head in self._store.heads():
            try:
                yield head, self._with(head.name, self._difference)
            except NotFound:
                continue  # deleted meanwhile
            except (HoupError, ValueError) as error:
                yield head, " ".join(str(error).split())

    def _difference(self, ledger: Ledger) -> str | None:
        head, universe, book = ledger.head, ledger.universe, Book()
        rows, checkpoints = list(self._rows(head)), self._store.checkpoints(head)
        if self._head(head.name).tag != head.tag:
            raise Superseded
        if len(rows) != head.entries:
            return f"it should have {head.entries} entries, but has {len(rows)}"
        for row in sorted(rows, key=_place):
            if (entry := entry_of(row)).number != row.number or position_of(entry) != row.position:
                return f"entry {row.number} is filed under another date or number than its own"
            if not row.voided:
                book.add(entry, universe)
            if _place(row) in checkpoints and Book.load(checkpoints[_place(row)], universe) != book:
                return f"the balances kept after entry {row.number} are not what the entries come to"
        return None if book == ledger.book else "its balances are not what its entries come to"

    def _with(self, name: str, work: Callable[[Ledger], _Answer]) -> _Answer:
        """Do some work on an account, and start again if a write to it or to its portfolio's past comes between."""
        return retried(lambda: work(self._ledger(self._head(name))))

    def _find(self, name: str) -> AccountHead | None:
        check_name(name, of="An account")
        return self._store.head(name)

    def _head(self, name: str) -> AccountHead:
        if (head := self._find(name)) is None:
            raise NotFound(f"There is no account named {name}. Check the name, or create it.", "account")
        return head

    def _ledger(self, head: AccountHead) -> Ledger:
        return Ledger(self._store, self._portfolios.reads, head, self._view(head), _settings_of(head))

    def _view(self, head: AccountHead) -> View:
        with suppress(NotFound):
            return self._portfolios.view(head.portfolio)
        raise Superseded  # the account has left that portfolio since


def _settings_of(head: AccountHead) -> AccountSettings:
    return AccountSettings.model_construct(portfolio=head.portfolio, **json.loads(head.settings))


# Changing a ledger


def _new_among(ledger: Ledger, entries: Sequence[Entry]) -> list[StoredEntry]:
    """The entries whose ids are not stored, with their numbers. The others must agree with what is."""
    rows = ledger.store.entries_with(ledger.head, [entry.id for entry in entries])
    known, new = {row.id: entry_of(row) for row in rows}, list[StoredEntry]()
    for entry in entries:
        if (stored := known.get(entry.id)) is None:
            new.append(StoredEntry.model_construct(number=ledger.head.entries + len(new) + 1, **dict(entry)))
            known[entry.id] = new[-1]
        for field, value in entry if stored else ():
            if not _agree(value, other := getattr(stored, field)) and (field != "voided" or value):
                raise Conflict(
                    f"An id stands for one entry, but {quoted(entry.id)} has the {field} {_shown(other)} and comes "
                    f"again with {_shown(value)}. To correct an entry, void it and record one with a new id."
                )
    return new


def _agree(one: object, other: object) -> bool:
    """Numbers need agree only to the digits that a spreadsheet keeps."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_agree(one[name], other[name]) for name in one)
    if isinstance(one, Decimal) and isinstance(other, Decimal):
        return abs(one - other) <= abs(other) * _SPREADSHEET
    return one == other


def _shown(value: object) -> str:
    return "none" if value is None else quoted(str(value))


def _check(ledger: Ledger, entries: Sequence[StoredEntry]) -> None:
    """Refuse dates in the future, and holdings that could not be valued."""
    universe, setup, latest = ledger.universe, ledger.view.head.setup, datetime.now(UTC) + _AHEAD
    priced = {*setup.membership.names(setup.membership.terms[-1].held), *ledger.book.quotes}
    counted = [entry for entry in entries if not entry.voided]
    for entry in sorted(counted, key=lambda entry: (position_of(entry), not entry.price)):
        subject = f"entry {quoted(entry.id)}"
        if first_moment(entry.date) > latest:
            raise InvalidRequest(f"A ledger has what has happened, but {subject} is dated {format_stamp(entry.date)}.")
        names = [entry.asset] if entry.asset and entry.kind != "income" else entry.holdings or {}
        assets = [name_in(universe, name) for name in names if not entry.holdings or entry.holdings[name]]
        if setup.cash_asset in assets:
            raise InvalidRequest(
                f"The cash asset counts as cash, but {subject} has {setup.cash_asset} as a holding. Record a deposit."
            )
        priced.update(assets if entry.price is not None else (name_in(universe, name) for name in entry.prices or {}))
        if unknown := [asset for asset in assets if asset not in priced and not ledger.is_ignored(asset)]:
            field = "prices" if entry.kind == "statement" else "price"
            raise InvalidRequest(
                f"Every holding needs a price, but {subject} has {listed(unknown)}, for which neither the ledger nor "
                f"{ledger.view.head.name} has one. Check the spelling.",
                remedies=[
                    *([] if entry.kind == "split" else [Remedy(field, does="say what it is worth")]),
                    Remedy("ignore", [*ledger.settings.ignore, *unknown], does="have the account's rule leave it out"),
                ],
            )


def _prices_to_keep(ledger: Ledger, other: View) -> list[StoredEntry]:
    """Transfers of nothing, which note the closes that the ledger rests on, where another portfolio may lack them."""
    head, periods = ledger.view.head, other.head.setup.membership.holding_periods
    if head.as_of is None:
        return []
    always = [column for column, since, until in periods if (since, until) == (0, None) and not other.head.is_empty]
    prices_at = cache(lambda step: Standing(ledger, step if step <= head.step else None).prices)
    entries = [entry_of(row) for row in ledger.store.entries_after(ledger.head, 0, ledger.head.entries)]
    wanted = [(one.asset, one.date) for one in entries if one.kind == "transfer" and not (one.price or one.voided)]
    wanted += [(asset, ledger.book.date_from(head.as_of)) for asset in ledger.book.holdings]
    notes = []
    for name, date in dict.fromkeys(wanted):
        asset, step = name_in(ledger.universe, name or ""), ledger.step_of(date)
        is_lost = other.head.universe.column(asset) not in always
        if is_lost and (price := round(prices_at(step).get(asset, 0), _MOST_DIGITS)):
            key = hashlib.sha256(f"{asset} {date} {price}".encode()).hexdigest()[:16]
            notes.append(Entry(id=f"close-{key}", date=date, kind="transfer", asset=asset, quantity=0, price=price))
    return _new_among(ledger, notes)


def _rewrite(ledger: Ledger, new: Sequence[StoredEntry], voided: EntryRow | None = None) -> None:
    """Add entries or void one, and add up the ledger again from the checkpoint before them."""
    new_rows = list(map(row_of, new))
    changed = [voided] if voided else new_rows
    start, text, stored = ledger.store.since_checkpoint(ledger.head, min(map(_place, changed)))
    parsed = {entry.number: entry for entry in new}
    statement = max(((position_of(one), one.number) for one in new if one.kind == "statement"), default=(0, 0))[1]
    book, books, since = Book.load(text, ledger.universe), dict[Place, str](), 0
    for row in sorted((row for row in [*stored, *new_rows] if not row.voided and row != voided), key=_place):
        if row.number == statement:
            _check_statement(ledger, book, parsed[row.number], [one for one in stored if _place(one) > _place(row)])
        book.add(parsed.get(row.number) or entry_of(row), ledger.universe)
        if (since := since + 1) >= max(_ENTRIES_A_CHECKPOINT, len(book.quotes)):
            books[_place(row)], since = book.model_dump_json(), 0
            ledger.reads.job.announce()
    if book.oversale:
        remedy = "Void that one first" if voided else "Check it, or record the purchase, transfer or split before it"
        raise InvalidRequest(f"No more can be sold than is held, but {book.oversale}. {remedy}.")
    _check_size(book)
    ledger.store.commit(ledger.head, new_rows, voided and voided.number, start, books, book.model_dump_json())


def _check_statement(ledger: Ledger, before: Book, statement: StoredEntry, later: Sequence[EntryRow]) -> None:
    """Refuse a statement that differs from the ledger by just what the entries of the next days do."""
    stated, without = before.model_copy(deep=True), before.model_copy(deep=True)
    stated.add(statement, ledger.universe)
    for entry in map(entry_of, later):
        if entry.kind == "statement" or start_of(entry.date) > start_of(statement.date + _SOON):
            return
        without.add(entry, ledger.universe)
        asset = name_in(ledger.universe, entry.asset or "")
        books = stated, before, without
        shown, old, new = (book.cash if entry.amount else book.holdings.get(asset, ZERO) for book in books)
        if abs(shown - new) < abs(shown - old) * _FEES:
            raise InvalidRequest(
                f"The statement of {format_stamp(statement.date)} seems to show the {entry.kind} {quoted(entry.id)}, "
                f"which is dated after it and would count twice. If it shows another, record that one first.",
                remedies=[Remedy("date", format_stamp(entry.date), does="have the statement follow it")],
            )


def _check_size(book: Book) -> None:
    """Refuse what a float could not value, or would make every read slow."""
    scales = defaultdict[str, float](float)
    for asset, _, ratio in book.splits:
        scales[asset] += abs(math.log10(ratio))
    if len({*book.quotes, *book.holdings}) > MAX_ASSETS_EVER or len(book.splits) > MAX_ASSETS_EVER:
        raise TooLarge(f"An account may have {MAX_ASSETS_EVER:,} assets and as many splits, and this has more.")
    huge = [asset for asset, held in book.holdings.items() if held > 10**_MOST_DIGITS]
    if huge := huge or [asset for asset, digits in scales.items() if digits > _MOST_DIGITS]:
        raise TooLarge(f"A holding, or all its splits together, may be 10¹⁸, but {listed(huge)} is beyond. Check it.")


def _place(row: EntryRow) -> Place:
    return row.position, row.number
