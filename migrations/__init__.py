"""Internal: the Alembic migrations of houp's database."""

__all__: list[str] = []
