"""Every read of the database.

No read holds a transaction open. A read of a portfolio's steps instead checks afterwards that its lineage is still
that of the `Head` it was asked for, and raises `Superseded` if not.
"""

import json
import sqlite3
import threading
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from datetime import datetime
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
import sqlalchemy as sa

from houp.core import (
    TIMES,
    Dates,
    Job,
    Log,
    Stamp,
    Steps,
    chunks,
    from_microseconds,
    parse_stamp,
    to_microseconds,
    to_stamp,
)
from houp.store._database import Database
from houp.store._encoding import decode_age, decode_head, decode_log, decode_results, decode_snapshot
from houp.store._failures import refusal
from houp.store._records import Age, Amendment, Head, Results, StoredAmendment, Superseded, result_dtype
from houp.store._sqlite import open_read_only
from houp.store._tables import (
    OPEN,
    corrections,
    observations,
    portfolios,
    results,
    rows_that_count,
    segments,
    snapshots,
    terms,
)
from houp_engine.base import State

_ROWS_AT_ONCE = 1000
_CELLS_A_PIECE = 2**18
_SECONDS_A_ROW = 5e-6

_LOG_COLUMNS = observations.c["date", "relatives", "prices", "untraded", "signals"]
_WITH_LATEST = portfolios.join(
    segments, (segments.c.portfolio_id == portfolios.c.id) & (segments.c.end_step == OPEN)
).join(observations, (observations.c.segment_id == segments.c.id) & (observations.c.step == portfolios.c.step))
_TERMS = sa.select(sa.func.aggregate_strings(terms.c.change, ",")).where(rows_that_count(terms, portfolios.c.id))
_CHANGES = sa.case(
    (portfolios.c.setup_tag != sa.bindparam("known", ""), _TERMS.correlate(portfolios).scalar_subquery())
).label("changes")
_HEADS = sa.select(portfolios, observations.c.segment_id, *_LOG_COLUMNS, results.c.figures, _CHANGES).select_from(
    _WITH_LATEST.outerjoin(results, (results.c.segment_id == segments.c.id) & (results.c.step == portfolios.c.step))
)
_HEAD = _HEADS.where(portfolios.c.name == sa.bindparam("name"))
_TAGS = sa.select(portfolios.c.name, portfolios.c.tag).where(portfolios.c.name.in_(sa.bindparam("names")))


