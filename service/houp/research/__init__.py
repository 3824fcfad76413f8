"""Internal: backtests and the paper's studies, which need no database or server."""

__all__: list[str] = []
