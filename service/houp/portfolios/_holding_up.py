"""Lets a long write make its portfolio's posts wait, where each of them would force it to start again."""

from collections.abc import Callable
from contextvars import ContextVar

# A server sets this for each write that does not have the portfolio to itself already. It may block.
HOLD_UP_POSTS: ContextVar[Callable[[], None] | None] = ContextVar("hold_up_posts", default=None)


def hold_up_posts() -> bool:
    """Make posts wait until this write ends. Returns whether any may have come in since it began."""
    if hold_up := HOLD_UP_POSTS.get():
        hold_up()
    return hold_up is not None
