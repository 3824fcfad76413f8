"""Keep accounts with their ledgers and runs, and each day's signals."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("observations", sa.Column("signals", sa.LargeBinary))
    op.create_table(
        "accounts",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("name", sa.Text().with_variant(sa.Text(collation="C"), "postgresql"), nullable=False, unique=True),
        sa.Column("portfolio_id", sa.Text, sa.ForeignKey("portfolios.id"), nullable=False),
        sa.Column("tag", sa.Text, nullable=False),
        sa.Column("settings", sa.Text, nullable=False),
        sa.Column("entries", sa.Integer, nullable=False),
        sa.Column("book", sa.Text, nullable=False),
    )
    op.create_table(
        "entries",
        _account(),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("position", sa.BigInteger, nullable=False),
        sa.Column("as_of", sa.BigInteger),
        sa.Column("value", sa.Double, nullable=False),
        sa.Column("voided", sa.Boolean, nullable=False),
        sa.Column("fields", sa.Text, nullable=False),
        sa.Index("ix_entries_id", "account_id", "id", unique=True),
        sa.Index("ix_entries_position", "account_id", "position", "number"),
        sa.Index("ix_entries_as_of", "account_id", "as_of"),
    )
    op.create_table(
        "checkpoints",
        _account(),
        sa.Column("position", sa.BigInteger, primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("book", sa.Text, nullable=False),
    )
    op.create_table(
        "runs",
        _account(),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("id", sa.Text, nullable=False),
        sa.Column("as_of", sa.BigInteger),
        sa.Column("stopped", sa.Boolean, nullable=False),
        sa.Column("report", sa.Text, nullable=False),
        sa.Index("ix_runs_id", "account_id", "id", unique=True),
        sa.Index("ix_runs_as_of", "account_id", "as_of"),
    )


def _account() -> sa.Column[str]:
    return sa.Column("account_id", sa.Text, sa.ForeignKey("accounts.id", ondelete="CASCADE"), primary_key=True)
