"""Internal: the `houp` command."""

__all__: list[str] = []
