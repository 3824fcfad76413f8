"""SQLite: one writer in one process, and a file that gives back the room that it no longer needs."""

import logging
import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path
from typing import cast

import sqlalchemy as sa
from filelock import FileLock, Timeout

from houp.core import PATIENCE_SECONDS
from houp.errors import HoupError, InvalidFile, InvalidRequest
from houp.store._failures import is_locked, translated_errors

PRIVATE = 0o600  # the mode of a new database or backup

_SPARE_BYTES = 8 * 2**20  # a long write leaves this much of the disk to posts, and to clearing up after it
_PAGES_AT_ONCE = 64
_WAL_BYTES = 6 * 2**20  # what the WAL keeps of the disk between uses
_CLAIM_SECONDS = 2
_USES_WAL = slice(18, 20), b"\2\2"  # where a file's header says so, and how
_logger = logging.getLogger("houp")


class SQLite:
    def __init__(self, url: sa.URL) -> None:
        self.file = Path(url.database or "")
        self._url = url
        self._readers = _engine(url, ["query_only=ON"], pool_size=4, max_overflow=-1)
        # SQLite before 3.51.3 can corrupt its WAL when two connections write, so one does all the writing.
        self._writer = _writer(url, foreign_keys=True)

    def reading(self) -> AbstractContextManager[sa.Connection]:
        return self._readers.connect()

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        try:
            with self._writer.begin() as connection:
                yield connection
        except sa.exc.OperationalError as error:
            if error.orig is not None and not is_locked(error.orig):
                self._empty_wal()  # what the write had put there would keep its room on a full disk
            raise

    @contextmanager
    def migrating(self) -> Iterator[sa.Connection]:
        if not self.file.exists():
            with suppress(OSError):  # SQLite says what is wrong
                self.file.touch(PRIVATE)  # its WAL gets the same mode
        # With foreign keys on, rebuilding a table would delete the rows that refer to it.
        engine = _writer(self._url, foreign_keys=False)
        try:
            with engine.begin() as connection:
                yield connection
        finally:
            engine.dispose()

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Hold a lock on an empty file beside the database. The system frees it however the process ends."""
        if not self.file.resolve().parent.is_dir():  # the lock would make it, although it may be misspelt
            raise InvalidRequest(
                f"There is no folder {self.file.parent} for the database. Make it, or check --database."
            )
        try:
            lock = FileLock(f"{self.file.resolve()}-lock").acquire(_CLAIM_SECONDS)
        except Timeout:
            raise InvalidRequest(
                f"Another `houp serve` is using {self.file}, and a SQLite file takes only one. Stop it, or give "
                "another --database. For several servers, use Postgres."
            ) from None
        with lock:
            yield

    def has_room(self, n_bytes: int) -> bool:
        """Move the WAL into the file, and say whether this much more would leave some of the disk free.

        On a full disk the WAL could be neither moved nor added to, so not even a delete would work.
        """
        with self._raw_writer() as connection:
            connection.execute("PRAGMA wal_checkpoint(PASSIVE)")
            reusable = _pragma(connection, "freelist_count") * _pragma(connection, "page_size")
        return self._spare_room() >= n_bytes + max(n_bytes - reusable, 0)  # for the WAL, and then for the file

    def compact(self, *, before_rewrite: bool) -> None:
        """Rebuild a file without `auto_vacuum`, which cannot shrink, into one that can.

        That takes room for two copies of its rows, and so does a migration that rewrites them. Without that room, such
        a migration is refused, and any other file stays as it is until a later start.
        """
        with self._raw_writer() as connection:
            if (can_shrink := _pragma(connection, "auto_vacuum")) and not before_rewrite:
                return
            pages = _pragma(connection, "page_count") - _pragma(connection, "freelist_count")
            needed = int(2.1 * pages * _pragma(connection, "page_size"))  # the WAL adds a little to each page
        self._empty_wal()
        if (lacking := needed - self._spare_room()) > 0:
            remedy = f"{_megabytes(needed + _SPARE_BYTES)} free on its disk. Free {_megabytes(lacking)} more"
            if before_rewrite:
                raise InvalidRequest(f"{self.file} was left as it is: to migrate it, houp needs {remedy}.")
            _logger.warning("%s cannot shrink until it is rebuilt, which needs %s, and restart", self.file, remedy)
        elif not can_shrink:
            _logger.info("compacting %s, so that it can shrink", self.file)
            with suppress(HoupError), self._raw_writer() as connection:  # a failure is logged, and changes nothing
                connection.executescript("PRAGMA auto_vacuum=INCREMENTAL; VACUUM")
            self._empty_wal()

    def shrink(self) -> bool:
        """Give some free pages back to the disk. Says if more are left."""
        with self._raw_writer() as connection:
            free = _pragma(connection, "auto_vacuum") and _pragma(connection, "freelist_count")
            if free:
                connection.executescript(f"PRAGMA incremental_vacuum({_PAGES_AT_ONCE})")
            # This lets the WAL be used again from its start. It fails for as long as the file would have to grow.
            with suppress(sqlite3.OperationalError):
                connection.execute("PRAGMA wal_checkpoint(PASSIVE)")
        return free > _PAGES_AT_ONCE

    def close(self) -> None:
        self._readers.dispose()
        # Polls' connections stay open and keep the WAL. Emptying it leaves all in the one file that users move.
        # A file that was only read, or was refused as damaged, stays as it is.
        if cast(sa.QueuePool, self._writer.pool).checkedin():
            self._empty_wal()
        self._writer.dispose()

    def _spare_room(self) -> int:
        return shutil.disk_usage(self.file.resolve().parent).free - _SPARE_BYTES

    def _empty_wal(self) -> None:
        """This waits for readers, and writes wait for this. So it soon gives up, as it must beside a backup."""
        with suppress(HoupError), self._raw_writer() as connection:
            try:
                connection.executescript("PRAGMA busy_timeout=200; PRAGMA wal_checkpoint(TRUNCATE)")
            finally:
                connection.execute(f"PRAGMA busy_timeout={PATIENCE_SECONDS * 1000}")

    @contextmanager
    def _raw_writer(self) -> Iterator[sqlite3.Connection]:
        """The writer's connection, outside a transaction."""
        with translated_errors(), closing(self._writer.raw_connection()) as pooled:
            assert isinstance(pooled.driver_connection, sqlite3.Connection)
            yield pooled.driver_connection


