"""Lets a write have its server hold up the portfolio's posts, where each would make the write start again."""

from collections.abc import Callable
from contextvars import ContextVar

# A server sets this for each write that does not have the portfolio to itself already. It may block.
HOLD_UP_POSTS: ContextVar[Callable[[], None] | None] = ContextVar("hold_up_posts", default=None)


def hold_up_posts() -> bool:
    """Hold them up until this write ends. Says if some may have come in since it began."""
    if hold_up := HOLD_UP_POSTS.get():
        hold_up()
    return hold_up is not None
