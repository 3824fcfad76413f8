"""Brings a database to this release's schema."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files

import sqlalchemy as sa

from houp.core import quoted
from houp.errors import InvalidRequest
from houp.store._database import Database, sqlite_writer, translated_errors

# The newest migration; they are numbered in turn. Knowing it here spares most starts the import of Alembic.
SCHEMA_REVISION = "0002"

_MIGRATION_LOCK = int.from_bytes(b"houp")


def open_existing(location: str) -> Database:
    """Open a database that must exist already. SQLite would make an empty one at a misspelt path."""
    database = Database(location)
    if database.file and not database.file.is_file():
        raise InvalidRequest(f"There is no database at {database}. Name it with --database or HOUP_DATABASE_URL.")
    return database


def check_current(database: Database) -> None:
    with database.opening(), database.reading() as connection:
        found = _revision(connection)
    _check_not_newer(database, found)
    if found != SCHEMA_REVISION:
        raise InvalidRequest(f"{database} does not have this version's tables. Run `houp serve` on it once.")


def migrate(database: Database) -> None:
    """Upgrade the schema. Any number of replicas may do so at once."""
    with database.opening(), migrating(database) as connection:
        found = _revision(connection)
        if found == SCHEMA_REVISION:
            return
        _check_not_newer(database, found)

        from alembic import command
        from alembic.config import Config

        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(files("houp_migrations")).replace("%", "%%"))
        command.upgrade(config, "head")


@contextmanager
def migrating(database: Database) -> Iterator[sa.Connection]:
    """A transaction that no other migration runs beside."""
    if database.file:
        # With foreign keys on, rebuilding a table would delete the rows that refer to it.
        engine = sqlite_writer(database.url, foreign_keys=False)
        try:
            with translated_errors(), engine.begin() as connection:
                yield connection
        finally:
            engine.dispose()
    else:
        with database.writing() as connection:
            connection.exec_driver_sql("SET LOCAL lock_timeout = 0")  # another replica's migration may be long
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            yield connection


def _check_not_newer(database: Database, found: str | None) -> None:
    if found is not None and not (found.isdigit() and int(found) <= int(SCHEMA_REVISION)):
        raise InvalidRequest(
            f"{database} has schema {quoted(found)}, from a newer version of houp: this one knows schemas up to "
            f"'{SCHEMA_REVISION}'. Upgrade houp, or restore a backup made by this version."
        )


def _revision(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.scalar(sa.text("SELECT version_num FROM alembic_version"))
    return revision
