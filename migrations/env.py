"""Alembic's entry point, for `houp serve` and for the `alembic` command, which reads HOUP_DATABASE_URL."""

import os
from contextlib import nullcontext

from alembic import context

from houp.store import Database, metadata

given = context.config.attributes.get("connection")
with (
    nullcontext(given) if given else Database(os.environ.get("HOUP_DATABASE_URL", "houp.db")).migrating() as connection
):
    context.configure(connection, target_metadata=metadata, render_as_batch=True)
    context.run_migrations()
