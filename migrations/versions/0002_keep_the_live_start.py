"""Keep where the live record starts.

From this schema on, a portfolio's assets can change, and its rows are as wide as the assets held. A row of schema 0001
is one whose assets never changed, so none is rewritten.
"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("portfolios", sa.Column("live", sa.LargeBinary))
