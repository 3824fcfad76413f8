"""Connections to SQLite or Postgres, and what their failures mean."""

import logging
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from houp.core import PATIENCE_SECONDS
from houp.errors import Busy, HoupError, InvalidRequest, Unavailable

_LOCK_NOT_AVAILABLE = "55P03"
_logger = logging.getLogger("houp")


def database_url(location: str) -> sa.URL:
    """The URL for a file's path, or for a SQLite or Postgres URL as users write it.

    >>> database_url("houp.db").drivername, database_url("postgres://host/houp").drivername
    ('sqlite', 'postgresql+psycopg')
    """
    try:
        url = sa.make_url(location) if "://" in location else sa.URL.create("sqlite", database=location)
    except (sa.exc.ArgumentError, ValueError):
        # The text may hold a password, so it is not repeated.
        raise InvalidRequest("The database URL cannot be read. Write postgresql://user:password@host/name.") from None
    match url.get_backend_name():
        case "sqlite" if url.database in (None, "", ":memory:"):
            raise InvalidRequest("A SQLite database must be a file, not memory. Give a path, such as houp.db.")
        case "sqlite":
            return url.set(drivername="sqlite")
        case "postgres" | "postgresql" if find_spec("psycopg") is None:
            raise InvalidRequest(
                "Postgres needs the psycopg driver, which is not installed. "
                "Install houp with its `postgres` extra: in its folder, run `pip install -e '.[postgres]'`."
            )
        case "postgres" | "postgresql":
            return url.set(drivername="postgresql+psycopg")
        case other:
            raise InvalidRequest(
                f"The database is SQLite or Postgres, not {other}. Give a path or a postgresql:// URL."
            )


class Database:
    """Reads run one statement at a time and hold nothing open. Writes are transactions."""

    def __init__(self, location: str) -> None:
        self.url = database_url(location)
        self.file = Path(self.url.database or "") if self.url.drivername == "sqlite" else None
        if self.file:
            self._readers = _sqlite_engine(self.url, ["query_only=ON"], pool_size=4, max_overflow=-1)
            # Older SQLite can corrupt its WAL when two connections write, so one does all the writing.
            self._writers = sqlite_writer(self.url, foreign_keys=True)
        else:
            self._readers = _postgres_engine(self.url, isolation_level="AUTOCOMMIT")
            self._writers = _postgres_engine(self.url)

    def __str__(self) -> str:
        return str(self.file or self.url.set(drivername="postgresql", query={}).render_as_string(hide_password=True))

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        with translated_errors(), self._readers.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """A transaction that is on disk when the block ends."""
        with translated_errors(), self._writers.begin() as connection:
            if not self.file:
                # The second limit frees the locks of a replica that froze in the middle of a write.
                connection.exec_driver_sql(
                    f"SELECT set_config('lock_timeout', '{PATIENCE_SECONDS}s', true), "
                    "set_config('idle_in_transaction_session_timeout', '60s', true)"
                )
            yield connection

    @contextmanager
    def opening(self) -> Iterator[None]:
        """Wrap a command's first use of the database, so that an error shows its cause, which clients may not see."""
        try:
            yield
        except Unavailable as error:
            cause = _one_line(getattr(error.__cause__, "orig", error.__cause__))
            raise Unavailable(f"{self} cannot be opened: {cause}. Check --database or HOUP_DATABASE_URL.") from error

    def close(self) -> None:
        self._readers.dispose()
        if self.file:
            # Polls' connections stay open and keep the WAL. Emptying it leaves all in the one file that users move.
            with suppress(sa.exc.SQLAlchemyError, sqlite3.Error), closing(self._writers.raw_connection()) as connection:
                connection.cursor().execute("PRAGMA wal_checkpoint(TRUNCATE)")
        self._writers.dispose()


@contextmanager
def translated_errors() -> Iterator[None]:
    try:
        yield
    except (sa.exc.DBAPIError, sa.exc.TimeoutError, sqlite3.Error) as error:
        raise refusal(error) from error


def refusal(error: Exception) -> HoupError:
    cause = getattr(error, "orig", error)
    if isinstance(error, sa.exc.TimeoutError) or _is_locked(cause):
        return Busy(f"The database was busy for {PATIENCE_SECONDS} seconds. Nothing was stored. Try again.")
    # The cause may name hosts and files, so it goes to the log and not to the client.
    _logger.error("database error: %s", _one_line(cause))
    return Unavailable(
        "The database cannot be reached or written; the server's log says why. A write may or may not have been "
        "stored. Try again: that is safe for an observation that names its date or step."
    )


def _one_line(error: object) -> str:
    return " ".join(str(error).split())


def _is_locked(error: BaseException) -> bool:
    sqlite_busy = getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")
    return sqlite_busy or getattr(error, "sqlstate", None) == _LOCK_NOT_AVAILABLE


def open_read_only(file: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{file.absolute().as_uri()}?mode=ro", uri=True, timeout=PATIENCE_SECONDS)


def sqlite_writer(url: sa.URL, *, foreign_keys: bool) -> sa.Engine:
    pragmas = [
        "page_size=16384",  # several steps' results fit a page
        "journal_mode=WAL",
        "synchronous=FULL",
        f"journal_size_limit={64 * 2**20}",
        f"foreign_keys={foreign_keys}",
    ]
    engine = _sqlite_engine(url, pragmas, pool_size=1, max_overflow=0)
    # A transaction that starts by reading cannot wait for the write lock later.
    sa.event.listen(engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN IMMEDIATE"))
    return engine


def _sqlite_engine(url: sa.URL, pragmas: list[str], **pool: int) -> sa.Engine:
    def prepare(connection: sqlite3.Connection, _: object) -> None:
        for pragma in pragmas:
            _retry_while_locked(connection, f"PRAGMA {pragma}")

    arguments = {"isolation_level": None, "timeout": PATIENCE_SECONDS}
    engine = sa.create_engine(url, connect_args=arguments, pool_timeout=PATIENCE_SECONDS, **pool)
    sa.event.listen(engine, "connect", prepare)
    return engine


def _retry_while_locked(connection: sqlite3.Connection, statement: str) -> None:
    """Run a statement until it finds the database unlocked. SQLite's own timeout does not cover the switch to WAL."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        try:
            connection.execute(statement)
            return
        except sqlite3.OperationalError as error:
            if not _is_locked(error) or time.monotonic() > deadline:
                raise
            time.sleep(0.05)


def _postgres_engine(url: sa.URL, **options: Any) -> sa.Engine:
    # Without these, a host that vanishes holds a request for minutes. The URL can override them.
    patience = {
        "connect_timeout": "3",
        "tcp_user_timeout": "10000",
        "keepalives_idle": "10",
        "keepalives_interval": "2",
    }
    return sa.create_engine(
        url.update_query_dict({name: value for name, value in patience.items() if name not in url.query}),
        pool_pre_ping=True,
        pool_size=8,
        max_overflow=0,
        pool_timeout=PATIENCE_SECONDS,
        **options,
    )
