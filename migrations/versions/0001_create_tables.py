"""Create the tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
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
    )
    op.create_table(
        "observations",
        _owner(),
        sa.Column("step", sa.Integer, primary_key=True),
        sa.Column("date", sa.BigInteger),
        sa.Column("relatives", sa.LargeBinary, nullable=False),
        sa.Column("prices", sa.LargeBinary),
        sa.Column("untraded", sa.LargeBinary),
    )
    op.create_index("ix_observations_date", "observations", ["portfolio_id", "date"])
    op.create_table(
        "results",
        _owner(),
        sa.Column("step", sa.Integer, primary_key=True),
        sa.Column("figures", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "snapshots",
        _owner(),
        sa.Column("step", sa.Integer, nullable=False),
        sa.Column("state", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "corrections",
        _owner(),
        sa.Column("number", sa.BigInteger, primary_key=True),
        sa.Column("revision", sa.BigInteger, nullable=False),
        sa.Column("made_at", sa.BigInteger, nullable=False),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("step", sa.Integer, nullable=False),
        sa.Column("date", sa.Text),
        sa.Column("values_before", sa.Text),
        sa.Column("values_after", sa.Text),
    )


def _owner() -> sa.Column[str]:
    return sa.Column("portfolio_id", sa.Text, sa.ForeignKey("portfolios.id", ondelete="CASCADE"), primary_key=True)
