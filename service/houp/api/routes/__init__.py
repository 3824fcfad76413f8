"""Internal: one file of routes for each part of the API."""

__all__: list[str] = []
