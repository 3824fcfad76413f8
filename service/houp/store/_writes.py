"""Every write to the database: a `Draft` of a portfolio's steps, the short writes, and the sweeping of old rows.

Each is whole or absent.
"""

import json
import os
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from sys import getsizeof
from typing import Self

import sqlalchemy as sa

from houp.core import Job, Log, Membership, chunks, format_stamp, to_microseconds
from houp.errors import HoupError
from houp.store._database import Database
from houp.store._encoding import (
    encode_head,
    encode_log,
    encode_results,
    encode_setup,
    encode_snapshot,
    encode_terms,
    snapshot_steps,
)
from houp.store._records import Amendment, Head, Results, Superseded, new_token
from houp.store._tables import claims, corrections, observations, portfolios, results, segments, snapshots, terms
from houp_engine.base import State

Row = tuple[object, ...]  # a table's columns after `segment_id`

_ROWS_A_STATEMENT = 500
# No transaction writes much more than this, so that none keeps other writes waiting.
_BYTES_AT_ONCE = 4 * 2**20
_BYTES_A_ROW = 400  # what a row costs beside its values
_LEASE = timedelta(minutes=10)  # a segment that gets no row for so long was left by a server that died

_UPDATE_IF_CURRENT = portfolios.update().where(
    portfolios.c.id == sa.bindparam("own_id"), portfolios.c.tag == sa.bindparam("old_tag")
)


