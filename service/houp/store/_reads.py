"""Every read of the database.

No read holds a transaction open. A read of a portfolio's steps instead checks afterwards that its lineage is still
that of the `Head` it was asked for, and raises `Superseded` if not.
"""

import sqlite3
import threading
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any

import numpy as np
import sqlalchemy as sa

from houp._stamps import first_moment, from_microseconds, to_microseconds
from houp.schemas import Correction, DayValues, Settings
from houp.store._database import Database, open_read_only, refusal
from houp.store._log import Log, decode_log
from houp.store._records import Age, Head, Superseded
from houp.store._results import Results, result_dtype
from houp.store._snapshots import decode_snapshot
from houp.store._tables import corrections, observations, portfolios, results, snapshots
from houp_engine._arrays import State

_ROWS_AT_ONCE = 1000

_LOG_COLUMNS = observations.c["date", "relatives", "prices", "untraded"]
_WITH_LATEST = portfolios.join(
    observations, (observations.c.portfolio_id == portfolios.c.id) & (observations.c.step == portfolios.c.step)
)
_HEADS = sa.select(portfolios, *_LOG_COLUMNS, results.c.figures).select_from(
    _WITH_LATEST.outerjoin(results, (results.c.portfolio_id == portfolios.c.id) & (results.c.step == portfolios.c.step))
)
_HEAD = _HEADS.where(portfolios.c.name == sa.bindparam("name"))
_VERSIONS = sa.select(portfolios.c.name, portfolios.c.version).where(portfolios.c.name.in_(sa.bindparam("names")))


