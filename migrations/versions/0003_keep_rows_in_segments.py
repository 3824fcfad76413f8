"""Keep a portfolio's rows in segments, more than one snapshot, and `stale_after`.

Each portfolio gets one segment, with its own id. The large tables are not copied: the table that they refer to is
renamed to `segments`, which takes their foreign keys along, and `portfolios` is made anew.
"""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_MOVED = (
    "name",
    "method_version",
    "revision",
    "version",
    "lineage",
    "step",
    "intraday",
    "changed_at",
    "settings",
    "live",
)


def upgrade() -> None:
    op.rename_table("portfolios", "segments")
    if op.get_bind().dialect.name == "postgresql":  # where the names of indexes must differ between tables
        op.execute("ALTER TABLE segments RENAME CONSTRAINT pk_portfolios TO pk_segments")
        op.drop_constraint("uq_portfolios_name", "segments")
    op.create_table(
        "portfolios",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("name", sa.Text().with_variant(sa.Text(collation="C"), "postgresql"), nullable=False, unique=True),
        sa.Column("method_version", sa.Integer, nullable=False),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Column("version", sa.Text, nullable=False),
        sa.Column("lineage", sa.Text, nullable=False),
        sa.Column("step", sa.Integer, nullable=False),
        sa.Column("intraday", sa.Boolean, nullable=False),
        sa.Column("changed_at", sa.BigInteger, nullable=False),
        sa.Column("settings", sa.Text, nullable=False),
        sa.Column("live", sa.LargeBinary),
        sa.Column("stale_after", sa.Double),
    )
    op.execute(f"INSERT INTO portfolios (id, {', '.join(_MOVED)}) SELECT id, {', '.join(_MOVED)} FROM segments")

    with op.batch_alter_table("segments") as segments:
        for column in _MOVED:
            segments.drop_column(column)
        segments.add_column(sa.Column("portfolio_id", sa.Text))
        segments.add_column(sa.Column("end_step", sa.Integer, nullable=False, server_default=str(2**31 - 1)))
        segments.add_column(sa.Column("first_revision", sa.BigInteger))
        segments.add_column(sa.Column("sweep_after", sa.BigInteger))
        segments.create_foreign_key("fk_segments_portfolio_id", "portfolios", ["portfolio_id"], ["id"])
    op.execute("UPDATE segments SET portfolio_id = id")
    op.create_index("ix_segments_portfolio", "segments", ["portfolio_id", "end_step"])
    op.create_index("ix_segments_sweep", "segments", ["sweep_after"])

    for table in ("observations", "results", "corrections", "snapshots"):
        op.execute(f"ALTER TABLE {table} RENAME COLUMN portfolio_id TO segment_id")
    with op.batch_alter_table("snapshots") as snapshots:
        snapshots.drop_constraint("pk_snapshots")
        snapshots.create_primary_key("pk_snapshots", ["segment_id", "step"])
