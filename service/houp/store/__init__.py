"""Internal: tables and transactions. The only place with SQL."""

__all__: list[str] = []