class Reads:
    """Long reads are announced to `job`, and so is all other work that is given these reads."""

    def __init__(self, database: Database) -> None:
        self.job = Job()
        self._database = database
        self._direct = threading.local()

    def for_job(self, job: Job) -> "Reads":
        twin = copy(self)
        twin.job = job
        return twin

    def ping(self) -> None:
        with self._database.reading() as connection:
            connection.execute(sa.select(portfolios.c.id).limit(1)).all()

    def tag(self, name: str) -> str | None:
        """A portfolio's current tag, or None if it does not exist."""
        if not self._database.file:
            return self.tags([name]).get(name)
        # Every poll comes through here, and SQLAlchemy would take ten times as long as the query itself.
        try:
            if not hasattr(self._direct, "connection"):
                self._direct.connection = open_read_only(self._database.file)
            rows = self._direct.connection.execute("SELECT version FROM portfolios WHERE name = ?", (name,)).fetchall()
        except sqlite3.Error as error:
            raise refusal(error) from error
        return str(rows[0][0]) if rows else None

    def tags(self, names: Collection[str]) -> dict[str, str]:
        with self._database.reading() as connection:
            return {
                row.name: row.tag
                for some in chunks(list(names), _ROWS_AT_ONCE)
                for row in connection.execute(_TAGS, {"names": some})
            }

    def head(self, name: str, known: Head | None = None) -> Head | None:
        """A portfolio's current head. An earlier one that is `known` spares the reading of terms that are unchanged."""
        with self._database.reading() as connection:
            row = connection.execute(_HEAD, {"name": name, "known": known.setup_tag if known else ""}).one_or_none()
        return None if row is None else decode_head(row, known)

    def heads(self, after: str, limit: int) -> list[Head]:
        query = _HEADS.where(portfolios.c.name > after).order_by(portfolios.c.name).limit(limit)
        with self._database.reading() as connection:
            return [decode_head(row) for row in connection.execute(query)]

    def names_before(self, method_version: int) -> list[str]:
        """The portfolios whose results are of an earlier method."""
        query = sa.select(portfolios.c.name).where(portfolios.c.method_version < method_version)
        with self._database.reading() as connection:
            return sorted(connection.scalars(query))

    def ages(self) -> list[Age]:
        columns = portfolios.c["id", "name", "tag", "step", "intraday", "changed_at", "arrived_at", "stale_after"]
        with self._database.reading() as connection:
            rows = connection.execute(sa.select(*columns, observations.c.date).select_from(_WITH_LATEST))
            return list(map(decode_age, rows))

    def last_dates(self, age: Age, count: int) -> Dates:
        """Up to this many last dates of a dated portfolio, as times. The last is that of `age`, even after a write."""
        latest = to_microseconds(age.dated)
        is_recent = observations.c.step.between(age.step - count, age.step) & (observations.c.date < latest)
        with self._database.reading() as connection:
            dates = connection.scalars(
                sa.select(observations.c.date).where(rows_that_count(observations, age.id), is_recent)
            )
            return np.array([*sorted(dates), latest][-count:], TIMES)

    def steps(self, head: Head) -> Steps:
        """A portfolio's steps, to select among by date."""
        return Steps(head.step, head.as_of, partial(self._count_until, head))

    def log(self, head: Head, steps: Sequence[int]) -> Log:
        """The log at one or more rising steps. Its step numbers are right only if these are consecutive."""
        if len(steps) == 1 and steps[0] == head.step:
            return head.latest
        intraday = isinstance(head.as_of, datetime)
        parts = self._rows(head, observations, _LOG_COLUMNS, steps)
        first, *rest = [decode_log(rows, head.setup, intraday) for rows in parts]
        return first.then(*rest)

    def pieces(self, head: Head, steps: range) -> Iterator[Log]:
        """The log in pieces that need little memory, however many columns it has. None but the last is short."""
        return (self.log(head, some) for some in chunks(steps, max(_CELLS_A_PIECE // len(head.setup.assets), 3)))

    def has_closes_and_gaps(self, head: Head) -> tuple[bool, bool]:
        """Whether any day came as prices, and whether any has an asset that did not trade."""
        counts = sa.func.count(observations.c.prices), sa.func.count(observations.c.untraded)
        with self._steps_of(head) as connection:
            closes, gaps = connection.execute(sa.select(*counts).where(rows_that_count(observations, head.id))).one()
        return bool(closes), bool(gaps)

    def dates(self, head: Head, steps: Sequence[int]) -> Dates:
        """The dates of some rising steps."""
        parts = self._rows(head, observations, [observations.c.date], steps)
        dates = [np.array([date for _, date in rows], TIMES) for rows in parts]
        return np.asarray(np.concatenate([np.empty(0, TIMES), *dates]), head.latest.dates.dtype)

    def stamps(self, head: Head, steps: Sequence[int]) -> list[Stamp | None]:
        return list(map(to_stamp, self.dates(head, steps)))

    def results(self, head: Head, steps: Sequence[int], order: int | None = None) -> Results:
        """The results of rising steps, from step 1 or later: [N, L], or [N, 1] for one order."""
        width, max_order = max(head.setup.membership.widths(steps), default=0), head.setup.max_order
        found = np.zeros((len(steps), 1 if order else max_order), result_dtype(width))
        figures: sa.ColumnElement[Any] = results.c.figures
        if order:
            size = sa.func.length(figures, type_=sa.Integer) // max_order
            figures = sa.func.substr(figures, (order - 1) * size + 1, size, type_=sa.LargeBinary)
        filled = 0
        for rows in self._rows(head, results, [figures], steps):
            decode_results([row[1] for row in rows], into=found[filled : filled + len(rows)])
            filled += len(rows)
        return found

    def snapshot(self, head: Head, until: int) -> tuple[int, State | None] | None:
        """The step and state of the last snapshot up to a step, if any. The state is None where it cannot be read."""
        own = rows_that_count(snapshots, head.id)
        last = sa.select(sa.func.max(snapshots.c.step)).where(own, snapshots.c.step.between(1, until)).correlate(None)
        query = sa.select(snapshots.c.step, snapshots.c.state).where(own, snapshots.c.step == last.scalar_subquery())
        with self._steps_of(head) as connection:
            row = connection.execute(query).first()
        return None if row is None else (row.step, decode_snapshot(row.state, head.id, row.step))

    def snapshot_steps(self, head: Head) -> list[int]:
        query = sa.select(snapshots.c.step).where(
            rows_that_count(snapshots, head.id), snapshots.c.step.between(1, head.step)
        )
        with self._steps_of(head) as connection:
            return sorted(set(connection.scalars(query)))

    def amendments(self, head: Head, after: int, limit: int) -> list[StoredAmendment]:
        query = (
            sa.select(corrections, segments.c.first_revision)
            .where(corrections.c.segment_id == segments.c.id, segments.c.portfolio_id == head.id)
            .where(corrections.c.number.between(after + 1, after + limit))
            .order_by(corrections.c.number)
        )
        with self._database.reading() as connection:
            return [_amendment(row) for row in connection.execute(query)]

    def _count_until(self, head: Head, moment: np.datetime64) -> int:
        """How many steps have no date, or one at or before this moment. That is the number of the next step."""
        if not head.latest.dates[0] > moment:
            return head.step + 1
        first_later = (
            sa.select(observations.c.step)
            .where(observations.c.segment_id == segments.c.id, observations.c.date > int(moment.astype(np.int64)))
            .order_by(observations.c.date)
            .limit(1)
        )
        query = sa.select(first_later.scalar_subquery(), segments.c.end_step).where(segments.c.portfolio_id == head.id)
        with self._steps_of(head) as connection:
            found = connection.execute(query).all()
        return min((int(step) for step, end_step in found if step is not None and step < end_step), default=0)

    def _rows(
        self, head: Head, table: sa.Table, columns: Any, steps: Sequence[int]
    ) -> Iterator[Sequence[sa.Row[*tuple[Any, ...]]]]:
        """The rows of these steps, in chunks, because one long query would keep SQLite from recycling its WAL."""
        query = sa.select(table.c.step, *columns).where(rows_that_count(table, head.id))
        for some in chunks(steps, _ROWS_AT_ONCE):
            self.job.announce(len(steps) * _SECONDS_A_ROW)
            consecutive = some[-1] - some[0] == len(some) - 1
            wanted = table.c.step.between(some[0], some[-1]) if consecutive else table.c.step.in_(some)
            with self._steps_of(head) as connection:
                rows = connection.execute(query.where(wanted, segments.c.end_step > some[0])).all()
            if len(rows) != len(some):
                raise refusal(LookupError(f"{head.name} lacks {table.name} of steps {some[0]} to {some[-1]}"))
            yield sorted(rows, key=itemgetter(0))

    @contextmanager
    def _steps_of(self, head: Head) -> Iterator[sa.Connection]:
        """A connection to read steps with. Raises `Superseded` afterwards if any stored step has changed meanwhile."""
        with self._database.reading() as connection:
            yield connection
            if connection.scalar(sa.select(portfolios.c.lineage).where(portfolios.c.id == head.id)) != head.lineage:
                raise Superseded


def _amendment(row: Any) -> StoredAmendment:
    before, after = (text and json.loads(text) for text in (row.values_before, row.values_after))
    amendment = Amendment(row.action, row.step, row.date and parse_stamp(row.date), before, after)
    return StoredAmendment(row.number, from_microseconds(row.made_at), row.revision or row.first_revision, amendment)
