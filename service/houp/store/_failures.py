"""What a failure of the database means to a client."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from houp.errors import Busy, HoupError, Unavailable

_LOCK_NOT_AVAILABLE = "55P03"
_logger = logging.getLogger("houp")


@contextmanager
def translated_errors() -> Iterator[None]:
    try:
        yield
    except (sa.exc.DBAPIError, sa.exc.TimeoutError, sqlite3.Error) as error:
        raise refusal(error) from error


def refusal(error: Exception) -> HoupError:
    if isinstance(error, sa.exc.TimeoutError) or is_locked(getattr(error, "orig", error)):
        return Busy("The database stayed busy with other work. Nothing was stored. Try again.")
    # The cause may name hosts and files, so it goes to the log and not to the client.
    _logger.error("database error: %s", cause_of(error))
    return unreachable()


def unreachable() -> Unavailable:
    return Unavailable(
        "The database cannot be reached or written; the server's log says why. A write may or may not have been "
        "stored. Try again: that is safe for an observation that names its date or step."
    )


def cause_of(error: object) -> str:
    """The driver's own words, on one line."""
    return " ".join(str(getattr(error, "orig", error)).split())


def is_locked(error: BaseException) -> bool:
    sqlite_busy = getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")
    return sqlite_busy or getattr(error, "sqlstate", None) == _LOCK_NOT_AVAILABLE
