"""Copies a SQLite database while a server is using it."""

import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from houp.errors import InvalidRequest, Unavailable
from houp.store._sqlite import open_read_only


def back_up(source: Path, target: Path) -> None:
    """Copy the database `source` to `target`, which appears whole or not at all."""
    if target.exists():
        raise InvalidRequest(f"A backup never overwrites a file, and {target} exists. Give a new name.")
    if not target.parent.is_dir():
        raise InvalidRequest(f"There is no folder {target.parent} for the backup. Make it first.")
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        partial = Path(folder, "backup.db")
        try:
            with closing(open_read_only(source)) as connection:
                # A plain copy would miss what is still in the WAL.
                connection.execute("VACUUM INTO ?", (str(partial),))
        except sqlite3.Error as error:
            raise Unavailable(f"{source} could not be copied to {target}: {error}.") from error
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.rename(target)
