"""The writes that need no draft. Each is one short transaction."""

import os
from collections.abc import Collection

import sqlalchemy as sa

from houp.store._database import Database
from houp.store._records import Head, new_token
from houp.store._rows import insert
from houp.store._snapshots import encode_snapshot
from houp.store._tables import claims, portfolios, segments, snapshots
from houp_engine.base import State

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
            delete_snapshots(connection, head, snapshots.c.step == step)
            insert(connection, snapshots, head.segment, rows)


def delete_snapshots(connection: sa.Connection, head: Head, condition: sa.ColumnElement[bool]) -> None:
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
            insert(connection, snapshots, segment, [(0, os.urandom(_PROBE_BYTES))])
