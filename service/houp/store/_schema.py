"""Opens a database, and brings it to this release's schema."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from importlib.resources import files

import sqlalchemy as sa

from houp.core import quoted
from houp.errors import HoupError, InvalidRequest
from houp.store._database import Database
from houp.store._sqlite import check_sound
from houp.store._sweeping import give_up_drafts

# The newest migration; they are numbered in turn. Knowing it here spares most starts the import of Alembic.
SCHEMA_REVISION = "0004"
_LAST_REWRITE = "0003"  # the newest migration that copies rows, and so needs room on the disk


@contextmanager
def open_to_serve(location: str) -> Iterator[Database]:
    """A server's database, which is created or migrated first if it needs to be."""
    with closing(Database(location)) as database, database.claimed():
        if database.file:
            check_sound(database.file)
        migrate(database)
        if database.file:  # it has no other server, so any draft was left by one that died
            with suppress(HoupError):  # a full disk can still be read
                give_up_drafts(database)
        yield database


def open_existing(location: str) -> Database:
    """Open a database that must exist already. SQLite would make an empty one at a misspelt path."""
    database = Database(location)
    if database.file and not database.file.is_file():
        raise InvalidRequest(f"There is no database at {database}. Name it with --database or HOUP_DATABASE_URL.")
    if database.file:
        check_sound(database.file)
    return database


def schema_of(database: Database) -> str | None:
    with database.opening(), database.reading() as connection:
        return _revision(database, connection)


def check_current(database: Database) -> None:
    if schema_of(database) != SCHEMA_REVISION:
        raise InvalidRequest(f"{database} does not have this version's tables. Run `houp serve` on it once.")


def migrate(database: Database) -> None:
    """Upgrade the schema. Any number of replicas may do so at once."""
    with database.opening(), database.migrating() as connection:
        found = _revision(database, connection)
    if found:
        database.compact(before_rewrite=found < _LAST_REWRITE)
    if found == SCHEMA_REVISION:
        return

    from alembic import command
    from alembic.config import Config

    with database.opening(), database.migrating() as connection:
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(files("houp_migrations")).replace("%", "%%"))
        command.upgrade(config, "head")


def _revision(database: Database, connection: sa.Connection) -> str | None:
    """The schema that a database has, if any. This refuses one that is newer, or another program's."""
    has_table = sa.inspect(connection).has_table
    if not has_table("alembic_version"):
        return None
    found: str = connection.scalar(sa.text("SELECT version_num FROM alembic_version")) or ""
    if not (re.fullmatch(r"\d{4}", found) and has_table("portfolios") and has_table("observations")):
        raise InvalidRequest(
            f"{database} belongs to another program: its table alembic_version holds {quoted(found)}, and houp did not "
            "make it. Give houp a database of its own."
        )
    if found > SCHEMA_REVISION:
        raise InvalidRequest(
            f"{database} has schema {quoted(found)}, from a newer version of houp: this one knows schemas up to "
            f"'{SCHEMA_REVISION}'. Upgrade houp, or restore a backup made by this version."
        )
    return found
