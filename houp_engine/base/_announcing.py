"""Lets whoever runs long work hear of it first, so that a server can make it wait its turn or stop it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[float], None] | None] = ContextVar("listener", default=None)


def announce(seconds: float = 0) -> None:
    """Say that work of about this length lies ahead. The listener may block or raise, so hold no lock.

    >>> with listening(print):
    ...     announce(2.5)
    2.5
    """
    if listener := _listener.get():
        listener(seconds)


@contextmanager
def listening(listener: Callable[[float], None] | None) -> Iterator[None]:
    """Have this thread's announcements go to `listener`, or with None to nobody."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
