"""One file of routes for each part of the API, and what they share."""

from houp.api.routes._all import ROUTES
from houp.api.routes._routing import HeadAsGet, schema_of

__all__ = ["ROUTES", "HeadAsGet", "schema_of"]
