"""Internal: the dashboard and the charts."""

__all__: list[str] = []
