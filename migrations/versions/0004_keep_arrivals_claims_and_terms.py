"""Keep when a portfolio's latest bar was stored, its raw closes, bots' claims, and each term in a row of its own.

The terms were a list in the settings. The first release had none: all its assets are held. A row counts in any segment
that has not ended by its step, so all go into the portfolio's last one.
"""

import json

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
    op.add_column("portfolios", sa.Column("setup_tag", sa.Text))
    terms = op.create_table(
        "terms",
        sa.Column("segment_id", sa.Text, sa.ForeignKey("segments.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("step", sa.Integer, primary_key=True),
        sa.Column("change", sa.Text, nullable=False),
    )
    connection = op.get_bind()
    last_segments = f"SELECT portfolio_id, id FROM segments WHERE portfolio_id IS NOT NULL AND end_step = {2**31 - 1}"
    for portfolio, segment in connection.execute(sa.text(last_segments)).all():
        own = {"id": portfolio}
        settings = json.loads(connection.scalar(sa.text("SELECT settings FROM portfolios WHERE id = :id"), own))
        changes = settings.pop("terms", [{"step": 0, "add": list(range(len(settings["assets"]))), "remove": []}])
        op.bulk_insert(
            terms, [{"segment_id": segment, "step": one["step"], "change": json.dumps(one)} for one in changes]
        )
        connection.execute(
            sa.text("UPDATE portfolios SET settings = :settings, setup_tag = version WHERE id = :id"),
            own | {"settings": json.dumps(settings)},
        )