def open_read_only(file: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{file.absolute().as_uri()}?mode=ro", uri=True, timeout=PATIENCE_SECONDS)


def check_sound(file: Path) -> None:
    """Refuse a damaged file, and leave it as it is. This reads all of it.

    Call it before this process has a connection to the file: closing the file would free that connection's locks.
    """
    if not file.is_file():
        return
    with file.open("rb") as stream:
        header = stream.read(100)
    wal, (place, mark) = Path(f"{file.resolve()}-wal"), _USES_WAL
    if header[place] != mark and wal.exists() and wal.stat().st_size:
        finding = f"{wal.name} is left from another database, as when a backup is copied over one"
    else:
        try:
            with closing(open_read_only(file)) as connection:
                [finding] = connection.execute("PRAGMA quick_check(1)").fetchone()
        except sqlite3.OperationalError:
            return  # it cannot be opened, which its first use will report
        except sqlite3.DatabaseError as error:
            finding = str(error)
    if finding != "ok":
        raise InvalidFile(
            f"{file} is no sound database: {finding.splitlines()[-1]}. Check the path, or put a backup in its place "
            "with `houp restore`."
        )


def _megabytes(n_bytes: int) -> str:
    return f"{n_bytes // 2**20 + 1:,} MB"


def _writer(url: sa.URL, *, foreign_keys: bool) -> sa.Engine:
    pragmas = [
        "journal_mode=WAL",
        "synchronous=FULL",
        "fullfsync=ON",  # on macOS a plain fsync leaves the data in the drive's cache
        "secure_delete=FAST",  # some builds would write zeros over all that is deleted, which needs as much room again
        f"journal_size_limit={_WAL_BYTES}",
        f"foreign_keys={foreign_keys}",
    ]
    engine = _engine(url, pragmas, pool_size=1, max_overflow=0)
    sa.event.listen(engine, "connect", _lay_out_if_new, insert=True)
    # A transaction that starts by reading cannot wait for the write lock later.
    sa.event.listen(engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN IMMEDIATE"))
    return engine


def _lay_out_if_new(connection: sqlite3.Connection, _: object) -> None:
    if not _pragma(connection, "page_count"):
        _pragma(connection, "page_size=16384")  # several steps' results fit a page
        _pragma(connection, "auto_vacuum=INCREMENTAL")


def _engine(url: sa.URL, pragmas: list[str], **pool: int) -> sa.Engine:
    def prepare(connection: sqlite3.Connection, _: object) -> None:
        for pragma in pragmas:
            _pragma(connection, pragma)

    arguments = {"isolation_level": None, "timeout": PATIENCE_SECONDS}
    engine = sa.create_engine(url, connect_args=arguments, pool_timeout=PATIENCE_SECONDS, **pool)
    sa.event.listen(engine, "connect", prepare)
    return engine


def _pragma(connection: sqlite3.Connection, pragma: str) -> int:
    """Run a pragma, and return its number if it has one. SQLite's own timeout does not cover the switch to WAL."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        try:
            rows = connection.execute(f"PRAGMA {pragma}").fetchall()
            return rows[0][0] if rows and isinstance(rows[0][0], int) else 0
        except sqlite3.OperationalError as error:
            if not is_locked(error) or time.monotonic() > deadline:
                raise
            time.sleep(0.05)
