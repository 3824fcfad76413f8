"""Internal: the HTTP routes, their guards, and the one map from errors to HTTP."""

__all__: list[str] = []
