"""Keep when a portfolio's latest bar was stored, its raw closes, and bots' claims. All are empty until a write."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("portfolios", sa.Column("arrived_at", sa.BigInteger))
    op.add_column("portfolios", sa.Column("raw_closes", sa.LargeBinary))
    op.create_table(
        "claims",
        sa.Column("portfolio_id", sa.Text, nullable=False),
        sa.Column("account", sa.Text, nullable=False),
        sa.Column("token", sa.Text, nullable=False),
        sa.ForeignKeyConstraint(["portfolio_id"], ["portfolios.id"], name="fk_claims_portfolio_id", ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("account", name="pk_claims"),
    )