class Reads:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._direct = threading.local()

    def ping(self) -> None:
        with self._database.reading() as connection:
            connection.execute(sa.select(portfolios.c.id).limit(1)).all()

    def version(self, name: str) -> str | None:
        if not self._database.file:
            return self.versions([name]).get(name)
        # Every poll comes through here, and SQLAlchemy would take ten times as long as the query itself.
        try:
            if not hasattr(self._direct, "connection"):
                self._direct.connection = open_read_only(self._database.file)
            rows = self._direct.connection.execute("SELECT version FROM portfolios WHERE name = ?", (name,)).fetchall()
        except sqlite3.Error as error:
            raise refusal(error) from error
        return str(rows[0][0]) if rows else None

    def versions(self, names: Collection[str]) -> dict[str, str]:
        with self._database.reading() as connection:
            return {
                row.name: row.version
                for some in _batches(list(names))
                for row in connection.execute(_VERSIONS, {"names": some})
            }

    def head(self, name: str) -> Head | None:
        with self._database.reading() as connection:
            row = connection.execute(_HEAD, {"name": name}).one_or_none()
        return None if row is None else _head(row)

    def heads(self, after: str, limit: int) -> list[Head]:
        query = _HEADS.where(portfolios.c.name > after).order_by(portfolios.c.name).limit(limit)
        with self._database.reading() as connection:
            return [_head(row) for row in connection.execute(query)]

    def ages(self) -> list[Age]:
        dated = sa.func.coalesce(observations.c.date, portfolios.c.changed_at)
        query = sa.select(portfolios.c.name, portfolios.c.step, dated).select_from(_WITH_LATEST)
        with self._database.reading() as connection:
            return [Age(name, step, from_microseconds(date)) for name, step, date in connection.execute(query)]

    def first_step_from(self, head: Head, moment: datetime) -> int:
        """The first step dated `moment` or later, or the step after the latest if there is none."""
        return self._first_step(head, to_microseconds(moment))

    def first_step_after(self, head: Head, moment: datetime) -> int:
        return self._first_step(head, to_microseconds(moment) + 1)

    def log(self, head: Head, steps: Sequence[int]) -> Log:
        """The given steps, which rise and are at least one. Only a range of them keeps its step numbers."""
        if len(steps) == 1 and steps[0] == head.step:
            return head.latest
        intraday = isinstance(head.as_of, datetime)
        first, *rest = [decode_log(rows, intraday) for rows in self._rows(head, observations, _LOG_COLUMNS, steps)]
        return first.then(*rest)

    def results(self, head: Head, steps: Sequence[int], order: int | None = None) -> Results:
        """The given steps, which rise from 1 or later: [N, L], or [N, 1] for one order."""
        dtype = result_dtype(len(head.settings.assets))
        found = np.empty((len(steps), 1 if order else head.settings.max_order), dtype)
        figures: sa.ColumnElement[Any] = results.c.figures
        if order:
            figures = sa.func.substr(figures, (order - 1) * dtype.itemsize + 1, dtype.itemsize, type_=sa.LargeBinary)
        filled = 0
        for rows in self._rows(head, results, [figures], steps):
            batch = np.frombuffer(b"".join(row[1] for row in rows), dtype)
            found[filled : filled + len(rows)] = batch.reshape(len(rows), -1)
            filled += len(rows)
        return found

    def snapshot(self, head: Head) -> tuple[int, State | None] | None:
        """The snapshot's step and state, if there is one. The state is None where it cannot be read."""
        query = sa.select(snapshots.c.step, snapshots.c.state).where(snapshots.c.portfolio_id == head.id)
        with self._steps_of(head) as connection:
            row = connection.execute(query).one_or_none()
        return None if row is None else (row.step, decode_snapshot(row.state, f"{head.id} {row.step}"))

    def corrections(self, head: Head, after: int, limit: int) -> list[Correction]:
        query = (
            sa.select(corrections)
            .where(corrections.c.portfolio_id == head.id, corrections.c.number > after)
            .order_by(corrections.c.number)
            .limit(limit)
        )
        with self._database.reading() as connection:
            return [_correction(row) for row in connection.execute(query)]

    def _first_step(self, head: Head, microseconds: int) -> int:
        if head.as_of is None or to_microseconds(first_moment(head.as_of)) < microseconds:
            return head.step + 1
        query = (
            sa.select(observations.c.step)
            .where(observations.c.portfolio_id == head.id, observations.c.date >= microseconds)
            .order_by(observations.c.date)
            .limit(1)
        )
        with self._steps_of(head) as connection:
            step: int = connection.scalar(query) or 0
        return step

    def _rows(
        self, head: Head, table: sa.Table, columns: Any, steps: Sequence[int]
    ) -> Iterator[Sequence[sa.Row[*tuple[Any, ...]]]]:
        """In batches, because one long query would keep SQLite from recycling its WAL."""
        query = sa.select(table.c.step, *columns).where(table.c.portfolio_id == head.id).order_by(table.c.step)
        for some in _batches(steps):
            consecutive = some[-1] - some[0] == len(some) - 1
            wanted = table.c.step.between(some[0], some[-1]) if consecutive else table.c.step.in_(some)
            with self._steps_of(head) as connection:
                rows = connection.execute(query.where(wanted)).all()
            if len(rows) != len(some):
                raise refusal(LookupError(f"{head.name} lacks {table.name} of steps {some[0]} to {some[-1]}"))
            yield rows

    @contextmanager
    def _steps_of(self, head: Head) -> Iterator[sa.Connection]:
        with self._database.reading() as connection:
            yield connection
            if connection.scalar(sa.select(portfolios.c.lineage).where(portfolios.c.id == head.id)) != head.lineage:
                raise Superseded


def _batches(values: Sequence[Any]) -> Iterator[Sequence[Any]]:
    return (values[start : start + _ROWS_AT_ONCE] for start in range(0, len(values), _ROWS_AT_ONCE))


def _head(row: Any) -> Head:
    settings = Settings.model_validate_json(row.settings)
    if row.step and row.figures is None:
        raise refusal(LookupError(f"{row.name} lacks the results of step {row.step}"))
    return Head(
        id=row.id,
        name=row.name,
        settings=settings,
        method_version=row.method_version,
        revision=row.revision,
        version=row.version,
        lineage=row.lineage,
        changed_at=from_microseconds(row.changed_at),
        latest=decode_log([row], row.intraday),
        results=np.frombuffer(row.figures, result_dtype(len(settings.assets))) if row.step else None,
    )


def _correction(row: Any) -> Correction:
    return Correction(
        number=row.number,
        time=from_microseconds(row.made_at),
        revision=row.revision,
        action=row.action,
        step=row.step,
        date=row.date,
        before=row.values_before and DayValues.model_validate_json(row.values_before),
        after=row.values_after and DayValues.model_validate_json(row.values_after),
    )
