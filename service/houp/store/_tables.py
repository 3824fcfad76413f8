"""The tables. Arrays are little-endian float64, and dates are microseconds since 1970 in UTC."""

import sqlalchemy as sa

metadata = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
    }
)


def _owner() -> sa.Column[str]:
    return sa.Column("portfolio_id", sa.ForeignKey("portfolios.id", ondelete="CASCADE"), primary_key=True)


portfolios = sa.Table(
    "portfolios",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    # Byte order, as in SQLite, so that lists page alike in both databases.
    sa.Column("name", sa.Text().with_variant(sa.Text(collation="C"), "postgresql"), nullable=False, unique=True),
    sa.Column("method_version", sa.Integer, nullable=False),
    sa.Column("revision", sa.BigInteger, nullable=False),
    sa.Column("version", sa.Text, nullable=False, key="tag"),
    sa.Column("lineage", sa.Text, nullable=False),
    sa.Column("step", sa.Integer, nullable=False),
    sa.Column("intraday", sa.Boolean, nullable=False),
    sa.Column("changed_at", sa.BigInteger, nullable=False),
    sa.Column("settings", sa.Text, nullable=False),  # see `_setups.py`
    sa.Column("live", sa.LargeBinary),  # the step of `live_from`, then each order's gross and net log-wealth there
)

# The log: see `_observations.py`. Step 0 is no observation: it holds any first prices, and their date.
observations = sa.Table(
    "observations",
    metadata,
    _owner(),
    sa.Column("step", sa.Integer, primary_key=True),
    sa.Column("date", sa.BigInteger),
    sa.Column("relatives", sa.LargeBinary, nullable=False),
    sa.Column("prices", sa.LargeBinary),  # null if the day came as relatives
    sa.Column("untraded", sa.LargeBinary),  # a byte an asset; null if all traded
    sa.Index("ix_observations_date", "portfolio_id", "date"),
)

results = sa.Table(
    "results",
    metadata,
    _owner(),
    sa.Column("step", sa.Integer, primary_key=True),
    sa.Column("figures", sa.LargeBinary, nullable=False),  # see `_results.py`
)

snapshots = sa.Table(
    "snapshots",
    metadata,
    _owner(),
    sa.Column("step", sa.Integer, nullable=False),
    sa.Column("state", sa.LargeBinary, nullable=False),  # see `_snapshots.py`
)

corrections = sa.Table(
    "corrections",
    metadata,
    _owner(),
    sa.Column("number", sa.BigInteger, primary_key=True),
    sa.Column("revision", sa.BigInteger, nullable=False),
    sa.Column("made_at", sa.BigInteger, nullable=False),
    sa.Column("action", sa.Text, nullable=False),
    sa.Column("step", sa.Integer, nullable=False),
    sa.Column("date", sa.Text),  # as the API writes it
    sa.Column("values_before", sa.Text),  # JSON
    sa.Column("values_after", sa.Text),
)