class Draft:
    """Rows to replace all steps from `first_step` on. While few, they wait in memory, and else in a new segment."""

    def __init__(self, database: Database, head: Head, first_step: int, job: Job) -> None:
        self._job = job
        self._database = database
        self._head = head
        self._first_step = first_step
        self._rows: defaultdict[sa.Table, list[Row]] = defaultdict(list)
        self._bytes = 0
        self._segment: str | None = None
        self._renew_at = datetime.max.replace(tzinfo=UTC)  # when its segment's lease is to be renewed
        self._last_snapshot = 0
        self._corrections_before: int | None = None  # how many the portfolio had when the draft numbered its own
        self._locked: sa.Connection | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        """After a failure, hand the segment to the sweeper. If that fails too, the sweeper waits for its lease."""
        if failure and self._segment:
            with suppress(HoupError, Superseded), self._database.writing() as connection:
                self._update_segment(connection, sweep_after=0)

    def add_steps(self, log: Log, step_results: Results, membership: Membership) -> None:
        """Add some steps, and the results [T, L] of those after step 0."""
        steps = range(log.last_step + 1 - len(step_results), log.last_step + 1)
        self._add(observations, encode_log(log, membership))
        self._add(terms, encode_terms(log, membership))
        self._add(results, zip(steps, encode_results(step_results, membership.widths(steps)), strict=True))

    def add_snapshot(self, step: int, state: State) -> None:
        # It does not count towards a segment's rows, or the posts to a large portfolio would each make one.
        self._rows[snapshots].append((step, encode_snapshot(state, self._head.id, step)))
        self._last_snapshot = step

    def add_amendments(self, amendments: Iterable[Amendment]) -> None:
        now = to_microseconds(datetime.now(UTC))
        rows = (
            (now, action, step, date and format_stamp(date), *(day and json.dumps(day) for day in days))
            for action, step, date, *days in amendments
        )
        self._add(corrections, rows)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep all other writes from the portfolio. A commit within the block is on disk when the block ends."""
        with self._job.uninterrupted(), self._database.writing() as connection, self._database.reading_on(connection):
            connection.execute(sa.select(portfolios.c.id).where(portfolios.c.id == self._head.id).with_for_update())
            self._locked = connection
            try:
                yield
            finally:
                self._locked = None

    def commit(self, before: Head, after: Head) -> Head:
        """Store `after` in the place of `before`. Raises `Superseded` if another write came first, or took the name."""
        # Deleting many stored rows would take long. With a segment of its own, the draft leaves that to the sweeper.
        if self._segment is None and (before.step - self._first_step) * _BYTES_A_ROW > _BYTES_AT_ONCE:
            self._flush()
        setup_tag = before.setup_tag if after.setup is before.setup else new_token()
        after = replace(after, segment=self._segment or before.segment, setup_tag=setup_tag)
        with self._transaction() as connection:
            self._store_head(connection, before, after)
            if (known := self._corrections_before) is not None and known != _last_correction(connection, after.id):
                raise Superseded  # another correction has taken the numbers that the draft gave its own
            if self._segment or self._first_step <= before.step:
                self._end_segments(connection, after)
            if self._segment:
                self._update_segment(connection, portfolio_id=after.id, first_revision=after.revision, sweep_after=None)
            self._insert_rows(connection, after.segment, after.revision)
            if self._last_snapshot:
                is_spare = snapshots.c.step.not_in(snapshot_steps(after.step))
                _delete_snapshots(connection, after, is_spare & (snapshots.c.step < self._last_snapshot))
        return after

    def _add(self, table: sa.Table, rows: Iterable[Row]) -> None:
        if datetime.now(UTC) > self._renew_at:
            self._flush()
        for row in rows:
            if self._bytes > _BYTES_AT_ONCE:
                self._flush()
            self._rows[table].append(row)
            self._bytes += _BYTES_A_ROW + sum(map(getsizeof, row))

    def _flush(self) -> None:
        """Move the rows that wait to this draft's own segment, which no reader sees yet."""
        self._job.announce()
        # Rows that no longer count may be taking the room, as after a delete or a crash.
        while not self._locked and not self._database.has_room(self._bytes) and sweep(self._database):
            self._job.announce()
        self._renew_at = datetime.now(UTC) + _LEASE / 10
        lease = to_microseconds(datetime.now(UTC) + _LEASE)
        with self._transaction(reserving=self._bytes) as connection:
            if self._segment is None:
                self._segment = new_token()
                connection.execute(segments.insert(), {"id": self._segment, "sweep_after": lease})
            else:
                self._update_segment(connection, sweep_after=lease)
            self._insert_rows(connection, self._segment, revision=0)

    def _transaction(self, reserving: int = 0) -> AbstractContextManager[sa.Connection]:
        return nullcontext(self._locked) if self._locked else self._database.writing(reserving)

    def _update_segment(self, connection: sa.Connection, **values: object) -> None:
        """Change the draft's segment, unless the sweeper has begun on it, or a commit has stored it after all."""
        is_ours = (segments.c.id == self._segment) & segments.c.portfolio_id.is_(None) & (segments.c.sweep_after > 0)
        if not connection.execute(segments.update().where(is_ours).values(**values)).rowcount:
            raise Superseded

    def _store_head(self, connection: sa.Connection, before: Head, after: Head) -> None:
        values = encode_head(after)
        # The setup grows with each asset that is named, and a post need not write it.
        if after.setup is not before.setup or not before.is_stored:
            values["settings"] = encode_setup(after.setup)
        if before.is_stored:
            if not connection.execute(
                _UPDATE_IF_CURRENT, {"own_id": before.id, "old_tag": before.tag, **values}
            ).rowcount:
                raise Superseded
            return
        try:
            connection.execute(portfolios.insert(), {"id": after.id, "name": after.name, **values})
        except sa.exc.IntegrityError:
            raise Superseded from None
        connection.execute(segments.insert(), {"id": before.segment, "portfolio_id": after.id})
        membership = after.setup.membership
        for table, encode in ((observations, encode_log), (terms, encode_terms)):
            _insert(connection, table, before.segment, list(encode(after.setup.blank_log(), membership)))

    def _end_segments(self, connection: sa.Connection, head: Head) -> None:
        """Take away the stored steps that the draft's replace."""
        others = (segments.c.portfolio_id == head.id) & (segments.c.id != head.segment)
        ending = segments.update().where(others, segments.c.end_step > self._first_step)
        connection.execute(ending.values(end_step=self._first_step, sweep_after=0))
        if self._segment is None:
            for table in (observations, terms, results, snapshots):
                connection.execute(
                    table.delete().where(table.c.segment_id == head.segment, table.c.step >= self._first_step)
                )

    def _insert_rows(self, connection: sa.Connection, segment: str, revision: int) -> None:
        if amendments := self._rows.get(corrections):
            last = _last_correction(connection, self._head.id, segment)
            if self._corrections_before is None:
                self._corrections_before = last
            self._rows[corrections] = [(number, revision, *row) for number, row in enumerate(amendments, last + 1)]
        if steps := [row[0] for row in self._rows.get(snapshots, ())]:
            connection.execute(snapshots.delete().where(snapshots.c.segment_id == segment, snapshots.c.step.in_(steps)))
        for table, rows in self._rows.items():
            _insert(connection, table, segment, rows)
        self._rows.clear()
        self._bytes = 0


