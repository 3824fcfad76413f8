"""Every write to the database. Each is one transaction, whole or absent."""

import json
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import islice

import numpy as np
import sqlalchemy as sa

from houp.core import format_stamp, to_microseconds
from houp.store._database import Database
from houp.store._observations import encode_log
from houp.store._records import Head, Rewrite, Superseded
from houp.store._results import encode_results
from houp.store._setups import encode_setup
from houp.store._snapshots import encode_snapshot
from houp.store._tables import corrections, observations, portfolios, results, snapshots

_ROWS_AT_ONCE = 500

_UPDATE_IF_CURRENT = portfolios.update().where(
    portfolios.c.id == sa.bindparam("own_id"), portfolios.c.tag == sa.bindparam("old_tag")
)


def commit(database: Database, before: Head, after: Head, rewrite: Rewrite | None = None) -> None:
    """Store `after` in the place of `before`. Raises `Superseded` if another write came first, or took the name."""
    values = _columns(after)
    # The setup grows with the roster, and a post need not write it.
    if after.setup is not before.setup or not before.is_stored:
        values["settings"] = encode_setup(after.setup)
    step, state = (rewrite and rewrite.snapshot) or (0, None)
    snapshot = state and encode_snapshot(state, f"{after.id} {step}")
    with database.writing() as connection:
        if not before.is_stored:
            _create(connection, after, values)
        elif not connection.execute(
            _UPDATE_IF_CURRENT, {"own_id": before.id, "old_tag": before.tag, **values}
        ).rowcount:
            raise Superseded
        if rewrite is None:
            return
        if rewrite.log.first_step <= before.step:
            _delete_from(connection, observations, after, rewrite.log.first_step)
            _delete_from(connection, results, after, rewrite.first_result)
        _insert(connection, observations, after, encode_log(rewrite.log, after.setup.roster))
        steps = range(rewrite.first_result, after.step + 1)
        rows = encode_results(rewrite.results, after.setup.roster.widths(steps))
        _insert(connection, results, after, zip(steps, rows, strict=True))
        if snapshot:
            _delete_from(connection, snapshots, after, 0)
            _insert(connection, snapshots, after, [(step, snapshot)])
        if rewrite.amendments:
            _insert(connection, corrections, after, _correction_rows(connection, after, rewrite))


def delete(database: Database, name: str) -> bool:
    with database.writing() as connection:
        return bool(connection.execute(portfolios.delete().where(portfolios.c.name == name)).rowcount)


def _create(connection: sa.Connection, head: Head, values: dict[str, object]) -> None:
    try:
        connection.execute(portfolios.insert(), {"id": head.id, "name": head.name, **values})
    except sa.exc.IntegrityError:
        raise Superseded from None
    _insert(connection, observations, head, encode_log(head.setup.roster.blank_log(), head.setup.roster))


def _columns(head: Head) -> dict[str, object]:
    return {
        "method_version": head.setup.method_version,
        "revision": head.revision,
        "tag": head.tag,
        "lineage": head.lineage,
        "step": head.step,
        "intraday": isinstance(head.as_of, datetime),
        "changed_at": to_microseconds(head.changed_at),
        "live": head.live and np.append(head.live.step, head.live.log_wealth).astype("<f8").tobytes(),
    }


def _correction_rows(connection: sa.Connection, head: Head, rewrite: Rewrite) -> Iterator[tuple[object, ...]]:
    last = connection.scalar(sa.select(sa.func.max(corrections.c.number)).where(corrections.c.portfolio_id == head.id))
    for number, (action, step, date, before, after) in enumerate(rewrite.amendments, (last or 0) + 1):
        values = [day and json.dumps(day) for day in (before, after)]
        yield (
            number,
            head.revision,
            to_microseconds(head.changed_at),
            action,
            step,
            date and format_stamp(date),
            *values,
        )


def _delete_from(connection: sa.Connection, table: sa.Table, head: Head, step: int) -> None:
    connection.execute(table.delete().where(table.c.portfolio_id == head.id, table.c.step >= step))


def _insert(connection: sa.Connection, table: sa.Table, head: Head, rows: Iterable[tuple[object, ...]]) -> None:
    """Insert rows of the table's columns after `portfolio_id`. They go straight to the driver, which is quicker."""
    marks = ["?" if connection.dialect.paramstyle == "qmark" else "%s"] * len(table.c)
    statement = f"INSERT INTO {table.name} ({', '.join(table.c.keys())}) VALUES ({', '.join(marks)})"
    remaining = iter(rows)
    while batch := [(head.id, *row) for row in islice(remaining, _ROWS_AT_ONCE)]:
        connection.exec_driver_sql(statement, batch)
