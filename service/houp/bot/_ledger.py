"""Keeps the bot's account on the server: its rule, its ledger, and how each run ended.

An entry gets its id once, and is saved in the journal's outbox before it is sent. It stays there until the server has
it, so none is lost or stored twice. No order is ever planned from the ledger.
"""

import uuid
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any, Literal

from houp.bot._bars import BarReader
from houp.bot._config import Config
from houp.bot._interfaces import DAY, Activity
from houp.bot._journal import Book, Fill, Journal, Rebalancing, digest, exact
from houp.bot._rebalancing import Planner
from houp.bot._vendors import LOG, ask
from houp.client import Client
from houp.core import Stamp, as_percent, first_moment
from houp.errors import Conflict, HoupError, InvalidRequest, NotFound, Remedy
from houp.schemas import Account, Entry
from houp.schemas.base import validated

_LATE_ACTIVITY = timedelta(days=10)  # how long after its date a broker may list one
_OLDEST_ACTIVITY = timedelta(days=29)  # some exchanges list only 30 days at a time
_KEPT_ACTIVITIES = 5000
_MARK = 16  # letters
_FOR_NOW = "-for-now"  # ends the id of an entry that stands in for a fill


class Ledger:
    """The account of one config, for one run or one replay."""

    def __init__(self, client: Client, journal: Journal, name: str) -> None:
        self._client, self._journal, self._name = client, journal, name
        self._doubt, self._is_claimed = ["account", name], False
        self._broker, self._has_own_runs = "", False

    @property
    def is_taken_over(self) -> bool:
        return self._journal.is_cleared(self._doubt)

    def open(self, config: Config, identity: str | None) -> Account:
        """Make the account if need be, make sure that it is this bot's, and give it the rule.

        `identity` is that of the account at the broker, which is the only one whose money may enter the ledger.
        """
        entries, portfolio, trading = self._journal.entries, config.portfolio.name, config.trading
        self._broker = broker = digest(identity or [config.broker.kind, config.broker.settings])
        if entries.book.account != self._name:
            with suppress(Conflict, NotFound):  # the former account gets what it is still owed
                self.send()
            entries.book, self._is_claimed = Book(account=self._name), False
        try:
            found = self._client.account(self._name)
        except NotFound:
            entries.book.outbox = []
            self._journal.save()
            found = self._client.create_account(self._name, portfolio=portfolio)
            LOG.info("Made the account %s.", self._name)
        is_new = entries.book.broker != broker
        self._has_own_runs = bool(identity and found.last_run and found.last_run.id.startswith(broker[:_MARK]))
        if is_new and (found.entries or entries.book.outbox or found.portfolio != portfolio) and not self.is_taken_over:
            raise self._in_use("has the record of another bot, of another broker, or of another key to this one")
        self._claim()
        if not (found.entries or entries.book.outbox):
            entries.book = Book(account=self._name, broker=broker, tokens=entries.book.tokens)
            entries.rebalancing.is_reported = entries.rebalancing.is_done  # that was before this account
        elif is_new:
            entries.book.broker, entries.book.opened, entries.book.listed = broker, found.as_of, None
        if (latest := entries.rebalancing).is_done and latest.as_of and not latest.is_reported:
            # Or else the account would still find that period due.
            self.report(bool(latest.traded), "This run's own report was lost.", latest, None)
        rule = trading.model_dump(include={"order", "every", "band", "within_band", "cash_buffer", "ignore"})
        rule |= {"portfolio": portfolio, "exclude": [*trading.exclude, *trading.liquidate]}
        if rule != found.model_dump(include=set(rule)):
            rule |= {name: as_percent(rule[name]) for name in ("band", "cash_buffer")}
            self._client.set_account(self._name, **rule)
        return found

    def is_due(self, as_of: Stamp) -> bool:
        """Whether `every` has the account rebalanced on this bar. A dry run may have no account yet."""
        with suppress(NotFound):
            return self._client.account(self._name, at=as_of).is_due
        return True

    def send(self) -> None:
        """Empty the outbox."""
        if not (book := self._journal.entries.book).outbox:
            return
        self._claim()
        self._journal.save()
        try:
            for entry_id in book.to_void:
                with suppress(NotFound):
                    self._client.void(book.account, entry_id)
            self._client.record(book.account, book.outbox)
        except Conflict:  # a journal from a backup has told of a fill again, with another fee
            stored = {entry.id for entry in self._client.entries(book.account)}
            self._client.record(book.account, [entry for entry in book.outbox if entry["id"] not in stored])
        except InvalidRequest as error:
            if not self._journal.is_cleared(first := book.outbox[0]["id"]):
                raise InvalidRequest(
                    f"The ledger refuses the entries in {self._journal.file.name}, so they wait there. {error.detail}",
                    remedies=self._journal.doubt(first, "drop them, so that the next statement has them unexplained"),
                ) from None
            book.statement = ""
        book.outbox, book.to_void = [], []

    def report(self, has_traded: bool, detail: str, progress: Rebalancing, next_run: datetime | None) -> None:
        outcome: Literal["traded", "idle"] = "traded" if has_traded else "idle"
        as_of = progress.as_of if progress.is_done else None
        self._client.report_run(self._name, outcome, detail=detail, as_of=as_of, next_run=next_run, id=self._run_id())
        progress.is_reported = progress.is_done

    def report_stop(self, error: HoupError) -> None:
        """Tell the account, if it is this bot's and the server answers. Otherwise it finds the run overdue."""
        book, latest = self._journal.entries.book, self._journal.entries.rebalancing
        as_of = None if latest.is_done else latest.as_of
        with suppress(HoupError):
            if book.broker:
                self._claim()
            if book.broker or self._has_own_runs:
                self._client.report_run(book.account, "stopped", detail=error.detail, as_of=as_of, id=self._run_id())
                self.send()

    def _run_id(self) -> str:
        """It begins with the broker's mark, by which a bot that has lost its journal knows its account."""
        return (self._journal.entries.book.broker or self._broker)[:_MARK] + uuid.uuid4().hex

    def _claim(self) -> None:
        book = self._journal.entries.book
        if not self._is_claimed:
            try:
                self._journal.claim(partial(self._client.claim_account, book.account), book.tokens, self.is_taken_over)
            except Conflict:
                raise self._in_use(
                    f"is kept by another bot, or {self._journal.file.name} or the database was restored"
                ) from None
            self._is_claimed = True

    def _in_use(self, how: str) -> Conflict:
        does = "go on in that ledger with the same money, once any other bot has stopped and no order is open"
        return Conflict(
            f"The account {self._name} {how}. Two ledgers must not mix.",
            remedies=[Remedy("account_name", does="give this bot its own"), *self._journal.doubt(self._doubt, does)],
        )


