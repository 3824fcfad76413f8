"""`Database`: SQLite or Postgres, behind one set of methods."""

import math
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from pathlib import Path
from typing import Protocol

import sqlalchemy as sa

from houp.errors import Busy, Unavailable
from houp.store._failures import cause_of, translated_errors
from houp.store._sqlite import SQLite
from houp.store._url import database_url, printable_url


class _Backend(Protocol):
    def reading(self) -> AbstractContextManager[sa.Connection]: ...
    def writing(self) -> AbstractContextManager[sa.Connection]: ...
    def migrating(self) -> AbstractContextManager[sa.Connection]: ...
    def claimed(self) -> AbstractContextManager[None]: ...
    def has_room(self, n_bytes: int) -> bool: ...
    def compact(self, *, before_rewrite: bool) -> None: ...
    def shrink(self) -> bool: ...
    def close(self) -> None: ...


class Database:
    """Reads run one statement at a time and hold nothing open. Writes are short transactions."""

    def __init__(self, location: str) -> None:
        self.url = database_url(location)
        self.file = Path(self.url.database or "") if self.url.drivername == "sqlite" else None
        self.failed_writes = 0
        self.is_writable = True  # as far as the latest write shows
        self.written_at = -math.inf  # when the latest write ended or failed, by `time.monotonic`
        self._reading_on: ContextVar[sa.Connection | None] = ContextVar("reading_on", default=None)
        self._backend: _Backend
        if self.file:
            self._backend = SQLite(self.url)
        else:
            from houp.store._postgres import Postgres  # its driver is optional

            self._backend = Postgres(self.url)

    def __str__(self) -> str:
        return str(self.file or printable_url(self.url))

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        own = self._reading_on.get()
        with translated_errors(), nullcontext(own) if own else self._backend.reading() as connection:
            yield connection

    @contextmanager
    def reading_on(self, connection: sa.Connection) -> Iterator[None]:
        """Have this thread read within its transaction. Behind a pooler, a wait for a second connection may not end."""
        token = self._reading_on.set(connection)
        try:
            yield
        finally:
            self._reading_on.reset(token)

    @contextmanager
    def writing(self, reserving: int = 0) -> Iterator[sa.Connection]:
        """A transaction that is on disk when the block ends. Each part of a long write is `reserving` its bytes."""
        try:
            if reserving and not self.has_room(reserving):
                raise Unavailable(
                    "The database's disk has no room for so long a write. Nothing was stored. Free some space, or "
                    "delete a portfolio."
                )
            with translated_errors(), self._backend.writing() as connection:
                yield connection
        except (Busy, Unavailable):
            self.failed_writes += 1
            self.is_writable, self.written_at = False, time.monotonic()
            raise
        self.is_writable, self.written_at = True, time.monotonic()

    @contextmanager
    def migrating(self) -> Iterator[sa.Connection]:
        """A transaction that no other migration runs beside."""
        with translated_errors(), self._backend.migrating() as connection:
            yield connection

    def claimed(self) -> AbstractContextManager[None]:
        """Refuse to serve a database that takes one server and has one."""
        return self._backend.claimed()

    @contextmanager
    def opening(self) -> Iterator[None]:
        """Wrap a command's first use of the database, so that an error shows its cause, which clients may not see."""
        try:
            yield
        except Unavailable as error:
            cause = cause_of(error.__cause__)
            raise Unavailable(f"{self} cannot be opened: {cause}. Check --database or HOUP_DATABASE_URL.") from error

    def has_room(self, n_bytes: int) -> bool:
        return self._backend.has_room(n_bytes)

    def compact(self, *, before_rewrite: bool) -> None:
        """Make an old file able to shrink. Refuse a migration that rewrites its rows, if the disk has no room."""
        self._backend.compact(before_rewrite=before_rewrite)

    def shrink(self) -> bool:
        """Give some unused room back to the disk. Says if more is left."""
        return self._backend.shrink()

    def close(self) -> None:
        self._backend.close()
