"""`Database`: SQLite or Postgres behind one set of methods, found by a path or URL as users write it."""

import math
import re
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from importlib.util import find_spec
from pathlib import Path
from typing import Protocol

import sqlalchemy as sa

from houp.core import how_to_install
from houp.errors import Busy, InvalidRequest, Unavailable
from houp.store._failures import cause_of, translated_errors
from houp.store._sqlite import SQLite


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
        """Make the file able to shrink. Refuse a migration that rewrites its rows, if the disk has no room."""
        self._backend.compact(before_rewrite=before_rewrite)

    def shrink(self) -> bool:
        """Give some unused room back to the disk. Says if more is left."""
        return self._backend.shrink()

    def close(self) -> None:
        self._backend.close()


# Where a database is

_SEVERAL_HOSTS = re.compile(r"(?P<before>\w[\w+]*://(?:.*@)?)(?P<hosts>[^/?@]*,[^/?@]*)(?P<after>(?:[/?][^@]*)?)")
# As in "host=db password=secret", or in a URL that has lost its slashes: "houp:secret@db/houp".
_LOGIN = re.compile(r"(^|[\s;?&])\w+\s*=|:(?![\\/]).*@")
_HOST = re.compile(r"\[?(.*?)\]?(?::(\d+))?")


def database_url(location: str) -> sa.URL:
    """The URL for a file's path, or for a SQLite or Postgres URL as users write it.

    >>> database_url("houp.db").drivername, database_url("postgres://host/houp").drivername
    ('sqlite', 'postgresql+psycopg')
    """
    # The text may hold a password, so no refusal repeats it.
    if "://" not in location and _LOGIN.search(location):
        raise InvalidRequest(
            "The database is a file or a URL, but this looks like the settings of a connection. Write "
            "postgresql://user:password@host/name. If it is a file's path after all, put sqlite:/// before it."
        )
    try:
        url = _parse(location) if "://" in location else sa.URL.create("sqlite", database=location)
    except (sa.exc.ArgumentError, ValueError):
        raise _unreadable() from None
    match url.get_backend_name():
        case "sqlite" if url.database in (None, "", ":memory:"):
            raise InvalidRequest("A SQLite database must be a file, not memory. Give a path, such as houp.db.")
        case "sqlite":
            return url.set(drivername="sqlite")
        case "postgres" | "postgresql" if re.search("[@=]", f"{url.host} {url.database}"):
            raise _unreadable()  # part of a password has been taken for a name, which the log would show
        case "postgres" | "postgresql" if find_spec("psycopg") is None:
            raise InvalidRequest(
                f"Postgres needs the psycopg driver, which is not installed. {how_to_install('postgres')}."
            )
        case "postgres" | "postgresql":
            return url.set(drivername="postgresql+psycopg")
        case other:
            raise InvalidRequest(
                f"The database is SQLite or Postgres, not {other}. Give a path or a postgresql:// URL."
            )


def printable_url(url: sa.URL) -> str:
    """A Postgres URL without its password or options."""
    hosts = {name: url.query[name] for name in ("host", "port") if name in url.query}
    return url.set(drivername="postgresql", query=hosts).render_as_string(hide_password=True).replace("%2C", ",")


def _unreadable() -> InvalidRequest:
    return InvalidRequest(
        "The database URL cannot be read. Write postgresql://user:password@host/name, with %40 for @ in a password."
    )


def _parse(location: str) -> sa.URL:
    """SQLAlchemy takes several hosts only in the query, so they are moved there.

    >>> dict(_parse("postgresql://houp@one:5433,[::1]/houp").query)
    {'host': 'one,::1', 'port': '5433,5432'}
    """
    if not (parts := _SEVERAL_HOSTS.fullmatch(location)):
        return sa.make_url(location)
    hosts = [host.groups("5432") for host in map(_HOST.fullmatch, parts["hosts"].split(",")) if host]
    names, ports = (",".join(column) for column in zip(*hosts, strict=True))
    return sa.make_url(parts["before"] + parts["after"]).update_query_dict({"host": names, "port": ports})