@dataclass(frozen=True)
class Bookkeeper:
    """Puts in the outbox what has happened at the broker: its activities and fills, and then a statement."""

    planner: Planner
    bars: BarReader
    journal: Journal
    is_paper: bool

    def open(self) -> None:
        """Start a new ledger with what the account holds. All that happened before is in that."""
        entries = self.journal.entries
        if entries.book.opened is None:
            (cash, holdings), activities = self._account(), self._activities()
            prices, today = self._quotes(holdings), self._day_of(datetime.now(UTC))
            self._note_listed(activities)
            entries.fills, entries.book.opened = [], today
            if cash:
                self._add(today, "deposit", amount=cash)
            for asset, held in holdings.items():
                if asset in prices or self.planner.was_held(asset):
                    self._add(today, "transfer", asset=asset, quantity=held, price=prices.get(asset))

    def record(self) -> None:
        """Enter all that is new. No order may be open."""
        entries, book, now = self.journal.entries, self.journal.entries.book, datetime.now(UTC)
        activities, (cash, holdings) = self._activities(), self._account()
        # A real broker's quotes are of some moment of the day, so the portfolio's own assets are left to their closes.
        prices = self._quotes(holdings.keys() - (() if self.is_paper else self.planner.portfolio.assets))
        holdings = {asset: held for asset, held in holdings.items() if asset in prices or self.planner.was_held(asset)}
        waiting = len(book.outbox)
        for activity in self._note_listed(activities):
            self._add_activity(activity)
        today = self._day_of(now)
        while entries.fills:
            fill = entries.fills.pop(0)
            if fill.is_told:
                book.to_void.insert(0, fill.id + _FOR_NOW)
                book.outbox = [entry for entry in book.outbox if entry["id"] != fill.id + _FOR_NOW]
            self._add_fill(fill, fill.id, today)
        statement = digest([today, cash, holdings, self.is_paper and prices])
        if len(book.outbox) > waiting or book.statement != statement:
            self._add(today, "statement", cash=cash, holdings=holdings, prices=prices or None)
            book.stated, book.statement = today, statement

    def record_for_now(self) -> None:
        """Enter the fills while no statement can be made. `record` replaces them, once their fees are known."""
        book = self.journal.entries.book
        for fill in self.journal.entries.fills:
            if (last := book.stated or book.opened) and not fill.is_told:
                self._add_fill(
                    fill, fill.id + _FOR_NOW, last + (timedelta(seconds=1) if isinstance(last, datetime) else DAY)
                )
                fill.is_told, book.statement = True, ""

    def _add_fill(self, fill: Fill, id: str, instead: Stamp) -> None:
        """A statement comes last in its day, so a fill that it did not show gets another date `instead`."""
        day, stated = (
            (fill.as_of or instead) if self.is_paper else self._day_of(fill.at),
            self.journal.entries.book.stated,
        )
        day = instead if stated and first_moment(day) <= first_moment(stated) else day
        self._add_change(day, "fill", id=id, **fill.model_dump(include={"as_of", "asset", "quantity", "price", "fee"}))

    def _account(self) -> tuple[float, dict[str, float]]:
        cash, holdings = self.planner.executor.account()
        return cash, {asset: held for asset, held in holdings.items() if held > 0 and self.planner.counts(asset)}

    def _quotes(self, assets: Collection[str]) -> dict[str, float]:
        return self.planner.executor.prices(sorted(assets)) if assets else {}

    def _day_of(self, moment: datetime) -> Stamp:
        """The bar in which something happened. On paper that is the latest, or the next if its split is paid."""
        as_of = self.planner.portfolio.as_of or moment
        if self.is_paper:
            return max(as_of, self.journal.entries.book.stated or as_of, key=first_moment)
        return self.bars.open_at(moment, as_of)

    def _activities(self) -> list[Activity] | None:
        today = datetime.now(UTC).date()
        since = max((self.journal.entries.book.listed or today) - _LATE_ACTIVITY, today - _OLDEST_ACTIVITY)
        try:
            return ask("broker", lambda: list(self.planner.executor.broker.activities(since)))
        except HoupError as error:
            LOG.warning("The broker's deposits and dividends are left for a later run. %s", error.detail)
            return None

    def _note_listed(self, activities: list[Activity] | None) -> list[Activity]:
        """Returns those that are new. The first that the broker lists are all in the opening balance."""
        if activities is None:
            return []
        book = self.journal.entries.book
        seen, is_first = set(book.seen), book.listed is None
        due = datetime.now(UTC) + DAY  # the server takes none of a later day
        new = [each for each in activities if str(each.id) not in seen and first_moment(each.date) < due]
        book.seen = [*book.seen, *(str(activity.id) for activity in new)][-_KEPT_ACTIVITIES:]
        book.listed = datetime.now(UTC).date()
        return [] if is_first else new

    def _add_activity(self, activity: Activity) -> None:
        book, (key, day, kind, *_) = self.journal.entries.book, activity
        fields = {name: getattr(activity, name) for name in Activity._fields[3:]}
        if self.is_paper:
            book.stated = max(day, book.stated or day, key=first_moment)
        elif isinstance(day, datetime):
            day = self._day_of(day)
        try:
            if book.opened and first_moment(day).date() >= first_moment(book.opened).date():
                self._add_change(day, kind, id=digest(key)[:32], **fields)
        except InvalidRequest as error:
            LOG.warning("The broker's %s of %s is left unexplained. %s", kind, day, error.detail)

    def _add_change(self, day: Stamp, kind: str, *, id: str, asset: str | None, **fields: Any) -> None:
        """Add an entry that may name an asset as the broker does. Money from one that is ignored is a deposit."""
        asset = asset and self.planner.executor.asset(asset)
        has_no_price = kind == "transfer" and not (fields["price"] or self.planner.was_held(asset or ""))
        if asset is None or (self.planner.counts(asset) and not has_no_price):
            self._add(day, kind, id=id, asset=asset, **fields)
        elif kind == "income":
            self._add(day, "deposit", id=id, amount=fields["amount"])
        elif kind == "fill":
            amount = -exact(fields["quantity"]) * exact(fields["price"]) - exact(fields.get("fee") or 0)
            self._add(day, "deposit", id=id, amount=amount)

    def _add(self, day: Stamp, kind: str, **fields: Any) -> None:
        entry = validated(Entry, {"id": uuid.uuid4().hex, "date": day, "kind": kind} | fields)
        self.journal.entries.book.outbox.append(entry.model_dump(mode="json", exclude_defaults=True))
