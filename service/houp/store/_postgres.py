"""Postgres: connections that work behind a pooler, and give up on a server that has gone silent."""

import logging
import math
import socket
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any, TypeVar

import psycopg
import sqlalchemy as sa

from houp.core import PATIENCE_SECONDS
from houp.store._failures import unreachable

_Answer = TypeVar("_Answer")

_LOCK_SECONDS = 5
_SILENCE_SECONDS = 6  # longer than a wait for a lock, which is silent too
_PAUSE_SECONDS = 1  # after a silence all requests fail at once for this long, so that none queues for a wait of its own
_MIGRATION_LOCK = int.from_bytes(b"houp")
# The URL can override these. Without them, a host that vanishes holds a request for minutes.
_DEFAULTS = {
    "connect_timeout": "3",
    "tcp_user_timeout": "10000",
    "keepalives_idle": "10",
    "keepalives_interval": "2",
    "client_encoding": "utf8",  # a SQL_ASCII database would otherwise answer in bytes
}
_logger = logging.getLogger("houp")


class Postgres:
    def __init__(self, url: sa.URL) -> None:
        self._url = url.update_query_dict({name: value for name, value in _DEFAULTS.items() if name not in url.query})
        self._silent_at = -math.inf
        self._readers = self._engine(_SILENCE_SECONDS, isolation_level="AUTOCOMMIT")
        self._writers = self._engine(_SILENCE_SECONDS)

    def reading(self) -> AbstractContextManager[sa.Connection]:
        self._check_not_silent()
        return self._readers.connect()

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        self._check_not_silent()
        with self._writers.begin() as connection:
            # The second limit frees the locks of a replica that froze in the middle of a write. The last setting makes
            # the commit wait for the disk, and leaves a stricter one as it is.
            connection.exec_driver_sql(
                f"SELECT set_config('lock_timeout', '{_LOCK_SECONDS}s', true), "
                "set_config('idle_in_transaction_session_timeout', '60s', true), "
                "set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), true)"
            )
            yield connection

    @contextmanager
    def migrating(self) -> Iterator[sa.Connection]:
        engine = self._engine(math.inf)  # a migration may be long, and so may another replica's
        try:
            with engine.begin() as connection:
                connection.exec_driver_sql("SET LOCAL lock_timeout = 0; SET LOCAL statement_timeout = 0")
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
                yield connection
        finally:
            engine.dispose()

    def claimed(self) -> AbstractContextManager[None]:
        return nullcontext()  # any number of servers may share it

    def has_room(self, n_bytes: int) -> bool:
        return True  # Postgres minds its own disk

    def compact(self, *, before_rewrite: bool) -> None:
        """Postgres does so by itself."""

    def shrink(self) -> bool:
        return False

    def close(self) -> None:
        self._readers.dispose()
        self._writers.dispose()

    def _engine(self, patience: float, isolation_level: str = "READ COMMITTED") -> sa.Engine:
        """A write that has waited for a lock must see the one before it, whatever the server's default isolation."""

        def connect(_: object, __: object, arguments: list[Any], parameters: dict[str, Any]) -> _Connection:
            try:
                connection = _Connection.connect(*arguments, **parameters)
            except psycopg.errors.ConnectionTimeout:
                self._note_silence()
                raise
            connection.patience, connection.on_silence = patience, self._note_silence
            # A pooler in transaction mode would send a prepared statement to a session that lacks it.
            connection.prepare_threshold = None
            return connection

        pool = {"pool_pre_ping": True, "pool_size": 8, "max_overflow": 0, "pool_timeout": PATIENCE_SECONDS}
        engine = sa.create_engine(self._url, isolation_level=isolation_level, **pool)
        sa.event.listen(engine, "do_connect", connect)
        return engine

    def _note_silence(self) -> None:
        self._silent_at = time.monotonic()

    def _check_not_silent(self) -> None:
        if time.monotonic() - self._silent_at < _PAUSE_SECONDS:
            raise unreachable()


class _Connection(psycopg.Connection[Any]):
    """Hangs up after `patience` seconds of silence. A frozen server still acknowledges TCP, so no option does that."""

    patience: float
    on_silence: Callable[[], None]

    def wait(self, gen: Generator[Any, Any, _Answer], *arguments: Any, **options: Any) -> _Answer:
        return super().wait(self._watched(gen), *arguments, **options)

    def _watched(self, exchange: Generator[Any, Any, _Answer]) -> Generator[Any, Any, _Answer]:
        """psycopg resumes an exchange when its socket is ready, and else ten times a second with 0."""
        try:
            awaited, heard_at = next(exchange), time.monotonic()
            while True:
                if ready := (yield awaited):
                    heard_at = time.monotonic()
                elif time.monotonic() - heard_at > self.patience:
                    self._hang_up()
                awaited = exchange.send(ready)
        except StopIteration as end:
            answer: _Answer = end.value
            return answer

    def _hang_up(self) -> None:
        """Shut the socket, so that the driver fails as on any lost connection."""
        _logger.error("database error: no answer for %d seconds", self.patience)
        self.on_silence()
        with suppress(OSError), socket.socket(fileno=socket.dup(self.fileno())) as same:
            same.shutdown(socket.SHUT_RDWR)
