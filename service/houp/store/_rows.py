"""Puts rows into segments."""

from collections.abc import Sequence

import sqlalchemy as sa

from houp.core import batches

Row = tuple[object, ...]  # a table's columns after `segment_id`

_ROWS_A_STATEMENT = 500


def insert(connection: sa.Connection, table: sa.Table, segment: str, rows: Sequence[Row]) -> None:
    """The rows go straight to the driver, which is quicker."""
    start = f"INSERT INTO {table.name} ({', '.join(table.c.keys())}) VALUES "
    for some in batches(rows, _ROWS_A_STATEMENT):
        if connection.dialect.name == "sqlite":
            # A statement for each row would wait for the interpreter each time, while all other writes wait for this.
            marks = ", ".join([f"({', '.join('?' * len(table.c))})"] * len(some))
            connection.exec_driver_sql(start + marks, tuple(value for row in some for value in (segment, *row)))
        else:
            marks = f"({', '.join(['%s'] * len(table.c))})"
            connection.exec_driver_sql(start + marks, [(segment, *row) for row in some])