def _last_correction(connection: sa.Connection, portfolio_id: str, segment: str = "") -> int:
    in_each = sa.select(sa.func.max(corrections.c.number)).where(corrections.c.segment_id == segments.c.id)
    query = sa.select(sa.func.max(in_each.scalar_subquery())).select_from(segments)
    return connection.scalar(query.where((segments.c.portfolio_id == portfolio_id) | (segments.c.id == segment))) or 0


# The writes that need no draft. Each is one short transaction.

_PROBE_BYTES = 2**17  # more than most posts need


def delete(database: Database, name: str) -> bool:
    """Delete a portfolio, and leave its rows to the sweeper. Says if there was one."""
    with database.writing() as connection:
        found = connection.scalar(sa.select(portfolios.c.id).where(portfolios.c.name == name).with_for_update())
        if found is not None:
            given_up = segments.update().where(segments.c.portfolio_id == found)
            connection.execute(given_up.values(portfolio_id=None, sweep_after=0))
            connection.execute(portfolios.delete().where(portfolios.c.id == found))
        return found is not None


def claim(database: Database, head: Head, account: str, token: str, replaces: Collection[str] | None) -> bool:
    """Give an account a token, if it has none or one that this `replaces` (None for any). Says if it did."""
    is_own = claims.c.account == account
    row = {"portfolio_id": head.id, "account": account, "token": token}
    with database.writing() as connection:
        held = connection.scalar(sa.select(claims.c.token).where(is_own).with_for_update())
        if replaces is not None and held not in (None, token, *replaces):
            return False
        try:
            connection.execute(claims.insert() if held is None else claims.update().where(is_own), row)
        except sa.exc.IntegrityError:  # another first claim has won, or the portfolio is gone
            connection.rollback()
            return False
        return True


def replace_snapshot(database: Database, head: Head, step: int, state: State | None) -> None:
    """Store the snapshot of a past step, or with None drop it, unless that past has changed. No reader can tell."""
    rows = [] if state is None else [(step, encode_snapshot(state, head.id, step))]
    with database.writing() as connection:
        query = sa.select(portfolios.c.lineage).where(portfolios.c.id == head.id).with_for_update()
        if connection.scalar(query) == head.lineage:
            _delete_snapshots(connection, head, snapshots.c.step == step)
            _insert(connection, snapshots, head.segment, rows)


def _delete_snapshots(connection: sa.Connection, head: Head, condition: sa.ColumnElement[bool]) -> None:
    """Delete among the snapshots that count. The others are the sweeper's, and two deletes could deadlock on them."""
    own = sa.select(segments.c.id).where(segments.c.portfolio_id == head.id)
    end_step = sa.select(segments.c.end_step).where(segments.c.id == snapshots.c.segment_id).scalar_subquery()
    connection.execute(
        snapshots.delete().where(snapshots.c.segment_id.in_(own), snapshots.c.step < end_step, condition)
    )


def probe(database: Database) -> None:
    """Write something that nobody needs, to learn whether writes work."""
    segment = new_token()
    with database.writing() as connection:
        connection.execute(segments.insert(), {"id": segment, "sweep_after": 0})
        if database.is_writable:
            connection.execute(segments.delete().where(segments.c.id == segment))
        else:  # a few bytes may fit where a post did not
            _insert(connection, snapshots, segment, [(0, os.urandom(_PROBE_BYTES))])


