"""Query parameters that several routes and commands share."""

from pydantic import Field

from houp.schemas.base._fields import Input, StampField, WhenField
from houp_engine.base import MAX_ORDER


class OrderQuery(Input):
    order: int | None = Field(default=None, ge=1, le=MAX_ORDER)
    """The order of the weights. By default the portfolio's `max_order`."""


class WeightsQuery(OrderQuery):
    at: WhenField | None = None
    """A past date or step. A day without an observation gives the one before it."""
    min_as_of: StampField | None = None
    """Refuse with `stale` unless `as_of` is this date or later."""
    wait: float = Field(default=0, ge=0, le=60)
    """Hold a request that would get 304 or `stale` for up to this many seconds, until that changes."""
