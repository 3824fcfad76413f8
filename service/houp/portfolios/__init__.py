"""Internal: the rules by which a portfolio is created, added to, corrected and read."""

__all__: list[str] = []
