"""High-order universal portfolios, as a service."""

__all__: list[str] = []