# Sweeping deletes the rows that no longer count, a few at a time, so that no write waits long for it.

_BYTES_A_SWEEP = 2**19  # SQLite needs as much room in its WAL, and the disk may be nearly full
_BYTES_A_SWEPT_ROW = 150  # beside its largest value
# Each table's key after its segment, and its largest column.
_SWEPT_STEPS = [
    (snapshots.c.step, snapshots.c.state),
    (results.c.step, results.c.figures),
    (terms.c.step, terms.c.change),
    (observations.c.step, observations.c.relatives),
]
_SWEPT_CORRECTIONS = corrections.c.number, corrections.c.values_before


def sweep(database: Database) -> bool:
    """Delete a few rows. Says if there may be more. Any number of replicas may sweep at once."""
    is_due = segments.c.sweep_after <= to_microseconds(datetime.now(UTC))
    with database.reading() as connection:
        due = connection.scalar(sa.select(segments.c.id).where(is_due).limit(1))
    if due is None:
        return database.shrink()
    this = segments.c.id == due
    with database.writing() as connection:
        # From here on, a draft that was only slow can no longer use the segment.
        if not connection.execute(segments.update().where(this, is_due).values(sweep_after=0)).rowcount:
            return True
        owner, end_step = connection.execute(sa.select(segments.c.portfolio_id, segments.c.end_step).where(this)).one()
        tables, first = (_SWEPT_STEPS, end_step) if owner else ([*_SWEPT_STEPS, _SWEPT_CORRECTIONS], 0)
        if not any(_delete_some(connection, due, first, *columns) for columns in tables):
            is_needed = any(_has_rows(connection, due, key.table) for key, _ in [*_SWEPT_STEPS, _SWEPT_CORRECTIONS])
            done = segments.update().values(sweep_after=None) if is_needed else segments.delete()
            connection.execute(done.where(this))
    database.shrink()
    return True


def give_up_drafts(database: Database) -> None:
    """Let the sweeper have every draft's segment at once, which is right only where no other server can be at work."""
    with database.writing() as connection:
        connection.execute(segments.update().where(segments.c.sweep_after > 0).values(sweep_after=0))


def _delete_some(
    connection: sa.Connection, segment: str, first: int, key: sa.ColumnElement[int], largest: sa.ColumnElement[object]
) -> bool:
    """Delete some of a segment's last rows whose key is at least `first`. Says if there were any."""
    table = key.table
    spare = (table.c.segment_id == segment) & (key >= first)
    last = connection.execute(
        sa.select(key, sa.func.length(largest)).where(spare).order_by(key.desc()).limit(1)
    ).first()
    if last is not None:
        count = _BYTES_A_SWEEP // ((last[1] or 0) + _BYTES_A_SWEPT_ROW) + 1
        connection.execute(table.delete().where(spare, key > last[0] - count))
    return last is not None


def _has_rows(connection: sa.Connection, segment: str, table: sa.Table) -> bool:
    return bool(connection.scalar(sa.select(sa.exists().where(table.c.segment_id == segment))))


# Inserting rows into a segment


def _insert(connection: sa.Connection, table: sa.Table, segment: str, rows: Sequence[Row]) -> None:
    """The rows go straight to the driver, which is quicker."""
    start = f"INSERT INTO {table.name} ({', '.join(table.c.keys())}) VALUES "
    for some in chunks(rows, _ROWS_A_STATEMENT):
        if connection.dialect.name == "sqlite":
            # A statement for each row would wait for the interpreter each time, while all other writes wait for this.
            marks = ", ".join([f"({', '.join('?' * len(table.c))})"] * len(some))
            connection.exec_driver_sql(start + marks, tuple(value for row in some for value in (segment, *row)))
        else:
            marks = f"({', '.join(['%s'] * len(table.c))})"
            connection.exec_driver_sql(start + marks, [(segment, *row) for row in some])
