"""Internal: the bytes of a file become a table of dated relatives, or an error that says why not."""

__all__: list[str] = []
