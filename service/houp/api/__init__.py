"""The HTTP server: routes, their guards, and the one map from errors to HTTP."""

from houp.api._server import serve

__all__ = ["serve"]
