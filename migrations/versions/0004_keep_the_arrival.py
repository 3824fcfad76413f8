"""Keep when a portfolio's latest bar was stored, and its raw closes. Until a write sets them, both are null."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("portfolios", sa.Column("arrived_at", sa.BigInteger))
    op.add_column("portfolios", sa.Column("raw_closes", sa.LargeBinary))
