"""Reads from a feed or a broker, which may fail for a moment, as on a rate limit."""

import time
from collections.abc import Callable
from typing import TypeVar, TypeVarTuple

from houp.bot.support import LOG, without_secrets
from houp.errors import HoupError, Unavailable

_Answer = TypeVar("_Answer")
_Arguments = TypeVarTuple("_Arguments")

_PAUSE_SECONDS = (1, 4, 15)
_LONGEST_REASON = 300


def ask(whom: str, read: Callable[[*_Arguments], _Answer], *arguments: *_Arguments) -> _Answer:
    pauses = iter(_PAUSE_SECONDS)
    while True:
        try:
            return read(*arguments)
        except HoupError:
            raise
        except Exception as error:  # a vendor's library, or a user's class, may raise anything
            if (pause := next(pauses, None)) is None:
                raise Unavailable(f"The {whom} keeps failing. {reason(error)}") from None
            LOG.warning("The %s failed, and is asked again in %g s. %s", whom, pause, reason(error))
            time.sleep(pause)


def reason(error: BaseException) -> str:
    return without_secrets(f"{type(error).__name__}: {error}")[:_LONGEST_REASON]
