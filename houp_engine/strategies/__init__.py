"""Internal: one file a strategy. `houp_engine` exports their classes."""

__all__: list[str] = []
