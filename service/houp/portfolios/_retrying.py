"""Starts work again when another write overtakes it."""

import time
from collections.abc import Callable
from typing import TypeVar

from houp.core import PATIENCE_SECONDS
from houp.errors import Busy
from houp.store import Superseded

_Answer = TypeVar("_Answer")


def retried(attempt: Callable[[], _Answer]) -> _Answer:
    """Repeat an attempt while it raises `Superseded`. Patience counts from the end of the first, which may be long."""
    deadline = None
    while deadline is None or time.monotonic() < deadline:
        try:
            return attempt()
        except Superseded:
            deadline = deadline or time.monotonic() + PATIENCE_SECONDS
    raise Busy(
        f"Other writes kept changing the portfolio for {PATIENCE_SECONDS} seconds. Nothing was stored. Try again."
    )
