"""Opens a database, brings it to the present schema, backs it up and restores it."""

import os
import re
import shutil
import sqlite3
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path

import sqlalchemy as sa

from houp.core import quoted
from houp.errors import HoupError, InvalidFile, InvalidRequest, Unavailable
from houp.store._database import Database
from houp.store._sqlite import PRIVATE, check_sound, open_read_only
from houp.store._writes import give_up_drafts

# The newest migration; they are numbered in turn. Knowing it here spares most starts the import of Alembic.
SCHEMA_REVISION = "0005"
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


# Backups of SQLite, which a server may be using meanwhile


def back_up(database: Database, backup: Path) -> None:
    """Copy a database to a new file, which appears whole or not at all."""
    file = _file_of(database, "pg_dump")
    if backup.exists():
        raise InvalidRequest(f"A backup never overwrites a file, and {backup} exists. Give a new name.")
    if not backup.parent.is_dir():
        raise InvalidRequest(f"There is no folder {backup.parent} for the backup. Make it first.")
    with _copy(file, to=backup):
        pass


def restore(database: Database, backup: Path) -> Path | None:
    """Put a copy of a backup in the place of a database. That is kept, and this returns its new path."""
    file = _file_of(database, "pg_restore").resolve()
    if not backup.is_file():
        raise InvalidRequest(f"There is no backup at {backup}. Check the path.")
    check_sound(backup)
    with closing(Database(str(backup.absolute()))) as source:
        if schema_of(source) is None:
            raise InvalidFile(f"{backup} has none of houp's tables. Give a file that `houp backup` made.")
    if file.is_dir():
        raise InvalidRequest(f"{file} is a folder. Name the database's file with --database.")
    kept = file.with_stem(f"{file.stem}-until-{datetime.now(UTC):%Y%m%d-%H%M%S-%f}")
    with database.claimed(), _copy(backup, to=file) as copy:
        if file.exists():
            shutil.copymode(file, copy)
            if sys.platform != "win32":
                with suppress(PermissionError):  # root may be restoring for the server's user
                    os.chown(copy, file.stat().st_uid, file.stat().st_gid)
        # Its WAL goes with it, or SQLite would replay that over the copy.
        for suffix in ("-shm", "-wal", "-journal", ""):
            with suppress(FileNotFoundError):
                Path(f"{file}{suffix}").rename(f"{kept}{suffix}")
    return kept if kept.exists() else None


def _file_of(database: Database, for_postgres: str) -> Path:
    if database.file is None:
        raise InvalidRequest(f"This command is for SQLite, but {database} is Postgres. Use {for_postgres}.")
    return database.file


@contextmanager
def _copy(file: Path, to: Path) -> Iterator[Path]:
    """Make a private copy of a database, which gets its name when the block ends."""
    with tempfile.TemporaryDirectory(dir=to.parent) as folder:
        (copy := Path(folder, "copy.db")).touch(PRIVATE)
        try:
            with closing(open_read_only(file)) as connection:
                # A plain copy would miss what is still in the WAL.
                connection.execute("VACUUM INTO ?", (str(copy),))
        except sqlite3.Error as error:
            raise Unavailable(f"{file} could not be copied to {to}: {error}.") from error
        with copy.open("r+b") as stream:
            os.fsync(stream.fileno())
        yield copy
        copy.rename(to)
