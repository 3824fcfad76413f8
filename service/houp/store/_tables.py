"""The tables. Arrays are little-endian float64, and dates are microseconds since 1970 in UTC.

Rows belong to a segment, and segments to a portfolio. A long write fills a new segment in many short transactions,
and one more gives it to the portfolio and ends the older ones where it begins. What that leaves over is swept later.
"""

import sqlalchemy as sa

OPEN = 2**31 - 1  # the `end_step` of a portfolio's last segment

metadata = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
    }
)

# Byte order, as in SQLite, so that lists page alike in both databases.
_NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def _account() -> sa.Column[str]:
    return sa.Column("account_id", sa.ForeignKey("accounts.id", ondelete="CASCADE"), primary_key=True)


def _owner() -> sa.Column[str]:
    return sa.Column("segment_id", sa.ForeignKey("segments.id", ondelete="CASCADE"), primary_key=True)


portfolios = sa.Table(
    "portfolios",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("name", _NAME, nullable=False, unique=True),
    sa.Column("method_version", sa.Integer, nullable=False),
    sa.Column("revision", sa.BigInteger, nullable=False),
    sa.Column("version", sa.Text, nullable=False, key="tag"),
    sa.Column("lineage", sa.Text, nullable=False),
    sa.Column("step", sa.Integer, nullable=False),
    sa.Column("intraday", sa.Boolean, nullable=False),
    sa.Column("changed_at", sa.BigInteger, nullable=False),
    sa.Column("settings", sa.Text, nullable=False),  # see `encode_setup`
    sa.Column("setup_tag", sa.Text),  # renewed when the settings or the terms change
    sa.Column("live", sa.LargeBinary),  # the step of `live_from`, then each order's gross and net log-wealth there
    sa.Column("stale_after", sa.Double),
    sa.Column("arrived_at", sa.BigInteger),  # when the latest bar got its values; null stands for `changed_at`
    sa.Column("raw_closes", sa.LargeBinary),  # of that bar, by column, if its file had them beside adjusted ones
)

segments = sa.Table(
    "segments",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("portfolio_id", sa.ForeignKey("portfolios.id")),  # null while it is filled, and once it is given up
    sa.Column("end_step", sa.Integer, nullable=False, server_default=str(OPEN)),  # its steps from here on do not count
    sa.Column("first_revision", sa.BigInteger),  # that of the long write that filled it
    sa.Column("sweep_after", sa.BigInteger),  # from then on, its rows that do not count may be deleted
    sa.Index("ix_segments_portfolio", "portfolio_id", "end_step"),
    sa.Index("ix_segments_sweep", "sweep_after"),
)

# The log: see `encode_log`. Step 0 is no observation: it holds any first prices, and their date.
observations = sa.Table(
    "observations",
    metadata,
    _owner(),
    sa.Column("step", sa.Integer, primary_key=True),
    sa.Column("date", sa.BigInteger),
    sa.Column("relatives", sa.LargeBinary, nullable=False),
    sa.Column("prices", sa.LargeBinary),  # null if the day came as relatives
    sa.Column("untraded", sa.LargeBinary),  # a byte an asset; null if all traded
    sa.Column("signals", sa.LargeBinary),  # a number for each signal, or NaN; null if the day has none
    sa.Index("ix_observations_date", "segment_id", "date"),
)

# A row for step 0, and for each step at whose close the assets or the limits change.
terms = sa.Table(
    "terms",
    metadata,
    _owner(),
    sa.Column("step", sa.Integer, primary_key=True),
    sa.Column("change", sa.Text, nullable=False),  # see `encode_terms`
)

results = sa.Table(
    "results",
    metadata,
    _owner(),
    sa.Column("step", sa.Integer, primary_key=True),
    sa.Column("figures", sa.LargeBinary, nullable=False),  # see `encode_results`
)

snapshots = sa.Table(
    "snapshots",
    metadata,
    _owner(),
    sa.Column("step", sa.Integer, primary_key=True),
    sa.Column("state", sa.LargeBinary, nullable=False),  # see `encode_snapshot`
)

corrections = sa.Table(
    "corrections",
    metadata,
    _owner(),
    sa.Column("number", sa.BigInteger, primary_key=True),
    sa.Column("revision", sa.BigInteger, nullable=False),  # 0 for the segment's `first_revision`
    sa.Column("made_at", sa.BigInteger, nullable=False),
    sa.Column("action", sa.Text, nullable=False),
    sa.Column("step", sa.Integer, nullable=False),
    sa.Column("date", sa.Text),  # as the API writes it
    sa.Column("values_before", sa.Text),  # JSON
    sa.Column("values_after", sa.Text),
)

# Which bot trades an account at a broker, or keeps one of `accounts`, and on which portfolio's weights.
claims = sa.Table(
    "claims",
    metadata,
    sa.Column("portfolio_id", sa.ForeignKey("portfolios.id", ondelete="CASCADE"), nullable=False),
    sa.Column("account", sa.Text, primary_key=True),
    sa.Column("token", sa.Text, nullable=False),
)

accounts = sa.Table(
    "accounts",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("name", _NAME, nullable=False, unique=True),
    sa.Column("portfolio_id", sa.ForeignKey("portfolios.id"), nullable=False),  # which so cannot be deleted
    sa.Column("tag", sa.Text, nullable=False),  # renewed when the settings or the ledger change
    sa.Column("settings", sa.Text, nullable=False),  # JSON
    sa.Column("entries", sa.Integer, nullable=False),  # the last one's number
    sa.Column("book", sa.Text, nullable=False),  # JSON: what all entries come to
)

# The ledger. Entries are numbered as they come, and count in the sequence of (`position`, `number`).
entries = sa.Table(
    "entries",
    metadata,
    _account(),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("id", sa.Text, nullable=False),
    sa.Column("position", sa.BigInteger, nullable=False),
    sa.Column("as_of", sa.BigInteger),  # the bar that a fill was planned on
    sa.Column("value", sa.Double, nullable=False),  # what it traded
    sa.Column("voided", sa.Boolean, nullable=False),
    sa.Column("fields", sa.Text, nullable=False),  # JSON
    sa.Index("ix_entries_id", "account_id", "id", unique=True),
    sa.Index("ix_entries_position", "account_id", "position", "number"),
    sa.Index("ix_entries_as_of", "account_id", "as_of"),
)

# What the entries come to up to one of them, so that a change to the ledger need not add up those before.
checkpoints = sa.Table(
    "checkpoints",
    metadata,
    _account(),
    sa.Column("position", sa.BigInteger, primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("book", sa.Text, nullable=False),
)

runs = sa.Table(
    "runs",
    metadata,
    _account(),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("id", sa.Text, nullable=False),
    sa.Column("as_of", sa.BigInteger),
    sa.Column("stopped", sa.Boolean, nullable=False),
    sa.Column("report", sa.Text, nullable=False),  # JSON
    sa.Index("ix_runs_id", "account_id", "id", unique=True),
    sa.Index("ix_runs_as_of", "account_id", "as_of"),
)


def rows_that_count(table: sa.Table, portfolio_id: object) -> sa.ColumnElement[bool]:
    """The condition that joins a table of steps to `segments`, and keeps the rows that count for a portfolio."""
    # As a plain comparison, SQLite would search by `end_step`, and not by the steps that a query lists.
    in_segment = (table.c.segment_id == segments.c.id) & (segments.c.end_step - table.c.step > 0)
    return in_segment & (segments.c.portfolio_id == portfolio_id)
