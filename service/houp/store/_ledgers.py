"""`Ledgers`: every read and write of accounts, their entries and their runs.

As with portfolios, no read holds a transaction open. A write is worked out from an `AccountHead`, and is stored only
if the account's tag is still the same. Otherwise it raises `Superseded`, and so does a read of several statements.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from houp.core import chunks
from houp.store._database import Database
from houp.store._records import Superseded, new_token
from houp.store._tables import accounts, checkpoints, entries, portfolios, runs

Place = tuple[int, int]  # an entry's position and number, by which the ledger is sorted

_MOST_RUNS = 1000
_ROWS_AT_ONCE = 1000
_START: Place = (-(2**63), 0)


class AccountHead(NamedTuple):
    """An account as it is now. `settings`, `book` and `last_report` are JSON."""

    id: str
    name: str
    tag: str
    settings: str
    entries: int
    book: str
    portfolio: str
    last_run: int | None  # its number
    last_report: str | None


class EntryRow(NamedTuple):
    number: int
    id: str
    position: int
    as_of: int | None
    value: float
    voided: bool
    fields: str


_LAST_RUN = sa.select(sa.func.max(runs.c.number)).where(runs.c.account_id == accounts.c.id).correlate(accounts)
_HEADS = sa.select(*accounts.c[AccountHead._fields[:-3]], portfolios.c.name, runs.c.number, runs.c.report).select_from(
    accounts.join(portfolios).outerjoin(
        runs, (runs.c.account_id == accounts.c.id) & (runs.c.number == _LAST_RUN.scalar_subquery())
    )
)


class Ledgers:
    def __init__(self, database: Database) -> None:
        self._database = database

    # Accounts

    def head(self, name: str) -> AccountHead | None:
        return next((AccountHead(*row) for row in self._all(_HEADS.where(accounts.c.name == name))), None)

    def heads(self, after: str = "", limit: int | None = None) -> list[AccountHead]:
        query = _HEADS.where(accounts.c.name > after).order_by(accounts.c.name).limit(limit)
        return [AccountHead(*row) for row in self._all(query)]

    def followers(self, portfolio_id: str) -> list[str]:
        query = sa.select(accounts.c.name).where(accounts.c.portfolio_id == portfolio_id)
        return sorted(name for (name,) in self._all(query))

    def store_settings(self, name: str, head: AccountHead | None, portfolio_id: str, settings: str) -> None:
        """Change an account, or without a `head` create it."""
        values = {"portfolio_id": portfolio_id, "settings": settings}
        with self._database.writing() as connection:
            try:
                if head:
                    _update(connection, head, **values)
                else:
                    empty = {"id": new_token(), "name": name, "tag": new_token(), "entries": 0, "book": "{}"}
                    connection.execute(accounts.insert(), values | empty)
            except sa.exc.IntegrityError:  # the name is taken, or the portfolio is gone
                raise Superseded from None

    def delete(self, head: AccountHead) -> None:
        with self._database.writing() as connection:
            connection.execute(accounts.delete().where(accounts.c.id == head.id))

    # Entries

    def entries_after(self, head: AccountHead, number: int, limit: int) -> list[EntryRow]:
        return self._entries(
            head, (entries.c.number > number) & (entries.c.number <= min(number + limit, head.entries))
        )

    def entries_with(self, head: AccountHead, ids: Sequence[str]) -> list[EntryRow]:
        return [row for some in chunks(ids, _ROWS_AT_ONCE) for row in self._entries(head, entries.c.id.in_(some))]

    def since_checkpoint(
        self, head: AccountHead, before: Place, until: int | None = None
    ) -> tuple[Place, str, list[EntryRow]]:
        """The last checkpoint before a place, its book, and the entries that count from there `until` a position."""
        is_earlier = (checkpoints.c.account_id == head.id) & (_place(checkpoints) < before)
        latest_first = checkpoints.c.position.desc(), checkpoints.c.number.desc()
        query = sa.select(*checkpoints.c["position", "number", "book"]).where(is_earlier).order_by(*latest_first)
        position, number, book = next(iter(self._all(query.limit(1))), (*_START, "{}"))

        rows: list[EntryRow] = []
        wanted = _entries_of(head).where(~entries.c.voided).order_by(entries.c.position, entries.c.number)
        wanted = wanted if until is None else wanted.where(entries.c.position <= until)
        while len(rows) % _ROWS_AT_ONCE == 0:
            last = (rows[-1].position, rows[-1].number) if rows else (position, number)
            if not (more := self._all(wanted.where(_place(entries) > last).limit(_ROWS_AT_ONCE))):
                break
            rows += [EntryRow(*row) for row in more]
        if self._all(sa.select(accounts.c.tag).where(accounts.c.id == head.id)) != [(head.tag,)]:
            raise Superseded
        return (position, number), book, rows

    def checkpoints(self, head: AccountHead) -> dict[Place, str]:
        rows = self._all(checkpoints.select().where(checkpoints.c.account_id == head.id))
        return {(row.position, row.number): row.book for row in rows}

    def commit(
        self,
        head: AccountHead,
        new: Sequence[EntryRow],
        voided: int | None,
        start: Place,
        books: Mapping[Place, str],
        book: str,
    ) -> None:
        """Add entries or void one. `books` replace the checkpoints after `start`, and `book` is what all come to."""
        own = {"account_id": head.id}
        with self._database.writing() as connection:
            _update(connection, head, entries=head.entries + len(new), book=book)
            if new:
                connection.execute(entries.insert(), [own | row._asdict() for row in new])
            if voided:
                connection.execute(entries.update().filter_by(**own, number=voided).values(voided=True))
            connection.execute(checkpoints.delete().filter_by(**own).where(_place(checkpoints) > start))
            if rows := [own | {"position": at[0], "number": at[1], "book": text} for at, text in books.items()]:
                connection.execute(checkpoints.insert(), rows)

    # Runs

    def store_run(self, head: AccountHead, run_id: str, as_of: int | None, stopped: bool, report: str) -> int:
        """Store a report, or replace the one with its id, and drop the oldest. Returns its number."""
        own, values = {"account_id": head.id}, {"as_of": as_of, "stopped": stopped, "report": report}
        with self._database.writing() as connection:
            if not connection.scalar(sa.select(accounts.c.id).filter_by(id=head.id).with_for_update()):
                raise Superseded
            replacing = runs.update().filter_by(**own, id=run_id).values(values).returning(runs.c.number)
            if not (number := connection.scalar(replacing)):
                number = 1 + (connection.scalar(sa.select(sa.func.max(runs.c.number)).filter_by(**own)) or 0)
                connection.execute(runs.insert(), own | values | {"number": number, "id": run_id})
                connection.execute(runs.delete().filter_by(**own).where(runs.c.number <= number - _MOST_RUNS))
            return int(number)

    def runs(self, head: AccountHead) -> Sequence[Any]:
        """Each one's number and report."""
        return self._all(sa.select(*runs.c["number", "report"]).filter_by(account_id=head.id).order_by(runs.c.number))

    def rebalancing(self, head: AccountHead, start: int, end: int) -> tuple[bool, ...]:
        """Whether the bars from one moment to before another have a fill, a run that did not stop, and a fill on a bar
        with no run that stopped.
        """
        run, fill = sa.exists().where(runs.c.account_id == head.id), sa.exists().where(_fills(head, start, end))
        by_a_run = run.where(runs.c.as_of.between(start, end - 1), ~runs.c.stopped)
        by_fills = fill.where(~run.where(runs.c.as_of == entries.c.as_of, runs.c.stopped).correlate(entries))
        return tuple(map(bool, self._all(sa.select(fill, by_a_run, by_fills))[0]))

    def busiest_bar(self, head: AccountHead, start: int, end: int) -> tuple[int, int, float]:
        """Of those bars, the one whose fills traded most, the position of its last fill, and what all traded."""
        query = sa.select(sa.func.sum(entries.c.value), entries.c.as_of, sa.func.max(entries.c.position))
        if not (bars := self._all(query.where(_fills(head, start, end)).group_by(entries.c.as_of))):
            raise Superseded  # they were voided meanwhile
        _, as_of, position = max(bars)
        return as_of, position, sum(value for value, _, _ in bars)

    def _entries(self, head: AccountHead, condition: sa.ColumnElement[bool]) -> list[EntryRow]:
        return sorted(EntryRow(*row) for row in self._all(_entries_of(head).where(condition)))

    def _all(self, query: sa.Select[*tuple[Any, ...]]) -> Sequence[Any]:
        with self._database.reading() as connection:
            return connection.execute(query).all()


def _entries_of(head: AccountHead) -> sa.Select[*tuple[Any, ...]]:
    return sa.select(*entries.c[EntryRow._fields]).where(entries.c.account_id == head.id)


def _fills(head: AccountHead, start: int, end: int) -> sa.ColumnElement[bool]:
    return (entries.c.account_id == head.id) & entries.c.as_of.between(start, end - 1) & ~entries.c.voided


def _place(table: sa.Table) -> sa.ColumnElement[Any]:
    return sa.tuple_(table.c.position, table.c.number)


def _update(connection: sa.Connection, head: AccountHead, **values: object) -> None:
    update = accounts.update().filter_by(id=head.id, tag=head.tag).values(tag=new_token(), **values)
    if not connection.execute(update).rowcount:
        raise Superseded
