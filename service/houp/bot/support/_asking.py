"""Asks a feed or a broker, which may fail for a moment, or ask for fewer calls."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any, TypeVar, TypeVarTuple

from houp.bot.support._log import LOG, without_secrets
from houp.errors import HoupError, Unavailable

_Answer = TypeVar("_Answer")
_Arguments = TypeVarTuple("_Arguments")

_PAUSE_SECONDS = (1, 4, 15)
_USUAL_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 10, 3600
_LONGEST_REASON = 300


class RateLimited(Exception):
    """The vendor did not carry out a request, and wants no other for some seconds."""

    def __init__(self, seconds: float = _USUAL_WAIT_SECONDS) -> None:
        self.seconds = min(max(seconds, 1), _LONGEST_WAIT_SECONDS)
        super().__init__("There were too many requests for its rate limit.")


def ask(whom: str, read: Callable[[*_Arguments], _Answer], *arguments: *_Arguments) -> _Answer:
    """Read something, and try again a few times. Never use it to place an order."""
    pauses = iter(_PAUSE_SECONDS)
    while True:
        try:
            return read(*arguments)
        except HoupError:
            raise
        except Exception as error:  # a vendor's library, or a user's class, may raise anything
            if (pause := next(pauses, None)) is None:
                raise Unavailable(f"The {whom} keeps failing. {reason(error)}") from None
            seconds = max(pause, error.seconds if isinstance(error, RateLimited) else 0)
            LOG.warning("The %s failed, and is asked again in %.0f s. %s", whom, seconds, reason(error))
            time.sleep(seconds)


def reason(error: BaseException) -> str:
    return without_secrets(f"{type(error).__name__}: {error}")[:_LONGEST_REASON]


def raise_if_rate_limited(response: Any, **_: object) -> None:
    """A hook for a session of requests. Binance answers 418 to those who have ignored a 429."""
    if response.status_code in (418, 429):
        wait, reset = (response.headers.get(name, "") for name in ("Retry-After", "X-RateLimit-Reset"))
        if wait.isdecimal() or reset.isdecimal():
            raise RateLimited(int(wait) if wait.isdecimal() else int(reset) + 1 - time.time())
        raise RateLimited


def paced(call: Callable[..., _Answer], per_minute: int) -> Callable[..., _Answer]:
    """The same call, but one that waits rather than be made more often than this."""
    moments = deque[float](maxlen=per_minute)

    def wait_and_call(*arguments: object, **keywords: object) -> _Answer:
        if len(moments) == per_minute:
            time.sleep(min(max(moments[0] + 60 - time.time(), 0), 60))
        moments.append(time.time())
        return call(*arguments, **keywords)

    return wait_and_call
