"""Deletes the rows that no longer count, a few at a time, so that no write waits long for it."""

from datetime import UTC, datetime

import sqlalchemy as sa

from houp.core import to_microseconds
from houp.store._database import Database
from houp.store._tables import corrections, observations, results, segments, snapshots, terms

_BYTES_AT_ONCE = 2**19  # SQLite needs as much room in its WAL, and the disk may be nearly full
_BYTES_A_ROW = 150  # beside its largest value
# Each table's key after its segment, and its largest column.
_STEPS = [
    (snapshots.c.step, snapshots.c.state),
    (results.c.step, results.c.figures),
    (terms.c.step, terms.c.change),
    (observations.c.step, observations.c.relatives),
]
_CORRECTIONS = corrections.c.number, corrections.c.values_before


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
        tables, first = (_STEPS, end_step) if owner else ([*_STEPS, _CORRECTIONS], 0)
        if not any(_delete_some(connection, due, first, *columns) for columns in tables):
            is_needed = any(_has_rows(connection, due, key.table) for key, _ in [*_STEPS, _CORRECTIONS])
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
        count = _BYTES_AT_ONCE // ((last[1] or 0) + _BYTES_A_ROW) + 1
        connection.execute(table.delete().where(spare, key > last[0] - count))
    return last is not None


def _has_rows(connection: sa.Connection, segment: str, table: sa.Table) -> bool:
    return bool(connection.scalar(sa.select(sa.exists().where(table.c.segment_id == segment))))
