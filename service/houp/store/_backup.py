"""Copies a SQLite database while a server is using it, and puts such a copy back."""

import os
import shutil
import sqlite3
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from houp.errors import InvalidFile, InvalidRequest, Unavailable
from houp.store._database import Database
from houp.store._schema import schema_of
from houp.store._sqlite import PRIVATE, check_sound, open_read_only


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
